"""A sender whose messages carry any protocol that a port may."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Generator
from itertools import pairwise

from edgehar.inputs.live.decoding import CHECK_SECONDS, UNREADABLE_SECONDS, DecodedFeed
from edgehar.inputs.live.network.sender import MessageFeed, Sender
from edgehar.inputs.live.probe import Probe, ProbeResult
from edgehar.inputs.live.protocols.text import is_text
from edgehar.inputs.live.transports.base import Transport
from edgehar.inputs.schema.options import ReadOptions
from edgehar.native.wire import LONGEST_READ

FRAMING_MESSAGES = 8
FRAMING_SECONDS = 1.5
"""So many messages, or so long, show whether a message's end is a line's."""
LOOK_SECONDS = 0.9
FIRST_LOOK_BYTES = 1200
"""About 40 lines. Finding a layout is slow, and a crowd of senders must not make it slower by waiting for it."""
PROBED_BYTES = 1 << 17
"""After which a probe must conclude. Its work grows with them, and every other sender waits for it."""
DUE_MARGIN = 0.03
"""Seconds before a window is due, from when every message is decoded as it comes."""
_NUMBER = re.compile(rb"\d+\.?\d*(?:[eE][-+]?\d+)?")
_LINE_ENDS = (b"\n", b"\r")


def ends_lines(messages: list[bytes]) -> bool:
    """Whether a message's end is a line's end, even with no newline. A serial bridge cuts its stream anywhere."""
    stream = b"".join(messages)
    if b"\0" in stream or not is_text(stream[:LONGEST_READ]):
        return False
    if b"\n" not in stream and b"\r" not in stream:
        return True
    for before, after in pairwise(messages):
        if before.endswith(_LINE_ENDS):
            continue
        last = before.splitlines()[-1]
        first = after.splitlines()[0]
        longest = max(len(_NUMBER.findall(line)) for line in before.splitlines()[-8:] + after.splitlines()[:8])
        if not first or len(_NUMBER.findall(last + b" " + first)) <= longest + 1:
            return False
    return True


class _Messages(Transport):
    """Describes the link to the probe. Nothing is read from it."""

    in_messages = True
    start_seconds = 30.0
    silence_hint = "Check that it is sending."


class ByteFeed(DecodedFeed, MessageFeed):
    """Messages are put by until a window is due, and then decoded together: most cost only an append."""

    def __init__(self, sender: Sender, options: ReadOptions) -> None:
        super().__init__(_Messages(sender.origin.name or sender.origin.identity), options, sender.event)
        self._sender = sender
        self._pending: list[bytes] = []
        self._pending_size = 0
        self._due = self._next_check = 0.0
        self._start_probing()

    def _start_probing(self) -> None:
        self.is_probing = True
        self._probe = Probe(self._transport, self._options, lambda: False)
        self._steps: Generator[None, None, ProbeResult] = self._probe.steps()
        self._unheard: deque[tuple[bytes, float]] = deque()
        self._probed_size = 0
        self._ends_lines: bool | None = None
        self._next_look = 0.0

    def receive(self, message: bytes, now: float) -> None:
        if self.is_probing:
            if message:
                self._unheard.append((message, now))
            return
        if self._ends_lines and not message.endswith(_LINE_ENDS):
            message += b"\n"
        if now - self._last_byte > self._patience:
            self._after_silence(len(message), now)
        self._last_byte = now
        self._pending.append(message)
        self._pending_size += len(message)
        if now >= self._due or self._pending_size > LONGEST_READ:
            self._decode_pending()

    def _after_silence(self, size: int, now: float) -> None:
        self._decode_pending()
        away = now - self._last_byte
        self._last_sample = now
        state = self._intake.state
        if state.tick:
            state.pause = max(state.pause, away)
        elif (missing := away - size / max(self._bytes_per_sample, 1) / self._lent.rate) > self._patience:
            self._leave_gap(missing)

    def _decode_pending(self) -> None:
        data = b"".join(self._pending)
        self._pending.clear()
        self._pending_size = 0
        now = self._last_byte
        for start in range(0, len(data), LONGEST_READ):
            piece = data[start : start + LONGEST_READ]
            if self._receive(piece, len(piece), now):
                self._lent.received = self._last_sample = now
                if self._recheck:
                    self._judge_gravity(self._recheck, self._lent.kept())
                self._recipient.push(self._lent)
        self._due = now + self.slack - DUE_MARGIN

    def tend(self, now: float) -> None:
        if self.is_probing:
            self._look(now)
            return
        if self._pending and now >= self._due:
            self._decode_pending()
        if now >= self._next_check:
            self._next_check = now + CHECK_SECONDS
            self._follow_rate()
            self._report_trouble_if_due(now)
            if not self._intake.state.tick:  # with a clock of its own, it may be sending what it had held back
                self._set_clock(self._intake.state.time)
            if self._last_byte - self._last_sample > UNREADABLE_SECONDS + self._patience:
                self._decode_pending()
                self._start_probing()

    def excuse(self, seconds: float) -> None:
        if not self.is_probing:
            self._last_byte = min(self._last_byte + seconds, self._transport.now())

    def _look(self, now: float, last: bool = False) -> None:
        if not last and now < self._next_look:
            return
        if self._ends_lines is None:
            if not self._unheard:
                return
            self._next_look = self._unheard[0][1] + LOOK_SECONDS
            if not last and now < self._next_look:
                return
            if not last and len(self._unheard) < FRAMING_MESSAGES and now - self._unheard[0][1] < FRAMING_SECONDS:
                return
            self._ends_lines = ends_lines([message for message, _ in self._unheard][:FRAMING_MESSAGES])
        self._next_look = now + LOOK_SECONDS
        self._feed_probe(PROBED_BYTES if last or self._probed_size else FIRST_LOOK_BYTES)
        if last or self._probed_size >= PROBED_BYTES:
            self._probe.end()
        try:
            next(self._steps)
        except StopIteration as done:
            self._start_decoding(done.value)

    def _feed_probe(self, enough: int) -> None:
        while self._unheard and self._probed_size < enough:
            message, time = self._unheard.popleft()
            if len(message) >= LONGEST_READ:
                self._unheard.appendleft((message[LONGEST_READ - 1 :], time))
                message = message[: LONGEST_READ - 1]
            elif self._ends_lines and not message.endswith(_LINE_ENDS):
                message += b"\n"
            self._probe.hear(message, time)
            self._probed_size += len(message)

    def _start_decoding(self, detection: ProbeResult) -> None:
        self.description = detection.summary()
        self._recipient = self._sender.join()
        last_heard = detection.chunks[-1][1]
        self._begin(detection)
        self._last_byte = self._last_sample = last_heard
        self.is_probing = False
        while self._ready:
            block = self._ready.popleft()
            if self._recheck:
                self._judge_gravity(self._recheck, block)
            self._recipient.push(block)
        while self._unheard:
            self.receive(*self._unheard.popleft())

    def flush(self) -> None:
        if self.is_probing:
            self._look(self._transport.now(), last=True)
        if not self.is_probing:
            self._decode_pending()
            self._report_trouble()
