"""Times several things by turns, so that a noisy machine is equally unkind to each."""

from collections.abc import Callable
from time import perf_counter

import numpy as np


def interleaved(steps: dict[str, Callable[[], object]], rounds: int = 100, turn: float = 0.01) -> dict[str, np.ndarray]:
    """Microseconds for every call. Each step runs for `turn` seconds a round, after one call to warm the caches."""
    times: dict[str, list[float]] = {name: [] for name in steps}
    for _ in range(rounds):
        for name, step in steps.items():
            step()
            end = now = perf_counter()
            end += turn
            while now < end:
                start = perf_counter()
                step()
                times[name].append((now := perf_counter()) - start)
    return {name: np.array(seconds) * 1e6 for name, seconds in times.items()}


def verdict(value: float, bound: float, at_least: bool) -> str:
    return "met" if (value >= bound if at_least else value <= bound) else "**missed**"
