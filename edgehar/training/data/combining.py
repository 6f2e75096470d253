"""Several DATA as one dataset, through a map from each one's labels to classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from fnmatch import filter as fnmatch_filter
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

from edgehar.common.toml import read_toml
from edgehar.errors import EdgeharError
from edgehar.events import data_events
from edgehar.inputs.recordings.annotated import relabelled
from edgehar.inputs.recordings.names import composed
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import UNKNOWN, warn
from edgehar.training.data.dataset import Dataset, Origin, at_rate
from edgehar.training.data.roles import Roles, read_roles
from edgehar.training.data.sets import load_dataset, own, read_set

Allowed = tuple[tuple[str, float], ...]
_READING = {item.name for item in fields(ReadOptions)}
_EXPECTED = "a class, a list of classes, or a table of how likely each is, as in { walk = 1, stairs = 0.1 }"


def _is_pattern(key: str) -> bool:
    return "*" in key and key != "*"


@dataclass(frozen=True)
class SetMap:
    """What a label map says of one DATA."""

    classes: dict[str, Allowed] = field(default_factory=dict)
    """By label, or else by the first pattern that fits it, such as `fall_*`, or else by `*`.
    A label that is not there is its own class, and an empty list leaves it out."""
    reading: dict[str, Any] = field(default_factory=dict)

    def apply(self, recording: Recording, source: str) -> Recording | None:
        patterns = (key for key in self.classes if _is_pattern(key) and fnmatchcase(recording.label, key))
        key = recording.label if recording.label in self.classes else next(patterns, "*")
        allowed = self.classes.get(key, ((recording.label, 1.0),))
        if not allowed:
            return None
        label, allowed = (allowed[0][0], ()) if len(allowed) == 1 else ("", allowed)
        names = (f"{source}/{recording.subject}", f"{source}/{recording.name}")
        return Recording(recording.samples, recording.rate, label, *names, source, recording.label, allowed)

    def apply_to_all(self, recordings: list[Recording], source: str) -> list[Recording]:
        """And to the whole recordings that they were cut from, where a label with no one class becomes unknown."""
        mapped = [self.apply(recording, source) for recording in recordings]
        labels = {old.label: (new and new.label) or UNKNOWN for old, new in zip(recordings, mapped, strict=True)}
        wholes = {
            whole: replace(
                relabelled(whole, labels), subject=f"{source}/{whole.subject}", name=f"{source}/{whole.name}"
            )
            for whole in {each.whole for each in recordings if each.whole}
        }
        return [
            replace(new, whole=wholes[old.whole], start=old.start) if old.whole else new
            for old, new in zip(recordings, mapped, strict=True)
            if new
        ]


def _allowed(value: Any) -> Allowed:
    chances = value if isinstance(value, dict) else dict.fromkeys([value] if isinstance(value, str) else value, 1)
    if not all(isinstance(name, str) and name and 0 < chance <= 1 for name, chance in chances.items()):
        raise TypeError
    return tuple((composed(name), float(chance)) for name, chance in chances.items())


class LabelMap(NamedTuple):
    sets: dict[str, SetMap]
    class_bias: dict[str, float]
    roles: Roles


def read_label_map(name: str) -> LabelMap:
    """A TOML file, or `everyday` for that model's."""
    path = Path(__file__).with_name("everyday.toml") if name == "everyday" else Path(name)
    maps, tables = {}, read_toml(path, "--labels")
    class_bias = tables.pop("class_bias", tables.pop("leanings", {}))  # its earlier name
    if not isinstance(class_bias, dict) or not all(
        isinstance(n, int | float) and abs(n) < 100 for n in class_bias.values()
    ):
        raise EdgeharError(f"{path}: [class_bias] takes a number for each class, to be added to its score.")
    roles = read_roles(tables.pop("roles", {}), path)
    for data, table in tables.items():
        if not isinstance(table, dict) or not isinstance(labels := table.pop("labels", {}), dict):
            raise EdgeharError(f"{path}: put each DATA's labels under [NAME.labels]; {data!r} is not such a table.")
        reading = {key.replace("-", "_"): value if key == "rate" else str(value) for key, value in table.items()}
        if (unknown := sorted(reading.keys() - _READING)) or not isinstance(reading.get("rate", 1), int | float):
            wrong = unknown[0] if unknown else "rate"
            raise EdgeharError(f"{path}: [{data}] cannot have that {wrong!r}. Labels go under [{data}.labels].")
        try:
            maps[data] = SetMap({composed(label): _allowed(value) for label, value in labels.items()}, reading)
        except TypeError:
            raise EdgeharError(f"{path}: each label under [{data}.labels] takes {_EXPECTED}.") from None
    return LabelMap(maps, class_bias, roles)


def _origin(origins: list[Origin], weak: set[str]) -> Origin:
    credit = "; ".join(f"{each.name}: {each.credit.rstrip('.')}" for each in origins) + "."
    if weak:
        credit += f" Where {', '.join(sorted(weak))} allow several classes, those come from the label map."
    terms = "; ".join(f"{each.name}: {each.terms.rstrip('.')}" for each in origins) + "."
    return Origin(" + ".join(each.name for each in origins), credit, terms)


def combine(
    data: list[str], windowing: own.Windowing, label_map: str | None = None, background: Sequence[Recording] = ()
) -> Dataset:
    if len(data) == 1 and not label_map:
        if not background:
            return load_dataset(data[0], windowing)
        origin, found = read_set(data[0], windowing)
        return windowing.cut(origin, [*(found.labelled_runs() if isinstance(found, Dataset) else found), *background])
    maps, class_bias, roles = read_label_map(label_map) if label_map else LabelMap({}, {}, Roles())
    origins = []
    recordings = []
    names = [Path(each).absolute().name for each in data]
    if len(set(names)) < len(names):
        raise EdgeharError("two of the DATA have the same name. Rename one.")
    if label_map and label_map != "everyday" and (strays := sorted(maps.keys() - set(names))):
        raise EdgeharError(f"{label_map} maps {strays[0]!r}, which is not among the DATA: {', '.join(names)}.")
    for each, name in zip(data, names, strict=True):
        mapping = maps.get(name, SetMap())
        origin, found = read_set(each, replace(windowing, reading=replace(windowing.reading, **mapping.reading)))
        given = found.labelled_runs() if isinstance(found, Dataset) else found
        present = {recording.label for recording in given}
        absent = [key for key in mapping.classes if key not in present and not fnmatch_filter(present, key)]
        if label_map != "everyday" and absent:
            raise EdgeharError(f"{label_map} maps {absent[0]!r}, but {name} has no such label. Check its spelling.")
        mapped = mapping.apply_to_all(given, name)
        if any(each.samples.shape[1] > 3 for each in mapped):
            warn(data_events.CHANNELS.event(f"left out the gyroscope of {name}: combined DATA keep only acceleration"))
        recordings += [at_rate(replace(r, samples=r.samples[:, :3]), windowing.rate) for r in mapped]
        origins.append(origin)
    origin = _origin(origins, {each.source for each in recordings if each.allowed})
    return replace(windowing.cut(origin, [*recordings, *background]), class_bias=class_bias, roles=roles)
