"""Whose recording each file in a folder is, and of what, from the folder's layout."""

from __future__ import annotations

import json
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.names import composed, unescape

SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".log",
    ".json",
    ".jsonl",
    ".cbor",
    ".xlsx",
    ".zip",
    ".gz",
    ".cwa",
    ".gt3x",
    ".bin",
    ".npy",
    ".parquet",
    ".avro",
)
ANYONE = "anyone"
_SUBJECT = r"(?i)(s|p|u|id|sub|subj|subject|user|person|participant|volunteer|wearer)[ _-]?\d+|me"
_FILLER = (
    r"(?i)train(ing)?|test(ing)?|val(id(ation)?)?|raw|data|"
    r"(day|session|trial|take|rep|run)[ _-]?\d+|[\d_T:. -]+"
)
_TAKE = r"(?i)(set|take|trial|session|rep|rec|recording|sample|example|run|day|log|data)[ -]?\d*|\d{4}-?\d\d-?\d\d.*"
_ACTIVITY = (
    r"(?i)walk|run|jog|sit|stand|lying|stair|cycl|bik|row|jump|idle|rest|sleep|typ|wav|punch|eat|drink|brush|stir|squat"
)
_OTHER_SENSOR = r"(?i)gyr|magnet|(?<![a-z])mag(?![a-z])|orientation|gravity|barometer|location|metadata|annotation"
_NOTES = r"(?i)(read_?me|notes?|licen[cs]e|info|labels?|description|protocol)\b"


class Entry(NamedTuple):
    path: Path
    label: str
    subject: str
    folder: str
    """Its own, or empty at the top."""


def visible_files(folder: Path, pattern: str = "**/*") -> list[Path]:
    """Those that may hold samples or annotations."""
    return [
        path
        for path in sorted(folder.glob(pattern))
        if path.suffix.lower() in (*SUFFIXES, ".eaf", ".labels") and path.is_file()
        if not any(part.startswith((".", "__", "~$")) for part in path.relative_to(folder).parts)
    ]


def sensor_files(files: list[Path]) -> tuple[list[Path], list[Path]]:
    """Those that may hold acceleration, and those whose names say that they hold something else."""
    files = [path for path in files if path.suffix.lower() in SUFFIXES]
    others = [
        path
        for path in files
        if (re.search(_OTHER_SENSOR, path.stem) and not re.search("(?i)acc", path.stem))
        or (re.match(_NOTES, path.stem) and path.suffix.lower() in (".txt", ".json"))
    ]
    return [path for path in files if path not in others], others


def _text(name: str) -> str:
    return composed(unescape(name))


def _all_match(pattern: str, names: set[str]) -> bool:
    return all(re.fullmatch(pattern, name) for name in names)


def _activities(names: set[str]) -> float:
    return sum(bool(re.search(_ACTIVITY, name)) for name in names) / len(names)


def _split_name(path: Path) -> tuple[str, str]:
    """A file's label and subject, as in walk_s1_03.csv."""
    words = re.split("_", re.sub(r"(?<=[a-z]{3})[ -]?\(?\d+\)?$|[ -]\(?\d+\)?$", "", path.name.partition(".")[0]))
    subject = next((word for word in words if re.fullmatch(_SUBJECT, word)), ANYONE)
    kept = [
        word
        for word in words
        if word != subject and not re.fullmatch(r"(?i)[\d -]+|acc(el(erometer)?)?|trial\d*|take\d*", word)
    ]
    return _text("_".join(kept)), subject


def _ambiguous(folder: Path, example: Path, first: str, second: str) -> EdgeharError:
    return EdgeharError(
        f"cannot tell which part of {example.relative_to(folder)} is the activity. "
        f"Say it: --layout {first} or --layout {second}."
    )


def _as_told(folder: Path, path: Path, layout: str) -> Entry:
    parts, found = [*path.relative_to(folder).parts[:-1], path.name.partition(".")[0]], {"subject": ANYONE}
    levels = [level.split("_") for level in layout.split("/")]
    roles = [role for level in levels for role in level]
    if roles.count("label") != 1 or set(roles) - {"label", "subject", "-"}:
        raise EdgeharError(
            f"--layout is made of label, subject and -, with / or _ between, as in subject/label; not {layout!r}."
        )
    for level, part in zip(levels, parts, strict=False):
        found |= dict(zip(level, part.split("_", len(level) - 1), strict=False))
    if "label" not in found:
        raise EdgeharError(f"{path} does not fit --layout {layout}.")
    return Entry(path, _text(found["label"]), _text(found["subject"]), "")


def _edge_impulse(folder: Path, files: list[Path]) -> list[Entry]:
    """info.labels has each file's label. Without it, a name begins with its label."""
    stated = {}
    for listing in folder.rglob("info.labels"):
        try:
            for item in json.loads(listing.read_bytes())["files"]:
                stated[listing.parent / item["path"]] = item["label"].get("label", "")
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise EdgeharError(
                f"cannot read {listing} ({error!r}). Export the data again, or delete that file."
            ) from error
    return [Entry(path, composed(str(stated.get(path, _split_name(path)[0]))), ANYONE, "") for path in files]


def _by_names(folder: Path, files: list[Path], subjects: list[str]) -> list[Entry]:
    named = [_split_name(path) for path in files]
    pairs = {tuple(label.split("_", 1)) for label, _ in named}
    if all(len(pair) == 2 for pair in pairs) and all(
        min(Counter(side).values()) > 1 < len(set(side)) for side in zip(*pairs, strict=True)
    ):
        raise _ambiguous(folder, files[0], "subject_label_-", "label_subject_-")
    return [
        Entry(path, label, given or own, given)
        for path, (label, own), given in zip(files, named, subjects, strict=True)
    ]


def _by_folder(path: Path, label: str, subject: str | None = None) -> Entry:
    """A name begins with its subject, unless that word only repeats the label, or numbers or dates the take."""
    first = path.name.split("_")[0] if "_" in path.name else ""
    if (re.search(rf"(?i)(?<![a-z]){re.escape(label)}(?![a-z])", first) and not label.isdigit()) or re.fullmatch(
        _TAKE, first
    ):
        first = next((word for word in re.split(r"[_. -]", path.name) if re.fullmatch(_SUBJECT, word)), "")
    return Entry(path, _text(label), _text(subject or first or ANYONE), label)


def wearer_of(folder: Path, path: Path, layout: str | None = None) -> str:
    """Of a whole recording: a folder that is named like a subject, else its name's first word, else its folder."""
    folders = path.relative_to(folder).parts[:-1]
    levels = (layout or "").split("/")[: len(folders)]
    if "subject" in levels:
        return _text(folders[levels.index("subject")])
    stem = path.name.partition(".")[0]
    first = stem.split("_")[0]
    two_words = "_".join(stem.split("_")[:2])  # as in subject_1
    numbered = [word for word in (*folders, first, two_words) if re.fullmatch(_SUBJECT, word)]
    if re.fullmatch(_TAKE, first):
        numbered += [word for word in stem.split("_") if re.fullmatch(_SUBJECT, word)]
    named = [] if re.fullmatch(_TAKE, first) else [first]
    places = [name for name in folders if not re.fullmatch(_FILLER, name)]
    candidates = numbered + (named + places if "_" in stem else places + named)
    return _text(candidates[0]) if candidates else ANYONE


def find_entries(folder: Path, files: list[Path], layout: str | None) -> list[Entry]:
    if layout:
        return [_as_told(folder, path, layout) for path in files]
    depth = Counter(len(path.relative_to(folder).parts) for path in files).most_common(1)[0][0]
    if any(folder.rglob("info.labels")):
        return _edge_impulse(folder, files)
    if stray := next((path for path in files if len(path.relative_to(folder).parts) != depth), None):
        raise EdgeharError(f"{stray} lies at another depth than the other recordings. Move it beside them, or out.")
    places = [path.relative_to(folder).parts[:-1] for path in files]
    levels = {n: names for n in range(depth - 1) if not _all_match(_FILLER, names := {place[n] for place in places})}
    if (
        depth == 2
        and not levels
        and not {place[0].lower() for place in places} & {"train", "training", "test", "testing"}
    ):
        levels = {0: {place[0] for place in places}}  # classes that are numbered
    people = next((n for n, names in levels.items() if _all_match(_SUBJECT, names)), None)
    others = [n for n in levels if n != people]
    names = {_split_name(path)[0] for path in files}
    if len(others) == 1 and people is None and _activities(names) > 0.5 and not _activities(levels[others[0]]):
        people, others = others[0], []  # alice/walk.csv
    if len(others) == 2 and people is None:
        people, label = sorted(others, key=lambda n: _activities(levels[n]))
        if _activities(levels[people]) or not _activities(levels[label]):
            raise _ambiguous(folder, files[0], "subject/label", "label/subject")
        others = [label]
    if len(others) > 1:
        raise _ambiguous(folder, files[0], "-/subject/label", "subject/label/-")
    subjects = ["" if people is None else place[people] for place in places]
    if not others:
        return _by_names(folder, files, subjects)
    return [
        _by_folder(path, place[others[0]], subject)
        for path, place, subject in zip(files, places, subjects, strict=True)
    ]
