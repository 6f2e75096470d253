"""A folder's files come from one campaign, so those of one layout pool their evidence and get one reading."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.events import data_events
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.gravity import CALM_SIZE, measure_gravity
from edgehar.inputs.schema.scaling import MOST_SETTLING_ROWS, Scaling, signed
from edgehar.messages import EventHandler

FEWEST_ROWS = 50  # that each file gives to the pool
SHORT_LEVEL = 0.25  # g: the mean length that a moment of free fall can leave in a short file


def _contradicts(reader: FileReader, pooled: Scaling) -> bool:
    """Read as the others are, it could not be a wrist."""
    values = (signed(reader.opening) if pooled.unsigned else reader.opening)[:, 3 * pooled.swapped :][:, :3]
    gravity, scale = measure_gravity(values, reader.rate), pooled.unit.scale
    if gravity.calm:
        return not CALM_SIZE[0] < gravity.size * scale < CALM_SIZE[1]
    return not (gravity.allows(pooled.unit) or SHORT_LEVEL < gravity.level * scale < 1)


def settle_together(
    readers: list[FileReader], on_event: EventHandler, refusing: Callable[[Path], AbstractContextManager[None]]
) -> list[FileReader]:
    """Those that were settled. Each is settled within `refusing`, which may swallow its error."""
    settled = []
    alike = defaultdict(list)
    for reader in readers:
        alike[reader.contents.format, reader.contents.layout.columns].append(reader)
    for first, *others in alike.values():
        group, pooled = [first, *others], None
        share = max(FEWEST_ROWS, MOST_SETTLING_ROWS // len(group))
        with suppress(EdgeharError):  # then each is judged alone, which names the file at fault
            step = -(-share * len(group) // MOST_SETTLING_ROWS)
            pooled = first.judge(np.concatenate([each.opening[:share] for each in group[::step]])) if others else None
        odd = [each for each in group if pooled and _contradicts(each, pooled)]
        for reader in group:
            if reader in odd:
                on_event(data_events.ODD_FILE.event(f"{reader.path} is unlike the other files, so it is judged alone"))
            with refusing(reader.path):
                reader.settle(None if reader in odd else pooled)
                settled.append(reader)
        if pooled and (pooled.schema.assumed or pooled.warnings):
            files = f"{len(group) - len(odd)} files like {first.path}"
            on_event(data_events.POOLED.event(f"{files}: {pooled.schema.summary()}"))
            for event in pooled.warnings:
                on_event(replace(event, message=f"{files}: {event.message}"))
    return settled
