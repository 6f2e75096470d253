"""One recording that the studio is making."""

from __future__ import annotations

import time
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.common.storage import write_atomically
from edgehar.dashboard.recent import QUIET_SECONDS
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.names import escape
from edgehar.inputs.recordings.writer import canonical_rows, recording_header
from edgehar.messages import Block
from edgehar.sinks.base import Channel
from edgehar.sinks.capture import wearer_of

COUNTDOWN_SECONDS = 2.0
ABANDONED_SECONDS = 15.0
"""Without a sample, after which the recording ends with what it has. A phone resends after a shorter outage."""
WHOLE_SHARE = 0.9
"""Of the seconds asked for, below which a recording is said to be cut short."""


def _unused_path(folder: Path, wearer: str) -> Path:
    stem = f"{escape(wearer, '_')}_{time.strftime('%Y%m%d-%H%M%S')}"
    paths = (folder / (f"{stem}-{number}.csv" if number > 1 else f"{stem}.csv") for number in count(1))
    return next(path for path in paths if not path.exists())


class Take:
    def __init__(self, channel: Channel, label: str, seconds: float, shortest: float) -> None:
        """With no label, it is a long recording, to be marked. Less than `shortest` seconds is not worth keeping."""
        self.channel = channel
        self.label = label
        self._seconds = seconds
        self._shortest = shortest
        self._blocks: list[Block] = []
        self._start = 0.0
        self._elapsed = -COUNTDOWN_SECONDS
        self._heard = time.monotonic()
        self._stopped = False

    def add(self, block: Block) -> None:
        if not self._blocks:
            self._start = float(block.t[0]) + COUNTDOWN_SECONDS
        self._blocks.append(block)
        self._elapsed = float(block.t[-1]) - self._start
        self._heard = time.monotonic()

    def stop(self) -> None:
        self._stopped = True

    @property
    def is_over(self) -> bool:
        return self._stopped or self._elapsed >= self._seconds or time.monotonic() - self._heard > ABANDONED_SECONDS

    def state(self) -> dict[str, Any]:
        waiting = self.channel.state != "running" or time.monotonic() - self._heard > QUIET_SECONDS
        return {"label": self.label, "elapsed": self._elapsed, "seconds": self._seconds, "waiting": waiting}

    def save(self, folder: Path) -> str:
        """Gives what to tell the user."""
        blocks = list(self._blocks)
        if not blocks or self._elapsed <= 0:
            raise EdgeharError("nothing had been recorded yet, so nothing was saved.")
        times = np.concatenate([block.t for block in blocks])
        width = min(block.samples.shape[1] for block in blocks)
        samples = np.concatenate([block.samples[:, :width] for block in blocks])
        inside = (times >= self._start) & (times < self._start + self._seconds)
        held = inside.sum() / blocks[-1].rate
        if inside.sum() < 2 or held < WHOLE_SHARE * self._shortest:
            raise EdgeharError(f"the sensor sent only {held:.1f} s, so nothing was saved. Check it, and record again.")
        path = _unused_path(folder / escape(self.label), wearer_of(self.channel))
        rows = canonical_rows(times[inside] - times[inside][0], samples[inside])
        write_atomically(path, recording_header(width) + rows)
        saved = f"Saved {held:.0f} s of {self.label}." if self.label else f"Saved {held:.0f} s. Now mark it."
        if held < WHOLE_SHARE * self._seconds and not self._stopped:
            return f"{saved} The sensor sent nothing for the rest of the {self._seconds:g} s."
        return saved
