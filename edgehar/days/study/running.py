"""A study, from its files to its pages and tables."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.names import model_path
from edgehar.days.diary import same_person
from edgehar.days.recordings import STOPPED, Progress
from edgehar.days.settings import PathLike, Settings, settings_from
from edgehar.days.study import workers
from edgehar.days.study.folder import StudyFolder
from edgehar.days.study.results import Study
from edgehar.days.study.tables import Row, write_tables
from edgehar.days.study.tasks import Made, Person, PersonTask, people_in
from edgehar.errors import EdgeharError
from edgehar.events import report_events, run_events
from edgehar.messages import Event, EventHandler, warn

NOT_DONE = "the study was stopped before this person. Run it again to go on."


def about_person(person: Person, event: Event) -> Event:
    """The event, with a message that says whose it is."""
    if event.message.startswith(tuple(map(str, person.files))):
        return event
    return Event(event.kind, f"{person.name}: {event.message}", event.details)


def check_names(people: Sequence[Person], settings: Settings, on_event: EventHandler) -> None:
    """Says whose files are joined, and which names in the diary or the exclusions are nobody's."""
    for name, files, _ in people:
        if len(files) > 1:
            message = f"{name}: {len(files)} files are joined. If they are not one person's, give --person."
            on_event(report_events.JOINED.event(message))
    listed = {entry.person for entry in (*settings.analysis.diary, *settings.analysis.exclusions)} - {""}
    strangers = sorted(name for name in listed if not any(same_person(name, each.name) for each in people))
    if strangers and (len(people) > 1 or len(strangers) == len(listed)):
        names = ", ".join(strangers[:10]) + (" and others" if len(strangers) > 10 else "")
        on_event(report_events.DIARY.event(f"the diary or the exclusions name {names}, whom no file is named for"))


@dataclass(frozen=True)
class StudyPlan:
    people: Sequence[Person]
    settings: Settings
    folder: StudyFolder | None
    with_epochs: bool = False
    jobs: int | None = None
    ray: str | None = None

    def _task(self, person: Person) -> PersonTask:
        return PersonTask(person, self.settings, self.folder is not None, self.with_epochs)

    def _check(self) -> None:
        """Whatever would fail for everyone fails now."""
        model = model_path(self.settings.model)
        read_bundle(model)
        if self.folder:
            self.folder.check([model, *self.settings.lists, *(path for each in self.people for path in each.files)])
        elif self.with_epochs:
            raise EdgeharError("the epochs are written to a folder. Give one as --out.")

    def _spread(self, people: Sequence[Person], on_event: EventHandler, progress: Progress) -> workers.Finished:
        tasks = [self._task(person) for person in people]
        if self.ray and tasks:
            yield from workers.on_a_cluster([task.anywhere() for task in tasks], self.jobs, progress, self.ray)
        elif len(self.people) > 1:
            yield from workers.on_this_machine(tasks, self.jobs, progress)
        elif tasks:

            def say(event: Event) -> None:
                on_event(about_person(people[0], event))

            yield 0, workers.attempt(lambda _: tasks[0].made(progress, say))

    def run(self, on_event: EventHandler, progress: Progress) -> Study:
        """`progress` is told how many people are done. With a folder, reports are read back from it when needed."""
        self._check()
        check_names(self.people, self.settings, on_event)
        folder = self.folder
        fingerprints = {person.name: self._task(person).fingerprint() for person in self.people}
        waiting = [each for each in self.people if not (folder and folder.has(each.name, fingerprints[each.name]))]
        done = len(self.people) - len(waiting)
        if done:
            on_event(report_events.RESUMED.event(f"{done} of {len(self.people)} were done already", {"people": done}))
        errors = {person.name: NOT_DONE for person in waiting}
        reports: dict[str, Row] = {}

        def keep(person: Person, made: Made) -> None:
            for event in made.events:
                on_event(about_person(person, event))
            if folder:
                stopped = made.report["about"].get("cut_short") == STOPPED
                folder.keep(person.name, "" if stopped else fingerprints[person.name], *made[:3])
            else:
                reports[person.name] = made.report

        with closing(self._spread(waiting, on_event, lambda more: progress(done + more))) as finished:
            for index, made in finished:
                person = waiting[index]
                try:
                    if isinstance(made, EdgeharError):
                        raise made
                    keep(person, made)
                    del errors[person.name]
                except (EdgeharError, OSError) as error:
                    errors[person.name] = str(error)
                    on_event(about_person(person, run_events.ERROR.event(str(error))))
        found = Study(self.people, errors, folder.report if folder else reports.__getitem__)
        if folder:
            write_tables(folder.path, found.rows, self.with_epochs)
        return found


def study(
    files: PathLike | Iterable[PathLike],
    out: PathLike | None = None,
    *,
    person: str | None = None,
    epochs: bool = False,
    jobs: int | None = None,
    ray: str | None = None,
    on_event: EventHandler = warn,
    **settings: Any,
) -> Study:
    """Many people's days and nights, from files or folders. `settings` takes the keywords of `report`.

    With `out`, the pages and tables are written to that folder, and a study that was stopped goes on where it was.
    `person` is a pattern that finds each person's name in a path, as in `{person}_*.cwa`.
    """
    if jobs is not None and jobs < 1:
        raise EdgeharError(f"jobs must be 1 or more, not {jobs}.")
    chosen = settings_from(**settings)
    given = [Path(path) for path in ([files] if isinstance(files, str | os.PathLike) else files)]
    people = people_in(given, person, [*chosen.lists, *([Path(out)] if out else [])])
    folder = StudyFolder(Path(out), [each.name for each in people], epochs) if out else None
    return StudyPlan(people, chosen, folder, epochs, jobs, ray).run(on_event, lambda _: True)
