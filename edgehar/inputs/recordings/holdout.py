"""What to score on: other people if there are any, else other recordings, else the ends of the recordings."""

from __future__ import annotations

import numpy as np

HELD_OUT = {
    "subject": "people it had not seen",
    "recording": "recordings it had not seen, of the same people",
    "time": "the ends of the recordings it learnt from, which flatters it",
}
"""What a score was measured on, by how its windows were held out."""


def each_class_has_two(targets: np.ndarray, groups: np.ndarray) -> bool:
    return all(len(np.unique(groups[targets == target])) > 1 for target in np.unique(targets))


def hold_groups(targets: np.ndarray, subjects: np.ndarray, names: np.ndarray, share: float) -> tuple[np.ndarray, str]:
    """Which items to hold out, and by what. None, and by "time", if some class has just one recording."""
    for kind, groups in (("subject", subjects), ("recording", names)):
        if each_class_has_two(targets, groups):
            return _hold_groups(targets, groups, share), kind
    return np.zeros(len(targets), bool), "time"


def _hold_groups(targets: np.ndarray, groups: np.ndarray, share: float) -> np.ndarray:
    """Take groups until each class has about its share held out, never most of a class."""
    totals = np.bincount(targets)
    present = totals > 0
    held = np.zeros(len(targets), bool)

    def distance(chosen: np.ndarray) -> float:
        shares = np.bincount(targets[chosen], minlength=len(totals))[present] / totals[present]
        return float(np.inf if shares.max() == 1 else np.abs(shares - share).sum() + (shares == 0).sum())

    for group in np.random.default_rng(0).permutation(np.unique(groups)):
        if distance(trial := held | (groups == group)) < distance(held):
            held = trial
    return held


def end_starts(lengths: np.ndarray, window: int) -> np.ndarray:
    """Where the held-out last third of each recording starts. At its very end, if it is too short to divide."""
    cuts = np.minimum(lengths * 2 // 3, lengths - window * 5 // 4)
    return np.where(cuts >= window, cuts, lengths)
