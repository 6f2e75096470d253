"""Columns of dates and times of day, as seconds, a chunk at a time."""

from __future__ import annotations

import re

import numpy as np

from edgehar.errors import EdgeharError

DAY = 86400
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
LONGEST = 64
LONGEST_YEAR = 366  # days
DATE = r"(?<![\d.])(\d{4}|\d\d?)[-/.](\d\d?|[A-Za-z]{3})[-/.](\d{4}|\d\d?)(?![\d.])"
STAMP = (  # compiled on first use: most files have no dates, and every start would pay
    r"(?i)\s*(?:(?P<a>\d{1,4}|[a-z]{3,9})[-/. ]+(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})(?:[t_-]|,? +))?"
    r"(?P<hour>\d{1,2})[:.](?P<minute>\d\d?)[:.](?P<second>\d\d?)(?:[.,:](?P<fraction>\d{1,9}))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?\s*"
    r"(?:\[[\w/+-]+\])?"
)


def is_stamp(text: str) -> bool:
    return (":" in text or "T" in text) and bool(re.fullmatch(STAMP, text))


def is_date(text: str) -> bool:
    return bool(re.fullmatch(DATE, text))


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"\d{4}", text))


class DateReader:
    """Only the differences between stamps matter, so a date that could be day or month first is settled, if it ever
    changes, by which reading keeps time running on."""

    def __init__(self) -> None:
        self._day_first: bool | None = None
        self._origin: int | None = None
        self._opening: dict[bool, int] = {}
        self._opening_day = 0
        self.zones: list[tuple[float, float]] = []
        """From each of these stamps on, they are written this many seconds ahead of UTC."""

    def seconds(self, texts: np.ndarray) -> np.ndarray:
        """NaN where a text is no stamp. Texts with digits in the same places are read together."""
        width = int(np.clip(np.char.str_len(texts).max(initial=0), 1, LONGEST))
        letters = np.ascontiguousarray(texts, f"S{width}").view(np.uint8).reshape(len(texts), width)
        digits = letters - np.uint8(ord("0"))
        shapes = (letters - digits * (digits < len("0123456789"))).view(f"S{width}")[:, 0]
        parts = np.full((6, len(texts)), np.nan)
        waiting = np.ones(len(texts), bool)
        while waiting.any():
            shape = shapes[waiting.argmax()]
            rows = shapes == shape
            waiting &= ~rows
            if match := re.fullmatch(STAMP, shape.decode("latin-1")):
                parts[:, rows] = self._read(match, digits if rows.all() else digits[rows])
        known = ~np.isnan(parts[0] + parts[1])
        days = self._days(parts[:3, known].astype(np.int64))
        if self._origin is None and len(days):
            self._origin = int(days[0])
        seconds = np.full(len(texts), np.nan)
        seconds[known] = (days - (self._origin or 0)) * DAY + parts[3, known] + parts[4, known]
        changes = np.diff(parts[5, known], prepend=self.zones[-1][1] if self.zones else np.nan) != 0
        self.zones += zip(seconds[known][changes], parts[5, known][changes], strict=True)
        return seconds

    @staticmethod
    def _read(match: re.Match[str], digits: np.ndarray) -> np.ndarray:
        """Rows of year, the two other parts of the date, whole seconds, their fraction, and the zone.
        The year is negative where the two parts are known to be month and then day."""

        def number(name: str) -> np.ndarray:
            value = np.zeros(len(digits))
            if (text := match[name] or "").isalpha():
                return value + (MONTHS.index(text[:3].lower()) + 1 if text[:3].lower() in MONTHS else np.nan)
            for column in range(*match.span(name)):
                value = value * 10 + digits[:, column]
            return value

        a, b, c, hour = map(number, ("a", "b", "c", "hour"))
        if not match["a"]:
            date = [a - 1970, a + 1, a + 1]
        elif is_year(match["a"]):
            date = [-a, b, c]
        else:
            year = c + 2000 * (not is_year(match["c"]))
            date = [-year, b, a] if match["b"].isalpha() else [-year if match["a"].isalpha() else year, a, b]
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"].lower() == "pm")
        zone = (number("zone_hour") * 60 + number("zone_minute")) * (-60 if match["sign"] == "-" else 60)
        whole = hour * 3600 + number("minute") * 60 + number("second") - zone
        return np.array([*date, whole, number("fraction") / 10 ** len(match["fraction"] or ""), zone])

    def _days(self, dates: np.ndarray) -> np.ndarray:
        if not dates.size:
            return np.zeros(0)
        starts = np.flatnonzero(np.r_[True, (np.diff(dates) != 0).any(0)])
        days = [self._day(*map(int, dates[:, start])) for start in starts]
        return np.repeat(days, np.diff(np.r_[starts, dates.shape[1]]))

    def _day(self, year: int, first: int, second: int) -> int:
        def count(year: int, month: int, day: int) -> int:
            return int(np.datetime64((year - 1970) * 12 + month - 1, "M").astype("M8[D]").astype(int)) + day

        if year < 0:
            return count(-year, first, second)
        readings = {False: count(year, first, second), True: count(year, second, first)}
        self._opening = self._opening or readings
        if self._day_first is None and abs(readings[False] - self._opening[False]) > LONGEST_YEAR:
            # A wild stamp or a clock that was set tells nothing of the order, so the count starts afresh.
            self._opening_day += readings[False] - self._opening[False]
            self._opening = readings
        if self._day_first is None:
            if max(first, second) > len(MONTHS):
                self._day_first = first > len(MONTHS)
            elif readings != self._opening:
                next_day = [order for order in readings if readings[order] - self._opening[order] == 1]
                if len(next_day) != 1:
                    raise EdgeharError(
                        f"cannot tell if {first}/{second}/{year} is day or month first. Export ISO dates."
                    )
                self._day_first = next_day[0]
        order = bool(self._day_first)
        return self._opening_day + readings[order] - self._opening[order]
