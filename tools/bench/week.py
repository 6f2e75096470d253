"""A week of 100 Hz from an Axivity file to its report, beside reading it alone. For docs/latency.md."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from time import perf_counter

import numpy as np

from edgehar.native.signal import resample
from tools.bench.timing import PEAK, paired_ratio
from tools.manual import ROOT, publish, table
from tools.rigs.real_data import packed_recordings

RATE, BLOCK_SAMPLES, ROUNDS = 100, 120, 3
READ = "import actfast; actfast.read(sys.argv[1])"
REPORT = "from edgehar.cli import main; assert not main(['report', sys.argv[1], '--out', sys.argv[1] + '.html'])"
SKDH = """
import skdh
steps = skdh.Pipeline()
steps.add(skdh.io.ReadCwa())
steps.add(skdh.preprocessing.GetDayWindowIndices(bases=[0, 12], periods=[24, 24]))
steps.add(skdh.preprocessing.AccelThresholdWearDetection())
steps.add(skdh.sleep.Sleep(day_window=(12, 24)))
steps.add(skdh.activity.ActivityLevelClassification())
steps.run(file=sys.argv[1])"""


def a_day() -> np.ndarray:
    """Real signal, joined: eight hours of nurses' shifts, seven seated, one walking, and a night."""
    parts = []
    for name, hours in (("nurse_shifts", 8), ("seated_interviews", 7), ("selfback_steps", 1), ("ichi14", 8)):
        own, rows = packed_recordings(name), hours * 3600 * RATE
        enough = own[: np.cumsum([each.seconds for each in own]).searchsorted(hours * 3600) + 1]
        parts.append(np.resize(np.vstack([resample(each.samples, each.rate, RATE) for each in enough]), (rows, 3)))
    return np.vstack(parts)


def write_cwa(path: Path, day: np.ndarray, days: int) -> Path:
    """Packed blocks as an AX3 writes them (Open Movement's cwa.h), under a real file's header."""
    real = next((ROOT.parent / "shared/samples").glob("**/axivity_ax3.cwa")).read_bytes()
    counts = (day * 256).round().clip(-2040, 2040).astype(np.int32)
    shift = np.searchsorted([512, 1024], np.abs(counts).max(1), "right").astype(np.int32)
    words = (((counts >> shift[:, None]) & 0x3FF) << [0, 10, 20]).sum(1) | shift.astype(np.int64) << 30
    blocks = np.tile(np.frombuffer(real[1024:1536], "<u2"), (len(day) // BLOCK_SAMPLES, 1))
    blocks[:, 15:255] = words.astype("<u4").view("<u2").reshape(-1, 240)
    with path.open("wb") as file:
        file.write(real[:1024])
        for number in range(days):
            date, first = datetime(2026, 1, 5) + timedelta(days=number), np.arange(len(blocks)) * BLOCK_SAMPLES
            second = first // RATE
            stamp = (date.year - 2000) << 26 | date.month << 22 | date.day << 17
            stamps = stamp | second // 3600 << 12 | second // 60 % 60 << 6 | second % 60
            blocks[:, 5:9] = (
                np.column_stack([number * len(blocks) + first // BLOCK_SAMPLES, stamps]).astype("<u4").view("<u2")
            )
            blocks[:, 2], blocks[:, 13] = 0, (second * RATE - first).astype("<i2").view("<u2")
            blocks[:, 255] = -blocks[:, :255].sum(1, np.int64) & 0xFFFF
            file.write(blocks.tobytes())
    return path


def cost(program: str, path: Path, python: str = sys.executable) -> tuple[float, float]:
    """Seconds and peak MB, of a fresh process."""
    start = perf_counter()
    output = subprocess.check_output([python, "-c", f"import sys\n{program}\n{PEAK}", path], stderr=subprocess.DEVNULL)
    return perf_counter() - start, int(output.split()[-1]) / 1024


def main(skdh_python: str = "") -> None:
    """Give a Python that has scikit-digital-health to time that too."""
    with tempfile.TemporaryDirectory() as folder:
        week = write_cwa(Path(folder, "week.cwa"), day := a_day(), 7)
        reading, ours = np.array([[cost(each, week) for each in (READ, REPORT)] for _ in range(ROUNDS)]).swapaxes(0, 1)
        found = {"`actfast.read` alone": reading, "`edgehar report`, with every measure": ours}
        if skdh_python:
            found["scikit-digital-health: wear, sleep and activity"] = np.array(
                [cost(SKDH, week, skdh_python)] * ROUNDS
            )
        rows = [
            [
                name,
                f"{np.median(own[:, 0]):.1f}",
                f"{paired_ratio(own[:, 0], reading[:, 0]):.2f}×",
                f"{own[:, 1].max():.0f}",
            ]
            for name, own in found.items()
        ]
        seconds, megabytes = cost(REPORT, write_cwa(week, day, 70))
        rows.append(["`edgehar report` on ten weeks", f"{seconds:.0f}", "", f"{megabytes:.0f}"])
    publish("latency.md", "week", table(["a week of 100 Hz `.cwa`", "seconds", "beside reading", "peak MB"], rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
