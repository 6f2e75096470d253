"""Looks for a description that fits the recordings far better than the one given."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from edgehar.importing.description import Description
from edgehar.importing.layout import Layout
from edgehar.native.settings import ACCELERATION, ROTATION
from edgehar.native.signal import FrontEnd
from edgehar.runtime.core import Core

FAR_BETTER = 0.15
"""Of balanced accuracy: over four standard errors, on the windows tried."""
LEAST_CONVINCING = 0.5
"""Of the way from chance to perfect. The best of many wrong descriptions beats chance too."""
MOST_WINDOWS = 400
UNITS = ("g", "m/s2", "mg", "256", "4096", "16384")
GYRO_UNITS = ("rad/s", "deg/s")
MOST_LABELS_TO_SWAP = 50


class Slip(NamedTuple):
    flags: str
    accuracy: float
    better_accuracy: float


def _signal_slips(given: Description, layout: Layout) -> Iterator[tuple[str, Description]]:
    """Each differs from what was given in one way."""
    names = given.channels_of(layout.channels)
    plain = {name.removeprefix("-") for name in names}
    for units in UNITS:
        yield f"--model-units {units}", replace(given, units=units)
    if plain & set(ROTATION):
        for units in GYRO_UNITS:
            yield f"--model-gyro-units {units}", replace(given, gyro_units=units)
    if plain & set(ACCELERATION) and "magnitude" not in plain:
        gravity = "included" if given.gravity == "removed" else "removed"
        yield f"--gravity {gravity}", replace(given, gravity=gravity)
    if given.mean or given.std:
        yield "no --mean or --std", replace(given, mean=None, std=None)
    if layout.flat:
        flag = "no --channels-first" if layout.channels_first else "--channels-first"
        yield flag, replace(given, channels_first=not layout.channels_first)
    for order in _channel_orders(names):
        yield f"--channels {','.join(order)}", replace(given, channels=order)


def _channel_orders(names: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """The sensors in another order, the axes of all in another, and acceleration reversed, as an iPhone gives it."""
    triples = [names[first : first + 3] for first in range(0, len(names) - 2, 3)]
    rest = names[3 * len(triples) :]
    for sensors in permutations(triples) if len(triples) <= 3 else ():
        yield (*(name for triple in sensors for name in triple), *rest)
    for axes in permutations(range(3)):
        yield (*(triple[axis] for triple in triples for axis in axes), *rest)

    def reversed_if_acceleration(name: str) -> str:
        if name.removeprefix("-") in (*ROTATION, "magnitude"):
            return name
        return name[1:] if name.startswith("-") else f"-{name}"

    yield tuple(map(reversed_if_acceleration, names))


def _best_order(recalls: np.ndarray) -> list[int]:
    """For each of the model's outputs, the label that it fits best. `recalls` is by true label, then output."""
    count = len(recalls)
    order = [-1] * count
    left = recalls + 1e-9 * np.eye(count)  # labels that the recordings lack stay where they are, if they can
    for _ in range(count):
        label, output = np.unravel_index(left.argmax(), left.shape)
        order[output] = int(label)
        left[label, :] = -1
        left[:, output] = -1
    for a, b in combinations(range(count if count <= MOST_LABELS_TO_SWAP else 0), 2):
        if recalls[order[a], b] + recalls[order[b], a] > recalls[order[a], a] + recalls[order[b], b]:
            order[a], order[b] = order[b], order[a]
    return order


def find_slip(core: Core, given: Description, layout: Layout, windows: np.ndarray, targets: np.ndarray) -> Slip | None:
    """`windows` are cut from the front end's tracks. Accuracy is balanced, so that always one answer scores chance."""
    labels = core.bundle.labels
    present = np.unique(targets)
    if len(present) < 2:
        return None
    chosen = _evenly(targets, max(MOST_WINDOWS // len(present), 20))
    windows = windows[chosen]
    targets = targets[chosen]

    def recalls_with(description: Description) -> np.ndarray:
        first = layout.channels_first if description.channels_first is None else description.channels_first
        settings = description.front_end(layout.window, layout.channels, first)
        front_end = FrontEnd(replace(settings, gravity=core.bundle.front_end.gravity))  # as the tracks were made
        inputs = front_end.batch(windows)[0].reshape(-1, *layout.front_shape[1:])
        counts = np.zeros((len(labels), len(labels)))
        np.add.at(counts, (targets, core.engine.run_each(inputs)[0].argmax(1)), 1)
        return counts / counts.sum(1, keepdims=True).clip(1) / len(present)

    as_given = recalls_with(given)
    accuracy = float(np.trace(as_given))
    if accuracy > 1 - FAR_BETTER:
        return None
    one_change: dict[str, float] = {}
    two_changes: dict[str, float] = {}
    trials = [("", as_given), *((flags, recalls_with(other)) for flags, other in _signal_slips(given, layout))]
    for flags, recalls in trials:
        order = _best_order(recalls)
        relabelled = f"{flags} --labels {','.join(labels[index] for index in order)}".strip()
        one_change[flags] = float(np.trace(recalls))
        (two_changes if flags else one_change)[relabelled] = float(recalls[order, range(len(labels))].sum())

    flags, best = max(one_change.items(), key=lambda item: item[1])
    both_flags, both_best = max(two_changes.items(), key=lambda item: item[1])
    if both_best >= best + FAR_BETTER:
        flags = both_flags
        best = both_best
    chance = 1 / len(present)
    convincing = best >= accuracy + FAR_BETTER and best >= chance + LEAST_CONVINCING * (1 - chance)
    return Slip(flags, accuracy, best) if convincing else None


def _evenly(targets: np.ndarray, each: int) -> np.ndarray:
    """Up to that many windows of each class, from all over its recordings."""
    chosen = []
    for target in np.unique(targets):
        own = np.flatnonzero(targets == target)
        chosen.append(own[np.linspace(0, len(own) - 1, min(each, len(own))).astype(int)])
    return np.concatenate(chosen)
