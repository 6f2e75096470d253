"""Names for the numbers on a line of a log, from the words and units around them."""

from __future__ import annotations

import re
from itertools import takewhile
from typing import NamedTuple

from edgehar.inputs.schema.columns import AXES
from edgehar.inputs.schema.names import OTHER_UNITS, kind_of, role_of
from edgehar.inputs.schema.options import TIME_UNITS
from edgehar.inputs.schema.units import acceleration_unit, rotation_unit

_ESCAPES = r"\x1b(?:\[[ -?]*.|\][^\x1b\x07]*(?:\x1b.|\x07)?)"
_UNIT = r"[A-Za-z°ºµμ][\w°º²]*(?:[/^*.](?:\([\w²^-]+\)|[\w²^-]+)|-\d\b)*"
_PREFIX_END = r"[\])>:]\s|\s-\s|\]\["
_SENSORS = ("acceleration", "total", "linear", "gravity", "rotation", "magnetometer", "angles")


class Phrase(NamedTuple):
    name: str
    """As a table's header would have it, or empty."""
    follows: bool
    """Only a separator stands between it and the number before."""


def _is_unit(text: str) -> bool:
    other = any(re.fullmatch(units, text) for _, units in OTHER_UNITS[:2])
    return bool(acceleration_unit(text) or rotation_unit(text) or text in TIME_UNITS or other)


def _leading_unit(text: str, last: bool) -> tuple[str, str]:
    """The unit that follows a number, and the rest. `g:` or `G 0.1` names the next number instead."""
    match = re.match(rf"\s*[)\]]?\s*[(\[§]*({_UNIT})[)\]]?", text)
    if not match or not _is_unit(match[1]):
        return "", text
    rest = text[match.end() :]
    is_label = rest.lstrip()[:1] in (":", "=", '"')
    is_lone_letter = len(match[1]) == 1 and not rest.strip() and text[:1] == " "
    names_next = not last and (is_label or is_lone_letter)
    return ("", text) if names_next else (match[1], rest)


def sensor_in(text: str) -> str:
    """The last word that names a sensor. A qualifier, as in `Linear acceleration`, stays with it."""
    words = re.findall(r"[^\W\d]\w*", text)
    for index in reversed(range(len(words))):
        word = re.sub(r"[\W_]", "", words[index]).lower()
        if kind_of(word) in _SENSORS and word not in ("raw", "value", "values", "imu"):
            before = words[index - 1] if index else ""
            qualifies = re.fullmatch(r"(?i)lin(ear)?|user|free|body|total|angular|left|right", before)
            return f"{before} {words[index]}" if qualifies else words[index]
    return "angular velocity" if re.search(r"(?i)angular.?(vel|rate)", text) else ""


def _split_label(text: str) -> tuple[str, str]:
    """Its words, and a unit among them."""
    for match in re.finditer(rf"[(\[]\s*({_UNIT})\s*[)\]]|(?<=\s)([\w°]+/[\w²^/]+|dps|mg|(?<=\bin )[gG]\b)", text):
        if _is_unit(unit := match[1] or match[2]):
            return text[: match.start()] + text[match.end() :], unit
    return text, ""


def _three_of(spare: list[int]) -> int | None:
    """Where a sensor's three values start in the run of numbers after its name, if there is just one such three."""
    first = 0
    while len(spare) - first > AXES and spare[first] > min(spare[-1], 1) * (spare[first] <= 1):
        first += 1
    return first if AXES <= len(spare) - first < 2 * AXES else None


def _listed(words: list[str], run: int) -> list[str]:
    """The names of axes that all come before their values, as in `accel[x,y,z] = 1,2,3` or `ax,ay,az: 1,2,3`."""
    axes = list(takewhile(lambda word: role_of(word) and re.search("(?i)[xyz]", word), words[::-1]))[:run][::-1]
    if len(axes) % AXES:
        return []
    sensor = sensor_in(" ".join(words[: len(words) - len(axes)]))
    return [f"{sensor} {name}".strip() if len(name) == 1 else name for name in axes]


def _names(words: list[list[str]], label_units: list[str], heading: str, spare: list[int]) -> list[tuple[str, str]]:
    """Each number's name, and the unit that its sensor's name came with."""
    found = [("", "")] * len(words)
    sensor = sensor_in(heading), _split_label(heading)[1]
    for index, own in enumerate(words):
        last = own[-1] if own else ""
        run = next((size for size in range(1, len(words) - index) if words[index + size]), len(words) - index)
        if listed := _listed(own, run):
            found[index : index + len(listed)] = ((name, label_units[index]) for name in listed)
            continue
        is_axis = bool(re.fullmatch(r"(?i)[xyz]\d?", last)) and run < AXES
        if role_of(last) and not is_axis and (run < AXES or not sensor_in(last)):
            found[index] = last, ""
            continue
        named = sensor_in(" ".join(own[: len(own) - is_axis]))
        if named and (len(named) > 1 or is_axis or run >= AXES):  # a lone W is a log level
            sensor = named, label_units[index]
        elif is_axis and len(own) > 1 and index >= AXES and last[0] in "xX":
            sensor = own[-2], label_units[index]  # a second triple, of something else
        if is_axis:
            found[index] = f"{sensor[0]} {last[0]}".strip(), sensor[1]
        elif (named or (sensor[0] and not index)) and (first := _three_of(spare[index : index + run])) is not None:
            found[index + first : index + first + AXES] = ((f"{sensor[0]} {axis}", sensor[1]) for axis in "xyz")
        elif own and run == 1:
            found[index] = last, ""
    return found


def phrases(between: list[str], heading: str, spare: list[int]) -> list[Phrase]:
    """`between` is the text around the numbers. `spare` is 2 for one that counts, 1 for a slow one, and else 0."""
    between = [re.sub(_ESCAPES, "", text) for text in between]
    if all(f"[{axis}]" in "".join(between) for axis in range(AXES)):
        between = [re.sub(r"(?<=\w)\[([012])\]", lambda index: "_" + "xyz"[int(index[1])], text) for text in between]
    after = [_leading_unit(text, index == len(between) - 2) for index, text in enumerate(between[1:])]
    labels = [_split_label(text) for text in (between[0], *(rest for _, rest in after[:-1]))]
    words = [re.findall(r"[^\W\d]\w*(?:[.-][^\W\d]\w*)*", re.sub(r"(?i)[ _-]axis", "", text)) for text, _ in labels]
    found = _names(words, [unit for _, unit in labels], heading, spare)
    names = [name for name, _ in found]
    units = [before[1] or behind[0] or own[1] for before, behind, own in zip(labels, after, found, strict=False)]
    follows = [bool(n and not words[n] and not re.search(_PREFIX_END, labels[n][0])) for n in range(len(names))]
    _share_units(names, units, follows)
    return [
        Phrase(f"{name} ({unit})" if name and unit else name, joined)
        for name, unit, joined in zip(names, units, follows, strict=True)
    ]


def _share_units(names: list[str], units: list[str], follows: list[bool]) -> None:
    """A unit beside one of three axes holds for all. Three bare numbers with a unit are that sensor's."""
    index = 0
    while index + AXES <= len(names):
        span = slice(index, index + AXES)
        roles = [role for role in map(role_of, names[span]) if role]
        unit = next((each for each in reversed(units[span]) if each and each not in TIME_UNITS), "")
        if bare := not any(names[span]) and all(follows[index + 1 : index + AXES]) and units[index + 2] == unit != "":
            names[span] = list("xyz")
        one_sensor = len({(role.kind, role.group) for role in roles}) == 1 and len({r.axis for r in roles}) == AXES
        if bare or one_sensor:
            units[span] = [each or unit for each in units[span]]
        index += AXES if bare or one_sensor else 1
