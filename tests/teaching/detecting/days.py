"""Synthetic whole recordings: stirring now and then, among other movement."""

import numpy as np

from edgehar.inputs.recordings.recording import Recording
from tests.teaching.movements import RATE, resting, waving
from tests.teaching.test_activities import stirring
from tools.rigs.annotating import joined


def day(subject, seed, occurrences=3, label="stir"):
    """Each stir lasts 30 s. Between them are 8 s of the same movement that nobody calls stirring."""
    clips = []
    for number in range(seed * 100, seed * 100 + occurrences):
        parts = [waving([0, 0, 1], number, 15), resting(5), stirring(number, 8), resting(12), stirring(number, 30)]
        labels = ["none", "none", "none", "none", label]
        clips += [
            Recording(np.float32(rows), RATE, name, subject, "") for rows, name in zip(parts, labels, strict=True)
        ]
    return joined([*clips, clips[0]], subject)
