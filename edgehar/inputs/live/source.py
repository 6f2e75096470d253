"""A sensor on any transport, kept alive through unplugging, resets, noise and stalls."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter

from edgehar.errors import EdgeharError
from edgehar.events import source_events
from edgehar.inputs.live.decoding import CHECK_SECONDS, UNREADABLE_SECONDS, DecodedFeed
from edgehar.inputs.live.probe import Probe, Stopped
from edgehar.inputs.live.transports.base import Disconnected, Transport
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.source import kept
from edgehar.messages import Block, EventHandler
from edgehar.native.wire import LentBlock

SILENT_SECONDS = (3.0, 30.0)
"""Before silence is reported, and before the device is opened afresh."""
BACKOFF_SECONDS = (0.05, 5.0)
LONGEST_NAP = 0.25
NAP_BYTES = 1024
"""A quarter of the kernel's buffer for a serial port."""
NAP_MARGIN = 0.04
"""Seconds before a window is due, from when every byte is read as it comes."""


class LiveSource(DecodedFeed):
    def __init__(self, transport: Transport, options: ReadOptions, on_event: EventHandler) -> None:
        super().__init__(transport, options, on_event)
        self._connected = False
        self._next_check = 0.0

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

    def _detect(self) -> None:
        try:
            self._begin(self._probe.run())
        except Disconnected as error:
            self._last_sample = self._transport.now()
            self._recover(str(error), probe=True)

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

    def _check(self, now: float) -> None:
        self._next_check = now + CHECK_SECONDS
        self.beats += 1
        self._follow_rate()
        self._report_trouble_if_due(now)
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
