"""Measures `teach` on sets that its backbone never saw, for docs/your-activities.md."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from edgehar.bundle.contents import Bundle
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.recordings.writer import canonical_header, canonical_rows
from edgehar.native.settings import ACCELERATION, FrontEndSettings
from edgehar.native.signal import FrontEnd
from edgehar.runtime.core import open_core
from edgehar.teaching.activities import teach_activities
from edgehar.teaching.lesson import Lesson
from edgehar.training.data.dataset import at_rate
from edgehar.training.data.sets.wrist_downloads import DSADS_LABELS
from edgehar.training.fitting.recipe import model_inputs
from tools.bench.timing import PEAK
from tools.manual import percent, publish, table
from tools.studies.everyday import built_without, recordings_of

RATE, WINDOW, SECONDS_TAUGHT = 20, 80, 30
LESSONS = 8
STATISTICS = FrontEnd(FrontEndSettings(RATE, WINDOW, RATE, (*ACCELERATION, "magnitude"), features="all_statistics"))
CLASSES = {"dsads": DSADS_LABELS[12:]}
"""Of sets that `everyday` learnt from. Each is taught on a backbone rebuilt without it."""
Wearer = dict[str, list[Recording]]
Sides = tuple[list[Recording], list[Recording]]


def wearers(name: str) -> list[Wearer]:
    """Those who did every class. Of a set with no list, the classes are those that mostly outlast a window."""
    found = [
        at_rate(each, RATE) for each in recordings_of(name) if not each.name.startswith("left#") or name != "dsads"
    ]
    labels = CLASSES.get(name) or [
        label
        for label in sorted({each.label for each in found})
        if label != "rest" and np.mean([len(each.samples) >= WINDOW for each in found if each.label == label]) > 0.9
    ]
    people: dict[str, Wearer] = {each.subject: {label: [] for label in labels} for each in found}
    for each in (each for each in found if each.label in labels and len(each.samples) >= WINDOW):
        people[each.subject][each.label].append(each)
    return [own for _, own in sorted(people.items()) if all(own.values())]


def divided(wearer: Wearer) -> Sides:
    """Two recordings of each class teach, and the others test; or the start of the only one, and its last third."""
    taught, tested = [], []
    for own in wearer.values():
        shown = own[: min(2, len(own) - 1) or 1]
        taught += [replace(each, samples=each.samples[: SECONDS_TAUGHT * RATE // len(shown)]) for each in shown]
        tested += own[len(shown) :] or [
            replace(own[0], samples=own[0].samples[-max(WINDOW, len(own[0].samples) // 3) :])
        ]
    return taught, tested


def lessons(people: list[Wearer], same: bool) -> Iterator[Sides]:
    sides = list(map(divided, people))
    for number in range(min(LESSONS, len(sides))):
        first, second, *others = sides[number:] + sides[:number]
        yield first if same else (first[0] + second[0], [each for _, tested in others[:8] for each in tested])


def _windows(front_end: FrontEnd, recordings: list[Recording], stride: int) -> tuple[np.ndarray, np.ndarray]:
    parts = [front_end.windows(each.samples[: 60 * RATE], RATE, stride) for each in recordings]
    return np.concatenate(parts), np.repeat([each.label for each in recordings], list(map(len, parts)))


def _mean_recall(said: np.ndarray, truth: np.ndarray) -> float:
    return float(np.mean([np.mean(said[truth == label] == label) for label in np.unique(truth)]))


def ours(base: Bundle, taught: list[Recording], tested: list[Recording]) -> float:
    core = open_core(teach_activities(base, taught, False))
    windows, truth = _windows(core.front_end, tested, 2 * RATE)
    return _mean_recall(np.array(core.bundle.labels)[core.outputs(windows)[0].argmax(1)], truth)


def forest(taught: list[Recording], tested: list[Recording]) -> float:
    (known, labels), (windows, truth) = _windows(STATISTICS, taught, 5), _windows(STATISTICS, tested, 2 * RATE)
    trees = RandomForestClassifier(class_weight="balanced", random_state=0).fit(model_inputs(STATISTICS, known), labels)
    return _mean_recall(trees.predict(model_inputs(STATISTICS, windows)), truth)


def cost(wearer: Wearer) -> str:
    with tempfile.TemporaryDirectory() as folder:
        for label in list(wearer)[:6]:
            samples, path = wearer[label][0].samples[: SECONDS_TAUGHT * RATE], Path(folder, label, "me_1.csv")
            path.parent.mkdir()
            path.write_text(canonical_header(3) + canonical_rows(np.arange(len(samples)) / RATE, samples))
        program = (
            f"import os, sys; os.sched_setaffinity(0, [0]); from edgehar.cli import main; main(sys.argv[1:]); {PEAK}"
        )
        start = perf_counter()
        output = subprocess.check_output([sys.executable, "-c", program, "teach", folder, "--out", f"{folder}/m.ehar"])
    megabytes = int(output.split()[-1]) / 1024
    return f"Teaching six classes of 30 s takes {perf_counter() - start:.1f} s and {megabytes:.0f} MB on one core."


def main() -> None:
    rows = []
    for name in ("ulift", "paal_adl", *CLASSES):
        base, people = built_without(name)[0] if name in CLASSES else Lesson().base(), wearers(name)
        row = [f"`{name}`, {len(people[0])} classes"]
        for same in (True, False):
            scores = np.mean([(ours(base, *sides), forest(*sides)) for sides in lessons(people, same)], axis=0)
            row.append("**{}** / {}".format(*map(percent, scores)))
        rows.append(row)
    text = table(["mean recall: **ours** / forest", "the same wearer", "taught by two, worn by others"], rows)
    publish("teaching-results.md", "teaching", f"{text}\n\n{cost(wearers('dsads')[0])}")


if __name__ == "__main__":
    main()
