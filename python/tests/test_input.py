"""Bad input gets an `InputError`, and moves nothing."""

import array
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import write

import bipneu


class NeedsGain:
    def __init__(self, gain):
        pass

    def update(self, seen):
        return 0.0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rig": "syrnge"}, "syringe"),
        ({"rig": 3}, "`rig` cannot be 3"),
        ({"rig": "\udc80"}, "`rig` cannot be"),
        ({"channels": [0]}, "channel"),
        ({"channels": [2]}, "channel"),
        ({"channels": []}, "channel"),
        ({"channels": [1.0]}, "a channel cannot be 1.0"),
        ({"rig": "full", "channels": [1, 1]}, "channel"),
        ({"rig": "full", "channels": {1, 2}}, "no order"),
        ({"controller": "pdi"}, "pid"),
        ({"controller": 5}, "cannot be 5"),
        ({"controller": int}, "no method `update`"),
        ({"controller": NeedsGain}, "needs arguments"),
        ({"controller": NeedsGain(1)}, "give the class"),
        ({"controller": "none.py:Law"}, "there is no file"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"settings": ["limits.max_kpa=1"]}, "give a dict"),
        ({"settings": {"limits.max_kp": 100}}, "limits.max_kpa"),
        ({"settings": {"limits.max_kpa": math.nan}}, "limits.max_kpa"),
        ({"rig": "pi", "settings": {"plant.leak_scale": 0}}, "physical rig"),
        ({"faults": "leek@1"}, "leak"),
        ({"out": "no/such/folder.csv"}, "folder.csv"),
    ],
)
def test_a_bad_rig_is_refused(arguments, message):
    with pytest.raises(bipneu.InputError, match=message):
        bipneu.Rig(**arguments)
    assert issubclass(bipneu.InputError, ValueError)


def test_a_bad_step_changes_nothing():
    bad_values = [[1], [1, 2, 3], [], [1, math.nan], math.inf, "12", b"12", None, {1: 2, 2: 3}, {1, 2}, [[1, 2]]]
    bad_values += [np.ones((2, 2)), np.array([1, np.nan]), [1, "2"], [1, None], [1, 1j], [1, 10**400], [0, 201], -101]
    with bipneu.Rig("full", [1, 2]) as rig:
        expected = rig.step(20, 0.5).true_kpa
        rig.reset()
        calls = [(call, (value,), {}) for value in bad_values for call in (rig.step, rig.drive)]
        calls += [(rig.step, (20, seconds), {}) for seconds in (0, -1, math.nan, 1e300, "1")]
        calls += [(rig.step, (20,), {"volume_ml": ml}) for ml in (0, -1, [20], math.nan, 1e300, [30, -1])]
        calls += [(rig.step, (20,), {"volume_ml": 30, "compliance_ml_per_kpa": [0, -1]})]
        calls += [(rig.step, (20,), {"compliance_ml_per_kpa": 1}), (rig.step, (20,), {"rate_kpa_s": math.nan})]
        for call, arguments, keywords in calls:
            with pytest.raises(bipneu.InputError):
                call(*arguments, **keywords)
        assert list(rig.step(20, 0.5).true_kpa) == list(expected)


def test_numbers_come_in_many_forms():
    forms = [[10, 20], (10.0, 20.0), range(10, 30, 10), array.array("f", [10, 20]), [np.float32(10), np.int8(20)]]
    forms += [np.array([10.0, 20.0], dtype) for dtype in ("f8", ">f8", "f4", "i2")] + [np.array([20.0, 0, 10])[::-2]]
    ends = set()
    for form in forms:
        with bipneu.Rig("full", np.array([1, 2]), seed=np.int64(1)) as rig:
            ends.add(tuple(rig.step(form, np.float32(0.5)).true_kpa))
    assert len(ends) == 1 and ends.pop() == pytest.approx((10, 20), abs=4)


def test_settings_take_tables_rows_and_numpy():
    settings = {"limits": {"max_kpa": np.float64(90)}, "actuator.curve": np.array([[0, 10], [80, 14]])}
    with bipneu.Rig(settings=settings | {"plant.valve.model": "averaged", "plant.relief_kpa": None}) as rig:
        assert rig.limits_kpa[0, 1] == 90


def test_an_error_in_a_rig_file_names_its_line():
    with pytest.raises(bipneu.InputError, match=r"rig\.toml, line 2"):
        bipneu.Rig(Path(write("rig.toml", 'extends = "paper"\nlimits.max_kpa = "high"\n')))


def test_telemetry_never_replaces_an_input():
    with pytest.raises(bipneu.InputError, match="which is an input"):
        bipneu.Rig(write("rig.toml", 'extends = "paper"\n'), out="rig.toml")
    with pytest.raises(bipneu.InputError, match="which is an input"):
        bipneu.run(reference=write("steps.csv", "time_s,kpa\n0,1\n1,1\n"), out="steps.csv")


def test_a_closed_rig_says_so():
    with bipneu.Rig() as rig:
        rig.close()
    with pytest.raises(bipneu.InputError, match="closed"):
        rig.step(0)
