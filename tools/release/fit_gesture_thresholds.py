"""Fits how closely everyday movement comes to a gesture, from the open sets, and writes the few numbers that ship.

Lively moments of the open sets stand in for gestures. Each is matched against other people's days.
"""

import json

import numpy as np
from scipy.spatial.transform import Rotation

from edgehar.native.gestures import Spotter, gesture_rows
from edgehar.teaching.gestures import THRESHOLDS_FILE, effort, traits
from tools.release.build_everyday import open_sets

EXAMPLES, HOURS = 300, 16
RATES = (0.07, 0.25, 1.0)
"""Matches an hour."""


def main() -> None:
    random, dataset = np.random.default_rng(0), open_sets()
    nurses = [each for each in dataset.weak if each.source == "nurse_shifts"]
    people = sorted({each.subject for each in nurses})[::2]
    searched = [each for each in dataset.weak if each.subject in people or each.source == "written_exams"]
    pools = (
        [each for each in nurses if each.subject not in people],
        [each for each in dataset.recordings if each.source == "wisdm"],
    )
    examples: list[np.ndarray] = []
    while len(examples) < EXAMPLES:
        pool = pools[len(examples) % 3 == 0]  # most share the searched days' watch and axes, as a user's would
        samples, length = pool[random.integers(len(pool))].samples, round(6 * (100 / 6) ** random.random())
        piece = samples[(start := random.integers(max(1, len(samples) - length))) : start + length]
        piece = piece if pool is pools[0] else piece @ Rotation.random(None, random).as_matrix()
        if effort(rows := gesture_rows(piece)) / length > 0.2 * 5 ** (len(examples) / EXAMPLES):
            examples.append(rows)
    table = np.array([(0, len(rows), effort(rows), 1) for rows in examples])
    spotter, size, closest = Spotter(table, np.concatenate(examples), dataset.rate), round(600 * dataset.rate), []
    for _ in range(6 * HOURS):
        day = (long := [each for each in searched if len(each.samples) > size])[random.integers(len(long))].samples
        start = random.integers(len(day) - size)
        closest.append(spotter.shares(day[start : start + size]).reshape(-1, 60, EXAMPLES).min(1))
    ranked = np.sort(np.concatenate(closest), axis=0)
    inputs = np.array([traits(rows, rate) for rate in RATES for rows in examples])
    wanted = np.log(np.concatenate([ranked[round(rate * HOURS) - 1] for rate in RATES]))
    weights = np.linalg.lstsq(inputs, wanted, rcond=None)[0]
    print(f"weights {weights.round(3)}, missing by {np.std(inputs @ weights - wanted):.0%}")
    about = {"from": "nurse_shifts, written_exams and wisdm: see everyday's card", "rate": dataset.rate}
    THRESHOLDS_FILE.write_text(json.dumps({**about, "weights": weights.round(4).tolist()}, indent=1) + "\n")


if __name__ == "__main__":
    main()
