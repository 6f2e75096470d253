"""A whole recording to arrays of decisions."""

from __future__ import annotations

import os
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.files.source import FileSource
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.source import Source
from edgehar.messages import Block, EventHandler, Repeats
from edgehar.runtime.batch import BatchClassifier, Decided
from edgehar.runtime.core import Core
from edgehar.runtime.measuring import Measures

SHORT_SECONDS = 1800
"""Of an array that is not worth preparing the engine for batches."""
_NO_DECISIONS = Decided(np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.float32), np.zeros(0, int))


@dataclass(frozen=True)
class Decisions:
    """The fields of `Decision`, as arrays with an item for each."""

    t: np.ndarray
    label: np.ndarray
    confidence: np.ndarray
    steps: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.t)


def _array_block(data: Any, rate: float | None, t: Any) -> Block:
    if not rate:
        raise EdgeharError("an array needs its rate, in Hz.")
    try:
        samples = np.ascontiguousarray(data, np.float32)
        times = np.arange(len(samples)) / rate if t is None else np.ascontiguousarray(t, np.float64)
    except (TypeError, ValueError) as error:
        raise EdgeharError(f"samples and times must be arrays of numbers ({error}).") from error
    return Block(times, samples, rate)


def classify(
    core: Core, data: Any, rate: float | None, t: Any, smooth: bool, measures: Measures | None, on_event: EventHandler
) -> Decisions:
    """See `Model.classify`."""
    parts = [_NO_DECISIONS]
    with ExitStack() as opened:
        repeats = opened.enter_context(closing(Repeats(on_event)))
        if isinstance(data, str | os.PathLike):
            data = opened.enter_context(FileSource(os.fspath(data), Path(data), ReadOptions(rate), on_event))
        if isinstance(data, Source) and not isinstance(data, FileSource):
            raise EdgeharError("classify takes a whole recording. For a sensor, use stream.")
        blocks = data.long_blocks() if isinstance(data, FileSource) else iter([_array_block(data, rate, t)])
        first = next(blocks)
        is_long = isinstance(data, FileSource) or len(first.t) > SHORT_SECONDS * first.rate
        classifier = BatchClassifier(core, first.rate, smooth, repeats, measures, parts.append, is_long)
        for block in chain([first], blocks):
            classifier.push_block(block)
        classifier.finish()
    found = Decided(*map(np.concatenate, zip(*parts, strict=True)))
    labels = np.array(classifier.labels, object)[found.label]
    steps = found.steps if "steps" in classifier.readings() else None
    return Decisions(found.t, labels, found.confidence, steps)
