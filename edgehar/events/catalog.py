"""Finds every declared kind of event."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from edgehar.events.kind import EventKind


@cache
def declared_kinds() -> dict[str, list[EventKind]]:
    """By their module's description. The measures' own are not among them."""
    found = {}
    for entry in iter_modules([str(Path(__file__).parent)]):
        if entry.name.endswith("_events"):
            module = import_module(f"edgehar.events.{entry.name}")
            found[str(module.__doc__)] = [each for each in vars(module).values() if isinstance(each, EventKind)]
    return found
