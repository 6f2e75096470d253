"""What a model makes of a whole recording, window by window, and the occurrences that it would report."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.common.intervals import Interval
from edgehar.inputs.recordings.recording import Annotated
from edgehar.messages import UNKNOWN, Event
from edgehar.native.decide import Decider, DecisionRule
from edgehar.native.occurrences import LONGEST_SECONDS, OperatingPoint, replay
from edgehar.runtime.core import Core
from edgehar.runtime.model import Model
from edgehar.teaching.detecting.scoring import EventScore, score_events

WINDOWS_AT_ONCE = 1024
BREAK = 10.0 * LONGEST_SECONDS
"""Seconds between recordings that are laid end to end. No rule reaches across so long."""


class Outputs(NamedTuple):
    """The network's, with a row for each window of a recording, as a stream would cut it."""

    recording: Annotated
    times: np.ndarray
    """Of each window's end."""
    opens: np.ndarray
    """Whether each is the first since a gap."""
    scores: np.ndarray
    embeddings: np.ndarray | None
    postures: np.ndarray
    motion: np.ndarray


class Trace(NamedTuple):
    """The decisions of one model on a recording."""

    recording: Annotated
    bundle: Bundle
    times: np.ndarray
    opens: np.ndarray
    probabilities: np.ndarray
    motion: np.ndarray
    said: np.ndarray
    """The smoothed label's index."""
    gestures: tuple[Interval, ...] = ()


class Reports(NamedTuple):
    intervals: list[Interval]
    alarm_times: list[float]


def outputs_of(core: Core, recording: Annotated) -> Outputs | None:
    """None if it holds no whole window."""
    settings = core.front_end.settings
    parts = []
    for start, samples in recording.stretches:
        windows = core.front_end.windows(samples, recording.rate)
        for first in range(0, len(windows), WINDOWS_AT_ONCE):
            some = windows[first : first + WINDOWS_AT_ONCE]
            numbers = first + np.arange(len(some))
            times = start + (settings.window + numbers * settings.hop) / settings.rate
            scores, embeddings, motion = core.outputs(some)
            parts.append((times, numbers == 0, scores, embeddings, core.front_end.posture(some), motion))
    if not parts:
        return None
    columns = [None if column[0] is None else np.concatenate(column) for column in zip(*parts, strict=True)]
    return Outputs(recording, *columns)  # type: ignore[arg-type]


def trace_of(bundle: Bundle, outputs: Outputs) -> Trace:
    """By the device's own decider. The bundle may have another head than the one that gave the outputs."""
    scores = np.zeros(outputs.scores.shape[1], np.float32)
    embedding = None if outputs.embeddings is None else np.zeros(outputs.embeddings.shape[1], np.float32)
    decider = Decider(DecisionRule(bundle.decision, bundle.labels, bundle.arrays), scores, embedding)
    probabilities = np.empty((len(outputs.times), len(bundle.labels)), np.float32)
    said = np.empty(len(outputs.times), int)
    for index, opens in enumerate(outputs.opens.tolist()):
        if opens:
            decider.forget()
        scores[:] = outputs.scores[index]
        if embedding is not None and outputs.embeddings is not None:
            embedding[:] = outputs.embeddings[index]
        said[index] = decider.decide(outputs.motion[index], outputs.postures[index])
        probabilities[index] = decider.probabilities()
    return Trace(outputs.recording, bundle, outputs.times, outputs.opens, probabilities, outputs.motion, said)


def _gestures(core: Core, recording: Annotated) -> tuple[Interval, ...]:
    found = []
    for start, samples in recording.stretches if core.bundle.gestures else ():
        events: list[Event] = []
        Model(core).classify(samples, recording.rate, on_event=events.append)
        details = [event.details for event in events if event.kind == "gesture"]
        found += [Interval(start + each["start"], start + each["end"], each["gesture"]) for each in details]
    return tuple(found)


def traces_of(core: Core, recordings: list[Annotated]) -> list[Trace]:
    return [
        trace_of(core.bundle, found)._replace(gestures=_gestures(core, each))
        for each in recordings
        if (found := outputs_of(core, each))
    ]


def _shifted(intervals: list[Interval], seconds: float) -> list[Interval]:
    return [Interval(each.start + seconds, each.end + seconds, each.label) for each in intervals]


class Timeline:
    """One label in any number of traces, laid end to end, so that a point is tried on all with one call of the C."""

    def __init__(self, traces: list[Trace], label: str) -> None:
        self.label = label
        self.is_gesture = label in traces[0].bundle.gestures and label not in traces[0].bundle.labels
        self._gestures: list[Interval] = []
        self.truth: list[Interval] = []
        self._unknown: list[Interval] = []
        self._seconds = 0.0
        self._window = traces[0].bundle.front_end.seconds
        self._decision = traces[0].bundle.decision
        rows = []
        offset = 0.0
        for trace in traces:
            recording = trace.recording
            if self.is_gesture:
                self._gestures += _shifted([each for each in trace.gestures if each.label == label], offset)
                likely = said = np.zeros(len(trace.times))
            else:
                target = trace.bundle.labels.index(label)
                likely = trace.probabilities[:, target]
                said = trace.said == target
            rows.append(np.column_stack([offset + trace.times, likely, trace.motion, said, trace.opens]))
            self._add_truth(recording, offset)
            offset += recording.recorded[-1].end + BREAK
        # Before each stretch comes a negative window at the end of time, which ends whatever was under way.
        joined = np.concatenate(rows)
        table = np.insert(joined[:, :4], np.flatnonzero(joined[:, 4]), [joined[-1, 0] + BREAK, 0, 0, 0], axis=0)
        self._times = np.ascontiguousarray(table[:, 0])
        self._probabilities = np.ascontiguousarray(table[:, 1:2], np.float32)
        self._motion = np.ascontiguousarray(table[:, 2], np.float32)
        self._said = table[:, 3] > 0

    def _add_truth(self, recording: Annotated, offset: float) -> None:
        """An occurrence that lies wholly in a gap could not have been found, and is not scored."""
        recorded = recording.recorded
        gaps = [Interval(earlier.end, later.start) for earlier, later in pairwise(recorded)]
        occurrences = recording.labelled(self.label)
        seen = [each for each in occurrences if not any(gap.start < each.start and each.end < gap.end for gap in gaps)]
        self.truth += _shifted(seen, offset)
        self._unknown += _shifted(recording.labelled(UNKNOWN) + gaps, offset)
        self._seconds += recorded[-1].end - recorded[0].start

    def reports(self, point: OperatingPoint | None) -> Reports:
        """The point's detections. With no point, each bout of the label that `run` would print."""
        if self.is_gesture:
            return Reports(self._gestures, [each.end for each in self._gestures])
        if point is None:
            edges = np.flatnonzero(np.diff(self._said, prepend=False, append=False)).reshape(-1, 2)
            firsts = self._times[edges[:, 0]].tolist()
            lasts = self._times[edges[:, 1] - 1].tolist()
            bouts = [
                Interval(first - self._window, last, self.label) for first, last in zip(firsts, lasts, strict=True)
            ]
            return Reports(bouts, firsts)
        fields = point.c_fields((self.label,), self._window, self._decision)
        found = replay(fields, self._times, self._probabilities, self._motion)
        return Reports(
            [Interval(end.start, end.end, self.label) for end in found[1::2]], [each.end for each in found[::2]]
        )

    def score_of(self, reports: Reports) -> EventScore:
        return score_events(
            self.truth, reports.intervals, self._seconds, alarm_times=reports.alarm_times, unknown=self._unknown
        )

    def score(self, point: OperatingPoint | None) -> EventScore:
        return self.score_of(self.reports(point))
