"""What a study found."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from edgehar.days.study.tables import Row, day_rows, person_row
from edgehar.days.study.tasks import Person
from edgehar.errors import EdgeharError


class Study:
    """Made by `study`. `people`, `days`, `nights` and `naps` are lists of flat dictionaries, for pandas."""

    def __init__(self, people: Sequence[Person], errors: dict[str, str], report_of: Callable[[str], Row]) -> None:
        self._people = people
        self._report_of = report_of
        self.errors = errors
        """For each person without a report, why."""

    def report_of(self, person: str) -> Row:
        """As `Report.as_dict` gives it."""
        if person in self.errors or all(each.name != person for each in self._people):
            raise EdgeharError(f"{person} has no report: {self.errors.get(person, 'nobody has that name.')}")
        return self._report_of(person)

    def rows(self, table: str) -> Iterator[Row]:
        """Of `people`, `days`, `nights` or `naps`, with one person's in memory at a time."""
        for name, files, _ in self._people:
            report = None if name in self.errors else self._report_of(name)
            if table == "people":
                yield person_row(name, [str(path) for path in files], report, self.errors.get(name))
            elif report and table == "days":
                yield from day_rows(name, report)
            elif report:
                yield from ({"person": name, **row} for row in report[table])

    @property
    def people(self) -> list[Row]:
        return list(self.rows("people"))

    @property
    def days(self) -> list[Row]:
        return list(self.rows("days"))

    @property
    def nights(self) -> list[Row]:
        return list(self.rows("nights"))

    @property
    def naps(self) -> list[Row]:
        return list(self.rows("naps"))
