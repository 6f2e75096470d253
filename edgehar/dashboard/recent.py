"""What the page shows of one source: its last signal, decisions and notices."""

from __future__ import annotations

import time
from collections import deque
from typing import Any

import numpy as np

from edgehar.dashboard.alarms import Alarms, plain_figures
from edgehar.messages import Block, Decision, Event
from edgehar.sinks.base import Channel

SIGNAL_SECONDS = 10
MOST_POINTS = 600
QUIET_SECONDS = 3.0
"""Without a sample, after which a sensor is not sending. Some send only once a second."""


class Recent:
    def __init__(self) -> None:
        self._blocks: deque[Block] = deque(maxlen=5000)
        self._decisions: deque[tuple[float, str, float, float]] = deque(maxlen=180)
        self._notices: deque[str] = deque(maxlen=4)
        self._probabilities: dict[str, float] = {}
        self._gesture: tuple[str, float] | None = None
        self._alarms = Alarms()
        self._heard = -np.inf

    def add_block(self, block: Block) -> None:
        self._heard = time.monotonic()
        self._blocks.append(block)
        while self._blocks[0].t[-1] < block.t[-1] - SIGNAL_SECONDS:
            self._blocks.popleft()

    def add_decision(self, channel: Channel, decision: Decision) -> None:
        self._decisions.append((decision.t, decision.label, decision.confidence, decision.latency_ms))
        self._probabilities = channel.classifier.probabilities if channel.classifier else {}

    def add_event(self, event: Event) -> None:
        if event.kind == "gesture":
            self._gesture = event.details["gesture"], event.details["end"]
        if event.kind == "detection":
            self._gesture = event.details["activity"], event.details["t"]
        if not self._alarms.add(event) and event.kind != "bout":
            self._notices.append(event.message)

    def state(self, channel: Channel) -> dict[str, Any]:
        rows = [np.column_stack([block.t, block.samples[:, :3]]) for block in list(self._blocks)]
        signal = np.concatenate(rows) if rows else np.empty((0, 4))
        signal = signal[signal[:, 0] >= signal[-1:, 0].sum() - SIGNAL_SECONDS]
        return {
            "state": channel.state,
            "sending": channel.state == "running" and time.monotonic() - self._heard < QUIET_SECONDS,
            "rate": channel.rate,
            "signal": signal[:: len(signal) // MOST_POINTS + 1].round(3).tolist(),
            "decisions": list(self._decisions),
            "probabilities": list(self._probabilities.items()),
            "latency": channel.latency.microseconds(),
            "notices": list(self._notices),
            "gesture": self._gesture,
            "alarms": self._alarms.banners(channel),
            "figures": plain_figures(channel),
            "measures": channel.readings(),
        }
