"""Works out from the first lines how a text is written, and which of its numbers is what.

Ports, pipes and files all come here. A table has cells, a row to a sample; anything else is read as a log.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.schema import exports, header, naming
from edgehar.inputs.schema import start as dating
from edgehar.inputs.schema.candidates import Candidate, resolve
from edgehar.inputs.schema.columns import AXES, CLOCKS, Columns, check_one_sensor, refuse_other_sensors
from edgehar.inputs.schema.dates import is_date, is_stamp
from edgehar.inputs.schema.dialect import Dialect, as_number, find_dialect, numbers_in
from edgehar.inputs.schema.extras import without_extras
from edgehar.inputs.schema.findings import Evidence
from edgehar.inputs.schema.names import role_of
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.phrases import sensor_in
from edgehar.inputs.schema.positions import columns_hint, from_values, is_counting, is_slow
from edgehar.inputs.schema.start import Start
from edgehar.inputs.schema.units import G, acceleration_unit
from edgehar.native.text import Grammar, Kind, cell_hash

MOST_COLUMNS = 2000
LINES_LOOKED_AT = 400
ROWS_LOOKED_AT = 60
LARGEST_NUMBER = 1e30  # a larger one is damage, and its square may overflow
SHOWN_CHARACTERS = 200
EMPTY_CELLS = ("", "na", "nan", "nat", "null", "none", "-")
OUR_MARK = "# edgehar recording"


class Layout(NamedTuple):
    columns: Columns
    names: list[str]
    grammar: Grammar
    """For C, which reads every live line by it, and every line of a saved log."""
    first_line: int = 0
    samples: int = 0
    """In the lines that were looked at."""
    dialect: Dialect | None = None
    """A table's. A log has none."""
    width: int = 0
    dated: bool = False
    rate: float | None = None
    """If the text states one."""
    start: Start | None = None
    """The first row's time by the clock, if the text has it."""
    ours: bool = False


class Opening(NamedTuple):
    """A table's first rows, and what stands above them."""

    preamble: str
    names: list[str]
    """Empty if it has no header."""
    rows: list[list[str]]
    numbers: np.ndarray
    """Of those rows. NaN where a cell is none."""


def _is_wordy(rows: list[list[str]], dialect: Dialect) -> bool:
    """Whether text in these rows names their numbers, is stuck to them, or takes turns as two sensors' names do."""
    for column in zip(*rows, strict=True):
        texts = [cell for cell in column if cell and not (as_number(cell) or is_stamp(cell) or is_date(cell))]
        if len(texts) < len(column) / 2:
            continue
        text = texts[-1]
        is_stuck = re.search(r"[:=>()\[\]{}\x1b]|^[-+.\d]+\s*[^-+.\d]|\d\.\d|\s[-+]?\d+$", text)
        is_a_name = sensor_in(text) or role_of(text) or acceleration_unit(text)
        takes_turns = sum(a != b for a, b in pairwise(texts)) > len(texts) / 3
        if is_stuck or is_a_name or takes_turns or not dialect.separator:
            return True
    return False


def _column_candidates(opening: Opening, flag: str | None) -> Iterator[Candidate[Columns]]:
    """Names are not second-guessed by order: a header that shows no accelerometer may well have none."""
    cells = opening.rows[0]
    if flag:
        yield naming.flag_candidate(flag, opening.names or [""] * len(cells))
    elif opening.names:
        yield from naming.named_candidates(_without_empty_clocks(opening), opening.numbers)
    else:
        usable = np.flatnonzero(np.isfinite(opening.numbers).mean(0) > 1 / 2).tolist()
        yield from exports.export_candidates(cells, opening.numbers, usable, opening.preamble)
        if in_order := from_values(opening.numbers, without_extras(opening.numbers, usable)):
            yield Candidate(in_order, Evidence.CONVENTION)


def _without_empty_clocks(opening: Opening) -> list[str]:
    """So that another clock, or a stated rate, is used."""
    names = list(opening.names)
    for index, (name, column) in enumerate(zip(names, zip(*opening.rows, strict=True), strict=False)):
        role = role_of(name)
        if role and role.kind in CLOCKS and all(cell.lower() in EMPTY_CELLS for cell in column):
            names[index] = ""
    return names


def _against_clock(column: int, opening: Opening) -> str:
    cell = opening.rows[0][column]
    values = opening.numbers[:, column]
    if is_stamp(cell):
        return ""
    if not np.isfinite(values).any():
        return f"cannot read the time {cell!r}. Export it in seconds, or give --rate."
    is_temperature = opening.names[column : column + 1] == ["T"] and is_slow(values) and not is_counting(values)
    return "T is a temperature" if is_temperature else ""


def _clock_candidates(found: Columns, opening: Opening, has_rate: bool) -> Iterator[Candidate[int | None]]:
    """Which column is the time, if any is."""
    cells = opening.rows[0]
    needed = ""
    if found.time is not None:
        against = _against_clock(found.time, opening)
        yield Candidate(found.time, Evidence.SIGNAL if found.guessed else Evidence.STATED, against)
        is_unreadable = not (np.isfinite(opening.numbers[:, found.time]).any() or is_date(cells[found.time]))
        needed = against if is_unreadable and not has_rate else ""
    stamp = next((n for n, cell in enumerate(cells) if is_stamp(cell)), None)
    if stamp is not None and found.evidence is not Evidence.FLAG:
        yield Candidate(stamp, Evidence.CONVENTION)
    yield Candidate(None, Evidence.NONE, needed)


def _with_clock(found: Columns, opening: Opening, has_rate: bool) -> Columns:
    cells = opening.rows[0]
    time = resolve(_clock_candidates(found, opening, has_rate)).reading
    if time is None or not is_stamp(cells[time]):
        return found._replace(time=time, date=None)
    date = next((n for n, cell in enumerate(cells) if is_date(cell)), None)
    return found._replace(time=time, date=None if is_date(cells[time][:10]) else date, tick=1.0)


def _table_columns(opening: Opening, options: ReadOptions, has_rate: bool) -> Columns:
    cells = opening.rows[0]
    found = naming.choose_columns(_column_candidates(opening, options.columns), opening.names)
    if not found:
        refuse_other_sensors(opening.names)
        shown = ", ".join(opening.names or cells)[:SHOWN_CHARACTERS]
        hint = columns_hint(opening.numbers)
        raise EdgeharError(f"cannot tell which columns are the accelerometer's: {shown}. {hint}")
    if max(found.slots.values()) >= len(cells):
        raise EdgeharError(f"its rows have {len(cells)} cells, fewer than its header. {columns_hint(opening.numbers)}")
    if opening.preamble.startswith(OUR_MARK):
        found = found._replace(unit=G, trusted_unit=True, customary_gyro_unit=False)
    return _with_clock(found, opening, has_rate)


def _table_grammar(found: Columns, dialect: Dialect, rows: list[list[str]], sensor: str | None) -> Grammar:
    shape = 0
    named_cell = -1
    if found.sensor is not None and found.sensor < len(rows[0]):
        check_one_sensor({row[found.sensor] for row in rows}, sensor)
        shape = cell_hash(sensor or rows[0][found.sensor])
        named_cell = found.sensor
    elif sensor:
        raise EdgeharError("it has no column that names sensors. Leave --sensor out, or mark one with --columns.")
    kind = Kind(shape, 0, len(rows[0]), found.slots)
    return Grammar((kind,), False, True, dialect.separator, "," if dialect.decimal_comma else ".", named_cell)


def _start(found: Columns, opening: Opening, last_lines: str) -> Start | None:
    context = f"{opening.preamble}\n{last_lines}"
    clocks = [n for n, role in enumerate(map(role_of, opening.names)) if role and role.kind in ("time", "stamp")]
    offset = dating.stated_offset([opening.names[n] for n in clocks], context)
    for column in (found.time, *clocks):
        if column is None or column >= len(opening.rows[0]):
            continue
        texts = [row[column] if found.date is None else f"{row[found.date]} {row[column]}" for row in opening.rows]
        if start := dating.from_texts(texts, context) or dating.from_numbers(opening.numbers[:, column]):
            return start._replace(stamped=start.stamped and column == found.time).with_offset(offset)
    start = dating.from_header(context)
    return start.with_offset(offset) if start else None


def _first_damaged(rows: list[list[str]], first: int) -> int:
    """Rows between the header and the first whole one are damaged samples, to be counted as such."""
    while first and numbers_in(rows[first - 1]) > 1 and header.count_roles(rows[first - 1]) < AXES:
        first -= 1
    return first


def _is_log(rows: list[list[str]], complete: list[int], opening: Opening, dialect: Dialect) -> bool:
    """Of lines with no header. A log has words among its numbers, or many lines of other kinds."""
    filled = sum(any(row) and row[0][:1] != "#" for row in rows[complete[0] :])
    return filled - len(complete) > len(complete) / 3 or _is_wordy(opening.rows, dialect)


def _refuse_unknown_header(rows_above: list[list[str]], opening: Opening) -> None:
    last = next((row for row in reversed(rows_above) if any(row)), [])
    if len(last) == len(opening.rows[0]) and all(last) and not numbers_in(last):
        shown = ", ".join(last)[:SHOWN_CHARACTERS]
        raise EdgeharError(f"its header names no accelerometer: {shown}. {columns_hint(opening.numbers)}")


def _complete_rows(rows: list[list[str]], width: int, live: bool) -> list[int]:
    """The first of them is the pattern for the rest, so it is left out if it is in doubt."""
    complete = [index for index, row in enumerate(rows) if len(row) == width and numbers_in(row) >= AXES]
    may_be_half_a_line = live and len(complete) > AXES and complete[0] == 0
    lacks_its_date = [any(map(is_stamp, rows[index])) for index in complete[:3]] == [False, True, True]
    return complete[1:] if may_be_half_a_line or lacks_its_date else complete


def _find_table(lines: list[str], options: ReadOptions, live: bool, last_lines: str) -> Layout | None:
    style = find_dialect(list(filter(re.compile(r"\d").search, lines)))
    if not style:
        return None
    dialect, width = style
    rows = [dialect.split(line) for line in lines]
    complete = _complete_rows(rows, width, live)
    if not complete:
        return None
    first = complete[0]
    sample = [rows[index] for index in complete[:ROWS_LOOKED_AT]]
    numbers = np.array([[dialect.number(cell) for cell in row] for row in sample])
    numbers[np.abs(numbers) > LARGEST_NUMBER] = np.nan
    opening = Opening(
        preamble="\n".join(lines[:first]),
        names=header.find_names(lines[:first], dialect, width, options.columns),
        rows=sample,
        numbers=numbers,
    )
    if not live:
        exports.refuse_epochs(opening.preamble, sample, opening.numbers)
    layout = Layout(Columns(()), opening.names, Grammar(()), first, len(complete), dialect, width)
    if opening.names and "-> " not in opening.names[0]:  # the arrow ends the Serial Monitor's prefix
        layout = layout._replace(first_line=_first_damaged(rows, first))
    elif _is_log(rows, complete, opening, dialect):
        return None
    elif not options.columns and (empatica := exports.empatica_header(opening.numbers)):
        start, stated = empatica
        grammar = _table_grammar(exports.EMPATICA, dialect, sample, None)
        return layout._replace(
            columns=exports.EMPATICA, grammar=grammar, first_line=complete[2], rate=stated, start=start
        )
    elif not (live or options.columns):
        _refuse_unknown_header(rows[:first], opening)
    rate = None if live else header.stated_rate(opening.preamble)
    found = _table_columns(opening, options, has_rate=bool(options.rate or rate))
    if not np.isfinite(opening.numbers[:, found.acceleration]).any(0).all():
        return None
    return layout._replace(
        columns=found,
        grammar=_table_grammar(found, dialect, sample, options.sensor),
        dated=found.time is not None and is_stamp(sample[0][found.time]),
        rate=rate,
        start=_start(found, opening, last_lines),
        ours=opening.preamble.startswith(OUR_MARK),
    )


def find_layout(lines: list[str], options: ReadOptions, live: bool = False, last_lines: str = "") -> Layout:
    """A live stream may begin in the middle of a line. A file's `last_lines` may show if its dates are day first."""
    lines = lines[:LINES_LOOKED_AT]
    if max((line.count(mark) for line in lines[-3:] for mark in ",;\t"), default=0) >= MOST_COLUMNS:
        raise EdgeharError(f"it has over {MOST_COLUMNS} columns. Export one row for each sample.")
    if layout := _find_table(lines, options, live, last_lines):
        return layout
    from edgehar.inputs.schema.log import find_log

    log = find_log(lines, options)
    start = dating.from_texts(lines[log.first_line :], last_lines)
    return Layout(*log, start=start and start._replace(stamped=log.columns.tick == 1))
