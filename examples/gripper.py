"""A gripper in MuJoCo that works with ideal pressure, and misses its block with real air.

    pip install mujoco matplotlib
    python gripper.py --out gripper.png

The fingers close, and the arm lifts a moment later. Ideal pressure is there at once. Real air must pass a valve
and a thin tube, and fill fingers that grow as they bend.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import mujoco
import numpy as np
from numpy.typing import NDArray

import bipneu
from bipneu.mujoco import Coupling

FINGERS = ["left", "right"]
FINGER_ML = 15.0
GRIP_KPA = 50.0
CLOSE_S, LIFT_TIME_S, END_S = 0.1, 0.3, 1.4
LIFT_M = 0.08
SETTINGS = {
    "channels": 2,
    "limits.max_kpa": 80,
    "actuator.volume_ml": FINGER_ML,
    "actuator.tube.length_m": 2.0,
    "actuator.tube.bore_mm": 1.0,
}


@dataclass
class Trial:
    time_s: NDArray[np.float64]
    finger_kpa: NDArray[np.float64]
    grip_n: NDArray[np.float64]
    block_mm: NDArray[np.float64]


def pick_up(wait_s: float, has_real_air: bool) -> Trial:
    """Closes the fingers, and lifts the arm `wait_s` later."""
    model = mujoco.MjModel.from_xml_path(str(Path(__file__).with_suffix(".xml")))
    data = mujoco.MjData(model)
    rows = []
    with bipneu.Rig("lab", channels=[1, 2], controller="adaptive", settings=SETTINGS) as rig:
        gripper = Coupling(rig, model, data, actuators=FINGERS, volume_ml=FINGER_ML)
        while data.time < END_S:
            kpa = GRIP_KPA if data.time >= CLOSE_S else 0.0
            lifted = np.clip((data.time - CLOSE_S - wait_s) / LIFT_TIME_S, 0.0, 1.0)
            data.actuator("arm").ctrl = LIFT_M * (1 - np.cos(np.pi * lifted)) / 2
            if has_real_air:
                kpa = gripper.step(kpa).true_kpa[0]
            else:
                for finger in FINGERS:
                    data.actuator(finger).ctrl = 1e3 * kpa
                mujoco.mj_step(model, data)
            rows.append((data.time, kpa, grip_force_n(model, data), 1e3 * (data.body("block").xpos[2] - 0.02)))
    return Trial(*np.array(rows).T)


def grip_force_n(model: mujoco.MjModel, data: mujoco.MjData) -> float:
    """How hard the left finger presses on the block."""
    pair, force, total = {model.body("left").id, model.body("block").id}, np.zeros(6), 0.0
    for index, geoms in enumerate(data.contact.geom):
        if set(model.geom_bodyid[geoms]) == pair:
            mujoco.mj_contactForce(model, data, index, force)
            total += force[0]
    return total


def plot(trials: dict[str, Trial], path: Path) -> None:
    figure, (pressure, force, height) = plt.subplots(3, sharex=True, figsize=(7.5, 6), layout="constrained")
    for (label, trial), colour, style in zip(trials.items(), ["0.35", "#d55e00", "#0072b2"], ["--", "-", "-."]):
        pressure.plot(trial.time_s, trial.finger_kpa, style, color=colour, label=label)
        force.plot(trial.time_s, trial.grip_n, style, color=colour)
        height.plot(trial.time_s, trial.block_mm, style, color=colour)
    pressure.set(ylabel="Finger pressure (kPa)")
    pressure.legend(loc="lower right")
    force.set(ylabel="Grip force (N)")
    height.set(ylabel="Block height (mm)", xlabel="Time (s)")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("gripper.png"), help="the picture to write")
    out = parser.parse_args().out
    trials = {
        "Ideal pressure, lifts after 0.1 s": pick_up(0.1, has_real_air=False),
        "Real air, lifts after 0.1 s": pick_up(0.1, has_real_air=True),
        "Real air, lifts after 0.5 s": pick_up(0.5, has_real_air=True),
    }
    for label, trial in trials.items():
        print(f"{label}: the block ends {abs(trial.block_mm[-1]):.0f} mm above the table")
    plot(trials, out)


if __name__ == "__main__":
    main()
