"""What `edgehar doctor` says of one thing."""

from typing import NamedTuple


class Diagnosis(NamedTuple):
    level: str
    """ok, note, warning or failure."""
    topic: str
    text: str
