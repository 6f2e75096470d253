"""When a recording began, by the clock. A time without a zone is left without one."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.inputs.schema.dates import DATE, LONGEST_YEAR, MONTHS, STAMP, is_year
from edgehar.inputs.schema.strays import is_wild_end
from edgehar.inputs.schema.zones import offset_in

UNIX_SECONDS = (1.2e9, 2.6e9)  # 2008 to 2052. A clock that counts from boot is seldom there
YEARS = (1990, 2200)
SPREADSHEET_DAYS, SPREADSHEET_EPOCH = (36_526, 73_051), datetime(1899, 12, 30)  # 2000 to 2100
LONGEST_DAYS_STEP = 2e-5  # days: under two seconds. As seconds it would be 50 kHz
OPENING_ROWS = 3  # enough to tell whether the first is wild
OPENING_LINES = 20  # that hold those, where a sample takes several


class Start(NamedTuple):
    moment: datetime
    """Of the first row."""
    unix: bool = False
    """It was counted from 1970, which says nothing of where the wearer was."""
    stamped: bool = False
    """Each row's stamp is a time of day, so the stamps may step with summer time."""

    def with_offset(self, offset: timezone | None) -> Start:
        """One that the header states."""
        if offset is None:
            return self
        if self.unix:
            return Start(self.moment.astimezone(offset))
        return self if self.moment.tzinfo else Start(self.moment.replace(tzinfo=offset))


def is_spreadsheet_days(stamps: np.ndarray) -> bool:
    steps = np.diff(stamps)
    forward = steps[steps > 0]
    in_range = SPREADSHEET_DAYS[0] < median(stamps) < SPREADSHEET_DAYS[1]
    return bool(in_range and len(forward) and median(forward) < LONGEST_DAYS_STEP)


def _unix_moment(stamp: float) -> datetime | None:
    for unit in (1, 1e3, 1e6, 1e9):
        if UNIX_SECONDS[0] < stamp / unit < UNIX_SECONDS[1]:
            return datetime.fromtimestamp(stamp / unit, timezone.utc)
    return None


def _first_moment(moments: list[datetime | None]) -> datetime | None:
    """Of the opening rows. If the first is wild, the next two say what it should have been."""
    first, second, third = (moments + [None] * OPENING_ROWS)[:OPENING_ROWS]
    if len(moments) == OPENING_ROWS and not (second or third):  # then the first can be read only by accident
        return None
    if not (second and third) or bool(second.tzinfo) != bool(third.tzinfo):
        return first
    step = third - second
    if first and bool(first.tzinfo) == bool(second.tzinfo):
        is_wild = is_wild_end((second - first).total_seconds(), step.total_seconds())
    else:
        is_wild = not is_wild_end(step.total_seconds(), 0)
    return second - step if is_wild else first


def from_numbers(stamps: np.ndarray) -> Start | None:
    """From a column of Unix stamps, or of a spreadsheet's days."""
    stamps = stamps[np.isfinite(stamps)]
    opening = stamps[:OPENING_ROWS].tolist()
    if opening and _unix_moment(median(stamps)):
        moment = _first_moment([_unix_moment(stamp) for stamp in opening])
        return Start(moment, unix=True) if moment else None
    if opening and is_spreadsheet_days(stamps):
        days = [stamp if SPREADSHEET_DAYS[0] < stamp < SPREADSHEET_DAYS[1] else None for stamp in opening]
        moment = _first_moment([SPREADSHEET_EPOCH + timedelta(days=day) if day else None for day in days])
        return Start(moment, stamped=True) if moment else None
    return None


def from_texts(texts: list[str], context: str) -> Start | None:
    """From cells or lines with dates in them. `context` is the file's header and its last lines."""
    dated = [text for text in texts[:OPENING_LINES] if _first_date(text)]
    moment = _first_moment([date_in(text, context) for text in dated[:OPENING_ROWS]])
    return Start(moment, stamped=True) if moment else None


def from_header(context: str) -> Start | None:
    """As ActiLife writes it, on two lines."""
    if "start" not in context.lower():  # spares most files the compiling of patterns
        return None
    date = re.search(r"(?im)^Start Date\W+([^,;\t\n]+)", context)
    time = re.search(r"(?im)^Start Time\W+([^,;\t\n]+)", context)
    moment = date_in(f"{date[1]} {time[1]}", context) if date and time else None
    return Start(moment) if moment else None


def stated_offset(clock_names: list[str], context: str) -> timezone | None:
    """In a clock's name, as MetaWear's `timestamp (-0700)`, or on a line of the header, as GENEActiv's."""
    texts = [match[1] for name in clock_names if (match := re.search(r"[(\[]([^()\[\]]+)[)\]]", name))]
    if "zone" in context.lower():
        texts += re.findall(r"(?im)^\W*time ?zone[\s:,;=]+([^,;\t\n]+)", context)
    return next(filter(None, map(offset_in, texts)), None)


def _days(a: str, b: str, c: str) -> dict[str, datetime]:
    """The readings of a date that exist, by which part comes first: the year, the Month or the day."""
    year = c if is_year(c) else str(2000 + int(c))
    orders = {"y": (a, b, c)} if is_year(a) else {"M": (year, a, b), "d": (year, b, a)}
    found = {}
    for order, (year, month, day) in orders.items():
        with suppress(ValueError):
            month_number = MONTHS.index(month[:3].lower()) + 1 if month.isalpha() else int(month)
            found[order] = datetime(int(year), month_number, int(day))
    return found


def _day(match: re.Match[str], context: str) -> datetime | None:
    """If it could be day or month first: as the header says, or as makes the last date the nearest, or by custom."""
    days = _days(match["a"], match["b"], match["c"])
    if len(set(days.values())) == 1:
        return next(iter(days.values()))
    if stated := re.search(r"date format ([Md])", context):
        return days.get(stated[1])
    if re.search(r"(?i)\bdd\W?mm\W?yy", context):
        return days.get("d")
    dates = re.findall(DATE, context)
    ends = _days(*dates[-1]) if dates else {}
    spans = {order: ends[order] - day for order, day in days.items() if order in ends and ends[order] > day}
    if spans and min(spans.values()).days <= LONGEST_YEAR:  # else the last date is wild
        return days[min(spans, key=spans.__getitem__)]
    if "." in match[0].strip()[:3]:
        return days.get("d")
    return days.get("M") if match["half"] else None


def _first_date(text: str) -> re.Match[str] | None:
    matches = re.finditer(STAMP, text) if ":" in text or "T" in text else ()
    return next((each for each in matches if each["a"]), None)


def date_in(text: str, context: str) -> datetime | None:
    """The first date with a time in `text`."""
    match = _first_date(text)
    if not (match and (day := _day(match, context)) and YEARS[0] < day.year < YEARS[1]):
        return None
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    offset = timedelta(hours=int(match["zone_hour"] or 0) % 24, minutes=int(match["zone_minute"] or 0) % 60)
    if match["sign"] or re.search(r"(?i)\d ?(z|utc|gmt)", match[0]):
        day = day.replace(tzinfo=timezone(-offset if match["sign"] == "-" else offset))
    seconds = float(f"{match['second']}.{match['fraction'] or 0}")
    return day + timedelta(hours=hour, minutes=int(match["minute"]), seconds=seconds)
