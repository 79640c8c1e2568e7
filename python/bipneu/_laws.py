"""Loads control laws that are written in Python, and describes their failures."""

from __future__ import annotations

import ctypes
import inspect
import math
import os
import reprlib
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

from ._errors import InputError
from ._native import Observation

_SHAPE = "a law is a class that takes no argument, and has a method `update(self, seen)`"


class Law(Protocol):
    """A control law for one channel. Your class needs only this method, and need not inherit from `Law`."""

    def update(self, seen: Observation, /) -> float:
        """Returns the duty for this tick, in percent: positive inflates, negative deflates, and 0 seals."""


class Hang(BaseException):
    """Raised inside a law that hangs. A law's `except Exception` does not catch it."""


class Source:
    """Builds a law's instances. The native module calls these methods on the law's own thread."""

    def __init__(self, factory: object, name: str | None = None, prints_failures: bool = False) -> None:
        self.name = name or str(getattr(factory, "__name__", type(factory).__name__))
        self.error: BaseException | None = None
        self._factory = _checked(factory, self.name)
        self._prints_failures = prints_failures
        self._printed: set[str] = set()

    def build(self) -> Callable[[Observation], float]:
        return self._factory().update

    def as_duty(self, returned: Any) -> float:
        """Accepts any one finite number, also in an array or a tensor."""
        try:
            number = returned.item() if hasattr(returned, "item") else returned
            if not isinstance(number, bool) and math.isfinite(number):
                return float(number)
        except (TypeError, ValueError, OverflowError, RuntimeError):
            pass
        raise _BadDuty(f"{self.name} returned {reprlib.repr(returned)}, where a finite duty in percent is needed")

    def report(self, error: BaseException) -> str:
        """Returns the fault's message."""
        if isinstance(error, _BadDuty | Hang):
            self.error = None
            return str(error)
        self.error = error
        frames = _users_frames(traceback.extract_tb(error.__traceback__))
        self._print_once(_place(frames), _format(frames, error))
        return f"{self.name} raised {_summary(error)}{_place(frames)}"

    def interrupt(self, thread: int) -> str:
        """Ends the call that hangs on this thread, if it runs Python code. Returns where it was."""
        self.error = None
        frame = sys._current_frames().get(thread)
        if frame is None:
            return ""
        frames = _users_frames(traceback.extract_stack(frame))
        self._print_once("hang", f"{self.name} hangs here:\n" + "".join(traceback.format_list(frames)))
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(Hang))
        return _place(frames)

    def _print_once(self, key: str, text: str) -> None:
        """A campaign has thousands of runs, and the same line fails in each."""
        if self._prints_failures and key not in self._printed:
            self._printed.add(key)
            print(text, end="", file=sys.stderr, flush=True)


class _BadDuty(Exception):
    pass


def from_name(name: str, prints_failures: bool = False) -> Source | None:
    """The law for `FILE.py:CLASS`, or None if the name does not have that form."""
    file, _, attribute = name.rpartition(":")
    if name.endswith(".py") or (file.endswith(".py") and not attribute):
        raise InputError(f"`{name}` names no class; write it as {name.rstrip(':')}:CLASS")
    if not file.endswith(".py"):
        return None
    module = _import_file(Path(file).expanduser(), prints_failures)
    if not hasattr(module, attribute):
        laws = [key for key, value in vars(module).items() if _is_law_of(module, value)]
        remedy = f"choose from {', '.join(laws)}" if laws else _SHAPE
        raise InputError(f"{file} has no class called `{attribute}`; {remedy}")
    return Source(getattr(module, attribute), name, prints_failures)


def _is_law_of(module: ModuleType, value: object) -> bool:
    return inspect.isclass(value) and hasattr(value, "update") and value.__module__ == module.__name__


def _import_file(path: Path, prints_failures: bool) -> ModuleType:
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path}; check the path before the colon")
    # The file may be called like a module that is loaded, such as `random.py`.
    name = f"bipneu_law_{abs(hash(path.resolve())):x}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path.resolve())
    # Like a script, the file can import its neighbours.
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        # A cached copy would hide an edit that kept the file's size and came within the same second.
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))  # noqa: S102
    except (Exception, SystemExit) as error:
        frames = _users_frames(traceback.extract_tb(error.__traceback__))
        if prints_failures:
            print(_format(frames, error), end="", file=sys.stderr, flush=True)
        raise InputError(f"{path} cannot be loaded: {_summary(error)}{_place(frames)}; correct the file") from error
    return module


def _checked(factory: Any, name: str) -> Callable[[], Law]:
    is_class = inspect.isclass(factory)
    if not is_class and hasattr(factory, "update") and not isinstance(factory, dict | set):
        raise InputError(f"the controller is an instance of {name}; give the class, so each channel gets its own")
    if not callable(factory):
        raise InputError(f"the controller cannot be {reprlib.repr(factory)}; {_SHAPE}")
    if is_class and not callable(getattr(factory, "update", None)):
        raise InputError(f"{name} has no method `update`; {_SHAPE}")
    try:
        inspect.signature(factory).bind()
    except TypeError:
        raise InputError(f"{name} needs arguments; {_SHAPE}") from None
    except ValueError:
        pass  # A class from an extension module may have no signature.
    checked: Callable[[], Law] = factory
    return checked


def _users_frames(frames: Sequence[traceback.FrameSummary]) -> list[traceback.FrameSummary]:
    return [frame for frame in frames if frame.filename != __file__]


def _place(frames: Sequence[traceback.FrameSummary]) -> str:
    return f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""


def _summary(error: BaseException) -> str:
    first_line = str(error).partition("\n")[0][:200]
    return f"{type(error).__name__}: {first_line}" if first_line else type(error).__name__


def _format(frames: Sequence[traceback.FrameSummary], error: BaseException) -> str:
    described = traceback.TracebackException.from_exception(error)
    described.stack = traceback.StackSummary.from_list(frames)
    return "".join(described.format())
