"""How many planted faults `edgehar check` names, and how many sound recordings with them.

python -m tools.studies.checking develop [SET...]   the open sets, on which the rules were chosen
python -m tools.studies.checking score              two other sets, into docs/checking.md
"""

from __future__ import annotations

import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.recordings.writer import canonical_rows
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.units import STANDARD_GRAVITY
from edgehar.native.signal import resample
from edgehar.teaching.checking.data import check_data
from edgehar.teaching.checking.mountings import TURNS
from tools.manual import publish, table
from tools.rigs.real_data import packed_recordings

DEVELOPMENT_SETS = ("wisdm", "dsads", "selfback", "bits2", "fallalld", "physio_arm")
SCORING_SETS = ("paal_adl", "ulift")
FOLDERS = ((10, 10, 3), (5, 6, 1))
"""The most people, the most classes, and the faults of each kind: in a team's folder, and in a small one."""
TAKES = 2  # of each class by each person, at most
LONGEST_SECONDS = 30
MOVING = 0.05  # g of standard deviation. A fault goes in a recording that moves, since it would not show in another
FAULTS = ("label", "copy", "still", "dead", "clipped", "rate", "units", "mounting")
KINDS = (*FAULTS, "thin_class", "thin_person")


@dataclass
class Score:
    planted: Counter[str] = field(default_factory=Counter)
    named: Counter[str] = field(default_factory=Counter)
    rightly: Counter[str] = field(default_factory=Counter)
    """Named, and as that kind of fault."""
    sound: int = 0
    false: int = 0
    false_kinds: Counter[str] = field(default_factory=Counter)


def _spoilt(recording: Recording, fault: str, labels: list[str], random: np.random.Generator) -> Recording:
    samples = recording.samples.copy()
    is_harsh = random.random() < 0.5
    if fault == "label":
        return replace(recording, label=random.choice([label for label in labels if label != recording.label]))
    if fault == "copy":  # under another person's name, and half of them trimmed
        samples = samples if is_harsh else samples[len(samples) // 5 :]
    elif fault == "still":
        pose = samples.mean(0) / np.linalg.norm(samples.mean(0))
        samples = pose + random.normal(0, 0.004, samples.shape)
    elif fault == "dead" and is_harsh:
        samples[len(samples) // 3 :] = samples[len(samples) // 3]
    elif fault == "dead":
        samples[:, random.integers(3)] = 0
    elif fault == "clipped":
        rail = np.quantile(np.abs(samples).max(1), random.uniform(0.6, 0.9))
        samples = samples.clip(-rail, rail)
    elif fault == "rate" and is_harsh:  # the clock is wrong
        return replace(recording, rate=recording.rate * 2)
    elif fault == "rate":
        return replace(
            recording, samples=resample(samples, recording.rate, recording.rate / 2), rate=recording.rate / 2
        )
    elif fault == "units":
        samples *= STANDARD_GRAVITY if is_harsh else 2
    elif fault == "mounting":
        rotations = [turn for turn in TURNS[1:] if np.linalg.det(turn) > 0]
        samples = samples @ rotations[random.integers(len(rotations))]
    return replace(recording, samples=samples.astype(np.float32))


def _chosen(recordings: list[Recording], people: int, classes: int, random: np.random.Generator) -> list[Recording]:
    """Some people and classes, and then one more of each with a single recording, which come last."""
    subjects = random.permutation(sorted({each.subject for each in recordings})).tolist()
    labels = random.permutation(sorted({each.label for each in recordings})).tolist()
    subjects = subjects[: min(people, len(subjects) - 1)]
    labels = labels[: min(classes, len(labels) - 1)]
    taken: Counter[tuple[str, str]] = Counter()
    chosen = []
    for recording in recordings:
        taken[recording.subject, recording.label] += 1
        if recording.subject in subjects and recording.label in labels:
            chosen += [recording] if taken[recording.subject, recording.label] <= TAKES else []
    chosen.append(next(each for each in recordings if each.subject in subjects and each.label not in labels))
    chosen.append(next(each for each in recordings if each.subject not in subjects and each.label in labels))
    return [replace(each, samples=each.samples[: round(LONGEST_SECONDS * each.rate)]) for each in chosen]


def write_recording(folder: Path, recording: Recording, number: int) -> str:
    name = f"{recording.label}/p{recording.subject.replace('_', '-')}_{number}.csv"
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    times = np.arange(len(recording.samples)) / recording.rate
    (folder / name).write_text("t,ax,ay,az\n" + canonical_rows(times, recording.samples))
    return name


def plant(folder: Path, recordings: list[Recording], each_kind: int, random: np.random.Generator) -> dict[str, str]:
    """Writes the recordings, and gives each file's fault: empty if it is sound, and `original` if it was copied."""
    *usual, thin_class, thin_person = recordings
    labels = sorted({each.label for each in usual})
    moving = [index for index, each in enumerate(usual) if each.samples.std(0).max() > MOVING]
    faults = dict(zip(random.permutation(moving).tolist(), FAULTS * each_kind, strict=False))
    written = [(thin_class, "thin_class"), (thin_person, "thin_person")]
    for index, recording in enumerate(usual):
        fault = faults.get(index, "")
        if fault == "copy":
            written.append((recording, "original"))
            other = random.choice(sorted({each.subject for each in usual} - {recording.subject}))
            recording = replace(recording, subject=str(other))
        written.append((_spoilt(recording, fault, labels, random), fault))
    return {write_recording(folder, each, number): fault for number, (each, fault) in enumerate(written)}


def measure(name: str, trials: int, folders: tuple[tuple[int, int, int], ...] = FOLDERS) -> Score:
    recordings = [each for each in packed_recordings(name) if each.seconds >= 1]
    random = np.random.default_rng(0)
    score = Score()
    for people, classes, each_kind in folders * trials:
        with tempfile.TemporaryDirectory() as folder:
            faults = plant(Path(folder), _chosen(recordings, people, classes, random), each_kind, random)
            suspects = check_data(Path(folder), ReadOptions(), lambda _: None).suspects
        for file, fault in faults.items():
            kinds = {each.kind for each in suspects if each.file == file}
            if fault in KINDS:
                score.planted[fault] += 1
                score.named[fault] += bool(kinds)
                score.rightly[fault] += fault in kinds
            elif not fault:
                score.sound += 1
                score.false += bool(kinds)
                score.false_kinds.update(kinds)
    return score


def _share(part: int, whole: int) -> str:
    return f"{part} of {whole} ({part / whole:.1%})"


def results(scores: dict[str, Score]) -> str:
    def row(title: str, cell: object) -> list[str]:
        return [title, *map(cell, scores.values())]  # type: ignore[call-overload]

    rows = [row(f"`{kind}`", lambda each, kind=kind: f"{each.named[kind]} of {each.planted[kind]}") for kind in KINDS]
    rows.append(row("**faults named**", lambda each: _share(each.named.total(), each.planted.total())))
    rows.append(row("named as that kind", lambda each: _share(each.rightly.total(), each.planted.total())))
    rows.append(row("**sound recordings named**", lambda each: _share(each.false, each.sound)))
    return table(["planted", *(f"`{name}`" for name in scores)], rows)


def main(words: list[str]) -> None:
    if words[:1] == ["score"]:
        publish("checking.md", "scoring", results({name: measure(name, 5) for name in SCORING_SETS}))
        return
    scores = {name: measure(name, 2) for name in words[1:] or DEVELOPMENT_SETS}
    print(results(scores))
    for name, score in scores.items():
        print(f"{name}: sound, but named as {dict(score.false_kinds)}; misnamed {dict(score.named - score.rightly)}")


if __name__ == "__main__":
    main(sys.argv[1:])
