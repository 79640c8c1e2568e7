"""A rig and a MuJoCo model move each other."""

import mujoco
import numpy as np
import pytest
from helpers import AMBIENT_KPA, GAMMA, SEALED

import bipneu
from bipneu.mujoco import Coupling

AREA_M2 = 3e-4
CYLINDER = f'<cylinder name="air" joint="piston" area="{AREA_M2}"/>'
MOTOR = f'<motor name="air" joint="piston" gear="{AREA_M2}"/>'


def piston(actuators, mass_kg=1.0, step_s=0.002, integrator="Euler", joint=""):
    model = mujoco.MjModel.from_xml_string(
        f"""<mujoco><option timestep="{step_s}" gravity="0 0 0" integrator="{integrator}"/>
        <worldbody><body><joint name="piston" type="slide" {joint}/><site name="tip"/><geom size="0.01" mass="{mass_kg}"/></body></worldbody>
        <actuator>{actuators}</actuator></mujoco>"""
    )
    return model, mujoco.MjData(model)


def swing(model, data, actuators, volume_ml, steps):
    settings = SEALED | {"channels": len(actuators), "actuator.volume_ml": volume_ml}
    with bipneu.Rig("paper", "all", settings=settings) as rig:
        coupling = Coupling(rig, model, data, actuators, volume_ml)
        return np.array([(coupling.drive(0), data.qpos[0])[1] for _ in range(steps)])


def frequency_hz(positions, step_s):
    rising = np.flatnonzero((positions[:-1] < 0) & (positions[1:] >= 0))
    times = step_s * (rising - positions[rising] / np.diff(positions)[rising])
    return (len(times) - 1) / (times[-1] - times[0])


def air_spring_n_m(volume_ml):
    return GAMMA * 1e3 * AMBIENT_KPA * AREA_M2**2 / (1e-6 * volume_ml)


@pytest.mark.parametrize(
    ("actuator", "mass_kg", "volume_ml", "step_s", "integrator"),
    [
        (CYLINDER, 1.0, 20, 0.002, "Euler"),
        (CYLINDER, 0.05, 20, 0.002, "implicitfast"),
        (MOTOR, 4.0, 60, 0.01, "RK4"),
        (MOTOR, 0.3, 8, 0.0007, "implicit"),
    ],
)
def test_a_mass_on_an_air_spring_has_the_frequency_of_theory(actuator, mass_kg, volume_ml, step_s, integrator):
    model, data = piston(actuator, mass_kg, step_s, integrator)
    angular = np.sqrt(air_spring_n_m(volume_ml) / mass_kg)
    data.qvel[0] = 1e-3 * angular
    positions = swing(model, data, ["air"], volume_ml, round(8 * 2 * np.pi / angular / step_s))
    assert frequency_hz(positions, step_s) == pytest.approx(angular / (2 * np.pi), rel=0.02)
    assert np.ptp(positions[-len(positions) // 4 :]) == pytest.approx(2e-3, rel=0.05)


OPPOSED = MOTOR + f'<motor name="back" joint="piston" gear="{-AREA_M2}"/>'


def test_two_opposed_chambers_are_twice_as_stiff():
    model, data = piston(OPPOSED)
    data.qvel[0] = 0.03
    expected_hz = np.sqrt(2 * air_spring_n_m(20)) / (2 * np.pi)
    assert frequency_hz(swing(model, data, ["air", "back"], 20, 800), 0.002) == pytest.approx(expected_hz, rel=0.02)


@pytest.mark.parametrize("actuators", [["air"], ["air", "back"]])
@pytest.mark.parametrize("g", [5, 40])
def test_a_very_light_piston_is_stable(g, actuators):
    model, data = piston(OPPOSED, mass_kg=air_spring_n_m(20) * 0.002**2 / g)
    data.qvel[0] = 0.5
    positions = swing(model, data, actuators, 20, 1000)
    assert np.ptp(positions[-200:]) <= 1.05 * np.ptp(positions[:200]) < 0.01


def test_the_pressure_stretches_a_spring_and_the_volume_follows():
    model, data = piston(CYLINDER, 0.1, joint='stiffness="600" damping="10"')
    with bipneu.Rig(controller="adaptive") as rig:
        coupling = Coupling(rig, model, data, "air", 20)
        assert coupling.volume_ml == pytest.approx([20])
        state = [coupling.step(50, seconds=0.005) for _ in range(600)][-1]
    assert [state.time_s, data.time] == pytest.approx([3, 3]) and state.true_kpa == pytest.approx([50], abs=1.5)
    assert data.qpos[0] == pytest.approx(50e3 * AREA_M2 / 600, rel=0.04)
    assert coupling.volume_ml == pytest.approx([27.5], rel=0.02)


@pytest.mark.parametrize(
    ("actuator", "names", "volume_ml", "message"),
    [
        (MOTOR, ["are"], 20, "choose from air"),
        (OPPOSED, ["air", "back"], 20, "1 channel"),
        (MOTOR, ["air"], 0, "volume_ml"),
        ('<position name="air" joint="piston" kp="5"/>', ["air"], 20, "use a motor"),
        ('<motor name="air" joint="piston" ctrlrange="-1 1"/>', ["air"], 20, "ctrlrange"),
        ('<motor name="air" joint="piston" gear="3e-4" forcerange="-9 9"/>', ["air"], 20, "forcerange"),
        ('<motor name="air" joint="piston"/>', ["air"], 20, "1 m³"),
        ('<cylinder name="air" site="tip" diameter="0.02"/>', ["air"], 20, "no length"),
    ],
)
def test_a_bad_coupling_is_refused(actuator, names, volume_ml, message):
    with bipneu.Rig() as rig, pytest.raises(bipneu.InputError, match=message):
        Coupling(rig, *piston(actuator), names, volume_ml)
