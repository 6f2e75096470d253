"""Recognising lines of text, by the layout that a file of the same bytes would be given."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.live.protocols.base import Protocol
from edgehar.inputs.schema.clock import read_clock
from edgehar.inputs.schema.layout import LINES_LOOKED_AT, Layout, find_layout
from edgehar.inputs.schema.log import NoSamples
from edgehar.inputs.schema.options import ReadOptions
from edgehar.native.text import LONGEST_LINE, TextDecoder, TextRows

ENOUGH_SAMPLES = 16
_ENOUGH_TO_REFUSE = 60
"""Lines with digits. Before that, what cannot be understood may be a board's boot messages."""
_MOST_CLOCK_BYTES = 1 << 18


def is_text(data: bytes) -> bool:
    plain = re.sub(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}", b"", data)
    return len(plain.translate(None, bytes(range(32, 127)) + b"\t\r\n\x1b")) <= 0.05 * len(data)


def _layout(data: bytes, options: ReadOptions, complete: bool) -> Layout | None:
    *raw, unfinished = re.split(rb"\r\n?|\n", data.removeprefix(b"\xef\xbb\xbf"), maxsplit=5 * LINES_LOOKED_AT)
    if len(raw) < LINES_LOOKED_AT and len(unfinished) > LONGEST_LINE and is_text(unfinished):
        raise EdgeharError(
            f"a line is over {LONGEST_LINE} bytes long. End each sample with a newline (Serial.println)."
        )
    lines = [line.decode(errors="replace").replace("\0", "") for line in raw]
    numbered = [line for line in raw if re.search(rb"\d", line)]
    if len(numbered) < (3 if complete else ENOUGH_SAMPLES) or not is_text(b"".join(numbered[-3:])):
        return None
    for first in range(0, len(lines), LINES_LOOKED_AT // 2):  # past boot messages, however long
        try:
            layout = find_layout(lines[first:], options, live=True)
        except NoSamples:
            continue
        except EdgeharError:
            if complete or len(numbered) >= _ENOUGH_TO_REFUSE:
                raise
            return None
        spare = layout.columns.guessed and max(layout.width, len(layout.names)) > len(layout.columns.slots)
        return layout if layout.samples >= (3 if complete else ENOUGH_SAMPLES * (1 + spare)) else None
    return None


def recognise(data: bytes, options: ReadOptions, complete: bool) -> Protocol | None:
    if not (layout := _layout(data, options, complete)):
        return None
    columns, grammar = layout.columns, layout.grammar
    try:
        rows = TextRows(grammar).read(data[:_MOST_CLOCK_BYTES])[1:]  # the first may be half a line
    except ValueError as error:
        raise EdgeharError(f"{error}. Print fewer, or give it as a file.") from error
    stamps = rows[np.isfinite(rows[:, :4]).all(1), 0]
    if len(stamps) < 2:
        if options.sensor and (complete or layout.samples >= _ENOUGH_TO_REFUSE):
            raise EdgeharError(f"no lines name the sensor {options.sensor!r}. Check --sensor.")
        return None
    plain = Protocol("text", partial(TextDecoder, grammar=grammar), 3 + len(columns.rotation), columns=columns)
    if columns.time is None:
        return plain
    clock = read_clock(stamps, columns, options)
    if not clock.tick:  # a counter, or perhaps milliseconds at 1 kHz, which measuring gets right too
        return plain._replace(counts_samples=not options.rate and bool(median(np.diff(stamps)) == 1))
    if clock.clumped or (np.diff(stamps) > 0).mean() < 0.8:  # too coarse to time each sample by
        return plain._replace(rate=clock.rate, clock=clock.finding)
    return plain._replace(tick=clock.tick, rate=clock.rate, clock=clock.finding)
