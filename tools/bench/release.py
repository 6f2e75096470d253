"""This checkout beside an earlier release, which is built from git and takes turns with it. For docs/latency.md."""

from __future__ import annotations

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from edgehar.native.signal import resample
from edgehar.profiling.rig import SENSOR_RATE
from tools.bench.footprint import OURS, first_label_and_peak
from tools.bench.timing import paired_ratio
from tools.manual import ROOT, publish, table
from tools.rigs.real_data import packed_recordings, write_walk

RELEASE = "c5e2e52"
CONTESTANT = Path(__file__).with_name("contestant.py")
PIECES = 20
PIECE_SECONDS = 30
PER_SECOND = {"µs": 1e6, "ms": 1e3}
ROWS = {
    "outside": ("`everyday`, a decision's time outside the engine", "µs", 400),
    "difference": ("the same, as the whole less the engine in a loop of its own", "µs", 300),
    "everyday": ("`everyday`, bytes in to decision out", "µs", 200),
    "quick": ("the same at `--hop 0.2`", "µs", 200),
    "onnx": ("the same on ONNX Runtime", "µs", 100),
    "wharf": ("`wharf`, bytes in to decision out", "µs", 100),
    "pushed": ("`everyday`, a second through `Stream.push`", "µs", 60),
    "measured": ("the same with every measure", "µs", 60),
    "singly": ("with no measure, a sample at a time", "µs", 60),
    "file": ("`everyday`, two hours from a CSV file", "ms", 15),
}
"""For each of the contestant's tasks: its title, its unit, and the rounds that it gets."""
START_UP_ROUNDS = 21


def build(commit: str) -> Path:
    """A checkout of the commit, with its C compiled. It is kept under build/ for the next run."""
    tree = ROOT / "build" / "releases" / commit
    if any(tree.glob("edgehar/native/_compiled*.so")):
        return tree
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"git has no commit {commit} here. In a shallow clone, run: git fetch --unshallow")
    tree.mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tree, check=True)
    subprocess.run([sys.executable, "setup.py", "-q", "build_ext", "--inplace"], cwd=tree, check=True)
    return tree


def write_inputs(folder: Path) -> None:
    """One person's real day, since the measures do more when the wrist moves: whole, and in pieces from all over it."""
    day = np.vstack([resample(each.samples, each.rate, SENSOR_RATE) for each in packed_recordings("dalia_one")])
    pieces = [part[: PIECE_SECONDS * SENSOR_RATE] for part in np.array_split(day, PIECES)]
    np.save(folder / "wrist.npy", np.vstack(pieces))
    hours = day[: 2 * 3600 * SENSOR_RATE]
    rows = np.column_stack([np.arange(len(hours)) / SENSOR_RATE, hours])
    np.savetxt(folder / "hours.csv", rows, fmt="%.3f", delimiter=",", header="t,ax,ay,az", comments="")


@contextmanager
def contestant(tree: Path, inputs: Path) -> Iterator[Callable[[str], float]]:
    """Gives a function that has that checkout do a task, and returns its seconds."""
    command = [sys.executable, str(CONTESTANT), str(inputs)]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:

        def ask(task: str) -> float:
            assert child.stdin and child.stdout
            print(task, file=child.stdin, flush=True)
            return float(child.stdout.readline())

        yield ask


def compare(title: str, unit: str, rounds: int, ours: Callable[[], float], earlier: Callable[[], float]) -> list[str]:
    pairs = np.array([(ours(), earlier()) for _ in range(rounds)])
    medians = [f"{seconds * PER_SECOND[unit]:.1f} {unit}" for seconds in np.median(pairs, axis=0)]
    return [title, *medians, f"{paired_ratio(*pairs.T):.2f}×"]


def start_up_seconds(tree: Path, walk: Path) -> float:
    words = ["run", "--model", "everyday", "--backend", "tflite", walk]
    seconds, _ = first_label_and_peak(OURS, *words, folder=tree)
    return seconds


def measure(release: Path, inputs: Path) -> list[list[str]]:
    with contestant(ROOT, inputs) as ours, contestant(release, inputs) as earlier:
        rows = [compare(*row, partial(ours, task), partial(earlier, task)) for task, row in ROWS.items()]
    walk = write_walk(inputs / "walk.csv")
    for tree in (ROOT, release):
        compileall.compile_dir(tree / "edgehar", quiet=1)  # as pip does on installing
    starts = [partial(start_up_seconds, tree, walk) for tree in (ROOT, release)]
    return [*rows, compare("`everyday`, start to first decision", "ms", START_UP_ROUNDS, *starts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=RELEASE, help="the release to compare with")
    commit = parser.parse_args().commit
    release = build(commit)
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(Path(folder))
        rows = measure(release, Path(folder))
    publish("latency.md", "release", table(["int8, on LiteRT unless named", "now", commit, "ratio"], rows))


if __name__ == "__main__":
    main()
