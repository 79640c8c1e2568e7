"""A finite-element bellows in SOFA as the load of a virtual rig, which follows 32 lengths from `teleop`.

    micromamba create --prefix ./sofa --channel conda-forge sofa-devel=25.12
    python bellows.py --sofa ./sofa --out bellows

The rig's true pressure loads the mesh. The cavity's volume and compliance go back to the rig.
"""

import argparse
import contextlib
import csv
import itertools
import shutil
import subprocess
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from body import STEP_S, Body, simulate
from numpy.typing import NDArray

import bipneu

RANGE_KPA = (-40.0, 80.0)
# The vacuum needs a little over a second to take the bellows through its whole stroke.
TARGETS, HOLD_S = 32, 1.5
# At its default rate, `teleop` ramps through the whole stroke in a third of this time.
MESSAGE_S = 0.7
HOLD_STEPS = round(HOLD_S / STEP_S)

Array = NDArray[np.float64]


class CoupledBellows:
    """The mesh and the rig, in lockstep."""

    def __init__(self, body: Body, seed: int) -> None:
        # The mesh alone gives its volume at each pressure, and so its compliance.
        self._kpa, volumes_ml = np.linspace(*RANGE_KPA, 5), []
        for kpa in (*self._kpa, 0.0):
            for _ in range(HOLD_STEPS // 5):
                body.step(kpa)
            volumes_ml.append(body.volume_ml)
        self._ml_per_kpa = np.gradient(volumes_ml[:-1], self._kpa)
        curve = [[float(kpa), ml] for kpa, ml in zip(self._kpa, volumes_ml, strict=False)]
        settings = {"actuator.curve": curve, "limits.min_kpa": -60, "limits.max_kpa": 100}
        self.rig = bipneu.Rig("syringe", controller="adaptive", seed=seed, settings=settings)
        self.body, self._true_kpa = body, 0.0

    def step(self, set_point_kpa: float) -> float:
        """Returns the measured pressure."""
        self.body.step(self._true_kpa)
        compliance = float(np.interp(self._true_kpa, self._kpa, self._ml_per_kpa))
        state = self.rig.step(set_point_kpa, STEP_S, volume_ml=self.body.volume_ml, compliance_ml_per_kpa=compliance)
        self._true_kpa = state.true_kpa[0]
        return float(state.measured_kpa[0])


def calibrate(bellows: CoupledBellows, path: Path) -> Array:
    """Steps up and down as `teleop calibrate` does, writes the length map, and returns its rows."""
    up, rows = np.linspace(*RANGE_KPA, 7), []
    for kpa in (*up, *up[-2::-1]):
        measured = [bellows.step(kpa) for _ in range(HOLD_STEPS)]
        rows.append((float(np.mean(measured[-5:])), bellows.body.length_mm))
    np.savetxt(path, rows, "%.3f", ",", header="pressure_kpa,length_mm", comments="")
    return np.array(rows)


def ask_teleop(targets_mm: Array, map_path: Path, telemetry: Path) -> Array:
    """The set point at which `teleop` holds each target.

    `teleop` keeps to the clock, which SOFA cannot. So it runs on a rig of its own, and its telemetry gives the set points.
    """
    command = ["teleop", "--source", "stdin", "--map", str(map_path), "--out", str(telemetry), "--rig", "syringe"]
    log = telemetry.with_suffix(".log")
    with (
        log.open("w") as out,
        contextlib.suppress(BrokenPipeError),
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=out, stderr=out, text=True) as teleop,
    ):
        # `teleop` keeps only the newest length, so the first is repeated until it answers.
        while not log.stat().st_size and teleop.poll() is None:
            print(targets_mm[0], file=teleop.stdin, flush=True)
            time.sleep(0.2)
        for target_mm in targets_mm:
            print(target_mm, file=teleop.stdin, flush=True)
            time.sleep(MESSAGE_S)
    if teleop.returncode:
        raise SystemExit(f"teleop ended with status {teleop.returncode}; see {log}")
    with telemetry.open() as file:
        set_points = [row["reference_kpa"] for row in csv.DictReader(line for line in file if line[0] != "#")]
    # Between two targets the set point changes on every tick. The rig waits and vents at 0.
    held = [float(kpa) for kpa, ticks in itertools.groupby(set_points) if len(list(ticks)) > 10 and float(kpa or 0)]
    if len(held) != len(targets_mm):
        raise SystemExit(f"teleop held {len(held)} of {len(targets_mm)} targets; is the computer overloaded?")
    return np.array(held)


def draw(body: Body, shapes: list[Array], rows: Array, targets_mm: Array, lengths_mm: Array, path: Path) -> None:
    figure, (left, middle, right) = plt.subplots(
        1, 3, figsize=(12, 3.6), width_ratios=(1.2, 1, 2.4), layout="constrained"
    )
    faces = np.concatenate([np.delete(body.mesh.tetrahedra, corner, axis=1) for corner in range(4)])
    for place, points in enumerate(shapes):
        # The nearest faces are drawn last, so that they hide the others.
        ordered = faces[np.argsort(points[faces, 1].mean(axis=1))]
        shade = np.hypot(*body.mesh.points[:, :2].T)[ordered].mean(axis=1)
        left.tripcolor(
            points[:, 0] + 45 * place, points[:, 2], ordered, facecolors=shade, cmap="Blues_r", edgecolors="0.3"
        )
    left.set(
        aspect="equal", xticks=[0, 45], xticklabels=["shortest", "longest"], ylabel="Length (mm)", title="The mesh"
    )
    middle.plot(*rows.T, ".-")
    middle.set(xlabel="Measured pressure (kPa)", ylabel="Length (mm)", title="Its length map")
    right.stairs(targets_mm, HOLD_S * np.arange(TARGETS + 1), baseline=None, color="0.5", label="target")
    right.plot(STEP_S * np.arange(1, lengths_mm.size + 1), lengths_mm.ravel(), label="mesh")
    right.set(xlabel="Time (s)", ylabel="Length (mm)", title=f"{TARGETS} targets")
    figure.legend(loc="outside right upper")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sofa", type=Path, required=True, help="the folder that SOFA is installed in")
    parser.add_argument("--out", type=Path, default=Path("bellows"), help="the folder for the map and the picture")
    parser.add_argument("--seed", type=int, default=1, help="of the targets and the sensor's noise")
    arguments = parser.parse_args()
    if missing := [program for program in ("teleop", "g++") if not shutil.which(program)]:
        parser.error(f"this example needs {' and '.join(missing)} in your PATH")
    folder = arguments.out.resolve()
    folder.mkdir(parents=True, exist_ok=True)

    with simulate(arguments.sofa.resolve(), folder) as body:
        bellows = CoupledBellows(body, arguments.seed)
        with bellows.rig:
            rows = calibrate(bellows, folder / "map.csv")
            targets_mm = np.random.default_rng(arguments.seed).uniform(rows[:, 1].min(), rows[:, 1].max(), TARGETS)
            lengths_mm, shapes = np.zeros((TARGETS, HOLD_STEPS)), []
            for target, kpa in enumerate(ask_teleop(targets_mm, folder / "map.csv", folder / "teleop.csv")):
                for step in range(HOLD_STEPS):
                    bellows.step(kpa)
                    lengths_mm[target, step] = body.length_mm
                shapes.append(body.points)

    draw(
        body,
        [shapes[targets_mm.argmin()], shapes[targets_mm.argmax()]],
        rows,
        targets_mm,
        lengths_mm,
        folder / "bellows.png",
    )
    stroke_mm = np.ptp(rows[:, 1])
    rmse_mm = np.sqrt(np.mean((lengths_mm[:, -1] - targets_mm) ** 2))
    print(
        f"RMSE at the end of each target: {rmse_mm:.2f} mm, {100 * rmse_mm / stroke_mm:.2f} % of the {stroke_mm:.1f} mm stroke"
    )


if __name__ == "__main__":
    main()
