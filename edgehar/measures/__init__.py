"""What is measured beside the activity, a module for each.

A module that defines `MEASURE` is a measure of that name. Every output, the history and the export find it here.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from edgehar.errors import EdgeharError, nearest
from edgehar.events.catalog import declared_kinds
from edgehar.events.kind import EventKind
from edgehar.measures.base import Measure


def measure_names() -> list[str]:
    return [module.name for module in iter_modules(__path__) if module.name != "base"]


def _measure(name: str) -> type[Measure]:
    measure: type[Measure] = import_module(f"{__name__}.{name}").MEASURE
    return measure


@cache
def all_measures() -> tuple[type[Measure], ...]:
    return tuple(map(_measure, measure_names()))


@cache
def dated_kinds() -> dict[str, EventKind]:
    """By name, the events that belong to a wearer's day: the measures', gestures and detections."""
    groups = [*declared_kinds().values(), *(measure.events for measure in all_measures())]
    return {kind.name: kind for group in groups for kind in group if kind.dated_by}


def find_measures(asked: str | Iterable[str] | None) -> tuple[type[Measure], ...]:
    """From `all`, a list of names, or one text of them with commas between."""
    words = asked.split(",") if isinstance(asked, str) else list(asked or ())
    names = [str(word).strip() for word in words if word]
    if not names:
        return ()
    known = measure_names()
    for name in names:
        if name not in (*known, "all"):
            choices = f"Choose from {', '.join(known)}, or all."
            raise EdgeharError(f"there is no measure {name!r}.{nearest(name, known)} {choices}")
    return tuple(_measure(name) for name in known if name in names or "all" in names)
