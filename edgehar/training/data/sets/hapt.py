"""HAPT: the raw signals of the UCI HAR study, from which that benchmark is rebuilt."""

from __future__ import annotations

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgehar.inputs.recordings.collection import read_files
from edgehar.inputs.recordings.recording import Recording, window_starts
from edgehar.training.data.dataset import Dataset, Origin

FILE_NAMES = ("hapt.zip", "hapt", "HAPT Data Set")
RATE, WINDOW = 50.0, 128
LABELS = (
    "walking", "walking_upstairs", "walking_downstairs", "sitting", "standing", "laying",
    "stand_to_sit", "sit_to_stand", "sit_to_lie", "lie_to_sit", "stand_to_lie", "lie_to_stand",
)  # fmt: skip
TEST_SUBJECTS = ("2", "4", "9", "10", "12", "13", "18", "20", "24")
ORIGIN = Origin(
    "hapt",
    credit="HAPT (UCI dataset 341), recorded and labelled by Reyes-Ortiz, Anguita, Oneto and Parra: 30 subjects.",
    terms="See the dataset's page at the UCI repository, and cite its authors.",
    orientation="A phone on the waist, x up when standing.",
    wobble=8.0,
    gyroscope=True,
)


def read_sessions(path: Path) -> tuple[list[Recording], np.ndarray]:
    """Each whole session, and its labelled segments as rows of session index, class, start and stop."""
    files = read_files(path, r"RawData/(?:labels|(?:acc|gyro)_exp\d+_user\d+)\.txt")
    tables = {name.rsplit("/", 1)[-1]: content for name, content in files.items()}
    rows = np.loadtxt(io.BytesIO(tables["labels.txt"]), int, ndmin=2)
    pairs, owners = np.unique(rows[:, :2], axis=0, return_inverse=True)
    sessions = []
    for experiment, user in pairs:
        name = f"exp{experiment:02}_user{user:02}"
        sensors = [np.loadtxt(io.BytesIO(tables[f"{sensor}_{name}.txt"]), np.float32) for sensor in ("acc", "gyro")]
        sessions.append(Recording(np.hstack(sensors), RATE, "", str(user), name))
    return sessions, np.column_stack([owners.ravel(), rows[:, 2] - 1, rows[:, 3] - 1, rows[:, 4]])


def _load(path: Path, origin: Origin, classes: int) -> Dataset:
    sessions, segments = read_sessions(path)
    windows = []
    for owner, target, start, stop in segments[segments[:, 1] < classes]:
        starts = start + window_starts(stop - start, WINDOW, WINDOW // 2)
        if not len(starts) and target >= 6:  # a transition shorter than the window sits in the middle of one
            starts = np.clip([(start + stop - WINDOW) // 2], 0, len(sessions[owner].samples) - WINDOW)
        windows += [(owner, first, target) for first in starts]
    owners, starts, targets = np.array(windows).T
    dataset = Dataset(origin, LABELS[:classes], WINDOW, sessions, owners, starts, targets)
    return replace(dataset, official_test=np.isin(dataset.subjects, TEST_SUBJECTS))


def load_activities(path: Path) -> Dataset:
    return _load(path, ORIGIN, 6)


def load_with_transitions(path: Path) -> Dataset:
    return _load(path, replace(ORIGIN, name="hapt12"), 12)
