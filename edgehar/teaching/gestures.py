"""Learns short gestures from a few examples of each. `ehar_spotter.h` finds them again."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgehar.bundle.contents import MOST_GESTURE_ROWS, Bundle, check_labels
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.recording import Recording
from edgehar.messages import Event, EventHandler
from edgehar.native.gestures import Spotter, gesture_rows

SHORTEST, LONGEST = 0.3, 5.0
"""Seconds. A slower example is taken, up to twice as long."""
FALSE_AN_HOUR = 4.0
"""From all examples together, in everyday movement."""
HIGHEST_THRESHOLD = 0.75
IDLE_SHARE, IDLE_STEP = 0.2, 0.012
"""Movement is idle below this share of the example's liveliest moment, or below this many g a sample."""
THRESHOLDS_FILE = Path(__file__).with_name("gesture_thresholds.json")


def active_span(samples: np.ndarray, rate: float) -> tuple[int, int]:
    """The rows of the one movement in a recording, without idle time before and after. None, if nothing moves."""
    span = max(1, round(0.1 * rate))
    padded = np.pad(samples[:, :3], ((span, span), (0, 0)), "edge")
    smooth = np.column_stack([np.convolve(axis, np.ones(span + 1) / (span + 1), "same") for axis in padded.T])
    smooth[:span], smooth[-span:] = padded[:span], padded[-span:]
    pace = np.linalg.norm(smooth[2 * span :] - smooth[: -2 * span], axis=1)
    lively = np.flatnonzero(pace > max(IDLE_SHARE * np.sort(pace)[int(0.97 * (len(pace) - 1))], 4 * IDLE_STEP))
    if not len(lively):
        return 0, 0
    runs = np.split(lively, np.flatnonzero(np.diff(lively) > 1.2 * rate) + 1)
    main = max(runs, key=lambda run: (pace[run] ** 2).sum())
    return int(main[0]), int(main[-1]) + 1


def look_like_gestures(recordings: list[Recording]) -> bool:
    """Most are short, or hold one movement with idle time around it."""

    def is_one(recording: Recording) -> bool:
        start, stop = active_span(recording.samples, recording.rate)
        moving = (stop - start) / recording.rate
        return (
            recording.seconds < 15
            and SHORTEST <= moving <= LONGEST
            and (recording.seconds < 3 or moving < 0.6 * recording.seconds)
        )

    return sum(map(is_one, recordings[:200])) > 0.7 * len(recordings[:200])


def effort(rows: np.ndarray) -> float:
    resting = np.r_[rows[:, :3].mean(0), 0, 0, 0]
    return float(np.linalg.norm(rows - resting, axis=1).sum())


def traits(rows: np.ndarray, an_hour: float) -> np.ndarray:
    """What decides how closely everyday movement comes to an example, that many times an hour."""
    length, size = np.log(len(rows) / 30), np.log(effort(rows) / len(rows) / 0.5)
    intricacy = np.log(np.linalg.norm(rows[:, 3:], axis=1).sum() / effort(rows))
    return np.array([1, length, size, intricacy, length**2, size**2, length * intricacy, np.log(an_hour)])


def _threshold(rows: np.ndarray, examples: int) -> float:
    weights = json.loads(THRESHOLDS_FILE.read_bytes())["weights"]
    return min(float(np.exp(traits(rows, FALSE_AN_HOUR / examples) @ weights)), HIGHEST_THRESHOLD)


def _cut(recording: Recording) -> np.ndarray:
    start, stop = active_span(recording.samples, recording.rate)
    if not 0.6 * SHORTEST <= (seconds := (stop - start) / recording.rate) <= 2 * LONGEST:
        raise EdgeharError(
            f"{recording.name} holds {seconds:.1f} s of movement, and a gesture lasts {SHORTEST:g} to {LONGEST:g} s. "
            "Put one gesture in each file, or leave --gestures out."
        )
    return gesture_rows(recording.samples)[start:stop]


def _held_out(examples: np.ndarray, rows: np.ndarray, recordings: list[Recording]) -> dict[str, object] | None:
    """Each example by the others alone."""
    targets, spotter = examples[:, 0].astype(int), Spotter(examples, rows, recordings[0].rate)
    costs = np.array([spotter.shares(np.pad(each.samples, ((10, 10), (0, 0)), "edge")).min(0) for each in recordings])
    np.fill_diagonal(costs, np.inf)
    scored = np.bincount(targets)[targets] > 1
    if not scored.any():
        return None
    right = (targets[costs.argmin(1)] == targets) & (costs.min(1) < examples[costs.argmin(1), 3])
    return {
        "accuracy": float(right[scored].mean()),
        "windows": int(scored.sum()),
        "on": "examples that it was not shown",
    }


def teach_gestures(base: Bundle, recordings: list[Recording], keep_old: bool, on_event: EventHandler) -> Bundle:
    """The bundle goes on naming activities as before."""
    names = tuple(dict.fromkeys([*(base.gestures if keep_old else ()), *sorted({each.label for each in recordings})]))
    check_labels(names)
    if base.front_end.rate != json.loads(THRESHOLDS_FILE.read_bytes())["rate"]:
        raise EdgeharError(
            "gestures need a model at everyday's rate. Leave --model out, or give one taught from everyday."
        )
    cuts = [_cut(each) for each in recordings]
    count = len(cuts) + (len(base.arrays["gesture_examples"]) if keep_old and base.gestures else 0)
    examples = np.array(
        [
            (names.index(each.label), len(cut), effort(cut), _threshold(cut, count))
            for each, cut in zip(recordings, cuts, strict=True)
        ]
    )
    arrays = {"gesture_examples": examples.astype(np.float32), "gesture_rows": np.concatenate(cuts)}
    if len(arrays["gesture_rows"]) > MOST_GESTURE_ROWS:
        raise EdgeharError(
            f"the examples last over {MOST_GESTURE_ROWS / base.front_end.rate:.0f} s in all. A few of each are enough."
        )
    for name in sorted(
        {each.label for each, threshold in zip(recordings, examples[:, 3], strict=True) if threshold < 0.25}
    ):
        on_event(
            Event(
                "plain",
                f"{name} is much like everyday movement, so it must be matched closely. Make it larger or longer.",
            )
        )
    card = {key: value for key, value in base.card.items() if key not in ("held_out", "rebuild")}
    card["gestures"] = f"{', '.join(names)}, from {count} examples"
    card |= {"held_out": held} if (held := _held_out(examples, arrays["gesture_rows"], recordings)) else {}
    if keep_old and base.gestures:
        arrays = {name: np.concatenate([base.arrays[name], array]) for name, array in arrays.items()}
    return replace(base, gestures=names, arrays=base.arrays | arrays, card=card)
