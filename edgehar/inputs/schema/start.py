"""When a recording began, by the clock. A time without a zone is left without one."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone

from edgehar.inputs.schema.dates import MONTHS, STAMP

_UNIX_SECONDS = (1.2e9, 2.6e9)
"""2008 to 2052. A clock that counts from boot is seldom there."""


def from_unix(stamp: float) -> datetime | None:
    """In this machine's zone."""
    seconds = next(
        (stamp / unit for unit in (1, 1e3, 1e6, 1e9) if _UNIX_SECONDS[0] < stamp / unit < _UNIX_SECONDS[1]), 0
    )
    return datetime.fromtimestamp(seconds).astimezone() if seconds else None


def _day(a: str, b: str, c: str, preamble: str) -> tuple[int, int, int]:
    def month(text: str) -> int:
        return MONTHS.index(text[:3].lower()) + 1 if text.isalpha() else int(text)

    if len(a) == 4 and a.isdigit():
        return int(a), month(b), int(c)
    year = int(c) + 2000 * (int(c) < 100)
    if a.isalpha() or (b.isdigit() and (int(b) > 12 or a == b or re.search(r"date format M", preamble))):
        return year, month(a), int(b)
    if b.isalpha() or int(a) > 12 or re.search(r"date format d", preamble):
        return year, month(b), int(a)
    raise ValueError("it could be day or month first")


def date_in(text: str, preamble: str) -> datetime | None:
    """The first date with a time in `text`. The preamble may say whether days or months come first."""
    match = re.search(STAMP, text) if ":" in text or "T" in text else None
    if not match or not match["a"]:
        return None
    hour, zone = int(match["hour"]), None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    try:
        if match["sign"] or re.search(r"(?i)\d ?(z|utc|gmt)", match[0]):
            minutes = int(match["zone_hour"] or 0) * 60 + int(match["zone_minute"] or 0)
            zone = timezone(timedelta(minutes=-minutes if match["sign"] == "-" else minutes))
        day = _day(match["a"], match["b"], match["c"], preamble)
        whole = datetime(*day, hour, int(match["minute"]), int(match["second"]), tzinfo=zone)
    except ValueError:
        return None
    return whole + timedelta(seconds=float(f"0.{match['fraction'] or 0}")) if 1990 < whole.year < 2200 else None
