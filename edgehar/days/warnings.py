"""What a reader of a report must know before trusting its figures."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from edgehar.common.intervals import Interval
from edgehar.days import faults
from edgehar.days.scored import EXCLUDED, ScoredMinutes
from edgehar.days.settings import Analysis
from edgehar.events import reading_events, report_events, stream_events
from edgehar.messages import Event

LARGEST_GRAVITY_ERROR = 0.02
"""g. An adult's mean ENMO is about 30 mg, and a larger error can add as much again."""
_FAULTS = {
    faults.STUCK: (report_events.STUCK, "An axis was stuck"),
    faults.FROZEN: (report_events.STUCK, "The sensor was frozen at one value"),
    faults.SATURATED: (report_events.CLIPPING, "The sensor was saturated"),
}
_KINDS = {
    stream_events.STUCK_AXIS.name: report_events.STUCK.name,
    stream_events.SATURATED_AXIS.name: report_events.CLIPPING.name,
    stream_events.CLOCK_RESTART.name: "clock",
}
"""A report's names for the stream's warnings."""
MOST_OF_A_KIND = 5


def _when(scored: ScoredMinutes, time: float) -> str:
    return scored.table.time_text(time)[:16].replace("T", " ") if scored.dated else f"{time / 3600:.1f} h in"


def _of_faults(scored: ScoredMinutes) -> Iterable[Event]:
    for fault, (kind, text) in _FAULTS.items():
        rows = np.flatnonzero(scored.faults == fault)
        if len(rows):
            first = _when(scored, 60.0 * scored.table.minute[rows[0]])
            yield kind.event(f"{text} for {len(rows)} min in all, first at {first}. That time is not counted.")


def _of_gravity(scored: ScoredMinutes, note: str) -> Iterable[Event]:
    error = faults.gravity_error(scored.table, scored.counted)
    if abs(error) > LARGEST_GRAVITY_ERROR:
        why = f" The calibration was {note}." if note else ""
        yield reading_events.CALIBRATION.event(
            f"The sensor reads gravity about {1e3 * abs(error):.0f} mg too {'high' if error > 0 else 'low'}, so ENMO "
            f"and the time in each intensity are unreliable.{why} Run `edgehar calibrate` on the sensor, and give "
            "its result as --calibration."
        )


def _of_lists(scored: ScoredMinutes, analysis: Analysis, sleepless: Sequence[Interval]) -> Iterable[Event]:
    recorded = (
        in_bed.seconds - scored.unseen(in_bed)["not_recorded"] for in_bed in scored.intervals_of(analysis.diary)
    )
    if analysis.diary_given and not any(seconds > 0 for seconds in recorded):
        yield report_events.DIARY.event(
            "The diary has no night of this person's recording, so the signal alone gave the nights. "
            "Check its names and dates."
        )
    for in_bed in sorted(sleepless):
        yield report_events.DIARY.event(f"No sleep was found in the diary's night from {_when(scored, in_bed.start)}.")
    if any(each.person for each in analysis.exclusions) and EXCLUDED not in scored.left_out:
        yield report_events.DIARY.event("This person's exclusions lie outside the recording. Check their dates.")


def find_warnings(
    scored: ScoredMinutes, analysis: Analysis, sleepless: Sequence[Interval], calibration_note: str
) -> list[Event]:
    """Those that the table itself shows. `sleepless` is the diary's nights without sleep."""
    return [*_of_gravity(scored, calibration_note), *_of_faults(scored), *_of_lists(scored, analysis, sleepless)]


def as_warnings(events: Iterable[Event]) -> list[dict[str, str]]:
    """Each message once, and only the first few of a kind."""
    messages: dict[str, list[str]] = {}
    for event in events:
        repeated = event.kind == stream_events.REPEATED.name
        kind = event.details["warning"] if repeated else event.kind
        own = messages.setdefault(_KINDS.get(kind, kind), [])
        if repeated and own:
            own[-1] += f" (This came {event.details['times']} times.)"
        elif event.message not in own:
            own.append(event.message)
    warnings = []
    for kind, own in messages.items():
        more = [f"There are {len(own) - MOST_OF_A_KIND} more warnings of this kind."] if own[MOST_OF_A_KIND:] else []
        warnings += [{"kind": kind, "message": message} for message in own[:MOST_OF_A_KIND] + more]
    return warnings
