"""A picture of the bouts over the signal."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.common.storage import atomic_file, check_writable
from edgehar.errors import EdgeharError, require
from edgehar.messages import STILL, UNKNOWN, Block
from edgehar.sinks.base import Channel, Sink

COLUMNS = 4096
_FORMATS = (".png", ".svg", ".pdf")


class Envelope:
    """The lowest and highest value in each of a fixed number of columns, which widen as the signal grows."""

    def __init__(self) -> None:
        self.seconds = 1 / 32
        self.low, self.high = np.full((2, COLUMNS, 3), np.nan, np.float32)

    def add(self, block: Block) -> None:
        while block.t[-1] >= COLUMNS * self.seconds:
            self.seconds *= 2
            for bound, merge in ((self.low, np.fmin), (self.high, np.fmax)):
                bound[: COLUMNS // 2], bound[COLUMNS // 2 :] = merge(bound[::2], bound[1::2]), np.nan
        columns = (block.t / self.seconds).astype(int)
        starts = np.flatnonzero(np.diff(columns, prepend=-1))
        for bound, merge in ((self.low, np.fmin), (self.high, np.fmax)):
            bound[columns[starts]] = merge(bound[columns[starts]], merge.reduceat(block.samples[:, :3], starts))


class Plot(Sink):
    """It draws the bouts of each channel's summary."""

    wants_samples = True
    wants_decisions = False

    def __init__(self, path: Path) -> None:
        require("matplotlib", "plot", "--plot")
        if path.suffix.lower() not in _FORMATS:
            raise EdgeharError(f"--plot takes a file name ending in {', '.join(_FORMATS)}, not {path}.")
        check_writable(path)
        self._path = path
        self._envelopes: dict[Channel, Envelope] = defaultdict(Envelope)

    def samples(self, channel: Channel, block: Block) -> None:
        self._envelopes[channel].add(block)

    def close(self) -> None:
        if not self._envelopes:
            return
        import matplotlib
        from matplotlib.figure import Figure

        with matplotlib.rc_context({"text.parse_math": False}):  # a label may hold dollar signs
            figure = Figure((12, 5 * len(self._envelopes)), layout="constrained")
            for channel, part in zip(
                self._envelopes, figure.subfigures(len(self._envelopes), squeeze=False).flat, strict=True
            ):
                self._draw(channel, *part.subplots(2, sharex=True))
            with atomic_file(self._path) as file:
                figure.savefig(file, format=self._path.suffix[1:].lower(), dpi=110)

    def _draw(self, channel: Channel, timeline: Any, signal: Any) -> None:
        envelope = self._envelopes[channel]
        bouts = channel.summary.bouts if channel.summary else ()
        used = np.flatnonzero(np.isfinite(envelope.low[:, 0]))
        span = (used[-1] + 1) * envelope.seconds
        unit, name = (3600, "hours") if span > 10800 else (60, "minutes") if span > 600 else (1, "seconds")
        for axis, letter in enumerate("xyz"):
            values = np.column_stack([envelope.low[used, axis], envelope.high[used, axis]]).ravel()
            times = np.repeat(used, 2) * envelope.seconds
            values[np.flatnonzero(np.diff(times) > max(0.5, 1.5 * envelope.seconds))] = np.nan  # no line across a gap
            signal.plot(times / unit, values, linewidth=0.6, alpha=0.85, label=letter)
        labels = sorted({bout.label for bout in bouts})
        for row, label in enumerate(labels):
            spans = [(bout.start / unit, bout.seconds / unit) for bout in bouts if bout.label == label]
            timeline.broken_barh(spans, (row - 0.4, 0.8), color="0.7" if label in (STILL, UNKNOWN) else f"C{row % 10}")
        timeline.set_yticks(range(len(labels)), labels)
        timeline.set(title=channel.name)
        signal.set(xlabel=name, ylabel="acceleration (g)", xlim=(0, span / unit))
        signal.legend(loc="upper right", ncols=3)
