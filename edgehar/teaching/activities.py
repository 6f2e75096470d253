"""Learns activities from a few recordings: a new linear head on the bundle's embedding. NumPy only."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from edgehar.bundle.contents import Bundle, check_labels
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.holdout import HELD_OUT, end_starts, hold_groups
from edgehar.inputs.recordings.recording import Recording
from edgehar.native.decide import DecisionSettings
from edgehar.runtime.core import Core, open_core, taught_scores, unit_rows
from edgehar.teaching.calibration import calibrated, describe_classes, quiet_labels
from edgehar.teaching.variations import EXAMPLES_PER_CLASS, varied_windows

REMEMBERED_SHARE = 0.25
"""The weight of the bundle's memory of a class that is also being taught, beside 1 for the new examples."""
POSTURE_WEIGHT, LEAST_POSTURE_SPREAD = 0.15, 0.03
WEIGHT_DECAY = 3e-4
STEPS = 200
HELD_SHARE = 0.25
MOST_DEMANDING = 0.85
"""The highest threshold for `unknown`: one sitting shows less variety than the activity has."""
OUTDATED_BY_TEACHING = ("held_out", "held_out_events", "detection", "score", "rebuild")
"""Of the base's card."""


class Examples(NamedTuple):
    embeddings: np.ndarray
    targets: np.ndarray
    motion: np.ndarray
    postures: np.ndarray


def examples_of(
    core: Core, recordings: list[Recording], labels: tuple[str, ...], varied: bool = True, either_wrist: bool = False
) -> Examples:
    random, front_end, parts = np.random.default_rng(0), core.front_end, []
    for label in sorted({recording.label for recording in recordings}):
        own = [each for each in recordings if each.label == label]
        if varied:
            windows = varied_windows(front_end, own, random, either_wrist)
        else:
            stride = max(front_end.settings.hop, sum(len(each.samples) for each in own) // 500)
            windows = np.concatenate([front_end.windows(each.samples, each.rate, stride) for each in own])
        _, embeddings, motion = core.outputs(windows)
        assert embeddings is not None
        parts.append(
            (unit_rows(embeddings), np.full(len(windows), labels.index(label)), motion, front_end.posture(windows))
        )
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


def _heads(
    points: np.ndarray, postures: np.ndarray, targets: np.ndarray, weights: np.ndarray, classes: int
) -> dict[str, np.ndarray]:
    """The embedding of a model that ignores mounting cannot tell which way the arm points, so the posture joins it."""
    scale = POSTURE_WEIGHT / np.sqrt(postures.var(0) + LEAST_POSTURE_SPREAD**2)
    both = fit_head(np.hstack([points, postures * scale]), targets, weights, classes)
    size = points.shape[1]
    heads = {"head": np.column_stack([both[:, :size], both[:, -1]]), "posture_head": both[:, size:-1] * scale}
    return {name: np.ascontiguousarray(head, np.float32) for name, head in heads.items()}


def fitted(
    base: Bundle, labels: tuple[str, ...], taught: Examples, keep_old: bool, weights: np.ndarray | None = None
) -> Bundle:
    """A new head, for which the base's operating points no longer hold."""
    points, targets, _, postures = taught
    weights = np.ones(len(targets)) if weights is None else weights
    arrays, quiet = describe_classes(points, targets), quiet_labels(labels, targets, taught.motion)
    decision = replace(base.decision, quiet_labels=quiet, still_motion=DecisionSettings.still_motion)
    if keep_old:
        old_points, old_targets = _remembered(base)
        adapted = np.isin(old_targets, targets)
        points, targets = np.concatenate([points, old_points]), np.concatenate([targets, old_targets])
        weights = np.concatenate([weights, np.where(adapted, REMEMBERED_SHARE, 1)])
        # The old classes hold in any posture, so they borrow the new ones'.
        postures = np.concatenate([postures, np.random.default_rng(0).choice(postures, len(old_points))])
        joined = {
            name: np.concatenate([base.arrays[name], arrays[name]]) for name in ("prototypes", "prototype_labels")
        }
        arrays = {**joined, "spread": base.arrays["spread"]}
        decision = replace(base.decision, quiet_labels=(*base.decision.quiet_labels, *quiet))
    if base.front_end.causal:
        arrays |= _heads(points, postures, targets, weights, len(labels))
    else:
        arrays["head"] = fit_head(points, targets, weights, len(labels))
    return replace(base, labels=labels, arrays=base.arrays | arrays, decision=decision, operating_points=())


def _confusions(labels: tuple[str, ...], targets: np.ndarray, said: np.ndarray) -> list[dict[str, Any]]:
    """The commonest mistakes, each as a share of its class's windows."""
    pairs = Counter(zip(targets[targets != said].tolist(), said[targets != said].tolist(), strict=True))
    shares = {pair: count / int((targets == pair[0]).sum()) for pair, count in pairs.items()}
    worst = sorted(shares, key=shares.__getitem__, reverse=True)[:5]
    return [{"label": labels[a], "taken_for": labels[b], "share": round(shares[a, b], 3)} for a, b in worst]


def _hold_out(recordings: list[Recording], window: int) -> tuple[list[Recording], list[Recording], str]:
    targets = np.unique([each.label for each in recordings], return_inverse=True)[1]
    subjects, names = (np.array([getattr(each, name) for each in recordings]) for name in ("subject", "name"))
    held, kind = hold_groups(targets, subjects, names, HELD_SHARE)
    lengths = np.array([len(each.samples) for each in recordings])
    cuts = end_starts(lengths, window) if kind == "time" else np.where(held, 0, lengths)
    starts = [replace(each, samples=each.samples[:cut]) for each, cut in zip(recordings, cuts, strict=True) if cut]
    ends = [replace(each, samples=each.samples[cut:]) for each, cut in zip(recordings, cuts, strict=True)]
    return starts, [each for each in ends if len(each.samples)], HELD_OUT[kind]


def labels_for(base: Bundle, recordings: list[Recording], keep_old: bool) -> tuple[str, ...]:
    if not {"prototypes", "prototype_labels", "spread"} <= base.arrays.keys():
        raise EdgeharError("this model has no embedding to teach. Use everyday, or one of the default recipe.")
    new = sorted({recording.label for recording in recordings})
    labels = tuple(dict.fromkeys([*(base.labels if keep_old else ()), *new]))
    check_labels(labels)
    return labels


def taught_card(base: Bundle, taught: Bundle, recordings: list[Recording], either_wrist: bool) -> dict[str, Any]:
    card = {key: value for key, value in base.card.items() if key not in OUTDATED_BY_TEACHING}
    names = ", ".join(sorted({recording.label for recording in recordings}))
    card["taught"] = f"{names}, from {sum(recording.seconds for recording in recordings):.0f} s of recordings"
    card["recording_digests"] = sorted({*card.get("recording_digests", ()), *(each.digest for each in recordings)})
    if "posture_head" in taught.arrays:  # the network ignores the mounting, but the posture beside it does not
        wrist = "either wrist" if either_wrist else "the same wrist"
        card["orientation"] = f"As the sensor was worn in the recordings that it was taught from, on {wrist}."
    return card


def held_out_score(labels: tuple[str, ...], targets: np.ndarray, said: np.ndarray, on: str) -> dict[str, Any]:
    return {
        "accuracy": float((said == targets).mean()),
        "windows": len(said),
        "on": on,
        "confusions": _confusions(labels, targets, said),
        "matrix": [np.bincount(said[targets == n], minlength=len(labels)).tolist() for n in range(len(labels))],
    }


def with_calibration(base: Bundle, bundle: Bundle, trials: list[tuple[Bundle, Examples]], keep_old: bool) -> Bundle:
    """Each trial is a head and varied windows that it has not seen. Tomorrow's movement will differ as much."""
    fits = [
        calibrated(trial, taught_scores(trial, held.embeddings, held.postures), held.embeddings, held.targets)
        for trial, held in trials
    ]
    most_demanding = base.decision.least_familiarity if keep_old else MOST_DEMANDING
    decision = replace(
        fits[0],
        temperature=float(np.median([each.temperature for each in fits])),
        least_familiarity=min(float(np.median([each.least_familiarity for each in fits])), most_demanding),
        quiet_labels=bundle.decision.quiet_labels,
    )
    return replace(bundle, decision=decision)


def teach_activities(base: Bundle, recordings: list[Recording], keep_old: bool, either_wrist: bool = False) -> Bundle:
    labels = labels_for(base, recordings, keep_old)
    core = open_core(base)
    bundle = fitted(base, labels, examples_of(core, recordings, labels, either_wrist=either_wrist), keep_old)
    card = taught_card(base, bundle, recordings, either_wrist)

    learning, held, on = _hold_out(recordings, base.front_end.window)
    if not held:
        return replace(bundle, card=card)
    trial = fitted(base, labels, examples_of(core, learning, labels, either_wrist=either_wrist), keep_old)
    if len(labels) > 1:
        plain = examples_of(core, held, labels, varied=False)
        said = taught_scores(trial, plain.embeddings, plain.postures).argmax(1)
        card["held_out"] = held_out_score(labels, plain.targets, said, on)
    return with_calibration(base, replace(bundle, card=card), [(trial, examples_of(core, held, labels))], keep_old)
