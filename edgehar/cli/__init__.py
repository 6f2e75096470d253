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
from edgehar.errors import EdgeharError, nearest

GROUPS = {
    "Try it": {"demo": "see it work on a synthetic wrist, with no sensor"},
    "Wear a sensor": {
        "watch": "show the activity, today's steps and last night's sleep, live",
        "report": "make a page of days and nights from a recording or a history",
        "scan": "list sensors, with protocol, rate and units",
        "calibrate": "find a sensor's mounting, gain and offset, and remember them",
    },
    "Teach it your own activities and gestures": {
        "record": "save a labelled recording",
        "check": "look over recordings before learning from them",
        "teach": "learn new activities on the device, without torch",
    },
    "Build on it": {
        "run": "classify a sensor or a file, for another program to read",
        "convert": "print any supported file as canonical CSV",
        "inspect": "describe a bundle, or how a file would be read",
        "import": "make a bundle of your own ONNX or TFLite model",
        "export": "write plain ONNX, TFLite and C files, or an Arduino library",
    },
    "Train with PyTorch": {
        "data": "download a public dataset",
        "train": "fit, quantize, export, verify and bundle a model",
        "eval": "score a recipe or a bundle",
        "tune": "search a recipe's settings",
    },
    "Look after a board": {
        "service": "install a systemd service",
        "bench": "measure latency, start-up and memory on this machine",
        "doctor": "check this board for common faults",
        "completion": "print the script that completes commands in a shell",
    },
}
COMMANDS = {name: summary for group in GROUPS.values() for name, summary in group.items()}
_MODULES = {"import": "import_model"}
"""Of the commands whose names Python reserves."""
_MAY_START_WITH_MINUS = ("--axes", "--columns", "--mean", "--channels")
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    style = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    groups = (
        f"{title}:\n" + "".join(f"    {name:<11} {text}\n" for name, text in own.items())
        for title, own in GROUPS.items()
    )
    parser = Parser(
        "edgehar",
        description="Live activity recognition from a wrist accelerometer.\n\n" + "\n".join(groups),
        epilog="`edgehar COMMAND --help` says more.\n\nexample:\n  edgehar watch",
        **style,  # type: ignore[arg-type]
    )
    parser.add_argument("--version", action="version", version=f"edgehar {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True, help="one of those above")
    for name, summary in COMMANDS.items():
        if name == chosen:
            module = import_module(f"edgehar.cli.{_MODULES.get(name, name)}")
            text = {"description": f"{summary[0].upper()}{summary[1:]}.", "epilog": f"example:\n  {module.EXAMPLE}"}
            command = commands.add_parser(name, **text, **style)  # type: ignore[arg-type]
            module.add_arguments(command)
            command.set_defaults(command=module.run, parser=command)
        elif chosen not in COMMANDS:
            commands.add_parser(name)
    return parser


def _joined_axes(words: list[str]) -> list[str]:
    """argparse would take the value in `--axes -x,y,z` for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in _MAY_START_WITH_MINUS:
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def main(argv: list[str] | None = None) -> int:
    words = _joined_axes(sys.argv[1:] if argv is None else argv) or ["--help"]
    for name in BLAS_THREADS if words[0] not in GROUPS["Train with PyTorch"] else ():
        os.environ.setdefault(name, "1")  # on matrices this small, more threads only spin
    for number in (signal.SIGINT, signal.SIGTERM):  # a script's background job starts with SIGINT ignored
        signal.signal(number, signal.default_int_handler)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        if "_ARGCOMPLETE" in os.environ:
            import_module("edgehar.cli.completion").complete(build_parser, COMMANDS)
        if words[0] not in COMMANDS and not words[0].startswith("-"):
            build_parser(None).error(
                f"there is no command {words[0]!r}.{nearest(words[0], COMMANDS)} `edgehar` lists them."
            )
        gc.disable()  # importing makes no garbage, and collecting meanwhile only slows the start
        arguments, others = build_parser(words[0]).parse_known_args(words)
        gc.freeze()
        gc.enable()
        if others and "takes_others" not in arguments:
            flags = [flag for action in arguments.parser.arguments for flag in action.option_strings]
            arguments.parser.error(
                f"unrecognized arguments: {' '.join(others)}.{nearest(others[0].partition('=')[0], flags)}"
            )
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
