"""A week of 100 Hz from an Axivity file to its report, and studies of many people. For docs/latency.md."""

from __future__ import annotations

import argparse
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

RATE = 100
BLOCK_SAMPLES = 120
GAINS = (1.03, 0.98, 1.02)
OFFSETS = (0.02, -0.03, 0.04)
"""g. The errors that the week's sensor is given, so that there is something to calibrate."""
PERSON_HOURS = 2
READ = "import actfast; actfast.read(sys.argv[1])"
REPORT = "from edgehar.cli import main; assert not main(['report', sys.argv[1], '--out', sys.argv[1] + '.html'])"
STUDY = """
import resource
from edgehar.cli import main
assert not main(["report", sys.argv[1], "--out", sys.argv[1] + "-out"])
print("workers", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""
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
    return np.vstack(parts) * np.array(GAINS, np.float32) + np.array(OFFSETS, np.float32)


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


def printed_by(program: str, path: Path, python: str) -> tuple[float, list[str]]:
    """Seconds and words, of a fresh process. The last word is its peak memory in KB."""
    command = [python, "-c", f"import sys\n{program}\n{PEAK}", str(path)]
    start = perf_counter()
    output = subprocess.check_output(command, stderr=subprocess.DEVNULL, cwd=path.parent, text=True)
    return perf_counter() - start, output.split()


def cost(program: str, path: Path, python: str = sys.executable) -> tuple[float, float]:
    """Seconds and peak MB."""
    seconds, words = printed_by(program, path, python)
    return seconds, int(words[-1]) / 1024


def beside_the_release(folder: Path, release_python: str, rounds: int) -> None:
    week = write_cwa(folder / "week.cwa", a_day(), 7)
    costs = [[cost(REPORT, week, python) for python in (release_python, sys.executable)] for _ in range(rounds)]
    release, ours = np.array(costs).swapaxes(0, 1)
    if "fitted to" not in week.with_suffix(".cwa.html").read_text(encoding="utf-8"):
        raise SystemExit("the week was not calibrated, so its time would flatter")
    found = {
        "`edgehar report`, calibrated, with wear and every other measure": ours,
        "the same command at c5e2e52, without calibration or the wear measure": release,
    }
    rows = [
        [
            name,
            f"{np.median(own[:, 0]):.1f}",
            f"{paired_ratio(own[:, 0], release[:, 0]):.2f}×",
            f"{own[:, 1].max():.0f}",
        ]
        for name, own in found.items()
    ]
    publish("latency.md", "week", table(["a week of 100 Hz `.cwa`", "seconds", "ratio", "peak MB"], rows))


def beside_others(folder: Path, skdh_python: str | None) -> None:
    day = a_day()
    week = write_cwa(folder / "week.cwa", day, 7)
    found = {"`actfast.read` alone": cost(READ, week), "`edgehar report`": cost(REPORT, week)}
    if skdh_python:
        found["scikit-digital-health: wear, sleep and activity"] = cost(SKDH, week, skdh_python)
    found["`edgehar report` on ten weeks"] = cost(REPORT, write_cwa(week, day, 70))
    rows = [[name, f"{seconds:.1f}", f"{megabytes:.0f}"] for name, (seconds, megabytes) in found.items()]
    publish("latency.md", "week-others", table(["a week of 100 Hz `.cwa`", "seconds", "peak MB"], rows))


def many_people(folder: Path) -> None:
    one = write_cwa(folder / "one.cwa", a_day()[: PERSON_HOURS * 3600 * RATE], 1)
    rows = []
    for count in (10, 100):
        study = folder / str(count)
        study.mkdir()
        for number in range(count):
            (study / f"p{number:03}.cwa").symlink_to(one)
        seconds, words = printed_by(STUDY, study, sys.executable)
        worker_mb, own_mb = (f"{int(word) / 1024:.0f}" for word in words[-2:])
        rows.append([count, f"{seconds:.1f}", f"{seconds / count:.2f}", own_mb, worker_mb])
    header = [f"people, of {PERSON_HOURS} hours each", "seconds", "for each", "peak MB: the command", "a worker"]
    publish("latency.md", "study", table(header, rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", metavar="PYTHON", help="time a week beside this Python's edgehar, of c5e2e52")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--others", action="store_true", help="time a week beside reading it alone, and ten weeks")
    parser.add_argument("--skdh", metavar="PYTHON", help="and beside this Python's scikit-digital-health")
    parser.add_argument("--study", action="store_true", help="time studies of 10 and of 100 people")
    arguments = parser.parse_args()
    if not (arguments.release or arguments.others or arguments.study):
        parser.error("give --release, --others or --study")
    with tempfile.TemporaryDirectory() as folder:
        if arguments.release:
            beside_the_release(Path(folder), arguments.release, arguments.rounds)
        if arguments.others:
            beside_others(Path(folder), arguments.skdh)
        if arguments.study:
            many_people(Path(folder))


if __name__ == "__main__":
    main()
