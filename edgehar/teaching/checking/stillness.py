"""Examples that move less than their class does."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from edgehar.teaching.checking.suspects import Example, Suspect, by_class

STILL_MOTION = 0.015  # g of standard deviation in a second: a sensor's noise, and a little
STILL_SHARE = 0.4  # of an example's seconds, more than in its class
MOVING_CLASS = 0.04  # g: the usual motion of a class in which stillness is a fault
MOVING_PEAK = 0.08  # g: the same for a class's liveliest second, where its movement is brief
MOST_PEERS = 50


def _stillness(example: Example, peers: list[Example]) -> str | None:
    share = np.mean(example.motion < STILL_MOTION)
    if share == 1 and np.quantile([each.motion.max() for each in peers], 0.25, method="higher") > MOVING_PEAK:
        return "nothing moves in it"
    usual_share = np.quantile([np.mean(each.motion < STILL_MOTION) for each in peers], 0.75, method="lower")
    if share > usual_share + STILL_SHARE and np.median([np.median(each.motion) for each in peers]) > MOVING_CLASS:
        return f"nothing moves for {share:.0%} of it"
    return None


def still_examples(examples: list[Example]) -> Iterator[Suspect]:
    for label, members in by_class(examples).items():
        for example in members:
            if len(members) < 2 or example.is_background or np.mean(example.motion < STILL_MOTION) <= STILL_SHARE:
                continue
            peers = [each for each in members if each is not example]
            if fault := _stillness(example, peers[:: len(peers) // MOST_PEERS + 1]):
                yield example.suspect("still", f"{fault}, unlike the rest of {label}. Trim or delete it")
