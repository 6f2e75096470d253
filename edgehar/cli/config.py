"""Flags from a TOML file. A key is a flag's name, and the command line overrides the file."""

from __future__ import annotations

import argparse
import os
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from edgehar.bundle.names import BUNDLED
from edgehar.cli.options import reading
from edgehar.common.toml import read_toml
from edgehar.errors import EdgeharError
from edgehar.inputs.opening import is_path, split_name


def _source(text: str, folder: Path) -> str:
    if os.path.lexists(folder / text) and text != "-":
        return str(folder / text)
    wearer, source = split_name(text)
    if not is_path(source):
        return text
    return f"{wearer}={folder / source}" if wearer else str(folder / source)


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
        return [_source(name, folder) for name in names]
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("a text or a number")
    if action.choices and value not in action.choices:
        raise ValueError(f"one of {', '.join(action.choices)}")
    try:
        converted = action.type(str(value)) if callable(action.type) else str(value)
    except (ValueError, argparse.ArgumentTypeError):
        raise ValueError("a positive number") from None
    if action.dest == "model" and value in BUNDLED and not (folder / value).is_file():
        return converted
    return folder / converted if isinstance(converted, Path) else converted


def with_config(arguments: argparse.Namespace) -> argparse.Namespace:
    if not arguments.config:
        return arguments
    parser, path, defaults = arguments.parser, arguments.config, {}
    actions = {action.dest: action for action in parser.arguments if action.dest not in ("help", "config")}
    for key, value in read_toml(path, "--config").items():
        action = actions.get(key.replace("-", "_"))
        if not action:
            near = get_close_matches(key.lower(), actions, 1)
            hint = f"Did you mean {near[0]!r}?" if near else "The keys are the flags of `edgehar run`, and sources."
            raise EdgeharError(f"{path}: unknown key {key!r}. {hint}")
        try:
            defaults[action.dest] = _value(action, value, path.absolute().parent)
            reading(argparse.Namespace(**{action.dest: defaults[action.dest]}))
        except ValueError as error:
            raise EdgeharError(f"{path}: the key {key!r} takes {error}, not {value!r}.") from None
        except EdgeharError as error:
            raise EdgeharError(f"{path}: the key {key!r} is wrong: {error}") from None
    parser.set_defaults(**defaults)
    return parser.parse_args(arguments.words)
