"""Works out from the first lines how a text is written, and which of its numbers is what.

Ports, pipes and files all come here. A table has cells, a row to a sample; anything else is read as a log.
"""

from __future__ import annotations

import re
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.schema import columns as naming
from edgehar.inputs.schema import start as dating
from edgehar.inputs.schema.columns import AXES, Columns, check_one_sensor
from edgehar.inputs.schema.dates import is_date, is_stamp
from edgehar.inputs.schema.dialect import GUESSED, Dialect, as_number, find_dialect, numbers_in
from edgehar.inputs.schema.extras import without_extras
from edgehar.inputs.schema.log import find_log
from edgehar.inputs.schema.names import role_of
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.phrases import sensor_in
from edgehar.inputs.schema.positions import columns_hint, from_values, is_counting, is_slow
from edgehar.inputs.schema.start import Start
from edgehar.inputs.schema.units import DEGREES, METRIC, G, acceleration_unit, parse_units
from edgehar.native.text import Grammar, Kind, cell_hash

MOST_COLUMNS = 2000
LINES_LOOKED_AT = 400
ROWS_LOOKED_AT = 60
AX6_RANGE, AX6_FALL = 16, 0.5  # g. An AX6's export may open in a fall, with no gravity to show its units
_STATED_RATE = re.compile(r"(?i)(?:\bat|frequency|rate)\W{0,3}(?:hz\W{0,3})?(\d+(?:[.,]\d+)?)\W{0,3}(?:hz|$)")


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


def _find_header(lines: list[str], dialect: Dialect, width: int, flag: str | None) -> list[str] | None:
    """The nearest line above the samples that names an accelerometer, with any row of units below it."""

    def cells(line: str) -> list[str]:
        spaced = dialect.separator is None and '"' not in line
        own = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line.lstrip("#/% ")) if spaced else dialect.split(line)
        others = (Dialect(separator).split(line) for separator in ",;\t")  # a header may have a separator of its own
        return [cell.strip('"') for cell in next((row for row in (own, *others) if len(row) == width), own)]

    filled = [row for row in (cells(line.replace(GUESSED, "")) for line in lines) if any(row)][-4:]
    for index in reversed(range(len(filled))):
        names = [filled[index][0].lstrip("#/% "), *filled[index][1:]]
        for below in filled[index + 1 : index + 2]:
            units = [cell.strip("()[]") for cell in below] + [""] * len(names)
            pairs = zip(names, units, strict=False)
            names = [f"{name} ({unit})" if unit and name[-1:] not in ")]" else name for name, unit in pairs]
        if flag and all(word.strip().lower() in map(str.lower, names) for word in flag.split(",")):
            return names
        named_values = len(re.findall(r"[:=]\s*[-+(\[]*\d", " ".join(filled[index])))
        is_sample = named_values >= AXES or (named_values and numbers_in(filled[index]) > 1)
        if not is_sample and sum(role_of(name) is not None for name in names) >= AXES:
            return names
    return None


def _headerless(cells: list[str], table: np.ndarray, preamble: str) -> Columns | None:
    """Formats that are known by their shape, then the convention for bare numbers."""
    usable = [int(index) for index in np.flatnonzero(np.isfinite(table).sum(0) > len(table) / 2)]
    stamps, first = [index for index, cell in enumerate(cells) if is_stamp(cell)], table[:, usable[:AXES]]
    if "geneactiv" in preamble.lower() and stamps == [0]:
        return Columns((1, 2, 3), time=0, unit=G, trusted_unit=True)
    if usable == [0, 2, 3, 4, 5] and cells[1][:1].isalpha() and np.ptp(table[:, 0]) == 0 and is_counting(table[:, 2]):
        return Columns((3, 4, 5), time=2, label=1, subject=0, unit=METRIC, tick=1e-9)  # WISDM
    found = from_values(table, without_extras(table, usable))
    ax6 = stamps == [0] and len(cells) == len(usable) + 1 == 1 + 2 * AXES and re.match(r"\d{4}-\S+ ", cells[0])
    if ax6 and np.nanmax(np.abs(first)) <= AX6_RANGE and median(np.linalg.norm(first, axis=1)) < AX6_FALL:
        return Columns((1, 2, 3), (4, 5, 6), time=0, unit=G, gyro_unit=DEGREES, trusted_unit=True)
    return found


def _is_wordy(rows: list[list[str]], dialect: Dialect) -> bool:
    """Whether text in these rows names their numbers, is stuck to them, or takes turns as two sensors' names do."""
    for column in zip(*rows, strict=True):
        texts = [cell for cell in column if cell and not (as_number(cell) or is_stamp(cell) or is_date(cell))]
        if len(texts) < len(column) / 2:
            continue
        stuck = re.search(r"[:=>()\[\]{}\x1b]|^[-+.\d]+\s*[^-+.\d]|\d\.\d|\s[-+]?\d+$", text := texts[-1])
        naming_word = sensor_in(text) or role_of(text) or acceleration_unit(text)
        turns = sum(a != b for a, b in pairwise(texts)) > len(texts) / 3
        if stuck or naming_word or turns or not dialect.separator:
            return True
    return False


def _with_clock(found: Columns, names: list[str], cells: list[str], table: np.ndarray, options: ReadOptions) -> Columns:
    """What the cells hold outweighs a name as slight as T, which may be a temperature."""
    stamp, date = (next((n for n, cell in enumerate(cells) if test(cell)), None) for test in (is_stamp, is_date))
    time, slight = found.time, found.time is not None and names[found.time : found.time + 1] == ["T"]
    if slight and not is_stamp(cells[time or 0]) and is_slow(table[:, time]) and not is_counting(table[:, time]):
        time = None
    if not options.columns and (time in (None, date) or (found.guessed and stamp is not None)):
        time = stamp
    if time is not None and is_stamp(cells[time]):
        return found._replace(time=time, date=None if is_date(cells[time][:10]) else date, tick=1.0)
    if time is not None and not np.isfinite(table[:, time]).any():
        if not options.rate:
            raise EdgeharError(f"cannot read the time {cells[time]!r}. Export it in seconds, or give --rate.")
        time = None
    return found._replace(time=time, date=None)


def _table_columns(
    names: list[str], cells: list[str], table: np.ndarray, preamble: str, options: ReadOptions
) -> Columns:
    if options.columns:
        found: Columns | None = naming.from_flag(options.columns, names or [""] * len(cells))
    elif names:
        found = naming.from_names(names)
        naming.refuse_other_sensors([] if found else names)
    else:
        found = _headerless(cells, table, preamble)
    if not found:
        shown = ", ".join(names or cells)[:200]
        raise EdgeharError(f"cannot tell which columns are the accelerometer's: {shown}. {columns_hint(table)}")
    if max(found.slots.values()) >= len(cells):
        raise EdgeharError(f"its rows have {len(cells)} cells, fewer than its header. {columns_hint(table)}")
    if preamble.startswith("# edgehar recording"):
        found = found._replace(unit=G, trusted_unit=True, customary_gyro_unit=False)
    return _with_clock(found, names, cells, table, options)


def _table_grammar(found: Columns, dialect: Dialect, rows: list[list[str]], sensor: str | None) -> Grammar:
    shape, named_cell = 0, -1
    if found.sensor is not None and found.sensor < len(rows[0]):
        check_one_sensor({row[found.sensor] for row in rows}, sensor)
        shape, named_cell = cell_hash(sensor or rows[0][found.sensor]), found.sensor
    elif sensor:
        raise EdgeharError("it has no column that names sensors. Leave --sensor out, or mark one with --columns.")
    kind = Kind(shape, 0, len(rows[0]), found.slots)
    return Grammar((kind,), False, True, dialect.separator, "," if dialect.decimal_comma else ".", named_cell)


def _start(found: Columns, names: list[str], rows: list[list[str]], table: np.ndarray, context: str) -> Start | None:
    clocks = [n for n, role in enumerate(map(role_of, names)) if role and role.kind in ("time", "stamp")]
    offset = dating.stated_offset([names[n] for n in clocks], context)
    for column in (found.time, *clocks):
        if column is None or column >= table.shape[1]:
            continue
        texts = [row[column] if found.date is None else f"{row[found.date]} {row[column]}" for row in rows]
        if start := dating.from_texts(texts, context) or dating.from_numbers(table[:, column]):
            return start._replace(stamped=start.stamped and column == found.time).with_offset(offset)
    start = dating.from_header(context)
    return start.with_offset(offset) if start else None


def _empatica(table: np.ndarray, plain: Layout) -> Layout | None:
    """Its first row is the start in Unix seconds and its second the rate, each written once for every axis."""
    table = table[:, np.isfinite(table[0])]
    if table.shape[1] != AXES or len(table) < AXES or (table[:2] != table[:2, :1]).any():
        return None
    found, start = Columns((0, 1, 2), unit=parse_units("64"), trusted_unit=True), dating.from_numbers(table[:1, 0])
    assert plain.dialect
    grammar = _table_grammar(found, plain.dialect, [[""] * plain.width], None)
    return plain._replace(columns=found, grammar=grammar, rate=float(table[1, 0]), start=start) if start else None


def _first_damaged(rows: list[list[str]], first: int) -> int:
    """Rows between the header and the first whole one are damaged samples, to be counted as such."""
    while first and numbers_in(rows[first - 1]) > 1 and sum(map(bool, map(role_of, rows[first - 1]))) < AXES:
        first -= 1
    return first


def _find_table(lines: list[str], options: ReadOptions, live: bool, last_lines: str) -> Layout | None:
    if not (style := find_dialect(list(filter(re.compile(r"\d").search, lines)))):
        return None
    dialect, width = style
    rows = [dialect.split(line) for line in lines]
    whole = [index for index, row in enumerate(rows) if len(row) == width and numbers_in(row) >= AXES]
    if not (whole := whole[live and len(whole) > AXES and not whole[0] :]):  # a port's first may be half a line
        return None
    first, preamble, data = whole[0], "\n".join(lines[: whole[0]]), [rows[n] for n in islice(whole, ROWS_LOOKED_AT)]
    table = np.array([[dialect.number(cell) for cell in row] for row in data])
    names = _find_header(lines[:first], dialect, width, options.columns) or []
    plain = Layout(Columns(()), names, Grammar(()), first, len(whole), dialect, width)
    others = sum(any(row) and row[0][:1] != "#" for row in rows[first:]) - len(whole)
    above = [row for row in rows[:first] if any(row)][-1:]
    if names and "-> " not in names[0]:
        first = _first_damaged(rows, first)
    elif _is_wordy(data, dialect) or others > len(whole) / 3:
        return None
    elif not options.columns and (empatica := _empatica(table, plain)):
        return empatica._replace(first_line=whole[2])
    elif (
        not (live or options.columns)
        and above
        and len(above[0]) == width
        and all(above[0])
        and not numbers_in(above[0])
    ):
        raise EdgeharError(f"its header names no accelerometer: {', '.join(above[0])[:200]}. {columns_hint(table)}")
    found = _table_columns(names, data[0], table, preamble, options)
    if not np.isfinite(table[:, found.acceleration]).any(0).all():
        return None
    stated = _STATED_RATE.search(preamble.replace("\n", " hz\n"))
    return plain._replace(
        columns=found,
        grammar=_table_grammar(found, dialect, data, options.sensor),
        first_line=first,
        dated=found.time is not None and is_stamp(data[0][found.time]),
        rate=float(stated[1].replace(",", ".")) or None if stated and not live else None,
        start=_start(found, names, data, table, f"{preamble}\n{last_lines}"),
        ours=preamble.startswith("# edgehar recording"),
    )


def find_layout(lines: list[str], options: ReadOptions, live: bool = False, last_lines: str = "") -> Layout:
    """A live stream may begin in the middle of a line. A file's `last_lines` may show if its dates are day first."""
    lines = lines[:LINES_LOOKED_AT]
    if max((line.count(mark) for line in lines[-3:] for mark in ",;\t"), default=0) >= MOST_COLUMNS:
        raise EdgeharError(f"it has over {MOST_COLUMNS} columns. Export one row for each sample.")
    if layout := _find_table(lines, options, live, last_lines):
        return layout
    log = find_log(lines, options)
    start = dating.from_texts(lines[log.first_line :], last_lines)
    return Layout(*log, start=start and start._replace(stamped=log.columns.tick == 1))
