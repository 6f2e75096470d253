"""One person's part of a study, as a task that any worker can run."""

from __future__ import annotations

import os
import stat
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from edgehar.bundle.names import model_path
from edgehar.days.history import History, is_sqlite
from edgehar.days.reading import report_of
from edgehar.days.recordings import Progress
from edgehar.days.settings import Settings
from edgehar.days.study.dictionary import COLUMNS
from edgehar.days.study.people import digest, find_files, find_people
from edgehar.days.study.tables import csv_lines
from edgehar.errors import EdgeharError
from edgehar.messages import Event, EventHandler


class Person(NamedTuple):
    name: str
    files: list[Path]
    wearer: str | None = None
    """In a history."""


class Made(NamedTuple):
    report: dict[str, Any]
    page: bytes
    epochs: bytes
    events: list[Event]


def _wearers(files: Sequence[Path]) -> list[str]:
    """Those in a history. None where it is something else, or where its reading will say what is wrong."""
    if len(files) > 1 or not os.path.isfile(files[0]) or not is_sqlite(files[0]):
        return []
    try:
        with closing(History(files[0], writing=False)) as history:
            return history.wearers()
    except EdgeharError:
        return []


def people_in(given: Sequence[Path], pattern: str | None, leave: Sequence[Path]) -> list[Person]:
    files = find_files(given, leave)
    if not files:
        raise EdgeharError("a study needs at least one file.")
    people = []
    for name, own in find_people(files, pattern, any(map(os.path.isdir, given))).items():
        wearers = _wearers(own)
        if wearers and len(files) == 1 and (len(wearers) > 1 or not pattern):
            people += [Person(wearer or name, own, wearer) for wearer in wearers]
        elif len(wearers) > 1:
            people += [Person(f"{name}/{wearer}", own, wearer) for wearer in wearers]
        else:
            people.append(Person(name, own))
    return people


def _state(path: Path) -> object:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    # What comes through a pipe is never the same again.
    return (
        (os.path.abspath(path), status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else os.urandom(8)
    )


@dataclass(frozen=True)
class PersonTask:
    person: Person
    settings: Settings
    with_page: bool
    with_epochs: bool

    def fingerprint(self) -> str:
        """It changes with whatever changes the result."""
        files = [*self.person.files, Path(f"{self.person.files[0]}-wal")]  # a history's newest minutes are in that
        local_zone = os.environ.get("TZ"), _state(Path(os.path.realpath("/etc/localtime")))
        settings = replace(self.settings, analysis=self.settings.analysis.of(self.person.name), lists=())
        facts = (
            import_module("edgehar").__version__,
            self.person.wearer,
            [_state(path) for path in (*files, model_path(self.settings.model))],
            asdict(settings),
            local_zone,
            self.with_epochs,
        )
        return digest(repr(facts))

    def anywhere(self) -> PersonTask:
        """For a worker that starts in another folder."""
        person = self.person._replace(files=[path.absolute() for path in self.person.files])
        model = str(model_path(self.settings.model).absolute()) if os.path.exists(self.settings.model) else None
        return replace(self, person=person, settings=replace(self.settings, model=model or self.settings.model))

    def made(self, progress: Progress, on_event: EventHandler) -> Made:
        name, files, wearer = self.person
        report = report_of(name, files, wearer, self.settings, on_event, progress)
        page = report.html().encode(errors="replace") if self.with_page else b""
        epochs = b""
        if self.with_epochs:
            epochs = b"".join(csv_lines(COLUMNS["epochs"], ({"person": name, **row} for row in report.epochs())))
        return Made(report.as_dict(), page, epochs, [])

    def __call__(self, progress: Progress) -> Made:
        """In a worker, which sends its events back with the result."""
        for path in self.person.files:
            if os.path.exists(path) and not os.path.isfile(path):
                raise EdgeharError(f"{path} is a pipe or a device, which might never end. Save it as a file.")
        events: list[Event] = []
        return self.made(progress, events.append)._replace(events=events)
