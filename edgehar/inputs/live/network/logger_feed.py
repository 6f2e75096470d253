"""A sender of Sensor Logger's JSON: its messages are put in order, and its samples on one unbroken clock."""

from __future__ import annotations

import heapq
import time
from collections import Counter, deque
from dataclasses import replace
from datetime import datetime, timezone
from itertools import count

import numpy as np

from edgehar.events import reading_events, source_events
from edgehar.inputs.live.decoding import REPORT_SECONDS, report_loss
from edgehar.inputs.live.network.sender import ADVICE, MessageFeed, Refusal, Sender
from edgehar.inputs.live.network.sensors import Joiner, advice, best_choice, choices_for, stopped_advice
from edgehar.inputs.live.probe import FASTEST_RATE
from edgehar.inputs.live.protocols.sensor_logger import Message
from edgehar.inputs.live.rates import CHANGE, nearest_usual_rate, timer_rate
from edgehar.inputs.schema.clock import SLOWEST_RATE
from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.scaling import settle
from edgehar.inputs.schema.units import RADIANS
from edgehar.inputs.source import COUNTS
from edgehar.native.wire import Intake, LentBlock

PROTOCOL = "Sensor Logger JSON"
REORDER_SECONDS = 3.0
"""For which a message waits for an earlier one. The app sends about one a second."""
MOST_HELD = 32
RATE_SAMPLES = 16
RATE_SECONDS = 0.9
"""At least, to measure a rate from."""
MOST_FIRST_ROWS = 4096
CHANGE_SECONDS = 2.0
"""Of signal at another rate, twice running, before that is taken for a change."""
LONG_STEP = 2.5
"""Periods. Phones' timestamps jitter, so a shorter step is not counted as a loss."""
LONGEST_REPEAT = 2.0
"""Seconds back, in a message that is new. Further is a clock that was set."""
RESTART_PAUSE = 3.0
"""Seconds left for a jump of the clock: too long for the front end to bridge."""
MOST_LEAD = 3600.0
"""Seconds by which gaps may add up to more than the time that has passed here."""
MISSING_SECONDS = 10.0
"""Of messages without the chosen sensor, after which it has stopped. A watch's readings reach its phone in bursts."""
TRUSTED_CLOCK = 86400.0
"""Seconds from the host's clock, within which the sender's own dates its samples."""


class LoggerFeed(MessageFeed):
    _intake: Intake | None = None
    _joiner: Joiner | None = None

    def __init__(self, sender: Sender, options: ReadOptions) -> None:
        super().__init__(sender.origin.name or sender.origin.identity)
        self._sender = sender
        self._options = options
        self._zone = options.zone
        self._choices = choices_for(options.sensor)
        self._began = sender.heard
        self._sessions: deque[str | int | None] = deque(maxlen=8)
        self._held: list[tuple[int, int, float, Message]] = []
        self._arrivals = count()
        self._next_number = 0
        self._sensors: set[str] = set()
        self._first_rows: list[np.ndarray] = []
        self._last_stamp: float | None = None
        """By the sender's clock."""
        self._missing_since: float | None = None
        self._is_missing = False
        self._t = 0.0
        self._rate = self._suspected_rate = self._gaps = 0.0
        self._unchecked: list[np.ndarray] = []
        self._origin: float | None = None
        self._totals: Counter[str] = Counter()
        self._reported: Counter[str] = Counter()
        self._next_report = sender.heard + REPORT_SECONDS

    @property
    def counts(self) -> dict[str, int]:
        return {name: self._totals[name] for name in COUNTS}

    def time_at(self, t: float) -> datetime | None:
        return (
            None
            if self._origin is None
            else datetime.fromtimestamp(self._origin + t, timezone.utc).astimezone(self._zone)
        )

    def time_now(self, t: float) -> datetime:
        return datetime.now().astimezone(self._zone)

    def receive(self, message: Message, now: float) -> None:
        if message.session not in self._sessions:
            if message.is_test:
                return
            self._start_session(message.session)
        if message.session != self._sessions[-1]:  # left over from the recording before
            return
        self._sensors.update(message.sensors)
        self._hold(message, now)
        if not (self._joiner or message.is_test or best_choice(self._choices, self._sensors)):
            raise Refusal(ADVICE, advice(self._choices, self._sensors))
        if self._is_missing and self._joiner:
            raise Refusal(ADVICE, stopped_advice(self._joiner.choice))

    def _start_session(self, session: str | int | None) -> None:
        self._release(np.inf, self._sender.heard)
        self._sessions.append(session)
        self._next_number = 0
        self._sensors.clear()
        self._joiner = None

    def _hold(self, message: Message, now: float) -> None:
        heapq.heappush(self._held, (message.number, next(self._arrivals), now, message))
        self._release(now - REORDER_SECONDS, now)

    def _release(self, overdue: float, now: float) -> None:
        """Those that are next, and those that have waited since `overdue`."""
        held = self._held
        while held and (
            held[0][0] <= self._next_number or len(held) > MOST_HELD or min(each[2] for each in held) <= overdue
        ):
            number, _, _, message = heapq.heappop(held)
            is_new = number >= self._next_number
            self._next_number = max(self._next_number, number + 1)
            self._take(message, is_new, now)

    def tend(self, now: float) -> None:
        if self._held:
            self._release(now - REORDER_SECONDS, now)
        if now >= self._next_report:
            self._next_report = now + REPORT_SECONDS
            report_loss(self, self._reported, self._sender.event)

    def flush(self) -> None:
        self._release(np.inf, self._sender.heard)
        report_loss(self, self._reported, self._sender.event)

    def _choose(self) -> Joiner | None:
        """A watch that starts after its phone takes over from it. Nothing else changes within a recording."""
        joiner = self._joiner
        if joiner and joiner.choice.on_watch:
            return joiner
        choice = best_choice(self._choices, self._sensors)
        if not choice:
            return None
        found_gyroscope = joiner and not self._intake and joiner.width == 3 and choice.gyroscope in self._sensors
        if not joiner or choice.on_watch or found_gyroscope:
            if joiner and self._last_stamp is not None and choice.on_watch:
                self._last_stamp = np.inf  # another device, so not the same signal
            self._joiner = Joiner(choice, choice.gyroscope in self._sensors)
            self._intake = None
            self._first_rows = []
        return self._joiner

    def _take(self, message: Message, is_new: bool, now: float) -> None:
        joiner = self._choose()
        rows = joiner.rows(message.sensors) if joiner else None
        if not message.is_test:
            self._follow_presence(rows is not None, now)
        if rows is None or not joiner:
            return
        if not self._intake:
            rows = self._start(joiner, rows)
            is_new = True
            if rows is None:
                return
        rows = self._on_own_clock(rows, is_new, now)
        assert self._intake
        for start in range(0, len(rows), self._intake.state.capacity):
            self._intake.add_rows(rows[start : start + self._intake.state.capacity])
            if taken := self._intake.take(now):
                self._totals["samples"] += taken
                self._lent.received = now
                self._recipient.push(self._lent)

    def _follow_presence(self, has_samples: bool, now: float) -> None:
        """A phone goes on sending when its watch has stopped, so the listener hears no silence."""
        if self._missing_since is None:
            self._missing_since = now
        away = now - self._missing_since
        if has_samples:
            if self._is_missing:
                said = f"{self.name} is back after {away:.1f} s"
                self._sender.event(source_events.RECONNECT.event(said, {"seconds": round(away, 3)}))
            self._missing_since = None
            self._is_missing = False
        elif away > MISSING_SECONDS and self._sender.recipient and not self._is_missing:
            self._is_missing = True
            self._sender.event(source_events.SILENT.event(f"{self.name} has stopped sending its acceleration"))

    def _start(self, joiner: Joiner, rows: np.ndarray) -> np.ndarray | None:
        """Once there are enough rows to show the rate, all of them."""
        self._first_rows.append(rows)
        rows = np.vstack(self._first_rows)
        unit = self._options.unit or joiner.unit
        if not unit:
            self._first_rows = []
        is_enough = len(rows) > MOST_FIRST_ROWS or (len(rows) >= RATE_SAMPLES and np.ptp(rows[:, 0]) >= RATE_SECONDS)
        if not (unit and is_enough):
            return None
        self._first_rows = []
        self._rate = self._measured_rate(rows[:, 0])
        claims = Columns((0, 1, 2), unit=unit, gyro_unit=RADIANS, trusted_unit=True)
        scaling = settle(rows[:, 1:], self._rate, claims, self._options)
        self._intake = Intake(joiner.width, scaling.wiring(self._options), self._rate)
        state = self._intake.state
        state.tick = 1.0
        state.trusted_clock = True
        self._is_first_block = True
        self._lent = LentBlock(self._intake, self._rate)
        self.description = {"protocol": PROTOCOL, "rate": round(self._rate, 2), "units": unit.name}
        self._recipient = self._sender.join()
        known_as = f" ({self._sender.origin.identity})" if self._sender.origin.identity != self.name else ""
        said = f"{self.name}{known_as}: {joiner.choice}, {self._rate:.4g} Hz (the device's clock), {unit.name}"
        self._recipient.event(reading_events.DETECTED.event(said, self.description))
        for warning in scaling.warnings:
            self._recipient.event(replace(warning, message=f"{self.name}: {warning.message}"))
        return rows

    def _measured_rate(self, stamps: np.ndarray) -> float:
        rate = timer_rate(np.unique(stamps))
        if not SLOWEST_RATE <= rate <= FASTEST_RATE:
            raise Refusal(ADVICE, f"The accelerometer's times show {rate:.2g} Hz. Set its sampling to 50 or 100 Hz.")
        return nearest_usual_rate(rate, 0.015)

    def _on_own_clock(self, rows: np.ndarray, is_new: bool, now: float) -> np.ndarray:
        """The rows that are not repeats, with seconds since the first sample in place of their stamps."""
        stamps = rows[:, 0]
        is_first = self._last_stamp is None
        steps = np.empty(len(stamps))
        steps[0] = 1 / self._rate if self._last_stamp is None else stamps[0] - self._last_stamp
        np.subtract(stamps[1:], stamps[:-1], out=steps[1:])
        if steps.min() <= 0 or steps.max() > LONG_STEP / self._rate:
            rows, steps = self._mend(rows, steps, is_new, now)
            if not len(rows):
                return rows
        self._last_stamp = float(rows[-1, 0])
        if is_first:
            steps[0] = 0.0
        steps[0] += self._t
        rows[:, 0] = times = steps.cumsum()
        self._follow_rate(times)
        self._t = float(rows[-1, 0])
        if self._is_first_block:
            self._start_clock(float(rows[0, 0]))
        return rows

    def _start_clock(self, first_t: float) -> None:
        assert self._intake and self._last_stamp is not None
        self._is_first_block = False
        self._intake.state.time = first_t - self._intake.state.period
        self._set_origin(self._last_stamp, self._t)

    def _set_origin(self, stamp: float, t: float) -> None:
        here = time.time()
        self._origin = (stamp if abs(stamp - here) < TRUSTED_CLOCK else here) - t

    def _mend(self, rows: np.ndarray, steps: np.ndarray, is_new: bool, now: float) -> tuple[np.ndarray, np.ndarray]:
        """Drops repeats, counts what is missing, and closes up the jumps of a clock that was set."""
        stamps = rows[:, 0]
        last = float(stamps[0] - 1 / self._rate if self._last_stamp is None else self._last_stamp)
        restarted = is_new and stamps[-1] < last - LONGEST_REPEAT
        if restarted:
            self._totals["resets"] += last != np.inf
            last = float(stamps[0]) - RESTART_PAUSE
        reached = np.maximum.accumulate(np.concatenate([[last], stamps]))
        steps = np.diff(reached)
        fresh = steps > 0
        self._totals["repeated"] += len(rows) - int(fresh.sum())
        rows = rows[fresh]
        steps = steps[fresh]
        long = np.flatnonzero(steps > LONG_STEP / self._rate)
        long = long[long > 0] if restarted else long
        impossible = self._gaps + steps[long].cumsum() > now - self._began + MOST_LEAD
        steps[long[impossible]] = np.minimum(steps[long[impossible]], RESTART_PAUSE)
        self._totals["resets"] += int(impossible.sum())
        gaps = steps[long[~impossible]]
        self._gaps += float(gaps.sum())
        if len(long) < max(len(rows) / 2, 2):  # long steps one after another are a slower rate
            self._totals["lost"] += round(float(gaps.sum()) * self._rate) - len(gaps)
        if len(rows) and (restarted or impossible.any()):
            self._set_origin(float(rows[-1, 0]), self._t + float(steps.sum()))
        return rows, steps

    def _follow_rate(self, times: np.ndarray) -> None:
        self._unchecked.append(times)
        span = float(times[-1] - self._unchecked[0][0])
        if span < CHANGE_SECONDS and len(self._unchecked) < MOST_FIRST_ROWS:
            return
        pieces = self._unchecked
        self._unchecked = []
        rate = (sum(map(len, pieces)) - 1) / max(span, 1 / FASTEST_RATE)
        if abs(rate / self._rate - 1) >= CHANGE:
            rate = timer_rate(np.unique(np.concatenate(pieces)))
        if abs(rate / self._rate - 1) < CHANGE or not SLOWEST_RATE <= rate <= FASTEST_RATE:
            self._suspected_rate = 0.0
        elif abs(self._suspected_rate / rate - 1) > CHANGE / 2:
            self._suspected_rate = rate
        else:
            before = self._rate
            self._lent.rate = self._rate = nearest_usual_rate(rate, 0.015)
            message = f"{self.name} now sends at {self._rate:.4g} Hz, not {before:.4g}. The next window starts afresh."
            self._sender.event(source_events.RATE_CHANGE.event(message, {"rate": self._rate}))
