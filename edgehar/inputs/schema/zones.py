"""Time zones: the user's, a file's own, and the changes of summer time in stamps that have none."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone, tzinfo

from edgehar.errors import EdgeharError

LARGEST_OFFSET = timedelta(hours=14)  # Kiribati's
SETTING_ERROR = 60  # s by which a clock that is put forward or back may miss the hour
_OFFSET = r"(?i)(?:utc|gmt)? ?([-+−]?)(\d\d?)(?::?([0-5]\d))?(?::00)?"


def offset_in(text: str) -> timezone | None:
    """As in `+02:00`, `-0700`, `GMT -05` or `UTC`."""
    text = text.strip()
    if text.upper() in ("UTC", "GMT", "Z"):
        return timezone.utc
    match = re.fullmatch(_OFFSET, text)
    if not match:
        return None
    sign, hours, minutes = match.groups()
    offset = timedelta(hours=int(hours), minutes=int(minutes or 0))
    if offset > LARGEST_OFFSET or not (sign or ":" in text):
        return None
    return timezone(-offset if sign in ("-", "−") else offset)


def parse_zone(name: str) -> tzinfo:
    """What `--timezone` names."""
    if fixed := offset_in(name):
        return fixed
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        pass
    known = sorted(zoneinfo.available_timezones())
    if not known:
        raise EdgeharError("this system has no time zones. Run `pip install tzdata`, or give an offset such as +01:00.")
    wanted = name.lower().replace(" ", "_")
    meant = [each for each in known if wanted in (each.lower(), each.lower().rpartition("/")[2])]
    advice = f"Did you mean {meant[0]}?" if meant else "Give one such as Europe/Berlin, UTC or +01:00."
    raise EdgeharError(f"unknown time zone {name!r}. {advice}")


def _offset(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()


class SummerTime:
    """Tells which steps of a clock with no zone are the changes of summer time.

    A phone's or a computer's clock is put forward and back. A logger's runs on, and then no step is one.
    """

    def __init__(self, first: datetime, zone: tzinfo) -> None:
        """`first` is what the clock showed at stamp 0."""
        self._first = first
        self._zone = zone
        self._offset = _offset(first.replace(tzinfo=zone))

    def change(self, before: float, after: float) -> float:
        """Seconds by which the clock was put forward between two stamps. Call it for each large step, in order."""
        try:
            shown = self._first + timedelta(seconds=after)
            offsets = [_offset(shown.replace(tzinfo=self._zone, fold=fold)) for fold in (0, 1)]
            utc = self._first.replace(tzinfo=timezone.utc) + timedelta(seconds=before - self._offset)
            has_run_on = _offset(utc.astimezone(self._zone)) != self._offset
        except OverflowError:  # a stamp outside the calendar
            return 0.0
        for offset in offsets:
            change = offset - self._offset
            elapsed = after - before - change
            if elapsed > -SETTING_ERROR and (elapsed < SETTING_ERROR or not has_run_on):
                self._offset = offset
                return change
        return 0.0
