"""Fits the sleep detector's few constants to `ichi14` (`fit`), and scores it with each sleeper held out (`score`)."""

from __future__ import annotations

import sys
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import cohen_kappa_score

from edgehar.inputs.recordings.recording import Recording
from edgehar.native.detect import DetectorState
from edgehar.native.library import lib
from tools.manual import percent, publish, table
from tools.rigs import detecting
from tools.rigs.real_data import packed_path, packed_recordings

EPOCH, KEPT, AHEAD = lib.EHAR_SLEEP_EPOCH_SECONDS, lib.EHAR_SLEEP_EPOCHS, lib.EHAR_SLEEP_AHEAD
MARGIN, WAKE_WEIGHT, SEATED_WEIGHT = 0.3, 1.5, 1.0
"""Log-odds; and how much an epoch awake in bed, or seated by day, counts beside one asleep."""
SEATED = ("seated_interviews", "hongn_cycling")


class Night(NamedTuple):
    recording: Recording
    stages: np.ndarray
    features: np.ndarray


def _features(recording: Recording) -> np.ndarray:
    state, states = DetectorState("sleep", weights=np.zeros(lib.EHAR_SLEEP_FEATURES + 1, np.float32)), []
    cuts = np.arange(EPOCH + 1, recording.seconds, EPOCH) * recording.rate
    detecting.detect(
        "sleep",
        state.c,
        recording.samples,
        recording.rate,
        [*cuts.astype(int)],
        lambda: states.append([[*row] for row in state.c.epochs]),
    )
    held = np.array(states, np.uint8)
    past, epochs = held[0, :, : KEPT - AHEAD - 1].T, held[:, :, -1]
    windows = sliding_window_view(np.pad(np.vstack([past, epochs]), ((0, AHEAD), (0, 0)), "edge"), KEPT, 0)
    return detecting.features_of("sleep", windows, "uint8_t[]")[0]


@cache
def nights() -> list[Night]:
    file = np.load(packed_path("ichi14"))
    stages = np.split(file["stage"], file["stage_start"][1:-1])
    found = [(each, own, _features(each)) for each, own in zip(packed_recordings("ichi14"), stages, strict=True)]
    return [Night(each, own[: len(rows)], rows[: len(own)]) for each, own, rows in found]


@cache
def _seated() -> np.ndarray:
    return np.concatenate([_features(each) for name in SEATED for each in packed_recordings(name)])


def fitted(own: list[Night]) -> np.ndarray:
    features, stages = (
        np.concatenate([getattr(n, name)[n.stages >= 0] for n in own]) for name in ("features", "stages")
    )
    weights = np.r_[np.where(stages, 1, WAKE_WEIGHT), np.full(len(_seated()), SEATED_WEIGHT)]
    model = LogisticRegression(C=0.01, max_iter=500)
    model.fit(np.vstack([features, _seated()]), np.r_[stages, np.zeros(len(_seated()))], weights)
    return np.r_[model.coef_[0], model.intercept_].astype(np.float32)


def asleep(recording: Recording, **settings: Any) -> np.ndarray:
    """For each epoch, by the detector's events."""
    said, state = np.zeros(int(recording.seconds // EPOCH) + 1, bool), DetectorState("sleep", **settings)
    for event in detecting.detect("sleep", state.c, recording.samples, recording.rate):
        said[round(event.start / EPOCH) :] = event.kind
    return said


def van_hees(recording: Recording) -> np.ndarray:
    """GGIR's rule (PLoS ONE 10, 2015): asleep wherever the arm's angle changes by under 5° for over 5 minutes."""
    size = round(5 * recording.rate) | 1
    x, y, z = (median_filter(axis, size) for axis in recording.samples.T)
    blocks = (np.arange(len(x)) / recording.rate // 5).astype(int)
    angle = np.bincount(blocks, np.degrees(np.arctan2(z, np.hypot(x, y)))) / np.bincount(blocks)
    runs = np.cumsum(np.abs(np.diff(angle, prepend=angle[0])) > 5)
    return (np.bincount(runs)[runs] > 60)[EPOCH // 10 :: EPOCH // 5]


def agreement(said: list[np.ndarray]) -> list[str]:
    scored = [(own[: len(n.stages)], n.stages[: len(own)]) for own, n in zip(said, nights(), strict=True)]
    pairs = [(own[stages >= 0], stages[stages >= 0] > 0) for own, stages in scored]
    ours, truth = map(np.concatenate, zip(*pairs, strict=True))
    minutes = np.array([int(a.sum()) - int(b.sum()) for a, b in pairs]) * EPOCH / 60
    kappas = cohen_kappa_score(ours, truth), np.mean([cohen_kappa_score(*pair) for pair in pairs])
    shares = percent(ours[truth].mean()), percent(ours[~truth].mean())
    return ["{:.2f} ({:.2f})".format(*kappas), *shares, f"{np.abs(minutes).mean():.0f} ({minutes.mean():+.0f})"]


def held_out(**settings: Any) -> list[np.ndarray]:
    others = ([each for each in nights() if each.recording.subject != own.recording.subject] for own in nights())
    return [asleep(own.recording, weights=fitted(rest), **settings) for own, rest in zip(nights(), others, strict=True)]


def main(stage: str = "score") -> None:
    if stage == "fit":
        credit = f"Fitted to ichi14 (Borazio, Berlin, Kucukyildiz, Scholl and Van Laerhoven), {' and '.join(SEATED)}. "
        credit += "The authors of ichi14 offer it to anyone who cites them, and name no licence."
        print(detecting.write_fitted("sleep", fitted(nights()), credit, margin=MARGIN))
        return
    days = [
        [e for e in packed_recordings(name) if word in e.label]
        for name, word in (("affective_road", "driving"), ("ha24_desk", ""))
    ]
    desks = [[e for e in days[1] if e.subject == who] for who in sorted({e.subject for e in days[1]})]
    days[1] = [Recording(np.vstack([e.samples for e in own]), own[0].rate, "", "", "") for own in desks]
    by_day = [percent(np.concatenate([asleep(each) for each in own]).mean()) for own in days]
    # GGIR counts this rule's stillness as sleep only within a night, so it has no figure by day.
    rows = [
        ["edgehar", *agreement(held_out()), *by_day],
        ["van Hees", *agreement([van_hees(night.recording) for night in nights()]), "", ""],
    ]
    header = [
        "",
        "κ, pooled (mean of nights)",
        "% of sleep found",
        "% of wake called sleep",
        "a night's error in minutes (bias)",
    ]
    publish("measures-results.md", "sleep", table([*header, "% of driving called sleep", "% of desk work"], rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
