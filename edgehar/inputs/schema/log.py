"""The grammar of a log: which kinds of line recur in it, and which of their numbers is what.

A line has a prefix, fields and a trailer. C reads a date with its time of day as one number, which is never a sample.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.schema import naming
from edgehar.inputs.schema.candidates import Candidate, resolve
from edgehar.inputs.schema.columns import AXES, CLOCKS, Columns, check_one_sensor, refuse_other_sensors
from edgehar.inputs.schema.extras import without_extras
from edgehar.inputs.schema.findings import Evidence
from edgehar.inputs.schema.names import role_of
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.phrases import phrases, sensor_in
from edgehar.inputs.schema.positions import columns_hint, finest_clock, from_values, is_counting, is_slow
from edgehar.native import text as native
from edgehar.native.text import Grammar, Kind, Line, parse_line

RAREST_KIND = 12  # a kind of line recurs if it comes once for this many of the commonest
Key = tuple[int, int, int]
"""A line's shape, its heading's, and its count of numbers."""


class NoSamples(EdgeharError):
    """More lines might yet show some."""

    def __init__(self) -> None:
        super().__init__("it holds no rows of three or more numbers. Export the raw accelerometer samples as CSV.")


class Field(NamedTuple):
    key: Key
    place: int
    name: str
    follows: bool
    """Only a separator stands between it and the number before."""
    values: np.ndarray
    time_of_day: bool


class Log(NamedTuple):
    """The first fields of a `Layout`."""

    columns: Columns
    names: list[str]
    grammar: Grammar
    first_line: int
    samples: int


def _recurring(lines: list[Line], raw: list[bytes]) -> tuple[dict[Key, list[int]], bool]:
    """The lines of each kind that keeps coming, in order of first coming; and whether headings tell kinds apart."""

    def by_kind(headings: set[int]) -> dict[Key, list[int]]:
        kinds = defaultdict(list)
        heading = 0
        for number, line in enumerate(lines):
            if line.shape and line.values:
                kinds[line.shape, heading, len(line.values)].append(number)
            elif line.shape:
                heading = line.shape if line.shape in headings else 0
                kinds[line.shape, 0, 0].append(number)
        most = max(map(len, kinds.values()), default=0)
        return {key: own for key, own in kinds.items() if len(own) >= max(2, most / RAREST_KIND)}

    plain = by_kind(set())
    titles = {key[0]: sensor_in(raw[own[0]].decode(errors="replace")) for key, own in plain.items() if not key[2]}
    return (by_kind(set(titles)), True) if any(titles.values()) else (plain, False)


def _fields(key: Key, own: list[int], lines: list[Line], raw: list[bytes], heading: str) -> list[Field]:
    """Leaves out numbers that are part of a word, as in m/s^2, MPU-6050 and acc[0], and a log level such as <inf>."""
    table = np.array([lines[number].values for number in own])
    example = own[::-1][int(np.isfinite(table).sum(1)[::-1].argmax())]  # the last of the fullest
    text = raw[example]
    spans = lines[example].spans

    def is_value(place: int) -> bool:
        start, end = spans[place]
        wordy = re.search(rb"(\^|[A-Za-z](?=-\d+$))", text[max(start - 1, 0) : end]) and text[start - 1 : start].strip()
        index = re.fullmatch(rb"[A-Za-z]\[\d\]", text[max(start - 2, 0) : end + 1])
        is_part_of_word = start and (wordy or index) and np.ptp(table[:, place]) == 0
        return bool(np.isfinite(table[:, place]).any() and not is_part_of_word)

    places = list(filter(is_value, range(key[2])))
    edges = [0, *(edge for place in places for edge in spans[place]), len(text)]
    between = [text[start:end].decode(errors="replace") for start, end in zip(edges[::2], edges[1::2], strict=True)]
    spare = [2 * is_counting(table[:, place]) or is_slow(table[:, place]) for place in places]
    found = [
        Field(key, place, *phrase, table[:, place], b":" in text[slice(*spans[place])])
        for place, phrase in zip(places, phrases(between, heading, spare), strict=True)
    ]
    if [text.strip() for text in between[1:-1]] == [":"]:  # Teleplot's name:time:value
        found = [found[0]._replace(name=""), found[1]._replace(name=found[0].name)]
    return found


def _header(raw: list[bytes], count: int) -> list[str]:
    """The last line of names above the samples, as the Serial Plotter takes them. They name the last numbers."""
    for line in reversed(raw[-20:]):
        text = line.decode(errors="replace").rpartition("-> ")[2].strip()
        names = [name.strip(' :"') for name in re.split(r"[,;\t]" if re.search(r"[,;\t]", text) else r"\s+", text)]
        names = names[: len(names) - (not names[-1])]
        if len(names) <= count and sum(role_of(name) is not None for name in names) >= AXES:
            return [""] * (count - len(names)) + names
    return []


def _by_order(fields: list[Field], table: np.ndarray) -> Columns | None:
    """Among the numbers that no name explains: those in runs of three or more, which leaves out a prefix; or all."""
    free = [n for n, field in enumerate(fields) if not (field.time_of_day or role_of(field.name))]
    free = without_extras(table, free)
    starts = np.cumsum([not field.follows or field.time_of_day for field in fields])
    runs = [run for _, group in groupby(free, lambda n: starts[n]) if len(run := list(group)) >= AXES]
    return from_values(table, [n for run in runs for n in run] or free)


def _may_be_clock(field: Field) -> bool:
    role = role_of(field.name)
    return not role or role.kind in CLOCKS


def _column_candidates(
    fields: list[Field], names: list[str], table: np.ndarray, flag: str | None
) -> Iterator[Candidate[Columns]]:
    if flag:
        yield naming.flag_candidate(flag, names)
        return
    named = list(naming.named_candidates(names, table))
    yield from named
    if not named and (in_order := _by_order(fields, table)):
        yield Candidate(in_order, Evidence.CONVENTION)


def _clock_candidates(found: Columns, fields: list[Field], table: np.ndarray) -> Iterator[Candidate[int | None]]:
    """A number that is named as the time; or the finest clock on the accelerometer's line, or else on another."""
    yield Candidate(None, Evidence.NONE)
    if found.evidence is Evidence.FLAG:
        yield Candidate(found.time, Evidence.FLAG)
    named = []
    if found.time is not None and not found.guessed and finest_clock(table, [found.time]) is not None:
        named = [found.time]
        only_counts = median(np.diff(table[:, found.time])) == 1
        yield Candidate(found.time, Evidence.STATED, "it only counts the lines" if only_counts else "")
    used = {*found.acceleration, *found.rotation, *found.gravity}
    free = [n for n in reversed(range(len(fields))) if n not in used and _may_be_clock(fields[n])]
    stamps = [n for n in free if fields[n].time_of_day]
    own_lines = {fields[n].key for n in found.acceleration}
    samples = len(fields[found.acceleration[0]].values)
    beside = [n for n in free if fields[n].key in own_lines]
    as_frequent = [n for n in free if abs(len(fields[n].values) - samples) <= 1]
    clock = finest_clock(table, named + beside, stamps)
    if clock is None:
        clock = finest_clock(table, [n for n in as_frequent if n in stamps or is_counting(table[:, n])], stamps)
    if clock is not None:
        yield Candidate(clock, Evidence.SIGNAL)


def _name_columns(fields: list[Field], names: list[str], table: np.ndarray, options: ReadOptions) -> Columns | None:
    found = naming.choose_columns(_column_candidates(fields, names, table, options.columns), names)
    if not found:
        refuse_other_sensors(names)
        return None
    time = resolve(_clock_candidates(found, fields, table)).reading
    if time != found.time:
        found = found._replace(time=time, tick=None, ticks=False)
    if time is not None and fields[time].time_of_day:
        found = found._replace(tick=1.0)
    return found._replace(label=None, subject=None, sensor=None, date=None)


def _chosen_device(kinds: dict[Key, list[int]], raw: list[bytes], sensor: str | None) -> list[Key]:
    keys = [key for key in kinds if key[2]]
    if not sensor:
        return keys
    named = [
        key
        for key in keys
        if re.search(rf"(?i)(?<!\w){re.escape(sensor)}(?!\w)", raw[kinds[key][0]].decode(errors="replace"))
    ]
    if not named:
        raise EdgeharError(f"no lines name the sensor {sensor!r}. Check --sensor.")
    return named


def _refuse_two_devices(fields: list[Field], kinds: dict[Key, list[int]], raw: list[bytes]) -> None:
    """Two kinds of line that each hold a whole accelerometer, under the same names, and each with a word of its own."""
    alike = defaultdict(list)
    for key, own in groupby(fields, lambda field: field.key):
        names = tuple(field.name for field in own)
        if len(names) >= AXES and (not any(names) or naming.names_accelerometer(list(names))):
            alike[len(names), tuple(map(role_of, names))].append(key)
    for keys in alike.values():
        if len(keys) > 1 and kinds[keys[1]][0] < kinds[keys[0]][-1]:
            words = [re.findall(r"[^\W\d]\w*", raw[kinds[key][0]].decode(errors="replace")) for key in keys]
            own_words = [
                next((word for word in each if not all(word in other for other in words)), "") for each in words
            ]
            check_one_sensor(set(own_words), None)


def _opening(picked: dict[Key, dict[int, int]], kinds: dict[Key, list[int]]) -> Key:
    """The kind of line that starts a sample. The stream may have been joined in the middle of one."""
    order = sorted(picked, key=lambda key: kinds[key][0])

    def starts_sensor(key: Key, first: int) -> bool:
        holders = [next((each for each in order if first + axis in picked[each]), None) for axis in range(3)]
        if None in holders or len(set(holders)) < AXES:
            return key == holders[0]
        places = [order.index(holder) for holder in holders if holder]
        forward = sum(places[axis] < places[(axis + 1) % 3] for axis in range(3)) > 1
        return key == holders[0 if forward else 2]

    if starts_sensor(order[0], native.ROTATION) or set(picked[order[0]]) == {native.STAMP}:
        return order[0]
    return next(key for key in order if starts_sensor(key, native.ACCELERATION))


def find_log(text: list[str], options: ReadOptions) -> Log:
    raw = [line.encode(errors="replace") for line in text]
    lines = [parse_line(line) for line in raw]
    kinds, sectioned = _recurring(lines, raw)
    titles = {key[0]: raw[own[0]].decode(errors="replace") for key, own in kinds.items() if not key[2]}
    keys = _chosen_device(kinds, raw, options.sensor) if any(key[2] for key in kinds) else []
    fields = [field for key in keys for field in _fields(key, kinds[key], lines, raw, titles.get(key[1], ""))]
    if len(fields) < AXES:
        raise NoSamples
    if not options.columns:
        _refuse_two_devices(fields, kinds, raw)
    size = Counter(len(field.values) for field in fields).most_common(1)[0][0]
    table = np.column_stack(
        [np.pad(field.values[:size], (0, max(0, size - len(field.values))), "edge") for field in fields]
    )
    names = [field.name for field in fields]
    if len(keys) == 1 and not any(map(role_of, names)):
        names = _header(raw[: kinds[keys[0]][0]], len(fields)) or names
    found = _name_columns(fields, names, table, options)
    if not found:
        shown = text[kinds[keys[0]][-1]].strip()[:80]
        raise EdgeharError(f"cannot tell which numbers are the accelerometer's in {shown!r}. {columns_hint(table)}")
    picked: dict[Key, dict[int, int]] = defaultdict(dict)
    for slot, column in found.slots.items():
        picked[fields[column].key][slot] = fields[column].place
    opening = _opening(picked, kinds)
    ordered = sorted(kinds, key=lambda key: (key != opening, key not in picked))[: native.MOST_KINDS]
    grammar = Grammar(tuple(Kind(*key, picked.get(key, {})) for key in ordered), sectioned)
    first = min(own[0] for own in kinds.values())
    return Log(found, names, grammar, first, len(fields[found.acceleration[0]].values))
