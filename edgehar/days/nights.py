"""Sleep, gathered into nights and naps."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from edgehar.common.intervals import Interval, merged
from edgehar.days.scored import ScoredMinutes, reasons_text
from edgehar.days.table import NO_CLOCK

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
"""Seconds, as are the durations below."""

USUAL_BREAK = 60 * MINUTE
"""That any sleep period may hold (van Hees et al., Scientific Reports 8, 2018)."""
BREAK_PER_SLEEP = 0.5
LONGEST_WAKING = 3 * HOUR
"""A break may be longer by that share of the shorter sleep beside it, up to this."""
LONGEST_BROKEN_NIGHT = 13 * HOUR
"""Within a night up to this long, time that was not seen does not count as part of a break."""
SHORTEST_NIGHT = 30 * MINUTE
LONG_SLEEP = 3 * HOUR
"""May be a night at any time of day. A shorter one must touch the usual night."""
USUAL_NIGHT = Interval(22 * HOUR, 32 * HOUR)
"""From the midnight that begins the night's own day."""

MARGIN = 30 * MINUTE
"""Before the onset and after the waking, which show that the sleep began and ended there."""
MOST_UNSEEN_SHARE = 0.1
"""Of a valid night with its margins."""
MOST_UNSEEN_MARGIN_SHARE = 0.5
SHORT_NIGHT = 2 * HOUR
"""One that is shorter is valid only if most of the usual night was seen, since the real one may have been missed."""


def _spanning(intervals: Sequence[Interval]) -> Interval:
    return Interval(min(each.start for each in intervals), max(each.end for each in intervals), intervals[0].label)


def _one_sleep(scored: ScoredMinutes, before: Interval, after: Interval) -> bool:
    shorter = min(scored.slept(before), scored.slept(after))
    allowed = min(USUAL_BREAK + BREAK_PER_SLEEP * shorter, LONGEST_WAKING)
    between = Interval(before.end, after.start)
    if after.end - before.start <= LONGEST_BROKEN_NIGHT:
        return between.seconds - sum(scored.unseen(between).values()) <= allowed
    return between.seconds <= allowed


def _periods(scored: ScoredMinutes, sleeps: Sequence[Interval]) -> list[Interval]:
    """The sleeps, joined across the breaks that a night may hold. The shortest breaks are joined first."""
    periods = merged(sleeps, USUAL_BREAK)
    while True:
        pairs = [pair for pair in pairwise(periods) if _one_sleep(scored, *pair)]
        if not pairs:
            return periods
        joined: set[Interval] = set()
        for pair in sorted(pairs, key=lambda pair: pair[1].start - pair[0].end):
            if joined.isdisjoint(pair):  # a period that has grown is judged again
                joined.update(pair)
                periods.append(_spanning(pair))
        periods = merged(periods)


def _evening(scored: ScoredMinutes, time: float) -> int:
    """The day whose noon came last. Without a clock there is no noon."""
    return int((scored.local(time) - (0 if scored.table.clock == NO_CLOCK else DAY / 2)) // DAY)


def _middle(period: Interval) -> float:
    return (period.start + period.end) / 2


def _usual_night(scored: ScoredMinutes, evening: int) -> Interval:
    midnight = evening * DAY
    return Interval(scored.from_local(midnight + USUAL_NIGHT.start), scored.from_local(midnight + USUAL_NIGHT.end))


def _nights_by_signal(scored: ScoredMinutes, periods: Sequence[Interval]) -> dict[int, Interval]:
    """From each noon to the next, the period with the most sleep."""
    long_sleeps = {each for each in periods if scored.slept(each) >= LONG_SLEEP}
    slept_in = {_evening(scored, _middle(each)) for each in long_sleeps}
    nights: dict[int, Interval] = {}
    for period in sorted(periods, key=scored.slept, reverse=True):
        evening = _evening(scored, _middle(period))
        if period not in long_sleeps:
            at_night = scored.table.clock == NO_CLOCK or period.overlap(_usual_night(scored, evening))
            if scored.slept(period) < SHORTEST_NIGHT or not at_night:
                continue
        elif _evening(scored, period.start) not in slept_in:  # a morning's sleep, after a night without any
            evening = _evening(scored, period.start)
        nights.setdefault(evening, period)
    return nights


def _why_not_whole(scored: ScoredMinutes, period: Interval) -> str:
    """Empty if it was seen whole."""
    margins = {
        "in the half hour before it": Interval(period.start - MARGIN, period.start),
        "in the half hour after it": Interval(period.end, period.end + MARGIN),
    }
    reasons = []
    for where, margin in margins.items():
        unseen = scored.unseen(margin)
        if sum(unseen.values()) > MOST_UNSEEN_MARGIN_SHARE * MARGIN:
            reasons.append(f"{reasons_text(unseen)} {where}")
    whole = period.widened(MARGIN)
    unseen = scored.unseen(whole)
    if not reasons and sum(unseen.values()) > MOST_UNSEEN_SHARE * whole.seconds:
        reasons.append(reasons_text(unseen))
    return "; ".join(reasons)


def _why_not_the_night(scored: ScoredMinutes, evening: int, period: Interval) -> str:
    if scored.table.clock == NO_CLOCK or scored.slept(period) >= SHORT_NIGHT:
        return ""
    usual = _usual_night(scored, evening)
    unseen = scored.unseen(usual)
    return f"{reasons_text(unseen)} between 22:00 and 08:00" if sum(unseen.values()) > usual.seconds / 2 else ""


def _row(scored: ScoredMinutes, day: int, period: Interval, reason: str, guided: bool = False) -> dict[str, Any]:
    table = scored.table
    slept = scored.slept(period)
    missing = min(sum(scored.unseen(period).values()), max(period.seconds - slept, 0))
    awake = max(period.seconds - missing - slept, 0)
    return {
        "night": table.day_name(day),
        "onset": table.time_text(period.start),
        "waking": table.time_text(period.end),
        "sleep_minutes": round(slept / MINUTE, 1),
        "wake_after_onset_minutes": round(awake / MINUTE, 1),
        "missing_minutes": round(missing / MINUTE, 1),
        "efficiency": round(slept / (slept + awake), 3),
        "diary": guided,
        "valid": not reason,
        "reason": reason or None,
    }


class Sleeps:
    """Every sleep, as a night or a nap. `diary` holds the times in bed that the wearer wrote down."""

    def __init__(self, scored: ScoredMinutes, diary: Sequence[Interval] = ()) -> None:
        self._scored = scored
        self._nights: dict[int, dict[str, Any]] = {}
        self.night_periods: list[Interval] = []
        self.sleepless: list[Interval] = []
        """The diary's nights that were recorded, and in which no sleep was found."""
        rest = self._follow_diary(merged(diary), scored.sleeps)
        periods = self._periods_between_nights(rest)
        for evening, period in _nights_by_signal(scored, periods).items():
            if evening not in self._nights:
                reason = _why_not_whole(scored, period) or _why_not_the_night(scored, evening, period)
                self._nights[evening] = _row(scored, evening, period, reason)
                self.night_periods.append(period)
        self.nights = [row for _, row in sorted(self._nights.items())]
        self.nap_periods = sorted(set(periods) - set(self.night_periods))
        self.naps = [
            _row(scored, int(scored.local(each.start) // DAY), each, _why_not_whole(scored, each))
            for each in self.nap_periods
        ]

    def _follow_diary(self, diary: list[Interval], sleeps: list[Interval]) -> list[Interval]:
        """As in GGIR, a night is all the sleep that touches its entry. Returns the other sleeps."""
        scored = self._scored
        for in_bed in sorted(diary, key=lambda each: each.seconds, reverse=True):
            evening = _evening(scored, in_bed.start if in_bed.seconds >= LONG_SLEEP else _middle(in_bed))
            own = [each for each in sleeps if each.overlap(in_bed)]
            if not own and sum(scored.unseen(in_bed).values()) < in_bed.seconds:
                self.sleepless.append(in_bed)
            if own and evening not in self._nights:
                period = _spanning(own)
                whole = _spanning([period, in_bed.widened(-min(MARGIN, in_bed.seconds / 2))])
                self._nights[evening] = _row(scored, evening, period, _why_not_whole(scored, whole), guided=True)
                self.night_periods.append(period)
                sleeps = [each for each in sleeps if each not in own]
        return sleeps

    def _periods_between_nights(self, sleeps: list[Interval]) -> list[Interval]:
        """No period reaches across a night that the diary gave."""
        edges = [-float("inf"), *sorted(each.start for each in self.night_periods), float("inf")]
        groups = ([each for each in sleeps if first <= each.start < last] for first, last in pairwise(edges))
        return [period for group in groups for period in _periods(self._scored, group)]
