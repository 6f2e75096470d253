"""From seconds into a file to the time on the wearer's clock."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone, tzinfo

from edgehar.inputs.schema.dates import DAY
from edgehar.inputs.schema.start import Start
from edgehar.inputs.schema.zones import SummerTime

ROUNDING = 1e-3  # s
_ADVICE = "Say where the wearer was with --timezone, as in Europe/Berlin."


class Calendar:
    """The wearer's zone is the user's, or else the file's, or else assumed."""

    def __init__(self, start: Start, zone: tzinfo | None, offsets: Sequence[tuple[float, float]], stamp: float) -> None:
        """`start` is the first sample's, and `stamp` its stamp. `offsets` grows as `DateReader.zones` does."""
        self._start = start
        self._zone = zone
        self._offsets = offsets if start.stamped and start.moment.tzinfo else ()
        self._stamp = stamp
        self._first = start.moment
        if zone and not start.moment.tzinfo:
            self._first = start.moment.replace(tzinfo=zone)
        if self._first.tzinfo:  # a sum with a zoned time would go by the wall clock
            self._first = self._first.astimezone(timezone.utc)

    def summer_time(self) -> SummerTime | None:
        if self._zone and self._start.stamped and not self._start.moment.tzinfo:
            return SummerTime(self._start.moment, self._zone)
        return None

    def time_at(self, elapsed: float) -> datetime | None:
        """None if a damaged clock has left the calendar."""
        try:
            moment = self._first + timedelta(seconds=elapsed)
            if self._zone or self._start.unix:
                return moment.astimezone(self._zone)
            return moment.astimezone(self._written_zone(elapsed)) if moment.tzinfo else moment
        except (OverflowError, ValueError):
            return None

    def _written_zone(self, elapsed: float) -> tzinfo | None:
        if len(self._offsets) <= 1:
            return self._start.moment.tzinfo
        passed = bisect(self._offsets, (self._stamp + elapsed + ROUNDING, 0), lo=1)
        offset = self._offsets[passed - 1][1]
        return timezone(timedelta(seconds=offset if abs(offset) < DAY else 0))

    @property
    def assumed(self) -> str | None:
        """A sentence, if nothing says where the wearer was."""
        if self._zone:
            return None
        if self._start.unix:
            here = self._first.astimezone().tzname()
            return f"Its stamps are Unix time, and are shown in this computer's zone ({here}). {_ADVICE}"
        if not self._first.tzinfo:
            return f"Its stamps have no zone, and are taken as the wearer's clock, without summer time. {_ADVICE}"
        if self._start.moment.tzinfo == timezone.utc and not any(offset for _, offset in self._offsets):
            return f"Its stamps are in UTC, which is taken as the wearer's clock. {_ADVICE}"
        return None
