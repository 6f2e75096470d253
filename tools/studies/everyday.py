"""Measures `everyday` on devices and people that it never saw, for docs/model-results.md. Stopped fits go on.

`develop` uses the open sets alone, each held out. Without it, the scoring sets are scored too.
"""

from __future__ import annotations

import re
import sys
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np
from scipy.spatial.transform import Rotation

import edgehar
from edgehar.bundle.contents import Bundle
from edgehar.cli.options import say
from edgehar.inputs.recordings.recording import Recording
from edgehar.profiling.rig import ignore
from edgehar.runtime.core import open_core
from edgehar.runtime.model import Model
from edgehar.training.data.combining import read_label_map
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.protocols import hold_out
from edgehar.training.data.sets import locate, wrist
from edgehar.training.fitting.recipe import Job
from edgehar.training.train import train
from tools.manual import percent, publish, table
from tools.release.build_everyday import RECIPE, open_sets

PAGE = "model-results.md"
FOLDS = (
    ("selfback", "uji_short_walks", "galaxy_ppg", "bits2", "seated_interviews"),
    ("dsads", "quiroz_walks", "fallalld", "hongn_cycling", "wrist_ppg_exercise"),
    ("wisdm", "nurse_shifts", "written_exams"),
)
"""Each open set is held out whole once, with the others of its fold."""
SCORING = ("affective_road", "ha24_desk", "sphere_house", "paal_adl", "weda_fall", "bangle")
SITUATIONS = {
    "driving": "_bus|driving",
    "desk": "ha24_desk/|desk_work|typ(e|ing)|writing|screen|speech|seated",
    "housework": "eat|folding|drink|clapping|waving|shaking|dusting|ironing|washing",
    "resting": "/(sitting|standing|lying|rest|resting)$|lying_on|meditation",
}
"""What a recording without locomotion or tooth-brushing is, by a pattern for its set and label."""
MOVING = ("walk", "run", "stairs", "brush_teeth", "exercise")
FALSE_LABELS = (
    ("`walk`, `run`, `stairs`, `brush_teeth` or `exercise`, while driving or on a bus", "driving", MOVING),
    ("the same, at a desk", "desk", MOVING),
    ("`desk_work`, while driving or on a bus", "driving", ("desk_work",)),
    ("`run`, `stairs` or `brush_teeth`, in housework, washing and eating", "housework", MOVING[1:4]),
)
DAY_MINUTES = {
    "walk": 90,
    "stairs": 3,
    "run": 5,
    "brush_teeth": 4,
    "driving": 60,
    "desk": 360,
    "housework": 150,
    "resting": 288,
}
"""An assumed waking day of 16 hours, by which precision is weighed."""
Said = dict[tuple[str, str], Counter[str]]
"""By situation or true class, and set: how often each label was said."""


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


def heard(model: Model, name: str, people: set[str] | None = None) -> Said:
    mapping, said = read_label_map("everyday").sets.get(name), defaultdict(Counter)  # type: ignore[var-annotated]
    for each in recordings_of(name):
        mapped = mapping and mapping.apply(each, name)
        found = (key for key, pattern in SITUATIONS.items() if re.search(pattern, f"{name}/{each.label}"))
        truth = mapped.label if mapped and mapped.label in MOVING[:4] else next(found, "")
        if truth and not each.label.startswith("fall_") and (people is None or f"{name}/{each.subject}" in people):
            own = labels(model, each)
            said[truth, name].update(own)
            said["short walks", name].update(["walk" if "walk" in own else "none"] * (name == "uji_short_walks"))
    return {key: counts for key, counts in said.items() if counts}


def built_without(name: str) -> tuple[Bundle, Dataset]:
    """`everyday` as it comes out without the fold that this set is in, and what it then learns from."""
    sets, fold = open_sets(), next(fold for fold in FOLDS if name in fold)
    training = replace(sets.subset(~np.isin(sets.sources, fold)), weak=[e for e in sets.weak if e.source not in fold])
    return train(RECIPE, training, Job(), say, ("onnx",)), training


def held_out(fold: tuple[str, ...]) -> Said:
    """Only `wisdm` has tooth-brushing, so for that its people are held out, not the set."""
    bundle, training = built_without(fold[0])
    model = Model(open_core(bundle, live=True))
    said = {key: counts for name in fold for key, counts in heard(model, name).items() if key[0] != "brush_teeth"}
    if "wisdm" not in fold:
        people = set(hold_out(training, RECIPE.policy.held_share)[1].subjects)
        said["brush_teeth", f"wisdm, without {fold[0]}"] = heard(model, "wisdm", people)["brush_teeth", "wisdm"]
    return said


def share(said: Said, truth: str, called: tuple[str, ...]) -> float:
    """The mean over the sets that have it."""
    own = [counts for (kind, _), counts in said.items() if kind == truth]
    return float(np.mean([sum(each[label] for label in called) / each.total() for each in own] or [np.nan]))


def results(sides: dict[str, Said]) -> str:
    def found(said: Said, label: str) -> str:
        minutes = {truth: np.nan_to_num(share(said, truth, (label,))) * own for truth, own in DAY_MINUTES.items()}
        false = sum(minutes.values()) - minutes[label]
        precision = minutes[label] / (minutes[label] + false or 1)
        return f"**{percent(share(said, label, (label,)))}**; {100 * precision:.0f}; {false:.1f}"

    rows = [
        [f"`{label}`: **% found**; precision; false minutes a day", *(found(s, label) for s in sides.values())]
        for label in MOVING[:4]
    ]
    rows += [
        [f"% {title}", *(percent(share(s, truth, called)) for s in sides.values())]
        for title, truth, called in FALSE_LABELS
    ]
    short = (share(said, "short walks", ("walk",)) for said in sides.values())
    rows.append(["% of `uji_short_walks` with a `walk`", *("" if np.isnan(each) else percent(each) for each in short)])
    return table(["", *sides], rows)


def by_set(said: Said) -> str:
    names = dict.fromkeys(name for truth, name in said if truth in MOVING)
    cells = {key: percent(counts[key[0]] / counts.total()) for key, counts in said.items()}
    rows = [[f"`{name}`", *(cells.get((label, name), "") for label in MOVING[:4])] for name in names]
    return table(["% found", *(f"`{label}`" for label in MOVING[:4])], rows)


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


def main(stage: str = "score") -> None:
    opened = {key: counts for fold in FOLDS for key, counts in held_out(fold).items()}
    if stage == "develop":
        print(results({"open sets, held out": opened}), by_set(opened), sep="\n\n")
        return
    model = edgehar.load("everyday")
    scored = {key: counts for name in SCORING for key, counts in heard(model, name).items()}
    publish(PAGE, "labels", results({"open sets, held out": opened, "scoring sets": scored}))
    publish(PAGE, "by-set", by_set(opened | scored))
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
    main(*sys.argv[1:])
