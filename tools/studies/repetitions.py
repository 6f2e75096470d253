"""Scores the repetition counter on whole workouts. `develop` uses only the eight people that it was developed on."""

from __future__ import annotations

import sys
from collections import defaultdict
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from edgehar.native.detect import DetectorState
from tools.manual import percent, publish, table
from tools.rigs.detecting import as_sensor, detect
from tools.rigs.real_data import packed_path, packed_recordings

DEVELOPED_ON, RATE = 8, 25


class Score(NamedTuple):
    errors: dict[str, list[int]]
    """By exercise: for each set, the count of the event that overlaps it most, less the true count."""
    false_an_hour: float
    """Repetitions in events that overlap no set, for each hour of rest."""

    def within(self, most: int) -> float:
        return float(np.mean(np.abs(np.concatenate(list(self.errors.values()))) <= most))


@cache
def workouts() -> list[list[tuple[str, int, np.ndarray]]]:
    found = defaultdict(list)
    for each, count in zip(packed_recordings("ulift"), np.load(packed_path("ulift"))["count"], strict=True):
        found[each.subject].append((each.label, int(count), each.samples))
    return list(found.values())


def sets_in(samples: np.ndarray, rate: float, **settings: Any) -> list[tuple[float, float, int]]:
    state = DetectorState("repetitions", **settings)
    return [(each.start, each.end, round(each.value)) for each in detect("repetitions", state.c, samples, rate)]


def score(
    people: list[list[tuple[str, int, np.ndarray]]], rate: float = RATE, limit: float = 16, **settings: Any
) -> Score:
    errors, false, rest = defaultdict(list), 0, 0.0
    for pieces in people:
        events = np.array(
            sets_in(as_sensor(np.vstack([each[2] for each in pieces]), RATE, rate, limit), rate, **settings)
        )
        edges = np.cumsum([0, *(len(each[2]) / RATE for each in pieces)])
        overlaps = np.minimum(events[:, 1], edges[1:, None]) - np.maximum(events[:, 0], edges[:-1, None])
        resting = np.array([label == "rest" for label, _, _ in pieces])
        false, rest = false + events[overlaps[~resting].max(0) <= 0, 2].sum(), rest + np.diff(edges)[resting].sum()
        for (label, count, _), own in zip(pieces, overlaps, strict=True):
            if count > 1:
                errors[label].append(int(events[own.argmax(), 2] * (own.max() > 0)) - count)
    return Score(errors, 3600 * false / rest)


def an_hour_of(name: str, *words: str, **settings: Any) -> float:
    own = [each for each in packed_recordings(name) if any(word in each.label for word in words)]
    counted = sum(count for each in own for *_, count in sets_in(each.samples, each.rate, **settings))
    return 3600 * counted / sum(each.seconds for each in own)


def main(stage: str = "score") -> None:
    developed, others = workouts()[:DEVELOPED_ON], workouts()[DEVELOPED_ON:]
    cases = [("the first eight people, developed on", score(developed))]
    if stage != "develop":
        cases += [("the other nine", score(others)), ("the same, at 12.5 Hz and ±2 g", score(others, 12.5, 2))]
    rows = [[name, *(percent(each.within(n)) for n in (0, 1, 2)), f"{each.false_an_hour:.0f}"] for name, each in cases]
    header = ["`ulift`", "% of sets exact", "within one", "within two", "false repetitions an hour of rest"]
    false = (
        f"{an_hour_of('selfback', 'walk'):.0f} while walking (`selfback`), and {an_hour_of('wisdm', 'drinking'):.0f}"
    )
    text = f"{table(header, rows)}\n\nFalse repetitions an hour: {false} while drinking (`wisdm`)."
    print(text) if stage == "develop" else publish("measures-results.md", "repetitions", text)


if __name__ == "__main__":
    main(*sys.argv[1:])
