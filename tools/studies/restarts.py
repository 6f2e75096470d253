"""`edgehar watch --history` on a virtual serial port that plays a real day, loses packets and is unplugged.

The program is killed once, and started again. Its history is set beside the report of the whole file.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import edgehar
from edgehar.inputs.live.virtual import VirtualPort
from tools.manual import publish, table
from tools.rigs.real_data import packed_recordings

SPEED = 15  # times real time. The reader naps between windows, and would fall behind a faster port
PACKET = 13  # samples: 0.4 s
LOSS = 0.03  # of the packets
UNPLUGGED = {0.2: 10, 0.45: 10, 0.85: 10}
"""At each share of the day, the seconds of signal that are lost."""
KILLED = {0.7: 30}
SETTLING_SECONDS = 1.0


def _packets(samples: np.ndarray, rate: float) -> list[bytes]:
    """A lost packet is empty."""
    rows = [f"{round(1000 * n / rate)},{x:.3f},{y:.3f},{z:.3f}\n" for n, (x, y, z) in enumerate(samples.tolist())]
    lost = np.random.default_rng(0).random(len(rows) // PACKET + 1) < LOSS
    firsts = range(0, len(rows), PACKET)
    return [b"" if lost[first // PACKET] else "".join(rows[first : first + PACKET]).encode() for first in firsts]


@contextmanager
def _plugged(link: Path) -> Iterator[VirtualPort]:
    with VirtualPort() as port:
        link.symlink_to(port.path)
        yield port
        link.unlink()


def _wait_until_open(process: subprocess.Popen[bytes], port: VirtualPort) -> None:
    while process.poll() is None and not port.opened:
        time.sleep(0.05)
    time.sleep(SETTLING_SECONDS)


def play(folder: Path, samples: np.ndarray, rate: float) -> list[dict[str, object]]:
    """Returns the events that were printed."""
    packets = _packets(samples, rate)
    link = folder / "sensor"
    command = [sys.executable, "-m", "edgehar", "watch", str(link), "--history", str(folder / "me.db")]
    command += ["--format", "none", "--out", str(folder / "out.jsonl")]
    process = None
    first = 0
    for share, lost_seconds in [*sorted((UNPLUGGED | KILLED).items()), (1.0, 0)]:
        last = round(share * len(packets))
        with _plugged(link) as port:
            process = process or subprocess.Popen(command, stderr=subprocess.DEVNULL)
            _wait_until_open(process, port)
            for packet in packets[first:last]:
                port.write(packet)
                time.sleep(PACKET / rate / SPEED)
            time.sleep(SETTLING_SECONDS)
            if share in KILLED:
                process.kill()
                process.wait()
                process = None
        first = last + round(lost_seconds * rate / PACKET)
    assert process
    process.terminate()
    process.wait()
    lines = map(json.loads, (folder / "out.jsonl").read_text().splitlines())
    return [line for line in lines if "event" in line]


def main() -> None:
    recordings = packed_recordings("dalia_one")
    rate = recordings[0].rate
    samples = np.vstack([each.samples[:, :3] for each in recordings])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rows = np.column_stack([np.arange(len(samples)) / rate, samples])
        np.savetxt(folder / "day.csv", rows, "%.5f", ",", header="t,ax,ay,az", comments="")
        kinds = [event["event"] for event in play(folder, samples, rate)]
        reports = {"the whole file": edgehar.report(folder / "day.csv"), "the port": edgehar.report(folder / "me.db")}
    keys = {"steps": "steps", "minutes_walk": "minutes of `walk`", "recorded_minutes": "minutes recorded"}
    totals = [[name, *(f"{sum(day[key] for day in each.days):,.0f}" for key in keys)] for name, each in reports.items()]
    counted = f"The port had {kinds.count('gap')} gaps and {kinds.count('reconnect')} reconnections."
    publish("untidy.md", "restarts", f"{table(['', *keys.values()], totals)}\n\n{counted}")


if __name__ == "__main__":
    main()
