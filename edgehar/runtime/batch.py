"""The one loop with long blocks: the engine takes many hops in each call, on a thread of its own."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from edgehar.messages import Decision, EventHandler
from edgehar.native.batch import NO_WINDOW, Batch, batch_ports
from edgehar.runtime.classifier import Classifier
from edgehar.runtime.core import Core
from edgehar.runtime.measuring import Measures

HOPS_AT_ONCE = 4096
MOST_AHEAD = 2
"""Batches that may wait for the engine's thread while the next is read."""


class Decided(NamedTuple):
    """An item for each decision."""

    t: np.ndarray
    label: np.ndarray
    """Indices into the classifier's labels."""
    confidence: np.ndarray
    steps: np.ndarray


class _Action(NamedTuple):
    hop: int
    """How many of its batch's come before it."""
    function: Callable[..., None]
    arguments: tuple[Any, ...]


class BatchClassifier(Classifier):
    """Its pushes return nothing: `on_decided` gets arrays later. Events come in their turn, on the caller's thread."""

    epochs_at_once = HOPS_AT_ONCE

    def __init__(
        self,
        core: Core,
        rate: float,
        smooth: bool,
        on_event: EventHandler,
        measures: Measures | None,
        on_decided: Callable[[Decided], None] | None = None,
        lanes: bool = True,
        only_while_worn: bool = False,
    ) -> None:
        """Without `lanes`, or with a model or engine that has none, the engine takes one window at a time.

        With `only_while_worn`, a sensor that lies about off the wrist is called still, and the network is spared.
        """
        super().__init__(core, rate, smooth, on_event, measures)
        self._on_decided = on_decided
        self._lanes = core.engine.lanes() if lanes else None
        if not self._lanes:
            return
        assert core.engine.transfer
        self._removed = self.measuring.bank.removed if self.measuring and only_while_worn else None
        self._ports = batch_ports(self._chain, core.engine.transfer)
        self._engine_thread = ThreadPoolExecutor(1)
        self._waiting: deque[tuple[Batch, list[_Action], Future[list[np.ndarray]]]] = deque()
        self._open_batch()

    def _open_batch(self) -> None:
        self._batch = Batch(self._chain, self._ports[0], HOPS_AT_ONCE, self._removed)
        self._actions: list[_Action] = []

    def _classify(self, rows: object, received: float) -> list[Decision]:
        if not self._lanes:
            self._hand_over(super()._classify(rows, received))
            return []
        while True:
            with self._core.lock:  # a model's streams share its front end
                event = self._batch.collect(rows)
            if event:
                self._attend(event)
            if self._batch.full or len(self._actions) >= HOPS_AT_ONCE:
                self._submit()
            elif not event:
                return []

    def _hand_over(self, decisions: list[Decision]) -> None:
        if self._on_decided and decisions:
            t = np.array([each.t for each in decisions])
            label = np.array([self.labels.index(each.label) for each in decisions])
            confidence = np.array([each.confidence for each in decisions])
            steps = np.array([each.steps or 0 for each in decisions])
            self._on_decided(Decided(t, label, confidence, steps))

    def _in_turn(self, action: Callable[..., None], *arguments: Any) -> None:
        if self._lanes:
            self._actions.append(_Action(len(self._batch), action, arguments))
        else:
            action(*arguments)

    def _submit(self) -> None:
        outputs = self._engine_thread.submit(self._run_engine, self._batch)
        self._waiting.append((self._batch, self._actions, outputs))
        self._open_batch()
        if len(self._waiting) > MOST_AHEAD:
            self._decide_oldest()

    def _catch_up(self) -> None:
        if self._lanes:
            self._submit()
            while self._waiting:
                self._decide_oldest()

    def _run_engine(self, batch: Batch) -> list[np.ndarray]:
        assert self._lanes
        hops = batch.hops
        rule = self._core.bundle.decision
        needed = (hops["window"] != NO_WINDOW) & ~batch.lying
        if not rule.quiet_labels:  # then a still window's label does not depend on the network
            needed &= ~(hops["motion"] < np.float32(rule.still_motion))
        return self._lanes.run(batch.inputs, hops["first"] > 0, needed)

    def _decide_oldest(self) -> None:
        batch, actions, outputs = self._waiting.popleft()
        batch.set_outputs(*outputs.result())
        for action in actions:
            self._decide_until(batch, action.hop)
            action.function(*action.arguments)
        self._decide_until(batch, len(batch))
        if self._on_decided:
            rows = np.flatnonzero(batch.hops["window"] != NO_WINDOW)
            hops = batch.hops[rows]
            steps = (hops["steps"] + 0.5).astype(int)
            self._on_decided(Decided(hops["t"], batch.labels[rows], batch.confidence[rows], steps))

    def _decide_until(self, batch: Batch, hop: int) -> None:
        verdict = self._chain.verdict
        while batch.decide_until(hop):
            self._follow_decision(self.labels[self._decider.state.label], verdict[0])
        self.bouts.latest = verdict[0]
