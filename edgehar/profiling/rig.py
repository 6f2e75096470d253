"""The live path of `edgehar run`, fed from memory, for timing it without a port."""

from __future__ import annotations

from collections.abc import Callable
from itertools import cycle
from time import perf_counter

from edgehar.inputs.live.source import LiveSource
from edgehar.inputs.live.transports.base import Transport
from edgehar.inputs.live.virtual import text_lines
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.messages import Decision, Event
from edgehar.runtime.classifier import Classifier
from edgehar.runtime.core import Core

SENSOR_RATE = 50


def ignore(event: Event) -> None:
    pass


def sensor_lines(width: int) -> list[bytes]:
    """A minute of a synthetic wrist. No stage's time depends on what the wrist does."""
    return text_lines(synthetic_wrist(60, SENSOR_RATE, width))


def reads_of(lines: list[bytes], per_read: int) -> list[bytes]:
    return [b"".join(lines[first : first + per_read]) for first in range(0, len(lines) - per_read + 1, per_read)]


class MemoryTransport(Transport):
    """Gives its reads round and round, on a clock of its own that runs at the sensor's pace."""

    lossless = True

    def __init__(self, reads: list[bytes], seconds_each: float) -> None:
        super().__init__("memory")
        self._reads, self._step, self._time = cycle(reads), seconds_each, 0.0

    def open(self) -> None:
        pass

    def close(self) -> None:
        pass

    def now(self) -> float:
        return self._time

    def read(self, timeout: float) -> bytes:
        self._time += self._step
        return next(self._reads)


class Rig:
    """Each `step` takes one hop's bytes to its decision."""

    def __init__(self, core: Core, reads: list[bytes] | None = None) -> None:
        settings = core.bundle.front_end
        per_read = max(1, round(SENSOR_RATE * settings.hop / settings.rate))
        self.reads = reads or reads_of(sensor_lines(settings.width), min(per_read, 250))
        transport = MemoryTransport(self.reads, self.reads[0].count(b"\n") / SENSOR_RATE)
        self.source = LiveSource(transport, ReadOptions(), ignore)
        self.classifier = Classifier(core, SENSOR_RATE, True, ignore)
        self._blocks = self.source.blocks()
        self.step()

    def step(self) -> list[Decision]:
        while not (decisions := self.classifier.push_block(next(self._blocks))):
            pass
        return decisions

    def profile(self, on_stages: Callable[[list[float]], None] | None) -> None:
        self.classifier.profile(on_stages, self.source)

    def timed_steps(self, count: int) -> list[float]:
        step, seconds = self.step, []
        for _ in range(count):
            start = perf_counter()
            step()
            seconds.append(perf_counter() - start)
        return seconds
