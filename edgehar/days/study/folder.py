"""The folder that a study is written to, and what it keeps there so as to go on after a stop."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from edgehar.common.storage import check_writable, write_atomically
from edgehar.days.study.people import digest, file_name
from edgehar.days.study.tables import DICTIONARY, EPOCHS_FOLDER, FINISHED_FOLDER, TABLES
from edgehar.errors import EdgeharError

FORMAT_VERSION = 1


def file_identity(path: Path) -> tuple[int, int] | None:
    """The same for a file under any of its names."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def refuse_to_overwrite(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    taken = set(map(file_identity, inputs)) - {None}
    for path in outputs:
        if file_identity(path) in taken:
            raise EdgeharError(f"{path} is an input, and was left alone. Choose another --out.")


class StudyFolder:
    def __init__(self, path: Path, people: Sequence[str], with_epochs: bool) -> None:
        self.path = path
        self._with_epochs = with_epochs
        self._names = {person: file_name(person) for person in people}
        spellings = Counter(name.casefold() for name in self._names.values())
        for person, name in self._names.items():
            if spellings[name.casefold()] > 1:  # one file, where case is ignored
                self._names[person] = f"{name}-{digest(person)[:8]}"

    def page(self, person: str) -> Path:
        return self.path / f"{self._names[person]}.html"

    def _epochs(self, person: str) -> Path:
        return self.path / EPOCHS_FOLDER / f"{self._names[person]}.csv"

    def _record(self, person: str) -> Path:
        return self.path / FINISHED_FOLDER / f"{self._names[person]}.json"

    def _files_of(self, person: str) -> list[Path]:
        return [self.page(person), *([self._epochs(person)] if self._with_epochs else [])]

    def check(self, inputs: Sequence[Path]) -> None:
        tables = [self.path / f"{name}.csv" for name in (*TABLES, DICTIONARY)]
        own = [path for person in self._names for path in (*self._files_of(person), self._record(person))]
        refuse_to_overwrite([self.path, *tables, *own], inputs)
        for path in tables:
            check_writable(path)

    def keep(self, person: str, fingerprint: str, report: dict[str, Any], page: bytes, epochs: bytes) -> None:
        """The record goes first and comes last, so it never vouches for another run's page."""
        self._record(person).unlink(missing_ok=True)
        write_atomically(self.page(person), page)
        if self._with_epochs:
            write_atomically(self._epochs(person), epochs)
        record = {"edgehar_study": FORMAT_VERSION, "fingerprint": fingerprint, "report": report}
        write_atomically(self._record(person), json.dumps(record))

    def has(self, person: str, fingerprint: str) -> bool:
        """Whether an earlier run finished this person, from the same files and settings."""
        try:
            record = json.loads(self._record(person).read_bytes())
            same = record["edgehar_study"] == FORMAT_VERSION and record["fingerprint"] == fingerprint
            return same and "report" in record and all(path.is_file() for path in self._files_of(person))
        except (OSError, ValueError, KeyError, TypeError):
            return False

    def report(self, person: str) -> dict[str, Any]:
        try:
            return dict(json.loads(self._record(person).read_bytes())["report"])
        except (OSError, ValueError, KeyError) as error:
            raise EdgeharError(f"{self._record(person)} was changed or removed meanwhile. Run again.") from error
