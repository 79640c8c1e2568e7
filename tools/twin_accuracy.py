"""Prints how well a twin that inherits nothing predicts its rig's average error, as a Markdown table.

Usage: twin_accuracy.py HIL [--variations N] [--seed N] [--verbose]

Each rig is identified, and its twin is cut off from the rig's plant. Both then run three laws on three references, with
the calibrated model and with the uncalibrated one. A miss compares the means of the measured error over three seeds.
A run that a fault stops is named, and counts as far as it went.
"""

import argparse
import json
import random
import re
import statistics
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

LAWS = ["pid", "dm-smc", "adaptive"]
SEEDS = [11, 12, 13]
GOAL_PCT = 15
REFERENCES = ["multi-step", "sine:0.1", "sine:0.5"]
FINGER_REFERENCES = ["steps:0,20,40,60,40,20,0,-15,-30,-15,0", "sine:0.1:30:10", "sine:0.5:30:10"]
RANGES = {
    "plant.flow_scale": (0.8, 1.3),
    "plant.leak_scale": (0.6, 1.5),
    "plant.valve.dead_zone_shift_pct": (-2.0, 2.0),
    "plant.valve.stiction_pct": (0.0, 1.5),
    "plant.valve.inflate_dead_zone_pct_per_kpa": (-0.005, 0.01),
    "plant.valve.deflate_dead_zone_pct_per_kpa": (-0.11, 0.02),
    "plant.sensor.lag_ms": (3.0, 25.0),
    "plant.load.cooling_time_s": (0.6, 3.0),
}


@dataclass
class Case:
    group: str
    preset: str
    seed: int
    channel: int = 1
    settings: dict[str, float] = field(default_factory=dict)


def hil(program: str, *words: object, allowed: tuple[int, ...] = (0,)) -> str:
    done = subprocess.run([program, *map(str, words)], capture_output=True, text=True, check=False)
    if done.returncode not in allowed:
        raise RuntimeError(f"hil {' '.join(map(str, words))}: {done.stderr}")
    return done.stdout


def split(text: str) -> tuple[str, str]:
    """A rig file's keys as lines of `path = value`: those of the plant, and all others."""
    parts: tuple[list[str], list[str]] = [], []
    table = ""
    for line in text.splitlines():
        if heading := re.match(r"\[([\w.]+)\]", line):
            table = heading[1] + "."
        elif re.match(r"[\w.]+ = ", line) and not line.startswith("extends"):
            path = table + line.split(" = ")[0]
            parts["plant" not in path.split(".")].append(table + line)
    return "\n".join(parts[0]) + "\n", "\n".join(parts[1]) + "\n"


def misses(program: str, case: Case) -> dict[tuple[str, str, str], tuple[float, float]]:
    """The rig's error and the twin's miss in percent, for each model, law and reference."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def write(file: str, text: str, extends: str | None = None) -> Path:
            (folder / file).write_text((f'extends = "{extends}"\n' if extends else "") + text)
            return folder / file

        rig = write("rig.toml", "".join(f"{key} = {value}\n" for key, value in case.settings.items()), case.preset)
        channel = ["--channels", case.channel]
        hil(
            program, "identify", "--rig", rig, *channel, "--seed", case.seed, "--no-check", "--out", folder / "out.toml"
        )
        twin_plant, model = split((folder / "out.toml").read_text())
        write("declared.toml", split(hil(program, "rig", rig))[1])
        write("calibrated.toml", model, "declared.toml")
        pairs = {
            "calibrated": (write("a.toml", model, "rig.toml"), write("b.toml", twin_plant, "calibrated.toml")),
            "uncalibrated": (rig, write("c.toml", twin_plant, "declared.toml")),
        }

        def error(path: Path, law: str, reference: str) -> float:
            flags = ["run", "--rig", path, *channel, "--controller", law, "--reference", reference, "--json"]
            runs: list[Any] = [json.loads(hil(program, *flags, "--seed", seed, allowed=(0, 3))) for seed in SEEDS]
            if faults := [run["fault"]["kind"] for run in runs if run["fault"]]:
                print(f"Stopped early, with {', '.join(faults)}: {law} on {reference}, {path.name}, {case}")
            return statistics.fmean(run["channels"][0]["measured"]["ae_kpa"] for run in runs)

        found = {}
        for kind, paths in pairs.items():
            for law in LAWS:
                for reference in FINGER_REFERENCES if case.preset == "glove" else REFERENCES:
                    on_rig, on_twin = (error(path, law, reference) for path in paths)
                    found[kind, law, reference] = on_rig, 100 * (on_twin / on_rig - 1)
        return found


def cases(variations: int, seed: int) -> list[Case]:
    draw = random.Random(seed)
    found = [Case(f"`{preset}`", preset, seed + index) for preset in ("lab", "lab-2") for index in range(2)]
    for index in range(variations):
        settings = {key: round(draw.uniform(*ends), 4) for key, ends in RANGES.items() if draw.random() < 0.7}
        found.append(Case("Variations of both", ("lab", "lab-2")[index % 2], seed + index, settings=settings))
    return found + [Case("The five fingers of `glove`", "glove", seed, channel) for channel in range(1, 6)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("hil")
    parser.add_argument("--variations", type=int, default=12)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="also print each miss")
    arguments = parser.parse_args()
    all_cases = cases(arguments.variations, arguments.seed)
    groups: dict[str, dict[str, list[float]]] = {}
    with ThreadPoolExecutor(2) as pool:
        for case, found in zip(all_cases, pool.map(lambda case: misses(arguments.hil, case), all_cases)):
            if arguments.verbose:
                print(case, "\n ", *(f"{kpa:.2f}:{miss:+.0f}" for kpa, miss in found.values()), flush=True)
            for (kind, _, _), (_, miss) in found.items():
                groups.setdefault(case.group, {}).setdefault(kind, []).append(abs(miss))
    print(f"| Rig | Calibrated model: median, worst, within {GOAL_PCT} % | Uncalibrated model |\n|---|---|---|")
    for group, kinds in groups.items():
        cells = [
            f"{statistics.median(each):.0f} %, {max(each):.0f} %, {sum(miss <= GOAL_PCT for miss in each)} of {len(each)}"
            for each in kinds.values()
        ]
        print(f"| {group} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
