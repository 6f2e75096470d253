"""Measures smoothing, `unknown` and confidence on whole recordings of unseen people, for docs/decisions.md."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.inputs.recordings import wharf
from edgehar.inputs.recordings.recording import Recording
from edgehar.native.decide import DecisionSettings
from edgehar.runtime.core import Core, open_core
from edgehar.teaching.calibration import Decided, calibrated, decide_each
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.protocols import hold_out
from edgehar.training.data.sets import hapt, locate
from edgehar.training.fitting.recipe import Job
from edgehar.training.fitting.workers import Workers
from edgehar.training.recipes import find_recipe
from edgehar.training.scoring.evaluate import run_folds
from edgehar.training.train import with_class_memory
from tools.manual import percent, publish, table
from tools.studies.papers import evaluate, split_of

Segment = tuple[int, int, int]
"""A class, and its first and last-plus-one sample."""
Outputs = tuple[np.ndarray, np.ndarray | None, np.ndarray]


def outputs_of(core: Core, recording: Recording) -> Outputs:
    return core.outputs(core.front_end.windows(recording.samples, recording.rate))


@dataclass
class Outcomes:
    right: list[bool] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)
    false_switches: int = 0
    minutes: float = 0.0

    def add(self, bundle: Bundle, outputs: Outputs, segments: list[Segment]) -> None:
        settings, labels = bundle.front_end, decide_each(bundle, *outputs).labels
        starts = np.arange(len(labels)) * settings.hop
        centres, ends = starts + settings.window / 2, starts + settings.window
        for target, first, last in segments:
            self.right += (labels[(centres >= first) & (centres < last)] == target).tolist()
            inside = labels[(starts >= first) & (ends <= last)]
            switches = np.flatnonzero(np.diff(inside)) + 1
            arrives = len(inside) > 0 and inside[0] != target and target in inside  # the one switch that is not false
            self.false_switches += len(switches) - arrives
            self.minutes += len(inside) * settings.hop / settings.rate / 60
            if len(found := ends[(ends > first) & (starts < last) & (labels == target)]):
                self.delays.append((found[0] - first) / settings.rate)

    def row(self) -> list[str]:
        return [
            percent(float(np.mean(self.right))),
            f"{self.false_switches / self.minutes:.2f}",
            f"{np.mean(self.delays):.1f}",
        ]


def unsmoothed(bundle: Bundle) -> Bundle:
    return replace(bundle, decision=replace(bundle.decision, switch_chance=0))


def calibrate(bundle: Bundle, training: Dataset, validation: Dataset) -> Bundle:
    bundle = with_class_memory(bundle, training)
    scores, embeddings, _ = open_core(bundle).outputs(validation.windows(bundle.front_end))
    return replace(bundle, decision=calibrated(bundle, scores, embeddings, validation.targets))


def hapt_streams(bundle: Bundle, subjects: set[str]) -> list[tuple[Outputs, list[Segment]]]:
    (sessions, segments), core = hapt.read_sessions(locate("hapt")), open_core(bundle)
    return [
        (
            outputs_of(core, session),
            [tuple(row) for row in segments[(segments[:, 0] == index) & (segments[:, 1] < 6), 1:]],
        )
        for index, session in enumerate(sessions)
        if session.subject in subjects
    ]


def calibration_error(decided: Decided, targets: np.ndarray) -> float:
    """The mean distance between confidence and accuracy, over ten bins of confidence."""
    bins = np.minimum(decided.confidence * 10, 9).astype(int)
    return float(np.abs(np.bincount(bins, decided.confidence - (decided.labels == targets))).sum() / len(targets))


def smoothing(workers: Workers) -> tuple[list[list[str]], str]:
    training, test = split_of("hapt", "official").sides(0)
    training, validation, _ = hold_out(training)
    (fold,) = run_folds(
        [(find_recipe("default", ["epochs=20"]), training, validation, Job())], workers, lambda *_: None
    )
    trained = replace(fold.bundle, decision=DecisionSettings())
    bundle, rows = calibrate(trained, training, validation), []
    streams = hapt_streams(bundle, set(test.subjects))
    for title, variant in (("HAPT, `--no-smooth`", unsmoothed(bundle)), ("HAPT, smoothed", bundle)):
        tally = Outcomes()
        for outputs, segments in streams:
            tally.add(variant, outputs, segments)
        rows.append([title, *tally.row()])
    plain = replace(bundle, decision=replace(bundle.decision, switch_chance=0, least_familiarity=-1, still_motion=0))
    outputs = open_core(bundle).outputs(test.windows(bundle.front_end))
    still = np.mean(decide_each(bundle, *outputs).labels[test.targets >= 3] == len(bundle.labels))
    error = calibration_error(decide_each(plain, *outputs), test.targets)
    return rows, (
        f"On these subjects, confidence is on average {percent(error)} points from the accuracy it stands for, and\n"
        f"`still` takes {percent(float(still))}% of the sitting, standing and lying windows."
    )


def unknowns(workers: Workers) -> list[list[str]]:
    """Volunteer f1 alone recorded eating, so this is the `loso` model that never saw her."""
    split = split_of("wharf", "loso")
    folds = evaluate(workers, "default", split_of("wharf", "loso")).folds
    number = next(number for number, fold in enumerate(folds) if fold.subjects[0] == "f1")
    training, known = split.sides(number)
    bundle = unsmoothed(calibrate(folds[number].bundle, training, known))
    core, rows, recordings = open_core(bundle), [], wharf.read_wharf(locate("wharf"))

    def caught(chosen: list[Recording]) -> str:
        labels = np.concatenate([decide_each(bundle, *outputs_of(core, each)).labels for each in chosen])
        return percent(float(np.mean(labels == len(bundle.labels) + 1)))

    for label in wharf.UNUSED_LABELS:
        rows.append([f"WHARF `{label}`", caught([each for each in recordings if each.label == label])])
    sessions, segments = hapt.read_sessions(locate("hapt"))
    walks = [
        replace(sessions[owner], samples=sessions[owner].samples[first:last])
        for owner, target, first, last in segments
        if target < 3 and last - first > 300
    ]
    return [*rows, ["a phone on the waist (HAPT's walks)", caught(walks)]]


def main() -> None:
    with Workers() as workers:
        rows, note = smoothing(workers)
        header = ["stream", "accuracy", "false switches a minute", "mean delay to detection (s)"]
        publish("model-results.md", "smoothing", f"{table(header, rows)}\n\n{note}")
        publish("model-results.md", "unknown", table(["movement", "windows called `unknown` (%)"], unknowns(workers)))


if __name__ == "__main__":
    main()
