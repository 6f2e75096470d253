"""SKODA: ten assembly-line gestures of one worker's right arm. Tested only on files made to the published layout."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np

from edgehar.errors import require
from edgehar.inputs.recordings.collection import read_files
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.schema.gravity import measure_gravity, unit_from_gravity
from edgehar.training.data.dataset import Dataset, Origin

FILE = "right_classall_clean.mat"
RATE, WINDOW = 98.0, 196
SENSOR = 0
"""Which of the ten sensors. Wang et al. say only that theirs is on the right upper arm."""
ORIGIN = Origin(
    "skoda",
    credit="Skoda Mini Checkpoint, recorded and labelled by Zappi, Roggen et al. at ETH Zurich: one subject.",
    terms="See the dataset's page, and cite its authors.",
    orientation="The first sensor on the right arm.",
)


def load(path: Path) -> Dataset:
    require("scipy", "train", "reading SKODA")
    from scipy.io import loadmat

    (content, *_) = read_files(path, FILE).values()
    table = loadmat(io.BytesIO(content))[FILE.removesuffix(".mat")]
    codes, calibrated = table[:, 0].astype(int), table[:, 2 + 7 * SENSOR : 5 + 7 * SENSOR]
    samples = (calibrated * unit_from_gravity(calibrated, RATE, measure_gravity(calibrated, RATE)).scale).astype(
        np.float32
    )
    recordings = [
        Recording(samples[run], RATE, f"gesture_{codes[run[0]]}", "1", f"row_{run[0]}")
        for run in np.split(np.arange(len(codes)), np.flatnonzero(np.diff(codes)) + 1)
        if 48 <= codes[run[0]] <= 57
    ]
    return Dataset.cut(ORIGIN, recordings, WINDOW, WINDOW // 2)
