"""Whole recordings with annotations, made by joining the public sets' clips."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from edgehar.common.intervals import Interval, merged
from edgehar.inputs.recordings.annotations.files import labels_path, write_labels_csv
from edgehar.inputs.recordings.recording import NONE, Annotated, Recording, Stretch
from edgehar.inputs.recordings.writer import canonical_header, canonical_rows
from edgehar.training.data.dataset import at_rate

LONGEST_CLIP = 60
"""Seconds of one background recording, so that an hour holds many."""


def joined(clips: Sequence[Recording], subject: str) -> Annotated:
    """End to end. They are at one rate."""
    edges = np.cumsum([0.0, *(clip.seconds for clip in clips)]).tolist()
    spans = [Interval(edges[n], edges[n + 1], clip.label) for n, clip in enumerate(clips) if clip.label != NONE]
    samples = np.concatenate([clip.samples for clip in clips])
    return Annotated((Stretch(0.0, samples),), clips[0].rate, tuple(merged(spans)), subject, f"{subject}_day.csv")


def by_subject(recordings: Iterable[Recording]) -> dict[str, list[Recording]]:
    groups = defaultdict(list)
    for each in recordings:
        groups[each.subject].append(each)
    return dict(groups)


def background(recordings: Sequence[Recording], seconds: float, rate: float, seed: int = 0) -> list[Recording]:
    """Clips of `none` that last so long together, or all that there are. They are drawn evenly over the time."""
    clips = []
    for each in recordings:
        length = round(LONGEST_CLIP * each.rate)
        clips += [
            replace(each, samples=each.samples[first : first + length], label=NONE)
            for first in range(0, len(each.samples) - round(each.rate), length)
        ]
    shuffled = [clips[index] for index in np.random.default_rng(seed).permutation(len(clips))]
    count = np.searchsorted(np.cumsum([clip.seconds for clip in shuffled]), seconds) + 1
    return [at_rate(clip, rate) for clip in shuffled[:count]]


def spliced(occurrences: Sequence[Recording], clips: Sequence[Recording], subject: str) -> Annotated:
    """The occurrences at even distances among the clips, which are shuffled."""
    shares = np.array_split(np.random.default_rng(0).permutation(len(clips)), len(occurrences) + 1)
    order = [clips[index] for index in shares[0]]
    for occurrence, share in zip(occurrences, shares[1:], strict=True):
        order += [at_rate(occurrence, clips[0].rate), *(clips[index] for index in share)]
    return joined(order, subject)


def write_annotated(folder: Path, recording: Annotated) -> Path:
    ((_, samples),) = recording.stretches
    path = folder / recording.name
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(canonical_header(3) + canonical_rows(np.arange(len(samples)) / recording.rate, samples))
    write_labels_csv(labels_path(path), recording.annotations)
    return path
