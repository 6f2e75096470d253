"""`run` for a wearer."""

from __future__ import annotations

import argparse
from pathlib import Path

from edgehar.cli import options
from edgehar.cli import run as run_command
from edgehar.errors import EdgeharError
from edgehar.events import source_events

EXAMPLE = "edgehar watch --history me.db --dashboard"
BLE_SECONDS = 4.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run_command.add_arguments(parser, "everyday")
    parser.set_defaults(model=Path("everyday"), measure="all", for_wearer=True)


def _only_sensor() -> str:
    from edgehar.inputs.live.scan import attached, examine

    options.say(source_events.SCAN.event("looking for a sensor"))
    found = attached(0, options.say) or attached(BLE_SECONDS, options.say)
    if len(found) > 1:  # a USB port may be a modem or a printer
        found = {each["source"]: "" for each in examine(found) if "problem" not in each} or found
    if not found:
        raise EdgeharError(
            "no sensor was found. Plug one in, or name it: edgehar watch /dev/serial0. Or try `edgehar demo`."
        )
    if len(found) > 1:
        raise EdgeharError(
            f"there are {len(found)} sensors. Name one: " + " or ".join(f"edgehar watch {name}" for name in found)
        )
    return next(iter(found))


def run(arguments: argparse.Namespace) -> None:
    run_command.classify(run_command.settled(arguments, _only_sensor))
