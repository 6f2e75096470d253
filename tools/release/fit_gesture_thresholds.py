"""Fits how closely active daily movement comes to a gesture, from the open sets, and writes the few numbers that ship.

Lively moments of those sets stand in for gestures. Each is matched against other people wearing the same watch.
"""

import json

import numpy as np

from edgehar.native.detect import RATE
from edgehar.native.gestures import Spotter, gesture_rows
from edgehar.native.signal import resample
from edgehar.teaching.gestures import THRESHOLDS_FILE, effort, traits
from tools.rigs.real_data import packed_recordings

EXAMPLES, HOURS = 150, 8
"""For each set."""
SETS = ("wisdm", "nurse_shifts")
RATES = (0.25, 1.0, 4.0)
"""Matches an hour."""
PIECE, ACTIVE = 60, 0.04
"""Samples, of which each gives at most one match; and g of spread, from which such a piece is active."""


def closest_matches(name: str, random: np.random.Generator) -> tuple[list[np.ndarray], np.ndarray]:
    """Examples, and the share of each one's effort that is met as often as `RATES` says."""
    recordings = packed_recordings(name)
    people, size = sorted({each.subject for each in recordings})[::2], 10 * PIECE
    sides: tuple[list[np.ndarray], ...] = [], []
    for each in recordings:
        rows = resample(each.samples, each.rate, RATE)
        pieces = rows[: len(rows) // size * size].reshape(-1, size, 3)
        sides[each.subject in people].extend(
            pieces[np.median(pieces.reshape(-1, 10, PIECE, 3).std(2).mean(2), 1) > ACTIVE]
        )
    examples: list[np.ndarray] = []
    while len(examples) < EXAMPLES:
        length = round(8 * (100 / 8) ** random.random())
        rows = gesture_rows(sides[0][random.integers(len(sides[0]))][random.integers(size - length) :][:length])
        if effort(rows) / length > 0.2 * 5 ** (len(examples) / EXAMPLES):
            examples.append(rows)
    spotter = Spotter(np.array([(0, len(rows), effort(rows), 1) for rows in examples]), np.concatenate(examples), RATE)
    searched = random.permutation(len(sides[1]))[: HOURS * 3600 * RATE // size]
    closest = np.concatenate([spotter.shares(sides[1][n]).reshape(-1, PIECE, EXAMPLES).min(1) for n in searched])
    return examples, np.sort(closest, axis=0)[[round(rate * len(closest) * PIECE / RATE / 3600) - 1 for rate in RATES]]


def main() -> None:
    random = np.random.default_rng(0)
    found = [closest_matches(name, random) for name in SETS]
    examples, shares = [rows for own, _ in found for rows in own], np.hstack([own for _, own in found])
    inputs = np.array([traits(rows, rate) for rate in RATES for rows in examples])
    wanted = np.log(shares.ravel())
    weights = np.linalg.lstsq(inputs, wanted, rcond=None)[0]
    print(f"weights {weights.round(3)}, missing by {np.std(inputs @ weights - wanted):.0%}")
    about = {"from": f"{' and '.join(SETS)}: see everyday's card", "rate": RATE}
    THRESHOLDS_FILE.write_text(json.dumps({**about, "weights": weights.round(4).tolist()}, indent=1) + "\n")


if __name__ == "__main__":
    main()
