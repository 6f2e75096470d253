"""Scores the repetition counter on whole workouts. `develop` uses only what it was developed on."""

from __future__ import annotations

import re
import sys
from collections import defaultdict
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from edgehar.common.intervals import Interval
from edgehar.native.detect import DetectorState
from edgehar.teaching.detecting.scoring import EventScore, pooled, score_events
from tools.manual import percent, publish, table
from tools.rigs.detecting import as_sensor, detect
from tools.rigs.real_data import packed_path, packed_recordings

DEVELOPED_ON = 8
"""Of `ulift`'s people."""
RATE = 25
OPEN_DAYS: tuple[tuple[str, str, str], ...] = (
    ("nurse_shifts", "", "hospital shifts, developed on"),
    ("written_exams", "", "exams, developed on"),
    ("seated_interviews", "", "sitting and talking, developed on"),
    ("uwash", "", "nothing but washing hands, developed on"),
    ("wisdm", "eat|drink", "nothing but eating and drinking"),
)
SCORING_DAYS = (
    ("ha24_desk", "", "at a desk"),
    ("affective_road", "", "driving and resting"),
    ("bangle_steps", "", "walks, housework and days at home"),
)
"""A set's name, a pattern for its labels, and what they hold."""


class Workout(NamedTuple):
    samples: np.ndarray
    exercises: dict[Interval, int]
    """The repetitions in each."""


class Score(NamedTuple):
    errors: list[int]
    """For each set, the count of the event that overlaps it most, less the true count."""
    events: EventScore
    """Its false alarms are the sets reported in the rests."""

    def within(self, most: int) -> float:
        return float(np.mean(np.abs(self.errors) <= most))

    def cells(self) -> list[str]:
        shares = [self.events.recall or 0, self.within(0), self.within(1)]
        return [*map(percent, shares), f"{self.events.false_per_hour:.1f}"]


@cache
def workouts(name: str) -> list[Workout]:
    """Each person's sets and rests, joined in their order."""
    pieces = defaultdict(list)
    for each, count in zip(packed_recordings(name), np.load(packed_path(name))["count"].tolist(), strict=True):
        pieces[each.subject].append((each, count))
    found = []
    for own in pieces.values():
        edges = np.cumsum([0, *(len(each.samples) / RATE for each, _ in own)]).tolist()
        spans = [Interval(*pair) for pair in pairwise(edges)]
        exercises = {span: count for span, (each, count) in zip(spans, own, strict=True) if each.label != "rest"}
        found.append(Workout(np.vstack([each.samples for each, _ in own]), exercises))
    return found


def sets_in(samples: np.ndarray, rate: float, **settings: Any) -> dict[Interval, int]:
    state = DetectorState("repetitions", **settings)
    return {Interval(each.start, each.end): round(each.value) for each in detect("repetitions", state.c, samples, rate)}


def score(people: list[Workout], rate: float = RATE, limit: float = 16, **settings: Any) -> Score:
    errors = []
    events = EventScore()
    for workout in people:
        found = sets_in(as_sensor(workout.samples, RATE, rate, limit), rate, **settings)
        counted = [span for span, count in workout.exercises.items() if count > 1]
        uncounted = [span for span, count in workout.exercises.items() if count <= 1]
        middles = [(each.start + each.end) / 2 for each in found]
        seconds = len(workout.samples) / RATE
        events += score_events(counted, list(found), seconds, alarm_times=middles, unknown=uncounted)
        for span in counted:
            best = max(found, key=span.overlap, default=None)
            count = found[best] if best and span.overlap(best) else 0
            errors.append(count - workout.exercises[span])
    return Score(errors, events)


def false_sets(name: str, pattern: str = "", **settings: Any) -> EventScore:
    """In the recordings whose label has that pattern."""
    own = [each for each in packed_recordings(name) if re.search(pattern, each.label)]
    return pooled(score_events([], list(sets_in(each.samples, each.rate, **settings)), each.seconds) for each in own)


def _false_row(name: str, pattern: str, title: str) -> list[str]:
    found = false_sets(name, pattern)
    return [f"`{name}`: {title}", f"{found.hours:.1f}", str(found.false), f"{24 * found.false / found.hours:.0f}"]


def main(stage: str = "score") -> None:
    cases = {
        "`physio_arm`, developed on": score(workouts("physio_arm")),
        "`ulift`'s first eight people, developed on": score(workouts("ulift")[:DEVELOPED_ON]),
    }
    days = OPEN_DAYS
    if stage != "develop":
        others = workouts("ulift")[DEVELOPED_ON:]
        cases |= {"its other nine": score(others), "the same, at 12.5 Hz and ±2 g": score(others, 12.5, 2)}
        days += SCORING_DAYS
    header = ["", "% of sets found", "% counted exactly", "within one", "false sets an hour of rest"]
    counts = table(header, [[name, *each.cells()] for name, each in cases.items()])
    false = table(["no exercise", "hours", "false sets", "in 24 hours"], [_false_row(*each) for each in days])
    if stage == "develop":
        print(counts, false, sep="\n\n")
    else:
        publish("measures-results.md", "repetitions", f"{counts}\n\n{false}")


if __name__ == "__main__":
    main(*sys.argv[1:])
