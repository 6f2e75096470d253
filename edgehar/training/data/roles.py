"""What a label map says of its classes, so that training can vary each as life would."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from edgehar.errors import EdgeharError, nearest


@dataclass(frozen=True)
class Roles:
    """Each lists classes. A variation whose classes are not named, or not in the data, is not made."""

    idle: tuple[str, ...] = ()
    """What hands do on their own: it may come before any activity, or go on during a walk."""
    walking: tuple[str, ...] = ()
    """Also drawn slower, and with busy hands."""
    locomotion: tuple[str, ...] = ()
    """What a weak clip may still be, when a vehicle's shaking is added to it."""
    seated: tuple[str, ...] = ()
    """Also drawn in a vehicle."""
    riding_as: tuple[str, ...] = ()
    """What a ride or a drive is called."""
    lifting_as: tuple[str, ...] = ()
    """What the synthetic lifting of a weight is called."""
    scrubbing: tuple[str, ...] = ()
    """Also drawn much slower, which makes it wiping."""
    wiping_as: tuple[str, ...] = ()
    plainer: dict[str, str] = field(default_factory=dict)
    """For a class, what its first seconds are called, while they could be anything."""


def read_roles(table: Any, source: object) -> Roles:
    """From a label map's [roles]."""
    if not isinstance(table, dict):
        raise EdgeharError(f"{source}: [roles] is a table, with a list of classes for each role.")
    names = [item.name for item in fields(Roles)]
    for name, value in table.items():
        if name not in names:
            raise EdgeharError(f"{source}: [roles] has no {name!r}.{nearest(name, names)} It takes {', '.join(names)}.")
        is_table = name == "plainer"
        if not isinstance(value, dict if is_table else list) or not all(
            isinstance(each, str) for each in (value.values() if isinstance(value, dict) else value)
        ):
            example = '{ stairs = "walk" }' if is_table else '["walk"]'
            raise EdgeharError(f"{source}: in [roles], {name} takes classes, as in {example}.")
    lists = {name: tuple(value) for name, value in table.items() if name != "plainer"}
    return Roles(**lists, plainer=table.get("plainer", {}))
