"""Measures `everyday` on devices and people that it never saw, for docs/models.md. Stopped fits go on."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np
from scipy.spatial.transform import Rotation
from sklearn.ensemble import RandomForestClassifier

import edgehar
from edgehar.bundle.contents import Bundle
from edgehar.cli.options import say
from edgehar.inputs.recordings.recording import Recording
from edgehar.native.settings import FrontEndSettings
from edgehar.native.signal import FrontEnd
from edgehar.profiling.rig import ignore
from edgehar.runtime.core import open_core
from edgehar.runtime.model import Model
from edgehar.training.data.combining import read_label_map
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.protocols import hold_out, split
from edgehar.training.data.sets import locate, wrist
from edgehar.training.fitting.recipe import Job, model_inputs
from edgehar.training.fitting.workers import Workers
from edgehar.training.train import train
from tools.manual import percent, publish, table
from tools.release.build_everyday import RECIPE, open_sets

PAGE = "models.md"
CORE = ("walk", "run", "stairs", "brush_teeth")
STATISTICS = FrontEndSettings(20, 80, 20, ("magnitude", "vertical", "horizontal"), features="all_statistics")
FOREST_WINDOWS = 30_000
Recalls = dict[tuple[str, str], tuple[float, float]]
"""By set and class: ours, and the forest's."""


def recordings_of(name: str, mapped: bool = False) -> list[Recording]:
    """At the sensor's own rate."""
    found = wrist.SETS[name].read(locate(name))
    return (
        list(filter(None, map(partial(read_label_map("everyday").sets[name].apply, source=name), found)))
        if mapped
        else found
    )


def labels(model: Model, recording: Recording) -> list[str]:
    stream = model.new_stream(recording.rate, on_event=ignore)
    return [decision.label for decision in stream.push(recording.samples) + stream.finish()]


def recalls(model: Model, training: Dataset, names: list[str]) -> Recalls:
    front_end, known = FrontEnd(STATISTICS), training.thinned(FOREST_WINDOWS)
    forest = RandomForestClassifier(60, min_samples_leaf=3, class_weight="balanced", random_state=0)
    forest.fit(model_inputs(front_end, known.windows(STATISTICS)), np.array(known.labels)[known.targets])
    found: Recalls = {}
    for name in names:
        recordings = recordings_of(name, mapped=True)
        for label in (each for each in CORE if each in forest.classes_):
            if own := [each for each in recordings if each.label == label]:
                ours = np.array([said for each in own for said in labels(model, each)])
                windows = np.concatenate([front_end.windows(each.samples, each.rate) for each in own])
                theirs = forest.predict(model_inputs(front_end, windows))
                found[name, label] = float(np.mean(ours == label)), float(np.mean(theirs == label))
    return found


def built_without(name: str) -> tuple[Bundle, Dataset]:
    """`everyday` as it comes out without one labelled set, and what it then learns from."""
    folds = split(open_sets(), "dataset")
    training, _ = folds.sides(int(folds.test_fold[folds.dataset.sources == name][0]))
    return train(RECIPE, training, Job(), say, ("onnx",)), training


def held_out_set(name: str) -> Recalls:
    bundle, training = built_without(name)
    return recalls(Model(open_core(bundle, live=True)), training, [name])


def recall_table(found: Recalls) -> str:
    def cell(pairs: list[tuple[float, float]]) -> str:
        return "**{}** / {}".format(*map(percent, np.mean(pairs, axis=0))) if pairs else ""

    rows = []
    for name in [*dict.fromkeys(name for name, _ in found), "mean"]:
        own = {key: pair for key, pair in found.items() if name in (key[0], "mean")}
        cells = [cell([pair for key, pair in own.items() if key[1] == label]) for label in CORE]
        rows.append([name if name == "mean" else f"`{name}`", *cells, cell(list(own.values()))])
    return table(["held-out set", *(f"`{label}`" for label in CORE), "mean"], rows)


def free_living(model: Model) -> str:
    said: dict[str, Counter[str]] = defaultdict(Counter)
    for recording in recordings_of("bangle"):
        said[recording.label].update(labels(model, recording))
    kinds = ("driving", "desk_work", "walking", "day_at_home")
    rows = [
        [f"`{label}`", *(f"{60 * said[kind][label] / said[kind].total():.1f}" for kind in kinds)]
        for label in (*model.labels, "still", "unknown")
    ]
    return table(["minutes an hour called", *(kind.replace("_", " ") for kind in kinds)], rows)


def unchanged_when_turned(model: Model) -> float:
    random, same = np.random.default_rng(0), []
    for number, recording in enumerate(recordings_of("weda_fall") + recordings_of("bangle")):
        turn = Rotation.random(None, random).as_matrix() * (-1) ** number
        turned = replace(recording, samples=recording.samples @ turn)
        same += [a == b for a, b in zip(labels(model, recording), labels(model, turned), strict=True)]
    return float(np.mean(same))


def switch_delays(model: Model) -> list[float]:
    """Seconds from a join between two of a held-out wearer's recordings to the first decision for the second."""
    _, held, _ = hold_out(open_sets(), RECIPE.policy.held_share)
    wrists: dict[tuple[str, str], dict[str, np.ndarray]] = defaultdict(dict)
    for each in (held.recordings[owner] for owner in np.unique(held.owners)):
        if each.label in ("rest", "walk", "run") and each.seconds > 90:
            wrists[each.subject, each.name.partition("#")[0]][each.label] = each.samples[1000:]
    random, delays = np.random.default_rng(0), []
    for activities in wrists.values():
        for first, second in permutations(activities, 2):
            join = random.integers(400, 420)
            samples = np.concatenate([activities[first][:join], activities[second][:400]])
            decisions = model.new_stream(20, on_event=ignore).push(samples)
            named = (each.t - join / 20 for each in decisions if each.label.replace("still", "rest") == second)
            delays.append(next((delay for delay in named if delay > 0), np.inf))
    return delays


def main() -> None:
    found: Recalls = {}
    with Workers() as workers:
        folds = [partial(held_out_set, name) for name in ("dsads", "selfback", "wisdm", "wrist_ppg_exercise")]
        for _, result in sorted(workers.run(folds)):
            found |= result
    model = edgehar.load("everyday")
    publish(PAGE, "recall", recall_table(found | recalls(model, open_sets(), ["paal_adl", "weda_fall"])))
    publish(PAGE, "free-living", free_living(model))
    delays = switch_delays(model)
    rows = [
        [
            "decisions unchanged by a turn or a mirroring",
            f"{percent(unchanged_when_turned(model))}%",
        ],
        [
            f"median delay of a change between rest, walking and running ({len(delays)} changes)",
            f"{np.median(delays):.1f} s",
        ],
    ]
    publish(PAGE, "steadiness", table(["", "measured"], rows))


if __name__ == "__main__":
    main()
