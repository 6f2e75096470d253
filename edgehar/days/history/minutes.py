"""Adds a run's minutes to a history, where other runs may have a part of the same ones.

The table `coverage` says which seconds of a minute each run has. Only where several runs share a minute does it also
keep each one's own figures, so that one of them can be replaced or moved.
"""

from __future__ import annotations

import json
from collections import defaultdict
from dataclasses import replace

import numpy as np

from edgehar.days.history.rows import Rows
from edgehar.days.table import MinuteTable, column_kind

UNKNOWN_RUN = 0
"""Of a minute that format version 1 stored."""
WHOLE_MINUTE = 2**60 - 1
Coverage = dict[int, tuple[int, str | None]]
"""Of one minute, by run: the seconds that it covers, and its figures if the minute is shared."""


def _coverage(rows: Rows, first: int, last: int) -> dict[int, Coverage]:
    by_minute: dict[int, Coverage] = defaultdict(dict)
    for time, run, covered, part in rows.select("coverage", "time, run, covered, part", 60 * first, 60 * last):
        by_minute[time // 60][run] = (covered, part)
    return by_minute


def _coverage_in_version_1(stored: MinuteTable, others: set[int]) -> Coverage:
    """It was not stored. A part of a minute is taken to adjoin the neighbour that version 1 stored too."""
    minute = int(stored.minute[0])
    seconds = min(max(round(float(stored.seconds[0])), 0), 60)
    first_seconds = 2**seconds - 1
    if minute - 1 in others and minute + 1 not in others:
        return {UNKNOWN_RUN: (first_seconds, None)}
    if minute + 1 in others and minute - 1 not in others:
        return {UNKNOWN_RUN: (first_seconds << (60 - seconds), None)}
    return {UNKNOWN_RUN: (0, None)}


def _as_text(part: MinuteTable) -> str:
    columns = {name: values[0].tolist() for name, values in part.columns.items() if name != "covered"}
    labels = dict(zip(part.labels, part.label_seconds[0].tolist(), strict=True))
    return json.dumps({"columns": columns, "labels": labels})


def _from_text(text: str, minute: MinuteTable) -> MinuteTable:
    stored = json.loads(text)
    part = MinuteTable.blank(minute.minute, minute.offset, tuple(stored["labels"]), minute.clock)
    part.label_seconds[0] = list(stored["labels"].values())
    return part.with_columns(**{name: np.array([value]) for name, value in stored["columns"].items()})


def _parts(minute: MinuteTable, coverage: Coverage) -> dict[int, MinuteTable]:
    """A stored minute, as each run's part of it."""
    parts = {}
    for run, (covered, text) in coverage.items():
        part = _from_text(text, minute) if text else minute
        parts[run] = part.with_columns(covered=np.array([covered]))
    return parts


def _outside(part: MinuteTable, seconds: int) -> MinuteTable | None:
    """What is left of a part when those seconds are taken from it, as if its sums were spread evenly."""
    before = int(part["covered"][0])
    after = before & ~seconds
    if after == before and (before or not seconds):
        return part
    if not after:
        return None
    share = after.bit_count() / before.bit_count()
    sums = {name: values * share for name, values in part.columns.items() if column_kind(name).join is np.add}
    part = part.with_columns(**sums, covered=np.array([after]))
    return replace(part, label_seconds=part.label_seconds * share)


def _write_parts(rows: Rows, minute: int, parts: dict[int, MinuteTable]) -> None:
    rows.delete_minutes([minute])
    rows.write_table(MinuteTable.merged(list(parts.values())))
    for run, part in parts.items():
        text = _as_text(part) if len(parts) > 1 else None
        rows.insert("coverage", [(60 * minute, run, int(part["covered"][0]), text)])


def _add_to_shared(
    rows: Rows, run: int, new: MinuteTable, stored: MinuteTable, coverage: Coverage, replaces: bool
) -> None:
    """Both tables are one minute."""
    parts = _parts(stored, coverage)
    own = MinuteTable.merged([new, parts.pop(run)]) if run in parts else new
    if replaces:
        covered = int(own["covered"][0])
        parts = {other: left for other, part in parts.items() if (left := _outside(part, covered))}
    _write_parts(rows, int(new.minute[0]), {**parts, run: own})


def add_minutes(rows: Rows, run: int, new: MinuteTable, replaces: bool) -> None:
    """If it `replaces`, other runs' signal gives way where this run has its own. Otherwise the two add up."""
    if not len(new):
        return
    first, last = new.minute[[0, -1]].tolist()
    stored = rows.table(60 * first - 60, 60 * last + 60)
    stored_rows = {minute: row for row, minute in enumerate(stored.minute.tolist())}
    coverage = _coverage(rows, first - 1, last + 1)
    of_version_1 = stored_rows.keys() - coverage.keys()
    unshared = np.ones(len(new), bool)
    own_rows = []
    own_covered = []
    replaced = []
    for row, (minute, covered) in enumerate(zip(new.minute.tolist(), new["covered"].tolist(), strict=True)):
        if minute not in stored_rows:
            continue
        if coverage[minute].keys() == {run}:
            own_rows.append(stored_rows[minute])
            own_covered.append(coverage[minute][run][0])
        elif replaces and covered == WHOLE_MINUTE and run not in coverage[minute]:
            replaced.append(minute)
        else:
            unshared[row] = False
            earlier = stored.where(np.array([stored_rows[minute]]))
            known = coverage[minute] or _coverage_in_version_1(earlier, of_version_1)
            _add_to_shared(rows, run, new.where(np.array([row])), earlier, known, replaces)
    rows.delete_minutes(replaced)
    own = stored.where(np.array(own_rows, int)).with_columns(covered=np.array(own_covered))
    whole = MinuteTable.merged([new.where(unshared), own])
    rows.write_table(whole)
    times = (60 * whole.minute).tolist()
    rows.insert("coverage", ((t, run, bits, None) for t, bits in zip(times, whole["covered"].tolist(), strict=True)))


def take_out(rows: Rows, run: int) -> MinuteTable:
    """Removes a run's part of every minute, and returns it."""
    query = "SELECT min(time), max(time) FROM coverage WHERE wearer = ? AND run = ?"
    first, last = rows.db.execute(query, (rows.wearer, run)).fetchone()
    if first is None:
        return MinuteTable.merged([])
    stored = rows.table(first, last)
    coverage = _coverage(rows, first // 60, last // 60)
    taken = []
    for row, minute in enumerate(stored.minute.tolist()):
        if run in coverage[minute]:
            parts = _parts(stored.where(np.array([row])), coverage[minute])
            taken.append(parts.pop(run))
            _write_parts(rows, minute, parts)
    return MinuteTable.merged(taken)
