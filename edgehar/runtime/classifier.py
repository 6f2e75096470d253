"""The one loop from a sensor's samples to decisions, events and epochs."""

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
from edgehar.native.signal import EPOCHS_FULL, GAP, HEALTH_CHANGE, HEARD, HOLE, STEP, WINDOW_READY, FrontEndStream
from edgehar.native.wire import LentBlock
from edgehar.runtime.bouts import Bouts
from edgehar.runtime.core import Core
from edgehar.runtime.signal_quality import SignalQuality

if TYPE_CHECKING:
    from edgehar.runtime.epochs import EpochHandler, Epochs
    from edgehar.runtime.measuring import Measures, Measuring

STAGES = ("parse", "resample", "filter", "attitude", "window", "features", "inference", "decision")
RATE_CHANGE = 0.1
"""The share by which a source's rate must move to restart the front end."""


def measures_from(names: str | Iterable[str] | None, fall_sensitivity: int) -> Measures | None:
    if not names:
        return None
    from edgehar.measures import find_measures
    from edgehar.runtime.measuring import Measures

    return Measures(find_measures(names), fall_sensitivity)


class Classifier:
    """For one thread at a time."""

    epochs_at_once = 15
    """Steps are known some seconds late, so this keeps what a power cut takes from a history under a minute."""

    def __init__(
        self, core: Core, rate: float, smooth: bool, on_event: EventHandler, measures: Measures | None = None
    ) -> None:
        bundle = core.bundle
        settings = bundle.front_end
        self._core = core
        self._rate = float(rate)
        self._on_event = on_event
        self._width = settings.width
        self.labels = (*bundle.labels, *RESERVED_LABELS)
        self.front = FrontEndStream(core.front_end, self._rate)
        self.quality = SignalQuality(self.front)
        self.bouts = Bouts(settings.seconds, settings.hop / settings.rate, on_event)
        self.epochs: Epochs | None = None
        self.on_stages: Callable[[list[float]], None] | None = None
        self.replaying = False
        """The samples are a file's, so a decision's latency starts when the one before it was ready."""

        self._decider = Decider(core.rules[smooth], core.engine.scores, core.engine.embedding)
        # Features are computed in Python, between the window and the engine's input.
        transfer = None if core.features else core.engine.transfer
        self._chain = Chain(self.front, self._decider, transfer, core.engine.layers)
        self._infer = core.engine.run if core.features else core.engine.invoke
        self._run = core.run_with_features if core.features else self._infer
        points = [point.c_fields(bundle.labels, settings.seconds, bundle.decision) for point in bundle.operating_points]
        self._detects = bool(points)
        if points:
            self._chain.detect(points)

        self.measuring: Measuring | None = None
        self._counts_steps = False
        if bundle.gestures or measures:
            from edgehar.runtime.measuring import NO_MEASURES, Measuring  # most starts need none of it

            self.measuring = Measuring(bundle, self.front, self.bouts, measures or NO_MEASURES, on_event)
            self._follow_steps(self.measuring)
        self._check_rate()

    def _follow_steps(self, measuring: Measuring) -> None:
        """Each decision carries their running total."""
        if total := measuring.totals().get("steps"):
            self._chain.state.steps = total
            self._counts_steps = True

    def _check_rate(self) -> None:
        settings = self._core.bundle.front_end
        if self.measuring:
            self.measuring.notice_sensor(self._rate, False)
        if self._rate < settings.slowest_sensor:
            message = f"{self._rate:.3g} Hz is too low for a {settings.rate:g} Hz model, so labels will be poor. "
            self._on_event(stream_events.LOW_RATE.event(message + "Raise the sensor's rate.", {"rate": self._rate}))

    def keep_epochs(self, phase: float, handler: EpochHandler) -> None:
        """Before the first block. `phase` is the fraction of a second that the clock shows at the first sample."""
        from edgehar.runtime.epochs import Epochs

        totals = self.measuring.totals() if self.measuring else {}
        self.epochs = Epochs(self.epochs_at_once, phase, totals, handler)
        self.epochs.buffer.attach(self.front)

    def push_block(self, block: Block | LentBlock) -> list[Decision]:
        """Add a block from a source, following its rate."""
        if block.rate != self._rate and abs(block.rate / self._rate - 1) > RATE_CHANGE:
            self._rate = block.rate
            self.front.restart(block.rate)
            self._in_turn(self._break)
            self._in_turn(self._check_rate)
        if isinstance(block, LentBlock):
            if block.intake.width >= self._width:
                return self._classify(block.intake.rows, block.received)
            block = block.kept()
        return self.push_rows(block.samples, block.t, block.received or perf_counter())

    def push_rows(self, samples: np.ndarray, times: np.ndarray | None, received: float) -> list[Decision]:
        if not self.front.load(samples, times, self._width):
            raise EdgeharError(self._misfit(samples, times))
        return self._classify(self.front.block, received)

    def finish(self) -> list[Decision]:
        """At the end of the samples: any decision that was waiting for later ones. Closes the last bout."""
        self.front.end()
        decisions = self.push_rows(np.empty((0, self._width), np.float32), None, perf_counter())
        self._catch_up()
        if self.measuring:
            self.measuring.end()
            self._attend(HEARD)
        self._in_turn(self._break)
        self._say(self.quality.dropped_events())
        if self.epochs:
            self.epochs.buffer.end()
            self._attend(EPOCHS_FULL)
        self._catch_up()
        return decisions

    def _classify(self, rows: object, received: float) -> list[Decision]:
        lock = self._core.lock
        chain = self._chain
        bouts = self.bouts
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
                    index = chain.decide_and_read()
                elif event == STEP:
                    self._run()
                    chain.step()
                    continue
            if event != WINDOW_READY:
                self._attend(event)
                continue
            label = self.labels[index]
            t, confidence, steps, drained = chain.verdict
            decision = Decision(t, label, confidence, (perf_counter() - received) * 1e3)
            decisions.append(decision)
            if self._counts_steps:
                decision.steps = int(steps + 0.5)
            if self.on_stages:  # after the latency is taken, which profiling must not lengthen
                self._report_stages(*moments)
            if label != bouts.label or self._detects:
                self._follow_decision(label, t)
            bouts.latest = t
            if drained:
                return decisions
            if self.replaying:
                received = perf_counter()

    def _follow_decision(self, label: str, t: float) -> None:
        if label != self.bouts.label:
            self.bouts.change(label, t)
        if self._detects:
            self._report_occurrences()

    def _in_turn(self, action: Callable[..., None], *arguments: Any) -> None:
        """Does it once every earlier window has been decided. Here, that is now."""
        action(*arguments)

    def _catch_up(self) -> None:
        """Waits until every window so far has been decided. Here, they all have."""

    def _attend(self, event: int) -> None:
        """To all that the chain has to tell, other than a window. The front end is read now, and the rest waits."""
        if self.measuring and event in (HEARD, GAP):
            for found in self.measuring.take():
                self._in_turn(self.measuring.report, found)
        if event == GAP:
            self._in_turn(self._break)
        if event in (GAP, HOLE):
            self._say(self.quality.gap_events())
        elif event == HEALTH_CHANGE:
            if self.measuring:
                self._in_turn(self.measuring.notice_sensor, self._rate, self.front.clipped)
            self._say(self.quality.fault_events())
        elif event == EPOCHS_FULL and self.epochs:
            self._in_turn(self.epochs.deliver, self.epochs.buffer.take())

    def _say(self, events: list[Event]) -> None:
        for event in events:
            self._in_turn(self._on_event, event)

    def _break(self) -> None:
        self.bouts.close()
        self.end_occurrences()

    def end_occurrences(self) -> None:
        if self._detects:
            self._chain.end_occurrences()
            self._report_occurrences()

    def _report_occurrences(self) -> None:
        if not self._chain.state.found_count:
            return
        from edgehar.events import detection_events
        from edgehar.native.occurrences import SURE

        for found in self._chain.take_found():
            make_event = detection_events.detection if found.kind == SURE else detection_events.detection_end
            self._on_event(make_event(self.labels[round(found.value)], found.start, found.end, found.confidence))

    def flush_epochs(self) -> None:
        """Hands over those that are closed, as when the sensor has gone and no more will fill the buffer."""
        self._attend(EPOCHS_FULL)
        self._catch_up()

    def readings(self) -> dict[str, int]:
        """What the measures stand at."""
        return self.measuring.readings() if self.measuring else {}

    @property
    def probabilities(self) -> dict[str, float]:
        """Each class's calibrated probability in the last window, before smoothing."""
        return dict(zip(self._core.bundle.labels, self._decider.probabilities(), strict=True))

    @property
    def decided_until(self) -> float:
        """The last decision's time."""
        return float(self._chain.verdict[0])

    def until_due(self) -> float:
        """Seconds of signal still needed for the next window."""
        return self.front.state.ring.until_due / self._core.bundle.front_end.rate

    def follow(self, earlier: Classifier) -> None:
        """Carry on another classifier's time, with another model."""
        self.front.follow(earlier.front)
        self.quality.faults = earlier.quality.faults

    def push_beside(self, earlier: Classifier, block: Block) -> list[Decision]:
        """`push_block` while `earlier` still decides, so that its bout runs on into this classifier's first."""
        self.bouts.follow(earlier.bouts)
        return self.push_block(block)

    def take_over(self, earlier: Classifier) -> None:
        """Its measures and epochs, once this classifier decides in its place."""
        earlier.end_occurrences()
        if self.measuring and earlier.measuring:
            self.measuring.take_over(earlier.measuring)
            self._follow_steps(self.measuring)
        self.epochs = earlier.epochs
        if self.epochs:
            self.epochs.buffer.attach(self.front)

    def _misfit(self, samples: np.ndarray, times: np.ndarray | None) -> str:
        if samples.ndim == 2 and samples.shape[1] == 3 < self._width:
            cure = "Use one that does, or a model without, as from `train --set gyroscope=false`."
            return f"this model needs a gyroscope, and the sensor sends none. {cure}"
        shapes = f"{samples.shape} {samples.dtype}" + ("" if times is None else f" with times {times.shape}")
        return f"samples must be (n, 3) or (n, 6) float32, with n float64 times or none, not {shapes}."

    def profile(self, on_stages: Callable[[list[float]], None] | None, source: Feed) -> None:
        self.on_stages = on_stages
        self._source = source
        source.timing = on_stages is not None
        self.front.time_stages(on_stages is not None)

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
        parsing = self._source.parse_seconds
        self._source.parse_seconds = 0.0
        later = (featured - start, inferred - featured, decided - inferred)
        self.on_stages([parsing, *self.front.take_stage_seconds(), *later])
