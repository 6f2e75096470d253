"""One sensor's bytes to blocks, once a probe has recognised them, whether they are read or handed over."""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import replace
from datetime import datetime, timedelta

from edgehar.errors import EdgeharError
from edgehar.events import reading_events, source_events
from edgehar.inputs.live.probe import AVERAGED, ProbeResult
from edgehar.inputs.live.rates import RateFollower
from edgehar.inputs.live.recheck import GravityRecheck
from edgehar.inputs.live.transports.base import Transport
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.source import COUNTS, Feed
from edgehar.messages import Block, EventHandler
from edgehar.native.wire import Intake, LentBlock

CHECK_SECONDS = 4.0
REPORT_SECONDS = 10.0
UNREADABLE_SECONDS = 4.0
"""Of bytes without a sample, after which the sensor is recognised afresh."""
_TROUBLE = {
    "lost": "samples lost",
    "repeated": "repeated samples dropped",
    "rejected": "unreadable lines or frames",
    "resets": "sensor restarts",
}


def report_loss(feed: Feed, reported: Counter[str], on_event: EventHandler) -> None:
    """Say what the feed has counted beyond `reported`, and add it to that."""
    counts = feed.counts
    fresh = {name: counts[name] - reported[name] for name in _TROUBLE if counts[name] > reported[name]}
    if fresh:
        reported.update(fresh)
        message = ", ".join(f"{count} {_TROUBLE[name]}" for name, count in fresh.items())
        on_event(source_events.LOSS.event(f"{feed.name}: {message}", fresh))


class DecodedFeed(Feed):
    _intake: Intake
    _last_sample: float
    _recheck: GravityRecheck | None = None

    def __init__(self, transport: Transport, options: ReadOptions, on_event: EventHandler) -> None:
        super().__init__(transport.name)
        self.identity = transport.identity
        self._transport = transport
        self._options = options
        self._zone = options.zone
        self._on_event = on_event
        self._said_unsigned = False
        self._origin: datetime | None = None
        self._detection: ProbeResult | None = None
        self._ready: deque[Block] = deque()
        self._totals: Counter[str] = Counter()
        """What the present intake does not count."""
        self._reported: Counter[str] = Counter()
        self._now = self._next_report = 0.0

    @property
    def counts(self) -> dict[str, int]:
        totals = self._totals.copy()
        if self._detection:
            state = self._intake.state
            totals.update({name: getattr(state, name) for name in _TROUBLE}, samples=state.delivered)
        return {name: totals[name] for name in COUNTS}

    def _judge_gravity(self, recheck: GravityRecheck, block: Block) -> None:
        try:
            unit = recheck.add(block.samples, block.rate)
        except EdgeharError as error:
            raise EdgeharError(f"{self.name}: {error}") from error
        if unit:
            self._recheck, scales = None, self._intake.state.acceleration_scale
            scales[0:3] = [scale * unit.scale / recheck.unit.scale for scale in scales]
            change = f", not {recheck.unit.name}. Labels up to here may be wrong" * (unit != recheck.unit)
            self._on_event(reading_events.GRAVITY.event(f"{self.name}: gravity is there, in {unit.name}{change}"))

    def _begin(self, detection: ProbeResult) -> None:
        """Start decoding, with what the probe heard. After an earlier start, time runs on."""
        resume_at = None
        if self._detection:
            self._totals = Counter(self.counts)
            resume_at = self._intake.state.time + max(detection.chunks[0][1] - self._last_sample, self._shortest_gap())
        self._intake, self._decoder = detection.decoding(self._options)
        self._receive = self._decoder.receiver(self._intake)
        self._detection, self._follower = detection, RateFollower(self._intake.arrivals, detection.rate)
        self._recheck = GravityRecheck(detection.scaling.unit) if detection.scaling.undecided else None
        self._lent = LentBlock(self._intake, detection.rate)
        self._patience = (
            math.inf if self._transport.lossless else detection.pauses or max(0.5, 2 * detection.longest_silence)
        )
        self._bytes_per_sample = sum(len(chunk) for chunk, _ in detection.chunks)
        details = {"protocol": detection.protocol.name, "rate": detection.rate, "units": detection.scaling.unit.name}
        self._on_event(
            reading_events.DETECTED.event(f"{self.name}: {detection.describe()}", details | {"baud": detection.baud})
        )

        for event in detection.scaling.warnings:
            self._on_event(replace(event, message=f"{self.name}: {event.message}"))
        state = self._intake.state
        state.time = (resume_at or 0.0) - (1 + detection.stale) * state.period
        blocks: list[Block] = []
        for chunk, time in detection.chunks:
            if detection.pauses and blocks and time - blocks[-1].received > detection.pauses:
                state.pause = time - blocks[-1].received
            blocks += filter(None, [self._decode(chunk, time)])
        self._bytes_per_sample //= max(state.delivered, 1)
        state.rejected = 0  # a banner or a header is no fault
        while blocks and blocks[0].t[0] < (resume_at or 0.0) - state.period / 2:
            self._discard(blocks.pop(0))
        self._ready.extend(blocks)
        detection.chunks.clear()
        self._now = self._last_sample = self._last_byte = self._transport.now()
        self._silent = False
        self._set_clock(0.0 if self._transport.lossless else state.time)

    def _set_clock(self, t: float) -> None:
        """`t` is the last sample's. The host's clock is followed when it jumps, as a Pi's does once online."""
        origin = datetime.now().astimezone(self._zone) - timedelta(
            seconds=self._transport.now() - self._last_sample + t
        )
        if not self._origin or abs((origin - self._origin).total_seconds()) > 2 or origin.tzinfo != self._origin.tzinfo:
            self._origin = origin

    def time_now(self, t: float) -> datetime:
        return datetime.now().astimezone(self._zone)

    def time_at(self, t: float) -> datetime | None:
        return self._origin and self._origin + timedelta(seconds=t)

    def _shortest_gap(self) -> float:
        """Long enough to be reported as a gap."""
        return max(0.3, 3 / self._lent.rate)

    def _discard(self, block: Block) -> None:
        self._totals.update(samples=-len(block.t), lost=len(block.t))

    def _decode(self, data: bytes, now: float) -> Block | None:
        return Block(*self._intake.copy_rows(), self._lent.rate, now) if self._receive(data, len(data), now) else None

    def _leave_gap(self, seconds: float) -> None:
        state = self._intake.state
        if state.tick:
            state.pause = seconds
        else:
            state.pause = max(seconds, self._shortest_gap())
            self._totals["lost"] += round(seconds * self._lent.rate)

    def _follow_rate(self) -> None:
        assert self._detection
        follower, state, before = self._follower, self._intake.state, self._follower.rate
        given = self._detection.rate_from in ("given", AVERAGED)
        if self._detection.rate_from != AVERAGED and follower.update():
            outcome = (
                f"--rate {self._lent.rate:g} still rules: check it." if given else "The next window starts afresh."
            )
            message = f"{self.name} now sends at {follower.rate:.4g} Hz, not {before:.4g}. {outcome}"
            self._on_event(source_events.RATE_CHANGE.event(message, {"rate": follower.rate}))
        if follower.rate != self._lent.rate and not given:
            self._lent.rate, state.period = follower.rate, 1 / follower.rate
            if state.counting_clock:
                state.tick = state.period

    def _report_trouble_if_due(self, now: float) -> None:
        if now >= self._next_report:
            self._next_report = now + REPORT_SECONDS
            self._report_trouble()

    def _report_trouble(self) -> None:
        state = self._intake.state
        if state.mended and not self._said_unsigned:
            self._said_unsigned = True
            self._on_event(
                reading_events.UNSIGNED.event(f"{self.name} prints negative counts as unsigned, which is being mended")
            )
        if state.lost or state.repeated or state.rejected or state.resets or self._totals:
            report_loss(self, self._reported, self._on_event)
