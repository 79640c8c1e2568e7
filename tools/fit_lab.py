"""Fits the `lab` preset to the paper's hardware results, and rewrites the preset.

The fit uses only dual-mode sliding-mode control (DM-SMC) on the fixed load, so the paper's results for PID and for
the bellows remain a test of it.

Usage: fit_lab.py PATH_TO_HIL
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
from scipy.optimize import differential_evolution

ROOT = Path(__file__).parent.parent
REFERENCES = ["multi-step", "sine:0.1", "sine:0.25", "sine:0.5"]
# The scenarios and the results use seeds from 1 upwards, so the fit must not use those.
SEEDS = [1001]
SPOOL_CUBICS = {"inflate": [-1.48, 8.96e-2, -1.09e-3, 4.38e-6], "deflate": [-2.27, 1.25e-1, -1.62e-3, 6.95e-6]}
# In percent duty: the range above the dead zone's edge in which a real valve opens faster than the cubic.
KNEE_WIDTH = 2.5

# The fitted parameters, each with a range that is plausible for a real rig.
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
# Each weight multiplies the square of log(our figure / the paper's figure). The average errors matter most.
# The other metrics stop the fit from matching them with unrealistic behaviour.
WEIGHTS = {"ae_kpa": 1.0, "ess_kpa": 0.05, "max_error_kpa": 0.05, "pwm_energy_pct_s": 3.0, "switches": 0.06}
# An average error whose log ratio exceeds the tolerance adds the squared excess, times this weight, to the cost.
AE_TOLERANCE, AE_EXCESS_WEIGHT = 0.18, 80.0
FALSE_ALARM_COST = 1.0

PRESET = """\
# Like syringe, with realistic imperfections and the published gains; fitted to the paper's tables, not to a rig
# tools/fit_lab.py writes this file.

[bus]
output_enable_line = 17

[gpio]
emergency_stop_line = 27

[plant]
valve.model = "pulsed"

# These values are fitted.
c_po = {c_po:.3g} # {flow_scale} times the paper's value
c_on = {c_on:.3g} # {vacuum_flow_scale} times the paper's value
leak_scale = {leak_scale:.2f}
compressor_kpa = {compressor_kpa:.0f}
load.cooling_time_s = {cooling_time_s:.2f}
sensor.lag_ms = {lag_ms:.1f}
# The paper's spool curves, reshaped. The shift moves the dead zone's edge, the knee is extra duty
# just above that edge, and the slope multiplies the duty above it.
# Shift {inflate_shift:+.2f} %, knee {inflate_knee} %, slope {inflate_slope}.
valve.spool_inflate = {inflate}
# Shift {deflate_shift:+.2f} %, knee {deflate_knee} %, slope {deflate_slope}.
valve.spool_deflate = {deflate}

# These values are assumed, because the paper's tables say too little about them.
droop.compressor_kpa_per_lpm = 2
droop.vacuum_kpa_per_lpm = 1
valve.dead_zone_drift_pct = 0.3
load.hysteresis_pct = 5
load.creep_pct = 3
sensor.offset_kpa = 1
sensor.gain_error_pct = 0.5
pwm_oscillator_hz = 25.2e6
"""


def spool(mode: str, parameters: dict[str, float]) -> str:
    """Returns a spool curve in TOML: the paper's cubic, made monotone, with its duty axis shifted and warped."""
    shift, knee, slope = (parameters[f"{mode}_{part}"] for part in ["shift", "knee", "slope"])
    curve = Polynomial(SPOOL_CUBICS[mode])
    edge = min(complex(root).real for root in curve.roots() if abs(complex(root).imag) < 1e-9)
    rows, opening = [], 0.0
    for above_edge in [0, 1, 2, 3.5, 5, 7, 10, 14, 20, 28, 38, 50, 70]:
        warped = edge + slope * above_edge + knee * (1 - math.exp(-above_edge / KNEE_WIDTH))
        opening = max(opening, round(float(curve(min(warped, 100))), 3))
        rows.append(f"[{edge + shift + above_edge:.2f}, {opening}]")
    return "[\n  " + ", ".join(rows[:7]) + ",\n  " + ", ".join(rows[7:]) + ",\n]"


def preset(values: list[float]) -> str:
    parameters = {name: round(float(value), 2) for name, value in zip(RANGES, values, strict=True)}
    flows = {"c_po": 2.64e-10 * parameters["flow_scale"], "c_on": 3.44e-10 * parameters["vacuum_flow_scale"]}
    return PRESET.format(**parameters, **flows, **{mode: spool(mode, parameters) for mode in SPOOL_CUBICS})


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
    """Returns DM-SMC's measured metrics, and the number of runs that raised an alarm."""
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
                per_seed = [(run["channels"][0]["measured"] or {}).get(metric) or 1e3 for run in runs]
                figures[reference, metric] = statistics.mean(per_seed)
    return figures, alarms


def main(hil: str) -> None:
    paper = published()

    def cost(values: list[float]) -> float:
        ours, alarms = simulate(hil, values)
        errors = [(metric, abs(math.log(ours[ref, metric] / figure))) for (ref, metric), figure in paper.items()]
        excess = sum(max(0.0, error - AE_TOLERANCE) ** 2 for metric, error in errors if metric == "ae_kpa")
        weighted = sum(WEIGHTS[metric] * error**2 for metric, error in errors)
        return weighted + AE_EXCESS_WEIGHT * excess + FALSE_ALARM_COST * alarms

    with ThreadPoolExecutor() as pool:
        options = {
            "popsize": 8,
            "maxiter": 120,
            "recombination": 0.9,
            "polish": False,
            "updating": "deferred",
            "rng": 1,
        }
        best = differential_evolution(cost, list(RANGES.values()), workers=pool.map, **options).x
    (ROOT / "rig/presets/lab.toml").write_text(preset(best))
    ours, alarms = simulate(hil, best)
    for key, figure in paper.items():
        print(f"{key[0]:<11}{key[1]:<17}{ours[key]:8.2f} against {figure:7.2f} ({ours[key] / figure - 1:+.0%})")
    print(f"{alarms} runs raised an alarm")


if __name__ == "__main__":
    main(sys.argv[1])
