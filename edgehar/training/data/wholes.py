"""A dataset's whole recordings, and its windows divided as those are, for scoring events."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.annotated import whole_of, wholes_of
from edgehar.inputs.recordings.recording import Annotated
from edgehar.teaching.detecting.folds import Folds, divided
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.protocols import Split

ROUNDING = 0.1
"""Seconds by which a window may stick out of its part."""


def whole_recordings(dataset: Dataset) -> list[Annotated]:
    labelled_by_window = any(each.label not in dataset.labels for each in dataset.recordings)
    return wholes_of(dataset.labelled_runs() if labelled_by_window else dataset.recordings)


def split_as(dataset: Dataset, folds: Folds) -> Split:
    """Windows that straddle two parts are left out."""
    spans = defaultdict(list)
    for number, part in enumerate(folds.parts):
        for each in part:
            spans[each.subject, each.name].append((each.recorded[0].start, each.recorded[-1].end, number))
    fold_of = np.full(len(dataset), -1)
    order = np.argsort(dataset.owners, kind="stable")
    for windows in np.split(order, np.flatnonzero(np.diff(dataset.owners[order])) + 1):
        piece = dataset.recordings[dataset.owners[windows[0]]]
        whole = whole_of(piece)
        own = spans[whole.subject, whole.name]
        starts = piece.start + dataset.starts[windows] / dataset.rate
        ends = starts + dataset.window / dataset.rate
        for first, last, number in own:
            undivided = all(span[2] == number for span in own)
            fold_of[windows[undivided | ((starts >= first - ROUNDING) & (ends <= last + ROUNDING))]] = number
    return Split(folds.by, dataset.subset(fold_of >= 0), fold_of[fold_of >= 0])


def hold_out_whole(dataset: Dataset, labels: list[str], parts: int) -> tuple[Dataset, Dataset, list[Annotated], str]:
    """Training and validation windows, the latter's whole recordings, and by what they are held out.

    One of so many parts is held out. It has each of the labels, and leaves every class to train on.
    """
    folds = divided(whole_recordings(dataset), labels, parts)
    split = split_as(dataset, folds)
    wanted = {dataset.labels.index(label) for label in labels}
    for number, part in enumerate(folds.parts):
        training, validation = split.sides(number)
        if len(np.unique(training.targets)) == len(dataset.labels) and wanted <= set(validation.targets.tolist()):
            return training, replace(validation, weak=[]), part, folds.by
    raise EdgeharError(f"there is too little of {' and '.join(labels)} to hold any out. Record more occurrences.")
