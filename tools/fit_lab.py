"""Fits the `lab` preset to the paper's DM-SMC results on its fixed load, and rewrites the preset.

The argument is the path of `hil`. Nothing of the PID or bellows columns is used.
"""

import csv
import json
import math
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from numpy.polynomial import Polynomial
from scipy.optimize import differential_evolution  # type: ignore[import-untyped]

ROOT = Path(__file__).parent.parent
REFERENCES = ["multi-step", "sine:0.1", "sine:0.25", "sine:0.5"]
# The scenarios and the results use seeds from 1, so they are held out.
SEEDS = [1001]
SPOOLS = {"inflate": [-1.48, 8.96e-2, -1.09e-3, 4.38e-6], "deflate": [-2.27, 1.25e-1, -1.62e-3, 6.95e-6]}
# In percent duty: how far past the edge a real valve opens faster than the cubic.
KNEE_WIDTH = 2.5

# What is free, within what a real rig could plausibly have.
RANGES = {
    "flow_scale": (0.8, 1.6),
    "vacuum_flow_scale": (0.8, 1.6),
    "leak_scale": (0.6, 1.5),
    "compressor_kpa": (199.0, 240.0),
    "inflate_shift": (-3.0, 3.0),
    "deflate_shift": (-3.0, 3.0),
    "inflate_knee": (-1.0, 5.0),
    "deflate_knee": (-1.0, 5.0),
    "inflate_slope": (0.6, 1.4),
    "deflate_slope": (0.6, 1.4),
    "cooling_time_s": (0.5, 3.0),
    "lag_ms": (1.0, 10.0),
}
# On the logarithm of ours over the paper's. The average errors lead, and the rest keep the fit honest.
WEIGHTS = {"ae_kpa": 1.0, "ess_kpa": 0.05, "max_error_kpa": 0.05, "pwm_energy_pct_s": 3.0, "switches": 0.06}
# An average error that is further off than this costs that much more.
NEAR, FAR = 0.18, 80.0
FALSE_ALARM = 1.0

PRESET = """\
# As syringe, with real imperfections and the published gains; fitted to the paper's tables, not to a rig
# tools/fit_lab.py writes this file.

[bus]
output_enable_line = 17

[gpio]
emergency_stop_line = 27

[plant]
valve.model = "pulsed"

# Fitted.
c_po = {c_po:.3g} # {flow_scale} times the paper's
c_on = {c_on:.3g} # {vacuum_flow_scale} times
leak_scale = {leak_scale:.2f}
compressor_kpa = {compressor_kpa:.0f}
load.cooling_time_s = {cooling_time_s:.2f}
sensor.lag_ms = {lag_ms:.1f}
# The paper's curve with its dead zone moved by {inflate_shift:+.2f} %, a knee of {inflate_knee} % and a slope of {inflate_slope}.
valve.spool_inflate = {inflate}
# The same, with {deflate_shift:+.2f} %, {deflate_knee} % and {deflate_slope}.
valve.spool_deflate = {deflate}

# Assumed, as the tables say too little of them.
droop.compressor_kpa_per_lpm = 2
droop.vacuum_kpa_per_lpm = 1
valve.dead_zone_drift_pct = 0.3
load.hysteresis_pct = 5
load.creep_pct = 3
sensor.offset_kpa = 1
sensor.gain_error_pct = 0.5
pwm_oscillator_hz = 25.2e6
"""


def spool(mode: str, named: dict[str, float]) -> str:
    """The paper's curve, made monotone, and read at a duty that is warped beyond the dead zone's edge."""
    shift, knee, slope = (named[f"{mode}_{part}"] for part in ["shift", "knee", "slope"])
    curve = Polynomial(SPOOLS[mode])
    edge = min(complex(root).real for root in curve.roots() if abs(complex(root).imag) < 1e-9)
    rows, opening = [], 0.0
    for past in [0, 1, 2, 3.5, 5, 7, 10, 14, 20, 28, 38, 50, 70]:
        warped = edge + slope * past + knee * (1 - math.exp(-past / KNEE_WIDTH))
        opening = max(opening, round(float(curve(min(warped, 100))), 3))
        rows.append(f"[{edge + shift + past:.2f}, {opening}]")
    return "[\n  " + ", ".join(rows[:7]) + ",\n  " + ", ".join(rows[7:]) + ",\n]"


def preset(values: list[float]) -> str:
    named = {name: round(float(value), 2) for name, value in zip(RANGES, values, strict=True)}
    flows = {"c_po": 2.64e-10 * named["flow_scale"], "c_on": 3.44e-10 * named["vacuum_flow_scale"]}
    return PRESET.format(**named, **flows, **{mode: spool(mode, named) for mode in SPOOLS})


def published() -> dict[tuple[str, str], float]:
    lines = (ROOT / "hil/src/compare/published.csv").read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return {
        (row["reference"], row["metric"]): float(row["mean"])
        for row in rows
        if (row["setting"], row["load"], row["controller"]) == ("hardware", "fixed", "dm-smc")
        and row["metric"] in WEIGHTS
    }


def simulate(hil: str, values: list[float]) -> tuple[dict[tuple[str, str], float], int]:
    """DM-SMC's measured metrics, and how many runs raised an alarm."""
    figures, alarms = {}, 0
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as rig:
        print(preset(values), file=rig, flush=True)
        for reference in REFERENCES:
            command = [hil, "run", "--json", "--rig", rig.name, "--reference", reference, "--seed"]
            runs = [
                json.loads(subprocess.run([*command, str(seed)], capture_output=True, check=False).stdout)
                for seed in SEEDS
            ]
            alarms += sum(bool(run["fault"] or run["events"]) for run in runs)
            for metric in WEIGHTS:
                each = [(run["channels"][0]["measured"] or {}).get(metric) or 1e3 for run in runs]
                figures[reference, metric] = statistics.mean(each)
    return figures, alarms


def main(hil: str) -> None:
    paper = published()

    def misfit(values: list[float]) -> float:
        ours, alarms = simulate(hil, values)
        misses = [(metric, abs(math.log(ours[ref, metric] / figure))) for (ref, metric), figure in paper.items()]
        far = sum(max(0.0, miss - NEAR) ** 2 for metric, miss in misses if metric == "ae_kpa")
        return sum(WEIGHTS[metric] * miss**2 for metric, miss in misses) + FAR * far + FALSE_ALARM * alarms

    with ThreadPoolExecutor() as pool:
        options = {
            "popsize": 8,
            "maxiter": 120,
            "recombination": 0.9,
            "polish": False,
            "updating": "deferred",
            "rng": 1,
        }
        best = differential_evolution(misfit, list(RANGES.values()), workers=pool.map, **options).x
    (ROOT / "hil/presets/lab.toml").write_text(preset(best))
    ours, alarms = simulate(hil, best)
    for key, figure in paper.items():
        print(f"{key[0]:<11}{key[1]:<17}{ours[key]:8.2f} against {figure:7.2f} ({ours[key] / figure - 1:+.0%})")
    print(f"{alarms} runs raised an alarm")


if __name__ == "__main__":
    main(sys.argv[1])
