"""A long recording to arrays of decisions: the same answers as the live path's, with one engine call for many hops."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from contextlib import closing as closing_at_exit
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.files.source import FileSource
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.source import Source
from edgehar.messages import Block, Decision, EventHandler, Repeats
from edgehar.native.batch import Collector, Hops
from edgehar.native.detect import Detection
from edgehar.native.signal import GAP, HEARD
from edgehar.runtime.classifier import Classifier
from edgehar.runtime.core import Core
from edgehar.runtime.measuring import Measures

HOPS_AT_ONCE = 4096
SHORT_SECONDS = 1800
"""Of an array that is not worth preparing the engine for batches."""
MOST_AHEAD = 2
"""Batches that may wait for the engine's thread while the next is read."""


@dataclass(frozen=True)
class Decisions:
    """The fields of `Decision`, as arrays with an item for each."""

    t: np.ndarray
    label: np.ndarray
    confidence: np.ndarray
    steps: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.t)


class Decided(NamedTuple):
    t: np.ndarray
    label: np.ndarray
    """Indices into the classifier's labels."""
    confidence: np.ndarray
    steps: np.ndarray


class BatchClassifier(Classifier):
    """The caller's thread reads and runs the front end, while another runs the engine. Events come on the caller's."""

    def __init__(
        self,
        core: Core,
        rate: float,
        smooth: bool,
        on_event: EventHandler,
        measures: Measures | None,
        lanes: bool = True,
    ) -> None:
        super().__init__(core, rate, smooth, on_event, measures)
        self._lanes = core.engine.lanes() if lanes else None
        self._found: list[Detection] = []

    def run(self, blocks: Iterable[Block]) -> Iterator[Decided]:
        if not self._lanes:  # this engine or model takes one window at a time
            yield from (self._as_arrays(self.push_block(block)) for block in blocks)
            yield self._as_arrays(self.finish())
            return
        steps = self.measuring and self.measuring.steps and self.measuring.steps.state
        self._collector = Collector(self.front, self._decider, self._core.engine.transfer, steps, HOPS_AT_ONCE)
        waiting: deque[tuple[Future[Decided], np.ndarray, list[Detection]]] = deque()
        with ThreadPoolExecutor(1) as engine:
            for hops in self._collect(blocks):
                waiting.append((engine.submit(self._decide, hops), hops.records, self._found))
                self._found = []
                if len(waiting) > MOST_AHEAD:
                    yield self._deliver(*waiting.popleft())
            yield from (self._deliver(*each) for each in waiting)
        self._conclude()

    def _as_arrays(self, decisions: list[Decision]) -> Decided:
        rows = np.array([(d.t, self.labels.index(d.label), d.confidence, d.steps or 0) for d in decisions]).reshape(
            -1, 4
        )
        return Decided(rows[:, 0], rows[:, 1].astype(int), rows[:, 2], rows[:, 3].astype(int))

    def _collect(self, blocks: Iterable[Block]) -> Iterator[Hops]:
        for block in blocks:
            if not self.front.load(block.samples, block.t, self._width):
                raise EdgeharError(self._misfit(block.samples, block.t))
            yield from self._drain()
        self.front.end()
        self.front.load(np.empty((0, self._width), np.float32), None, self._width)
        yield from self._drain()
        yield self._collector.take()

    def _drain(self) -> Iterator[Hops]:
        while (event := self._collector.collect()) or self._collector.full:
            if not event:
                yield self._collector.take()
            elif event == GAP:
                self._report_gap()
            elif event == HEARD and self.measuring:  # held until the labels up to then are known
                self._found += self.measuring.bank.take()
            else:
                self._report_faults()

    def _decide(self, hops: Hops) -> Decided:
        assert self._lanes
        records, decision = hops.records, self._core.bundle.decision
        # A still window's label does not depend on the network, unless a class may be that still too.
        needed = (records["decides"] > 0) & (
            bool(decision.quiet_labels) | ~(records["motion"] < np.float32(decision.still_motion))
        )
        labels, confidence = self._collector.decide(hops, *self._lanes.run(hops.inputs, records["first"] > 0, needed))
        own = records["decides"] > 0
        return Decided(records["t"][own], labels[own], confidence[own], (records["steps"][own] + 0.5).astype(int))

    def _deliver(self, future: Future[Decided], records: np.ndarray, found: list[Detection]) -> Decided:
        """Reports the batch's bouts, and each detection once the labels around it are known."""
        decided, bouts, held = future.result(), self.bouts, deque(found)
        opens = records["decides"][records["decides"] > 0] > 1
        for at in np.flatnonzero(opens | (np.diff(decided.label, prepend=-1) != 0)).tolist():
            t, label = float(decided.t[at]), self.labels[decided.label[at]]
            bouts.latest = float(decided.t[at - 1]) if at else bouts.latest
            while held and self.measuring and held[0].end + bouts.window < t:
                self.measuring.report(held.popleft())
            if opens[at]:
                bouts.close()
            if label != bouts.label:
                bouts.change(label, t)
        bouts.latest = float(decided.t[-1]) if len(decided.t) else bouts.latest
        while held and self.measuring:
            self.measuring.report(held.popleft())
        return decided


def _array_block(data: Any, rate: float | None, t: Any) -> Block:
    if not rate:
        raise EdgeharError("an array needs its rate, in Hz.")
    try:
        samples = np.ascontiguousarray(data, np.float32)
        return Block(
            np.arange(len(samples)) / rate if t is None else np.ascontiguousarray(t, np.float64), samples, rate
        )
    except (TypeError, ValueError) as error:
        raise EdgeharError(f"samples and times must be arrays of numbers ({error}).") from error


def classify(
    core: Core, data: Any, rate: float | None, t: Any, smooth: bool, measures: Measures | None, on_event: EventHandler
) -> Decisions:
    """See `Model.classify`."""
    with ExitStack() as closing:
        repeats = closing.enter_context(closing_at_exit(Repeats(on_event)))
        if isinstance(data, str | os.PathLike):
            data = closing.enter_context(FileSource(os.fspath(data), Path(data), ReadOptions(rate), on_event))
        if isinstance(data, Source) and not isinstance(data, FileSource):
            raise EdgeharError("classify takes a whole recording. For a sensor, use stream.")
        blocks = data.long_blocks() if isinstance(data, FileSource) else iter([_array_block(data, rate, t)])
        first = next(blocks)
        long = isinstance(data, FileSource) or len(first.t) > SHORT_SECONDS * first.rate
        classifier = BatchClassifier(core, first.rate, smooth, repeats, measures, long)
        found = Decided(*map(np.concatenate, zip(*classifier.run(chain([first], blocks)), strict=True)))
    steps = found.steps if "steps" in classifier.readings() else None
    return Decisions(found.t, np.array(classifier.labels, object)[found.label], found.confidence, steps)
