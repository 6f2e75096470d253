"""A sensor on any transport, kept alive through unplugging, resets, noise and stalls."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from time import perf_counter

from edgehar.errors import EdgeharError
from edgehar.events import reading_events, source_events
from edgehar.inputs.live.probe import AVERAGED, Probe, ProbeResult, Stopped
from edgehar.inputs.live.rates import RateFollower
from edgehar.inputs.live.recheck import GravityRecheck
from edgehar.inputs.live.transports.base import Disconnected, Transport
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.source import COUNTS, Feed, kept
from edgehar.messages import Block, EventHandler
from edgehar.native.wire import Intake, LentBlock

CHECK_SECONDS = 4.0
REPORT_SECONDS = 10.0
SILENT_SECONDS = (3.0, 30.0)
"""Before silence is reported, and before the device is opened afresh."""
UNREADABLE_SECONDS = 4.0
BACKOFF_SECONDS = (0.05, 5.0)
LONGEST_NAP = 0.25
NAP_BYTES = 1024
"""A quarter of the kernel's buffer for a serial port."""
NAP_MARGIN = 0.04
"""Seconds before a window is due, from when every byte is read as it comes."""
_TROUBLE = {
    "lost": "samples lost",
    "repeated": "repeated samples dropped",
    "rejected": "unreadable lines or frames",
    "resets": "sensor restarts",
}


class LiveSource(Feed):
    _intake: Intake
    _last_sample: float
    _recheck: GravityRecheck | None = None

    def __init__(self, transport: Transport, options: ReadOptions, on_event: EventHandler) -> None:
        super().__init__(transport.name)
        self._transport, self._options, self._on_event = transport, options, on_event
        self._connected = self._said_unsigned = False
        self._origin: datetime | None = None
        self._detection: ProbeResult | None = None
        self._ready: deque[Block] = deque()
        self._totals: Counter[str] = Counter()
        """What the present intake does not count."""
        self._reported: Counter[str] = Counter()
        self._now = self._next_check = self._next_report = 0.0

    @property
    def counts(self) -> dict[str, int]:
        totals = self._totals.copy()
        if self._detection:
            state = self._intake.state
            totals.update({name: getattr(state, name) for name in _TROUBLE}, samples=state.delivered)
        return {name: totals[name] for name in COUNTS}

    def connect(self) -> None:
        if not self._connected:
            self._transport.open()
            self._connected = True
            self._probe = Probe(self._transport, self._options, self._beat, self._on_event)
            self._options = replace(self._options, axes=self._options.axes or self._transport.axes)
            if self._transport.warning:
                self._on_event(self._transport.warning)

    def _beat(self) -> bool:
        """Show a sign of life, and say whether to stop."""
        self.beats += 1
        return self._stopping.is_set()

    def close(self) -> None:
        super().close()
        self._transport.close()

    def blocks(self) -> Iterator[Block | LentBlock]:
        try:
            if not self._detection:
                self.connect()
                self._detect()
            stopping, ready = self._stopping.is_set, self._ready
            while not stopping():
                try:
                    if block := ready.popleft() if ready else self._read() and self._lent:
                        if self._recheck:
                            self._judge_gravity(self._recheck, kept(block))
                        yield block
                except Disconnected as error:
                    if self._transport.ends:
                        break
                    self._recover(str(error))
        except Stopped:
            return
        self._report_trouble()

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

    def _detect(self) -> None:
        try:
            self._begin(self._probe.run())
        except Disconnected as error:
            self._last_sample = self._transport.now()
            self._recover(str(error), probe=True)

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
        origin = datetime.now().astimezone() - timedelta(seconds=self._transport.now() - self._last_sample + t)
        if not self._origin or abs((origin - self._origin).total_seconds()) > 2 or origin.tzinfo != self._origin.tzinfo:
            self._origin = origin

    def time_now(self, t: float) -> datetime:
        return datetime.now().astimezone()

    def time_at(self, t: float) -> datetime | None:
        return self._origin and self._origin + timedelta(seconds=t)

    def _shortest_gap(self) -> float:
        """Long enough that the front end will not bridge it."""
        return max(0.3, 3 / self._lent.rate)

    def _discard(self, block: Block) -> None:
        self._totals.update(samples=-len(block.t), lost=len(block.t))

    def _decode(self, data: bytes, now: float) -> Block | None:
        return Block(*self._intake.copy_rows(), self._lent.rate, now) if self._receive(data, len(data), now) else None

    def _read(self) -> bool:
        """Whether the lent block has new samples."""
        transport = self._transport
        if self._now >= self._next_check:  # here, not between a read and its decision
            self._check(self._now)
            if self._ready:
                return False
        if self.slack > NAP_MARGIN:
            filling = NAP_BYTES / (self._bytes_per_sample * self._lent.rate + 1)
            transport.sleep(min(self.slack - NAP_MARGIN, LONGEST_NAP, filling))
            self.slack = 0.0
        data = transport.read(0.25)
        self._now = now = transport.now()
        if not data:
            return False
        away, self._last_byte = now - self._last_byte, now
        if away > self._patience:
            self._after_silence(data, now, away)
            return False
        began = self.timing and perf_counter()
        if fresh := self._receive(data, len(data), now):
            self._lent.received = self._last_sample = now
        if began:
            self.parse_seconds += perf_counter() - began
        return fresh > 0

    def _after_silence(self, data: bytes, now: float, away: float) -> None:
        """Either the sensor or our reader paused. Without a device clock, only the count shows whether all survived."""
        state = self._intake.state
        before, blocks = state.time, []
        state.pause = max(state.pause, away) if state.tick else state.pause
        expected_pause = state.pause
        for _ in range(1000):
            if block := self._decode(data, now):
                blocks.append(block)
            if not (data := self._transport.read(0.005)):
                break
        missing = away + expected_pause - (state.time - before)
        if not state.tick and missing > self._patience:
            # Nothing shows where in the backlog the hole is, so none of it can be trusted to be continuous.
            for block in blocks:
                self._discard(block)
            blocks = []
            self._leave_gap(missing)
        self._ready.extend(blocks)
        self._last_sample, self._silent = now, False

    def _leave_gap(self, seconds: float) -> None:
        state = self._intake.state
        if state.tick:
            state.pause = seconds
        else:
            state.pause = max(seconds, self._shortest_gap())
            self._totals["lost"] += round(seconds * self._lent.rate)

    def _check(self, now: float) -> None:
        self._next_check = now + CHECK_SECONDS
        self.beats += 1
        self._follow_rate()
        if now >= self._next_report:
            self._next_report = now + REPORT_SECONDS
            self._report_trouble()
        if self._transport.lossless:
            return
        silence = now - self._last_byte
        self._set_clock(self._intake.state.time)
        if silence > SILENT_SECONDS[1]:
            raise Disconnected(f"silent for {silence:.0f} s")
        if silence > max(SILENT_SECONDS[0], self._patience) and not self._silent:
            self._silent = True
            self._on_event(
                source_events.SILENT.event(f"{self.name} has stopped sending. {self._transport.silence_hint}")
            )
        if self._last_byte - self._last_sample > UNREADABLE_SECONDS + self._patience:
            self._recover("it no longer sends what it did", probe=True)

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

    def _report_trouble(self) -> None:
        state = self._intake.state
        if state.mended and not self._said_unsigned:
            self._said_unsigned = True
            self._on_event(
                reading_events.UNSIGNED.event(f"{self.name} prints negative counts as unsigned, which is being mended")
            )
        if not (state.lost or state.repeated or state.rejected or state.resets or self._totals):
            return
        counts = self.counts
        fresh = {name: counts[name] - self._reported[name] for name in _TROUBLE if counts[name] > self._reported[name]}
        if fresh:
            self._reported.update(fresh)
            message = ", ".join(f"{count} {_TROUBLE[name]}" for name, count in fresh.items())
            self._on_event(source_events.LOSS.event(f"{self.name}: {message}", fresh))

    def _recover(self, reason: str, probe: bool = False) -> None:
        self._on_event(source_events.DISCONNECT.event(f"{self.name} was lost ({reason}). Reconnecting."))
        delay, problem = BACKOFF_SECONDS[0], ""
        while True:
            self._transport.close()
            if self._beat() or self._stopping.wait(delay * self._transport.backoff):
                raise Stopped
            try:
                self._transport.open()
                detection = Probe(self._transport, self._options, self._beat).run() if probe else None
                break
            except EdgeharError as error:
                if str(error) != problem and delay >= 1:
                    self._on_event(source_events.WAITING.event(problem := str(error)))
                delay = min(2 * delay, BACKOFF_SECONDS[1])
        now = self._transport.now()
        away = now - self._last_sample
        self._totals["reconnects"] += 1
        self._on_event(
            source_events.RECONNECT.event(f"{self.name} is back after {away:.1f} s", {"seconds": round(away, 3)})
        )
        if detection:
            self._begin(detection)
        else:
            self._decoder.resynchronise()
            self._leave_gap(away)
            self._now = self._last_sample = self._last_byte = now
