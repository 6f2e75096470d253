"""The user's labelled recordings: a folder of them, or one file with a label column."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.events import data_events, run_events, stream_events
from edgehar.inputs.files.reader import FileReader, clean_text
from edgehar.inputs.recordings.folders import ANYONE, Entry, find_entries, sensor_files
from edgehar.inputs.recordings.names import unescape
from edgehar.inputs.recordings.pooling import settle_together
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.schema.columns import OtherSensor
from edgehar.inputs.schema.log import NoSamples
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import RESERVED_LABELS, EventHandler, warn
from edgehar.native.signal import longest_bridged, resample

THIN_SECONDS = 20
LOPSIDED = 5


def _pieces(reader: FileReader, rate: float, on_event: EventHandler) -> Iterator[tuple[np.ndarray, dict[str, str]]]:
    """A file at the model's rate, cut wherever it has a gap or its label or subject changes."""
    chunks, path = list(reader), reader.path
    if reader.rate < 0.6 * rate:
        on_event(stream_events.LOW_RATE.event(f"{path} has {reader.rate:.3g} Hz, which is low for a {rate:g} Hz model"))
    times, samples = np.concatenate([rows.t for rows in chunks]), np.concatenate([rows.samples for rows in chunks])
    texts = {name: np.concatenate([rows.texts[name] for rows in chunks]) for name in chunks[0].texts}
    breaks = np.diff(times) > longest_bridged(reader.rate)
    for column in texts.values():
        breaks |= column[1:] != column[:-1]
    edges = [0, *(np.flatnonzero(breaks) + 1), len(times)]
    for start, stop in pairwise(edges):
        piece = resample(samples[start:stop], reader.rate, rate, times[start:stop])
        yield piece, {name: clean_text(column[start], path) for name, column in texts.items()}


def _read_entries(
    entries: list[Entry], rate: float, options: ReadOptions, on_event: EventHandler
) -> Iterator[tuple[Entry, np.ndarray, dict[str, str]]]:
    readers = {}
    for entry in entries:
        if not entry.path.stat().st_size:
            on_event(data_events.EMPTY.event(f"{entry.path} is empty, and was left out"))
            continue
        try:
            readers[entry] = FileReader(entry.path, options, on_event, pooled=True)
        except EdgeharError as error:
            notes = isinstance(error.__cause__, NoSamples) and entry.path.suffix.lower() == ".txt"
            if not (notes or isinstance(error.__cause__, OtherSensor)):
                raise
            on_event(data_events.SKIPPED.event(f"{entry.path} holds no acceleration, and was left out"))
    settle_together(list(readers.values()), on_event)
    for entry, reader in readers.items():
        yield from ((entry, *piece) for piece in _pieces(reader, rate, on_event))


def _column_rules(pieces: list[tuple[Entry, np.ndarray, dict[str, str]]]) -> bool:
    """Whether a label column names the activities. If it only repeats the folders, perhaps in codes, they do."""
    if not all("label" in texts for *_, texts in pieces):
        return False
    pairs = {(entry.label, texts["label"]) for entry, _, texts in pieces if texts["label"]}
    by_folder = all(entry.folder and unescape(entry.folder) == entry.label for entry, *_ in pieces)
    return bool(pairs) and not (by_folder and len(pairs) == len(dict(pairs)) == len({label for _, label in pairs}))


def _from_folder(folder: Path, rate: float, options: ReadOptions, on_event: EventHandler) -> Iterator[Recording]:
    files, others = sensor_files(folder)
    if others:
        on_event(
            data_events.SKIPPED.event(f"left out {len(others)} files of notes or of other sensors, such as {others[0]}")
        )
    pieces = list(_read_entries(find_entries(folder, files, options.layout), rate, options, on_event)) if files else []
    by_column = not options.layout and _column_rules(pieces)
    for number, (entry, samples, texts) in enumerate(pieces):
        name, label, subject = entry.path.relative_to(folder).as_posix(), entry.label, entry.subject
        if by_column:
            name, label, subject = f"{name}#{number}", texts["label"], entry.folder or entry.path.stem.split("_")[0]
        elif not label:
            raise EdgeharError(f"cannot tell the activity in {entry.path}. Put it in a folder named after that.")
        if label:
            yield Recording(samples, rate, label, texts.get("subject") or subject, name)


def _from_table(path: Path, rate: float, options: ReadOptions, on_event: EventHandler) -> Iterator[Recording]:
    for number, (samples, texts) in enumerate(_pieces(FileReader(path, options, on_event), rate, on_event)):
        if "label" not in texts:
            raise EdgeharError(
                f"{path} has no label column. Add one, or give a folder of <label>/<subject>_1.csv files."
            )
        if texts["label"]:
            yield Recording(samples, rate, texts["label"], texts.get("subject") or "anyone", f"{path.name}#{number}")


def read_unlabelled(path: Path, label: str, rate: float, options: ReadOptions) -> list[Recording]:
    return [
        Recording(rows, rate, label, ANYONE, path.name)
        for rows, _ in _pieces(FileReader(path, options, warn), rate, warn)
    ]


def read_pieces(path: Path, rate: float, options: ReadOptions, on_event: EventHandler = warn) -> list[Recording]:
    if not path.exists():
        raise EdgeharError(
            f"there is no {path}. Give a folder made by `edgehar record`, a labelled CSV, or a dataset's name."
        )
    pieces = list((_from_folder if path.is_dir() else _from_table)(path, rate, options, on_event))
    if not pieces:
        raise EdgeharError(f"{path} holds no recordings. They go in {path}/<label>/<subject>_<anything>.csv.")
    return pieces


def announced(pieces: list[Recording], on_event: EventHandler) -> list[Recording]:
    """Says what was found, and leaves out the labels that every model has."""
    if reserved := {piece.label for piece in pieces} & set(RESERVED_LABELS):
        on_event(
            data_events.RESERVED.event(f"left out {' and '.join(sorted(reserved))}: every model can already say that")
        )
    if not (pieces := [piece for piece in pieces if piece.label not in RESERVED_LABELS]):
        raise EdgeharError("there are no recordings but of still and unknown. Record an activity.")
    classes = ", ".join(f"{label} {seconds / 60:.1f}" for label, seconds in sorted(_seconds(pieces).items()))
    people = sorted({piece.subject for piece in pieces})
    some = ", ".join(people[:8]) + ", ..." * (len(people) > 8)
    who = f"{len(people)} {'person' if len(people) == 1 else 'people'} ({some})"
    on_event(data_events.FOUND.event(f"found {len(_seconds(pieces))} classes (minutes: {classes}) from {who}"))
    return pieces


def long_enough(pieces: list[Recording], window: int, on_event: EventHandler) -> list[Recording]:
    """Every piece that holds at least one window."""
    usable, seconds = [piece for piece in pieces if len(piece.samples) >= window], window / pieces[0].rate
    if missing := {piece.label for piece in pieces} - {piece.label for piece in usable}:
        longest = max(piece.seconds for piece in pieces if piece.label in missing)
        raise EdgeharError(
            f"no recording of {', '.join(sorted(missing))} lasts a window of {seconds:g} s without a gap: "
            f"the longest has {longest:.1f} s. Record for longer, give a shorter --window, "
            "or if these are gestures, `teach --gestures`."
        )
    if short := len(pieces) - len(usable):
        on_event(run_events.SHORT.event(f"left out {short} pieces shorter than a window of {seconds:g} s"))
    _warn_of_balance(usable, on_event)
    return usable


def read_labelled(
    path: Path, rate: float, window: int, options: ReadOptions, on_event: EventHandler = warn
) -> list[Recording]:
    return long_enough(announced(read_pieces(path, rate, options, on_event), on_event), window, on_event)


def _seconds(recordings: list[Recording]) -> dict[str, float]:
    seconds: dict[str, float] = defaultdict(float)
    for recording in recordings:
        seconds[recording.label] += recording.seconds
    return seconds


def _warn_of_balance(recordings: list[Recording], on_event: EventHandler) -> None:
    seconds = {label: round(total) for label, total in _seconds(recordings).items()}
    largest, most = max(seconds.items(), key=lambda item: item[1])
    for label, total in seconds.items():
        if total < THIN_SECONDS:
            on_event(data_events.THIN.event(f"{label} is thin: only {total} s. Record 30 s or more of it."))
        elif most > LOPSIDED * total:
            on_event(
                data_events.LOPSIDED.event(f"the classes are lopsided: {total} s of {label}, {most} s of {largest}")
            )
