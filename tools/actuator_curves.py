"""Prints the table of `hil identify --actuator` in docs/results.md.

Usage: actuator_curves.py PATH_TO_HIL
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import tomllib

RIGS = ["paper", "lab", "lab-2"]
SEEDS = range(101, 106)
Curve = list[tuple[float, float]]
FINGER: Curve = [(-60, 2), (-20, 3), (0, 5), (20, 7.5), (40, 9), (80, 10), (150, 10.5)]
BELLOWS: Curve = [(-75, 3), (200, 28)]
NARROW = {"limits.min_kpa": -40, "limits.max_kpa": 100}
TUBE = {"actuator.tube.length_m": 1.5, "actuator.tube.bore_mm": 1}
ACTUATORS: dict[str, tuple[Curve, dict[str, Any]]] = {
    "The bellows": (BELLOWS, {}),
    "The same, behind a tube": (BELLOWS, TUBE),
    "A finger of 5 mL that stiffens": (FINGER, NARROW),
    "The same finger, behind a tube": (FINGER, NARROW | TUBE),
    "A gripper of 60 mL": ([(-60, 30), (0, 60), (150, 120)], NARROW),
    "A balloon of 4 mL": ([(-30, 1.5), (0, 4), (30, 5), (60, 8), (90, 14), (130, 16)], NARROW),
}


def identify(arguments: str, settings: dict[str, Any]) -> Any:
    flags = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
    command = [sys.argv[1], "identify", *arguments.split(), *flags, "--record", os.devnull, "--json"]
    return json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))


def errors_pct(rig: str, settings: dict[str, Any], truth: Curve, seed: int, out: Path) -> tuple[float, float]:
    """The largest errors above 0 kPa and below it, within the measured range."""
    kpa, ml = np.transpose(truth)
    rest = np.interp(0, kpa, ml)
    plant = {
        "plant.load.kind": "bellows",
        "plant.load.dead_volume_ml": truth[0][1],
        "plant.load.bellows": [[pressure, volume - truth[0][1], 0] for pressure, volume in truth],
    }
    arguments = f"--actuator --rig {rig} --rest-volume {rest} --seed {seed} --out {out}"
    channel = identify(arguments, settings | plant)["channels"][0]
    found_kpa, found_ml = np.transpose(channel["parameters"]["curve"])
    pressures = np.linspace(channel["measured_kpa"][0], channel["measured_kpa"][1], 100)
    expected = np.interp(pressures, kpa, ml)
    errors = 100 * np.abs(np.interp(pressures, found_kpa, found_ml) - expected) / np.maximum(expected, rest)
    return errors[pressures >= 0].max(), errors[pressures <= 0].max()


def calibrated_model(rig: str, out: Path) -> dict[str, Any]:
    identify(f"--rig {rig} --out {out}", {})
    return {f"model.{key}": value for key, value in tomllib.loads(out.read_text())["model"].items()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder) / "rig.toml"
        models = {rig: calibrated_model(rig, scratch) for rig in RIGS}
        for name, (curve, extra) in ACTUATORS.items():
            cells = []
            for rig_name, model in models.items():
                try:
                    runs = [errors_pct(rig_name, model | extra, curve, seed, scratch) for seed in SEEDS]
                except subprocess.CalledProcessError:
                    cells.append("A run stops")
                    continue
                above, below = zip(*runs, strict=True)
                cells.append(f"{fmean(above):.0f} ({max(above):.0f}); {fmean(below):.0f}")
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
