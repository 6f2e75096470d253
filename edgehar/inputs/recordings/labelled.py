"""The user's labelled recordings: a folder of `<label>/<subject>_<anything>.csv`, or one file with a label column."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.files.reader import FileReader, clean_text
from edgehar.inputs.meaning.options import ReadOptions
from edgehar.inputs.recordings.names import unescape
from edgehar.inputs.recordings.recording import Recording
from edgehar.messages import RESERVED_LABELS, Event, EventHandler, warn
from edgehar.native.signal import longest_bridged, resample

SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".gz")
THIN_SECONDS = 20
LOPSIDED = 5


def _pieces(
    path: Path, rate: float, options: ReadOptions, on_event: EventHandler
) -> Iterator[tuple[np.ndarray, dict[str, str]]]:
    """A file at the model's rate, cut wherever it has a gap or its label or subject changes."""
    reader = FileReader(path, options, on_event)
    chunks = list(reader)
    if reader.rate < 0.75 * rate:
        on_event(Event("low_rate", f"{path} has {reader.rate:.3g} Hz, which is low for a {rate:g} Hz model"))
    times, samples = np.concatenate([rows.t for rows in chunks]), np.concatenate([rows.samples for rows in chunks])
    texts = {name: np.concatenate([rows.texts[name] for rows in chunks]) for name in chunks[0].texts}
    breaks = np.diff(times) > longest_bridged(reader.rate)
    for column in texts.values():
        breaks |= column[1:] != column[:-1]
    edges = [0, *(np.flatnonzero(breaks) + 1), len(times)]
    for start, stop in pairwise(edges):
        piece = resample(samples[start:stop], reader.rate, rate, times[start:stop])
        yield piece, {name: clean_text(column[start], path) for name, column in texts.items()}


def _from_folder(folder: Path, rate: float, options: ReadOptions, on_event: EventHandler) -> Iterator[Recording]:
    for path in sorted(folder.glob("*/*")):
        if path.suffix.lower() not in SUFFIXES or any(part.startswith((".", "__")) for part in path.parts[-2:]):
            continue
        if not path.stat().st_size:
            on_event(Event("empty", f"{path} is empty, and was left out"))
            continue
        label = unicodedata.normalize("NFC", unescape(path.parent.name))
        subject = unescape(path.name.split("_")[0]) if "_" in path.name else "anyone"
        for samples, _ in _pieces(path, rate, options, on_event):
            yield Recording(samples, rate, label, subject, f"{path.parent.name}/{path.name}")


def _from_table(path: Path, rate: float, options: ReadOptions, on_event: EventHandler) -> Iterator[Recording]:
    for number, (samples, texts) in enumerate(_pieces(path, rate, options, on_event)):
        if "label" not in texts:
            raise EdgeharError(
                f"{path} has no label column. Add one, or give a folder of <label>/<subject>_1.csv files."
            )
        if texts["label"]:
            yield Recording(samples, rate, texts["label"], texts.get("subject") or "anyone", f"{path.name}#{number}")


def read_labelled(
    path: Path, rate: float, window: int, options: ReadOptions, on_event: EventHandler = warn
) -> list[Recording]:
    """Every piece that holds at least one window."""
    if not path.exists():
        raise EdgeharError(
            f"there is no {path}. Give a folder made by `edgehar record`, a labelled CSV, or a dataset's name."
        )
    pieces = list((_from_folder if path.is_dir() else _from_table)(path, rate, options, on_event))
    if reserved := {piece.label for piece in pieces} & set(RESERVED_LABELS):
        on_event(Event("reserved", f"left out {' and '.join(sorted(reserved))}: every model can already say that"))
    pieces = [piece for piece in pieces if piece.label not in RESERVED_LABELS]
    if not pieces:
        raise EdgeharError(f"{path} holds no recordings. They go in {path}/<label>/<subject>_<anything>.csv.")
    usable = [piece for piece in pieces if len(piece.samples) >= window]
    if missing := {piece.label for piece in pieces} - {piece.label for piece in usable}:
        names = ", ".join(sorted(missing))
        raise EdgeharError(
            f"no recording of {names} lasts a window of {window / rate:g} s without a gap. Record for longer."
        )
    if short := len(pieces) - len(usable):
        on_event(Event("short", f"left out {short} pieces shorter than a window of {window / rate:g} s"))
    _warn_of_balance(usable, on_event)
    return usable


def _warn_of_balance(recordings: list[Recording], on_event: EventHandler) -> None:
    seconds: Counter[str] = Counter()
    for recording in recordings:
        seconds[recording.label] += round(recording.seconds)
    (largest, most), *_ = seconds.most_common()
    for label, total in seconds.items():
        if total < THIN_SECONDS:
            on_event(Event("thin", f"{label} is thin: only {total} s. Record 30 s or more of it."))
        elif most > LOPSIDED * total:
            on_event(Event("lopsided", f"the classes are lopsided: {total} s of {label}, {most} s of {largest}"))
