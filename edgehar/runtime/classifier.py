"""One sensor's samples to decisions."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.events import stream_events
from edgehar.inputs.source import Feed
from edgehar.messages import RESERVED_LABELS, Block, Decision, Event, EventHandler
from edgehar.native.decide import Chain, Decider
from edgehar.native.signal import GAP, HEARD, STEP, WINDOW_READY, FrontEndStream
from edgehar.native.wire import LentBlock
from edgehar.runtime.bouts import Bouts
from edgehar.runtime.core import Core

if TYPE_CHECKING:
    from edgehar.runtime.measuring import Measures, Measuring

STAGES = ("parse", "resample", "filter", "attitude", "window", "features", "inference", "decision")
RATE_CHANGE = 0.1


def measures_from(names: str | Iterable[str] | None, fall_sensitivity: int) -> Measures | None:
    if not names:
        return None
    from edgehar.runtime.detectors import find_measures
    from edgehar.runtime.measuring import Measures

    return Measures(find_measures(names), fall_sensitivity)


class Classifier:
    """For one thread at a time."""

    def __init__(
        self, core: Core, rate: float, smooth: bool, on_event: EventHandler, measures: Measures | None = None
    ) -> None:
        self._on_event = on_event
        self._rate = float(rate)
        self.faults: dict[str, str] = {}
        self._dropped = 0
        self.on_stages: Callable[[list[float]], None] | None = None
        settings = core.bundle.front_end
        self._core = core
        self.front = FrontEndStream(core.front_end, self._rate)
        self._state = self.front.state
        self._decider = Decider(core.rules[smooth], core.engine.scores, core.engine.embedding)
        self.labels = (*core.bundle.labels, *RESERVED_LABELS)
        self._width = settings.width
        self.bouts = Bouts(settings.window / settings.rate, settings.hop / settings.rate, on_event)
        # Features are computed in Python, between the window and the engine's input.
        self._chain = Chain(
            self.front, self._decider, None if core.features else core.engine.transfer, core.engine.layers
        )
        self._infer = core.engine.run if core.features else core.engine.invoke
        self._run = core.run_with_features if core.features else self._infer
        self.replaying = False
        """The samples are a file's, so a decision's latency starts when the one before it was ready."""
        self.measuring: Measuring | None = None
        self._steps: Any = None
        if core.bundle.gestures or measures:
            from edgehar.runtime.measuring import NO_MEASURES, Measuring  # most starts need none of it

            self.measuring = Measuring(core.bundle, self.front, self.bouts, measures or NO_MEASURES, on_event)
            self._steps = self.measuring.steps and self.measuring.steps.state
        self._check_rate()

    def _check_rate(self) -> None:
        settings = self._core.bundle.front_end
        if self.measuring:
            self.measuring.notice_sensor(self._rate, False)
        if self._rate < settings.slowest_sensor:
            message = f"{self._rate:.3g} Hz is too low for a {settings.rate:g} Hz model, so labels will be poor. "
            self._on_event(stream_events.LOW_RATE.event(message + "Raise the sensor's rate.", {"rate": self._rate}))

    def push_block(self, block: Block | LentBlock) -> list[Decision]:
        """Add a block from a source, following its rate."""
        if block.rate != self._rate and abs(block.rate / self._rate - 1) > RATE_CHANGE:
            self._rate = block.rate
            self.front.restart(block.rate)
            self._break()
            self._check_rate()
        if isinstance(block, LentBlock):
            if block.intake.width >= self._width:
                return self._classify(block.intake.rows, block.received)
            block = block.kept()
        return self.push_rows(block.samples, block.t, block.received or perf_counter())

    def finish(self) -> list[Decision]:
        """At the end of the samples: any decision that was waiting for later ones. Closes the last bout."""
        self.front.end()
        decisions = self.push_rows(np.empty((0, self._width), np.float32), None, perf_counter())
        self._conclude()
        return decisions

    def _conclude(self) -> None:
        if self.measuring:
            self.measuring.bank.end()
            self._report_detections()
        self._break()
        self._report_dropped()

    def readings(self) -> dict[str, int]:
        """What the measures stand at."""
        return self.measuring.readings() if self.measuring else {}

    def take_over(self, earlier: Classifier) -> None:
        """Its measures, once this classifier decides in its place."""
        if self.measuring and earlier.measuring:
            self.measuring.take_over(earlier.measuring)
            self._steps = self.measuring.steps and self.measuring.steps.state

    @property
    def probabilities(self) -> dict[str, float]:
        """Each class's calibrated probability in the last window, before smoothing."""
        return dict(zip(self._core.bundle.labels, self._decider.probabilities(), strict=True))

    def follow(self, earlier: Classifier) -> None:
        """Carry on another classifier's time, with another model."""
        self.front.follow(earlier.front)
        self.faults = earlier.faults

    def push_beside(self, earlier: Classifier, block: Block) -> list[Decision]:
        """`push_block` while `earlier` still decides, so that its bout runs on into this classifier's first."""
        self.bouts.follow(earlier.bouts)
        return self.push_block(block)

    def until_due(self) -> float:
        """Seconds of signal still needed for the next window."""
        return self._state.ring.until_due / self._core.bundle.front_end.rate

    def push_rows(self, samples: np.ndarray, times: np.ndarray | None, received: float) -> list[Decision]:
        if not self.front.load(samples, times, self._width):
            raise EdgeharError(self._misfit(samples, times))
        return self._classify(self.front.block, received)

    def _classify(self, rows: object, received: float) -> list[Decision]:
        lock, chain, bouts = self._core.lock, self._chain, self.bouts
        decisions: list[Decision] = []
        while True:
            with lock:  # not held while the user's handlers run
                event = chain.push(rows)
                if not event:
                    return decisions
                if event == WINDOW_READY and self.on_stages:
                    index, moments = self._decide_timed()
                elif event == WINDOW_READY:
                    self._run()
                    index = chain.decide()
                elif event == STEP:
                    self._run()
                    chain.step()
            if event == WINDOW_READY:
                label, t = self.labels[index], chain.verdict[0]
                decisions.append(Decision(t, label, chain.verdict[1], (perf_counter() - received) * 1e3))
                if self._steps:
                    decisions[-1].steps = int(self._steps.total + 0.5)
                if self.on_stages:  # after the latency is taken, which profiling must not lengthen
                    self._report_stages(*moments)
                if label != bouts.label:
                    bouts.change(label, t)
                bouts.latest = t
                if self.replaying:
                    received = perf_counter()
            elif event == GAP:
                self._report_detections()
                self._break()
                self._report_gap()
            elif event == HEARD:
                self._report_detections()
            elif event != STEP:
                self._report_faults()

    def _misfit(self, samples: np.ndarray, times: np.ndarray | None) -> str:
        if samples.ndim == 2 and samples.shape[1] == 3 < self._width:
            return "this model needs a gyroscope, and the sensor sends none. Train one with --set gyroscope=false."
        shapes = f"{samples.shape} {samples.dtype}" + ("" if times is None else f" with times {times.shape}")
        return f"samples must be (n, 3) or (n, 6) float32, with n float64 times or none, not {shapes}."

    def _decide_timed(self) -> tuple[int, tuple[float, float, float, float]]:
        """The label's index, and the moments around the features, the engine and the decision."""
        start = featured = perf_counter()
        if self._core.features:
            self._core.write_features()
            featured = perf_counter()
        self._infer()
        inferred = perf_counter()
        return self._chain.decide(), (start, featured, inferred, perf_counter())

    def _report_stages(self, start: float, featured: float, inferred: float, decided: float) -> None:
        """The seconds in each of `STAGES` since the last decision."""
        assert self.on_stages
        parsing, self._source.parse_seconds = self._source.parse_seconds, 0.0
        later = (featured - start, inferred - featured, decided - inferred)
        self.on_stages([parsing, *self.front.take_stage_seconds(), *later])

    def profile(self, on_stages: Callable[[list[float]], None] | None, source: Feed) -> None:
        self.on_stages, self._source = on_stages, source
        source.timing = on_stages is not None
        self.front.time_stages(on_stages is not None)

    def _break(self) -> None:
        self.bouts.close()
        self._decider.forget()

    def _report_gap(self) -> None:
        at, seconds = self._state.last_time - self._state.first_time, self._state.gap
        details = {"t": round(at, 3), "seconds": round(seconds, 3)}
        self._on_event(stream_events.GAP.event(f"{seconds:.2f} s of signal is missing after {at:.1f} s", details))

    def _report_detections(self) -> None:
        if self.measuring:
            for found in self.measuring.bank.take():
                self.measuring.report(found)

    def _report_faults(self) -> None:
        before, self.faults = self.faults, self.front.faults()
        if self.measuring:
            self.measuring.notice_sensor(self._rate, self.front.clipped)
        for kind, message in self.faults.items():
            if before.get(kind) != message:
                self._on_event(Event(kind, message, {"t": round(self._state.last_time - self._state.first_time, 3)}))

    def _report_dropped(self) -> None:
        if count := self._state.dropped - self._dropped:
            self._dropped += count
            message = f"{count} samples were dropped: not finite, or not later than the one before"
            self._on_event(stream_events.DROPPED.event(message, {"samples": count}))
