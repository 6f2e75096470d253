"""Checks a folder or a labelled table, read as `teach` and `train` would read it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.events import data_events
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.recordings.labelled import read_pieces
from edgehar.inputs.recordings.names import unescape
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.schema.scaling import ZEROS
from edgehar.messages import Event, EventHandler
from edgehar.teaching.checking.check import find_suspects, in_order
from edgehar.teaching.checking.sensors import SensorFile, dead_sensors, missing_share
from edgehar.teaching.checking.suspects import Example, Suspect, by_class, examples_from

RATE = 20.0  # Hz: that of the model whose embedding judges labels
_TOLD_AS_SUSPECTS = ("detected", "low_rate", "odd_file")


class Checked(NamedTuple):
    suspects: list[Suspect]
    examples: list[Example]
    files: list[str]
    """All that were looked at, with those that could not be read."""
    refused: list[Example]
    """The signal of files that learning would refuse, to be drawn."""

    def summary(self) -> dict[str, Any]:
        """As `--json` prints it."""
        classes = {
            label: {
                "examples": len(members),
                "seconds": round(sum(each.seconds for each in members), 1),
                "people": len({each.subject for each in members}),
            }
            for label, members in sorted(by_class(self.examples).items())
        }
        return {
            "files": len(self.files),
            "classes": classes,
            "people": sorted({each.subject for each in self.examples}),
            "suspects": [{"file": each.file, "kind": each.kind, "message": each.message} for each in self.suspects],
        }


class _Reading:
    """Keeps what the reader sees of each file. A file that it refuses is a suspect, and stops nothing."""

    def __init__(self, data: Path, on_event: EventHandler) -> None:
        self._folder = data if data.is_dir() else data.parent
        self._on_event = on_event
        self.files: list[SensorFile] = []
        self.suspects: list[Suspect] = []
        self.refusals: dict[Path, EdgeharError] = {}
        self._scales: list[float] = []

    def _name(self, path: Path) -> str:
        return path.relative_to(self._folder).as_posix() if path.is_relative_to(self._folder) else str(path)

    def read(self, reader: FileReader, times: np.ndarray, samples: np.ndarray) -> None:
        missing = missing_share(times, reader.rate)
        unit = reader.scaling.unit.name
        self._scales.append(reader.scaling.unit.scale)
        self.files.append(SensorFile(self._name(reader.path), reader.rate, unit, samples[:, :3], missing))

    def refused(self, path: Path, error: EdgeharError) -> None:
        self.refusals[path] = error

    def second_look(self, path: Path, options: ReadOptions) -> tuple[Suspect, Example | None]:
        """Why a file was refused. If it can be read in the others' unit, its signal is at fault, and can be drawn."""
        name = self._name(path)
        reason = str(self.refusals[path]).removeprefix(f"{path}: ").removesuffix(".")
        try:
            usual_scale = float(np.median(self._scales))
            reader = FileReader(path, replace(options, units=f"{1 / usual_scale:f}"), lambda _: None)
            samples = np.concatenate([rows.samples[:, :3] for rows in reader])
        except EdgeharError:
            is_dead = reason == ZEROS.removesuffix(".") or "but zeros" in reason
            return Suspect(name, "dead" if is_dead else "unreadable", reason), None
        dead = next(dead_sensors([SensorFile(name, reader.rate, "", samples)]), None)
        example = Example(name, name, unescape(path.parent.name), "", reader.rate, samples)
        return dead or Suspect(name, "units", reason), example

    def event(self, event: Event) -> None:
        if event.kind == data_events.EMPTY.name:
            path = Path(event.message.rpartition(" is empty")[0])
            self.suspects.append(Suspect(self._name(path), "unreadable", "it is empty. Delete it"))
        elif event.kind.startswith("annotation") and "file" in event.details:
            path = Path(event.details["file"])
            message = event.message.removeprefix(f"{path}: ").removesuffix(".")
            self.suspects.append(Suspect(self._name(path), "annotation", message))
        elif event.kind not in _TOLD_AS_SUSPECTS:
            self._on_event(event)


def check_data(data: Path, options: ReadOptions, on_event: EventHandler) -> Checked:
    reading = _Reading(data, on_event)
    try:
        recordings = read_pieces(data, RATE, options, reading.event, on_read=reading.read, on_refused=reading.refused)
    except EdgeharError:
        if reading.refusals and not reading.files:  # then that is the cause, and not that there are no recordings
            raise next(iter(reading.refusals.values())) from None
        raise
    examples = examples_from(recordings)
    looks = [reading.second_look(path, options) for path in reading.refusals]
    found_in_reading = [*reading.suspects, *(suspect for suspect, _ in looks)]
    files = {file.name for file in reading.files} | {
        each.file for each in found_in_reading if each.kind != "annotation"
    }
    suspects = in_order([*found_in_reading, *find_suspects(examples, reading.files)])
    return Checked(suspects, examples, sorted(files), [example for _, example in looks if example])
