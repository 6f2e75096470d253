"""Flags from a TOML file. A key is a flag's name, and the command line overrides the file."""

from __future__ import annotations

import argparse
import sys
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from edgehar.cli.options import reading
from edgehar.errors import EdgeharError


def _read(path: Path) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    try:
        content = path.read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads("\n".join(text.splitlines()))
    except OSError as error:
        raise EdgeharError(f"cannot read {path}: {error.strerror}. Check --config.") from error
    except UnicodeDecodeError as error:
        raise EdgeharError(f"{path} is not UTF-8. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise EdgeharError(f"{path} is not valid TOML: {error}. Text goes in quotes.") from error


def _value(action: argparse.Action, value: Any, folder: Path) -> Any:
    """Raises ValueError with what was expected. Paths are relative to the file."""
    if action.nargs == 0 or (action.nargs == "?" and isinstance(value, bool)):
        if not isinstance(value, bool):
            raise ValueError("true or false")
        return action.const if value else action.default
    if action.nargs == "*":
        names = [value] if isinstance(value, str) else value
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise ValueError('a list of names, such as ["/dev/ttyACM0"]')
        return [name if name == "-" or name.startswith(("ble:", "iio:")) else str(folder / name) for name in names]
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("a text or a number")
    if action.choices and value not in action.choices:
        raise ValueError(f"one of {', '.join(action.choices)}")
    try:
        converted = action.type(str(value)) if callable(action.type) else str(value)
    except (ValueError, argparse.ArgumentTypeError):
        raise ValueError("a positive number") from None
    return folder / converted if isinstance(converted, Path) else converted


def with_config(arguments: argparse.Namespace) -> argparse.Namespace:
    if not arguments.config:
        return arguments
    parser, path, defaults = arguments.parser, arguments.config, {}
    actions = {action.dest: action for action in parser.arguments if action.dest not in ("help", "config")}
    for key, value in _read(path).items():
        action = actions.get(key.replace("-", "_"))
        if not action:
            near = get_close_matches(key.lower(), actions, 1)
            cure = f"Did you mean {near[0]!r}?" if near else "The keys are the flags of `edgehar run`, and sources."
            raise EdgeharError(f"{path}: unknown key {key!r}. {cure}")
        try:
            defaults[action.dest] = _value(action, value, path.absolute().parent)
            reading(argparse.Namespace(**{action.dest: defaults[action.dest]}))
        except ValueError as error:
            raise EdgeharError(f"{path}: the key {key!r} takes {error}, not {value!r}.") from None
        except EdgeharError as error:
            raise EdgeharError(f"{path}: the key {key!r} is wrong: {error}") from None
    parser.set_defaults(**defaults)
    return parser.parse_args(arguments.words)
