"""Listens to a new connection until its baud rate, protocol, sample rate and units are known."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from edgehar.errors import Absent, EdgeharError
from edgehar.events import source_events
from edgehar.inputs.live import protocols
from edgehar.inputs.live.protocols.base import Protocol
from edgehar.inputs.live.rates import burst_rate, nearest_usual_rate
from edgehar.inputs.live.transports.base import Disconnected, Transport
from edgehar.inputs.schema.clock import SLOWEST_RATE, typical_rate
from edgehar.inputs.schema.findings import Evidence, Finding, Schema
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.scaling import ZEROS, Scaling, settle
from edgehar.messages import EventHandler
from edgehar.native.wire import Arrivals, Decoder, Intake, Wiring

NOTICE_SECONDS = 6.0
"""Of a sensor that is still starting, before the user is told so."""
TELLING_BYTES = 32
"""Fewer at one baud rate may be a banner, and do not rule that rate out."""
BAUD_SECONDS = 0.4
RECOGNITION_SECONDS = 10.0
TIMING_SECONDS = 3.5
"""Of arrivals, to measure a rate. A window is longer, and these samples are kept, so no decision waits for it."""
GRAVITY_SECONDS = (1.5, 3.5, 8.0)
"""Of signal, to find the units: at least, when the sensor is moving hard, and at most."""
SURE_TIGHTNESS = 0.8  # see `Gravity.tightness`: more signal will not change the units
SLOW_SECONDS = 5.0
"""Of listening, after which a few samples far apart are all there is going to be."""
QUIET_START = 0.1
"""Seconds of silence after opening, which show that the first line is whole."""
AVERAGED = "its timestamps, on average"
MOST_BYTES = 4 << 20
FASTEST_RATE = 30_000


class Stopped(Exception):
    """The user ended the source while it was still listening."""


@dataclass(frozen=True)
class ProbeResult:
    protocol: Protocol
    rate: float
    rate_from: str
    scaling: Scaling
    baud: int | None
    chunks: list[tuple[bytes, float]]
    """What was read meanwhile, and when."""
    starts_whole: bool
    stale: int
    """Samples at the start that had been waiting since before the port was opened."""
    longest_silence: float
    pauses: float
    """Seconds. If not 0, the sensor sends in bursts, and a longer silence is a gap in its signal."""

    @property
    def schema(self) -> Schema:
        evidence = {"given": Evidence.FLAG, "measured": Evidence.SIGNAL}.get(
            self.rate_from, self.protocol.clock.evidence
        )
        clock = Finding("in bursts with gaps", Evidence.SIGNAL, "--rate") if self.pauses else self.protocol.clock
        return self.scaling.schema._replace(rate=Finding(f"{self.rate:.4g} Hz", evidence, "--rate"), clock=clock)

    def summary(self) -> dict[str, Any]:
        """As `scan` lists it."""
        return {
            "protocol": self.protocol.name,
            "rate": round(self.rate, 2),
            "units": self.scaling.unit.name,
            "baud": self.baud,
            "schema": self.schema.as_dict(),
        }

    def describe(self) -> str:
        link = self.protocol.name + (f" at {self.baud} baud" if self.baud else "")
        return f"{link}, {self.rate:.4g} Hz ({self.rate_from}), {self.schema.summary()}"

    def decoding(self, options: ReadOptions) -> tuple[Intake, Decoder]:
        intake = Intake(self.scaling.width, self.scaling.wiring(options), self.rate)
        intake.state.tick = 1 / self.rate if self.protocol.counts_samples else self.protocol.tick
        intake.state.counting_clock, intake.state.trusted_clock = self.protocol.counts_samples, self.protocol.sequenced
        return intake, _decoder(self.protocol, intake, self.starts_whole)


def _decoder(protocol: Protocol, intake: Intake, starts_whole: bool) -> Decoder:
    decoder = protocol.decoder(intake)
    if not starts_whole:
        decoder.resynchronise()
    return decoder


class Probe:
    def __init__(
        self,
        transport: Transport,
        options: ReadOptions,
        stopping: Callable[[], bool],
        on_event: EventHandler | None = None,
    ) -> None:
        self._transport, self._options, self._stopping = transport, options, stopping
        self._on_waiting = on_event
        self._opened = transport.now()
        self._chunks: list[tuple[bytes, float]] = []
        self._size = 0
        self._ended, self._slow = False, 0.0

    def run(self) -> ProbeResult:
        """Reads the transport for as long as it takes."""
        steps = self.steps()
        while True:
            try:
                next(steps)
            except StopIteration as done:
                return done.value
            self._read()

    def hear(self, data: bytes, time: float) -> None:
        self._chunks.append((data, time))
        self._size += len(data)

    def end(self) -> None:
        """No more will come, so the next step concludes or raises."""
        self._ended = True

    def steps(self) -> Generator[None, None, ProbeResult]:
        """Yields whenever it wants more bytes. For a caller that is handed its bytes, and gives them to `hear`."""
        yield from self._await_first_byte()
        self._from_start = self._transport.lossless or self._transport.in_messages
        self._starts_whole = self._from_start or self._chunks[0][1] - self._opened > QUIET_START
        protocol = self._transport.protocol or (yield from self._find_protocol())
        if self._options.rate and not protocol.sequenced:
            protocol = protocol._replace(tick=0.0)
        return (yield from self._measure(protocol))

    def _read(self) -> None:
        if self._stopping():
            raise Stopped
        try:
            data = self._transport.read(0.05)
        except Disconnected:
            if not self._transport.ends:
                raise
            self._ended, data = True, b""
        if data:
            self.hear(data, self._transport.now())

    def _may_be_starting(self) -> bool:
        """Called while no samples come."""
        transport = self._transport
        waited = transport.now() - self._opened
        if self._on_waiting and NOTICE_SECONDS < waited < transport.start_seconds:
            message = f"no samples from {transport.name} yet. It gets {transport.start_seconds:g} s to start."
            self._on_waiting(source_events.WAITING.event(message))
            self._on_waiting = None
        return waited < transport.start_seconds and not self._ended

    def _await_first_byte(self) -> Generator[None, None, None]:
        transport = self._transport
        while not self._chunks:
            yield
            if self._ended:
                raise EdgeharError(f"{transport.name} ended without any data. Check what writes to it.")
            if not (self._chunks or transport.lossless) and not self._may_be_starting():
                raise Absent(
                    f"{transport.name} sent nothing in {transport.start_seconds:g} s. {transport.silence_hint}"
                )

    def _find_protocol(self) -> Generator[None, None, Protocol]:
        """Twice round the baud rates, since a board may boot at one and then print at another."""
        transport = self._transport
        attempts, telling = max(1, 2 * len(transport.bauds)), False
        while not (protocol := (yield from self._listen())) and attempts and not self._ended:
            telling |= self._size >= TELLING_BYTES
            attempts -= self._size >= TELLING_BYTES or not self._may_be_starting()
            if not transport.bauds:
                break
            if len(transport.bauds) > 1:
                transport.next_baud()
            self._chunks, self._size, self._starts_whole = [], 0, False
        if protocol:
            return protocol
        if transport.bauds and not (telling or self._ended):
            raise Absent(f"{transport.name} sent a few bytes, and then nothing. {transport.silence_hint}")
        if not transport.bauds:
            hint = "If it is a file, give its name instead." if transport.lossless else "See docs/devices.md."
            raise EdgeharError(f"{transport.name} sends no protocol that edgehar knows. {hint}")
        if len(transport.bauds) == 1:
            raise EdgeharError(
                f"{transport.name} is unreadable at {transport.bauds[0]} baud, which is probably the wrong baud rate. "
                "Give the one in the sketch's Serial.begin(), or leave --baud out to have it found."
            )
        raise EdgeharError(
            f"{transport.name} is unreadable at every usual baud rate. Give the sensor's own with --baud, "
            "and see docs/devices.md for what it may send."
        )

    def _listen(self) -> Generator[None, None, Protocol | None]:
        """At the present baud rate, for as long as that looks right."""
        transport = self._transport
        began, looked, idled = transport.now(), -math.inf, -math.inf
        while True:
            now, full = transport.now(), self._ended or self._size > MOST_BYTES
            if now - looked < 0.1 and not full:
                yield
                continue
            looked, data = now, b"".join(chunk for chunk, _ in self._chunks)
            if protocol := self._recognise(data, self._ended):
                return protocol
            if now - began > SLOW_SECONDS and not transport.lossless:
                self._refuse_if_slow(data)
            promising = bool(data) and protocols.looks_promising(data)
            patience = RECOGNITION_SECONDS if promising or not transport.bauds else BAUD_SECONDS
            if not data and self._may_be_starting():  # silence says nothing of the baud rate
                began = now
            elif promising and not full and self._is_idling(data):
                idled = now
            elif full or (now - began > patience and now - idled > SLOW_SECONDS):
                if promising:
                    self._recognise(data, True)  # for a better reason, if there is one
                    last = data.strip()[-80:].decode(errors="replace")
                    hint = "Print three numbers a line, x,y,z, at 25 lines a second or more."
                    raise EdgeharError(
                        f"{transport.name} sends no samples that edgehar can read, only {last!r}. {hint}"
                    )
                return None

    def _is_idling(self, text: bytes) -> bool:
        """A banner followed by silence, dots or a slow count, while a sketch may still be calibrating."""
        lately = sum(len(chunk) for chunk, time in self._chunks if time > self._transport.now() - 2)
        return (lately < 4 * TELLING_BYTES or not re.search(rb"\d", text[-80:])) and self._may_be_starting()

    def _recognise(self, data: bytes, complete: bool) -> Protocol | None:
        try:
            return protocols.recognise(data, self._options, complete)
        except EdgeharError as error:
            raise EdgeharError(f"{self._transport.name}: {error}") from error

    def _too_slow(self, rate: float) -> EdgeharError:
        return EdgeharError(
            f"{self._transport.name} is too slow: it sends {rate:.2g} samples a second, and models need 12.5. "
            f"In its sketch, change the delay({100 * round(10 / rate)}) in loop() to delay(20)."
        )

    def _refuse_if_slow(self, data: bytes) -> None:
        with suppress(EdgeharError):
            protocol = protocols.recognise(data, self._options, True)
            intake = Intake(3, Wiring(), 1)
            decoder = protocol and _decoder(protocol, intake, self._starts_whole)
            times = [
                time
                for chunk, time in self._chunks
                if decoder
                for _ in range(decoder.receiver(intake)(chunk, len(chunk), time))
            ]
            if len(times) >= 4 and np.diff(times).min() > 0.8 / SLOWEST_RATE:
                self._slow = float(1 / np.median(np.diff(times)))
        if self._slow:
            raise self._too_slow(self._slow)

    def _measure(self, protocol: Protocol) -> Generator[None, None, ProbeResult]:
        intake = Intake(protocol.width, Wiring(), protocol.rate or 1000)
        intake.state.tick, intake.state.trusted_clock = protocol.tick, protocol.sequenced
        decoder, arrivals = _decoder(protocol, intake, self._starts_whole), Arrivals(TIMING_SECONDS / 50)
        pieces: list[tuple[np.ndarray, np.ndarray]] = []
        marks: list[tuple[float, float]] = []
        fed, began = 0, self._transport.now()
        looked = -math.inf
        while True:
            for chunk, time in self._chunks[fed:]:
                decoder.feed(chunk)
                if intake.take(time):
                    pieces.append(intake.copy_rows())
                    marks.append((intake.state.number, time))
                    arrivals.add(*marks[-1])
            fed, now = len(self._chunks), self._transport.now()
            last_chance = self._ended or self._size > MOST_BYTES or now - began > 2 * GRAVITY_SECONDS[2]
            if pieces and (last_chance or now - looked >= 0.1):
                looked = now
                if found := self._conclude(protocol, pieces, marks, arrivals, last_chance):
                    return found
            if last_chance and not pieces:
                raise EdgeharError(f"{self._transport.name}: {ZEROS}")
            if last_chance:
                raise EdgeharError(f"cannot measure the rate of {self._transport.name}: it is not live. Give --rate.")
            yield

    def _rate(self, protocol: Protocol, times: np.ndarray, arrivals: Arrivals, last_chance: bool) -> tuple[float, str]:
        """0 while it is not known."""
        if self._options.rate and not protocol.sequenced:
            return self._options.rate, "given"
        if protocol.tick:
            enough = len(times) >= 16 or (last_chance and len(times) > 1)
            return nearest_usual_rate(typical_rate(times), 0.002) if enough else 0, "the device's clock"
        rate, span = arrivals.measure(math.inf)
        if span < (TIMING_SECONDS / 3 if last_chance else TIMING_SECONDS) or rate > FASTEST_RATE:
            stamped = protocol.rate if protocol.columns and (last_chance or len(times) > 1000) else 0
            return nearest_usual_rate(stamped, 0.015) if stamped else 0, AVERAGED
        return nearest_usual_rate(rate, 0.015), "measured"

    def _conclude(
        self,
        protocol: Protocol,
        pieces: list[tuple[np.ndarray, np.ndarray]],
        marks: list[tuple[float, float]],
        arrivals: Arrivals,
        last_chance: bool,
    ) -> ProbeResult | None:
        times, samples = (np.concatenate(column) for column in zip(*pieces, strict=True))
        rate, rate_from = self._rate(protocol, times, arrivals, last_chance)
        if not rate:
            return None
        numbers, arrived = np.array(marks).T
        pauses, name = 0.0, self._transport.name
        if rate_from == "measured" and (bursts := burst_rate(numbers, arrived)):
            rate, pauses = bursts
        if rate < SLOWEST_RATE and rate_from != "given" and not self._transport.lossless:
            raise self._too_slow(rate)
        seconds, claims = len(samples) / rate, protocol.claims()
        known = claims.trusted_unit or (self._options.unit and protocol.width == 3)
        if seconds < GRAVITY_SECONDS[0] and not (known or last_chance):
            return None
        try:
            scaling = settle(samples, rate, claims, self._options)
        except EdgeharError as error:
            if seconds < GRAVITY_SECONDS[2] and not last_chance:  # it may just be being shaken
                return None
            raise EdgeharError(f"{name}: {error}") from error
        tight = scaling.gravity.tightness > SURE_TIGHTNESS and not (claims.guessed and protocol.width == 6)
        sure = known or (tight and not scaling.contested) or (scaling.gravity.calm and not scaling.undecided)
        if not (sure or seconds >= GRAVITY_SECONDS[1 + scaling.contested] or last_chance):
            return None
        head_start = self._opened - (arrived - numbers / rate).min()
        is_stale = rate_from == "measured" and head_start > 0.5 and not self._from_start
        stale = int(numbers[arrived <= arrived[0] + 0.2].max()) if is_stale else 0
        baud = self._transport.bauds[0] if self._transport.bauds else None
        heard = (self._chunks, self._starts_whole, stale, float(np.diff(arrived).max(initial=0)), pauses)
        return ProbeResult(protocol, rate, rate_from, scaling, baud, *heard)
