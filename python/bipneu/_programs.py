"""The commands `hil` and `teleop`."""

from __future__ import annotations

import contextlib
import functools
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

from . import _laws, _native


def hil(program: list[str] | None = None) -> NoReturn:
    load = functools.partial(_laws.from_name, prints_failures=True)
    _run(lambda: _native.run_hil(program or sys.argv[:1], sys.argv[1:], load))


def teleop() -> NoReturn:
    _run(lambda: _native.run_teleop(sys.argv[:1], sys.argv[1:]))


def _run(main: Callable[[], int]) -> NoReturn:
    # Python's own handler would keep Ctrl-C waiting until the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # What a law prints must not get into the output of `--json`.
    with contextlib.redirect_stdout(sys.stderr):
        status = main()
    sys.exit(status)
