from __future__ import annotations

import argparse
import json
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from edgehar.cli import options
from edgehar.common.cells import csv_text
from edgehar.common.storage import check_writable, write_atomically
from edgehar.days.history import is_sqlite
from edgehar.days.page import answers
from edgehar.days.reading import Progress, from_history, from_recording
from edgehar.days.report import Report
from edgehar.errors import EdgeharError
from edgehar.events import run_events
from edgehar.inputs.recordings.names import escape
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import Event
from edgehar.runtime.classifier import measures_from

EXAMPLE = "edgehar report week.cwa --out week.html"
Made = list[tuple[dict[str, Any], str]] | EdgeharError
"""Each wearer's figures and page, or why there are none."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="recordings, one for each person, or a history"
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE.html|DIR", help="default: NAME.html here, or report/ for several"
    )
    parser.add_argument("--json", action="store_true", help="print the figures; a page is then written only with --out")
    parser.add_argument(
        "--jobs", type=options.at_least(1, int), metavar="N", help="files at once (default: a core each)"
    )
    parser.add_argument("--model", type=Path, default=Path("everyday"), metavar="M", help="default: everyday")
    options.add_fall_sensitivity(parser)
    options.add_reading(parser, live=False)


def _make(model: Path, reading: ReadOptions, sensitivity: int, path: Path, progress: Progress) -> Made:
    def say(event: Event) -> None:
        options.say(Event(event.kind, f"{path}: " * (str(path) not in event.message) + event.message))

    try:
        reports: list[Report] = (
            from_history(path)
            if is_sqlite(path)
            else [from_recording(path, model, reading, measures_from("all", sensitivity), say, progress)]
        )
    except EdgeharError as error:
        return error
    return [(each.as_dict(), each.html()) for each in reports]


@contextmanager
def _progress(total: int) -> Iterator[Callable[[float], bool]]:
    """Takes the files done, and says whether to go on. The bar is drawn on a terminal only."""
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
        yield lambda done: bar.update(task, completed=done) or not stopped  # type: ignore[func-returns-value]


def _make_all(arguments: argparse.Namespace) -> Iterator[Made]:
    make, paths = (
        partial(_make, arguments.model, options.reading(arguments), arguments.fall_sensitivity),
        arguments.files,
    )
    jobs = min(arguments.jobs or os.cpu_count() or 1, len(paths))
    with _progress(len(paths)) as going:
        if jobs == 1:
            for done, path in enumerate(paths):
                if going(done):
                    yield make(path, lambda share: going(done + share))  # noqa: B023
            return
        import multiprocessing

        with multiprocessing.get_context("spawn").Pool(jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
            results = pool.imap(partial(make, progress=_carry_on), paths)
            for done in range(len(paths)):
                while going(done):
                    try:
                        yield results.next(0.2)
                        break
                    except multiprocessing.TimeoutError:
                        continue


def _carry_on(_share: float) -> bool:
    return True


def _days_csv(reports: dict[str, dict[str, Any]]) -> str:
    """A row for each person and day, with the night that began on it."""
    rows = []
    for name, report in reports.items():
        nights = {
            night["night"]: {f"night_{k}": v for k, v in night.items() if k != "night"} for night in report["nights"]
        }
        rows += [
            {"person": name, "complete": report["about"]["complete"], **day, **nights.get(day["day"], {})}
            for day in report["days"]
        ]
    columns = sorted(dict.fromkeys(key for row in rows for key in row), key=lambda key: key.startswith("minutes_"))
    lines = [columns, *([row.get(key, 0 if key.startswith("minutes_") else None) for key in columns] for row in rows)]
    return "".join(
        ",".join(csv_text(c) if isinstance(c, str) else "" if c is None else str(c) for c in line) + "\n"
        for line in lines
    )


def _print(report: dict[str, Any], page: Path) -> None:
    basis, found = answers(report)
    cut_short = "" if report["about"]["complete"] else f" CUT SHORT: {report['about']['cut_short']}."
    print(
        f"{report['about']['name']}: {basis}{cut_short}",
        *(f"  {text:>12}  {title}" for title, text in found.items()),
        sep="\n",
    )
    print(f"Wrote {page}")


def run(arguments: argparse.Namespace) -> None:
    out, paths = arguments.out, arguments.files
    one_page = bool(out and out.suffix.lower() in (".html", ".htm"))
    if one_page and len(paths) > 1:
        raise EdgeharError("several files give a page each. Give a folder as --out.")
    if out and out.exists() and any(path.exists() and out.samefile(path) for path in paths):
        raise EdgeharError(f"{out} is the input, and was left alone. Choose another --out.")
    if out:
        check_writable(out if one_page else out / "days.csv")
    reports: dict[str, dict[str, Any]] = {}
    failed, done = 0, 0
    for made in _make_all(arguments):
        done += 1
        if isinstance(made, EdgeharError) and len(paths) == 1:
            raise made
        if isinstance(made, EdgeharError):
            failed += 1
            options.say(run_events.ERROR.event(str(made)))
            continue
        if one_page and len(made) > 1:
            raise EdgeharError(f"{paths[0]} holds {len(made)} wearers, who get a page each. Give a folder as --out.")
        out = out or (None if arguments.json or len(paths) + len(made) == 2 else Path("report"))
        for report, page in made:
            names = (report["about"]["name"] + f"-{n}" * (n > 1) for n in range(1, len(reports) + 2))
            reports[name := next(each for each in names if each not in reports)] = report
            place = out if out and one_page else (out or Path()) / f"{escape(name)}.html"
            if out or not arguments.json:
                write_atomically(place, page.encode(errors="replace"))
            if not arguments.json:
                _print(report, place)
    if out and reports and not one_page:
        write_atomically(out / "days.csv", _days_csv(reports).encode(errors="replace"))
    if arguments.json and reports:
        print(json.dumps([*reports.values()] if len(paths) > 1 or len(reports) > 1 else next(iter(reports.values()))))
    if failed or done < len(paths):
        raise EdgeharError(f"{failed + len(paths) - done} of {len(paths)} files have no report.")
