"""Detectors that listen to a stream beside its model, a module for each.

A module that defines `DETECTOR` is a measure of that name, and nothing else needs to be told of it.
"""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from pkgutil import iter_modules

from edgehar.errors import EdgeharError, nearest
from edgehar.runtime.detectors.base import Detector

_NOT_MEASURES = ("base", "gestures")


def measure_names() -> list[str]:
    return [module.name for module in iter_modules(__path__) if module.name not in _NOT_MEASURES]


def find_measures(asked: str | Iterable[str] | None) -> tuple[type[Detector], ...]:
    """From `all`, a list of names, or one text of them with commas between."""
    words = asked.split(",") if isinstance(asked, str) else list(asked or ())
    if not (names := [str(word).strip() for word in words if word]):
        return ()
    known = measure_names()
    if strays := [name for name in names if name not in (*known, "all")]:
        raise EdgeharError(
            f"there is no measure {strays[0]!r}.{nearest(strays[0], known)} Choose from {', '.join(known)}, or all."
        )
    return tuple(import_module(f"{__name__}.{name}").DETECTOR for name in known if {name, "all"} & set(names))
