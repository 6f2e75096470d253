"""Finds each recording's annotations, and reads and writes a .labels.csv."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from edgehar.common.cells import csv_text
from edgehar.common.intervals import Interval
from edgehar.common.storage import write_atomically
from edgehar.errors import EdgeharError
from edgehar.events import data_events
from edgehar.inputs.recordings.annotations.elan import read_eaf
from edgehar.inputs.recordings.annotations.exports import is_label_studio, read_edge_impulse, read_label_studio
from edgehar.inputs.recordings.annotations.listing import Listing, read_text
from edgehar.inputs.recordings.annotations.tables import looks_like_table, parse_table
from edgehar.inputs.recordings.names import label_text
from edgehar.messages import EventHandler

TABLE_ENDINGS = (".labels.csv", ".labels.tsv", ".labels.txt")
TEXT_SUFFIXES = (".txt", ".tsv")
"""Of Audacity's and ELAN's exports, and of recordings too."""
LONGEST_TEXT = 1 << 22
"""Bytes. A longer text file is samples."""


class Found(NamedTuple):
    readers: dict[Path, Callable[[], Listing]]
    """By recording. Each reads its annotations, so that one bad file need not stop the others."""
    used: set[Path]
    """The files that hold annotations, and so are no recordings."""


def _stem(path: Path) -> Path:
    """What a recording and its annotations have in common."""
    name = path.name.removesuffix(".gz")
    ending = next((each for each in TABLE_ENDINGS if name.lower().endswith(each)), Path(name).suffix)
    return path.with_name(name[: len(name) - len(ending)] or name)


def labels_path(recording: Path) -> Path:
    return recording.with_name(f"{_stem(recording).name}.labels.csv")


def is_labels_table(path: Path) -> bool:
    return path.name.lower().endswith(TABLE_ENDINGS)


def _read_table(path: Path, encoding: str | None) -> Listing:
    return parse_table(read_text(path, encoding), path)


def read_labels_csv(path: Path) -> list[Interval]:
    """One whose times are seconds. Dates mean nothing without the recording."""
    spans = _read_table(path, None).spans
    if any(isinstance(time, str) for span in spans for time in span[:2]):
        raise EdgeharError(f"{path} has times that are not seconds, so it cannot be edited here.")
    return [Interval(float(span.start), float(span.end), label_text(span.label, path)) for span in spans]


def write_labels_csv(path: Path, annotations: Iterable[Interval]) -> None:
    rows = "".join(f"{each.start:.3f},{each.end:.3f},{csv_text(each.label)}\n" for each in sorted(annotations))
    write_atomically(path, f"start,end,label\n{rows}")


def _is_text_listing(path: Path, encoding: str | None) -> bool:
    short = path.suffix.lower() in TEXT_SUFFIXES and path.stat().st_size < LONGEST_TEXT
    return short and looks_like_table(read_text(path, encoding))


def _beside(files: list[Path], encoding: str | None, on_event: EventHandler) -> Found:
    """Annotations that have their recording's name. A .labels.csv wins over any others, since it is ours to edit."""
    groups = defaultdict(list)
    for path in files:
        groups[_stem(path)].append(path)
    found = Found({}, set())
    blank = {}
    for stem, group in groups.items():
        listings = [path for path in group if is_labels_table(path)]
        listings += [path for path in group if path.suffix.lower() == ".eaf"]
        if len(group) > 1:
            listings += [path for path in group if path not in listings and _is_text_listing(path, encoding)]
        # day.csv.labels.csv is day.csv's too.
        recordings = [path for path in group if path not in listings] or [path for path in files if path == stem]
        found.used.update(listings)
        if listings and not recordings:
            message = f"{listings[0]} annotates nothing: no recording beside it is named {stem.name}"
            on_event(data_events.ANNOTATIONS.event(message, {"file": str(listings[0])}))
        for recording in recordings if listings else ():
            if listings[0].suffix.lower() == ".eaf":
                found.readers[recording] = partial(read_eaf, listings[0], recording)
            else:
                found.readers[recording] = partial(_read_table, listings[0], encoding)
        empty = [path for path in group if path.suffix.lower() == ".txt" and not path.stat().st_size]
        if empty and not listings and len(group) == 2:
            blank[next(path for path in group if path != empty[0])] = empty[0]
    for recording, path in blank.items() if found.readers else ():  # Audacity's export of no labels
        found.readers[recording] = partial(Listing, path, [])
        found.used.add(path)
    return found


def find_annotations(files: list[Path], encoding: str | None, on_event: EventHandler) -> Found:
    """Among all of a folder's files."""
    exports = [path for path in files if is_label_studio(path)]
    others = [path for path in files if path not in exports and path.suffix != ".labels"]
    found = _beside(others, encoding, on_event)
    found.used.update(exports)
    listings: dict[Path, Listing] = {}
    for path in exports:
        own, strays = read_label_studio(path, [each for each in others if each not in found.used])
        listings |= own
        if strays:
            message = f"{strays} tasks in {path} name no recording in this folder, and were left out"
            on_event(data_events.ANNOTATIONS.event(message, {"file": str(path)}))
    for path in files:
        if path.name in ("info.labels", "structured_labels.labels"):
            listings |= read_edge_impulse(path)
    for recording, listing in listings.items():
        found.readers.setdefault(recording, partial(Listing, *listing))
    return found
