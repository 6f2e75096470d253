"""Whose each file is, and what each person's own files are called."""

from __future__ import annotations

import hashlib
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from edgehar.days.study.tables import DICTIONARY, EPOCHS_FOLDER, FINISHED_FOLDER, TABLES
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.names import escape

DEVICE_SUFFIXES = (".cwa", ".bin", ".gt3x", ".avro")
OTHER_SUFFIXES = (".csv", ".tsv", ".gz", ".zip", ".parquet", ".db")
"""What is taken from a folder. Any other readable file may be given by name."""
_RESULTS = (EPOCHS_FOLDER, *(f"{name}.csv" for name in (*TABLES, DICTIONARY)))
LONGEST_FILE_NAME = 120
"""Bytes. File systems allow 255, and some encrypted ones 143."""
_PART_WORDS = (
    "acc|accel|accelerometer|acceleration|raw|data|signal|recording|export|watch|wrist|left|right"
    "|day|night|week|visit|session|part|wave|baseline|follow.?up|pre|post|v(?=\\d$)"
)
_DATE = r"(?:19|20)\d\d[-_]?[01]\d[-_]?[0-3]\d(?:[-_ t][-_\d.:]{4,8})?"
_PART = re.compile(rf"(?:(?:(?:{_PART_WORDS})(?:[-_ ]?\d\d?)?|{_DATE})[-_ .]?){{1,4}}(?:csv|tsv)?", re.IGNORECASE)
"""The name of a signal, a visit or a date: a part of one person's data."""
_GROUP = re.compile(r"(?:site|cent(?:re|er)|group|cohort|arm|batch|controls?|patients|cases)[-_ ]?\w{0,2}", re.I)
"""The name of a folder of several people."""
_EMBRACE_PLUS = re.compile(r"(.+)_\d{10}\.avro")
"""Its files hold half an hour each, and are named for the participant and the time."""


def _recordings_in(folder: Path, leave: set[Path]) -> list[Path]:
    found: list[Path] = []
    for place, folders, names in os.walk(folder):
        if FINISHED_FOLDER in folders:  # a study was written here, and what it wrote is no recording
            leave = leave | {_whole(Path(place, name)) for name in _RESULTS}
        folders[:] = sorted(name for name in folders if name[0] != "." and _whole(Path(place, name)) not in leave)
        files = [Path(place, name) for name in sorted(names) if name[0] != "."]
        files = [path for path in files if _whole(path) not in leave]
        if "ACC.csv" in names:  # an Empatica E4's folder, whose other files hold other signals
            found.append(Path(place, "ACC.csv"))
        else:
            found += [path for path in files if path.suffix.lower() in DEVICE_SUFFIXES + OTHER_SUFFIXES]
    if not found:
        raise EdgeharError(
            f"{folder} holds no recording ({' '.join(DEVICE_SUFFIXES + OTHER_SUFFIXES)}). Name the files."
        )
    return found


def _whole(path: Path) -> Path:
    return Path(os.path.abspath(path))


def find_files(given: Iterable[Path], leave: Iterable[Path]) -> list[Path]:
    """Each file once, with each folder's recordings in its place, but for the files and folders to `leave`."""
    left = {_whole(path) for path in leave}
    files: dict[Path, Path] = {}
    for path in given:
        for file in _recordings_in(path, left) if os.path.isdir(path) else [path]:
            files.setdefault(_whole(file), file)
    return list(files.values())


def _expression(pattern: str) -> re.Pattern[str]:
    if "{person}" in pattern:
        words = {"{person}": "([^/]+?)", "*": "[^/]*", "?": "[^/]"}
        pieces = re.split(r"(\{person\}|\*|\?)", pattern)
        return re.compile("/" + "".join(words.get(piece) or re.escape(piece) for piece in pieces) + "$")
    try:
        expression = re.compile(pattern)
    except re.error as error:
        raise EdgeharError(f"--person {pattern!r} is no regular expression: {error}.") from error
    if not expression.groups:
        raise EdgeharError("--person needs {person} where the name stands, as in '{person}_*.cwa'.")
    return expression


def _by_pattern(files: Sequence[Path], pattern: str) -> list[str]:
    if not re.search(r"[{(*?\[\\]", pattern):  # a plain name
        return [pattern] * len(files)
    expression = _expression(pattern)
    group = expression.groupindex.get("person", 1)
    names = []
    for path in files:
        texts = (path.name, path.as_posix(), _whole(path).as_posix())
        found = next(filter(None, map(expression.search, texts)), None)
        if not (found and found[group]):
            raise EdgeharError(f"{path} does not fit --person {pattern!r}. Change the pattern, or leave the file out.")
        names.append(found[group])
    return names


def _stem(path: Path) -> str:
    participant = _EMBRACE_PLUS.fullmatch(path.name)
    return participant[1] if participant else path.stem


def _by_file(files: Sequence[Path]) -> list[str]:
    stems = Counter(path.stem for path in files)
    return [path.name if stems[path.stem] > 1 else _stem(path) for path in files]


def _files_are_people(files: Sequence[Path], from_folders: bool) -> bool:
    """As are leeds/p01.cwa, leeds/p02.cwa and york/p03.cwa. Files that were given one by one need no number."""
    if len({path.parent for path in files}) == len(files) or len({path.stem for path in files}) < len(files):
        return False
    return all(
        (re.search(r"\d\d", path.stem) or not from_folders)
        and not re.search(r"\d", path.parent.name)
        and path.parent.name.casefold() not in path.stem.casefold()
        for path in files
    )


def _by_folder(files: Sequence[Path], from_folders: bool) -> list[str]:
    """The last folder in each path that is not a signal's, a visit's or a date's; or the file, in a group's folder."""
    root = Path(os.path.commonpath([path.parent for path in files]))
    above = [name for name in root.parts[1:] if not _PART.fullmatch(name)]
    files_are_people = _files_are_people(files, from_folders)
    places = []
    for path in files:
        names = [name for name in path.parent.relative_to(root).parts if not _PART.fullmatch(name)]
        in_a_group = files_are_people or not names or _GROUP.fullmatch(names[-1])
        if in_a_group and not _PART.fullmatch(path.stem):
            names.append(_stem(path))
        places.append(tuple(names or above[-1:] or [path.stem]))
    namesakes = Counter(place[-1] for place in set(places))
    return ["/".join(place) if namesakes[place[-1]] > 1 else place[-1] for place in places]


def find_people(files: Sequence[Path], pattern: str | None, from_folders: bool = False) -> dict[str, list[Path]]:
    """Each person's files. Files that were given from one folder are named for themselves."""
    whole = [_whole(path) for path in files]
    if pattern:
        names = _by_pattern(files, pattern)
    elif from_folders or len({path.parent for path in whole}) > 1:
        names = _by_folder(whole, from_folders)
    else:
        names = _by_file(whole)
    people = defaultdict(list)
    for name, path in zip(names, files, strict=True):
        people[name].append(path)
    return dict(people)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def file_name(person: str) -> str:
    """Without its suffix. It is safe on any file system, and a long one is cut and stays unique."""
    encoded = escape(person).encode(errors="backslashreplace")
    if len(encoded) <= LONGEST_FILE_NAME:
        return encoded.decode()
    return f"{encoded[:LONGEST_FILE_NAME].decode(errors='ignore')}-{digest(person)[:8]}"
