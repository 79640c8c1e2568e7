"""Prints our rows of the tracking table in docs/results.md. The argument is the path of `hil`."""

import json
import statistics
import subprocess
import sys

SEEDS = range(1, 101)
FIGURES = [
    ("multi-step", "ess_kpa"),
    ("multi-step", "ae_kpa"),
    ("multi-step", "itae_kpa_s2"),
    ("multi-step", "switches"),
    ("sine:0.1", "ae_kpa"),
    ("sine:0.25", "ae_kpa"),
    ("sine:0.5", "ae_kpa"),
]
RIGS = [("paper", "true"), ("syringe", "measured"), ("bellows", "measured")]


def metrics(hil: str, rig: str, law: str, reference: str, seed: int) -> dict[str, dict[str, float]]:
    command = [hil, "run", "--json", "--rig", rig, "--controller", law, "--reference", reference, "--seed", str(seed)]
    channel: dict[str, dict[str, float]] = json.loads(subprocess.check_output(command))["channels"][0]
    return channel


def main(hil: str) -> None:
    for rig, pressure in RIGS:
        for law in ["dm-smc", "pid"]:
            runs = {ref: [metrics(hil, rig, law, ref, seed)[pressure] for seed in SEEDS] for ref in dict(FIGURES)}
            columns = [[run[key] for run in runs[reference]] for reference, key in FIGURES]
            cells = [f"{statistics.mean(values):.2f} ({max(values):.2f})" for values in columns]
            print(f"| `{rig}`, {law} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(sys.argv[1])
