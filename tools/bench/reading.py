"""How fast ports and files are read, and what a live stream costs. For docs/latency.md."""

from __future__ import annotations

import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import edgehar
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.live.virtual import VirtualPort, text_lines
from edgehar.inputs.recordings.writer import canonical_header, canonical_rows
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.profiling.rig import ignore
from tools.manual import publish, table

BYTES_PER_SECOND = 200_000
"""2 Mbaud, at ten bits a byte."""


def send_like_a_uart(descriptor: int, data: bytes) -> None:
    """Never waits for the reader: what does not fit the port's buffer is lost."""
    start, size = time.perf_counter() + 0.3, BYTES_PER_SECOND // 1000
    for first in range(0, len(data), size):
        time.sleep(max(0.0, start + first / BYTES_PER_SECOND - time.perf_counter()))
        try:  # noqa: SIM105
            os.write(descriptor, data[first : first + size])
        except BlockingIOError:
            pass


def fast_port() -> list[str]:
    lines = text_lines(synthetic_wrist(10, 8500))
    data = b"".join(lines)
    with VirtualPort() as port, edgehar.open_source(port.path, baud=2_000_000, on_event=ignore) as source:
        sender = multiprocessing.get_context("fork").Process(target=send_like_a_uart, args=(port.descriptor, data))
        sender.start()
        threading.Timer(len(data) / BYTES_PER_SECOND + 1.5, source.stop).start()
        start = time.process_time()
        decisions = len(list(edgehar.load("wharf").stream(source, on_event=ignore)))
        share, lost = (
            (time.process_time() - start) * BYTES_PER_SECOND / len(data),
            len(lines) - source.counts["samples"],
        )
    found = f"{lost} of {len(lines):,} samples lost, {decisions} decisions, {share:.1%} of a core"
    return ["text at the byte rate of 2 Mbaud", found]


def live_cost(seconds: int = 20) -> float:
    """The share of a core that `edgehar run` takes, over all its threads, once it is going."""
    with VirtualPort() as port:
        port.play(text_lines(synthetic_wrist(seconds + 15, 100)), 100)
        command = [sys.executable, "-m", "edgehar", "run", port.path]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:

            def used() -> float:
                return (
                    sum(
                        int(task.read_text().split()[0]) for task in Path(f"/proc/{child.pid}/task").glob("*/schedstat")
                    )
                    / 1e9
                )

            assert child.stdout
            next(line for line in child.stdout if '"label"' in line)
            before = used()
            time.sleep(seconds)
            share = (used() - before) / seconds
            child.terminate()
    return share


def file_speeds(folder: Path) -> list[list[str]]:
    samples = np.tile(synthetic_wrist(100, 100), (100, 1))
    times = np.arange(len(samples)) / 100
    plain = canonical_rows(times, samples)
    stamps = (np.datetime64("2024-03-01T22:00") + (times * 1000).round().astype("m8[ms]")).astype(str)
    dated = "".join(
        f"{stamp},{line.partition(',')[2]}\n" for stamp, line in zip(stamps, plain.splitlines(), strict=True)
    )
    header, labelled = canonical_header(3), "t,ax,ay,az,label\n" + plain.replace("\n", ",walking\n")
    files = {
        "plain": header + plain,
        "semicolons and decimal commas": (header + plain).replace(",", ";").replace(".", ","),
        "dates": header + dated,
        "every cell quoted": header + '"' + plain.replace(",", '","').replace("\n", '"\n"')[:-1],
        "labels": labelled,
        "labels and decimal commas": labelled.replace(",", ";").replace(".", ","),
    }

    def per_second(read: Callable[[], object]) -> float:
        return len(samples) / min(timeit.repeat(read, number=1, repeat=3)) / 1e6

    def ours(path: Path) -> int:
        return sum(len(rows.t) for rows in FileReader(path, ReadOptions(), ignore))

    rows = []
    for name, text in files.items():
        (path := folder / "long.csv").write_text(text)
        speed = per_second(partial(ours, path))
        peer = (
            f"; `numpy.loadtxt` alone {per_second(partial(np.loadtxt, path, delimiter=',', skiprows=1)):.1f}"
            if name == "plain"
            else ""
        )
        rows.append([f"a CSV file, {name}", f"{speed:.1f} million rows a second{peer}"])
    return rows


def main() -> None:
    share = live_cost()
    rows = [
        ["`edgehar run` on a 100 Hz port", f"{share:.2%} of a core"],
        fast_port(),
    ]
    with tempfile.TemporaryDirectory() as folder:
        rows += file_speeds(Path(folder))
    publish("latency.md", "reading", table(["reading", "measured"], rows))


if __name__ == "__main__":
    main()
