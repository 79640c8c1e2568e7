"""An outside simulator's robot as the load."""

import numpy as np
import pytest
from helpers import AMBIENT_KPA, GAMMA, SEALED

import bipneu


@pytest.mark.parametrize("rig", ["paper", "full"])
@pytest.mark.parametrize("steps", [1, 10, 400])
@pytest.mark.parametrize("end_ml", [10, 15, 35])
def test_a_sealed_load_follows_the_adiabat(rig, steps, end_ml):
    with bipneu.Rig(rig, settings=SEALED) as sealed:
        start_kpa = AMBIENT_KPA + sealed.drive(0, volume_ml=20).true_kpa[0]
        volumes = np.append(np.linspace(20, end_ml, steps + 1), [end_ml] * 100)
        pressures = [AMBIENT_KPA + sealed.drive(0, volume_ml=ml).true_kpa[0] for ml in volumes]
    assert pressures == pytest.approx(start_kpa * (20 / volumes) ** GAMMA, rel=1e-6)


def test_the_first_volume_is_the_size_of_the_load_and_none_keeps_one():
    with bipneu.Rig("full", [1, 2]) as rig:
        assert rig.drive(0, volume_ml=[80, None]).true_kpa == pytest.approx([0, 0], abs=3)
        large, small = rig.drive(40, 0.1).true_kpa - rig.reset().true_kpa
    assert small / large == pytest.approx(4, rel=0.1)


def test_a_load_that_is_smaller_than_declared_gets_a_warning(capfd):
    bipneu.Rig().step(0, volume_ml=5)
    assert "actuator.volume_ml" in capfd.readouterr().err
    bipneu.Rig(settings={"actuator.curve": [[0, 20], [80, 36]]}).step(0, volume_ml=20)
    assert not capfd.readouterr().err


def spring(g, command, gives_compliance=True, rig="syringe", law=None):
    """A body with no mass, whose volume follows the last pressure at once. Returns its pressures over 6 s."""
    ml_per_kpa, kpa, pressures = g * 20 / (GAMMA * AMBIENT_KPA), 0.0, []
    with bipneu.Rig(rig, controller=law, settings=SEALED) as coupled:
        for index in range(round(6 / coupled.period_s)):
            load = {"volume_ml": 20 + ml_per_kpa * kpa, "compliance_ml_per_kpa": ml_per_kpa * gives_compliance}
            kpa = command(coupled, index, load).true_kpa[0]
            pressures.append(kpa)
    return np.array(pressures)


def fill_and_seal(rig, index, load):
    return rig.drive(50 if index < 40 else 0, **load)


@pytest.mark.parametrize("g", [0.1, 0.8, 5.4, 37, 40, 400])
def test_the_coupling_is_stable(g):
    pressures = spring(g, fill_and_seal)
    assert np.all(np.diff(pressures) > -1e-9) and pressures[-1] > 0 and np.ptp(pressures[50:]) < 1e-6


@pytest.mark.parametrize(("rig", "law"), [("syringe", "dm-smc"), ("lab", "adaptive")])
@pytest.mark.parametrize("g", [0.8, 5.4, 40])
def test_a_law_holds_a_soft_load(g, rig, law):
    pressures = spring(g, lambda rig, _, load: rig.step(15, **load), rig=rig, law=law)
    assert pressures[-200:] == pytest.approx(15, abs=4)


def test_without_its_compliance_a_soft_load_diverges():
    with pytest.raises(bipneu.InputError, match="diverged"):
        spring(40, fill_and_seal, gives_compliance=False)
