"""The candidates for which column is what, from a header's names or from `--columns`."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable, Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.schema.candidates import Candidate, resolve
from edgehar.inputs.schema.columns import AXES, CANONICAL, CLOCKS, Columns
from edgehar.inputs.schema.findings import Evidence
from edgehar.inputs.schema.names import any_role_of, role_of
from edgehar.inputs.schema.options import TIME_UNITS
from edgehar.inputs.schema.units import METRIC, RADIANS, G, acceleration_unit, rotation_unit

ACCELEROMETERS = ("total", "acceleration", "linear")  # the kinds of name, from the most to the least wanted
MOST_PAIRED = 12  # triples that are tried as gravity and the rest
_TEXTS = ("label", "subject", "sensor")
_SHIMMER = ("shimmer", "accelln", "accelwr", "lownoiseaccel", "widerangeaccel")


class Triple(NamedTuple):
    """Three columns that are named as the x, y and z of one thing."""

    places: tuple[int, ...]
    kind: str
    group: str
    unit: str


def _triples(names: list[str]) -> list[Triple]:
    groups: dict[tuple[str, str], list[list[int]]] = {}
    for index, role in enumerate(map(any_role_of, names)):
        if role:
            groups.setdefault((role.kind, role.group), [[], [], []])[role.axis].append(index)
    return [
        Triple(places, kind, group, _unit(names[places[0]]))
        for (kind, group), axes in groups.items()
        for places in zip(*axes, strict=False)
    ]


def _unit(name: str) -> str:
    role = any_role_of(name)
    return role.unit if role else ""


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _of_kind(names: list[str], *kinds: str) -> list[int]:
    roles = [role_of(name) for name in names]
    return [index for kind in kinds for index, role in enumerate(roles) if role and role.kind == kind]


def _first(names: list[str], kind: str) -> int | None:
    return next(iter(_of_kind(names, kind)), None)


def _with_clock(columns: Columns, names: list[str]) -> Columns:
    """One in real units is taken before one in ticks."""
    clocks = _of_kind(names, *CLOCKS)
    if not clocks:
        return columns
    in_ticks = [index for index in clocks if re.search("tick|uncal|nounits", _plain(names[index]))]
    time = min(clocks, key=lambda index: index in in_ticks)
    name = _plain(names[time])
    is_shimmer = any(word in each for each in map(_plain, names) for word in _SHIMMER)
    return columns._replace(
        time=time,
        date=_first(names, "date") if time == _first(names, "time") else None,
        tick=1.0 if name.startswith("second") else TIME_UNITS.get(_unit(names[time]).lower()),
        ticks=time in in_ticks,
        maker="xsens" if name == "sampletimefine" else "shimmer" if is_shimmer else "",
    )


def _around(names: list[str], acceleration: tuple[int, ...], gravity: tuple[int, ...] = ()) -> Columns:
    """All that the names say, once the accelerometer is chosen."""
    gyroscopes = [each.places for each in _triples(names) if each.kind == "rotation"]
    rotation = next((places for places in gyroscopes if places not in (acceleration, gravity)), ())
    unit = acceleration_unit(_unit(names[acceleration[0]]))
    gyro_unit = rotation_unit(_unit(names[rotation[0]])) if rotation else None
    # Sensor Logger states no units: m/s² in its x, y, z files, and Apple's own g and rad/s in WristMotion.
    plain = [_plain(name) for name in names]
    if "secondselapsed" in plain:
        unit = unit or (METRIC if "x" in plain else G)
        gyro_unit = gyro_unit or RADIANS
    is_canonical = tuple(name.strip() for name in names[: len(CANONICAL)]) == CANONICAL
    columns = Columns(
        acceleration,
        rotation,
        gravity,
        label=_first(names, "label"),
        subject=_first(names, "subject"),
        sensor=_first(names, "sensor"),
        unit=unit,
        gyro_unit=RADIANS if is_canonical else gyro_unit,
        customary_gyro_unit=is_canonical,
    )
    return _with_clock(columns, names)


def _accelerometers(names: list[str], triples: list[Triple]) -> list[Triple]:
    """Those of the most wanted kind that there is."""
    plain = [_plain(name) for name in names]
    if "secondselapsed" in plain and "x" not in plain and any(each.kind == "gravity" for each in triples):
        # Sensor Logger's WristMotion has Apple's userAcceleration under a plain name.
        triples = [each._replace(kind="linear") if each.kind == "acceleration" else each for each in triples]
    by_kind = ([each for each in triples if each.kind == kind] for kind in ACCELEROMETERS)
    found = next(filter(None, by_kind), [])
    scaled = [each for each in found if acceleration_unit(each.unit)]
    is_one_sensor = len({each.group.replace("raw", "") for each in found}) == 1
    return scaled if is_one_sensor and len(scaled) == 1 else found  # it may be printed both raw and in units


def _may_be_added(rest: Triple, gravity: Triple) -> bool:
    """By their names. At least one must say that it is acceleration, or a gyroscope might be added."""
    units = {acceleration_unit(rest.unit), acceleration_unit(gravity.unit)} - {None}
    if len(units) > 1:
        return False
    if gravity.kind == "gravity":
        return rest.kind in ("acceleration", "linear", "unknown")
    is_just_g = gravity.group == "g" and not rotation_unit(gravity.unit)
    return rest.kind in ("acceleration", "linear") and (is_just_g or gravity.kind in ("acceleration", "unknown"))


def _parts_shown(triples: list[Triple], table: np.ndarray) -> Iterator[tuple[Triple, Triple]]:
    """Each pair whose values are the acceleration without gravity, and gravity."""
    for rest, gravity in permutations(triples[:MOST_PAIRED], 2):
        places = [*rest.places, *gravity.places]
        if max(places) >= table.shape[1] or not _may_be_added(rest, gravity):
            continue
        from edgehar.inputs.schema.gravity_apart import is_gravity, lacks_gravity

        both = table[:, places]
        rest_rows, gravity_rows = np.hsplit(both[np.isfinite(both).all(1)], 2)
        if not gravity_rows.any() or not lacks_gravity(rest_rows, gravity_rows):
            continue
        if gravity.kind == "gravity" or is_gravity(gravity_rows, rest_rows):
            yield rest, gravity


def named_candidates(names: list[str], table: np.ndarray) -> Iterator[Candidate[Columns]]:
    """`table` has the first rows' numbers."""
    triples = _triples(names)
    accelerometers = _accelerometers(names, triples)
    gravity = next((each.places for each in triples if each.kind == "gravity"), ())
    pairs = list(_parts_shown(triples, table))
    pairs = [pair for pair in pairs if pair[0].kind != "unknown"] or ([] if accelerometers else pairs)
    parts = {part.places for pair in pairs for part in pair}
    for each in accelerometers:
        if each.kind == "linear" and gravity:
            yield Candidate(_around(names, each.places, gravity), Evidence.STATED)
        else:
            alone = _around(names, each.places)._replace(gravity_removed=each.kind == "linear")
            yield Candidate(alone, Evidence.STATED, "it is a part of the whole" if each.places in parts else "")
    for rest, its_gravity in pairs:
        yield Candidate(_around(names, rest.places, its_gravity.places), Evidence.SIGNAL)


def _choosing_flag(names: list[str], columns: Columns) -> str:
    """By name if that picks them, and else by place."""
    header = [name.strip().lower() for name in names]
    if all(header.count(header[index]) == 1 and "," not in header[index] for index in columns.acceleration):
        return "--columns " + shlex.quote(",".join(names[index].strip() for index in columns.acceleration))
    words = dict(zip((columns.time, *columns.acceleration), CANONICAL, strict=False))
    return "--columns " + ",".join(words.get(index, "-") for index in range(len(names))).rstrip(",-")


def choose_columns(candidates: Iterable[Candidate[Columns]], names: list[str]) -> Columns | None:
    """None if there is no candidate."""

    def doubt(readings: list[Columns]) -> str:
        choices = " or ".join(_choosing_flag(names, each) for each in readings[:2])
        return f"there are two accelerometers. Choose one: {choices}"

    candidates = list(candidates)
    if not candidates:
        return None
    chosen = resolve(candidates, doubt)
    return chosen.reading._replace(evidence=chosen.evidence)


def names_accelerometer(names: list[str]) -> bool:
    return any(each.kind in ACCELEROMETERS for each in _triples(names))


def flag_candidate(flag: str, names: list[str]) -> Candidate[Columns]:
    words = [word.strip() for word in flag.split(",")]
    header = [name.strip().lower() for name in names]
    lowered = [word.lower() for word in words]
    if repeated := next((word for word in words if word != "-" and lowered.count(word.lower()) > 1), None):
        raise EdgeharError(f"--columns has {repeated!r} twice. Name each column once.")
    if len(words) == AXES and set(lowered) <= set(header):
        return Candidate(_around(names, tuple(map(header.index, lowered))), Evidence.FLAG)
    if set(words) - {*CANONICAL, *_TEXTS, "-"} or not {"ax", "ay", "az"} <= set(words) or len(words) > len(names):
        raise EdgeharError(
            f"--columns {flag!r} does not fit the {len(names)} columns. Give the header's names for x, y and z, or "
            "say what each column is with t, ax, ay, az, gx, gy, gz, label, subject, sensor and - for one to skip."
        )
    place = {word: index for index, word in enumerate(words)}
    rotation = tuple(place[name] for name in ("gx", "gy", "gz") if name in place)
    columns = Columns(
        acceleration=(place["ax"], place["ay"], place["az"]),
        rotation=rotation if len(rotation) == AXES else (),
        time=place.get("t"),
        label=place.get("label"),
        subject=place.get("subject"),
        sensor=place.get("sensor"),
    )
    return Candidate(columns, Evidence.FLAG)
