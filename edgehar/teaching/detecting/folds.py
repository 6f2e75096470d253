"""Divides whole recordings into parts to hold out in turn: by person where it can, else by recording, else in time."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edgehar.common.intervals import Interval
from edgehar.inputs.recordings.annotated import activities_in, part_of
from edgehar.inputs.recordings.recording import Annotated

MOST_FOLDS = 5
SHORTEST_PART = 10.0
"""Seconds. A background that would be cut finer stays whole."""
HELD_OUT = {
    "subject": "people it had not seen",
    "recording": "recordings it had not seen, of the same people",
    "time": "other parts of the recordings it learnt from, which flatters it",
}


class Folds(NamedTuple):
    parts: list[list[Annotated]]
    by: str
    """A key of `HELD_OUT`."""


def _grouped(recordings: list[Annotated], by: str) -> list[list[Annotated]]:
    groups = defaultdict(list)
    for each in recordings:
        groups[each.subject if by == "subject" else (each.subject, each.name)].append(each)
    return list(groups.values())


def _cut_in_time(recording: Annotated, count: int) -> list[Annotated]:
    """Into parts with equal shares of its occurrences, cut midway between two; or of its time, if it has few."""
    first = recording.recorded[0].start
    last = recording.recorded[-1].end
    labels = activities_in([recording])
    occurrences = [each for each in recording.annotations if each.label in labels]
    if len(occurrences) < 2:
        cuts = np.linspace(first, last, count + 1)[1:-1].tolist()
    else:
        places = sorted({round(len(occurrences) * number / count) for number in range(count)} - {0, len(occurrences)})
        cuts = sorted((occurrences[place - 1].end + occurrences[place].start) / 2 for place in places)
    parts = [part_of(recording, Interval(start, end)) for start, end in pairwise([first, *cuts, last])]
    return [part for part in parts if part.stretches]


def _deal(groups: list[list[Annotated]], parts: list[list[Annotated]]) -> None:
    """Each goes to the part that has its labels least often, and then to the one with the least time."""
    for group in sorted(groups, key=lambda group: -sum(each.seconds for each in group)):
        labels = activities_in(group)

        def load(part: list[Annotated], labels: list[str] = labels) -> tuple[int, float]:
            alike = sum(bool(each.labelled(label)) for each in part for label in labels)
            return alike, sum(each.seconds for each in part)

        min(parts, key=load).extend(group)


def divided(recordings: list[Annotated], labels: list[str], most: int = MOST_FOLDS) -> Folds:
    """So that each of the labels is in two parts or more, if the recordings allow."""
    for by in ("subject", "recording", "time"):
        groups = _grouped(recordings, by)
        if all(sum(label in activities_in(group) for group in groups) > 1 for label in labels):
            break
    backgrounds = [group for group in groups if not activities_in(group)]
    active = [group for group in groups if activities_in(group)]
    if by == "time":
        active = [[part] for group in active for each in group for part in _cut_in_time(each, most)]
    count = min(most, len(active))
    if len(backgrounds) < count:  # every part needs some, to learn from and to be scored on
        whole = [each for group in backgrounds for each in group]
        long = [each for each in whole if each.seconds >= count * SHORTEST_PART]
        backgrounds = [[part] for each in whole for part in (_cut_in_time(each, count) if each in long else [each])]
    parts: list[list[Annotated]] = [[] for _ in range(count)]
    _deal(active, parts)
    others: list[list[Annotated]] = [[] for _ in range(count)]
    _deal(backgrounds, others)
    return Folds([part + other for part, other in zip(parts, others, strict=True)], by)
