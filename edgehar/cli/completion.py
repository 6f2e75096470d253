"""Shell completion, by argcomplete."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Iterable

import argcomplete

EXAMPLE = 'eval "$(edgehar completion bash)"'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "fish"))


def run(arguments: argparse.Namespace) -> None:
    print(argcomplete.shellcode(["edgehar"], shell=arguments.shell))


def complete(build_parser: Callable[[str | None], argparse.ArgumentParser], commands: Iterable[str]) -> None:
    """Answers the shell, and exits. Only the command on the line is imported."""
    words = os.environ.get("COMP_LINE", "").split()
    argcomplete.autocomplete(build_parser(next((word for word in words[1:2] if word in commands), None)))
