"""WHARF's twelve activities, and the windows and folds of Jordao et al. (arXiv 1806.05226)."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from edgehar.common.storage import find_data
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings import wharf
from edgehar.training.data.dataset import Dataset, Origin

WINDOW = 160
ORIGIN = Origin(
    "wharf",
    credit="WHARF (UCI dataset 283), recorded and labelled by Bruno, Mastrogiovanni and Sgorbissa: 16 volunteers.",
    terms="Research use. Commercial use and redistribution are to be arranged with the dataset's authors.",
    orientation="Right wrist: x toward the hand, y to the left, z out of the back of the hand (+1 g when palm down).",
    clip=wharf.CLIP,
    preset="coarse",
)


def load(path: Path) -> Dataset:
    recordings = [recording for recording in wharf.read_wharf(path) if recording.label not in wharf.UNUSED_LABELS]
    return Dataset.cut(ORIGIN, recordings, WINDOW, WINDOW // 2)


def published_folds(dataset: Dataset, protocol: str) -> tuple[Dataset, np.ndarray] | None:
    """The published windows, each traced to its recording, and the fold that tests it. None without the file."""
    path = find_data(f"wharf_folds_{protocol}.npz")
    if path is None:
        return None
    with np.load(path, allow_pickle=False) as file:
        windows, classes, labels, test_fold = (file[name] for name in ("windows", "classes", "labels", "test_fold"))
    places = {
        recording.samples[start : start + WINDOW].tobytes(): (owner, start)
        for owner, recording in enumerate(dataset.recordings)
        for start in range(0, len(recording.samples) - WINDOW + 1, WINDOW // 2)
    }
    found = [places.get(window.tobytes()) or _search(dataset, window, path) for window in wharf.to_g(windows)]
    owners, starts = np.array(found).T
    targets = np.array([dataset.labels.index(name) for name in classes])[labels]
    return replace(dataset, owners=owners, starts=starts, targets=targets), test_fold


def _search(dataset: Dataset, window: np.ndarray, path: Path) -> tuple[int, int]:
    for owner, recording in enumerate(dataset.recordings):
        if (at := recording.samples.tobytes().find(window.tobytes())) >= 0:
            return owner, at // window[0].nbytes
    raise EdgeharError(f"{path} holds a window that is not in this copy of WHARF. Fetch both again.")
