"""One sensor's samples to decisions."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.frontend.chain import Chain
from edgehar.frontend.decider import Decider
from edgehar.frontend.pipeline import GAP, WINDOW_READY, FrontEndStream
from edgehar.frontend.wire import LentBlock
from edgehar.messages import RESERVED_LABELS, Block, Decision, Event, EventHandler

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from edgehar.runtime.model import Core
    from edgehar.sources.base import Source

STAGES = ("parse", "resample", "filter", "attitude", "window", "features", "inference", "decision")
LOWEST_RATE_SHARE = 0.75
"""Of the model's rate. Below it the sensor misses movement that the model was trained on."""
RATE_CHANGE = 0.1


class Stream:
    """Made by `Model.new_stream`. Use one stream from one thread at a time."""

    def __init__(self, core: Core, rate: float, smooth: bool, on_event: EventHandler) -> None:
        self._on_event = on_event
        self._rate = float(rate)
        self._faults: dict[str, str] = {}
        self._dropped = 0
        self._bout: tuple[str | None, float] = (None, 0.0)
        self._last_t = 0.0
        self._on_stages: Callable[[list[float]], None] | None = None
        settings = core.bundle.front_end
        self._core = core
        self._front = FrontEndStream(core.front_end, self._rate)
        self._state = self._front.state
        self._decider = Decider(core.rules[smooth], core.engine.scores, core.engine.embedding)
        self._labels = (*core.bundle.labels, *RESERVED_LABELS)
        self._width = settings.width
        self._hop, self._window = settings.hop / settings.rate, settings.window / settings.rate
        # Features are computed in Python, between the window and the engine's input.
        self._chain = chain = Chain(self._front, self._decider, None if core.features else core.engine.transfer)
        self._infer = core.engine.run if core.features else core.engine.invoke
        # Looked up once: beside so small a network, each attribute on the way counts.
        run = core.run_with_features if core.features else self._infer
        self._hot = core.lock, chain.push, run, chain.decide, chain.verdict
        self._check_rate()

    def _check_rate(self) -> None:
        needed = self._core.bundle.front_end.rate
        if self._rate < LOWEST_RATE_SHARE * needed:
            message = f"{self._rate:.3g} Hz is too low for a {needed:g} Hz model, so labels will be poor. "
            self._on_event(Event("low_rate", message + "Raise the sensor's rate.", {"rate": self._rate}))

    def push(self, samples: ArrayLike, t: ArrayLike | None = None) -> list[Decision]:
        """Add (n, 3) samples in g, or (n, 6) with rad/s, and get the decisions they complete.

        Give `t`, in seconds, on every call or on none.
        """
        received = perf_counter()
        try:
            rows = np.ascontiguousarray(samples, np.float32)
            times = None if t is None else np.ascontiguousarray(t, np.float64)
        except (TypeError, ValueError) as error:
            raise EdgeharError(f"samples and times must be arrays of numbers ({error}).") from error
        if rows.size == 0:
            return []
        return self._load_and_classify(rows[None] if rows.shape in ((3,), (6,)) else rows, times, received)

    def push_block(self, block: Block | LentBlock) -> list[Decision]:
        """Add a block from a source, following its rate."""
        if block.rate != self._rate and abs(block.rate / self._rate - 1) > RATE_CHANGE:
            self._rate = block.rate
            self._front.restart(block.rate)
            self._break()
            self._check_rate()
        if isinstance(block, LentBlock):
            if block.intake.width >= self._width:
                return self._classify(block.intake.rows, block.received)
            block = block.kept()
        return self._load_and_classify(block.samples, block.t, block.received or perf_counter())

    def finish(self) -> list[Decision]:
        """At the end of the samples: any decision that was waiting for later ones. Closes the last bout."""
        self._front.end()
        decisions = self._load_and_classify(np.empty((0, self._width), np.float32), None, perf_counter())
        self._break()
        self._report_dropped()
        return decisions

    @property
    def probabilities(self) -> dict[str, float]:
        """Each class's calibrated probability in the last window, before smoothing."""
        return dict(zip(self._core.bundle.labels, self._decider.probabilities(), strict=True))

    def _follow(self, earlier: Stream) -> None:
        """Carry on another stream's time, with another model."""
        state, before = self._state, earlier._state
        state.started, state.first_time, state.last_time = 1, before.first_time, before.last_time
        state.faults, self._faults = before.faults, earlier._faults

    def _push_beside(self, earlier: Stream, block: Block) -> list[Decision]:
        """`push_block` while `earlier` still decides, so that its bout runs on into this stream's first."""
        self._bout = earlier._bout
        self._last_t = earlier._last_t
        return self.push_block(block)

    def _until_due(self) -> float:
        """Seconds of signal still needed for the next window."""
        return self._state.ring.until_due / self._core.bundle.front_end.rate

    def _load_and_classify(self, samples: np.ndarray, times: np.ndarray | None, received: float) -> list[Decision]:
        if not self._front.load(samples, times, self._width):
            raise EdgeharError(self._misfit(samples, times))
        return self._classify(self._front.block, received)

    def _classify(self, rows: object, received: float) -> list[Decision]:
        lock, push, run, decide, verdict = self._hot
        decisions: list[Decision] = []
        while True:
            with lock:  # not held while the user's handlers run
                event = push(rows)
                if not event:
                    return decisions
                if event == WINDOW_READY and self._on_stages:
                    index = self._decide_timed()
                elif event == WINDOW_READY:
                    run()
                    index = decide()
            if event == WINDOW_READY:
                label, t = self._labels[index], verdict[0]
                decisions.append(Decision(t, label, verdict[1], (perf_counter() - received) * 1e3))
                if label != self._bout[0]:
                    self._next_bout(label, t)
                self._last_t = t
            elif event == GAP:
                self._report_gap()
            else:
                self._report_faults()

    def _misfit(self, samples: np.ndarray, times: np.ndarray | None) -> str:
        if samples.ndim == 2 and samples.shape[1] == 3 < self._width:
            return "this model needs a gyroscope, and the sensor sends none. Train one with --set gyroscope=false."
        shapes = f"{samples.shape} {samples.dtype}" + ("" if times is None else f" with times {times.shape}")
        return f"samples must be (n, 3) or (n, 6) float32, with n float64 times or none, not {shapes}."

    def _decide_timed(self) -> int:
        """The label's index, reporting the seconds in each of `STAGES` since the last decision."""
        core = self._core
        start = featured = perf_counter()
        if core.features:
            core.write_features()
            featured = perf_counter()
        self._infer()
        inferred = perf_counter()
        index = self._chain.decide()
        later = (featured - start, inferred - featured, perf_counter() - inferred)
        assert self._on_stages
        parsing, self._source._parse_seconds = self._source._parse_seconds, 0.0
        self._on_stages([parsing, *self._front.take_stage_seconds(), *later])
        return index

    def _profile(self, on_stages: Callable[[list[float]], None] | None, source: Source) -> None:
        self._on_stages, self._source = on_stages, source
        source._timing = on_stages is not None
        self._front.time_stages(on_stages is not None)

    def _next_bout(self, label: str | None, t: float) -> None:
        """A change is dated half-way between the centres of the two windows that disagree."""
        boundary = t - self._window
        name, start = self._bout
        if name is not None:
            boundary = t if label is None else t - (self._window + self._hop) / 2
            details = {"activity": name, "start": round(start, 3), "end": round(boundary, 3)}
            self._on_event(Event("bout", f"{name} from {start:.1f} s to {boundary:.1f} s", details))
        self._bout = (label, boundary)

    def _break(self) -> None:
        self._next_bout(None, self._last_t)
        self._decider.forget()

    def _report_gap(self) -> None:
        self._break()
        at, seconds = self._state.last_time - self._state.first_time, self._state.gap
        details = {"t": round(at, 3), "seconds": round(seconds, 3)}
        self._on_event(Event("gap", f"{seconds:.2f} s of signal is missing after {at:.1f} s", details))

    def _report_faults(self) -> None:
        before, self._faults = self._faults, self._front.faults()
        for kind, message in self._faults.items():
            if before.get(kind) != message:
                self._on_event(Event(kind, message, {"t": round(self._state.last_time - self._state.first_time, 3)}))

    def _report_dropped(self) -> None:
        if count := self._state.dropped - self._dropped:
            self._dropped += count
            message = f"{count} samples were dropped: not finite, or not later than the one before"
            self._on_event(Event("dropped", message, {"samples": count}))
