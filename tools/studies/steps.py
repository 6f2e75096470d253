"""Fits the step counter on the open sets (`fit`), and scores it beside the Verisense counter (`score`)."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgehar.inputs.recordings.recording import Recording
from edgehar.native.detect import RATE, DetectorState
from edgehar.native.library import lib
from edgehar.native.signal import resample
from edgehar.training.data import synthetic
from edgehar.training.data.augment import vary_on_sphere
from edgehar.training.data.clips import SLOWEST_SENSOR
from tools.manual import publish, table
from tools.rigs import detecting
from tools.rigs.real_data import packed_path, packed_recordings
from tools.rigs.swimming import strokes

WINDOW, PIECES, HELD_OUT = lib.EHAR_GAIT_WINDOW, 50_000, 4
"""Samples; synthetic variations of real pieces to learn from; and one person in this many of each set is held out."""
STEPPING = {
    "selfback_steps": ("", 0.2), "dsads_steps": ("walk|run", 0.1), "wisdm": ("walking|jogging|stairs", 0.07),
    "selfback": ("stairs", 0.02), "dsads": ("stairs", 0.01), "quiroz_walks": ("", 0.015),
    "uji_short_walks": ("", 0.025),
    "fallalld": (r"(walking|jogging)_|(up|down)stairs$", 0.025), "bits2": ("walking|jogging", 0.015),
    "dalia_one": ("walking", 0.01), "blake_days": ("walking", 0.01),
}  # fmt: skip
STEPLESS = {
    "dsads_steps": ("sit|lying|cycling|rowing", 0.06), "hongn_cycling": ("", 0.06), "seated_interviews": ("", 0.07),
    "wisdm": ("sit|stand|typ|brush|eat|drink|writ|clap|fold|dribbl", 0.21), "wrist_ppg_exercise": ("bike", 0.01),
    "fallalld": ("clap|wav|hand|table|sitting_down|standing_up|bed|bus|lying", 0.08),
    "galaxy_ppg": ("speech|song|sing|typing|reading", 0.02), "bits2": ("sitting|swinging|rising|bed", 0.01),
    "uwash": ("", 0.04), "physio_arm": ("curl|raise|extension", 0.005), "dalia_one": ("football|driving", 0.01),
    "synthetic lifts": ("", 0.07), "synthetic drives": ("", 0.1), "synthetic swimming": ("", 0.025),
}  # fmt: skip
"""By set: a pattern for its labels, and its share of the pieces."""
SYNTHETIC = {"synthetic lifts": synthetic.lifts, "synthetic drives": synthetic.drive, "synthetic swimming": strokes}
Counter = Callable[[np.ndarray, float], float]


class Source(NamedTuple):
    recording: Recording
    steps: np.ndarray | None
    """The row of each, where they are known."""


@cache
def _set(name: str) -> list[Source]:
    recordings, file = packed_recordings(name), np.load(packed_path(name))
    if "event" not in file:
        return [Source(each, None) for each in recordings]
    events, starts = file["event"], file["start"]
    steps = np.split(events, events.searchsorted(starts[1:-1]))
    return [Source(each, own - start) for each, own, start in zip(recordings, steps, starts, strict=False)]


def sources(name: str, pattern: str, held_out: bool) -> list[Source]:
    if name in SYNTHETIC:
        random = np.random.default_rng(int(held_out))
        return [Source(SYNTHETIC[name](random), None) for _ in range(PIECES // 20)]
    everyone = sorted({each.recording.subject for each in _set(name.removesuffix("_steps"))})
    people = everyone[::HELD_OUT] if len(everyone) > 1 else []
    fitting = (each for each in _set(name) if re.search(pattern, each.recording.label))
    return [
        e for e in fitting if (e.recording.subject in people) == held_out and not e.recording.label.startswith("fall")
    ]


def _piece(source: Source, stepping: bool, idle: Source, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A few seconds, as another wearer and sensor might have given them, and the steps a second at each sample."""
    each, speed = source.recording, np.exp(random.uniform(-0.33 if stepping else -0.5, 0.2))
    rate, size = each.rate * speed, round(random.uniform(5, 22) * each.rate)
    start = random.integers(max(1, len(each.samples) - size))
    rows = each.samples[start : start + size][None]
    if stepping and random.random() < 0.2:
        hands = idle.recording.samples
        hands = hands[np.minimum(random.integers(len(hands)) + np.arange(rows.shape[1]), len(hands) - 1)]
        rows = synthetic.walking_with_busy_hands(rows, hands[None], random)
    reach, force = np.exp(random.uniform(-0.5, 0.3, 2)) * min(speed, 1) ** stepping
    rows = vary_on_sphere(rows, reach, force)
    if not stepping and random.random() < 0.25:
        rows = rows + synthetic.ride(1, rows.shape[1], rate, random)
    sensor = random.choice([SLOWEST_SENSOR, rate])
    rows = detecting.as_sensor(rows[0] + random.normal(0, 0.02, 3), rate, sensor, random.choice([2, 16]))
    rows = resample(rows, sensor, RATE)
    cadence = np.full(len(rows), np.nan if stepping else 0.0)
    if stepping and source.steps is not None and len(source.steps) > 4:
        middles, spans = source.steps[2:-2], source.steps[4:] - source.steps[:-4]
        cadence = np.interp(start + np.arange(len(rows)) * rate / RATE, middles, 4 * rate / spans)
    return rows, cadence


def examples(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Features and targets, from pieces joined end to end so that bouts begin and end."""
    kinds = [(sources(n, p, False), own is STEPPING, s) for own in (STEPPING, STEPLESS) for n, (p, s) in own.items()]
    shares, idle, features, targets = (
        np.array([kind[2] for kind in kinds]),
        sources("seated_interviews", "", False),
        [],
        [],
    )
    for _ in range(PIECES // 100):
        chosen = [kinds[n] for n in random.choice(len(kinds), 100, p=shares / shares.sum())]
        pieces = [
            _piece(own[random.integers(len(own))], stepping, idle[random.integers(len(idle))], random)
            for own, stepping, _ in chosen
        ]
        for (before, _), (rows, _) in zip(pieces, pieces[1:], strict=False):  # noqa: RUF007
            share = np.linspace(0.1, 0.9, min(6, len(rows)))[None, :, None]
            rows[:6] = synthetic.crossfade(before[None, -1:], rows[None, :6], share)[0]
        rows, cadence = map(np.concatenate, zip(*pieces, strict=True))
        windows = sliding_window_view(detecting.at_detector_rate(rows, RATE), WINDOW, 0)[::RATE]
        middles = sliding_window_view(cadence, WINDOW)[::RATE, (WINDOW - RATE) // 2 :][:, :RATE]
        found, taken = detecting.features_of("gait", windows)
        whole = np.where((middles > 0).all(1), middles.mean(1), np.nan)
        features.append(found[taken])
        targets.append(np.column_stack([(middles != 0).mean(1), np.log(whole)])[taken])
    return np.concatenate(features), np.concatenate(targets)


def ours(samples: np.ndarray, rate: float, **settings: Any) -> float:
    state = DetectorState("steps", **settings)
    detecting.detect("steps", state.c, samples, rate)
    return float(state.c.total)


def verisense(samples: np.ndarray, rate: float) -> float:
    """Gu et al.'s peak counter (IEEE Sensors Journal 17, 2017), with Shimmer's constants for the wrist, at 15 Hz."""
    size = np.linalg.norm(resample(samples, rate, 15), axis=1)
    above_two_neighbours_each_side = sliding_window_view(np.pad(size, 2), 5).argmax(1) == 2
    peaks = np.flatnonzero(above_two_neighbours_each_side & (size > 1.2))
    peaks = peaks[:-1][(np.diff(peaks) > 5) & (np.diff(peaks) < 15)]
    peaks = peaks[:-2][np.abs(size[peaks[2:]] - size[peaks[:-2]]) < 0.5]
    lively = [size[first : last + 1].var(ddof=1) > 0.001 for first, last in pairwise(peaks)]
    if len(lively) < 4:
        return 0.0
    lively_of_four = np.convolve(lively, np.ones(4), "valid")
    return float((lively_of_four >= 3).sum())


def errors(counter: Counter, name: str, pattern: str, people: bool = False) -> str:
    """The mean absolute error of each recording's count, and the mean error, in %."""
    held = {id(each) for each in sources(name, pattern, True)} if people else None
    counts = zip(_set(name), np.load(packed_path(name))["count"], strict=True)
    own = [
        (e.recording, n)
        for e, n in counts
        if n and re.search(pattern, e.recording.label) and (not held or id(e) in held)
    ]
    found = np.array([counter(each.samples, each.rate) / count - 1 for each, count in own]) * 100
    return f"{np.abs(found).mean():.1f} ({found.mean():+.1f})"


def an_hour(counter: Counter, recordings: list[Recording]) -> str:
    return f"{3600 * sum(counter(e.samples, e.rate) for e in recordings) / sum(e.seconds for e in recordings):.0f}"


def held_out_rows(counter: Counter) -> Iterator[tuple[str, str]]:
    yield "`selfback_steps`, people held out: error % (bias)", errors(counter, "selfback_steps", "", True)
    yield "`dsads_steps`, people held out: error % (bias)", errors(counter, "dsads_steps", "walk|run", True)
    stepless = ("dsads_steps", "cycling"), ("dsads_steps", "rowing"), ("wisdm", "brushing"), ("uwash", "washing")
    for name, pattern in stepless:
        own = [each.recording for each in sources(name, pattern, True)]
        yield f"`{name}`, {pattern}, people held out: false steps an hour", an_hour(counter, own)


def scoring_rows(counter: Counter) -> Iterator[tuple[str, str]]:
    yield "`bangle_steps`, counted walks: error % (bias)", errors(counter, "bangle_steps", "counted_walk")
    yield "`bangle_steps`, long walks: error % (bias)", errors(counter, "bangle_steps", "^walk")
    yield "`bangle_steps`, its other files with steps: error % (bias)", errors(counter, "bangle_steps", "^(?!.*walk)")
    stepless = zip(packed_recordings("bangle_steps"), np.load(packed_path("bangle_steps"))["count"], strict=True)
    yield "`bangle_steps`, stepless files: false steps an hour", an_hour(counter, [e for e, n in stepless if not n])
    for name, title, pattern in (
        ("affective_road", "driving", "driving"),
        ("ha24_desk", "at a desk", ""),
        ("paal_adl", "daily actions", ""),
        ("eth_swimming", "swimming", "stroke|freestyle|butterfly"),
    ):
        own = [each for each in packed_recordings(name) if re.search(pattern, each.label)]
        yield f"`{name}`, {title}: false steps an hour", an_hour(counter, own)


def main(stage: str = "score") -> None:
    if stage == "fit":
        features, targets = examples(np.random.default_rng(0))
        weights = detecting.fit_perceptron(features, targets, np.ones(len(targets)), 30_000, 0.02)
        credit = f"Fitted to {', '.join(STEPPING | STEPLESS)}. docs/measures-results.md has their credits and licences."
        print(detecting.write_fitted("gait", weights, credit, study="steps"))
        print(*held_out_rows(lambda samples, rate: ours(samples, rate, weights=weights)), sep="\n")
        return
    mine, theirs = ([*held_out_rows(counter), *scoring_rows(counter)] for counter in (ours, verisense))
    rows = [[title, f"**{own}**", other] for (title, own), (_, other) in zip(mine, theirs, strict=True)]
    publish("measures-results.md", "steps", table(["", "edgehar", "Verisense"], rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
