"""Measures `teach` on wearers and activities that the backbone never saw, for docs/your-activities.md."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from edgehar.bundle.contents import Bundle
from edgehar.inputs.recordings.recording import Recording, cut_windows, window_starts
from edgehar.native.signal import FrontEnd
from edgehar.runtime.core import open_core
from edgehar.teaching.activities import teach_activities
from edgehar.training.data.dataset import Dataset
from edgehar.training.fitting.recipe import Job, model_inputs
from edgehar.training.fitting.workers import Workers
from edgehar.training.recipes import find_recipe
from edgehar.training.scoring.evaluate import run_folds
from edgehar.training.train import with_class_memory
from tools.manual import percent, publish, table
from tools.studies.papers import evaluate, split_of

SECONDS_TAUGHT = 30
DRAWS = 3
NEW_CLASSES = (
    ("brush_teeth", "climb_stairs", "drink_glass", "sitdown_chair"),
    ("comb_hair", "descend_stairs", "pour_water", "standup_chair"),
)
NEW_WEARERS = ("f2", "f3", "f4", "m1", "m2")
"""Those, other than the one who made nearly half the recordings, who did most activities several times."""


def windows_of(recordings: list[Recording], stride: int) -> tuple[np.ndarray, np.ndarray]:
    parts = [cut_windows(each.samples, window_starts(len(each.samples), 160, stride), 160) for each in recordings]
    return np.concatenate(parts), np.repeat([each.label for each in recordings], [len(part) for part in parts])


def draw_lesson(recordings: list[Recording], seed: int) -> tuple[list[Recording], list[Recording]]:
    """About 30 s of each activity from at most half its recordings; the other recordings are the test."""
    random, taught, tested = np.random.default_rng(seed), [], []
    for label in sorted({each.label for each in recordings}):
        own = [each for each in recordings if each.label == label]
        own, left = [own[index] for index in random.permutation(len(own))], SECONDS_TAUGHT * 32
        for index, recording in enumerate(own if len(own) > 1 else []):
            if left >= 160 and index < len(own) // 2:
                taught.append(replace(recording, samples=recording.samples[:left]))
                left -= len(recording.samples)
            else:
                tested.append(recording)
    return taught, tested


def accuracy(bundle: Bundle, tested: list[Recording]) -> float:
    windows, truth = windows_of(tested, 80)
    return float(np.mean(np.array(bundle.labels)[open_core(bundle).outputs(windows)[0].argmax(1)] == truth))


def forest_accuracy(dataset: Dataset, taught: list[Recording], tested: list[Recording]) -> float:
    front_end = FrontEnd(find_recipe("wang").front_end(dataset))
    (known, labels), (windows, truth) = windows_of(taught, 8), windows_of(tested, 80)
    forest = RandomForestClassifier(random_state=0).fit(model_inputs(front_end, known), labels)
    return float(np.mean(forest.predict(model_inputs(front_end, windows)) == truth))


def recordings_of(dataset: Dataset, subject: str) -> list[Recording]:
    return [each for each in dataset.recordings if each.subject == subject]


def adaptation(workers: Workers) -> dict[str, list[float]]:
    """For each wearer, with the `loso` model that never saw them: the table's four accuracies."""
    split, results = split_of("wharf", "loso"), {}
    for number, fold in enumerate(evaluate(workers, "default", "wharf", "loso").folds):
        lessons = [draw_lesson(recordings_of(split.dataset, fold.subjects[0]), seed) for seed in range(DRAWS)]
        if len({each.label for each in lessons[0][0]}) > 1:
            base = with_class_memory(fold.bundle, split.sides(number)[0])
            scores = [
                [
                    accuracy(bundle, tested)
                    for bundle in (base, teach_activities(base, taught, False), teach_activities(base, taught, True))
                ]
                + [forest_accuracy(split.dataset, taught, tested)]
                for taught, tested in lessons
            ]
            results[str(fold.subjects[0])] = np.mean(scores, axis=0).tolist()
    return results


def new_activities(workers: Workers) -> dict[str, list[float]]:
    """With backbones that saw neither the wearers nor four of the activities: the accuracy on those four."""
    dataset, scores = split_of("wharf", "loso").dataset, defaultdict(list)
    for new in NEW_CLASSES:
        hidden = np.isin(dataset.subjects, NEW_WEARERS) | np.isin(np.array(dataset.labels)[dataset.targets], new)
        plan = (find_recipe("default"), dataset.subset(~hidden), dataset.subset(hidden), Job())
        base = with_class_memory(run_folds([plan], workers, lambda *_: None)[0].bundle, plan[1])
        for wearer in NEW_WEARERS:
            for seed in range(DRAWS):
                taught, tested = draw_lesson(recordings_of(dataset, wearer), seed)
                if tested := [each for each in tested if each.label in new]:
                    scores[wearer].append(
                        [
                            accuracy(teach_activities(base, taught, False), tested),
                            forest_accuracy(dataset, taught, tested),
                        ]
                    )
    return {wearer: np.mean(values, axis=0).tolist() for wearer, values in scores.items()}


def main() -> None:
    with Workers() as workers:
        known, new = adaptation(workers), new_activities(workers)
    rows = [[f"known activities, wearer {name}", *map(percent, scores)] for name, scores in sorted(known.items())]
    rows.append(
        ["**known activities, mean**", *(f"**{percent(score)}**" for score in np.mean(list(known.values()), axis=0))]
    )
    ours, forest = (f"**{percent(score)}**" for score in np.mean(list(new.values()), axis=0))
    rows.append([f"**new activities, mean of {len(new)} wearers**", "", ours, "", forest])
    header = ["accuracy", "before", "`teach`", "`teach --keep-old`", "random forest"]
    publish("your-activities.md", "teaching", table(header, rows))


if __name__ == "__main__":
    main()
