"""Prints the tracking, calibration and ball tables of docs/results.md.

Usage: results.py PATH_TO_HIL
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import tomllib

LAWS = ["pid", "dm-smc", "nmpc", "mi-nmpc", "adaptive"]
SINES = ["sine:0.1", "sine:0.25", "sine:0.5"]
STEP_METRICS = ["ess_kpa", "ae_kpa", "itae_kpa_s2", "switches"]
FIGURES = [("multi-step", metric) for metric in STEP_METRICS] + [(sine, "ae_kpa") for sine in SINES]
RIGS = ["paper", "syringe --measured", "bellows --measured"]
CONDUCTANCES = {"c_po": 2.64e-10, "c_on": 3.44e-10, "c_oa": 6.94e-12, "c_ao": 4.52e-12}


def hil(arguments: str, settings: dict[str, Any] | None = None) -> Any:
    flags = [f"--set={key}={value}" for key, value in (settings or {}).items()]
    return json.loads(subprocess.check_output([sys.argv[1], *arguments.split(), *flags, "--json"]))


def tracking() -> None:
    for rig, law in itertools.product(RIGS, LAWS):
        sweep = f"sweep --rig {rig} --controller {law} --seeds 100"
        summaries = [hil(f"{sweep} --reference {reference} --metric {key}")["overall"] for reference, key in FIGURES]
        cells = " | ".join(f"{summary['mean']:.2f} ({summary['worst']:.2f})" for summary in summaries)
        print(f"| `{rig.split()[0]}`, {law} | {cells} |")


def sine_errors(rig: str, settings: dict[str, Any]) -> list[float]:
    return [hil(f"sweep --rig {rig} --reference {sine}", settings)["overall"]["mean"] for sine in SINES]


def calibration(rig: str, folder: Path) -> None:
    nominal, worst = sine_errors(rig, {}), [0.0] * 4
    plants = itertools.product([-2, 0, 2], [0.8, 1, 1.2], [0.6, 1, 1.5])
    for seed, (shift, flow, leak) in enumerate(plants, start=1):
        plant = {"plant.valve.dead_zone_shift_pct": shift, "plant.flow_scale": flow, "plant.leak_scale": leak}
        files = f"--out {folder}/{rig}-{seed}.toml --record {os.devnull} --no-check"
        seconds = hil(f"identify --rig {rig} --seed {seed} {files}", plant)["channels"][0]["rig_time_s"]
        written = tomllib.loads((folder / f"{rig}-{seed}.toml").read_text())
        model = written.get("model") or written["channel"]["1"]["model"]
        scales = zip(CONDUCTANCES.items(), [flow, flow, leak, leak], strict=True)
        errors_pct = [100 * abs(model[key] / (scale * value) - 1) for (key, value), scale in scales]
        errors = sine_errors(rig, plant | {f"model.{key}": value for key, value in model.items()})
        ratio = max(error / baseline for error, baseline in zip(errors, nominal, strict=True))
        row = [max(errors_pct[2:]), max(errors_pct[:2]), ratio, seconds]
        worst = [max(pair) for pair in zip(worst, row, strict=True)]
    print("| `{}` | {:.1f} % | {:.1f} % | {:.2f} | {:.0f} s |".format(rig, *worst))


def ball(report: str) -> None:
    tasks = {"centre": "final_error_cm", "centre --start 0,0 --push 20,0@3": "final_error_cm"}
    for task, key in (tasks | {"triangle": "rmse_cm", "circle": "rmse_cm"}).items():
        errors = [hil(f"balance --task {task} --seed {seed} --report {report}")[key] for seed in range(1, 51)]
        print(f"| `{task}` | {key} | {sum(errors) / len(errors):.2f} ({max(errors):.2f}) |")


if __name__ == "__main__":
    tracking()
    with tempfile.TemporaryDirectory() as scratch:
        for name in ["paper", "syringe", "full"]:
            calibration(name, Path(scratch))
        ball(scratch)
