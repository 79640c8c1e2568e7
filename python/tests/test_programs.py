"""What the package installs."""

import importlib.metadata
import inspect
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import TIMEOUT_S, command, hil, under_plant

import bipneu
import bipneu.gym
import bipneu.mujoco


def test_the_programs_are_on_the_path():
    for program in ("hil", "teleop"):
        assert command(program, "--version").stdout.split() == [program, bipneu.__version__]
    followed = subprocess.run(["teleop", "--source", "stdin"], input=b"40\n", timeout=TIMEOUT_S, check=False)
    assert followed.returncode == 0


def test_hil_drives_a_physical_rig_with_its_guard():
    plant = under_plant("hil", "run", "--rig", "pi.toml", "--reference", "steps:50:1")[1]
    assert plant["true_kpa"].max() > 45 and abs(plant["true_kpa"][-1]) < 4


def test_ctrl_c_ends_a_command_at_once():
    words = ["hil", "run", "--reference", "steps:50:2000000", "--out", "out.csv"]
    with subprocess.Popen(words) as running:
        while not any(Path().iterdir()) and running.poll() is None:
            time.sleep(0.01)
        running.send_signal(signal.SIGINT)
        assert running.wait(TIMEOUT_S) == 130


def test_a_replay_starts_as_the_command_did():
    feature = "Feature: F\n  Scenario: S\n    When channel 1 holds 50 kPa for 1 s\n    Then the average error is at most 0.01 kPa\n"
    Path("f.feature").write_text(feature)
    assert f"{sys.executable} -m bipneu " in hil("test", "f.feature", status=1).stdout


def test_numpy_is_the_only_requirement():
    assert [each for each in importlib.metadata.requires("bipneu") if "extra" not in each] == ["numpy>=1.21"]
    hide = "import sys; sys.modules.update(gymnasium=None, mujoco=None); import bipneu; bipneu.Rig().step(0)"
    assert command(sys.executable, "-W", "error", "-c", hide).stderr == ""


@pytest.mark.parametrize("module", [bipneu, bipneu.gym, bipneu.mujoco])
def test_everything_public_has_a_docstring(module):
    items = [getattr(module, name) for name in module.__all__ if callable(getattr(module, name))]
    members = []
    for item in filter(inspect.isclass, items):
        own = [member for name, member in vars(item).items() if not name.startswith("_")]
        members += [member for member in own if callable(member) or inspect.isdatadescriptor(member)]
    assert [item for item in items + members if not item.__doc__] == []
