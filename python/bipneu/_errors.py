"""The package's two exceptions."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._run import Result


class InputError(ValueError):
    """An argument, a setting or a file is wrong. The call that raises this has moved no valve."""

    __module__ = "bipneu"


class RigFault(Exception):
    """The rig did not start, or a fault has stopped it. The safe stop is over when this is raised.

    Attributes:
        kind: The fault's short name, such as "valve-stuck-open".
        channel: The channel's number, if the fault concerns one channel.
        time_s: When it was noticed, in seconds since the rig started.
        result: From `bipneu.run`, what was recorded up to the end of the safe stop.
    """

    __module__ = "bipneu"

    def __init__(self, message: str, kind: str, channel: int | None = None, time_s: float = 0.0) -> None:
        # With every argument in `args`, the exception can be pickled, as `multiprocessing` needs.
        super().__init__(message, kind, channel, time_s)
        self.kind = kind
        self.channel = channel
        self.time_s = time_s
        self.result: Result | None = None

    def __str__(self) -> str:
        return str(self.args[0])
