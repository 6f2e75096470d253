"""The exceptions, and the check for optional packages."""

from collections.abc import Iterable
from importlib.util import find_spec


class EdgeharError(Exception):
    """Something the user can mend. The message names the cause and how to mend it."""


class Absent(EdgeharError):
    """A device is not there yet, so that trying again may help."""


def require(module: str, extra: str, purpose: str) -> None:
    """Name the extra to install if `module` is missing."""
    if find_spec(module) is None:
        raise EdgeharError(
            f"{purpose} needs {module}, which is not installed. In the edgehar checkout, run: pip install '.[{extra}]'"
        )


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the choice that was probably meant, with a space before it; or nothing."""
    from difflib import get_close_matches

    return "".join(f" Did you mean {match}?" for match in get_close_matches(word.lower(), list(choices), 1))
