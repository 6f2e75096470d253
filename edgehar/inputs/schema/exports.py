"""Exports that name no columns, and are known by their shape; and those that hold no raw signal."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from edgehar.common.median import median
from edgehar.errors import EdgeharError
from edgehar.inputs.schema.candidates import Candidate
from edgehar.inputs.schema.columns import AXES, Columns
from edgehar.inputs.schema.dates import is_stamp
from edgehar.inputs.schema.findings import Evidence
from edgehar.inputs.schema.gravity import lengths
from edgehar.inputs.schema.options import RATES
from edgehar.inputs.schema.positions import is_counting
from edgehar.inputs.schema.start import Start, date_in, from_numbers
from edgehar.inputs.schema.units import DEGREES, METRIC, G, parse_units

AX6_RANGE, AX6_FALL = 16, 0.5  # g. An AX6's export may open in a fall, with no gravity to show its units
AX6_FINEST, COARSER_THAN_AX6 = 16384, 512  # counts in 1 g. It has 2,048 or more
SIX_DECIMALS = 0.6e-6  # their rounding
EMPATICA = Columns((0, 1, 2), unit=parse_units("64"), trusted_unit=True, evidence=Evidence.SHAPE)
EPOCH_ROWS = 5  # that are looked at, to see how far apart they are
NOT_RAW = (
    "it holds activity counts or other summaries by epoch, not raw acceleration, and no flag can change that. "
    "Export the raw samples (from ActiLife: the .gt3x file, or a RAW .csv)."
)
_EPOCH_STATED = r"(?i)epoch (period|length)( ?\([^)]*\))?[\s\":,;=]+[0:]*[1-9]"
_COUNT_NAMES = r"(?i)\baxis ?1\b.*\baxis ?2\b|activity.?counts?|counts?.?per.?min|\bcpm\b"


def _in_steps(values: np.ndarray, counts_in_one: int) -> bool:
    counts = values * counts_in_one
    return bool((np.abs(counts - counts.round()) < SIX_DECIMALS * counts_in_one).all())


def _is_falling_ax6(cells: list[str], table: np.ndarray) -> bool:
    """A date and six numbers could be anyone's. An AX6's first three are whole counts of a power of two."""
    if len(cells) != 1 + 2 * AXES or not (is_stamp(cells[0]) and re.match(r"\d{4}-\S+ ", cells[0])):
        return False
    rows = table[np.isfinite(table[:, 1:]).all(1), 1 : 1 + AXES]
    falls = len(rows) and np.abs(rows).max() <= AX6_RANGE and median(lengths(rows)) < AX6_FALL
    return bool(falls and _in_steps(rows, AX6_FINEST) and not _in_steps(rows, COARSER_THAN_AX6))


def _is_wisdm(cells: list[str], table: np.ndarray, usable: list[int]) -> bool:
    """A subject, an activity, nanoseconds, and the axes."""
    if usable != [0, 2, 3, 4, 5] or not cells[1][:1].isalpha():
        return False
    return np.ptp(table[:, 0]) == 0 and is_counting(table[:, 2])


def export_candidates(
    cells: list[str], table: np.ndarray, usable: list[int], preamble: str
) -> Iterator[Candidate[Columns]]:
    """`cells` are the first row's, and `usable` the columns that hold numbers."""
    if "geneactiv" in preamble.lower() and is_stamp(cells[0]):
        yield Candidate(Columns((1, 2, 3), time=0, unit=G, trusted_unit=True), Evidence.STATED)
    if _is_wisdm(cells, table, usable):
        yield Candidate(Columns((3, 4, 5), time=2, label=1, subject=0, unit=METRIC, tick=1e-9), Evidence.SHAPE)
    if _is_falling_ax6(cells, table):
        ax6 = Columns((1, 2, 3), (4, 5, 6), time=0, unit=G, gyro_unit=DEGREES, trusted_unit=True)
        yield Candidate(ax6, Evidence.SHAPE)


def empatica_header(table: np.ndarray) -> tuple[Start, float] | None:
    """An E4's first row is its start in Unix seconds and its second the rate, each written once for every axis."""
    table = table[:, np.isfinite(table[0])]
    if table.shape[1] != AXES or len(table) < AXES or (table[:2] != table[:2, :1]).any():
        return None
    start = from_numbers(table[:1, 0])
    return (start, float(table[1, 0])) if start else None


def refuse_epochs(preamble: str, rows: list[list[str]], table: np.ndarray) -> None:
    """Summaries are known by a stated epoch, by their names, or by rows that are further apart than any sensor's."""
    text = preamble.lower()
    header = text.rstrip().rpartition("\n")[2]
    # Plain words are looked for first, so that most files need not pay for compiling the patterns.
    states_epoch = "epoch" in text and re.search(_EPOCH_STATED, text) and not re.search(r"\d ?hz", text)
    may_count = "acc" not in header and not (table < 0).any()
    named_counts = may_count and re.search(_COUNT_NAMES, header)
    if states_epoch or named_counts or _are_far_apart(rows[:EPOCH_ROWS]):
        raise EdgeharError(NOT_RAW)


def _are_far_apart(rows: list[list[str]]) -> bool:
    column = next((n for n, cell in enumerate(rows[0]) if is_stamp(cell)), None)
    if column is None or len(rows) < EPOCH_ROWS:
        return False
    moments = [date_in(row[column], "date format M") or date_in(f"2000-01-01 {row[column]}", "") for row in rows]
    naive = [moment.replace(tzinfo=None) for moment in moments if moment]
    steps = {(after - before).total_seconds() for before, after in pairwise(naive)}
    return len(naive) == EPOCH_ROWS and len(steps) == 1 and steps.pop() > 1 / RATES[0]
