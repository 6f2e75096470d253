"""The same signal under two names, even if one is trimmed, rounded, rescaled or has its axes swapped.

As in audio fingerprinting (Wang, An Industrial-Strength Audio Search Algorithm, 2003), each peak gets a short hash of
what follows it. Two signals that share a hash are then compared sample by sample, at the offset that it gives.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from edgehar.teaching.checking.suspects import Suspect

HASH_SAMPLES = 24
PEAK_SPACING = 4  # samples on each side that a peak is higher than
LEAST_RISE = 2e-4  # of the mean length. Less is rounding
LEAST_VARIATION = 1e-3  # of the mean length. Two sensors that lie still are alike without being copies
MOST_SHARING = 12  # places with one hash. More is a rhythm, and no fingerprint
SHARED_PART = 0.5  # of the shorter signal
MOST_DIFFERENCE = 0.05  # of the signal's standard deviation. A movement that is done again differs far more
LEAST_CHANGES = 12  # in the samples that are compared


def _lengths(samples: np.ndarray) -> np.ndarray:
    return np.linalg.norm(samples.astype(np.float64), axis=1)


def _hashes(lengths: np.ndarray) -> Iterator[tuple[int, int]]:
    """For the start and each peak: which of the next samples rise, as bits, and where it is."""
    if len(lengths) <= HASH_SAMPLES:
        yield -len(lengths), 0
        return
    windows = np.lib.stride_tricks.sliding_window_view
    highest = windows(np.pad(lengths, PEAK_SPACING, "edge"), 2 * PEAK_SPACING + 1).max(1)
    rises = np.diff(lengths) > LEAST_RISE * lengths.mean()
    is_peak = (lengths == highest) & np.r_[True, rises]
    is_peak[0] = True
    places = np.flatnonzero(is_peak[: len(lengths) - HASH_SAMPLES])
    bits = windows(rises, HASH_SAMPLES)[places] @ (1 << np.arange(HASH_SAMPLES))
    yield from zip(bits.tolist(), places.tolist(), strict=True)


def _overlap(first: np.ndarray, second: np.ndarray, offset: int) -> tuple[np.ndarray, np.ndarray]:
    first = first[max(offset, 0) :]
    second = second[max(-offset, 0) :]
    return first[: len(second)], second[: len(first)]


def _is_copy(first: np.ndarray, second: np.ndarray, offset: int) -> bool:
    shortest = min(len(first), len(second))
    first, second = _overlap(first, second, offset)
    if len(first) < SHARED_PART * shortest or np.count_nonzero(np.diff(first)) < LEAST_CHANGES or not second.any():
        return False
    first = first / first.mean()
    second = second / second.mean()
    return bool(first.std() > LEAST_VARIATION and (first - second).std() < MOST_DIFFERENCE * first.std())


def copied_pairs(signals: list[np.ndarray]) -> list[tuple[int, int]]:
    lengths = [_lengths(samples) for samples in signals]
    places = defaultdict(list)
    for index, own in enumerate(lengths):
        for bits, place in _hashes(own):
            places[bits].append((index, place))
    votes: Counter[tuple[int, int, int]] = Counter()
    for sharing in places.values():
        if len(sharing) > MOST_SHARING:
            sharing = [(index, place) for index, place in sharing if place == 0]
        for number, (first, first_place) in enumerate(sharing):
            for second, second_place in sharing[number + 1 : number + MOST_SHARING]:
                if first != second:
                    votes[first, second, first_place - second_place] += 1
    pairs = set()
    for (first, second, offset), count in votes.items():
        is_short = min(len(lengths[first]), len(lengths[second])) < 4 * HASH_SAMPLES
        if (count > 1 or is_short) and _is_copy(lengths[first], lengths[second], offset):
            pairs.add((first, second))
    return sorted(pairs)


def copies(signals: list[tuple[str, np.ndarray]]) -> Iterator[Suspect]:
    """Each signal comes with its file. Both of a pair are named, since nothing shows which came first."""
    for first, second in copied_pairs([samples for _, samples in signals]):
        names = signals[first][0], signals[second][0]
        for name, other in (names, names[::-1]):
            if name != other:
                yield Suspect(name, "copy", f"it holds the same signal as {other}. Keep one of them")
