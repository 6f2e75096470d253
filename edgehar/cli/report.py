from __future__ import annotations

import argparse
import json
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edgehar.cli import options
from edgehar.common.storage import check_writable, write_atomically
from edgehar.days import thresholds
from edgehar.days.page.summary import answers
from edgehar.days.recordings import Progress
from edgehar.days.settings import Settings, settings_from
from edgehar.days.study.folder import StudyFolder, refuse_to_overwrite
from edgehar.days.study.people import file_name
from edgehar.days.study.running import StudyPlan, about_person, check_names
from edgehar.days.study.tasks import Person, PersonTask, people_in
from edgehar.days.wear import RULES
from edgehar.errors import EdgeharError

EXAMPLE = "edgehar report week.cwa --out week.html"
DEFAULT_FOLDER = Path("report")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="recordings, folders of them, or a history")
    parser.add_argument(
        "--out", type=Path, metavar="FILE.html|DIR", help="default: NAME.html here, or report/ for several people"
    )
    parser.add_argument("--json", action="store_true", help="print the figures; a page is then written only with --out")
    parser.add_argument("--model", type=Path, default=Path("everyday"), metavar="M", help="default: everyday")
    options.add_fall_sensitivity(parser)
    _add_analysis(parser.add_argument_group("what counts"))
    _add_study(parser.add_argument_group("a study"))
    options.add_reading(parser, live=False)


def _add_analysis(group: Any) -> None:
    group.add_argument("--diary", type=Path, metavar="FILE.csv", help="times in bed, as person,start,end")
    group.add_argument("--exclude", type=Path, metavar="FILE.csv", help="stretches to leave out, in the same form")
    group.add_argument("--no-calibration", action="store_true", help="do not fit the sensor's gains and offsets")
    group.add_argument("--wear-rule", choices=RULES, default=RULES[0], help="default: %(default)s")
    group.add_argument(
        "--cut-points",
        default="adult",
        metavar="NAME|MG,MG,MG",
        help=f"where light, moderate and vigorous begin; or {', '.join(thresholds.CUT_POINTS)} (default: adult)",
    )
    numbers = (
        ("--valid-hours", float, thresholds.VALID_HOURS, "H", "of wear that make a day valid"),
        ("--epoch", int, 60, "S", "seconds over which ENMO is averaged: 5, 10, 15, 20, 30 or 60"),
        ("--mvpa-bout", int, thresholds.MVPA_BOUT_MINUTES, "MIN", "the shortest bout of moderate or vigorous activity"),
        ("--inactive-bout", int, thresholds.INACTIVE_BOUT_MINUTES, "MIN", "the shortest bout of inactivity"),
    )
    for flag, kind, default, metavar, text in numbers:
        group.add_argument(flag, type=kind, default=default, metavar=metavar, help=f"{text} (default: {default})")


def _add_study(group: Any) -> None:
    group.add_argument(
        "--person",
        metavar="PATTERN",
        help="where a path holds the name, as in '{person}_*.cwa'; or the one name of all",
    )
    group.add_argument("--epochs", action="store_true", help="also write each person's epochs, to DIR/epochs/")
    group.add_argument(
        "--jobs", type=options.at_least(1, int), metavar="N", help="people at once (default: a core each)"
    )
    group.add_argument("--ray", metavar="ADDRESS", help="run on this Ray cluster, whose nodes see the same files")


def _settings(arguments: argparse.Namespace) -> Settings:
    names = "model diary exclude cut_points valid_hours epoch mvpa_bout inactive_bout wear_rule fall_sensitivity"
    chosen = {name: getattr(arguments, name) for name in names.split()}
    return settings_from(calibrate=not arguments.no_calibration, **chosen, **asdict(options.reading(arguments)))


@contextmanager
def _progress(total: int) -> Iterator[Progress]:
    """Takes the people done, and says whether to go on. The bar is drawn on a terminal only."""
    stopped: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: stopped.append(number))
    if not sys.stderr.isatty():
        yield lambda _: not stopped
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=total)

        def show(done: float) -> bool:
            bar.update(task, completed=done)
            return not stopped

        yield show


def _print(report: dict[str, Any], page: Path) -> None:
    about = report["about"]
    basis, figures = answers(report)
    cut_short = "" if about["complete"] else f" CUT SHORT: {about['cut_short']}."
    print(f"{about['name']}: {basis}{cut_short}")
    for figure in figures:
        print(f"  {figure.value:>12}  {figure.title}" + (f" ({figure.note})" if figure.note else ""))
    print(f"Wrote {page}")


def _one_person(person: Person, settings: Settings, page: Path | None, as_json: bool, in_a_list: bool) -> None:
    if page:
        refuse_to_overwrite([page], [*person.files, *settings.lists])
        check_writable(page)
    check_names([person], settings, options.say)
    task = PersonTask(person, settings, with_page=bool(page), with_epochs=False)
    with _progress(1) as progress:
        made = task.made(progress, lambda event: options.say(about_person(person, event)))
    if page:
        write_atomically(page, made.page)
    if as_json:
        print(json.dumps([made.report] if in_a_list else made.report))
    elif page:
        _print(made.report, page)


def _study(people: list[Person], settings: Settings, arguments: argparse.Namespace) -> None:
    out = arguments.out or (None if arguments.json else DEFAULT_FOLDER)
    folder = StudyFolder(out, [person.name for person in people], arguments.epochs) if out else None
    plan = StudyPlan(people, settings, folder, arguments.epochs, arguments.jobs, arguments.ray)
    with _progress(len(people)) as progress:
        study = plan.run(options.say, progress)
    reported = [person.name for person in people if person.name not in study.errors]
    if arguments.json and reported:
        in_a_list = len(people) > 1 or len(arguments.files) > 1
        for name in reported:
            opening = "[" if name == reported[0] else ", "
            print((opening if in_a_list else "") + json.dumps(study.report_of(name)), end="")
        print("]" if in_a_list else "")
    elif folder and not arguments.json:
        for name in reported:
            _print(study.report_of(name), folder.page(name))
        print(f"Wrote people.csv, days.csv, nights.csv, naps.csv and dictionary.csv in {out}")
    if study.errors:
        failed = sum(len(person.files) for person in people if person.name in study.errors)
        cure = f" {out / 'people.csv'} says why. The same command does only what is left." if out else ""
        raise EdgeharError(f"{failed} of {sum(len(person.files) for person in people)} files have no report.{cure}")


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out
    settings = _settings(arguments)
    if out:
        refuse_to_overwrite([out], [path for path in arguments.files if path.is_file()])
    people = people_in(arguments.files, arguments.person, [*settings.lists, out or DEFAULT_FOLDER])
    needs_a_folder = len(people) > 1 or arguments.epochs or arguments.ray
    one_page = bool(out and out.suffix.lower() in (".html", ".htm"))
    if one_page and len(people) > 1:
        raise EdgeharError(f"{len(people)} people get a page each. Give a folder as --out, or one name as --person.")
    if one_page and needs_a_folder:
        raise EdgeharError("--epochs and --ray write a study's folder. Give a folder as --out.")
    if needs_a_folder or (out and not one_page):
        _study(people, settings, arguments)
    else:
        page = out or (None if arguments.json else Path(f"{file_name(people[0].name)}.html"))
        _one_person(people[0], settings, page, arguments.json, in_a_list=len(arguments.files) > 1)
