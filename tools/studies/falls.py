"""Fits the fall detector and scores it on the open sets held out (`fit`), or scores it on the others (`score`)."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.transform import Rotation

from edgehar.common.intervals import Interval
from edgehar.inputs.recordings.recording import Recording
from edgehar.measures.falls import SENSITIVITIES, threshold_for
from edgehar.native.detect import RATE, DetectorState
from edgehar.native.library import lib
from edgehar.native.signal import resample
from edgehar.teaching.detecting.scoring import EventScore, pooled, score_events
from edgehar.training.data.augment import vary_on_sphere
from edgehar.training.data.clips import SLOWEST_SENSOR
from edgehar.training.data.synthetic import arm_swing
from tools.manual import percent, publish, table
from tools.rigs import detecting
from tools.rigs.real_data import packed_recordings

BEFORE, AFTER, WINDOW = lib.EHAR_FALLS_BEFORE, lib.EHAR_FALLS_AFTER, lib.EHAR_FALLS_WINDOW
MOST_IMPACTS = 12  # of one recording of one activity
IMPACT = 2.0
"""g. A fall shows an impact if its recording reaches this."""
FOLDS = (
    ("fallalld", "nurse_shifts", "dsads", "hongn_cycling", "uji_short_walks", "dalia_one", "blake_days"),
    ("bits2", "written_exams", "wisdm", "selfback", "seated_interviews", "galaxy_ppg", "uwash", "physio_arm"),
)
"""Each is held out whole in turn. Its first set has the falls."""
SWINGS = "synthetic arm swings"
DAILY = ("nurse_shifts", "written_exams", "seated_interviews", "hongn_cycling", "galaxy_ppg", "dalia_one", "blake_days")
SCORING_DAYS = ("affective_road", "ha24_desk", "sphere_house", "bangle_steps", "ulift")
SENSORS = (("as recorded", 0, 16), ("±2 g", 0, 2), ("25 Hz", 25, 16), ("12.5 Hz", 12.5, 16), ("12.5 Hz, ±2 g", 12.5, 2))
FALL_SHARE = 0.06
"""Of what the perceptron is shown."""
FEATURE_NOISE = 0.15
"""Of each feature's standard deviation, added to each of `NOISY_COPIES`. There are few falls to learn from."""
NOISY_COPIES = 4
WEIGHT_DECAY = 0.4
ALARMS_A_DAY = 1.0
ACTIONS_PASSED = 0.98
"""What the threshold must allow on the sets held out."""
TOLERANCE = 5.0
"""Seconds between an alarm and its recording's largest impact."""
LEAD_IN = 600
"""Seconds of other activity that a fall is placed after."""
HOLE = 0.4
HOLE_EVERY = 5.0
HOLE_OFFSETS = (-0.6, -0.2, 0.04, 0.2, 0.5, 1.0)
"""Seconds lost; from one hole to the next in a day; and from an impact to its hole's start."""
Alarms = Callable[[np.ndarray, float], list[float]]
"""From samples and their rate to the alarms' times."""


@cache
def recordings_of(name: str) -> list[Recording]:
    random = np.random.default_rng(0)
    return [arm_swing(random) for _ in range(6000)] if name == SWINGS else packed_recordings(name)


def is_fall(each: Recording) -> bool:
    return each.label.startswith("fall_")


def falls_of(name: str) -> list[Recording]:
    return [e for e in recordings_of(name) if is_fall(e) and np.linalg.norm(e.samples, axis=1).max() >= IMPACT]


def actions_of(name: str) -> list[Recording]:
    return [each for each in recordings_of(name) if not is_fall(each)]


def joined(name: str) -> list[Recording]:
    """`ulift`'s and `sphere_house`'s recordings follow one another."""
    own = recordings_of(name)
    if name not in ("ulift", "sphere_house"):
        return own
    people = [[each.samples for each in own if each.subject == who] for who in sorted({each.subject for each in own})]
    return [Recording(np.vstack(pieces), own[0].rate, "", "", "") for pieces in people]


@cache
def _walks() -> list[np.ndarray]:
    own = [each for each in recordings_of("selfback") if each.label.startswith(("walk", "jog"))][::4]
    return [detecting.at_detector_rate(each.samples, each.rate) for each in own]


def _vary_context(window: np.ndarray, fall: bool, random: np.random.Generator) -> None:
    """Synthetic surroundings, for what the staged sets lack: falls while walking or with a quick recovery, and any
    other impact between two still moments. A held pose, as at a signal's start or end, then points to neither."""
    for side in (window[BEFORE::-1], window[BEFORE:]):
        kept, choice = (
            random.integers(RATE * 2 // 3 if len(side) <= BEFORE + 1 or not fall else 2 * RATE, len(side)),
            random.random(),
        )
        if choice < (0.25 if fall else 0.15):
            walk = _walks()[random.integers(len(_walks()))]
            walk = walk[random.integers(len(walk) - WINDOW) :][: len(side) - kept]
            turn = Rotation.align_vectors(
                side[kept - 3 : kept, :3].mean(0) + random.normal(0, 0.3, 3), walk[:, :3].mean(0)
            )[0]
            side[kept:] = np.column_stack([turn.apply(walk[:, :3]), walk[:, 3]])
        elif choice < (0.4 if fall else 0.3):
            pose = side[kept - 3 : kept, :3].mean(0)
            side[kept:] = *pose / max(np.linalg.norm(pose), 0.1), 1


def _varied(each: Recording, random: np.random.Generator) -> np.ndarray:
    """The features of its impacts, as another wearer and sensor might have given them. Of a fall, only the largest."""
    rate = each.rate * np.exp(random.uniform(-0.2, 0.2))
    rows = vary_on_sphere(each.samples[None], *np.exp(random.uniform(-0.3, 0.25, 2)))[0]
    sensor = min(rate, random.choice([SLOWEST_SENSOR, 25, rate]))
    rows = detecting.at_detector_rate(detecting.as_sensor(rows, rate, sensor, random.choice([2, 4, 16])), sensor)
    windows = sliding_window_view(np.pad(rows, ((BEFORE, AFTER), (0, 0)), "edge"), WINDOW, 0).swapaxes(1, 2)
    peaks = np.flatnonzero(rows[:, 3] >= sliding_window_view(np.pad(rows[:, 3], 30), 61).max(1).clip(1.7))
    if is_fall(each):
        impact = np.linalg.norm(each.samples, axis=1).argmax() * RATE / rate
        peaks = peaks[np.abs(peaks - impact) < 1.5 * RATE]
    chosen = windows[
        random.permutation(peaks[peaks < len(rows) - RATE])[: MOST_IMPACTS if each.seconds < 600 else None]
    ]
    for window in chosen:
        _vary_context(window, is_fall(each), random)
    features, taken = detecting.features_of("falls", chosen, "ehar_triple[]")
    return features[taken]


@cache
def examples(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Features of falls, and of other impacts."""
    random, staged = np.random.default_rng(0), bool(falls_of(name))
    falls = [_varied(each, random) for each in falls_of(name) for _ in range(16)]
    others = [_varied(e, random) for e in actions_of(name) for _ in range(6 if staged else 3 if name in DAILY else 1)]
    return np.concatenate([others[0][:0], *falls]), np.concatenate(others)


def fitted(names: tuple[str, ...]) -> np.ndarray:
    falls, others = (
        [each for each in side if len(each)] for side in zip(*map(examples, (*names, SWINGS)), strict=True)
    )
    odds = [np.concatenate([np.full(len(each), len(each) ** -0.5) for each in side]) for side in (falls, others)]
    drawn = np.r_[odds[0] / odds[0].sum() * FALL_SHARE, odds[1] / odds[1].sum() * (1 - FALL_SHARE)]
    targets = np.arange(len(drawn))[:, None] < len(odds[0])
    features = np.concatenate(falls + others)
    noise = np.random.default_rng(0).standard_normal((NOISY_COPIES, *features.shape), np.float32)
    noisy = np.concatenate(features + FEATURE_NOISE * features.std(0) * noise)
    targets = np.tile(targets, (NOISY_COPIES, 1))
    return detecting.fit_perceptron(noisy, targets, np.tile(drawn, NOISY_COPIES), 6000, WEIGHT_DECAY)


def ours(samples: np.ndarray, rate: float, **settings: object) -> list[float]:
    state = DetectorState("falls", **settings)
    return [each.start for each in detecting.detect("falls", state.c, samples, rate) if each.kind == lib.EHAR_FALL]


def classic(samples: np.ndarray, rate: float) -> list[float]:
    """Under 0.6 g, then over 2 g within a second, then from 1 to 3 s later a spread of under 0.1 g."""
    size, second, alarms = np.linalg.norm(samples, axis=1), round(rate), [-np.inf]
    for at in np.flatnonzero(size > IMPACT):
        after = size[at + second : at + 3 * second]
        if (
            at > alarms[-1] + 8 * second
            and size[max(at - second, 0) : at + 1].min() < 0.6
            and len(after)
            and after.std() < 0.1
        ):
            alarms.append(int(at))
    return [at / rate for at in alarms[1:]]


def scored(alarms: Alarms, each: Recording, rate: float = 0, limit: float = 16) -> EventScore:
    """As a sensor with that rate and range would have given it."""
    rate = min(rate or each.rate, each.rate)
    times = alarms(detecting.as_sensor(each.samples, each.rate, rate, limit), rate)
    truth = []
    if is_fall(each):
        staged = np.linalg.norm(each.samples, axis=1)
        staged[: round(LEAD_IN * each.rate) if each.seconds > LEAD_IN else 0] = 0
        impact = staged.argmax() / each.rate
        truth.append(Interval(impact, impact))
    return score_events(truth, [Interval(t, t) for t in times], each.seconds, tolerance=TOLERANCE)


def amid(falls: list[Recording], days: list[Recording]) -> list[Recording]:
    """Each fall after a random stretch of those days: synthetic, and harder, since near misses make it cautious."""
    random = np.random.default_rng(0)
    days = [each for each in days if each.seconds > LEAD_IN + 1]
    seconds = np.array([each.seconds for each in days])
    placed = []
    for fall, chosen in zip(falls, random.choice(len(days), len(falls), p=seconds / seconds.sum()), strict=True):
        day = days[chosen]
        rows = round((LEAD_IN + 1) * day.rate)
        before = day.samples[random.integers(len(day.samples) - rows) :][:rows]
        before = resample(before, day.rate, fall.rate)[: round(LEAD_IN * fall.rate)]
        turn = Rotation.align_vectors(fall.samples[0], before[-1])[0]
        placed.append(replace(fall, samples=np.vstack([turn.apply(before), fall.samples]).astype(np.float32)))
    return placed


def holed(each: Recording, after_impact: float | None) -> Recording:
    """With a hole that many seconds after its largest impact, or else at regular times. Its rows are NaN."""
    t = np.arange(len(each.samples)) / each.rate
    since = (
        t % HOLE_EVERY if after_impact is None else t - t[np.linalg.norm(each.samples, axis=1).argmax()] - after_impact
    )
    samples = each.samples.copy()
    samples[(since > -1e-6) & (since < HOLE - 1e-6)] = np.nan
    return replace(each, samples=samples)


def with_holes(alarms: Alarms, falls: str, days: tuple[str, ...]) -> list[str]:
    """The share of falls found for each of `HOLE_OFFSETS`, and false alarms a day with regular holes."""
    cells = []
    for offset in HOLE_OFFSETS:
        torn = [holed(each, offset) for each in falls_of(falls)]
        cells.append(percent(float(np.mean([bool(alarms(each.samples, each.rate)) for each in torn]))))
    daily = [holed(each, None) for name in days for each in joined(name)]
    false = sum(len(alarms(each.samples, each.rate)) for each in daily)
    return [*cells, f"{86400 * false / sum(each.seconds for each in daily):.1f}"]


class Scores(NamedTuple):
    found: float
    found_amid_days: float
    actions_passed: float
    alarms_a_day: float

    def cells(self) -> list[str]:
        shares = (self.found, self.found_amid_days, self.actions_passed)
        return [*map(percent, shares), f"{self.alarms_a_day:.1f}"]


HEADER = ("% of falls found", "amid other activity", "% of other actions passed", "false alarms a day")


def scores(alarms: Alarms, falls: str, actions: str, days: tuple[str, ...], *sensor: float) -> Scores:
    def score(recordings: list[Recording]) -> EventScore:
        return pooled(scored(alarms, each, *sensor) for each in recordings)

    daily = [each for name in days for each in joined(name)]
    passed = np.mean([not scored(alarms, each, *sensor).false for each in actions_of(actions)])
    found = score(falls_of(falls)).recall or 0
    found_amid_days = score(amid(falls_of(falls), daily)).recall or 0
    return Scores(found, found_amid_days, float(passed), 24 * (score(daily).false_per_hour or 0))


def fold_scores(alarms: Alarms, fold: tuple[str, ...]) -> Scores:
    return scores(alarms, fold[0], fold[0], tuple(name for name in fold if name in DAILY))


def _row(title: str, mine: Scores, theirs: Scores) -> list[str]:
    return [title, *mine.cells(), " / ".join(theirs.cells())]


def fit() -> None:
    """The detector's own default threshold sets what a near miss is, so build and fit again if that moves far."""
    weights = [fitted(other) for other in FOLDS[::-1]]
    for threshold in np.arange(0, 6, 0.25).tolist():
        detectors = [partial(ours, weights=own, threshold=threshold) for own in weights]
        held_out = list(map(fold_scores, detectors, FOLDS))
        mean = Scores(*np.mean(held_out, axis=0))
        print(threshold, mean.cells())
        if mean.actions_passed >= ACTIONS_PASSED and mean.alarms_a_day <= ALARMS_A_DAY:
            break
    rows = [_row(f"`{fold[0]}`", own, fold_scores(classic, fold)) for fold, own in zip(FOLDS, held_out, strict=True)]
    publish("measures-results.md", "falls-held-out", table(["open sets, held out", *HEADER, "the classic rule"], rows))
    credit = f"Fitted to {', '.join(FOLDS[0] + FOLDS[1])}, and {SWINGS}. "
    credit += "docs/measures-results.md has their credits and licences."
    print(detecting.write_fitted("falls", fitted(FOLDS[0] + FOLDS[1]), credit, threshold=threshold))


def score() -> None:
    scoring = ("weda_falls", "weda_fall", SCORING_DAYS)
    rows = [
        _row(title, scores(ours, *scoring, *sensor), scores(classic, *scoring, *sensor)) for title, *sensor in SENSORS
    ]
    publish("measures-results.md", "falls", table(["`weda_falls`", *HEADER, "the classic rule"], rows))
    curve = [[n, *scores(partial(ours, threshold=threshold_for(n)), *scoring).cells()] for n in SENSITIVITIES]
    publish("measures.md", "fall-sensitivity", table(["`--fall-sensitivity`", *HEADER], curve))


def score_holes() -> None:
    offsets = [f"{offset:+g} s" for offset in HOLE_OFFSETS]
    row = ["% of `weda_falls` found", *with_holes(ours, "weda_falls", SCORING_DAYS)]
    publish("measures-results.md", "falls-holes", table(["the hole begins at", *offsets, "false alarms a day"], [row]))


if __name__ == "__main__":
    if sys.argv[1:] == ["fit"]:
        fit()
    else:
        score()
        score_holes()
