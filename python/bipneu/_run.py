"""Plays a reference, as `hil run` does."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _native, _shutdown
from ._arguments import Channels, Controller, PathLike, Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What `run` has recorded.

    Attributes:
        metrics: One entry for each channel, as in the `channels` of `hil run --json`.
        telemetry: An array for each column of the telemetry file, with one value for each tick and channel,
            including the safe stop. An empty cell is NaN.
        events: The incidents that did not stop the run, as in that JSON.
        timing: How well the control loop kept its schedule, as in that JSON.
    """

    metrics: list[dict[str, Any]]
    telemetry: dict[str, NDArray[Any]] = field(repr=False)
    events: list[dict[str, Any]]
    timing: dict[str, Any]


def run(
    rig: PathLike = "syringe",
    reference: PathLike = "multi-step",
    controller: Controller | None = None,
    seed: int = 1,
    *,
    channels: Channels | None = None,
    settings: Settings | None = None,
    faults: str | Iterable[str] = (),
    unit: str | None = None,
    out: PathLike | None = None,
    token: str | None = None,
) -> Result:
    """Makes a rig track a reference, and then carries out the safe stop.

    Args:
        reference: "multi-step", "sine:HZ[:KPA[:CENTRE]]", "steps:KPA,KPA…[:SECONDS]", or a file.
        channels: The default is channel 1, or one channel for each column of the file.
        unit: The unit of the file's pressures, such as "psi", if the file does not say.

    The other arguments are those of `Rig`.

    Raises:
        InputError: An argument or a file is wrong.
        RigFault: A fault stopped the run. Its `result` has what was recorded.
    """
    plan = _arguments.plan(rig, channels, controller, settings, faults, token=token)
    player = _native.Player(
        plan,
        _arguments.seed(seed),
        _arguments.text(reference, "reference"),
        _arguments.optional_text(unit, "unit"),
        _arguments.optional_text(out, "out"),
    )
    stop = _shutdown.stop_with(plan, player.stop, plan.is_real_time)
    try:
        text, columns, fault = player.wait()
    finally:
        stop()
    outcome = json.loads(text)
    result = Result(
        metrics=outcome["channels"],
        telemetry={name: np.asarray(column) for name, column in columns.items()},
        events=outcome["events"],
        timing=outcome["timing"],
    )
    if fault is not None:
        fault.result = result
        raise fault
    return result
