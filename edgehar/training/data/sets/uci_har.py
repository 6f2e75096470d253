"""The original UCI HAR windows. Tested only on files made to the published layout."""

from __future__ import annotations

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgehar.inputs.recordings.collection import read_files
from edgehar.inputs.recordings.recording import Recording
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.sets import hapt

ORIGIN = replace(
    hapt.ORIGIN,
    name="uci-har",
    credit="UCI HAR (UCI dataset 240), recorded and labelled by Anguita et al.: 30 subjects.",
)
_HALF = hapt.WINDOW // 2


def load(path: Path) -> Dataset:
    files = read_files(path, r"(?:y|subject|(?:total_acc|body_gyro)_[xyz])_(?:train|test)\.txt")
    tables = {
        name.rsplit("/", 1)[-1]: np.loadtxt(io.BytesIO(text), np.float32, ndmin=2) for name, text in files.items()
    }
    recordings, tested = [], []
    for side in ("train", "test"):
        signals = [tables[f"{sensor}_{axis}_{side}.txt"] for sensor in ("total_acc", "body_gyro") for axis in "xyz"]
        windows = np.stack(signals, axis=2)
        classes, subjects = (tables[f"{name}_{side}.txt"][:, 0].astype(int) for name in ("y", "subject"))
        # Windows that overlap are joined back into the recording they came from.
        follows = np.abs(windows[1:, :_HALF] - windows[:-1, _HALF:]).max(axis=(1, 2)) < 1e-5
        follows &= (np.diff(classes) == 0) & (np.diff(subjects) == 0)
        for run in np.split(np.arange(len(windows)), np.flatnonzero(~follows) + 1):
            samples = np.concatenate([windows[run[0], :_HALF], *windows[run, _HALF:]])
            label, subject = hapt.LABELS[classes[run[0]] - 1], str(subjects[run[0]])
            recordings.append(Recording(samples, hapt.RATE, label, subject, f"{side}_{run[0]}"))
            tested.append(side == "test")
    dataset = Dataset.cut(ORIGIN, recordings, hapt.WINDOW, _HALF)
    return replace(dataset, official_test=np.array(tested)[dataset.owners])
