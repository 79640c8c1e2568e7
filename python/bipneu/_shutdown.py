"""Carries out the safe stop of every open rig when the process exits, or a signal would end it."""

from __future__ import annotations

import atexit
import contextlib
import functools
import os
import signal
import sys
import weakref
from collections.abc import Callable
from types import FrameType

# Ctrl-C is not here, because Python turns it into an exception.
_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)

# Each stop stays here until it is over, so that an exit waits for one that another thread has begun.
_stops: set[Callable[[], object]] = set()


def stop_with(owner: object, stop: Callable[[], object], is_real_time: bool) -> Callable[[], object]:
    """Calls `stop` when `owner` is dropped, at the exit, or through the function that is returned.

    In real time, a signal calls it too. `stop` must wait for the stop's end, and must not refer to `owner`.
    """
    _stops.add(stop)
    finalizer = weakref.finalize(owner, _stop, stop)
    if is_real_time:
        _catch_signals()
        _stop_when_a_worker_ends(os.getpid())
    return finalizer


def _stop(stop: Callable[[], object]) -> None:
    if stop in _stops:
        stop()
        _stops.discard(stop)


def _stop_all() -> None:
    for stop in list(_stops):
        _stop(stop)


def _catch_signals() -> None:
    for number in _SIGNALS:
        # A program's own handler stays. Only the main thread may set one; the guard covers the others.
        if signal.getsignal(number) == signal.SIG_DFL:
            with contextlib.suppress(ValueError):
                signal.signal(number, _on_signal)


def _on_signal(number: int, _frame: FrameType | None) -> None:
    _stop_all()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    # The process gets here when it resumes after Ctrl-Z.
    signal.signal(number, _on_signal)


@functools.cache
def _stop_when_a_worker_ends(_process: int) -> None:
    """A process that `multiprocessing` has forked skips `atexit`."""
    if util := sys.modules.get("multiprocessing.util"):
        util.Finalize(None, _stop_all, exitpriority=100)


atexit.register(_stop_all)
# A forked child must not stop its parent's rig, or finish its parent's file.
os.register_at_fork(after_in_child=_stops.clear)
