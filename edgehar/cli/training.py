"""What `train`, `eval` and `tune` share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from edgehar.cli import detecting, options
from edgehar.inputs.recordings.labelled import read_background

if TYPE_CHECKING:
    from edgehar.training.data.dataset import Dataset
    from edgehar.training.fitting.recipe import Job, Recipe
    from edgehar.training.fitting.workers import Workers


def add_fitting(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", metavar="DATA", help="a dataset's name, a folder, or a labelled CSV")
    parser.add_argument("--labels", metavar="MAP.toml", help="maps each DATA's labels to classes; or everyday")
    parser.add_argument(
        "--recipe", metavar="NAME", help="or FILE.py with your network. See docs/training.md for the others"
    )
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change one of its settings")
    parser.add_argument("--device", choices=("auto", "cpu", "cuda"), default="auto")
    parser.add_argument("--seed", type=options.at_least(0, int), default=0)
    parser.add_argument("--fresh", action="store_true", help="do not resume or reuse earlier work")
    parser.add_argument(
        "--window", type=options.at_least(0.1), metavar="S", help="for your own data; default: the recipe's"
    )
    parser.add_argument("--model-rate", type=options.at_least(1), metavar="HZ", help="likewise")
    parser.add_argument("--start-from", metavar="M", help="the weights of everyday, wharf or a .ehar file")
    detecting.add_background(parser)
    options.add_layout(parser)
    options.add_reading(parser, live=False)


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=options.at_least(1, int), metavar="N", help="default: one for each core")
    parser.add_argument("--ray", metavar="ADDRESS", help="run on this Ray cluster")


def recipe_of(arguments: argparse.Namespace, usual: str = "default") -> tuple[str, Recipe, Job]:
    from edgehar.training.api import choose_recipe
    from edgehar.training.fitting.recipe import Job

    name, recipe, start = choose_recipe(arguments.recipe, arguments.set, arguments.start_from, usual)
    return name, recipe, Job(arguments.seed, arguments.device, start_from=start)


def dataset_of(arguments: argparse.Namespace, rate: float, seconds: float, for_events: bool = False) -> Dataset:
    """The rate and the window's length apply unless flags give others."""
    from edgehar.training.data.combining import combine
    from edgehar.training.data.sets.own import Windowing

    unlabelled = detecting.unlabelled(arguments, for_events)
    reading = options.reading(arguments)
    windowing = Windowing(arguments.model_rate or rate, arguments.window or seconds, reading, unlabelled)
    background = read_background(arguments.background, windowing.rate, reading)
    return combine(arguments.data, windowing, arguments.labels, background)


def workers_of(arguments: argparse.Namespace) -> Workers:
    from edgehar.training.fitting.trainer import choose_device
    from edgehar.training.fitting.workers import Workers

    if arguments.ray:  # this machine's own GPU says nothing of the cluster's
        return Workers(arguments.jobs or 0, arguments.ray, {"cuda": True, "cpu": False}.get(arguments.device))
    return Workers(arguments.jobs or 0, None, choose_device(arguments.device).type == "cuda")


@contextmanager
def progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and otherwise a line for each tenth of the way."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    shown, columns = -1, (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task(title, total=None)

        def update(done: int, total: int) -> None:
            nonlocal shown
            bar.update(task, completed=done, total=total or None)
            if bar.disable and total and 10 * done // total != shown:
                shown = 10 * done // total
                print(f"{title}: {done} of {total}", file=sys.stderr)

        yield update
