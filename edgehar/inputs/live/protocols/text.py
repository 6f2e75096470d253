"""Recognising lines of text: which lines are samples, and which number on them is what."""

from __future__ import annotations

import re
from collections import Counter
from functools import partial

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.live.protocols.base import Protocol
from edgehar.inputs.meaning import columns
from edgehar.inputs.meaning.clock import tick_from_step
from edgehar.inputs.meaning.options import TIME_UNITS, ReadOptions
from edgehar.native.wire import LONGEST_LINE, Line, TextDecoder, parse_line

_ENOUGH_LINES = 16
_MOST_LINES = 400
_TOKEN = re.compile(r"([A-Za-z_]\w*(?:\s*\([^)]*\))?)|[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_CURE = "Say what each number is, as in --columns t,ax,ay,az (with - for one to skip)."


def is_text(data: bytes) -> bool:
    return len(data.translate(None, bytes(range(32, 127)) + b"\t\r\n")) <= 0.05 * len(data)


def _labels(line: str, count: int) -> list[str]:
    """The words before each number. One word before three numbers, or before `x`, `y` and `z`, names them all."""
    names: list[str] = []
    words: list[str] = []
    group = ""
    for token in _TOKEN.finditer(line):
        if token[1]:
            words.append(token[1])
            continue
        if len(words) > 1 and words[-1].lower() == "x":
            group = words[-2]
        names.append(f"{group} {words[-1]}".strip() if words and words[-1].lower() in "xyz" else "".join(words[-1:]))
        words = []
    for first in range(len(names) - 2):
        if names[first] and not any(names[first + 1 : first + 3]) and columns.role_of(f"{names[first]} x"):
            names[first : first + 3] = (f"{names[first]} {axis}" for axis in "xyz")
    return names if len(names) == count else [""] * count


def _header(lines: list[bytes], count: int) -> list[str] | None:
    """The last line of names before the samples, as the Serial Plotter takes them."""
    for line in reversed(lines):
        text = line.decode(errors="replace").strip()
        names = [name.strip(' :"') for name in re.split(r"[,;\t]" if re.search(r"[,;\t]", text) else r"\s+", text)]
        if len(names) >= count and columns.from_names(names[:count]):
            return names[:count]
    return None


def _find_columns(raw: list[bytes], first: int, table: np.ndarray, options: ReadOptions) -> columns.Columns:
    count = table.shape[1]
    names = _header(raw[:first], count) or _labels(raw[first].decode(errors="replace"), count)
    if options.columns:
        return columns.from_flag(options.columns, names)
    if found := columns.from_names(names) or columns.from_values(table):
        return found
    raise EdgeharError(
        f"cannot tell what the {count} numbers are in {raw[first][:80].decode(errors='replace')!r}. {_CURE}"
    )


def _clock(stamps: np.ndarray, stated: float | None) -> dict[str, float]:
    """The fields of `Protocol` that describe these stamps. None of them if they are too coarse to time samples."""
    steps = np.diff(stamps)
    if (steps > 0).mean() < 0.8:
        return {}
    usual = float(np.median(steps[steps > 0]))
    if usual == 1 and not stated:  # perhaps milliseconds at 1 kHz, but measuring gets that right too
        return {"counts_samples": True}
    tick = stated or tick_from_step(usual)
    return {"tick": tick, "rate": 1 / (steps[(steps > 0) & (steps < 2.5 * usual)].mean() * tick)} if tick else {}


def recognise(data: bytes, options: ReadOptions, complete: bool) -> Protocol | None:
    *raw, unfinished = re.split(rb"[\r\n]+", data, maxsplit=_MOST_LINES)
    if len(raw) < _MOST_LINES and len(unfinished) > LONGEST_LINE and is_text(unfinished):
        raise EdgeharError(
            f"a line is over {LONGEST_LINE} bytes long. End each sample with a newline (Serial.println)."
        )
    lines = [parse_line(line) for line in raw]
    kinds = Counter((line.shape, len(line.values)) for line in lines if len(line.values) >= 3)
    if not kinds or max(kinds.values()) < (3 if complete else _ENOUGH_LINES):
        return None
    # A sketch may print each sensor on a line of its own.
    frequent = [kind for kind, count in kinds.most_common() if count > 0.6 * max(kinds.values())]
    groups = [
        [index for index, line in enumerate(lines) if (line.shape, len(line.values)) == kind] for kind in frequent
    ]
    chosen = min(groups, key=lambda group: not re.search(rb"(?i)acc|\ba_?x|^a\b", raw[group[-1]]))
    chosen = [index for index in chosen if np.isfinite(lines[index].values).all()] or chosen
    if not is_text(raw[chosen[-1]]):
        return None

    table = np.array([lines[index].values for index in chosen[1:] or chosen])  # the first may be half a line
    found = _find_columns(raw, chosen[min(1, len(chosen) - 1)], table, options)
    if found.gravity_removed:
        raise EdgeharError(
            "the sensor sends linear acceleration, and the models need gravity. Send total acceleration."
        )
    example: Line = lines[chosen[-1]]
    fields = (*found.acceleration, *found.rotation)
    decoder = partial(TextDecoder, example=example, stamp_field=found.time or 0, value_fields=fields)
    stated = TIME_UNITS[options.time_units] if options.time_units else None
    clock = {} if found.time is None or options.rate else _clock(table[:, found.time], stated)
    return Protocol("text", decoder, len(fields), gyro_unit=found.gyro_unit, **clock)  # type: ignore[arg-type]
