"""Learns short gestures from a few examples of each. `ehar_spotter.h` finds them again."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgehar.bundle.contents import MOST_GESTURE_ROWS, Bundle, check_labels
from edgehar.errors import EdgeharError
from edgehar.events import teaching_events
from edgehar.inputs.recordings.recording import Recording
from edgehar.messages import RESERVED_LABELS, EventHandler
from edgehar.native.gestures import Spotter, gesture_rows

SHORTEST, LONGEST = 0.3, 5.0
"""Seconds. A slower example is taken, up to twice as long."""
STANDING_OUT = 0.2
"""The share of close matches in daily movement that also have a pause beside them, in `wisdm` and `fallalld`."""
FALSE_AN_HOUR = 4.0
"""From all examples together, in active daily movement."""
LOWEST_THRESHOLD, HIGHEST_THRESHOLD = 0.05, 0.75
OWN_MARGINS = (1.2, 1.7)
"""A threshold lies between these multiples of what a gesture's examples cost each other, to take the next one."""
LOOSEST_NEEDED = 0.55
"""A looser match than this is never kept for the examples' sake."""
BACKGROUND_MARGIN = 0.9
"""Of the closest that the user's own background comes."""
BACKGROUND_LABELS = (
    "background",
    "idle",
    "none",
    "noise",
    "negative",
    "nothing",
    "null",
    "no_gesture",
    *RESERVED_LABELS,
)
NOISY = 1.0
"""False alarms an hour from one gesture, above which it is warned of."""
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


def _cut(recording: Recording) -> np.ndarray:
    start, stop = active_span(recording.samples, recording.rate)
    if not 0.6 * SHORTEST <= (seconds := (stop - start) / recording.rate) <= 2 * LONGEST:
        raise EdgeharError(
            f"{recording.name} holds {seconds:.1f} s of movement, and a gesture lasts {SHORTEST:g} to {LONGEST:g} s. "
            "Put one gesture in each file, or leave --gestures out."
        )
    return gesture_rows(recording.samples)[start:stop]


def split_background(recordings: list[Recording], on_event: EventHandler) -> tuple[list[Recording], list[Recording]]:
    """The examples, and the recordings of classes that hold no gesture: by name, or since nothing moves in them."""
    moving = {
        each.label for each in recordings if np.ptp(active_span(each.samples, each.rate)) >= 0.6 * SHORTEST * each.rate
    }
    idle = {each.label for each in recordings if each.label.lower() in BACKGROUND_LABELS or each.label not in moving}
    if not {each.label for each in recordings} - idle:
        raise EdgeharError("none of the recordings holds a gesture. Record one, with a pause before and after it.")
    if idle:
        on_event(
            teaching_events.BACKGROUND.event(
                f"{', '.join(sorted(idle))} is no gesture, so it is used as background to stay quiet in"
            )
        )
    return [each for each in recordings if each.label not in idle], [each for each in recordings if each.label in idle]


def _closest(spotter: Spotter, recording: Recording) -> np.ndarray:
    """The least share of each example's effort that any part of the recording costs."""
    samples, size = np.pad(recording.samples, ((10, 10), (0, 0)), "edge"), round(600 * recording.rate)
    return np.min([spotter.shares(samples[first : first + size]).min(0) for first in range(0, len(samples), size)], 0)


def _thresholds(
    cuts: list[np.ndarray], own: np.ndarray, quiet: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each example's, and its expected false alarms an hour.

    `own` is what its gesture's examples cost each other, or NaN for a lone one. `quiet` is what the background costs.
    """
    weights = np.array(json.loads(THRESHOLDS_FILE.read_bytes())["weights"])
    once_an_hour = np.exp([traits(rows, 1 / STANDING_OUT) @ weights for rows in cuts])
    allowed = once_an_hour * (FALSE_AN_HOUR / count) ** weights[-1]
    needed = np.minimum(OWN_MARGINS[0] * own, LOOSEST_NEEDED)
    thresholds = np.fmax(np.fmin(allowed, np.maximum(OWN_MARGINS[1] * own, LOOSEST_NEEDED)), needed)
    thresholds = np.minimum(thresholds, BACKGROUND_MARGIN * quiet).clip(LOWEST_THRESHOLD, HIGHEST_THRESHOLD)
    return thresholds, (thresholds / once_an_hour) ** (1 / weights[-1])


def _warn_of_likeness(name: str, an_hour: float, squeezed: bool, rivals: list[str], on_event: EventHandler) -> None:
    if an_hour > NOISY or squeezed:
        cost = "is likely to be missed" if squeezed else f"may fire {an_hour:.0f} times an hour of activity"
        on_event(
            teaching_events.PLAIN.event(f"{name} resembles everyday movement, and {cost}. Make it larger or longer.")
        )
    if rivals:
        on_event(teaching_events.ALIKE.event(f"{name} resembles {' and '.join(rivals)}. Make them more different."))


def teach_gestures(base: Bundle, recordings: list[Recording], keep_old: bool, on_event: EventHandler) -> Bundle:
    """The bundle goes on naming activities as before."""
    recordings, background = split_background(recordings, on_event)
    names = tuple(dict.fromkeys([*(base.gestures if keep_old else ()), *sorted({each.label for each in recordings})]))
    check_labels(names)
    if base.front_end.rate != json.loads(THRESHOLDS_FILE.read_bytes())["rate"]:
        raise EdgeharError(
            "gestures need a model at everyday's rate. Leave --model out, or give one taught from everyday."
        )
    cuts, targets = [_cut(each) for each in recordings], np.array([names.index(each.label) for each in recordings])
    if sum(map(len, cuts)) > MOST_GESTURE_ROWS:
        raise EdgeharError(
            f"the examples last over {MOST_GESTURE_ROWS / base.front_end.rate:.0f} s in all. A few of each are enough."
        )
    examples = np.array(
        [(target, len(cut), effort(cut), 1) for target, cut in zip(targets, cuts, strict=True)], np.float32
    )
    arrays = {"gesture_examples": examples, "gesture_rows": np.concatenate(cuts)}
    spotter = Spotter(examples, arrays["gesture_rows"], base.front_end.rate)
    costs = np.array([_closest(spotter, each) for each in recordings])
    np.fill_diagonal(costs, np.inf)  # each example is matched by the others alone
    nearest, scored = costs.argmin(1), np.bincount(targets)[targets] > 1
    own = np.where(targets[:, None] == targets, costs, np.inf).min(1)
    own = np.where(scored, [np.median(own[targets == target]) for target in targets], np.nan)
    quiet = np.min([np.full(len(cuts), np.inf), *(_closest(spotter, each) for each in background)], 0)
    count = len(cuts) + (len(base.arrays["gesture_examples"]) if keep_old and base.gestures else 0)
    examples[:, 3], an_hour = _thresholds(cuts, own, quiet, count)

    card = {key: value for key, value in base.card.items() if key not in ("held_out", "rebuild")}
    card["gestures"] = f"{', '.join(names)}, from {count} examples"
    card["false_alarms_an_hour"] = dict(card.get("false_alarms_an_hour", {}) if keep_old else {})
    found = costs.min(1) < examples[nearest, 3]
    for target in np.unique(targets):
        mine = targets == target
        card["false_alarms_an_hour"][names[target]] = round(float(an_hour[mine].sum()), 2)
        rivals = [names[n] for n in np.unique(targets[nearest[mine & found]]) if n != target]
        _warn_of_likeness(
            names[target],
            an_hour[mine].sum(),
            (examples[mine, 3] < own[mine]).all() and np.isfinite(quiet).any(),
            rivals,
            on_event,
        )
    if scored.any():
        right = ((targets[nearest] == targets) & found)[scored]
        card["held_out"] = {
            "accuracy": float(right.mean()),
            "windows": len(right),
            "on": "examples that it was not shown",
        }
    if keep_old and base.gestures:
        arrays = {name: np.concatenate([base.arrays[name], array]) for name, array in arrays.items()}
    return replace(base, gestures=names, arrays=base.arrays | arrays, card=card)
