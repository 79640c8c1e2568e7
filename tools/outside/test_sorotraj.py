"""Our trajectories against those that sorotraj builds."""

import subprocess

import numpy as np
import pytest
import sorotraj
from harness import HIL, read_rows

KPA_PER_PSI = 6.894757293168
PREFIX_AND_SUFFIX = {"prefix": [[0, 0, 0, 0], [0.5, 3, -2, 1]], "suffix": [[0.5, 1, 1, 1], [1.0, 0, 0, 0]]}
ROWS = [[0, 2, -5, 0], [0.33, 12, -1, 4], [0.9, 5.5, -6, 4], [1.1, 6, 3, 0], [2.5, 2, -5, 0]]
WAVES = ["sin", "cos-up", "cos-down", "square-sampled", "square", "triangle", "sawtooth-f", "sawtooth-r"]


def waveform(kind, hz, samples):
    sizes = {"waveform_max": [20, -8, 5], "waveform_min": [2, 4.5, 9], "channels": [1, 1, 0], "num_cycles": 3}
    config = {"waveform_type": kind, "waveform_freq": hz, "subsample_num": samples, "setpoints": PREFIX_AND_SUFFIX}
    return {"settings": {"traj_type": "waveform"}, "config": config | sizes}


def rows(kind, between, samples):
    config = {"interp_type": between, "subsample_num": samples, "setpoints": {"main": ROWS, **PREFIX_AND_SUFFIX}}
    return {"settings": {"traj_type": kind}, "config": config}


DEFINITIONS = {
    **{f"{kind}-{hz}": waveform(kind, hz, samples) for kind in WAVES for hz, samples in [(0.5, 60), (1.3, 37)]},
    **{f"{between}-{n}": rows("interp", between, n) for between in ["none", "linear", "cubic"] for n in [7, 43]},
    "direct": rows("direct", "cubic", 9),
}


@pytest.mark.parametrize("ending", [".yaml", ".traj"])
@pytest.mark.parametrize("name", DEFINITIONS)
def test_each_part_is_as_sorotraj_builds_it(tmp_path, name, ending):
    builder = sorotraj.TrajBuilder()
    builder.set_definition(DEFINITIONS[name])
    builder.save_definition(str(tmp_path / "t"))
    builder.save_traj(str(tmp_path / "t"))
    command = [HIL, "run", "--rig", "full", "--reference", f"t{ending}", "--out", "t.csv"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    telemetry = read_rows(tmp_path / "t.csv")
    times, channels, references = (
        np.array([row[column] for row in telemetry], float) for column in ("time_s", "channel", "reference_kpa")
    )

    # sorotraj's own joining of the parts is not the firmware's, so they are joined here.
    start_s, before = 0.0, None
    for key in ["prefix", "setpoints", "suffix"]:
        part = np.array(builder.get_trajectory()[key], float)
        if key == "suffix":
            part = np.vstack([[0, *before], part])
        for channel in [1, 2, 3]:
            inside = (channels == channel) & (abs(times - start_s - part[-1, 0] / 2) < part[-1, 0] / 2 - 1e-6)
            expected = KPA_PER_PSI * np.interp(times[inside] - start_s, part[:, 0], part[:, channel])
            assert inside.sum() > 40
            np.testing.assert_allclose(references[inside], expected, atol=1e-3)
        start_s, before = start_s + part[-1, 0], part[-1, 1:]
