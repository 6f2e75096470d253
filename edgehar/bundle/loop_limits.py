"""What the loops of a bundle's model may do.

A recurrent layer is a loop. One is allowed if the file itself shows that it ends and does not grow: its count of
steps is a constant, all that it carries from step to step has a constant shape, and it holds no other loop.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from edgehar.native.settings import LONGEST_WINDOW

MOST_STEPS = LONGEST_WINDOW
"""Of one loop: a step for each sample."""
MOST_OPERATIONS = 1_000_000
"""Over all steps of all loops. Four layers of LSTM over 512 samples take 60,000."""
MOST_CARRIED_VALUES = 1 << 30
"""Over all steps of all loops. Those four layers, 256 wide, carry a quarter of this."""

UNCOUNTED = "has a loop with no fixed count of steps, which need never end"
GROWING = "has a loop whose state is not held to a fixed shape"
NESTED = "has a loop or a branch within another"


class Unsafe(Exception):
    """Its text finishes the sentence "The model ..."."""


class Loop(NamedTuple):
    steps: int
    operators: int
    """In one step."""
    carried_values: int
    """That one step changes."""


def check_loops(loops: Sequence[Loop]) -> None:
    if any(loop.steps > MOST_STEPS for loop in loops):
        raise Unsafe(f"has a loop of over {MOST_STEPS} steps")
    if sum(loop.steps * loop.operators for loop in loops) > MOST_OPERATIONS:
        raise Unsafe(f"has loops of over {MOST_OPERATIONS} operations in all")
    if sum(loop.steps * loop.carried_values for loop in loops) > MOST_CARRIED_VALUES:
        raise Unsafe("has loops that carry more state than any recurrent layer needs")
