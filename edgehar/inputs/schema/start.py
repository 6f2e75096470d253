"""When a recording began, by the clock. A time without a zone is left without one."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone

import numpy as np

from edgehar.common.median import median
from edgehar.inputs.schema.dates import DATE, MONTHS, STAMP, is_year

UNIX_SECONDS = (1.2e9, 2.6e9)  # 2008 to 2052. A clock that counts from boot is seldom there
YEARS = (1990, 2200)
SPREADSHEET_DAYS, SPREADSHEET_EPOCH = (36_526, 73_051), datetime(1899, 12, 30)  # 2000 to 2100
LONGEST_DAYS_STEP = 2e-5  # days: under two seconds. As seconds it would be 50 kHz


def is_spreadsheet_days(stamps: np.ndarray) -> bool:
    steps = np.diff(stamps)
    return bool(
        SPREADSHEET_DAYS[0] < stamps[0] < SPREADSHEET_DAYS[1] and 0 < median(steps[steps > 0]) < LONGEST_DAYS_STEP
    )


def from_number(stamps: np.ndarray) -> datetime | None:
    """The first of Unix stamps, in this machine's zone, or of a spreadsheet's days."""
    for seconds in (stamps[0] / unit for unit in (1, 1e3, 1e6, 1e9)):
        if UNIX_SECONDS[0] < seconds < UNIX_SECONDS[1]:
            return datetime.fromtimestamp(seconds).astimezone()
    return SPREADSHEET_EPOCH + timedelta(days=stamps[0]) if np.ptp(stamps) > 0 and is_spreadsheet_days(stamps) else None


def _days(a: str, b: str, c: str) -> dict[str, datetime]:
    """The readings of a date that exist, by which part comes first."""
    numbers = [MONTHS.index(text[:3].lower()) + 1 if text[:3].lower() in MONTHS else text for text in (a, b)]
    year, found = int(c) + 2000 * (not is_year(c)), dict[str, datetime]()
    orders = {"y": (a, numbers[1], c)} if is_year(a) else {"M": (year, *numbers), "d": (year, *numbers[::-1])}
    for order, parts in orders.items():
        with suppress(ValueError):
            found |= {} if {"M": b, "d": a}.get(order, "").isalpha() else {order: datetime(*map(int, parts))}  # type: ignore[arg-type]
    return found


def _day(match: re.Match[str], context: str) -> datetime | None:
    """If it could be day or month first: as the header says, or as makes the last date the nearest, or by custom."""
    days, last = _days(match["a"], match["b"], match["c"]), re.findall(DATE, context)[-1:]
    ends = _days(*last[0]) if last else {}
    spans = {order: ends[order] - day for order, day in days.items() if order in ends and ends[order] > day}
    stated = re.findall(r"date format ([Md])", context) + ["d"] * bool(re.search(r"(?i)\bdd\W?mm\W?yy", context))
    custom = "d" if "." in match[0].strip()[:3] else "M" if match["half"] else ""
    if len(set(days.values())) == 1:
        return next(iter(days.values()))
    return days.get(next(iter(stated), "") or min(spans, key=spans.__getitem__, default=custom))


def date_in(text: str, context: str) -> datetime | None:
    """The first date with a time in `text`. `context` is the file's header and its last lines."""
    matches = re.finditer(STAMP, text) if ":" in text or "T" in text else ()
    match = next((each for each in matches if each["a"]), None)
    if not (match and (day := _day(match, context)) and YEARS[0] < day.year < YEARS[1]):
        return None
    hour = int(match["hour"]) % 12 + 12 * (match["half"].lower() == "pm") if match["half"] else int(match["hour"])
    offset = timedelta(hours=int(match["zone_hour"] or 0) % 24, minutes=int(match["zone_minute"] or 0) % 60)
    if match["sign"] or re.search(r"(?i)\d ?(z|utc|gmt)", match[0]):
        day = day.replace(tzinfo=timezone(-offset if match["sign"] == "-" else offset))
    seconds = float(f"{match['second']}.{match['fraction'] or 0}")
    return day + timedelta(hours=hour, minutes=int(match["minute"]), seconds=seconds)
