"""The studio's folder: examples by label, long recordings with their marks, and what the page was told."""

from __future__ import annotations

import json
import math
import unicodedata
from dataclasses import asdict, dataclass, field
from pathlib import Path

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.contents import Bundle
from edgehar.common.storage import write_atomically
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.annotations.files import is_labels_table
from edgehar.inputs.recordings.folders import sensor_files, visible_files
from edgehar.inputs.recordings.labelled import read_background
from edgehar.inputs.recordings.names import unescape
from edgehar.inputs.schema.options import ReadOptions
from edgehar.teaching.gestures import look_like_gestures

FORMAT_VERSION = 1
SETTINGS_NAME = ".studio.json"
"""Hidden, so that `edgehar teach` passes over it."""
BUNDLE_NAME = "taught.ehar"
ACTIVITY, GESTURE = "activity", "gesture"
GUESSING_RATE = 20.0  # Hz
SHORTEST_ACTIVITY = 5.0
"""Seconds: the model's window of 4 s, and a little."""


@dataclass
class Settings:
    kinds: dict[str, str] = field(default_factory=dict)
    """For each label, `ACTIVITY` or `GESTURE`."""
    keep_old: bool = False
    false_alarms: float = 1.0
    """An hour, for each label that is marked on a long recording."""


def taught_path(folder: Path) -> Path | None:
    path = folder / BUNDLE_NAME
    return path if path.is_file() and not path.is_symlink() else None


def label_of(example: Path) -> str:
    return unicodedata.normalize("NFC", unescape(example.parent.name))


def _long_recordings(folder: Path | None) -> dict[str, Path]:
    paths = sorted(folder.glob("*.csv")) if folder else []
    return {
        path.name: path
        for path in paths
        if not (path.is_symlink() or path.name.startswith(".") or is_labels_table(path))
    }


def _read_settings(path: Path) -> Settings:
    try:
        stored = json.loads(path.read_bytes())
        if stored["version"] > FORMAT_VERSION:
            raise EdgeharError(f"{path} is from a newer edgehar. Upgrade edgehar.")
        settings = Settings(dict(stored["kinds"]), stored["keep_old"] is True, float(stored["false_alarms"]))
        if set(settings.kinds.values()) - {ACTIVITY, GESTURE} or not 0 < settings.false_alarms < math.inf:
            raise ValueError("a value is out of range")
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise EdgeharError(f"cannot read {path} ({error}). Delete it: the recordings are not in it.") from error
    return settings


class StudioFolder:
    """Links are left out of its lists: they could lead out of the folder."""

    def __init__(self, path: Path, clips: Path | None = None) -> None:
        """`clips` is where `--capture` writes, which may be this folder."""
        self.path = path
        self.clips = clips
        stored = path / SETTINGS_NAME
        self.settings = _read_settings(stored) if stored.exists() else Settings()
        if not stored.exists() and (taught := self.taught()):
            self._recall(taught)

    def _recall(self, taught: Bundle) -> None:
        """A folder without settings still shows, in its model, how it was last taught."""
        labels = set(self.by_label())
        self.settings.kinds = dict.fromkeys(labels & set(taught.gestures), GESTURE)
        self.settings.keep_old = "taught" in taught.card and bool(set(taught.labels) - labels)

    def save(self) -> None:
        stored = {"version": FORMAT_VERSION, **asdict(self.settings)}
        write_atomically(self.path / SETTINGS_NAME, json.dumps(stored, indent=1))

    def taught(self) -> Bundle | None:
        path = taught_path(self.path)
        return read_bundle(path) if path else None

    def examples(self) -> dict[str, Path]:
        """By their ids."""
        paths = (path for path in sensor_files(visible_files(self.path))[0] if path.parent.parent == self.path)
        return {
            f"{path.parent.name}/{path.name}": path
            for path in paths
            if not (path.is_symlink() or path.parent.is_symlink() or is_labels_table(path))
            if not (self.clips and path.parent.resolve() == self.clips.resolve())
        }

    def by_label(self) -> dict[str, list[Path]]:
        labels: dict[str, list[Path]] = {}
        for path in self.examples().values():
            labels.setdefault(label_of(path), []).append(path)
        return labels

    def long_recordings(self) -> dict[str, Path]:
        """By their ids. A captured clip that has been marked has a copy in this folder, which stands for it."""
        return _long_recordings(self.clips) | _long_recordings(self.path)

    def kinds(self) -> dict[str, str]:
        """Of each label that has examples. Where none was stored, the examples' shape tells."""
        labels = self.by_label()
        for label in labels.keys() - self.settings.kinds.keys():
            self.settings.kinds[label] = _apparent_kind(labels[label])
        return {label: self.settings.kinds[label] for label in labels}


def _apparent_kind(paths: list[Path]) -> str:
    try:
        recordings = read_background(paths, GUESSING_RATE, ReadOptions(), lambda _: None)
    except EdgeharError:  # teaching will say what is wrong
        return ACTIVITY
    recordings = [each for each in recordings if len(each.samples)]
    too_short = all(each.seconds < SHORTEST_ACTIVITY - 1 for each in recordings)
    return GESTURE if too_short or look_like_gestures(recordings) else ACTIVITY
