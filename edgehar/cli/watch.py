"""`run` for a wearer."""

from __future__ import annotations

import argparse
from pathlib import Path

from edgehar.cli import options
from edgehar.cli import run as run_command

EXAMPLE = "edgehar watch --history me.db --dashboard"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run_command.add_arguments(parser, "everyday")
    parser.set_defaults(model=Path("everyday"), measure="all", for_wearer=True)


def _only_sensor() -> str:
    from edgehar.inputs.live.scan import only_sensor

    return only_sensor(options.say)


def run(arguments: argparse.Namespace) -> None:
    run_command.classify(run_command.settled(arguments, _only_sensor))
