"""The Gymnasium environment `BiPneu/Tracking-v0`: make one channel follow a reference, by choosing its duty.

    env = gymnasium.make("bipneu:BiPneu/Tracking-v0")
    envs = gymnasium.make_vec("bipneu:BiPneu/Tracking-v0", num_envs=256)

- The action is the duty divided by 100 %: positive inflates, and negative deflates. The limiter stands under it.
- The observation is the measured pressure, the reference, its slope and the last duty, each divided by 100.
- The reward is the absolute error of the true pressure, divided by -100 kPa. A physical rig uses its sensor.
- A fault ends the episode, with the reward of the largest error for all its remaining steps.
"""

from __future__ import annotations

import functools
import math
import operator
import reprlib
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _native, _shutdown
from ._arguments import PathLike, Settings
from ._errors import InputError, RigFault
from ._native import observe
from ._rig import close_quietly

try:
    import gymnasium
    from gymnasium.utils import EzPickle
    from gymnasium.vector import AutoresetMode, VectorEnv
    from gymnasium.vector.utils import batch_space
except ImportError as error:
    raise ImportError("bipneu.gym needs Gymnasium 1.1 or later: pip install -U gymnasium") from error

__all__ = ["DEFAULT_RANGES", "TrackingEnv", "TrackingVectorEnv", "observe"]

Floats: TypeAlias = NDArray[np.float32]
Ranges: TypeAlias = Mapping[str, tuple[float, float]]

DEFAULT_RANGES: Ranges = MappingProxyType(
    {
        "plant.valve.dead_zone_shift_pct": (-2.5, 2.5),
        "plant.flow_scale": (0.8, 1.5),
        "plant.leak_scale": (0.6, 1.5),
        "plant.sensor.lag_ms": (0.0, 10.0),
    }
)
"""The keys of the rig file that each episode draws, with their lowest and highest values."""


class TrackingEnv(gymnasium.Env[Floats, Floats], EzPickle):
    """One channel of a virtual or a physical rig.

    Args:
        rig: A preset or a rig file. A physical rig is vented between episodes, and no plant is drawn for it.
        channel: The channel's number or name.
        settings: Keys of the rig file to override. The default ranges leave these keys alone.
        ranges: The keys to draw on each reset, uniformly. The default is `DEFAULT_RANGES`, and `{}` draws none.
        reference: A reference as for `bipneu.run`. By default, each episode draws a staircase or a sine.
        step_s: How long an action holds. It must be a multiple of the control period.
        episode_s: The length of an episode.

    `reset` returns an `info` with which `bipneu.run(**info, controller=…)` plays the same reference, to its own
    end, on the same plant. A copy of the environment has its arguments, but not its episode. The `info` of a step that ends in a fault has its kind under `fault`.
    """

    def __init__(
        self,
        rig: PathLike = "syringe",
        channel: int | str = 1,
        settings: Settings | None = None,
        ranges: Ranges | None = None,
        reference: PathLike | None = None,
        step_s: float = 0.01,
        episode_s: float = 6.0,
        render_mode: str | None = None,
    ) -> None:
        EzPickle.__init__(self, rig, channel, settings, ranges, reference, step_s, episode_s)
        self._task = _task(rig, channel, settings, ranges, reference, step_s, episode_s, render_mode)
        self._settings, self._place = dict(settings or {}), {"rig": rig, "channels": channel}
        self._step_s = step_s
        self._running: tuple[_native.Episode, _native.Driver] | None = None
        self._stop: Any = None
        self._next_seed: int | None = None
        self.observation_space, self.action_space = _spaces()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        """Carries out the safe stop, and starts a new episode."""
        seed = None if seed is None else _arguments.seed(seed)
        super().reset(seed=seed)
        self.close()
        seed = self._next_seed if seed is None else seed
        episode = self._task.draw(_draw_seeds(self.np_random, 1)[0] if seed is None else seed)
        driver = episode.open()
        self._stop = _shutdown.stop_with(self, functools.partial(close_quietly, driver), driver.is_real_time)
        self._running, self._next_seed, self._state = (episode, driver), episode.next_seed, driver.initial_state
        drawn = {key: float(value) for key, _, value in (setting.partition("=") for setting in episode.settings)}
        info = {"settings": self._settings | drawn, "reference": episode.reference, "seed": episode.seed}
        return episode.score(self._state)[0], self._place | info

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Holds the action, clipped to -1 to 1, for `step_s`."""
        if self._running is None:
            raise InputError("no episode has started; call `reset` first")
        episode, driver = self._running
        value = float(_actions(action, 1)[0])
        if not math.isfinite(value):
            raise InputError(f"an action cannot be {value}; give a number from -1 to 1")
        try:
            self._state = driver.drive(100.0 * min(max(value, -1.0), 1.0), self._step_s, None, None)
        except RigFault as fault:
            # A training loop resets at once, but a physical rig must not start again until someone has looked.
            if driver.is_real_time:
                raise
            observation = episode.score(self._state)[0]
            return observation, episode.fault_reward(self._state.time_s), True, False, {"fault": fault.kind}
        observation, reward, is_last = episode.score(self._state)
        return observation, reward, False, is_last, {}

    def close(self) -> None:
        """The safe stop."""
        running, self._running = self._running, None
        if running is not None:
            fault = running[1].close()
            self._stop()
            if fault is not None and running[1].is_real_time:
                raise fault


class TrackingVectorEnv(VectorEnv[Floats, Floats, NDArray[Any]], EzPickle):
    """Many virtual `TrackingEnv`s, which step in native threads without the GIL.

    It gives the same values as Gymnasium's `SyncVectorEnv` of them, but no `info`. The step after an episode's
    last one starts the next episode.

    Args:
        num_envs: How many environments there are. About 64 for each core are the fastest.
        threads: The default is one for each core.
        max_episode_steps: Replaces `episode_s`.

    The other arguments are those of `TrackingEnv`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        rig: PathLike = "syringe",
        channel: int | str = 1,
        settings: Settings | None = None,
        ranges: Ranges | None = None,
        reference: PathLike | None = None,
        step_s: float = 0.01,
        episode_s: float = 6.0,
        render_mode: str | None = None,
        threads: int | None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        if max_episode_steps is not None:
            episode_s = step_s * _count(max_episode_steps, "max_episode_steps", 1_000_000)
        EzPickle.__init__(self, num_envs, rig, channel, settings, ranges, reference, step_s, episode_s, None, threads)
        task = _task(rig, channel, settings, ranges, reference, step_s, episode_s, render_mode)
        self.num_envs = _count(num_envs, "num_envs", 1_000_000)
        self._batch = _native.Batch(task, self.num_envs, None if threads is None else _count(threads, "threads", 1024))
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}
        self.single_observation_space, self.single_action_space = _spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Starts every episode. With one `seed`, environment `i` gets `seed + i`. A list gives each its own."""
        if options:
            raise InputError(f"this environment has no options, such as `{next(iter(options))}`; leave them out")
        given: Sequence[int | None]
        if isinstance(seed, Sequence | np.ndarray):
            given = seed
        elif seed is None:
            given = [None] * self.num_envs
        else:
            first = _arguments.seed(seed)
            super().reset(seed=first)
            given = [(first + index) % 2**64 for index in range(self.num_envs)]
        if len(given) != self.num_envs:
            raise InputError(f"there are {len(given)} seeds, for {self.num_envs} environments; give one for each")
        later = self._batch.next_seeds() or _draw_seeds(self.np_random, self.num_envs)
        return self._batch.reset([old if new is None else _arguments.seed(new) for new, old in zip(given, later)]), {}

    def step(self, actions: ArrayLike) -> tuple[Floats, NDArray[Any], NDArray[Any], NDArray[Any], dict[str, Any]]:
        """Holds each environment's action, clipped to -1 to 1, for `step_s`."""
        return *self._batch.step(_actions(actions, self.num_envs)), {}

    def close_extras(self, **kwargs: Any) -> None:
        """Frees the environments and the threads."""
        self._batch.close()


def _task(
    rig: PathLike,
    channel: int | str,
    settings: Settings | None,
    ranges: Ranges | None,
    reference: PathLike | None,
    step_s: float,
    episode_s: float,
    render_mode: str | None,
) -> _native.Task:
    if render_mode is not None:
        raise InputError("this environment draws no picture; leave `render_mode` out")
    plan = _arguments.plan(rig, channel, None, settings)
    if ranges is None:
        ranges = {key: ends for key, ends in DEFAULT_RANGES.items() if not _arguments.sets(settings, key)}
    try:
        drawn = [(str(key), float(low), float(high)) for key, (low, high) in ranges.items()]
        times = float(step_s), float(episode_s)
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            '`ranges`, `step_s` or `episode_s` is not made of numbers; write ranges as {"plant.flow_scale": (0.8, 1.5)}'
        ) from None
    return _native.Task(plan, drawn, _arguments.optional_text(reference, "reference"), *times)


def _spaces() -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
    bound = _native.MAX_OBSERVED
    return gymnasium.spaces.Box(-bound, bound, (4,), np.float32), gymnasium.spaces.Box(-1.0, 1.0, (1,), np.float32)


def _actions(actions: ArrayLike, count: int) -> NDArray[np.float64]:
    try:
        return np.asarray(actions, dtype=np.float64).reshape(count)
    except (TypeError, ValueError):
        raise InputError(f"the action cannot be {reprlib.repr(actions)}; give {count} number(s) from -1 to 1") from None


def _count(value: Any, name: str, most: int) -> int:
    if not hasattr(value, "__index__") or not 1 <= operator.index(value) <= most:
        raise InputError(f"`{name}` cannot be {value!r}; give a whole number from 1 to {most}")
    return operator.index(value)


def _draw_seeds(random: np.random.Generator, count: int) -> list[int]:
    return [int(seed) for seed in random.integers(2**63, size=count)]
