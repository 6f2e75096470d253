"""What was settled about a source, and on what evidence."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple


class Evidence(Enum):
    """Strongest first. A weaker kind overrules a stronger only when it is conclusive, and the user is then warned."""

    FLAG = "given"
    STATED = "stated by the source"
    SHAPE = "by the shape of a known export"
    CONVENTION = "by convention"
    SIGNAL = "from the signal"
    NONE = "nothing shows it"


_CERTAINTY = {Evidence.FLAG: "known", Evidence.STATED: "known", Evidence.NONE: "unknown"}


class Finding(NamedTuple):
    value: str
    evidence: Evidence
    flag: str = ""
    """The flag that overrides it."""

    @property
    def certainty(self) -> str:
        return _CERTAINTY.get(self.evidence, "assumed")

    def as_dict(self) -> dict[str, str]:
        return {"value": self.value, "certainty": self.certainty, "evidence": self.evidence.value, "flag": self.flag}


ABSENT = Finding("none", Evidence.STATED)


class Schema(NamedTuple):
    columns: Finding
    units: Finding
    gravity: Finding
    gyroscope: Finding = ABSENT
    rate: Finding = ABSENT
    clock: Finding = ABSENT

    def as_dict(self) -> dict[str, dict[str, str]]:
        return {name: finding.as_dict() for name, finding in zip(self._fields, self, strict=True)}

    @property
    def assumed(self) -> list[str]:
        return [
            f"{name} {finding.value}, {finding.evidence.value} ({finding.flag})"
            for name, finding in zip(self._fields, self, strict=True)
            if finding.certainty == "assumed" and name not in ("gravity", "rate")
        ]

    def summary(self) -> str:
        """The end of the one line that says how a source is read."""
        said = f"units {self.units.value}"
        if self.gyroscope.certainty == "unknown":
            said += ", gyroscope unused (--gyro-units)"
        elif self.gyroscope != ABSENT:
            said += f", gyroscope in {self.gyroscope.value}"
        if self.assumed:
            said += f". Assumed: {'; '.join(self.assumed)}"
        return said


def explanation(schema: dict[str, dict[str, str]]) -> list[str]:
    """A line for each finding of `Schema.as_dict`."""
    lines = []
    for name, each in schema.items():
        line = f"{name:<10} {each['certainty']:<8} {each['value']} ({each['evidence']})"
        if each["flag"] and each["certainty"] != "known":
            line += f". To change it: {each['flag']}"
        lines.append(line)
    return lines
