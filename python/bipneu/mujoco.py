"""Ties a virtual rig's channels to the actuators of a MuJoCo model, both ways.

The air's true pressure pushes the model, and the model's motion compresses the air.

An actuator stands for one air chamber, and its control is the pressure in Pa. Its gain times its gear must
therefore be the volume that it sweeps, in m³ for each metre or radian:

    <cylinder joint="piston" diameter="0.02"/>    <!-- a piston of 20 mm -->
    <motor joint="knuckle" gear="4e-6"/>          <!-- a bellows that grows by 4 mL for each radian -->
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError
from ._native import State
from ._rig import Rig

try:
    import mujoco
except ImportError as error:
    raise ImportError("bipneu.mujoco needs MuJoCo: pip install mujoco") from error

__all__ = ["Coupling"]

_ML_PER_M3 = 1e6
_PA_PER_KPA = 1e3
# That of a piston of half a metre. An actuator with MuJoCo's defaults sweeps five times as much.
_MAX_SWEPT_ML = 2e5
# The air gets the volume of now, plus this share of what the acceleration adds in one step (Newmark's beta).
# From 0.25 on, that is stable for any mass and damps nothing. More makes an air spring's frequency too low.
_LOOK_AHEAD = 0.3


class Coupling:
    """Steps a rig and a MuJoCo model together. Use its `step` and `drive` in place of `mujoco.mj_step`.

    Make it before the rig's first step. To start again, call `rig.reset()` and `mujoco.mj_resetData`, and make
    a new one.

    Args:
        rig: A virtual rig in lockstep. Its `actuator.volume_ml` should be the chambers' smallest volume.
        model: The `mujoco.MjModel`.
        data: Its `mujoco.MjData`. The controls of the other actuators stay yours to set.
        actuators: For each of the rig's channels, an actuator's name or index.
        volume_ml: Each chamber's volume in the model's reference pose, `qpos0`.
    """

    def __init__(
        self,
        rig: Rig,
        model: mujoco.MjModel,
        data: mujoco.MjData,
        actuators: Sequence[str | int],
        volume_ml: ArrayLike,
    ) -> None:
        names = [actuators] if isinstance(actuators, str | int) else list(actuators)
        if rig.is_real_time:
            raise InputError("MuJoCo needs a virtual rig in lockstep; choose one, without `real_time`")
        ids = [_find(model, name, limits) for name, limits in zip(names, rig.limits_kpa)]
        if not len(names) == len(set(ids)) == len(rig.channels):
            raise InputError(f"the rig has {len(rig.channels)} channel(s); give a different actuator for each")
        self._rig, self._model, self._data = rig, model, data
        # Since MuJoCo 4, an actuator may have several controls and outputs, which shifts the later ones.
        self._controls = model.actuator_ctrladr[ids] if hasattr(model, "actuator_ctrladr") else np.array(ids)
        self._outputs = model.actuator_outadr[ids] if hasattr(model, "actuator_outadr") else np.array(ids)
        addresses = model.actuator_actadr[ids]
        self._is_filtered, self._activations = addresses >= 0, addresses[addresses >= 0]
        self._ml_per_length = _ML_PER_M3 * model.actuator_gainprm[ids, 0]
        at_zero_ml = _volumes(volume_ml, len(ids)) - self._ml_per_length * model.actuator_length0[self._outputs]
        self._at_zero_ml: NDArray[np.float64] = at_zero_ml
        self._set_pressures(np.zeros(len(ids)))
        self._owed_s = 0.0
        mujoco.mj_forward(model, data)
        if (swept := np.abs(self._ml_per_coordinate()).max(initial=0.0)) > _MAX_SWEPT_ML:
            raise InputError(
                f"an actuator sweeps {swept / _ML_PER_M3:g} m³ for each metre or radian; give it a `diameter` or a `gear`"
            )

    @property
    def volume_ml(self) -> NDArray[np.float64]:
        """The chambers' volumes at the start of the latest MuJoCo step."""
        volume_ml: NDArray[np.float64] = self._ml_per_length * self._data.actuator_length[self._outputs]
        return self._at_zero_ml + volume_ml

    def step(self, kpa: ArrayLike, seconds: float | None = None, *, rate_kpa_s: ArrayLike | None = None) -> State:
        """Like `Rig.step`. `seconds` is one MuJoCo step by default. A call takes whole steps, and at least one;
        what that rounds away counts towards the next call."""
        rig, step_s = self._rig, self._model.opt.timestep
        return self._advance(
            lambda ml, soft: rig.step(kpa, step_s, rate_kpa_s=rate_kpa_s, volume_ml=ml, compliance_ml_per_kpa=soft),
            seconds,
        )

    def drive(self, duty_pct: ArrayLike, seconds: float | None = None) -> State:
        """Like `Rig.drive`, with `seconds` as in `step`."""
        rig, step_s = self._rig, self._model.opt.timestep
        return self._advance(
            lambda ml, soft: rig.drive(duty_pct, step_s, volume_ml=ml, compliance_ml_per_kpa=soft), seconds
        )

    def _advance(self, step_rig: Callable[[ArrayLike, ArrayLike], State], seconds: float | None) -> State:
        if seconds is not None and not 0 < seconds < math.inf:
            raise InputError(f"a step cannot last {seconds} s; give a time above 0")
        model, data = self._model, self._data
        is_runge_kutta = model.opt.integrator == mujoco.mjtIntegrator.mjINT_RK4
        wanted_s = self._owed_s + (seconds or model.opt.timestep)
        steps = max(1, round(wanted_s / model.opt.timestep))
        self._owed_s = max(wanted_s - steps * model.opt.timestep, -0.5 * model.opt.timestep)
        for _ in range(steps):
            mujoco.mj_forward(model, data)
            state = step_rig(*self._predict_loads(is_runge_kutta))
            self._set_pressures(state.true_kpa)
            # The second half of a step reuses the kinematics, but only the whole step can do Runge-Kutta.
            (mujoco.mj_step if is_runge_kutta else mujoco.mj_step2)(model, data)
        return state

    def _ml_per_coordinate(self) -> NDArray[np.float64]:
        """How each chamber grows with each of the model's degrees of freedom."""
        data, moments = self._data, np.zeros((len(self._outputs), self._model.nv))
        rows = data.moment_rownnz[self._outputs], data.moment_rowadr[self._outputs]
        mujoco.mju_sparse2dense(moments, data.actuator_moment, *rows, data.moment_colind)
        moments *= self._ml_per_length[:, None]
        return moments

    def _predict_loads(self, is_runge_kutta: bool) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The volumes that the air must fill under the present pressures, and how they grow with pressure."""
        model, data, step_s = self._model, self._data, self._model.opt.timestep
        ml_per_q = self._ml_per_coordinate()
        motion = _LOOK_AHEAD * step_s**2 * data.qacc
        if is_runge_kutta:
            # It holds the force over the step, so the pressure must be that of the step's middle.
            motion += 0.5 * step_s * data.qvel
        per_mass = np.empty_like(ml_per_q)
        mujoco.mj_solveM(model, data, per_mass, ml_per_q)
        # Chambers that push the same part move each other. Each counts all of that, which errs to the stable side.
        ml_per_kpa_s2 = np.abs(per_mass @ ml_per_q.T).sum(axis=1) * _PA_PER_KPA / _ML_PER_M3
        volume_ml = self.volume_ml
        # A very light part under a new force would seem to empty its chamber, which the air then prevents.
        return np.maximum(volume_ml + ml_per_q @ motion, 0.5 * volume_ml), _LOOK_AHEAD * step_s**2 * ml_per_kpa_s2

    def _set_pressures(self, kpa: NDArray[np.float64]) -> None:
        self._data.ctrl[self._controls] = _PA_PER_KPA * kpa
        # A cylinder lags behind its control, to imitate air. The rig has the real air, so that lag is skipped.
        self._data.act[self._activations] = _PA_PER_KPA * kpa[self._is_filtered]


def _find(model: mujoco.MjModel, name: str | int, limits_kpa: NDArray[np.float64]) -> int:
    """The index of an actuator whose force is its gain times the pressure."""
    known = [model.actuator(index).name for index in range(len(model.actuator_trntype))]
    if isinstance(name, str) and name in known:
        index = known.index(name)
    elif isinstance(name, int | np.integer) and 0 <= name < len(known):
        index = int(name)
    else:
        raise InputError(f"the model has no actuator {name!r}; choose from {', '.join(filter(None, known))}")
    gain, bias = model.actuator_gainprm[index, 0], model.actuator_biasprm[index]
    dynamics = int(mujoco.mjtDyn.mjDYN_NONE), int(mujoco.mjtDyn.mjDYN_FILTER), int(mujoco.mjtDyn.mjDYN_FILTEREXACT)
    is_servo = model.actuator_biastype[index] == mujoco.mjtBias.mjBIAS_AFFINE and -gain in bias[1:3]
    if model.actuator_gaintype[index] != mujoco.mjtGain.mjGAIN_FIXED or is_servo or not gain:
        raise InputError(f"the force of actuator {name!r} is not its gain times its control; use a motor or a cylinder")
    if model.actuator_dyntype[index] not in dynamics:
        raise InputError(f"actuator {name!r} has dynamics of its own; use a motor or a cylinder")
    control = model.actuator_ctrladr[index] if hasattr(model, "actuator_ctrladr") else index
    low, high = model.actuator_ctrlrange[control] / _PA_PER_KPA
    if model.actuator_ctrllimited[control] and (low > limits_kpa[0] or high < limits_kpa[1]):
        raise InputError(f"the control of actuator {name!r} is in Pa, and its `ctrlrange` would clip it; remove that")
    if model.actuator_forcelimited[index] or model.actuator_actlimited[index]:
        raise InputError(f"the force of actuator {name!r} is the air's; remove its `forcerange` or `actrange`")
    if not _has_length(model, index):
        raise InputError(f"actuator {name!r} has no length, so no volume; give it a joint, a tendon or a `refsite`")
    return index


def _has_length(model: mujoco.MjModel, index: int) -> bool:
    kind, (first, second) = model.actuator_trntype[index], model.actuator_trnid[index]
    if kind in (int(mujoco.mjtTrn.mjTRN_JOINT), int(mujoco.mjtTrn.mjTRN_JOINTINPARENT)):
        return bool(model.jnt_type[first] != mujoco.mjtJoint.mjJNT_FREE)
    return bool(second >= 0 if kind == mujoco.mjtTrn.mjTRN_SITE else kind != mujoco.mjtTrn.mjTRN_BODY)


def _volumes(volume_ml: ArrayLike, count: int) -> NDArray[np.float64]:
    try:
        volumes = np.broadcast_to(np.asarray(volume_ml, dtype=np.float64), count)
        if np.all(np.isfinite(volumes) & (volumes > 0)):
            return volumes
    except (TypeError, ValueError):
        pass
    raise InputError(f"`volume_ml` cannot be {volume_ml!r}; give a volume above 0 for each channel")
