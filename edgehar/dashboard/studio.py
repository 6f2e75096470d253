"""Recording and teaching from the page. It touches one folder, and nothing else."""

from __future__ import annotations

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.bundle.archive import read_bundle, write_bundle
from edgehar.bundle.contents import Bundle, check_labels
from edgehar.common.storage import check_writable
from edgehar.dashboard.waveforms import trim, waveform
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.labelled import read_pieces
from edgehar.inputs.recordings.names import escape, unescape
from edgehar.inputs.recordings.writer import RecordingWriter
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import Block, Event
from edgehar.sinks.base import Channel
from edgehar.teaching.lesson import Lesson

MOST_LABELS, MOST_EXAMPLES, LONGEST_LABEL, LONGEST_SECONDS = 20, 200, 50, 120
COUNTDOWN_SECONDS = 2.0
BUNDLE_NAME = "taught.ehar"
WEARER = "me"
SHORTEST_ACTIVITY = 5.0
"""Seconds: the model's window of 4 s, and a little."""
WHOLE_SHARE = 0.9
"""Of the seconds asked for, below which a recording is said to be cut short."""


def taught_path(folder: Path) -> Path | None:
    path = folder / BUNDLE_NAME
    return path if path.is_file() and not path.is_symlink() else None


class _Take:
    def __init__(self, channel: Channel, label: str, seconds: float, shortest: float) -> None:
        self.channel, self.label, self.seconds, self.shortest = channel, label, seconds, shortest
        self.blocks: list[Block] = []
        self.start: float | None = None
        self.elapsed = -COUNTDOWN_SECONDS


def advice(bundle: Bundle, counts: dict[str, int], events: list[Event]) -> list[str]:
    """What to record next."""
    confusions = [each for each in bundle.card.get("held_out", {}).get("confusions", ()) if each["share"] >= 0.05]
    lines = [
        f"{each['label']} is taken for {each['taken_for']} {each['share']:.0%} of the time. Record more of both."
        for each in confusions
    ]
    lines += [event.message for event in events if event.kind in ("thin", "lopsided", "gestures", "plain", "short")]
    if once := [label for label, count in counts.items() if count < 2]:
        lines.append(f"Record {', '.join(once)} again, done a little differently: one example flatters the score.")
    return lines or ["Nothing is being confused. Record again on another day to make it sturdier."]


def _matrix(bundle: Bundle) -> dict[str, Any] | None:
    """Held-out windows: a row for each true label, and a column for each given one."""
    rows = bundle.card.get("held_out", {}).get("matrix")
    return {"labels": bundle.labels, "rows": rows} if rows else None


class Studio:
    def __init__(self, folder: Path, use_model: Callable[[Path], None]) -> None:
        check_writable(folder / BUNDLE_NAME)
        self._folder, self._use_model = folder, use_model
        self._lock = threading.Lock()
        self._take: _Take | None = None
        self._worker: threading.Thread | None = None
        self._busy, self._message, self._advice = "", "", list[str]()
        taught = taught_path(folder)
        self._matrix = _matrix(read_bundle(taught)) if taught else None

    def _examples(self) -> dict[str, Path]:
        """Links are left out: they could lead out of the folder."""
        paths = (
            path for path in sorted(self._folder.glob("*/*.csv")) if not (path.is_symlink() or path.parent.is_symlink())
        )
        return {f"{path.parent.name}/{path.name}": path for path in paths}

    def _counts(self) -> dict[str, int]:
        labels = [unescape(path.parent.name) for path in self._examples().values()]
        return {label: labels.count(label) for label in labels}

    def state(self) -> dict[str, Any]:
        take = self._take
        return {
            "examples": [
                {"id": name, "label": unescape(path.parent.name), "name": path.stem, **waveform(path)}
                for name, path in self._examples().items()
            ],
            "busy": self._busy,
            "recording": take and {"label": take.label, "elapsed": take.elapsed, "seconds": take.seconds},
            "message": self._message,
            "advice": self._advice,
            "matrix": self._matrix,
            "taught": taught_path(self._folder) is not None,
        }

    def bundle(self) -> bytes:
        if not (path := taught_path(self._folder)):
            raise EdgeharError("nothing has been taught yet.")
        return path.read_bytes()

    def arduino_library(self) -> bytes:
        from edgehar.export.arduino import NAME, arduino_files

        if not (path := taught_path(self._folder)):
            raise EdgeharError("nothing has been taught yet.")
        archive = arduino_files(read_bundle(path))[0][f"{NAME}.zip"]
        assert isinstance(archive, bytes)
        return archive

    def _begin(self, what: str) -> None:
        with self._lock:
            if self._busy:
                raise EdgeharError(f"it is still {self._busy}. Wait for that.")
            self._busy, self._message = what, ""

    def _in_background(self, work: Callable[[], str]) -> None:
        def run() -> None:
            try:
                self._message = work()
            except EdgeharError as error:
                self._message = f"That failed: {error}"
            finally:
                self._busy = ""

        self._worker = threading.Thread(target=run)
        self._worker.start()

    def record(self, channel: Channel, label: object, seconds: object, gesture: bool = False) -> None:
        if not isinstance(label, str) or len((label := label.strip()).encode(errors="replace")) > LONGEST_LABEL:
            raise EdgeharError(f"a label is text of at most {LONGEST_LABEL} bytes.")
        check_labels((label,))
        if not isinstance(seconds, int | float) or not 1 <= seconds <= LONGEST_SECONDS:
            raise EdgeharError(f"a recording lasts 1 to {LONGEST_SECONDS} s.")
        if seconds < (shortest := 0.0 if gesture else SHORTEST_ACTIVITY):
            raise EdgeharError(f"an activity needs {shortest:g} s or more. For a gesture, tick its box first.")
        counts = self._counts()
        if len({*counts, label}) > MOST_LABELS or sum(counts.values()) >= MOST_EXAMPLES:
            raise EdgeharError(f"the limit is {MOST_LABELS} labels and {MOST_EXAMPLES} examples. Delete some.")
        if (self._folder / escape(label)).is_symlink():
            raise EdgeharError("that label's folder is a link, which could lead elsewhere. Choose another label.")
        if channel.state != "running":
            raise EdgeharError("the sensor is not sending.")
        self._begin("recording")
        self._take = _Take(channel, label, seconds, shortest)

    def cancel(self) -> None:
        with self._lock:
            if self._take:
                self._take, self._busy = None, ""

    def samples(self, channel: Channel, block: Block) -> None:
        """On the source's thread, so the file is written on another."""
        take = self._take
        if not take or take.channel is not channel:
            return
        take.start = block.t[0] + COUNTDOWN_SECONDS if take.start is None else take.start
        take.blocks.append(block)
        take.elapsed = float(block.t[-1] - take.start)
        with self._lock:
            if take.elapsed >= take.seconds and self._take is take:
                self._take = None
                self._in_background(lambda: self._save(take))

    def _save(self, take: _Take) -> str:
        times, samples = (np.concatenate([getattr(block, name) for block in take.blocks]) for name in ("t", "samples"))
        inside = (times >= take.start) & (times < (take.start or 0) + take.seconds)
        if inside.sum() < 2:
            raise EdgeharError("the sensor sent nothing meanwhile.")
        held = inside.sum() / take.blocks[-1].rate
        if held < WHOLE_SHARE * (take.shortest or take.seconds):
            raise EdgeharError(f"the sensor sent only {held:.1f} s, so nothing was saved. Check it, and record again.")
        writer = RecordingWriter(self._folder, take.label, WEARER, samples.shape[1])
        try:
            writer.write(times[inside], samples[inside])
        finally:
            writer.close()
        lost = f" The sensor sent nothing for the rest of the {take.seconds:g} s." * bool(
            held < WHOLE_SHARE * take.seconds
        )
        return f"Saved {held:.0f} s of {take.label}.{lost}"

    def trim(self, name: object, start: object, end: object) -> None:
        if not isinstance(name, str) or not (path := self._examples().get(name)):
            raise EdgeharError("there is no such example.")
        if not (isinstance(start, int | float) and isinstance(end, int | float)):
            raise EdgeharError("give the start and the end in seconds.")
        self._begin("trimming")
        try:
            self._message = f"Kept {trim(path, start, end):.1f} s. The whole recording is beside it, as .untrimmed."
        finally:
            self._busy = ""

    def delete(self, name: object) -> None:
        if not isinstance(name, str) or not (path := self._examples().get(name)):
            raise EdgeharError("there is no such example.")
        self._begin("deleting")
        try:
            path.unlink()
        except OSError as error:
            raise EdgeharError(f"cannot delete it: {error.strerror}.") from error
        finally:
            self._busy = ""

    def teach(self, gestures: bool, keep_old: bool = False) -> None:
        if not self._examples():
            raise EdgeharError("record an example first.")
        if any(path.is_symlink() for path in self._folder.rglob("*")):
            raise EdgeharError("the studio's folder holds a link, which could lead elsewhere. Remove it.")
        self._begin("teaching")
        self._in_background(lambda: self._teach(gestures, keep_old))

    def _teach(self, gestures: bool, keep_old: bool) -> str:
        events: list[Event] = []
        reading = ReadOptions(layout="label/subject_-")
        bundle = Lesson("everyday", keep_old, gestures).teach(
            lambda rate: read_pieces(self._folder, rate, reading, events.append), events.append
        )
        write_bundle(bundle, self._folder / BUNDLE_NAME)
        self._use_model(self._folder / BUNDLE_NAME)
        self._matrix = _matrix(bundle)
        self._advice, held = advice(bundle, self._counts(), events), bundle.card.get("held_out")
        score = f" It is right on {held['accuracy']:.0%} of {held['on']}." if held else ""
        return f"Taught {', '.join(bundle.gestures if gestures else bundle.labels)}.{score}"

    def close(self) -> None:
        if self._worker:
            self._worker.join()
