"""Measures gesture teaching on sets that nothing shipped has learnt from, for docs/your-activities.md."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.inputs.recordings.recording import Recording
from edgehar.messages import Event
from edgehar.native.gestures import Spotter
from edgehar.profiling.rig import ignore
from edgehar.runtime.core import open_core
from edgehar.runtime.model import Model
from edgehar.teaching.gestures import active_span, teach_gestures
from edgehar.teaching.lesson import Lesson
from edgehar.training.data.dataset import at_rate
from tools.manual import percent, publish, table
from tools.studies.everyday import recordings_of

EXAMPLES = 3
TUNED_ON = ("U01", "U02", "U03", "U04", "s1")
"""The wearers on whom the matcher's constants were chosen."""


class Scores(NamedTuple):
    cut_out: float
    f1: float
    delay: float
    false_an_hour: float


def wearers(name: str) -> dict[str, list[Recording]]:
    found = defaultdict(list)
    for each in recordings_of(name):
        found[each.subject].append(each)
    return found


def draw_examples(recordings: list[Recording], seed: int) -> list[Recording]:
    random, chosen = np.random.default_rng(seed), []
    for label in sorted({each.label for each in recordings} - {"none"}):
        own = [each for each in recordings if each.label == label and each.seconds > 0.5]
        chosen += [own[index] for index in random.permutation(len(own))[:EXAMPLES]]
    return chosen


def spotted(model: Model, samples: np.ndarray, rate: float, timed: bool = False) -> list[tuple[Event, float]]:
    """Each gesture, and how much signal had been given when it was reported."""
    found, now = [], 0.0
    stream = model.new_stream(rate, on_event=lambda event: found.append((event, now)))
    size = 1 if timed else len(samples)
    for first in range(0, len(samples), size):
        now = (first + size - 1) / rate
        stream.push(samples[first : first + size])
    stream.finish()
    return [each for each in found if each[0].kind == "gesture"]


def cut_out_accuracy(bundle: Bundle, tested: list[Recording]) -> float:
    """The example whose match would win, with every threshold alike."""
    examples, rate = bundle.arrays["gesture_examples"], bundle.front_end.rate
    spotter, right = Spotter(examples, bundle.arrays["gesture_rows"], rate), []
    for each in tested:
        shares = spotter.shares(np.pad(at_rate(each, rate).samples, ((10, 10), (0, 0)), "edge")).min(0)
        best = ((0.75 - shares) * np.sqrt(examples[:, 2])).argmax()
        right.append(bundle.gestures[int(examples[best, 0])] == each.label)
    return float(np.mean(right))


def event_scores(bundle: Bundle, pieces: list[Recording], shown: set[str]) -> tuple[float, float]:
    """F1 and the median delay. Only the first rightly named event whose middle is in a gesture is right."""
    rate, edges = pieces[0].rate, np.cumsum([0, *(each.seconds for each in pieces)])
    events, hit, false, delays = (
        spotted(Model(open_core(bundle, live=True)), np.concatenate([each.samples for each in pieces]), rate, True),
        set(),
        0,
        [],
    )
    for event, now in events:
        owner = min(
            int(np.searchsorted(edges, (event.details["start"] + event.details["end"]) / 2)) - 1, len(pieces) - 1
        )
        if pieces[owner].name in shown:
            continue
        if pieces[owner].label == event.details["gesture"] and owner not in hit:
            hit.add(owner)
            delays.append(now - edges[owner] - active_span(pieces[owner].samples, rate)[1] / rate)
        else:
            false += 1
    wanted = sum(each.label != "none" and each.name not in shown for each in pieces)
    return 2 * len(hit) / (len(hit) + false + wanted), float(np.median(delays or [np.nan]))


def score(examples: list[Recording], pieces: list[Recording], days: list[Recording]) -> Scores:
    base = Lesson().base()
    bundle = teach_gestures(base, [at_rate(each, base.front_end.rate) for each in examples], False, ignore)
    shown = {each.name for each in examples}
    if not any(each.label == "none" for each in pieces):  # a set of separate gestures is joined end to end, shuffled
        pieces = [pieces[index] for index in np.random.default_rng(0).permutation(len(pieces))]
    cut_out = cut_out_accuracy(
        bundle, [each for each in pieces if each.label != "none" and each.name not in shown and each.seconds > 0.2]
    )
    model = Model(open_core(bundle, live=True))
    false = sum(len(spotted(model, each.samples, each.rate)) for each in days)
    hours = sum(each.seconds for each in days) / 3600
    return Scores(cut_out, *event_scores(bundle, pieces, shown), false / hours if days else np.nan)


def active_recordings() -> list[Recording]:
    """A third of `paal_adl`, and all of `weda_fall` and `sphere_house` but at rest; each wearer's joined."""
    people: dict[object, list[Recording]] = defaultdict(list)
    for name, step in (("paal_adl", 3), ("weda_fall", 1), ("sphere_house", 1)):
        for each in recordings_of(name)[::step]:
            people[name, each.subject] += [each] * (each.label not in ("sitting", "standing", "lying", "unlabelled"))
    return [replace(own[0], samples=np.vstack([each.samples for each in own])) for own in people.values()]


def main() -> None:
    days, rows = active_recordings(), []
    for name in ("fbk_gestures", "actrectut"):
        people = wearers(name)
        names = sorted(people)
        own = {who: score(draw_examples(people[who], 0), people[who], days) for who in names}
        others = [score(draw_examples(people[names[n - 1]], 0), people[who], []) for n, who in enumerate(names)]
        fresh = [scores for who, scores in own.items() if who not in TUNED_ON]
        for title, found in (
            ("their own", [*own.values()]),
            ("their own, wearers not tuned on", fresh),
            ("another wearer's", others),
        ):
            mean = Scores(*np.mean(found, axis=0))
            false = "" if np.isnan(mean.false_an_hour) else f"{mean.false_an_hour:.1f}"
            rows.append([f"`{name}`", title, percent(mean.cut_out), f"{mean.f1:.2f}", f"{mean.delay:.2f}", false])
    header = [
        "set",
        "examples",
        "accuracy, cut out",
        "event F1 in a stream",
        "median delay (s)",
        "false an hour of activity",
    ]
    publish("teaching-results.md", "gestures", table(header, rows))


if __name__ == "__main__":
    main()
