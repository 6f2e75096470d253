"""Teaches activities from whole recordings, and scores the lesson on each part of them while that is held out."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.common.intervals import Interval, covered_seconds
from edgehar.errors import EdgeharError
from edgehar.events import teaching_events
from edgehar.inputs.recordings.annotated import activities_in, pieces_of, widened
from edgehar.inputs.recordings.recording import NONE, Annotated, Recording
from edgehar.messages import EventHandler
from edgehar.runtime.core import Core, open_core, taught_scores, unit_rows
from edgehar.teaching.activities import (
    Examples,
    examples_of,
    fitted,
    held_out_score,
    labels_for,
    taught_card,
    teach_activities,
    with_calibration,
)
from edgehar.teaching.detecting.folds import HELD_OUT, divided
from edgehar.teaching.detecting.points import Aim, with_bout_scores, with_points
from edgehar.teaching.detecting.traces import Outputs, outputs_of, trace_of
from edgehar.teaching.variations import EXAMPLES_PER_CLASS

MOST_WINDOWS = 2500
"""Of one class in one part, as they came, beside the varied ones. More are thinned."""
ROUNDING = 0.1
"""Seconds by which a window may stick out of its annotation."""


class Part(NamedTuple):
    """What is worked out once for each fold."""

    outputs: list[Outputs]
    plain: Examples
    """Windows as a stream meets them, with whatever came before in their past."""
    varied: Examples


def _joined(examples: list[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*examples, strict=True)))


def _plain(outputs: Outputs, pieces: list[Recording], labels: tuple[str, ...], seconds: float) -> Examples:
    """The windows that lie wholly within one piece."""
    assert outputs.embeddings is not None
    targets = np.full(len(outputs.times), -1)
    for label in sorted({piece.label for piece in pieces}, key=lambda label: label != NONE):
        spans = [Interval(piece.start, piece.start + piece.seconds) for piece in pieces if piece.label == label]
        inside = covered_seconds(spans, outputs.times - seconds, outputs.times) > seconds - ROUNDING
        targets[inside] = labels.index(label)
    kept = targets >= 0
    return Examples(unit_rows(outputs.embeddings[kept]), targets[kept], outputs.motion[kept], outputs.postures[kept])


def _thinned(examples: Examples) -> Examples:
    rows = [np.flatnonzero(examples.targets == target) for target in np.unique(examples.targets)]
    kept = np.concatenate([np.empty(0, int), *(own[:: len(own) // MOST_WINDOWS + 1] for own in rows)])
    return Examples(*(column[kept] for column in examples))


def _part(core: Core, recordings: list[Annotated], labels: tuple[str, ...], either_wrist: bool) -> Part | None:
    """None if it has no window to learn from."""
    settings = core.front_end.settings
    outputs = []
    plain = []
    pieces = []
    for recording in recordings:
        own = [widened(piece, settings.window) for piece in pieces_of(recording) if piece.label in labels]
        own = [piece for piece in own if len(piece.samples) >= settings.window]
        pieces += own
        if found := outputs_of(core, recording):
            outputs.append(found)
            plain.append(_plain(found, own, labels, settings.seconds))
    if not pieces:
        return None
    return Part(outputs, _thinned(_joined(plain)), examples_of(core, pieces, labels, either_wrist=either_wrist))


def _fitted_on(base: Bundle, labels: tuple[str, ...], parts: list[Part], keep_old: bool) -> Bundle:
    """Each class counts the same, however long it lasts. Half of it is its plain windows, and half its varied ones."""
    halves = [_joined([part.plain for part in parts]), _joined([part.varied for part in parts])]
    weights = [EXAMPLES_PER_CLASS / 2 / np.bincount(half.targets)[half.targets] for half in halves]
    return fitted(base, labels, _joined(halves), keep_old, np.concatenate(weights))


def _lone_targets(parts: list[Part], remembered: int) -> list[int]:
    """The classes that only one part has. The first so many are remembered from the base, and need no part."""
    counts = Counter(target for part in parts for target in np.unique(part.varied.targets).tolist())
    return sorted(target for target, count in counts.items() if count == 1 and target >= remembered)


def _without(examples: Examples, targets: list[int]) -> Examples:
    kept = ~np.isin(examples.targets, targets)
    return Examples(*(column[kept] for column in examples))


def _warn_of_lone(names: list[str], on_event: EventHandler) -> None:
    if names:
        message = (
            f"learnt {', '.join(names)} but left that out of the accuracy: none can be held out with more left to "
            "learn from. To have it scored, record it from another person too"
        )
        on_event(teaching_events.NOT_SCORED.event(message, {"activities": names}))


def _occurrences(recordings: list[Annotated], labels: list[str]) -> int:
    return sum(len(recording.labelled(label)) for recording in recordings for label in labels)


def teach_whole(
    base: Bundle,
    pieces: list[Recording],
    recordings: list[Annotated],
    aim: Aim | None,
    keep_old: bool,
    either_wrist: bool,
    on_event: EventHandler,
) -> Bundle:
    """`pieces` are those of the recordings that hold a window."""
    labels = labels_for(base, pieces, keep_old)
    activities = [label for label in activities_in(recordings) if label in labels]
    core = open_core(base)
    folds = divided(recordings, list(aim.labels) if aim else activities)
    parts = [part for each in folds.parts if (part := _part(core, each, labels, either_wrist))]
    if len(parts) < 2:
        if not aim:
            return teach_activities(base, pieces, keep_old, either_wrist)
        raise EdgeharError("there is too little to hold any out. Record each activity twice, or for longer.")
    bundle = _fitted_on(base, labels, parts, keep_old)
    trials = [_fitted_on(base, labels, [each for each in parts if each is not part], keep_old) for part in parts]
    pairs = list(zip(trials, parts, strict=True))

    # A trial has never seen a class that only its own part has, so its mistakes on that say nothing of the model.
    lone = _lone_targets(parts, len(base.labels) if keep_old else 0)
    _warn_of_lone([labels[target] for target in lone], on_event)
    varied = [(trial, _without(part.varied, lone)) for trial, part in pairs]
    plain = [(trial, _without(part.plain, lone)) for trial, part in pairs]
    decision = bundle.decision
    if varied := [(trial, held) for trial, held in varied if len(held.targets)]:
        decision = with_calibration(base, bundle, varied, keep_old).decision
    traces = [trace_of(replace(trial, decision=decision), each) for trial, part in pairs for each in part.outputs]

    on = HELD_OUT[folds.by]
    if _occurrences([each for part in folds.parts for each in part], activities) > _occurrences(recordings, activities):
        on = "pieces of the very occurrences it learnt from, which flatters it"
    card = taught_card(base, bundle, pieces, either_wrist)
    said = [taught_scores(trial, held.embeddings, held.postures).argmax(1) for trial, held in plain]
    targets = np.concatenate([held.targets for _, held in plain])
    if len(targets):
        card["held_out"] = held_out_score(labels, targets, np.concatenate(said), on)
    bundle = replace(bundle, decision=decision, card=card)
    if aim:
        return with_points(bundle, traces, aim, on, on_event)
    return with_bout_scores(bundle, traces, activities, on)
