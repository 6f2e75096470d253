"""The user's labelled recordings: a folder of them, or one file with annotations or a label column."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from glob import escape
from pathlib import Path

from edgehar.common.intervals import Interval, merged
from edgehar.errors import EdgeharError
from edgehar.events import data_events, run_events
from edgehar.inputs.recordings.annotated import pieces_of, widened, with_rest_unknown
from edgehar.inputs.recordings.annotations.files import Found, find_annotations, is_labels_table, labels_path
from edgehar.inputs.recordings.annotations.listing import Listing
from edgehar.inputs.recordings.annotations.placing import Timing, place
from edgehar.inputs.recordings.folders import ANYONE, Entry, find_entries, sensor_files, visible_files, wearer_of
from edgehar.inputs.recordings.names import composed, unescape
from edgehar.inputs.recordings.recording import NONE, Annotated, Recording
from edgehar.inputs.recordings.signals import OnRead, OnRefused, Reading, Signal
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import RESERVED_LABELS, UNKNOWN, EventHandler, warn

THIN_SECONDS = 20
LOPSIDED = 5
CAPTURE_NOTE = b"\n# captured: "
"""Begins the second line of a clip that `--capture` kept."""
CAPTURE_FOLDER = r"(?i)clips?|capture[sd]?"
UNLABELLED = (NONE, UNKNOWN)
"""What the user may say that time with no label is."""


def _annotated(
    signal: Signal, listing: Listing, subject: str, name: str, reading: Reading, unlabelled: str | None
) -> list[Recording]:
    annotations = place(listing, Timing(signal.reader, signal.times), reading.on_event)
    if annotations is None:
        return []
    runs = signal.bridged_runs()
    stretches = tuple(signal.stretch(rows, reading.rate) for rows in runs)
    whole = Annotated(stretches, reading.rate, tuple(annotations), signal.text("subject", runs[0]) or subject, name)
    return pieces_of(with_rest_unknown(whole) if unlabelled == UNKNOWN else whole)


def _by_column(signal: Signal, subject: str, name: str, rate: float, unlabelled: str | None) -> list[Recording]:
    """Those with a blank label keep it, unless that is to mean `none`."""
    stretches = defaultdict(list)
    for rows in signal.bridged_runs("subject"):
        stretches[signal.text("subject", rows) or subject].append(signal.stretch(rows, rate))
    runs = signal.runs("label", "subject")
    owners = [signal.text("subject", rows) or subject for rows in runs]
    labels = [signal.text("label", rows) or (NONE if unlabelled == NONE else "") for rows in runs]
    annotations = defaultdict(list)
    for rows, owner, label in zip(runs, owners, labels, strict=True):
        if label != NONE:
            end = signal.times[rows.stop - 1] + 1 / signal.reader.rate
            annotations[owner].append(Interval(float(signal.times[rows.start]), float(end), label or UNKNOWN))
    wholes = {
        owner: Annotated(tuple(own), rate, tuple(merged(annotations[owner])), owner, name, widens=unlabelled == NONE)
        for owner, own in stretches.items()
    }
    pieces = []
    for number, (rows, owner, label) in enumerate(zip(runs, owners, labels, strict=True)):
        start, samples = signal.stretch(rows, rate)
        pieces.append(Recording(samples, rate, label, owner, f"{name}#{number}", whole=wholes[owner], start=start))
    return pieces


def _clips(signal: Signal, entry: Entry, name: str, rate: float) -> list[Recording]:
    if not entry.label:
        raise EdgeharError(f"cannot tell the activity in {entry.path}. Put it in a folder named after that.")
    return [
        Recording(
            signal.stretch(rows, rate).samples, rate, entry.label, signal.text("subject", rows) or entry.subject, name
        )
        for rows in signal.runs("label", "subject")
    ]


def _column_rules(signals: dict[Entry, Signal]) -> bool:
    """Whether a label column names the activities. If it only repeats the folders, perhaps in codes, they do."""
    if not all("label" in signal.texts for signal in signals.values()):
        return False
    cells = {(entry.label, each.text("label", rows)) for entry, each in signals.items() for rows in each.runs("label")}
    pairs = {(label, cell) for label, cell in cells if cell}
    by_folder = all(entry.folder and composed(unescape(entry.folder)) == entry.label for entry in signals)
    return bool(pairs) and not (by_folder and len(pairs) == len(dict(pairs)) == len({label for _, label in pairs}))


def _from_entries(
    folder: Path, signals: dict[Entry, Signal], reading: Reading, unlabelled: str | None
) -> list[Recording]:
    by_column = not reading.options.layout and _column_rules(signals)
    pieces = []
    for entry, signal in signals.items():
        name = entry.path.relative_to(folder).as_posix()
        with reading.refusing(entry.path):
            if by_column:
                subject = entry.folder or entry.path.stem.split("_")[0]
                pieces += _by_column(signal, subject, name, reading.rate, unlabelled)
            else:
                pieces += _clips(signal, entry, name, reading.rate)
    return pieces


def _is_unsorted_capture(folder: Path, path: Path) -> bool:
    """Its name holds no label, and it has not been moved into an activity's folder."""
    if path.parent != folder and not re.fullmatch(CAPTURE_FOLDER, path.parent.name):
        return False
    with suppress(OSError), open(path, "rb") as file:  # the reader of recordings will name the cause
        return CAPTURE_NOTE in file.read(64)
    return False


def _awaiting_annotations(folder: Path, paths: list[Path], listings: dict[Path, Listing]) -> list[Path]:
    """Those that get no label from their place: beside annotated recordings, or at the top of a folder of folders."""
    if any(folder.rglob("info.labels")):
        return []
    labels = {NONE, *(span.label for listing in listings.values() for span in listing.spans)}
    places = {path.parent for path in listings if path.parent == folder or unescape(path.parent.name) not in labels}
    if any(path.parent != folder for path in [*paths, *listings]):
        places.add(folder)
    return [path for path in paths if path.parent in places or _is_unsorted_capture(folder, path)]


def _from_folder(folder: Path, reading: Reading, unlabelled: str | None) -> list[Recording]:
    on_event = reading.on_event
    visible = visible_files(folder)
    found = find_annotations(visible, reading.options.encoding, on_event)
    listings = {}
    for path in filter(visible.__contains__, found.readers):
        with reading.refusing(path):
            listings[path] = found.readers[path]()
    files, others = sensor_files([path for path in visible if path not in found.used and path not in found.readers])
    if others:
        message = f"left out {len(others)} files of notes or of other sensors, such as {others[0]}"
        on_event(data_events.SKIPPED.event(message))
    awaiting = _awaiting_annotations(folder, files, listings)
    files = [path for path in files if path not in awaiting]
    entries = find_entries(folder, files, reading.options.layout) if files else []
    # A document among the recordings is a setting or a result, unless they are such documents too.
    documents = {".json", ".log", ".zip"} - {path.suffix.lower() for path in listings}
    awaiting = [path for path in awaiting if path.suffix.lower() not in documents]
    signals = reading.together([*(entry.path for entry in entries), *listings, *awaiting])

    labelled = {entry: signals[entry.path] for entry in entries if entry.path in signals}
    pieces = _from_entries(folder, labelled, reading, unlabelled)
    for path in [*listings, *awaiting]:
        subject = wearer_of(folder, path, reading.options.layout)
        name = path.relative_to(folder).as_posix()
        signal = signals.get(path)
        with reading.refusing(path):
            if signal and path in listings:
                pieces += _annotated(signal, listings[path], subject, name, reading, unlabelled)
            elif signal and "label" in signal.texts:
                pieces += _by_column(signal, subject, name, reading.rate, unlabelled)
            elif signal:
                cure = f"If nothing happened in it, write {labels_path(path).name} with just the header start,end,label"
                message = f"{path} has no annotations, and was left out. {cure}."
                on_event(data_events.ANNOTATIONS.event(message, {"file": str(path)}))
    return pieces


def _annotations_near(path: Path, reading: Reading) -> Found:
    """Only files with its name, and a project's export, can annotate a recording that is given alone."""
    beside = visible_files(path.parent, f"{escape(path.name.partition('.')[0])}.*")
    exports = [*visible_files(path.parent, "*.labels"), *visible_files(path.parent, "project-*")]
    return find_annotations([*beside, *exports], reading.options.encoding, lambda _: None)


def _listing_of(path: Path, reading: Reading) -> Listing | None:
    found = _annotations_near(path, reading)
    if is_labels_table(path) or path in found.used:
        raise EdgeharError(f"{path} holds annotations, not samples. Give their recording, or its folder.")
    return found.readers[path]() if path in found.readers else None


def _from_file(path: Path, reading: Reading, unlabelled: str | None) -> list[Recording]:
    listing = _listing_of(path, reading)
    signal = reading.one(path)
    if listing:
        return _annotated(signal, listing, wearer_of(path.parent, path), path.name, reading, unlabelled)
    if "label" not in signal.texts:
        raise EdgeharError(
            f"{path} has no label column. Add one, list what happened in {labels_path(path).name}, "
            "or give a folder of <label>/<subject>_1.csv files."
        )
    return _by_column(signal, ANYONE, path.name, reading.rate, unlabelled)


def _warn_of_annotated_background(path: Path, listing: Listing, on_event: EventHandler) -> None:
    if labels := sorted({span.label for span in listing.spans if span.label.lower() not in ("", NONE)}):
        message = (
            f"{path} has annotations ({', '.join(labels)}), but all of a background is taken for other movement. "
            "If they are to be learnt, put it with the data"
        )
        on_event(data_events.ANNOTATIONS.event(message, {"file": str(path)}))


def _background_signals(given: Path, reading: Reading) -> dict[Path, Signal]:
    visible = visible_files(given)
    found = Found({}, {path for path in visible if is_labels_table(path)})
    with suppress(EdgeharError):  # a background does not need its annotations, so bad ones do not stop it
        encoding = reading.options.encoding
        found = find_annotations(visible, encoding, lambda _: None) if visible else _annotations_near(given, reading)
    files = [path for path in sensor_files(visible)[0] if path not in found.used]
    signals = reading.together(files) if given.is_dir() else {given: reading.one(given)}
    for path in sorted(signals.keys() & found.readers.keys()):
        with suppress(EdgeharError):
            _warn_of_annotated_background(path, found.readers[path](), reading.on_event)
    return signals


def read_background(
    paths: Iterable[Path], rate: float, options: ReadOptions, on_event: EventHandler = warn, label: str = NONE
) -> list[Recording]:
    """Files, or folders of them, in which none of the activities happens."""
    reading = Reading(rate, options, on_event)
    pieces = []
    for given in paths:
        folder = given if given.is_dir() else given.parent
        signals = _background_signals(given, reading)
        if not signals:
            raise EdgeharError(f"{given} holds no recordings. Give --background a file, or a folder of them.")
        for path, signal in signals.items():
            stretches = tuple(signal.stretch(rows, rate) for rows in signal.bridged_runs())
            whole = Annotated(stretches, rate, (), wearer_of(folder, path), path.as_posix())
            pieces += [replace(piece, label=label) for piece in pieces_of(whole)]
    return pieces


def read_pieces(
    path: Path,
    rate: float,
    options: ReadOptions,
    on_event: EventHandler = warn,
    *,
    unlabelled: str | None = None,
    on_read: OnRead | None = None,
    on_refused: OnRefused | None = None,
) -> list[Recording]:
    """At the model's `rate`, cut wherever there is a gap or the label or the subject changes.

    Unless `unlabelled` says otherwise, time with no annotation is `none`, and a blank cell in a label column unknown.
    `on_read` is given each file's reader, times and samples. With `on_refused`, a bad file in a folder stops no other.
    """
    if unlabelled not in (None, *UNLABELLED):
        raise EdgeharError(f"time with no label is none or unknown, not {unlabelled!r}.")
    if not path.exists():
        raise EdgeharError(
            f"there is no {path}. Give a folder made by `edgehar record`, a labelled CSV, or a dataset's name."
        )
    reading = Reading(rate, options, on_event, on_read, on_refused)
    pieces = (_from_folder if path.is_dir() else _from_file)(path, reading, unlabelled)
    blank_seconds = sum(piece.seconds for piece in pieces if not piece.label)
    if blank_seconds and not unlabelled:
        message = (
            f"left out {blank_seconds / 60:.1f} minutes of rows with a blank label, so the model will give such "
            "movement one of its labels. If nothing of interest happens in them, add --unlabelled none"
        )
        on_event(data_events.BLANK_LABELS.event(message))
    if not (pieces := [piece for piece in pieces if piece.label]):
        raise EdgeharError(
            f"{path} holds no recordings with labels. They go in {path}/<label>/<subject>_<anything>.csv, "
            "or each has its annotations beside it, in a .labels.csv."
        )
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
    pieces = [widened(piece, window) for piece in pieces]
    usable, seconds = [piece for piece in pieces if len(piece.samples) >= window], window / pieces[0].rate
    if missing := {piece.label for piece in pieces} - {NONE, *(piece.label for piece in usable)}:
        longest = max(piece.seconds for piece in pieces if piece.label in missing)
        raise EdgeharError(
            f"no recording of {', '.join(sorted(missing))} lasts a window of {seconds:g} s without a gap: "
            f"the longest has {longest:.1f} s. Record for longer, give a shorter --window, "
            "or if these are gestures, `teach --gestures`."
        )
    if not usable:
        raise EdgeharError(f"no recording lasts a window of {seconds:g} s without a gap. Record for longer.")
    # The pause between two annotations is often short, and is no fault.
    if short := sum(len(piece.samples) < window and not (piece.whole and piece.label == NONE) for piece in pieces):
        on_event(run_events.SHORT.event(f"left out {short} pieces shorter than a window of {seconds:g} s"))
    _warn_of_balance(usable, on_event)
    return usable


def read_labelled(
    path: Path,
    rate: float,
    window: int,
    options: ReadOptions,
    on_event: EventHandler = warn,
    unlabelled: str | None = None,
) -> list[Recording]:
    pieces = read_pieces(path, rate, options, on_event, unlabelled=unlabelled)
    return long_enough(announced(pieces, on_event), window, on_event)


def _seconds(recordings: list[Recording]) -> dict[str, float]:
    seconds: dict[str, float] = defaultdict(float)
    for recording in recordings:
        seconds[recording.label] += recording.seconds
    return seconds


def _warn_of_balance(recordings: list[Recording], on_event: EventHandler) -> None:
    seconds = {label: round(total) for label, total in _seconds(recordings).items()}
    if thin := [label for label, total in seconds.items() if total < THIN_SECONDS]:
        least = min(thin, key=seconds.__getitem__)
        others = [label for label in thin if label != least]
        more = f" So too: {', '.join(others)}." if others else ""
        on_event(data_events.THIN.event(f"{least} is thin: only {seconds[least]} s.{more} Record 30 s or more."))
    activities = [label for label in seconds if label != NONE and label not in thin]  # `none` is meant to be long
    if activities:
        least = min(activities, key=seconds.__getitem__)
        most = max(activities, key=seconds.__getitem__)
        if seconds[most] > LOPSIDED * seconds[least]:
            message = f"the classes are lopsided: {seconds[least]} s of {least}, {seconds[most]} s of {most}"
            on_event(data_events.LOPSIDED.event(message))
