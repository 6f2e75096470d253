"""Stretches of time that a user lists in a CSV file: a sleep diary, or what to leave out."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, timezone
from pathlib import Path
from typing import NamedTuple

from edgehar.errors import EdgeharError
from edgehar.inputs.files.reader import clean_text
from edgehar.inputs.files.text import TextFile
from edgehar.inputs.schema.dialect import GUESSED

_HEADINGS = {
    "person": ("person", "id", "subject", "participant", "wearer"),
    "date": ("night", "date", "day"),
    "start": ("start", "from", "bed", "bedtime", "inbed", "lightsout", "lightsoff", "onset", "sleeponset"),
    "end": ("end", "to", "up", "getup", "outofbed", "lightson", "wake", "waking", "wakeup", "waketime"),
    "reason": ("reason", "note", "label"),
}
_CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)? ?(?P<half>[ap]m)?"
_MOMENT = re.compile(
    r"(?:(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)[t ]*)?"
    rf"(?:{_CLOCK} ?(?P<zone>z|[-+]\d\d:?\d\d)?)?"
)
_DOTTED_DATE = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4})")
"""With dots, the day always comes first. With slashes, nobody can tell."""
_SECONDS = re.compile(r"\d+(\.\d*)?")
_MISSING = ("", "na", "n/a")
LONGEST_NIGHT = timedelta(hours=24)
SHORTEST_SECONDS = 60
EARLIEST_UNIX_TIME = 1e9
"""In 2001. No recording lasts as many seconds."""
DAY = timedelta(days=1)
NOON = time(12)
Moment = datetime | float
"""By the wearer's clock unless it has a zone; or seconds from the first sample."""


class Entry(NamedTuple):
    person: str
    """Empty where it holds for everyone."""
    start: Moment
    end: Moment
    reason: str


def _day_and_clock(text: str) -> tuple[date | None, time | None]:
    found = _MOMENT.fullmatch(_DOTTED_DATE.sub(r"\3-\2-\1", text.lower()))
    if not found:
        raise ValueError(f"{text!r} is not a time. Write it as 2025-03-04 23:10, with the year first")
    try:
        day = date(int(found["year"]), int(found["month"]), int(found["day"])) if found["year"] else None
        if not found["hour"]:
            return day, None
        hour = int(found["hour"])
        if found["half"]:
            hour = hour % 12 + (12 if found["half"] == "pm" else 0)
        if (hour, found["minute"]) == (24, "00"):  # the end of that day
            hour = 0
            day = day + DAY if day else None
        zone = datetime.strptime(found["zone"].upper(), "%z").tzinfo if found["zone"] else None
        return day, time(hour, int(found["minute"]), int(found["second"] or 0), tzinfo=zone)
    except ValueError as error:
        raise ValueError(f"{text!r} is not a time: {error}") from error


def _from_numbers(start: float, end: float) -> tuple[Moment, Moment]:
    if start >= EARLIEST_UNIX_TIME:
        return datetime.fromtimestamp(start, timezone.utc), datetime.fromtimestamp(end, timezone.utc)
    if 0 < end - start < SHORTEST_SECONDS:
        raise ValueError(
            "as seconds, it lasts under a minute. If a spreadsheet made numbers of dates, save them as text"
        )
    return start, end


def _stretch(cells: dict[str, str], nights: bool) -> tuple[Moment, Moment]:
    if _SECONDS.fullmatch(cells["start"]) and _SECONDS.fullmatch(cells["end"]) and not cells.get("date"):
        return _from_numbers(float(cells["start"]), float(cells["end"]))
    first_day, first_clock = _day_and_clock(cells["start"])
    last_day, last_clock = _day_and_clock(cells["end"])
    if nights and (first_clock is None or last_clock is None):
        raise ValueError("a night needs a time of day for its start and its end")
    if first_day is None:
        first_day = _day_and_clock(cells.get("date", ""))[0]
        if first_day is None:
            raise ValueError("it has no date. Write the start as 2025-03-04 23:10, or add a column `night`")
        in_the_morning = first_clock is not None and first_clock.replace(tzinfo=None) < NOON
        if (nights and in_the_morning) or cells["start"].startswith("24:"):  # a night is named for its evening
            first_day += DAY
    start = datetime.combine(first_day, first_clock or time())
    if last_clock is None:  # a date alone is the whole of that day
        return start, datetime.combine((last_day or first_day) + DAY, time(), start.tzinfo)
    end = datetime.combine(last_day or first_day, last_clock)
    if (start.tzinfo is None) != (end.tzinfo is None):
        raise ValueError("only one of its times has a zone. Give both one, or neither")
    return start, end + DAY if last_day is None and end <= start else end


def _entry(cells: dict[str, str], nights: bool, path: Path) -> Entry:
    start, end = _stretch(cells, nights)
    length = end - start  # type: ignore[operator]
    length = length if isinstance(length, timedelta) else timedelta(seconds=length)
    if length <= timedelta():
        raise ValueError("it ends before it starts. Check its dates")
    if nights and length > LONGEST_NIGHT:
        raise ValueError("the night lasts over 24 hours. Check its dates")
    return Entry(clean_text(cells.get("person", ""), path), start, end, cells.get("reason", "").replace(GUESSED, ""))


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """Those that hold anything, each with its line's number."""
    try:
        with open(path, "rb") as raw:
            text = "".join(TextFile(raw, path, None).chunks())
    except OSError as error:
        raise EdgeharError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    text = re.sub(r"(?mi)^(#.*|sep=.|```.*)$", "", text)
    separator = max("\t;,", key=lambda mark: sum(mark in line for line in text.split("\n")))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise EdgeharError(f"{path}, line {reader.line_num}: {error}. Save it as CSV.") from error


def _columns(header: list[str]) -> dict[str, int]:
    plain = [re.sub(r"[^a-z]", "", name.lower()) for name in header]
    columns = {}
    for role, names in _HEADINGS.items():
        present = [name for name in names if name in plain]
        if present:
            columns[role] = plain.index(present[0])
    return columns if {"start", "end"} <= columns.keys() else {}


def read_entries(path: Path, nights: bool) -> list[Entry]:
    """`nights` is true of a sleep diary, where a row that was not filled in is passed over."""
    rows = _rows(path)
    header = next((index for index, (_, row) in enumerate(rows) if _columns(row)), None)
    if header is None:
        raise EdgeharError(f"{path} needs a line that names its columns: start, end, and for a study, person.")
    columns = _columns(rows[header][1])
    entries = []
    for line, row in rows[header + 1 :]:
        cells = {role: row[index] if index < len(row) else "" for role, index in columns.items()}
        if nights and any(cells[role].lower() in _MISSING for role in ("start", "end")):
            continue
        try:
            entries.append(_entry(cells, nights, path))
        except (ValueError, OverflowError) as error:
            raise EdgeharError(f"{path}, line {line}: {error}.") from error
    return entries


def same_person(one: str, other: str) -> bool:
    """A spreadsheet turns 007 into 7."""
    if one.isdecimal() and other.isdecimal():
        return one.lstrip("0") == other.lstrip("0")
    return one.casefold() == other.casefold()


def entries_of(person: str, entries: Sequence[Entry]) -> tuple[Entry, ...]:
    return tuple(each for each in entries if not each.person or same_person(each.person, person))
