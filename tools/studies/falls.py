"""Fits the fall detector on the open sets (`fit`), and scores it beside the classic rule (`score`)."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.transform import Rotation

from edgehar.inputs.recordings.recording import Recording
from edgehar.native.detect import RATE, DetectorState
from edgehar.native.library import lib
from edgehar.training.data.augment import vary_on_sphere
from edgehar.training.data.clips import SLOWEST_SENSOR
from edgehar.training.data.simulated import arm_swing
from tools.manual import percent, publish, table
from tools.rigs import detecting
from tools.rigs.real_data import packed_recordings

BEFORE, AFTER, WINDOW = lib.EHAR_FALLS_BEFORE, lib.EHAR_FALLS_AFTER, lib.EHAR_FALLS_WINDOW
MOST_IMPACTS = 12  # of one recording of one activity
IMPACT = 2.0
"""g. A fall shows an impact if its recording reaches this."""
FOLDS = (
    ("fallalld", "nurse_shifts", "dsads", "hongn_cycling", "uji_short_walks"),
    ("bits2", "written_exams", "wisdm", "selfback", "seated_interviews", "galaxy_ppg"),
)
"""Each is held out whole in turn. Its first set has the falls."""
SWINGS = "synthetic arm swings"
DAILY = ("nurse_shifts", "written_exams", "seated_interviews", "hongn_cycling", "galaxy_ppg")
SCORING_DAYS = ("affective_road", "ha24_desk", "sphere_house", "bangle_steps", "ulift")
SENSORS = (("as recorded", 0, 16), ("±2 g", 0, 2), ("25 Hz", 25, 16), ("12.5 Hz", 12.5, 16), ("12.5 Hz, ±2 g", 12.5, 2))
FALL_SHARE, ALARMS_A_DAY, ACTIONS_PASSED = 0.15, 2.0, 0.98
"""Of what the perceptron is shown; and what the threshold must allow on the sets held out."""
Alarms = Callable[[np.ndarray, float], int]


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
    return detecting.fit_perceptron(np.concatenate(falls + others), targets, drawn, 6000, 0.15)


def ours(samples: np.ndarray, rate: float, **settings: object) -> int:
    state = DetectorState("falls", **settings)
    return sum(each.kind == lib.EHAR_FALL for each in detecting.detect("falls", state.c, samples, rate))


def classic(samples: np.ndarray, rate: float) -> int:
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
    return len(alarms) - 1


def counts(alarms: Alarms, recordings: list[Recording], rate: float = 0, limit: float = 16) -> np.ndarray:
    rates = [min(rate or each.rate, each.rate) for each in recordings]
    return np.array(
        [alarms(detecting.as_sensor(e.samples, e.rate, r, limit), r) for e, r in zip(recordings, rates, strict=True)]
    )


def scores(
    alarms: Alarms, falls: str, actions: str, days: tuple[str, ...], *sensor: float
) -> tuple[float, float, float]:
    """The share of falls found, the share of other actions that pass, and alarms a day."""
    daily = [each for name in days for each in joined(name)]
    a_day = counts(alarms, daily, *sensor).sum() / sum(each.seconds for each in daily) * 86400
    found, false = (counts(alarms, own, *sensor) > 0 for own in (falls_of(falls), actions_of(actions)))
    return found.mean(), 1 - false.mean(), a_day


def held_out() -> list[Callable[[float], tuple[float, float, float]]]:
    """For each fold, its scores at a threshold."""

    def at(fold: tuple[str, ...], weights: np.ndarray, threshold: float) -> tuple[float, float, float]:
        days = tuple(name for name in fold if name in DAILY)
        return scores(partial(ours, weights=weights, threshold=threshold), fold[0], fold[0], days)

    return [partial(at, fold, fitted(other)) for fold, other in zip(FOLDS, FOLDS[::-1], strict=True)]


def _cells(found: tuple[float, float, float]) -> list[str]:
    return [percent(found[0]), percent(found[1]), f"{found[2]:.1f}"]


def main(stage: str = "score") -> None:
    folds = held_out()
    if stage == "fit":
        for threshold in np.arange(1, 6, 0.25):
            print(threshold, (found := np.array([fold(threshold) for fold in folds])).round(3).tolist())
            if found[:, 1].mean() >= ACTIONS_PASSED and found[:, 2].mean() <= ALARMS_A_DAY:
                break
        credit = f"Fitted to {', '.join(FOLDS[0] + FOLDS[1])},\n * "
        credit += f"and {SWINGS}.\n * docs/measures-results.md has their credits and licences."
        print(detecting.write_fitted("falls", fitted(FOLDS[0] + FOLDS[1]), credit, f"{threshold}f"))
        return
    from edgehar.measures.falls import SENSITIVITIES, threshold_for

    scoring, rows = ("weda_falls", "weda_fall", SCORING_DAYS), []
    for fold, at in zip(FOLDS, folds, strict=True):
        theirs = scores(classic, fold[0], fold[0], tuple(name for name in fold if name in DAILY))
        rows.append([f"`{fold[0]}`, held out", *_cells(at(threshold_for(3))), " / ".join(_cells(theirs))])
    for title, *sensor in SENSORS:
        mine, theirs = (scores(alarms, *scoring, *sensor) for alarms in (ours, classic))
        rows.append([f"`weda_falls`, {title}", *_cells(mine), " / ".join(_cells(theirs))])
    header = ["% of falls found", "% of other actions passed", "false alarms a day"]
    publish("measures-results.md", "falls", table(["", *header, "the classic rule's three"], rows))
    curve = [[n, *_cells(scores(partial(ours, threshold=threshold_for(n)), *scoring))] for n in SENSITIVITIES]
    publish("measures.md", "fall-sensitivity", table(["`--fall-sensitivity`", *header], curve))


if __name__ == "__main__":
    main(*sys.argv[1:])
