"""What a file of annotations says, before it is placed on its recording's clock."""

from __future__ import annotations

from enum import Enum
from pathlib import Path
from typing import NamedTuple

from edgehar.errors import EdgeharError
from edgehar.inputs.files.text import TextFile


class Counting(Enum):
    """What a plain number in a listing counts."""

    SECONDS = "seconds from the first sample"
    ROWS = "samples, from 0, with the last one included"
    TIME_COLUMN = "whatever the recording's own time column does, or else its rows"


class Span(NamedTuple):
    """A time is a number, or the text of a date or of hours, minutes and seconds."""

    start: float | str
    end: float | str
    label: str


class Listing(NamedTuple):
    """The annotations of one recording."""

    path: Path
    spans: list[Span]
    counting: Counting = Counting.SECONDS


def read_text(path: Path, encoding: str | None = None) -> str:
    try:
        with open(path, "rb") as raw:
            return "".join(TextFile(raw, path, encoding).pieces())
    except OSError as error:
        raise EdgeharError(f"cannot read {path}: {error.strerror}. Check the path.") from error
