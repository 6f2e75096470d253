"""Classes and people with too little signal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from edgehar.inputs.recordings.labelled import THIN_SECONDS
from edgehar.teaching.checking.suspects import Example, Suspect, by_class
from edgehar.teaching.gestures import LONGEST

FEWEST_GESTURES = 3  # examples of one short movement
THIN_SHARE = 0.2  # of what the median class or person has, in seconds and in examples
FEWEST_GROUPS = 3  # classes or people, for a median to mean something


def _seconds(examples: list[Example]) -> float:
    return sum(each.seconds for each in examples)


def _amount(examples: list[Example]) -> str:
    return f"{_seconds(examples):.0f} s in {len(examples)} {'example' if len(examples) == 1 else 'examples'}"


def _far_below_others(groups: dict[str, list[Example]]) -> set[str]:
    """A brief activity has few seconds and a long one few examples, so a group must be short of both."""
    if len(groups) < FEWEST_GROUPS:
        return set()
    usual_seconds = np.median([_seconds(members) for members in groups.values()])
    usual_count = np.median([len(members) for members in groups.values()])
    return {
        name
        for name, members in groups.items()
        if _seconds(members) <= THIN_SHARE * usual_seconds and len(members) <= max(1, 2 * THIN_SHARE * usual_count)
    }


def thin_classes(examples: list[Example]) -> Iterator[Suspect]:
    """Each is named once, by its first file."""
    classes = by_class(each for each in examples if not each.is_background)
    far_below = _far_below_others(classes)
    for label, members in classes.items():
        are_gestures = np.median([each.seconds for each in members]) <= 2 * LONGEST
        is_enough = _seconds(members) >= THIN_SECONDS or (are_gestures and len(members) >= FEWEST_GESTURES)
        if label in far_below or not is_enough:
            beside = ", far less than the other classes" if label in far_below else ""
            message = f"the class {label} has only {_amount(members)}{beside}. Record more of it"
            yield Suspect(members[0].file, "thin_class", message)


def thin_people(examples: list[Example]) -> Iterator[Suspect]:
    people = defaultdict(list)
    for example in examples:
        people[example.subject].append(example)
    for subject in sorted(_far_below_others(people)):
        members = people[subject]
        message = f"{subject} has only {_amount(members)}, far less than the others. Record more, or check the name"
        yield Suspect(members[0].file, "thin_person", message)
