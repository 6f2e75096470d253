"""Works out from the first lines how a text is written, and which of its numbers is what.

Ports, pipes and files all come here. A table has cells, a row to a sample; anything else is read as a log.
"""

from __future__ import annotations

import re
from datetime import datetime
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.schema import columns as naming
from edgehar.inputs.schema.columns import Columns
from edgehar.inputs.schema.dates import is_stamp
from edgehar.inputs.schema.dialect import GUESSED, Dialect, as_number, find_dialect, numbers_in
from edgehar.inputs.schema.log import COLUMNS_HINT, find_log, slots_of
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.phrases import sensor_in
from edgehar.inputs.schema.start import date_in, from_unix
from edgehar.inputs.schema.units import DEGREES, METRIC, G, Unit, acceleration_unit, parse_units
from edgehar.native.text import Grammar, Kind, cell_hash

MOST_COLUMNS = 2000
LINES_LOOKED_AT = 400
ROWS_LOOKED_AT = 60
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
    start: datetime | None = None
    """The first sample's time by the clock, if the text has it."""
    ours: bool = False


def _find_header(rows: list[list[str]], flag: str | None) -> list[str] | None:
    """The nearest row above the samples that names an accelerometer, with any row of units below it."""
    filled = [[cell.replace(GUESSED, "") for cell in row] for row in rows if any(row)][-4:]
    for index in reversed(range(len(filled))):
        names = [filled[index][0].lstrip("#/% "), *filled[index][1:]]
        for below in filled[index + 1 : index + 2]:
            units = [cell.strip("()[]") for cell in below] + [""] * len(names)
            names = [
                f"{name} ({unit})" if unit and name[-1:] not in ")]" else name
                for name, unit in zip(names, units, strict=False)
            ]
        if flag and all(word.strip().lower() in map(str.lower, names) for word in flag.split(",")):
            return names
        is_sample = len(re.findall(r"[:=]\s*[-+]?\d", " ".join(filled[index]))) >= 3
        if not is_sample and sum(naming.role_of(name) is not None for name in names) >= 3:
            return names
    return None


def _empatica(table: np.ndarray) -> tuple[float, Unit] | None:
    """Its first row is the start in Unix seconds and its second the rate, each written once for every axis."""
    if table.shape[1] == 3 and len(table) > 2 and table[0, 0] > 1e9 and (table[:2] == table[:2, :1]).all():
        return float(table[1, 0]), parse_units("64")
    return None


def _headerless(cells: list[str], table: np.ndarray, preamble: str) -> Columns | None:
    """Formats that are known by their shape, then the custom for bare numbers."""
    usable = [int(index) for index in np.flatnonzero(np.isfinite(table).mean(0) > 0.5)]
    stamps = [index for index, cell in enumerate(cells) if is_stamp(cell)]
    if "geneactiv" in preamble.lower() and stamps == [0]:
        return Columns((1, 2, 3), time=0, unit=G, trusted_unit=True)
    if stamps == [0] and len(usable) == 6 and np.nanmax(np.abs(table[:, usable[:3]])) <= 16 and "-" in cells[0]:
        axivity = Columns((*usable[:3],), (*usable[3:],), time=0, gyro_unit=DEGREES, customary_gyro_unit=True)
        if median(np.linalg.norm(table[:, usable[:3]], axis=1)) < 4:  # an AX6's export, which may open in a fall
            return axivity._replace(unit=G, trusted_unit=True)
    if usable == [0, 2, 3, 4, 5] and cells[1][:1].isalpha() and np.ptp(table[:, 0]) == 0:  # WISDM
        return Columns((3, 4, 5), time=2, label=1, subject=0, unit=METRIC, tick=1e-9)
    while len(usable) % 3 and len(usable) > 3 and np.ptp(table[:, usable[0]]) == 0:  # a device's number
        usable = usable[1:]
    return naming.from_values(table, usable)


def _is_wordy(rows: list[list[str]], dialect: Dialect) -> bool:
    """Whether text in these rows names their numbers, is stuck to them, or takes turns as two sensors' names do."""
    for column in zip(*rows, strict=True):
        texts = [cell for cell in column if cell and not as_number(cell) and not is_stamp(cell)]
        if len(texts) < len(column) / 2:
            continue
        stuck = re.search(r"[:=>(\[\]{}\x1b]|^[-+.\d]+\s*[^-+.\d]|\d\.\d", text := texts[-1])
        naming_word = sensor_in(text) or naming.role_of(text) or acceleration_unit(text)
        turns = sum(a != b for a, b in pairwise(texts)) > len(texts) / 3
        if stuck or naming_word or turns or not dialect.separator:
            return True
    return False


def _table_columns(
    names: list[str] | None, rows: list[list[str]], table: np.ndarray, preamble: str, options: ReadOptions
) -> Columns:
    if options.columns:
        found: Columns | None = naming.from_flag(options.columns, names or [""] * len(rows[0]))
    elif names:
        found = naming.from_names(names)
        naming.refuse_other_sensors([] if found else names)
    else:
        found = _headerless(rows[0], table, preamble)
    if not found:
        shown = ", ".join(names or rows[0])[:200]
        raise EdgeharError(f"cannot tell which columns are the accelerometer's: {shown}. {COLUMNS_HINT}")
    if max(slots_of(found).values()) >= len(rows[0]):
        raise EdgeharError(
            f"its rows have {len(rows[0])} cells, fewer than its header. Check the separator, or give --columns."
        )
    stamp = next((index for index, cell in enumerate(rows[0]) if is_stamp(cell)), None)
    if found.time is None and not options.columns:  # a time column with a name that says nothing
        found = found._replace(time=stamp)
    if found.time is not None and is_stamp(rows[0][found.time]):
        return found._replace(tick=1.0)
    if found.time is not None and not np.isfinite(table[:, found.time]).any():
        if not options.rate:
            raise EdgeharError(f"cannot read the time {rows[0][found.time]!r}. Export it in seconds, or give --rate.")
        return found._replace(time=None)
    return found


def check_one_sensor(present: set[str], chosen: str | None) -> None:
    if not chosen and len(names := sorted(present - {""})) > 1:
        choices = " or ".join(f"--sensor '{name}'" for name in names[:4])
        raise EdgeharError(f"it interleaves {len(names)} sensors. Choose one: {choices}.")


def _table_grammar(found: Columns, dialect: Dialect, rows: list[list[str]], sensor: str | None) -> Grammar:
    shape, named_cell = 0, -1
    if found.sensor is not None and found.sensor < len(rows[0]):
        check_one_sensor({row[found.sensor] for row in rows}, sensor)
        shape, named_cell = cell_hash(sensor or rows[0][found.sensor]), found.sensor
    elif sensor:
        raise EdgeharError("it has no column that names sensors. Leave --sensor out, or mark one with --columns.")
    kind = Kind(shape, 0, len(rows[0]), slots_of(found))
    return Grammar((kind,), False, True, dialect.separator, "," if dialect.decimal_comma else ".", named_cell)


def _start(found: Columns, names: list[str], cells: list[str], numbers: np.ndarray, preamble: str) -> datetime | None:
    clocks = [n for n, role in enumerate(map(naming.role_of, names)) if role and role.kind in ("time", "stamp")]
    for index in [n for n in (found.time, *clocks) if n is not None and n < len(cells)]:
        day = "" if found.date is None else f"{cells[found.date]} "
        if start := date_in(day + cells[index], preamble) or from_unix(numbers[index]):
            return start
    opening = [re.search(rf"(?im)^Start {word}\W+([^,;\t\n]+)", preamble) for word in ("Date", "Time")]
    return date_in(" ".join(match[1] for match in opening if match), preamble) if all(opening) else None


def _find_table(lines: list[str], options: ReadOptions, live: bool) -> Layout | None:
    with_digits = list(filter(re.compile(r"\d").search, lines))
    if not (style := find_dialect(with_digits)):
        return None
    dialect, width = style
    rows = [dialect.split(line) for line in lines]
    whole = [index for index, row in enumerate(rows) if len(row) == width and numbers_in(row) >= 3]
    if not whole:
        return None
    if live and len(whole) > 3 and not whole[0]:
        whole = whole[1:]  # it may be half a line
    first, preamble, data = whole[0], "\n".join(lines[: whole[0]]), [rows[n] for n in islice(whole, ROWS_LOOKED_AT)]
    table = np.array([[dialect.number(cell) for cell in row] for row in data])
    if '"' not in lines[first] and dialect.separator is None:
        rows[:first] = [re.findall(r'"[^"]*"|\S+(?: \([^)]*\))?', line) for line in lines[:first]]
    stated = _STATED_RATE.search(preamble.replace("\n", " hz\n"))
    rate = float(stated[1].replace(",", ".")) or None if stated and not live else None
    names = _find_header(rows[:first], options.columns)
    names = names and [name.strip('"') for name in names]
    others = [
        row
        for row in rows[first:]
        if any(row) and row[0][:1] != "#" and not (len(row) == width and numbers_in(row) >= 3)
    ]
    if names and "-> " not in names[0]:
        # Rows between the header and the first whole one are damaged samples, to be counted as such.
        while first and numbers_in(rows[first - 1]) >= 2 and not _find_header([rows[first - 1]], options.columns):
            first -= 1
    elif _is_wordy(data, dialect) or len(others) > len(whole) / 3:
        return None
    elif not options.columns and (empatica := _empatica(table[:, np.isfinite(table[0])])):
        found = Columns((0, 1, 2), unit=empatica[1], trusted_unit=True)
        grammar, start = _table_grammar(found, dialect, data, None), from_unix(table[0, 0])
        return Layout(found, [], grammar, whole[2], len(whole), dialect, width, False, empatica[0], start)
    elif not (live or options.columns):
        above = [row for row in rows[:first] if any(row)][-1:]
        if above and len(above[0]) == width and all(above[0]) and not numbers_in(above[0]):
            raise EdgeharError(f"its header names no accelerometer: {', '.join(above[0])[:200]}. {COLUMNS_HINT}")
    found = _table_columns(names, data, table, preamble, options)
    if not np.isfinite(table[:, found.acceleration]).any(0).all():
        return None
    if ours := preamble.startswith("# edgehar recording"):
        found = found._replace(unit=G, trusted_unit=True, customary_gyro_unit=False)
    dated = found.time is not None and is_stamp(data[0][found.time])
    grammar, start = (
        _table_grammar(found, dialect, data, options.sensor),
        _start(found, names or [], data[0], table[0], preamble),
    )
    return Layout(found, names or [], grammar, first, len(whole), dialect, width, dated, rate, start, ours)


def find_layout(lines: list[str], options: ReadOptions, live: bool = False) -> Layout:
    """A live stream may begin in the middle of a line, and what it prints first need not be about its samples."""
    lines = lines[:LINES_LOOKED_AT]
    if max((line.count(mark) for line in lines[-3:] for mark in ",;\t"), default=0) >= MOST_COLUMNS:
        raise EdgeharError(f"it has over {MOST_COLUMNS} columns. Export one row for each sample.")
    if layout := _find_table(lines, options, live):
        return layout
    log = find_log(lines, options)
    return Layout(
        log.columns, log.names, log.grammar, log.first_line, log.samples, start=date_in(lines[log.first_line], "")
    )
