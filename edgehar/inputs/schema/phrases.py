"""Names for the numbers on a line of a log, from the words and units around them."""

from __future__ import annotations

import re
from typing import NamedTuple

from edgehar.inputs.schema import columns
from edgehar.inputs.schema.options import TIME_UNITS
from edgehar.inputs.schema.units import acceleration_unit, rotation_unit

_ESCAPES = r"\x1b(?:\[[ -?]*.|\][^\x1b\x07]*(?:\x1b.|\x07)?)"
_UNIT = r"[A-Za-z°ºµμ][\w°º²]*(?:[/^*.]\(?[\w²^-]+\)?|-\d\b)*"
_SENSORS = ("acceleration", "total", "linear", "gravity", "rotation", "magnetometer", "angles")


class Phrase(NamedTuple):
    name: str
    """As a table's header would have it, or empty."""
    labelled: bool
    """Words stand before it, so it does not simply follow the number before."""


def _is_unit(text: str) -> bool:
    other = any(re.fullmatch(units, text) for _, units in columns.OTHER_UNITS[:2])
    return bool(acceleration_unit(text) or rotation_unit(text) or text in TIME_UNITS or other)


def _leading_unit(text: str, last: bool) -> tuple[str, str]:
    """The unit that follows a number, and the rest. `g:` or `G 0.1` names the next number instead."""
    match = re.match(rf"\s*[)\]]?\s*[(\[§]*({_UNIT})[)\]]?", text)
    rest = text[match.end() :] if match else ""
    names_next = (
        not last
        and (rest.lstrip()[:1] in (":", "=", '"') or (len(match[1]) == 1 and not rest.strip() and text[:1] == " "))
        if match
        else False
    )
    return (match[1], rest) if match and _is_unit(match[1]) and not names_next else ("", text)


def sensor_in(text: str) -> str:
    """The last word that names a sensor. A qualifier, as in `Linear acceleration`, stays with it."""
    words = re.findall(r"[^\W\d]\w*", text)
    for index in reversed(range(len(words))):
        word = re.sub(r"[\W_]", "", words[index]).lower()
        if columns.kind_of(word) in _SENSORS and word not in ("raw", "value", "values", "imu"):
            before = words[index - 1] if index else ""
            qualifies = re.fullmatch(r"(?i)lin(ear)?|user|free|body|total|angular|left|right", before)
            return f"{before} {words[index]}" if qualifies else words[index]
    return "angular velocity" if re.search(r"(?i)angular.?(vel|rate)", text) else ""


def _split_label(text: str) -> tuple[str, str]:
    """Its words, and a unit among them."""
    for match in re.finditer(rf"[(\[]\s*({_UNIT})\s*[)\]]|(?<=\s)([\w°]+/[\w²^/]+|dps|mg)", text):
        if _is_unit(unit := match[1] or match[2]):
            return text[: match.start()] + text[match.end() :], unit
    return text, ""


def phrases(between: list[str], heading: str) -> list[Phrase]:
    """`between` is the text before, between and after the numbers."""
    between = [re.sub(_ESCAPES, "", text) for text in between]
    if all(f"[{axis}]" in "".join(between) for axis in range(3)):
        between = [re.sub(r"(?<=\w)\[([012])\]", lambda index: "_" + "xyz"[int(index[1])], text) for text in between]
    count = len(between) - 1
    after = [_leading_unit(text, index == count - 1) for index, text in enumerate(between[1:])]
    labels = [_split_label(text) for text in (between[0], *(rest for _, rest in after[:-1]))]
    words = [re.findall(r"[^\W\d]\w*(?:[.-][^\W\d]\w*)*", re.sub(r"(?i)[ _-]axis", "", text)) for text, _ in labels]
    units = [before or behind for (_, before), (behind, _) in zip(labels, after, strict=True)]
    names, sensor, sensor_unit = [""] * count, sensor_in(heading), _split_label(heading)[1]
    for index, own in enumerate(words):
        last = own[-1] if own else ""
        run = next((size for size in range(1, count - index) if words[index + size]), count - index)
        is_axis = bool(re.fullmatch(r"(?i)[xyz]\d?", last))
        if (role := columns.role_of(last)) and not is_axis:
            names[index] = last
        elif own or not index:
            if named := sensor_in(" ".join(own[: len(own) - is_axis])):
                sensor, sensor_unit = named, labels[index][1]
            elif is_axis and len(own) > 1 and index >= 3 and last[0] in "xX":
                sensor, sensor_unit = own[-2], labels[index][1]  # a second triple, of something else
            if is_axis:
                names[index], units[index] = f"{sensor} {last[0]}".strip(), units[index] or sensor_unit
            elif run in (3, 4) and (named or (sensor and not own)):
                first = index + run - 3  # a fourth number is most often a clock, which comes first
                names[first : first + 3] = (f"{sensor} {axis}" for axis in "xyz")
                units[first] = units[first] or sensor_unit
            elif not role and run == 1:
                names[index] = last
    _share_units(names, units, [bool(own) for own in words])
    return [
        Phrase(f"{name} ({unit})" if name and unit else name, bool(own))
        for name, unit, own in zip(names, units, words, strict=True)
    ]


def _share_units(names: list[str], units: list[str], labelled: list[bool]) -> None:
    """A unit beside one of three axes holds for all. Three bare numbers with a unit are that sensor's."""
    index = 0
    while index + 3 <= len(names):
        span, roles = slice(index, index + 3), [columns.role_of(name) for name in names[index : index + 3]]
        unit = next((each for each in reversed(units[span]) if each and each not in TIME_UNITS), "")
        bare = not any(names[span]) and not any(labelled[index + 1 : index + 3]) and units[index + 2] == unit != ""
        if bare:
            names[span] = list("xyz")
        if (
            bare
            or len({(role.kind, role.group) for role in roles if role})
            == 1
            == len({role.axis for role in roles if role}) - 2
        ):
            units[span] = [each or unit for each in units[span]]
            index += 2
        index += 1
