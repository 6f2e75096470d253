"""Days to report on: synthetic tables of minutes, and files spliced from real recordings."""

from datetime import datetime, timezone
from functools import cache

import numpy as np

from edgehar.days.report import Report
from edgehar.days.settings import settings_from
from edgehar.days.table import NO_CLOCK, ZONED, MinuteTable
from edgehar.events.kind import DatedEvent
from edgehar.native.signal import resample
from tests.support import need
from tools.rigs.real_data import packed_path, packed_recordings

RATE = 12.5
MINUTE = round(60 * RATE)
_ENMO = {"awake": 0.03, "walk": 0.2, "asleep": 0.002, "off": 0.0}
_EVENTS = {"asleep": ("asleep", "awake"), "off": ("removed", "worn")}


def stamp(text):
    return datetime.fromisoformat(text).replace(tzinfo=timezone.utc).timestamp()


def lived(start, plan, events=(), **settings):
    """The report of synthetic minutes, from a plan such as "awake 60, asleep 400, missing 30, off 50, walk 10"."""
    minute = int(stamp(start) // 60) if start else 0
    minutes, kinds, events = [], [], list(events)
    for kind, count in (step.split() for step in plan.split(",")):
        if kind in _EVENTS:
            begins, ends = _EVENTS[kind]
            events += [
                DatedEvent(60 * minute, begins, {"t": 0}),
                DatedEvent(60 * (minute + int(count)), ends, {"t": 0}),
            ]
        if kind != "missing":
            minutes += range(minute, minute + int(count))
            kinds += [kind] * int(count)
        minute += int(count)
    enmo = np.array([_ENMO[kind] for kind in kinds])
    deviation = np.where(enmo > 0.01, 0.2, 0.004)[:, None]
    mean = np.sqrt(1 - 3 * deviation**2) * [0, 0, 1]
    table = MinuteTable.blank(np.array(minutes), 0, (), ZONED if start else NO_CLOCK).with_columns(
        seconds=np.full(len(minutes), 60),
        enmo_sum=60 * enmo,
        axis_sums=60 * mean,
        axis_squares=60 * (mean**2 + deviation**2),
        low=mean - 3 * deviation,
        high=mean + 3 * deviation,
        steps=100 * (enmo > 0.1),
    )
    about = {"name": "me", "measures": ["steps", "sleep", "falls", "repetitions", "wear"]}
    return Report(table, events, about, analysis=settings_from(**settings).analysis.of("me"))


@cache
def _real(name):
    need(packed_path(name).exists(), f"{name} is missing: pack it as {packed_path(name)} (docs/formats.md)")
    return packed_recordings(name)


@cache
def _desk():
    own = [each for each in _real("ha24_desk") if each.label in ("eating", "drinking", "fidgeting", "scratching")]
    return np.vstack([resample(each.samples, each.rate, RATE) for each in own[:30]])


def at_a_desk(minutes):
    return np.resize(_desk(), (round(minutes * MINUTE), 3))


def a_night():
    """A laboratory night of about eight hours, nearly all asleep."""
    nights = _real("ichi14")
    with np.load(packed_path("ichi14")) as packed:
        stages = np.split(packed["stage"], packed["stage_start"][1:-1])
    awake = [(each == 0).sum() if len(each) >= 900 else np.inf for each in stages]
    return nights[int(np.argmin(awake))].samples


def in_many_poses(count):
    """At a desk, with a synthetic still minute in a new pose after each three."""
    random = np.random.default_rng(2)
    pieces = []
    for direction in random.normal(size=(count, 3)):
        pieces += [at_a_desk(3), random.normal(direction / np.linalg.norm(direction), 0.003, (MINUTE, 3))]
    return np.vstack(pieces)


def written(path, start, *pieces, rate=RATE):
    """With Unix stamps from `start` in UTC, or seconds if there is none. Rows of NaN are left out."""
    samples = np.vstack(pieces)
    rows = np.column_stack([(stamp(start) if start else 0) + np.arange(len(samples)) / rate, samples])
    rows = rows[np.isfinite(rows[:, 1])]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("time,ax,ay,az\n" + "%.2f,%.4f,%.4f,%.4f\n" * len(rows) % tuple(rows.ravel().tolist()))
    return path


def total(rows, name="sleep_minutes"):
    return sum(row[name] or 0 for row in rows)


def warning_kinds(report):
    return {each["kind"] for each in report.about["warnings"]}
