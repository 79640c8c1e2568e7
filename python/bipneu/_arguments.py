"""Checks the arguments that describe a rig, and turns them into the command line's text."""

from __future__ import annotations

import json
import operator
import os
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

from . import _laws, _native
from ._errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
Channels: TypeAlias = int | str | Iterable[int | str]
Controller: TypeAlias = str | Callable[[], _laws.Law]
Settings: TypeAlias = Mapping[str, Any]


def plan(
    rig: PathLike,
    channels: Channels | None,
    controller: Controller | None,
    settings: Settings | None,
    faults: str | Iterable[str] = (),
    real_time: bool = False,
    token: str | None = None,
) -> _native.Plan:
    return _native.Plan(
        text(rig, "rig"),
        list(_flatten(settings if settings is not None else {})),
        None if channels is None else ",".join(_channel(each) for each in _items(channels)),
        _law(controller),
        [text(fault, "faults") for fault in _items(faults if faults is not None else ())],
        bool(real_time),
        text(token if token is not None else os.environ.get("HIL_TOKEN", ""), "token") or None,
    )


def text(value: Any, name: str) -> str:
    """A string or a path."""
    try:
        return os.fsdecode(value).encode().decode()
    except (TypeError, UnicodeError):
        raise InputError(f"`{name}` cannot be {reprlib.repr(value)}; give a string") from None


def optional_text(value: Any, name: str) -> str | None:
    return None if value is None else text(value, name)


def seed(value: Any) -> int:
    try:
        if 0 <= (number := operator.index(value)) < 2**64:
            return number
    except TypeError:
        pass
    raise InputError(f"a seed cannot be {reprlib.repr(value)}; give a whole number from 0 to 2**64 - 1")


def sets(settings: Settings | None, key: str) -> bool:
    """Whether the settings give this key a value, for the whole rig or for a channel."""
    return any(f".{key}=" in f".{setting}" for setting in _flatten(settings or {}))


def _items(value: Any) -> list[Any]:
    if isinstance(value, set | frozenset):
        raise InputError(f"a set such as {reprlib.repr(value)} has no order; give a list")
    value = _plain(value)
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]


def _channel(value: Any) -> str:
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise InputError(f"a channel cannot be {reprlib.repr(value)}; give its number, from 1, or its name")
    return text(str(value), "channels")


def _law(controller: Controller | None) -> str | _laws.Source | None:
    if isinstance(controller, str):
        return _laws.from_name(controller) or text(controller, "controller")
    return None if controller is None else _laws.Source(controller)


def _flatten(settings: Any, prefix: str = "") -> Iterator[str]:
    """`KEY=VALUE` for each setting. A mapping inside is a table, as in a rig file."""
    if not isinstance(settings, Mapping):
        raise InputError(f'`settings` cannot be {reprlib.repr(settings)}; give a dict like {{"limits.max_kpa": 100}}')
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield text(f"{prefix}{key}={_toml(value)}", "settings")


def _toml(value: Any) -> str:
    value = _plain(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(_toml(each) for each in value)}]"
    if isinstance(value, bool):
        return json.dumps(value)
    # As with `--set`, text needs no quotes, and "none" switches a key off.
    return "none" if value is None else str(value)


def _plain(value: Any) -> Any:
    """numpy's numbers and arrays as Python's."""
    return value.tolist() if hasattr(value, "tolist") else value
