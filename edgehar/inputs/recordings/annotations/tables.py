"""Annotations as a table: a .labels.csv, Audacity's labels, or ELAN's tab-delimited text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.annotations.listing import Listing, Span

NUMBER = r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?"
ELAPSED = r"(\d+:)?\d+:\d\d([.,]\d+)?"
_DATED = r".*\d[:.]\d\d[:.]\d\d.*"
_START = r"(start|begin|onset|from)"
_END = r"(end|stop|offset|finish|to)"
_DURATION = r"(duration|length)"
_LABEL = r"(labels?|activity|class|annotation|event|description|name|text|value)"
_MILLISECONDS = r"(?<![.a-z])(ms|msec|millis|milliseconds)(?![a-z])"
_MINUTES = r"(?<![a-z])(min|mins|minutes)(?![a-z])"
_FRAMES = r"pal|ntsc|:ff"
"""ELAN's time codes, which end in a frame's number."""
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?]|#+)"
_EXPECTED = "Each row is start,end,label, in seconds from the first sample or as dates with seconds."


class Header(NamedTuple):
    names: list[str]
    start: int
    end: int
    """Or the duration's column."""
    is_duration: bool
    labels: list[int]
    """ELAN can give each tier a column."""


def is_time(cell: str) -> bool:
    return bool(re.fullmatch(f"{NUMBER}|{ELAPSED}|{_DATED}", cell))


def _column(names: list[str], role: str) -> int | None:
    pattern = rf"((t|time)[ _-]?)?{role}([ _-]?time|(?![a-z]))"
    fitting = (n for n, name in enumerate(names) if re.match(pattern, name) and not re.search(_FRAMES, name))
    return next(fitting, None)


def _header(row: list[str]) -> Header | None:
    names = [cell.lower().lstrip("# ") for cell in row]
    start = _column(names, _START)
    end = _column(names, _END)
    last = _column(names, _DURATION) if end is None else end
    if start is None or last is None or any(map(is_time, row)):
        return None
    others = [n for n, name in enumerate(names) if _column([name], f"({_START}|{_END}|{_DURATION})") is None]
    named = [n for word in _LABEL[1:-1].split("|") for n in others if re.fullmatch(word, names[n])]
    if names[start].startswith("begin time - ") and not named:
        tiers = [n for n in others if not re.match(r"file|tier$|participant$|.* time - |duration - ", names[n])]
        return Header(names, start, last, end is None, tiers)
    unnamed = [n for n in others if names[n]]
    return Header(names, start, last, end is None, named[:1] or (unnamed if len(unnamed) == 1 else []))


def _time(cell: str, name: str = "") -> float | str:
    """In seconds, by the unit in its column's name."""
    if not is_time(cell):
        raise ValueError(f"{cell!r} is not a time")
    if not re.fullmatch(NUMBER, cell):
        return cell
    unit = 1e-3 if re.search(_MILLISECONDS, name) else 60.0 if re.search(_MINUTES, name) else 1.0
    return float(cell.replace(",", ".")) * unit


def elapsed_seconds(text: str) -> float:
    """Of minutes and seconds, with or without hours."""
    parts = reversed(text.replace(",", ".").split(":"))
    return sum(float(part) * 60**place for place, part in enumerate(parts))


def _by_header(row: list[str], header: Header) -> list[Span]:
    if any(row[len(header.names) :]):
        raise ValueError("it has more cells than the header")
    row = row + [""] * len(header.names)
    start = _time(row[header.start], header.names[header.start])
    end = _time(row[header.end], header.names[header.end])
    if header.is_duration:
        if any(isinstance(time, str) and not re.fullmatch(ELAPSED, time) for time in (start, end)):
            raise ValueError("a date needs an end, not a duration")
        end = sum(elapsed_seconds(time) if isinstance(time, str) else time for time in (start, end))
    labels = [row[column] for column in header.labels if row[column]]
    return [Span(start, end, label) for label in labels or [""]]


def _elan_row(row: list[str]) -> Span:
    """Tier, participant, then begin, end and perhaps duration, each in every format that was ticked; then the value."""
    first = next((n for n in (2, 1) if is_time(row[n]) and not (n == 2 and _is_elan_time(row[1]))), None)
    if first is None:
        raise ValueError("it holds no time")
    after = next((n for n in range(first, len(row)) if not is_time(row[n])), len(row) - 1)

    def shape(cell: str) -> str:
        return re.sub(r"\d+", "0", cell)

    times = [cell for cell in row[first:after] if shape(cell) == shape(row[first])]
    if len(times) < 2 or times[0].count(":") > 2:
        raise ValueError("export the begin and the end, as hh:mm:ss.ms, ss.msec or msec")
    unit = "ms" if times[0].isdigit() else ""
    return Span(_time(times[0], unit), _time(times[1], unit), row[after] or row[0])


def _is_elan_time(cell: str) -> bool:
    """As opposed to a participant's number, which is short."""
    return is_time(cell) and (not cell.isdigit() or cell == "0" or len(cell) > 2)


def _without_header(row: list[str], separator: str) -> Span:
    if is_time(row[0]):
        if any(row[3:]):
            raise ValueError("it has more than three cells, and there is no header")
        start, end, label, *_ = [*row, "", ""]
        return Span(_time(start), _time(end), label)
    if separator == "\t" and len(row) > 3:
        return _elan_row(row)
    if len(row) != 3 or not is_time(row[2]):
        raise ValueError(f"{row[0]!r} is not a time")
    return Span(_time(row[1]), _time(row[2]), row[0])


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells) and cells[0] != "\\":  # Audacity puts a label's frequencies on a line of their own
            yield reader.line_num, cells


def _separator(text: str) -> str:
    """The one that gives the most rows a start and an end. Commas may be decimal, so they come late."""

    def fit(separator: str) -> int:
        return sum(sum(map(is_time, row)) >= 2 or bool(_header(row)) for _, row in _rows(text, separator))

    return max("\t;|, ", key=fit)


def parse_table(text: str, path: Path) -> Listing:
    try:
        separator = _separator(text)
        rows = list(_rows(text, separator))
    except csv.Error as error:
        raise EdgeharError(f"{path} is not a table ({error}). {_EXPECTED}") from error
    header = None
    for place, (_, row) in enumerate(rows):
        if header := _header(row):
            rows = rows[place + 1 :]  # what stands above it is a title
            break
        if sum(map(is_time, row)) >= 2:
            break
    if header and not header.labels:
        raise EdgeharError(f"{path} has no column named label. {_EXPECTED}")
    spans = []
    for line, row in rows:
        is_comment = row[0].startswith("#") and not re.fullmatch(_SPREADSHEET_ERROR, row[0])
        if is_comment or (header and _header(row) == header):
            continue
        try:
            spans += _by_header(row, header) if header else [_without_header(row, separator)]
        except ValueError as error:
            raise EdgeharError(f"{path}, line {line}: {error}. {_EXPECTED}") from error
    return Listing(path, spans)


def looks_like_table(text: str) -> bool:
    """Whether a text file beside a recording annotates it. It might also be notes, or the samples again."""
    rows = [line.split("\t") for line in text.splitlines()[:50] if line.strip() and line[0] not in '#\\"']
    if not rows:
        return False
    if _header(rows[0]) or _header(rows[0][0].split(",")):
        return True
    if all(len(row) <= 3 and sum(bool(re.fullmatch(NUMBER, cell)) for cell in row[:2]) == 2 for row in rows):
        worded = any(not is_time(cell.strip()) for row in rows for cell in row[2:])
        return worded or all(0 <= float(_time(row[0])) <= float(_time(row[1])) for row in rows)
    return len(rows[0]) > 3 and not is_time(rows[0][0]) and sum(map(is_time, rows[0])) >= 2 and not is_time(rows[0][-1])
