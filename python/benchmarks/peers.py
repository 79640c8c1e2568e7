"""The bare equations of one valve and a 20 mL chamber, in the tools that a Python user would reach for.

They have no chips and no controller. Each function takes a number of 5 ms ticks, and returns the last pressure.
"""

import math
from collections.abc import Callable
from typing import Any

import casadi
import mujoco
import numba
from scipy.integrate import solve_ivp

TICK_S = 0.005
AMBIENT_KPA, SUPPLY_KPA, CRITICAL_RATIO = 101.0, 300.0, 0.26
SUBSONIC_SCALE = 1.0 / (1.0 - CRITICAL_RATIO)
# γRTρ / V times a sonic conductance, in 1/s, as in the preset `paper`.
VALVE, LEAK = (1.4 * 287.0 * 293.15 * 1.185e6 / 20.0 * conductance for conductance in (2.64e-10, 6.94e-12))
# The valve is open for a part of every second, so the pressure keeps moving.
CYCLE_TICKS, OPEN_TICKS, OPENING = 200, 40, 0.5

Peer = Callable[[int], float]


def equations(sqrt: Any, maximum: Any, compiled: Callable[[Any], Any] = lambda function: function) -> tuple[Any, Any]:
    """The pressure's rate, and one tick of the classic Runge-Kutta method, built from a tool's own functions."""

    def orifice_flow(upstream: Any, downstream: Any) -> Any:
        subsonic = maximum(downstream - CRITICAL_RATIO * upstream, 0.0) * SUBSONIC_SCALE
        return sqrt(maximum(upstream * upstream - subsonic * subsonic, 0.0))

    flow = compiled(orifice_flow)

    def pressure_rate(kpa: Any, opening: Any) -> Any:
        return opening * VALVE * flow(SUPPLY_KPA, kpa) - (1.0 - opening) * LEAK * flow(kpa, AMBIENT_KPA)

    rate = compiled(pressure_rate)

    def tick(kpa: Any, opening: Any) -> Any:
        first = rate(kpa, opening)
        second = rate(kpa + 0.5 * TICK_S * first, opening)
        third = rate(kpa + 0.5 * TICK_S * second, opening)
        fourth = rate(kpa + TICK_S * third, opening)
        return kpa + TICK_S / 6.0 * (first + 2.0 * second + 2.0 * third + fourth)

    return rate, compiled(tick)


def in_a_loop(tick: Callable[[float, float], float]) -> Peer:
    def run(ticks: int) -> float:
        kpa = AMBIENT_KPA
        for index in range(ticks):
            kpa = tick(kpa, OPENING if index % CYCLE_TICKS < OPEN_TICKS else 0.0)
        return kpa

    return run


def plain_python() -> Peer:
    return in_a_loop(equations(math.sqrt, max)[1])


def scipy_solve_ivp() -> Peer:
    rate = equations(math.sqrt, max)[0]
    return in_a_loop(lambda kpa, opening: solve_ivp(lambda _, y: rate(y[0], opening), (0, TICK_S), [kpa]).y[0, -1])


def with_numba() -> Peer:
    compiled = numba.njit(fastmath=True)
    run: Peer = compiled(in_a_loop(equations(math.sqrt, max, compiled)[1]))
    return run


def with_casadi() -> Peer:
    kpa, opening = casadi.SX.sym("kpa"), casadi.SX.sym("opening")
    tick = casadi.Function("tick", [kpa, opening], [equations(casadi.sqrt, casadi.fmax)[1](kpa, opening)])
    cycle = tick.fold(CYCLE_TICKS)
    openings = casadi.DM([[OPENING if index < OPEN_TICKS else 0.0 for index in range(CYCLE_TICKS)]])

    def run(ticks: int) -> float:
        last = casadi.DM(AMBIENT_KPA)
        for _ in range(ticks // CYCLE_TICKS):
            last = cycle(last, openings)
        return float(last)

    return run


def with_mujoco() -> Peer:
    """MuJoCo has no gas law. Its `cylinder` is a first-order lag, which pushes a mass on a spring."""
    model = mujoco.MjModel.from_xml_string(
        f"""<mujoco><option timestep="{TICK_S}"/>
        <worldbody><body><joint name="piston" type="slide" stiffness="500" damping="5"/><geom size="0.02"/></body></worldbody>
        <actuator><cylinder joint="piston" diameter="0.02" timeconst="0.1"/></actuator></mujoco>"""
    )
    data = mujoco.MjData(model)

    def run(ticks: int) -> float:
        data.ctrl[0] = 1e3 * (SUPPLY_KPA - AMBIENT_KPA)
        for _ in range(ticks):
            mujoco.mj_step(model, data)
        return AMBIENT_KPA + float(data.act[0]) / 1e3

    return run
