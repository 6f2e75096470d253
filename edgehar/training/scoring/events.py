"""Scores a model by occurrences, on whole recordings, as a device would report them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from edgehar.bundle.contents import Bundle
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.annotated import activities_in
from edgehar.inputs.recordings.recording import NONE, Annotated
from edgehar.native.occurrences import OperatingPoint
from edgehar.runtime.core import open_core
from edgehar.teaching.detecting.points import Aim, chosen_from, curve_of, point_of
from edgehar.teaching.detecting.traces import Timeline, Trace, traces_of
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.wholes import whole_recordings
from edgehar.training.scoring.evaluate import evaluate_bundle


@dataclass(frozen=True)
class EventEvaluation:
    traces: list[Trace]
    points: dict[str, OperatingPoint | None]
    """Each label that is scored. One without a point is scored by its bouts."""

    def __post_init__(self) -> None:
        if not self.traces:
            raise EdgeharError("no recording lasts a window of the model without a gap. Give longer ones.")

    def summary(self) -> dict[str, dict[str, Any]]:
        scores = {}
        for label, point in self.points.items():
            timeline = Timeline(self.traces, label)
            by = "detections" if point else "gestures" if timeline.is_gesture else "bouts"
            scores[label] = {**timeline.score(point).summary(), "by": by}
        return scores


def events_of_bundle(bundle: Bundle, recordings: list[Annotated], backend: str = "auto") -> EventEvaluation:
    """Of the labels that it detects, its gestures, and its others that the recordings have."""
    points: dict[str, OperatingPoint | None] = {point.label: point for point in bundle.operating_points}
    points |= {label: None for label in bundle.gestures if label not in points}
    activities = activities_in(recordings) or ([] if points else [label for label in bundle.labels if label != NONE])
    points |= {label: None for label in activities if label in bundle.labels and label not in points}
    if not points:
        raise EdgeharError(f"the data has no occurrence of the model's labels ({', '.join(bundle.labels)}).")
    return EventEvaluation(traces_of(open_core(bundle, backend), recordings), points)


def score_with_events(
    bundle: Bundle, dataset: Dataset, backend: str = "auto"
) -> tuple[dict[str, Any], EventEvaluation]:
    """The scores of its windows, with `events` among them."""
    evaluation = events_of_bundle(bundle, whole_recordings(dataset), backend)
    scores = {"accuracy": None, "macro_f1": None, "data": dataset.origin.name, "leak": None}
    if set(dataset.labels) & set(bundle.labels):
        scores = evaluate_bundle(bundle, dataset, None, backend).summary()
    return {"events": evaluation.summary(), **scores}, evaluation


def events_of_folds(bundles: list[Bundle], parts: list[list[Annotated]], aim: Aim | None) -> EventEvaluation:
    """Each bundle on the part that it has not seen. The points that are aimed at are chosen on all the parts."""
    traces = [
        trace for bundle, part in zip(bundles, parts, strict=True) for trace in traces_of(open_core(bundle), part)
    ]
    activities = [
        label for label in activities_in(each for part in parts for each in part) if label in bundles[0].labels
    ]
    evaluation = EventEvaluation(traces, dict.fromkeys(activities))
    for label in aim.labels if aim else ():
        if aim and (curve := curve_of(Timeline(traces, label))):
            evaluation.points[label] = point_of(label, chosen_from(curve, aim.false_alarms))
    return evaluation
