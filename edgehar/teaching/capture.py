"""Cuts gestures out of a live signal: each is a movement between two moments of stillness."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from edgehar.events import teaching_events
from edgehar.messages import Block, EventHandler
from edgehar.teaching.gestures import LONGEST, SHORTEST

LOOK_SECONDS, STILL_SECONDS, MARGIN_SECONDS = 0.1, 0.7, 0.4
MOVING = 0.15
"""g of range on an axis, within three looks."""


def _looks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Blocks of one length, however the source delivers."""
    held = None
    for block in blocks:
        t, samples = (np.r_[held.t, block.t], np.r_[held.samples, block.samples]) if held else (block.t, block.samples)
        size = max(1, round(LOOK_SECONDS * block.rate))
        whole = len(t) // size * size
        yield from (Block(t[at : at + size], samples[at : at + size], block.rate) for at in range(0, whole, size))
        held = Block(t[whole:], samples[whole:], block.rate)


def catch_gestures(blocks: Iterable[Block], on_ready: Callable[[], None], on_event: EventHandler) -> Iterator[Block]:
    """`on_ready` is called whenever the wrist is still and the next one may begin."""
    recent: list[Block] = []
    ready, began, moved = False, None, None
    for look in _looks(blocks):
        recent, now = [each for each in (*recent, look) if each.t[-1] > look.t[-1] - LONGEST - 3], look.t[-1]
        moved = look.t[0] if moved is None else moved
        if np.ptp(np.concatenate([each.samples[:, :3] for each in recent[-3:]]), axis=0).max() > MOVING:
            began, moved = look.t[0] if began is None and ready else began, now
        elif now - moved > (STILL_SECONDS if began is not None else MARGIN_SECONDS) and (
            began is not None or not ready
        ):
            if began is not None and SHORTEST <= moved - began <= LONGEST + 3 * LOOK_SECONDS:
                t, samples = (np.concatenate([getattr(each, name) for each in recent]) for name in ("t", "samples"))
                inside = (t > began - MARGIN_SECONDS) & (t < moved + MARGIN_SECONDS)
                yield Block(t[inside], samples[inside], look.rate)
            elif began is not None:
                on_event(
                    teaching_events.GESTURE_REFUSED.event(
                        f"that took {moved - began:.1f} s, and a gesture takes {SHORTEST:g} to {LONGEST:g} s",
                    )
                )
            ready, began = True, None
            on_ready()
