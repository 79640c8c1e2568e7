"""A rig that a script steps."""

from __future__ import annotations

import functools
import json
import sys
from collections.abc import Iterable, Sequence
from types import TracebackType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _native, _shutdown
from ._arguments import Channels, Controller, PathLike, Settings
from ._native import State

Loads: TypeAlias = ArrayLike | Sequence[float | None]


class Rig:
    """A rig that is running. Use it in a `with` block, whose end is the safe stop.

    On a virtual rig, time passes only in `step` and `drive`. A physical or served rig follows the clock, and
    stops if the script is silent for `live.timeout_s` (2 s by default) after a step.

    Args:
        rig: A preset such as "full", a rig file, or a served rig's `ws://` address.
        channels: The channels' numbers, from 1, or their names, or a list such as "1,5-8" or "all". Every list
            and array of this rig has their order. The default is channel 1.
        controller: A built-in law's name, a class like `Law`, or "FILE.py:CLASS". The default is "dm-smc", or a
            served rig's own.
        seed: Seeds the noise of a virtual rig that is not served.
        settings: Keys of the rig file to override, such as `{"limits.max_kpa": 120}`.
        faults: Faults to inject into a virtual rig, such as `["leak:1@2.5"]`.
        out: A file for the telemetry: CSV, or MCAP if it ends in `.mcap`.
        real_time: Makes a virtual rig follow the clock, as a physical one does.
        token: A served rig's token. The default is the environment variable `HIL_TOKEN`.

    Raises:
        InputError: An argument or the rig file is wrong.
        RigFault: The rig did not start.
    """

    __module__ = "bipneu"

    def __init__(
        self,
        rig: PathLike = "syringe",
        channels: Channels | None = None,
        controller: Controller | None = None,
        seed: int = 1,
        settings: Settings | None = None,
        *,
        faults: str | Iterable[str] = (),
        out: PathLike | None = None,
        real_time: bool = False,
        token: str | None = None,
    ) -> None:
        self._plan = _arguments.plan(rig, channels, controller, settings, faults, real_time, token)
        self._open(_arguments.seed(seed), _arguments.optional_text(out, "out"))

    def _open(self, seed: int, out: str | None) -> None:
        self._seed = seed
        self._driver = driver = _native.Driver(self._plan, seed, out)
        self._stop = _shutdown.stop_with(self, functools.partial(close_quietly, driver), driver.is_real_time)

    def step(
        self,
        kpa: ArrayLike,
        seconds: float | None = None,
        *,
        rate_kpa_s: ArrayLike | None = None,
        volume_ml: Loads | None = None,
        compliance_ml_per_kpa: Loads | None = None,
    ) -> State:
        """Makes the control law follow set points for a time, and returns the state at its end.

        Args:
            kpa: One set point for each channel, or one number for all.
            seconds: The step's duration. The default is one control tick, `period_s`.
            rate_kpa_s: The set points' slopes. With them, a law follows a moving reference more closely.
            volume_ml: Each load's volume now, from an outside simulator. `None` leaves a load as it is. Only a
                virtual rig in lockstep takes this.
            compliance_ml_per_kpa: How much each of those volumes would grow with pressure over this step. The
                default is 0, which is stable only for a stiff or heavy load.

        Raises:
            InputError: An argument is wrong, as is a set point outside its channel's limits.
            RigFault: A fault has stopped the rig. `reset` starts it again.
        """
        return self._driver.step(kpa, seconds, rate_kpa_s, volume_ml, compliance_ml_per_kpa)

    def drive(
        self,
        duty_pct: ArrayLike,
        seconds: float | None = None,
        *,
        volume_ml: Loads | None = None,
        compliance_ml_per_kpa: Loads | None = None,
    ) -> State:
        """Like `step`, but it sets the valves directly. The limiter still bounds the pressure.

        A duty is -100 to 100: positive inflates, negative deflates, and 0 seals the load. In real time, the loads
        are sealed if the next step is late. A served rig refuses this call.
        """
        return self._driver.drive(duty_pct, seconds, volume_ml, compliance_ml_per_kpa)

    def reset(self, seed: int | None = None, *, out: PathLike | None = None) -> State:
        """Closes the rig and starts it again at time 0, also after a fault. Returns the first state.

        A virtual rig is then as new. Without `seed`, it keeps its seed. Without `out`, no telemetry is written.
        """
        arguments = self._seed if seed is None else _arguments.seed(seed), _arguments.optional_text(out, "out")
        self.close()
        self._open(*arguments)
        return self._driver.initial_state

    def close(self) -> None:
        """The safe stop: vents the loads, switches the valves off, and completes the telemetry file.

        Raises:
            RigFault: There was a fault that no step has raised, such as one during the safe stop.
        """
        fault = self._driver.close()
        self._stop()
        if fault is not None:
            raise fault

    @property
    def channels(self) -> list[int]:
        """The channels' numbers."""
        return self._driver.channels

    @property
    def period_s(self) -> float:
        """The time from one control tick to the next, in seconds."""
        return self._driver.period_s

    @property
    def limits_kpa(self) -> NDArray[np.float64]:
        """A row for each channel, with its lowest and its highest set point."""
        return np.array(self._driver.limits_kpa)

    @property
    def is_real_time(self) -> bool:
        """Whether the rig follows the clock. Otherwise it is in lockstep with the script."""
        return self._driver.is_real_time

    @property
    def events(self) -> list[dict[str, Any]]:
        """The latest 1,000 incidents that did not stop the rig, as in the `events` of `hil run --json`."""
        events: list[dict[str, Any]] = json.loads(self._driver.events())
        return events

    def __enter__(self) -> Rig:  # noqa: PYI034
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None:
            self.close()
        else:
            self._stop()


def close_quietly(driver: _native.Driver) -> None:
    """The safe stop where no exception can be raised, or another one is on its way."""
    if (fault := driver.close()) is not None:
        print(f"fault: {fault}", file=sys.stderr)
