"""Carries out the safe stop of every open rig when the interpreter exits, or a signal would end it."""

from __future__ import annotations

import contextlib
import os
import signal
import weakref
from collections.abc import Callable
from types import FrameType

# Ctrl-C is not here, because Python turns it into an exception.
_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)

_stops: weakref.WeakKeyDictionary[object, Callable[[], object]] = weakref.WeakKeyDictionary()


def stop_with(owner: object, stop: Callable[[], object], is_real_time: bool) -> Callable[[], object]:
    """Calls `stop` once: when `owner` is dropped, at the exit, or through the function that is returned.

    In real time, a signal calls it too. `stop` must not refer to `owner`.
    """
    process = os.getpid()
    # A forked child must not stop its parent's rig, or finish its parent's file.
    finalizer = weakref.finalize(owner, lambda: stop() if os.getpid() == process else None)
    if is_real_time:
        _stops[owner] = finalizer
        _catch_signals()
    return finalizer


def _catch_signals() -> None:
    for number in _SIGNALS:
        # A program's own handler stays. Only the main thread may set one; the guard covers the others.
        if signal.getsignal(number) == signal.SIG_DFL:
            with contextlib.suppress(ValueError):
                signal.signal(number, _stop_all)


def _stop_all(number: int, _frame: FrameType | None) -> None:
    for stop in list(_stops.values()):
        stop()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    # The process gets here when it resumes after Ctrl-Z.
    signal.signal(number, _stop_all)
