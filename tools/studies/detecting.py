"""Measures detectors that are taught from annotated recordings, for docs/teaching-results.md.

`python -m tools.studies.detecting [washes] [joined]` runs either part, or both.
"""

from __future__ import annotations

import sys
from dataclasses import replace

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.inputs.recordings.annotated import activities_in, pieces_of
from edgehar.inputs.recordings.recording import NONE, Annotated, Recording
from edgehar.messages import UNKNOWN
from edgehar.runtime.core import open_core
from edgehar.teaching.detecting.points import rate_text
from edgehar.teaching.detecting.scoring import HOUR, EventScore, pooled
from edgehar.teaching.detecting.traces import Timeline, traces_of
from edgehar.teaching.lesson import Lesson
from edgehar.training.data.dataset import Origin, at_rate
from edgehar.training.data.sets.own import Windowing
from edgehar.training.scoring.evaluate import evaluate_bundle
from tools.manual import percent, publish, table
from tools.rigs.annotating import background, by_subject, joined, spliced
from tools.rigs.real_data import packed_recordings

RATE = 20
WASH = "washing_hands"
BACKGROUND_HOURS = 6
BACKGROUND_SETS = (
    ("wisdm", "written_exams"),
    ("dsads", "seated_interviews"),
    ("selfback", "dalia_one"),
    ("hongn_cycling", "fallalld"),
    ("galaxy_ppg", "bits2"),
)
"""A pair for each of the five wearers. `nurse_shifts` is not among them, since nurses wash their hands."""
JOINED = {"actrectut": 2.0, "eth_swimming": 4.0, "ulift": 4.0}
"""With the seconds of a window. Five of `actrectut`'s gestures are shorter than the usual one."""
BETWEEN = {"not_swimming": NONE, "rest": NONE, "unlabelled": UNKNOWN}


def wash_days(own_sets: bool) -> list[Annotated]:
    """A recording for each wearer. Its background is from sets of its own, or from people of its own in every set."""
    washes = by_subject(packed_recordings("uwash"))
    sets = {name: packed_recordings(name) for pair in BACKGROUND_SETS for name in pair}
    seconds = BACKGROUND_HOURS * HOUR / len(washes)
    days = []
    for number, (subject, own) in enumerate(washes.items()):
        if own_sets:
            sources = [sets[name] for name in BACKGROUND_SETS[number]]
        else:
            shares = (list(by_subject(each).values())[number :: len(washes)] for each in sets.values())
            sources = [[each for person in share for each in person] for share in shares if share]
        clips = [clip for source in sources for clip in background(source, seconds / len(sources), RATE)]
        days.append(spliced(own, clips, subject))
    return days


def taught(pieces: list[Recording], detect: list[str], window: float | None = None) -> Bundle:
    return Lesson(detect=detect, window=window).teach(lambda _: pieces, lambda _: None)


def pieces_of_all(recordings: list[Annotated]) -> list[Recording]:
    return [piece for each in recordings for piece in pieces_of(each)]


def scores_of(bundle: Bundle, recordings: list[Annotated]) -> dict[str, EventScore]:
    traces = traces_of(open_core(bundle), recordings)
    return {point.label: Timeline(traces, point.label).score(point) for point in bundle.operating_points}


def washes() -> str:
    rows = []
    for name, own_sets in (("other people of the same sets", False), ("sets that it was not taught", True)):
        days = wash_days(own_sets)
        scores = []
        promises = []
        for held in days:
            bundle = taught(pieces_of_all([day for day in days if day is not held]), [WASH])
            scores.append(scores_of(bundle, [held])[WASH])
            promises.append(bundle.card["detection"][WASH]["expected_per_hour"])
        total = pooled(scores).summary()
        recalls = [each.recall or 0 for each in scores]
        rates = [each.false_per_hour or 0 for each in scores]
        found = f"{total['found']} of {total['found'] + total['missed']} ({min(recalls):.0%} to {max(recalls):.0%})"
        measured = f"{rate_text(total['false_per_hour'])} ({rate_text(min(rates))} to {rate_text(max(rates))})"
        count = f"{total['false']} in {total['hours']:.1f} h"
        rows.append([name, found, f"{total['delay']:.0f}", rate_text(float(np.mean(promises))), measured, count])
    return table(["the background is of", "found", "delay (s)", "promised an hour", "measured", "false alarms"], rows)


def _macro_f1(bundle: Bundle, clips: list[Recording]) -> float:
    dataset = Windowing(RATE, bundle.front_end.seconds).cut(Origin(""), clips)
    return float(evaluate_bundle(bundle, dataset, None, "auto").summary()["macro_f1"])


def joined_row(name: str, window: float) -> list[str]:
    """Half of the people teach, and the others test; then the other way round."""
    clips = [replace(each, label=BETWEEN.get(each.label, each.label)) for each in packed_recordings(name)]
    people = by_subject(at_rate(each, RATE) for each in clips if len(each.samples) > 1)
    days = [joined(own, subject) for subject, own in people.items()]
    scores: dict[str, EventScore] = {}
    from_clips = []
    from_days = []
    for learning, held in ((days[::2], days[1::2]), (days[1::2], days[::2])):
        detector = taught(pieces_of_all(learning), activities_in(learning), window)
        for label, score in scores_of(detector, held).items():
            scores[label] = scores.get(label, EventScore()) + score
        shown, tested = (
            [clip for day in side for clip in people[day.subject] if clip.label != UNKNOWN] for side in (learning, held)
        )
        from_clips.append(_macro_f1(taught(shown, [], window), tested))
        from_days.append(_macro_f1(detector, tested))
    total = pooled(scores.values())
    recalls = [each.recall or 0 for each in scores.values()]
    rates = [each.false_per_hour or 0 for each in scores.values()]
    return [
        f"`{name}`, {len(scores)} labels",
        f"{percent(float(np.mean(from_days)))} / {percent(float(np.mean(from_clips)))}",
        f"{total.found} of {total.occurrences} ({min(recalls):.0%} to {max(recalls):.0%})",
        f"{rate_text(total.false_per_hour or 0)} ({rate_text(min(rates))} to {rate_text(max(rates))})",
        f"{total.delay:.1f}",
        f"{total.splits}, {total.merges}",
    ]


def main(parts: list[str]) -> None:
    if "washes" in parts:
        publish("teaching-results.md", "washes", washes())
    if "joined" in parts:
        header = ["set", "macro F1: annotated / clips", "found", "false an hour", "delay (s)", "splits, merges"]
        publish("teaching-results.md", "joined", table(header, [joined_row(*each) for each in JOINED.items()]))


if __name__ == "__main__":
    main(sys.argv[1:] or ["washes", "joined"])
