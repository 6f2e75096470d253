"""Works out from a table's first lines how it is written, where its samples start, and what its columns are."""

from __future__ import annotations

import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.files.text import GUESSED
from edgehar.inputs.meaning import columns as naming
from edgehar.inputs.meaning.columns import Columns
from edgehar.inputs.meaning.dates import is_stamp
from edgehar.inputs.meaning.options import ReadOptions
from edgehar.inputs.meaning.units import DEGREES, METRIC, G, Unit, parse_units

MOST_COLUMNS = 2000
LINES_LOOKED_AT = 400
ROWS_LOOKED_AT = 60
# Spreadsheets may show a negative number in brackets, or with its sign last.
_NUMBER = re.compile(r"([-+(]?)((?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)([-)]?);?")
_SIGNS = {"": 1, "+": 1, "-": -1, "()": -1}
_STATED_RATE = re.compile(r"(?i)(?:\bat|frequency|rate)\W{0,3}(?:hz\W{0,3})?(\d+(?:[.,]\d+)?)\W{0,3}(?:hz|$)")


def _as_number(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(cell.replace("−", "-").replace("．", "."))


class Dialect(NamedTuple):
    separator: str | None
    """None for runs of spaces."""
    decimal_comma: bool = False

    def split(self, line: str) -> list[str]:
        if self.separator and '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        if not self.separator and '"' not in line:
            return line.split()
        import csv  # few files quote, and every start would pay for it

        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=self.separator or " ", skipinitialspace=True), [])
        except csv.Error:
            return []
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float:
        match = _as_number(cell)
        if not match or ("," in cell and not self.decimal_comma) or match[1] + match[3] not in _SIGNS:
            return np.nan
        return _SIGNS[match[1] + match[3]] * float(match[2].replace(",", "."))


class Layout(NamedTuple):
    dialect: Dialect
    columns: Columns
    first_line: int
    width: int
    dated: bool = False
    rate: float | None = None
    """If the file states one."""
    trusted_unit: bool = False
    """The format fixes the unit, so the signal need not bear it out."""
    ours: bool = False


def _numbers_in(cells: list[str]) -> int:
    return sum(bool(_as_number(cell)) for cell in cells)


def _dialect(lines: list[str]) -> tuple[Dialect, int]:
    """The separator that most lines with three numbers agree on, and their number of cells."""
    scored = []
    for separator in ("\t", ";", "|", ",", None):
        rows = [Dialect(separator).split(line) for line in lines[-40:]]
        widths = Counter(len(row) for row in rows if _numbers_in(row) >= 3)
        if widths:
            width, count = widths.most_common(1)[0]
            cells = [cell for row in rows if len(row) == width for cell in row if _as_number(cell)]
            scored.append((count, Dialect(separator, any("," in cell for cell in cells)), width, cells))
    if not scored:
        raise EdgeharError("it holds no rows of three or more numbers. Export the raw accelerometer samples as CSV.")
    _, dialect, width, cells = next(entry for entry in scored if entry[0] >= 0.8 * max(entry[0] for entry in scored))
    if dialect.decimal_comma and dialect.separator is None and all(cell.endswith(",") for cell in cells if "," in cell):
        dialect = Dialect(",")
    if dialect.decimal_comma and any("." in cell for cell in cells):
        raise EdgeharError("its numbers hold both points and commas. Export it without thousands separators.")
    return dialect, width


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
        if sum(naming.role_of(name) is not None for name in names) >= 3:
            return names
    return None


def _headerless(rows: list[list[str]], table: np.ndarray, preamble: str) -> tuple[Columns | None, bool]:
    """Formats that are known by their shape, then the custom for bare numbers. Also whether the unit is certain."""
    cells, usable = rows[0], [int(index) for index in np.flatnonzero(np.isfinite(table).mean(0) > 0.5)]
    stamps = [index for index, cell in enumerate(cells) if is_stamp(cell)]
    if "geneactiv" in preamble.lower() and stamps == [0]:
        return Columns((1, 2, 3), time=0, unit=G), True
    if stamps and len(usable) in (3, 6):
        axivity = stamps == [0] and len(usable) == 6 and np.nanmax(np.abs(table[:, usable[:3]])) <= 16
        dated = Columns(tuple(usable[:3]), tuple(usable[3:]), time=stamps[0])
        return (dated._replace(unit=G, gyro_unit=DEGREES), True) if axivity else (dated, False)
    if usable == [0, 2, 3, 4, 5] and cells[1]:  # WISDM
        return Columns((3, 4, 5), time=2, label=1, subject=0, unit=METRIC, tick=1e-9), False
    found = naming.from_values(table[:, usable]) if len(usable) >= 3 and not stamps else None
    if not found:
        return None, False
    acceleration, rotation = (tuple(usable[index] for index in part) for part in (found.acceleration, found.rotation))
    return Columns(acceleration, rotation, time=None if found.time is None else usable[found.time]), False


def _empatica(table: np.ndarray) -> tuple[float, Unit] | None:
    """Its first row is the start in Unix seconds and its second the rate, each written once for every axis."""
    if table.shape[1] == 3 and len(table) > 2 and table[0, 0] > 1e9 and (table[:2] == table[:2, :1]).all():
        return float(table[1, 0]), parse_units("64")
    return None


def find_layout(lines: list[str], options: ReadOptions) -> Layout:
    lines = lines[:LINES_LOOKED_AT]
    if max((line.count(mark) for line in lines[-3:] for mark in ",;\t"), default=0) >= MOST_COLUMNS:
        raise EdgeharError(f"it has over {MOST_COLUMNS} columns. Export one row for each sample.")
    dialect, width = _dialect(list(filter(re.compile(r"\d").search, lines)))
    rows = [dialect.split(line) for line in lines]
    whole = (index for index, row in enumerate(rows) if len(row) == width and _numbers_in(row) >= 3)
    data = list(islice(whole, ROWS_LOOKED_AT))
    first, preamble = data[0], "\n".join(lines[: data[0]])
    table = np.array([[dialect.number(cell) for cell in rows[index]] for index in data])
    if all(line.count('"') == 0 for line in lines[first : first + 1]) and dialect.separator is None:
        rows[:first] = [re.findall(r'"[^"]*"|\S+(?: \([^)]*\))?', line) for line in lines[:first]]

    stated = _STATED_RATE.search(preamble.replace("\n", " hz\n"))
    rate, trusted = float(stated[1].replace(",", ".")) or None if stated else None, False
    names = _find_header(rows[:first], options.columns)
    if names:
        # Rows between the header and the first whole one are damaged samples, to be counted as such.
        while first and _numbers_in(rows[first - 1]) >= 2 and not _find_header([rows[first - 1]], options.columns):
            first -= 1
    if options.columns:
        found: Columns | None = naming.from_flag(options.columns, names or [""] * width)
    elif names:
        found = naming.from_names([name.strip('"') for name in names])
    elif empatica := _empatica(table[:, np.isfinite(table[0])]):
        found, rate, first, trusted = Columns((0, 1, 2), unit=empatica[1]), empatica[0], data[2], True
    elif (
        (above := [row for row in rows[:first] if any(row)][-1:])
        and len(above[0]) == width
        and all(above[0])
        and not _numbers_in(above[0])
    ):
        raise EdgeharError(f"its header names no accelerometer: {', '.join(above[0])[:200]}. {_COLUMNS_CURE}")
    else:
        found, trusted = _headerless([rows[index] for index in data], table, preamble)
    if not found:
        shown = ", ".join(names or rows[data[0]])[:200]
        raise EdgeharError(f"cannot tell which columns are the accelerometer's: {shown}. {_COLUMNS_CURE}")

    cells = rows[data[0]]
    if max(*found.acceleration, *found.rotation, *found.gravity, found.time or 0) >= width:
        raise EdgeharError(
            f"its rows have {width} cells, fewer than its header. Check the separator, or give --columns."
        )
    if found.time is None and names and not options.columns:  # a time column with a name that says nothing
        found = found._replace(time=next((index for index, cell in enumerate(cells) if is_stamp(cell)), None))
    dated = found.time is not None and is_stamp(cells[found.time])
    if found.time is not None and not dated and not np.isfinite(table[:, found.time]).any():
        if not options.rate:
            raise EdgeharError(f"cannot read the time {cells[found.time]!r}. Export it in seconds, or give --rate.")
        found = found._replace(time=None)
    ours = preamble.startswith("# edgehar recording")
    return Layout(dialect, found._replace(unit=G) if ours else found, first, width, dated, rate, trusted or ours, ours)


_COLUMNS_CURE = "Say what each is, as in --columns t,ax,ay,az (with - for one to skip)."
