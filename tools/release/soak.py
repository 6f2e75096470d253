"""Replays days of a synthetic sensor as fast as it can, with unpluggings, line noise and outages of a real broker.

It fails unless memory, threads and descriptors stay flat, time stays exact, and every sample is accounted for.
"""

from __future__ import annotations

import argparse
import contextlib
import os
import re
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import edgehar
from edgehar.inputs.live.source import LiveSource
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.messages import Block, Decision, Event
from edgehar.running.run import RunSettings
from edgehar.running.runner import Runner
from edgehar.runtime.core import load_core
from edgehar.sinks.base import Channel, Sink
from edgehar.sinks.detached import Detached
from edgehar.sinks.lines import Lines
from edgehar.sinks.mqtt import Mqtt
from tools.rigs.broker import Broker
from tools.rigs.scripted import ScriptedTransport, Step
from tools.rigs.wire import FRAME_RANGE, FrameEncoder

RATE, BATCH, LOOP = 50, 10, 3000
SIGNAL = np.round(synthetic_wrist(LOOP / RATE, RATE) * 32768 / FRAME_RANGE) * FRAME_RANGE / 32768
MOST_GROWTH_MB = 8


def script(minutes: int, on_minute: Callable[[int], None]) -> Iterator[Step]:
    """The device's 32-bit clock wraps every 72 minutes. The first and last minutes are clean, so that all is seen."""
    random, encoder = np.random.default_rng(0), FrameEncoder(RATE, 3, BATCH)
    for minute in range(minutes):
        on_minute(minute)
        pieces, rough = encoder.encode(SIGNAL), 0 < minute < minutes - 1
        away = (
            range(first := random.integers(30), first + random.integers(1, 25))
            if rough and random.random() < 0.1
            else ()
        )
        for second in range(60):
            data, time = bytearray(b"".join(pieces[second * RATE : (second + 1) * RATE])), 60.0 * minute + second + 1
            if rough and random.random() < 0.05:
                data[random.integers(len(data))] ^= int(random.integers(1, 256))
            if second not in away:
                yield time, bytes(data)
            elif second == first:
                yield time, None


class Auditor(Sink):
    wants_samples = True

    def __init__(self) -> None:
        self.seen: Counter[str] = Counter()
        self.worst_time_error = self._last_time = 0.0

    def samples(self, channel: Channel, block: Block) -> None:
        numbers = np.round(block.t * RATE)
        self.worst_time_error = max(self.worst_time_error, np.abs(block.t - numbers / RATE).max())
        self.seen["samples"] += len(numbers)
        self.seen["wrong samples"] += not np.array_equal(block.samples, SIGNAL[numbers.astype(int) % LOOP])

    def decision(self, channel: Channel, decision: Decision) -> None:
        self.seen["decisions"] += 1
        self.seen["decisions out of order"] += decision.t <= self._last_time
        self._last_time = decision.t

    def event(self, channel: Channel, event: Event) -> None:
        self.seen[event.kind] += 1


def footprint() -> tuple[float, int, int]:
    resident = re.findall(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return int(resident) / 1024, threading.active_count(), len(os.listdir("/proc/self/fd"))


def soak(minutes: int, broker: Broker) -> list[str]:
    """What went wrong."""
    sizes, auditor, runner = [], Auditor(), Runner(["soak"], load_core(), RunSettings(profile=True))
    (channel,), period = runner.channels, max(minutes // 7, 4)

    def on_minute(minute: int) -> None:
        if minute % period == period // 4:
            broker.stop()
        elif minute % period == period // 2:
            broker.start()
        sizes.extend([footprint()] * (minute % (minutes // 100 + 1) == 0))

    transport = ScriptedTransport(script(minutes, on_minute), runner.stop)
    mqtt = Mqtt(
        f"mqtt://127.0.0.1:{broker.port}/soak", None, runner.channels, lambda event: auditor.event(channel, event)
    )
    for sink in (auditor, Detached(Lines("jsonl", Path(os.devnull))), mqtt):
        runner.add(sink)
    runner.run(lambda _, on_event: LiveSource(transport, ReadOptions(), on_event))
    with contextlib.suppress(edgehar.EdgeharError):  # at this speed, outages overflow the queue, as they should
        mqtt.close()

    assert channel.source
    counts, (early, late) = channel.source.counts, (np.max(half, axis=0) for half in np.array_split(sizes, 2))
    print(f"{minutes * LOOP:,} samples sent: {counts}\n{dict(auditor.seen)}")
    print(f"worst time error {auditor.worst_time_error * 1e6:.3f} µs; MB, threads, descriptors: {early} then {late}")
    checks = {
        "samples are unaccounted for": auditor.seen["samples"] + counts["lost"] != minutes * LOOP,
        "a sample or decision was wrong": auditor.seen["wrong samples"] or auditor.seen["decisions out of order"],
        "time drifted": auditor.worst_time_error > 1e-7,
        "memory grew": late[0] - early[0] > MOST_GROWTH_MB,
        "threads or descriptors grew": late[1] > early[1]
        or late[2] > early[2] + 1,  # the broker's socket comes and goes
        "no fault was met": not (counts["reconnects"] and counts["rejected"]),
    }
    return [problem for problem, found in checks.items() if found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    minutes = round(parser.parse_args().days * 1440)
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        raise SystemExit("; ".join(soak(minutes, broker)) or None)


if __name__ == "__main__":
    main()
