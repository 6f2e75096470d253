"""The command line, a module for each command.

Each has `add_arguments`, `run` and an `EXAMPLE`, and is imported only when used.
"""

from __future__ import annotations

import argparse
import gc
import os
import signal
import sys
from importlib import import_module

from edgehar import __version__
from edgehar.cli.parser import Parser
from edgehar.errors import EdgeharError

COMMANDS = {
    "demo": "run the whole live path on a virtual serial port",
    "run": "classify a sensor or a file",
    "scan": "list sensors, with protocol, rate and units",
    "calibrate": "find a sensor's mounting, gain and offset, and remember them",
    "convert": "print any supported file as canonical CSV",
    "record": "save a labelled recording",
    "teach": "learn new activities on the device, without torch",
    "train": "fit, quantize, export, verify and bundle a model",
    "eval": "score a recipe or a bundle",
    "tune": "search a recipe's settings",
    "data": "download a public dataset",
    "inspect": "describe a bundle, or how a file would be read",
    "export": "write plain ONNX, TFLite and C files",
    "bench": "measure latency, start-up and memory on this machine",
    "service": "install a systemd service",
    "doctor": "check this board for common faults",
}


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    style = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = Parser(
        "edgehar",
        description="Live activity recognition from a wrist accelerometer.",
        epilog="example:\n  edgehar run /dev/ttyACM0 --model everyday",
        **style,  # type: ignore[arg-type]
    )
    parser.add_argument("--version", action="version", version=f"edgehar {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        if name == chosen:
            module = import_module(f"edgehar.cli.{name}")
            text = {"description": f"{summary[0].upper()}{summary[1:]}.", "epilog": f"example:\n  {module.EXAMPLE}"}
            command = commands.add_parser(name, **text, **style)  # type: ignore[arg-type]
            module.add_arguments(command)
            command.set_defaults(command=module.run, parser=command)
        elif chosen not in COMMANDS:
            commands.add_parser(name, help=summary)
    return parser


def _joined_axes(words: list[str]) -> list[str]:
    """argparse would take the value in `--axes -x,y,z` for a flag."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] in (["--axes"], ["--columns"]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def main(argv: list[str] | None = None) -> int:
    words = _joined_axes(sys.argv[1:] if argv is None else argv)
    for number in (signal.SIGINT, signal.SIGTERM):  # a script's background job starts with SIGINT ignored
        signal.signal(number, signal.default_int_handler)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        gc.disable()  # importing makes no garbage, and collecting meanwhile only slows the start
        arguments, others = build_parser(words[0] if words else None).parse_known_args(words)
        gc.freeze()
        gc.enable()
        if others and "takes_others" not in arguments:
            arguments.parser.error(f"unrecognized arguments: {' '.join(others)}")
        arguments.words, arguments.others = words[1:], others
        status = arguments.command(arguments) or 0
        sys.stdout.flush()
        return status
    except EdgeharError as error:
        message, status = str(error), 1
    except KeyboardInterrupt:
        message, status = "stopped", 130
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would fail again, flushing at exit
        message, status = f"{error.filename or 'cannot write the output'}: {error.strerror or error}", 1
    print(f"edgehar: {message}", file=sys.stderr)
    return status
