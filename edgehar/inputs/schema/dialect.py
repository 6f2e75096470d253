"""How a table separates its cells and writes its numbers."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.columns import AXES

NEARLY_AS_MANY = 0.8  # of the lines that the best separator splits: an earlier one that splits this many wins
GUESSED = "\ufffc"
"""Marks what was not UTF-8, and was read as Windows-1252. Numbers are the same in any code page; labels are not."""
# Spreadsheets may show a negative number in brackets, or with its sign last.
_NUMBER = re.compile(r"([-+(]?)((?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)([-)]?);?")
_SIGNS = {"": 1, "+": 1, "-": -1, "()": -1}


def as_number(cell: str) -> re.Match[str] | None:
    match = _NUMBER.fullmatch(cell.replace("−", "-").replace("．", "."))
    return match if match and match[1] + match[3] in _SIGNS else None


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
        match = as_number(cell)
        if not match or ("," in cell and not self.decimal_comma):
            return np.nan
        return _SIGNS[match[1] + match[3]] * float(match[2].replace(",", "."))


def numbers_in(cells: list[str]) -> int:
    return sum(bool(as_number(cell)) for cell in cells)


def find_dialect(lines: list[str]) -> tuple[Dialect, int] | None:
    """The separator that most lines with three numbers agree on, and their number of cells."""
    scored = []
    for separator in ("\t", ";", "|", ",", None):
        rows = [Dialect(separator).split(line) for line in lines[-40:]]
        widths = Counter(len(row) for row in rows if numbers_in(row) >= AXES)
        if widths:
            width, count = widths.most_common(1)[0]
            cells = [cell for row in rows if len(row) == width for cell in row if as_number(cell)]
            scored.append((count, Dialect(separator, any("," in cell for cell in cells)), width, cells))
    if not scored:
        return None
    most = max(count for count, *_ in scored)
    _, dialect, width, cells = next(entry for entry in scored if entry[0] >= NEARLY_AS_MANY * most)
    if dialect.decimal_comma and dialect.separator is None and all(cell.endswith(",") for cell in cells if "," in cell):
        dialect = Dialect(",")
    if dialect.decimal_comma and any("." in cell for cell in cells):
        raise EdgeharError("its numbers hold both points and commas. Export it without thousands separators.")
    return dialect, width
