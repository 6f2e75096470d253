"""Labelled recordings from what a Python program passes: a path, or arrays with labels."""

from __future__ import annotations

import os
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgehar.common.intervals import Interval
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.folders import ANYONE
from edgehar.inputs.recordings.labelled import read_pieces
from edgehar.inputs.recordings.names import composed
from edgehar.inputs.recordings.recording import NONE, Annotated, Recording, Stretch
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import EventHandler
from edgehar.native.signal import resample

_SHAPES = "Give a list of (n, 3) arrays in g with a label for each, or one such array with a label for each sample."


def _following_on(pieces: list[Recording]) -> list[Recording]:
    """Pieces of one array with a label for each sample. Each subject's run of them is a whole recording."""
    linked = []
    for number, (subject, group) in enumerate(groupby(pieces, lambda piece: piece.subject)):
        own = list(group)
        edges = np.cumsum([0.0, *(piece.seconds for piece in own)]).tolist()
        annotations = [Interval(edges[n], edges[n + 1], piece.label) for n, piece in enumerate(own)]
        whole = Annotated(
            (Stretch(0.0, np.concatenate([piece.samples for piece in own])),),
            own[0].rate,
            tuple(each for each in annotations if each.label != NONE),
            subject,
            f"array {number}",
            widens=False,
        )
        linked += [replace(piece, whole=whole, start=edges[n]) for n, piece in enumerate(own)]
    return linked


class Data(NamedTuple):
    given: Any
    labels: Any = None
    rate: float | None = None
    subjects: Any = None

    @property
    def path(self) -> Path | None:
        return Path(self.given) if isinstance(self.given, str | os.PathLike) else None

    def recordings(self, model_rate: float, on_event: EventHandler, unlabelled: str | None = None) -> list[Recording]:
        options = ReadOptions(rate=self.rate)
        if self.path:
            return read_pieces(self.path, model_rate, options, on_event, unlabelled=unlabelled)
        if self.labels is None or not self.rate:
            raise EdgeharError("arrays need labels= and rate=, in Hz.")
        try:
            pieces = [
                Recording(resample(samples, self.rate, model_rate), model_rate, label, subject, f"array {number}")
                for number, (samples, label, subject) in enumerate(self._pieces())
            ]
        except (TypeError, ValueError, IndexError) as error:
            raise EdgeharError(f"the data, labels and subjects do not fit each other ({error}). {_SHAPES}") from error
        return _following_on(pieces) if np.ndim(self.given[0]) == 1 else pieces

    def _pieces(self) -> list[tuple[np.ndarray, str, str]]:
        labels = [composed(str(label)) for label in self.labels]
        subjects = [ANYONE] * len(labels) if self.subjects is None else [str(subject) for subject in self.subjects]
        arrays, owners = self.given, list(zip(labels, subjects, strict=True))
        if len(arrays) != len(owners) or not owners:
            raise ValueError(f"{len(arrays)} items, and {len(owners)} labels")
        if np.ndim(arrays[0]) == 1:
            edges = [0, *(n for n in range(1, len(owners)) if owners[n] != owners[n - 1]), len(owners)]
            arrays, owners = [arrays[start:stop] for start, stop in pairwise(edges)], [owners[n] for n in edges[:-1]]
        arrays = [np.asarray(each, np.float32) for each in arrays]
        if any(
            each.ndim != 2 or each.shape[1] not in (3, 6) or not len(each) or not np.isfinite(each).all()
            for each in arrays
        ):
            raise ValueError("an array is empty, not finite, or of another shape")
        if not 0.5 < (size := np.median(np.linalg.norm(np.concatenate([each[:, :3] for each in arrays]), axis=1))) < 4:
            raise EdgeharError(
                f"the samples have a length of {size:.3g}, so they are not in g with gravity. Convert them."
            )
        return [(samples, *owner) for samples, owner in zip(arrays, owners, strict=True)]
