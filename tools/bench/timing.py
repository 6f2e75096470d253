"""Times several things by turns, so that a noisy machine is equally unkind to each."""

from collections.abc import Callable, Sequence
from time import perf_counter

import numpy as np

PEAK = "import re; print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1], flush=True)"
"""A statement that prints the peak memory, in KB."""
Turns = list[np.ndarray]
"""For each round, the microseconds of every call."""


def interleaved(steps: dict[str, Callable[[], object]], rounds: int = 100, turn: float = 0.01) -> dict[str, Turns]:
    """Each step runs for `turn` seconds a round, after one call to warm the caches."""
    times: dict[str, Turns] = {name: [] for name in steps}
    for _ in range(rounds):
        for name, step in steps.items():
            step()
            seconds, now = [], perf_counter()
            end = now + turn
            while now < end:
                start = perf_counter()
                step()
                seconds.append((now := perf_counter()) - start)
            times[name].append(np.array(seconds) * 1e6)
    return times


def paired_ratio(ours: Sequence[float | np.ndarray], peer: Sequence[float | np.ndarray]) -> float:
    """The median, over rounds, of the ratio within a round. The machine's speed changes from one second to the next."""
    return float(np.median([np.median(one) / np.median(other) for one, other in zip(ours, peer, strict=True)]))
