"""How every question about a source is settled: which columns, which units, which clock.

Each source of evidence offers a `Candidate`, and says what speaks conclusively against it. `resolve` alone chooses.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.findings import Evidence

Reading = TypeVar("Reading")
_RANKS = {evidence: rank for rank, evidence in enumerate(Evidence)}


class Candidate(Generic[Reading]):
    """One way to read something."""

    def __init__(self, reading: Reading, evidence: Evidence, against: str = "") -> None:
        """`against` rules it out, in words for the user. A mere lack of evidence never does."""
        self.reading = reading
        self.evidence = evidence
        self.against = against


class CannotTell(EdgeharError):
    pass


def resolve(
    candidates: Iterable[Candidate[Reading]], doubt: Callable[[list[Reading]], str] | None = None
) -> Candidate[Reading]:
    """The candidate with the strongest evidence, of those that nothing rules out.

    If all are ruled out, the refusal says what was against the last resort. If there are none, or different readings
    are equally strong, `doubt` is given those readings and words the refusal.
    """
    ranked = sorted(candidates, key=lambda candidate: _RANKS[candidate.evidence])
    standing = [candidate for candidate in ranked if not candidate.against]
    if ranked and not standing:
        raise CannotTell(ranked[-1].against)
    strongest = [candidate for candidate in standing if candidate.evidence is standing[0].evidence]
    readings = list(dict.fromkeys(candidate.reading for candidate in strongest))
    if len(readings) != 1:
        raise CannotTell(doubt(readings) if doubt else "cannot tell how to read it.")
    return strongest[0]
