"""Learns activities from a few recordings: a new linear head on the bundle's embedding. NumPy only."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edgehar.bundle.contents import Bundle, check_labels
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.holdout import HELD_OUT, end_starts, hold_groups
from edgehar.inputs.recordings.recording import Recording, window_starts
from edgehar.runtime.core import Core, open_core, taught_scores, unit_rows
from edgehar.teaching.calibration import calibrated, describe_classes, quiet_labels

EXAMPLES_PER_CLASS = 300
"""Windows drawn for each class, each a little turned and stretched, however short or long its recordings."""
ROTATION = np.radians(8)
STRETCH = 0.12
REMEMBERED_SHARE = 0.25
"""The weight of the bundle's memory of a class that is also being taught, beside 1 for the new examples."""
WEIGHT_DECAY = 1e-4
STEPS = 200
HELD_SHARE = 0.25
MOST_DEMANDING = 0.85
"""The highest bar for `unknown`: one sitting shows less variety than the activity has."""


class Examples(NamedTuple):
    embeddings: np.ndarray
    targets: np.ndarray
    motion: np.ndarray


def _small_turns(count: int, random: np.random.Generator) -> np.ndarray:
    """Rotation matrices, by the Cayley transform."""
    skew = np.cross(random.normal(0, ROTATION / 2, (count, 1, 3)), np.eye(3))
    return np.linalg.solve(np.eye(3) - skew, np.eye(3) + skew)


def _varied_windows(tracks: list[np.ndarray], window: int, random: np.random.Generator) -> np.ndarray:
    lengths = np.array([len(each) for each in tracks])
    # Short recordings count for more than their few windows: each shows another way of doing the activity.
    odds = np.sqrt(lengths - window + 1.0)
    owners = random.choice(len(tracks), EXAMPLES_PER_CLASS, p=odds / odds.sum())
    centres = (window - 1) / 2 + random.random(len(owners)) * (lengths[owners] - window)
    offsets = np.exp(random.uniform(-STRETCH, STRETCH, (len(owners), 1))) * (np.arange(window) - (window - 1) / 2)
    rows = np.clip(np.round(centres[:, None] + offsets), 0, lengths[owners, None] - 1).astype(int)
    windows = np.concatenate(tracks)[np.cumsum([0, *lengths])[owners, None] + rows]
    return (windows.reshape(len(owners), -1, 3) @ _small_turns(len(owners), random)).reshape(windows.shape)


def _examples(core: Core, recordings: list[Recording], labels: tuple[str, ...], varied: bool = True) -> Examples:
    random, settings, parts = np.random.default_rng(0), core.bundle.front_end, []
    for label in sorted({recording.label for recording in recordings}):
        tracks = [core.front_end.tracks(each.samples, each.rate) for each in recordings if each.label == label]
        if varied:
            windows = _varied_windows(tracks, settings.window, random)
        else:
            starts = [
                (rows, start) for rows in tracks for start in window_starts(len(rows), settings.window, settings.hop)
            ]
            windows = np.array([rows[at : at + settings.window] for rows, at in starts[:: len(starts) // 500 + 1]])
        _, embeddings, motion = core.outputs(windows)
        assert embeddings is not None
        parts.append((unit_rows(embeddings), np.full(len(windows), labels.index(label)), motion))
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def _remembered(base: Bundle) -> tuple[np.ndarray, np.ndarray]:
    """Made-up embeddings of the bundle's classes, scattered about their prototypes as its training data was."""
    random, owners, spread = np.random.default_rng(0), base.arrays["prototype_labels"][:, 0], base.arrays["spread"]
    chosen = np.concatenate([random.choice(np.flatnonzero(owners == k), EXAMPLES_PER_CLASS) for k in np.unique(owners)])
    points = base.arrays["prototypes"][chosen] + random.normal(size=(len(chosen), len(spread))) @ spread
    return unit_rows(points), owners[chosen].astype(int)


def fit_head(points: np.ndarray, targets: np.ndarray, weights: np.ndarray, classes: int) -> np.ndarray:
    """Logistic regression, as rows of weights and a bias. Steps are scaled by a bound on the curvature (Böhning's),
    so that there is no learning rate to tune."""
    inputs = np.column_stack([points - points.mean(0), np.ones(len(points))]).astype(np.float32)
    weighted = (inputs * (weights / weights.sum())[:, None]).astype(np.float32)
    curvature = inputs.T @ weighted / 2 + WEIGHT_DECAY * np.eye(inputs.shape[1])
    step, truth = np.linalg.inv(curvature).astype(np.float32), np.eye(classes, dtype=np.float32)[targets]
    head = ahead = np.zeros((classes, inputs.shape[1]), np.float32)
    for number in range(STEPS):
        scores = inputs @ ahead.T
        chances = np.exp(scores - scores.max(1, keepdims=True))
        gradient = (chances / chances.sum(1, keepdims=True) - truth).T @ weighted + np.float32(WEIGHT_DECAY) * ahead
        head, before = ahead - gradient @ step, head
        ahead = head + np.float32(min(number / (number + 3), 0.9)) * (head - before)
    head[:, -1] -= head[:, :-1] @ points.mean(0)
    return head


def _fitted(base: Bundle, labels: tuple[str, ...], taught: Examples, keep_old: bool) -> Bundle:
    points, targets, weights = taught.embeddings, taught.targets, np.ones(len(taught.targets))
    arrays, quiet = describe_classes(points, targets), quiet_labels(labels, targets, taught.motion)
    if keep_old:
        old_points, old_targets = _remembered(base)
        adapted = np.isin(old_targets, targets)
        points, targets = np.concatenate([points, old_points]), np.concatenate([targets, old_targets])
        weights = np.concatenate([weights, np.where(adapted, REMEMBERED_SHARE, 1)])
        joined = {
            name: np.concatenate([base.arrays[name], arrays[name]]) for name in ("prototypes", "prototype_labels")
        }
        arrays, quiet = {**joined, "spread": base.arrays["spread"]}, (*base.decision.quiet_labels, *quiet)
    arrays["head"] = fit_head(points, targets, weights, len(labels))
    return replace(
        base, labels=labels, arrays=base.arrays | arrays, decision=replace(base.decision, quiet_labels=quiet)
    )


def _hold_out(recordings: list[Recording], window: int) -> tuple[list[Recording], list[Recording], str]:
    targets = np.unique([each.label for each in recordings], return_inverse=True)[1]
    subjects, names = (np.array([getattr(each, name) for each in recordings]) for name in ("subject", "name"))
    held, kind = hold_groups(targets, subjects, names, HELD_SHARE)
    lengths = np.array([len(each.samples) for each in recordings])
    cuts = end_starts(lengths, window) if kind == "time" else np.where(held, 0, lengths)
    starts = [replace(each, samples=each.samples[:cut]) for each, cut in zip(recordings, cuts, strict=True) if cut]
    ends = [replace(each, samples=each.samples[cut:]) for each, cut in zip(recordings, cuts, strict=True)]
    return starts, [each for each in ends if len(each.samples)], HELD_OUT[kind]


def teach(base: Bundle, recordings: list[Recording], keep_old: bool) -> Bundle:
    if not {"prototypes", "prototype_labels", "spread"} <= base.arrays.keys():
        raise EdgeharError("this model has no embedding to teach. Use the bundled one, or one of the default recipe.")
    new = sorted({recording.label for recording in recordings})
    labels = tuple(dict.fromkeys([*(base.labels if keep_old else ()), *new]))
    check_labels(labels)
    core = open_core(base)
    bundle = _fitted(base, labels, _examples(core, recordings, labels), keep_old)
    card = {key: value for key, value in base.card.items() if key not in ("held_out", "score", "rebuild")}
    card["taught"] = f"{', '.join(new)}, from {sum(recording.seconds for recording in recordings):.0f} s of recordings"
    card["recording_digests"] = sorted({*card.get("recording_digests", ()), *(each.digest for each in recordings)})

    learning, held, on = _hold_out(recordings, base.front_end.window)
    if not held:
        return replace(bundle, card=card)
    trial = _fitted(base, labels, _examples(core, learning, labels), keep_old)
    if len(labels) > 1:
        plain = _examples(core, held, labels, varied=False)
        accuracy = float((taught_scores(trial, plain.embeddings).argmax(1) == plain.targets).mean())
        card["held_out"] = {"accuracy": accuracy, "windows": len(plain.targets), "on": on}
    # Calibrated on varied windows, since tomorrow's movement will differ more than the held-out part does.
    varied = _examples(core, held, labels)
    fitted = calibrated(trial, taught_scores(trial, varied.embeddings), varied.embeddings, varied.targets)
    bar = min(fitted.least_familiarity, base.decision.least_familiarity if keep_old else MOST_DEMANDING)
    decision = replace(fitted, least_familiarity=bar, quiet_labels=bundle.decision.quiet_labels)
    return replace(bundle, decision=decision, card=card)
