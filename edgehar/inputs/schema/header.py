"""What stands above a table's samples."""

from __future__ import annotations

import re

from edgehar.inputs.schema.columns import AXES
from edgehar.inputs.schema.dialect import GUESSED, Dialect, numbers_in
from edgehar.inputs.schema.names import role_of

HEADER_LINES = 4  # above the samples, among which the names are looked for
_COMMENT_MARKS = "#/% "
_STATED_RATE = r"(?i)(?:\bat|frequency|rate)\W{0,3}(?:hz\W{0,3})?(\d+(?:[.,]\d+)?)\W{0,3}(?:hz|$)"


def _cells(line: str, dialect: Dialect, width: int) -> list[str]:
    """A header may have a separator of its own."""
    if dialect.separator is None and '"' not in line:
        own = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line.lstrip(_COMMENT_MARKS))  # a unit stays with its name
    else:
        own = dialect.split(line)
    splits = [own, *(Dialect(separator).split(line) for separator in ",;\t")]
    fitting = next((cells for cells in splits if len(cells) == width), own)
    return [cell.strip('"') for cell in fitting]


def _with_units(names: list[str], below: list[str]) -> list[str]:
    units = [cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else cell for cell in below] + [""] * len(names)
    pairs = zip(names, units, strict=False)
    return [f"{name} ({unit})" if unit and name[-1:] not in ")]" else name for name, unit in pairs]


def _is_sample(cells: list[str]) -> bool:
    """A line of a log, such as `x=1 y=2 z=3`, has names too."""
    named_values = len(re.findall(r"[:=]\s*[-+(\[]*\d", " ".join(cells)))
    return named_values >= AXES or (named_values > 0 and numbers_in(cells) > 1)


def count_roles(cells: list[str]) -> int:
    return sum(role_of(cell) is not None for cell in cells)


def find_names(lines: list[str], dialect: Dialect, width: int, flag: str | None) -> list[str]:
    """The nearest of `lines` to their end that names sensors, with any row of units below it. Empty if none does."""
    rows = [_cells(line.replace(GUESSED, ""), dialect, width) for line in lines]
    rows = [row for row in rows if any(row)][-HEADER_LINES:]
    below: list[str] = []
    for row in reversed(rows):
        names = _with_units([row[0].lstrip(_COMMENT_MARKS), *row[1:]], below)
        if flag and all(word.strip().lower() in map(str.lower, names) for word in flag.split(",")):
            return names
        if count_roles(names) >= AXES and not _is_sample(row):
            return names
        below = row
    return []


def stated_rate(preamble: str) -> float | None:
    if not any(map(str.isdigit, preamble)):  # as in most files, which then need not pay for compiling the pattern
        return None
    stated = re.search(_STATED_RATE, preamble.replace("\n", " hz\n"))
    return float(stated[1].replace(",", ".")) or None if stated else None
