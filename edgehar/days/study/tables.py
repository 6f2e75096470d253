"""A study's rows, and the CSV files that hold them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from edgehar.common.cells import csv_text
from edgehar.common.storage import atomic_file
from edgehar.days.study.dictionary import ACTIVITY_PREFIX, COLUMNS, NIGHT_PREFIX, describe

Row = dict[str, Any]
TABLES = ("people", "days", "nights", "naps")
DICTIONARY = "dictionary"
FINISHED_FOLDER = ".finished"
EPOCHS_FOLDER = "epochs"


def person_row(person: str, files: Sequence[str], report: Row | None, error: str | None) -> Row:
    row: Row = dict.fromkeys(COLUMNS["people"]) | {"person": person, "files": "; ".join(files), "error": error}
    if report:
        about = report["about"]
        kinds = dict.fromkeys(warning["kind"] for warning in about["warnings"])
        row |= {name: about.get(name) for name in ("complete", "device", "rate", "calibration")}
        row |= {"warnings": "; ".join(kinds), **report["averages"], **about["thresholds"]}
    return row


def day_rows(person: str, report: Row) -> list[Row]:
    """Each with the night that began on it."""
    nights = {night["night"]: night for night in report["nights"]}
    rows = []
    for day in report["days"]:
        night = nights.get(day["day"], {})
        row = {"person": person, "complete": report["about"]["complete"], **day}
        rows.append(row | {NIGHT_PREFIX + name: night.get(name) for name in COLUMNS["nights"][2:]})
    return rows


def _cell(value: object) -> str:
    if value is None:
        return ""
    return csv_text(value) if isinstance(value, str) else str(value)


def csv_lines(columns: Sequence[str], rows: Iterable[Row]) -> Iterator[bytes]:
    """An activity that a person never did has 0 minutes."""
    defaults = [0 if name.startswith(ACTIVITY_PREFIX) else None for name in columns]
    yield (",".join(map(_cell, columns)) + "\n").encode(errors="replace")
    for row in rows:
        cells = (row.get(name, default) for name, default in zip(columns, defaults, strict=True))
        yield (",".join(map(_cell, cells)) + "\n").encode(errors="replace")


def _write(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    with atomic_file(path) as file:
        file.writelines(csv_lines(columns, rows))


def write_tables(folder: Path, rows_of: Callable[[str], Iterable[Row]], with_epochs: bool) -> None:
    """`rows_of` is asked twice for each table, so that no table is ever held whole."""
    described = []
    for table in TABLES:
        names = dict.fromkeys(COLUMNS[table])
        for row in rows_of(table):
            names |= dict.fromkeys(row)
        columns = sorted(names, key=lambda name: name.startswith(ACTIVITY_PREFIX))
        _write(folder / f"{table}.csv", columns, rows_of(table))
        described += [describe(table, name) for name in columns]
    if with_epochs:
        described += [describe("epochs", name) for name in COLUMNS["epochs"]]
    _write(folder / f"{DICTIONARY}.csv", ("table", "column", "unit", "meaning"), described)
