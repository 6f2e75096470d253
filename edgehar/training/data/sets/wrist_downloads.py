"""The open wrist sets as their makers publish them. Each reader has met only files made to the published layout."""

from __future__ import annotations

import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from edgehar.inputs.recordings.collection import each_file, read_files
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.schema.clock import typical_rate
from edgehar.inputs.schema.units import STANDARD_GRAVITY
from edgehar.native.signal import longest_bridged, resample

_WISDM = (
    "walking", "jogging", "stairs", "sitting", "standing", "typing", "brushing_teeth", "eating_soup", "eating_chips",
    "eating_pasta", "drinking", "eating_sandwich", "kicking", "playing_catch", "dribbling", "writing", "clapping",
    "folding_clothes",
)  # fmt: skip
WISDM_LABELS = dict(zip("ABCDEFGHIJKLMOPQRS", _WISDM, strict=True))
DSADS_LABELS = (
    "sitting", "standing", "lying_on_back", "lying_on_right_side", "ascending_stairs", "descending_stairs",
    "standing_in_elevator", "moving_in_elevator", "walking_in_parking_lot", "walking_on_treadmill_flat",
    "walking_on_treadmill_inclined", "running_on_treadmill", "exercising_on_stepper", "exercising_on_cross_trainer",
    "cycling_on_exercise_bike_horizontal", "cycling_on_exercise_bike_vertical", "rowing", "jumping",
    "playing_basketball",
)  # fmt: skip
MOST_SESSIONS = 4
"""Of each wearer of an Empatica E4. The nurses' set has 1,250 hours, which would not fit in memory."""


def _in_g(metric: np.ndarray) -> np.ndarray:
    return (metric / STANDARD_GRAVITY).astype(np.float32)


def wisdm(path: Path) -> Iterator[Recording]:
    """Rows of subject, activity code, nanoseconds and m/s². A few watches ran faster than the stated 20 Hz."""
    for name, text in each_file(path, r"data_\d+_accel_watch\.txt"):
        rows = np.loadtxt(io.BytesIO(text.replace(b";", b"")), "U8,U1,f8,(3,)f8", delimiter=",")
        times = (rows["f2"] - rows["f2"][0]) * 1e-9
        steps = np.diff(times)
        breaks = (steps <= 0) | (steps > longest_bridged(20)) | (rows["f1"][1:] != rows["f1"][:-1])
        for start, stop in pairwise([0, *np.flatnonzero(breaks) + 1, len(rows)]):
            if stop - start > 20:
                stamps = times[start:stop]
                samples = resample(_in_g(rows["f3"][start:stop]), typical_rate(stamps), 20, stamps)
                yield Recording(samples, 20, WISDM_LABELS[rows["f1"][start]], str(rows["f0"][start]), f"{name}#{start}")


def dsads(path: Path) -> Iterator[Recording]:
    """Segments of 5 s, with nine columns for each of five units. They follow on, except on the stairs."""
    segments = defaultdict(list)
    for name, text in read_files(path, r"a\d\d/p\d/s\d\d\.txt").items():
        activity, person, _ = name.split("/")[-3:]
        arms = np.loadtxt(io.BytesIO(text), delimiter=",", usecols=(9, 10, 11, 18, 19, 20))
        segments[DSADS_LABELS[int(activity[1:]) - 1], person].append(_in_g(arms))
    for (label, person), pieces in segments.items():
        for number, piece in enumerate(pieces if label.endswith("stairs") else [np.concatenate(pieces)]):
            for side, samples in zip(("right", "left"), np.hsplit(piece, 2), strict=True):
                yield Recording(samples.copy(), 25, label, person, f"{side}#{label}/{person}/{number}")


def selfback(path: Path) -> Iterator[Recording]:
    """Rows of time, x, y and z in g, at 100 Hz, in w/ACTIVITY/PERSON.csv. `t` and `wt` hold the thigh's."""
    for name, text in each_file(path, r"(?:w|wrist\d*)/\w+/\d+\.csv"):
        label, person = name.removesuffix(".csv").split("/")[-2:]
        header = text.partition(b"\n")[0].decode("utf-8-sig").strip().lower().split(",")
        named = {*"xyz"} <= {*header}
        columns = [header.index(axis) for axis in "xyz"] if named else [1, 2, 3]
        samples = np.loadtxt(io.BytesIO(text), np.float32, delimiter=",", usecols=columns, skiprows=int(named))
        yield Recording(samples, 100, label, person, name)


def wrist_ppg_exercise(path: Path) -> Iterator[Recording]:
    """WFDB records: a header with a line for each signal, and 16-bit samples interleaved."""
    files = {name.rsplit("/", 1)[-1]: data for name, data in each_file(path, r"s\d+_\w+\.(?:hea|dat)")}
    for record in (name.removesuffix(".hea") for name in files if name.endswith(".hea")):
        first, *signals = (line.split() for line in files[f"{record}.hea"].decode().splitlines() if line[:1] not in "#")
        if {signal[1] for signal in signals} != {"16"}:
            raise ValueError(f"{record} is not in WFDB's format 16")
        codes, axes = np.frombuffer(files[f"{record}.dat"], "<i2").reshape(-1, len(signals)), []
        for axis in "xyz":
            column = [signal[-1] for signal in signals].index(f"wrist_low_noise_accelerometer_{axis}")
            gain, baseline = re.findall(r"^([^(/]+)(?:\((-?\d+)\))?", signals[column][2])[0]
            axes.append(
                (codes[codes[:, column] != -32768, column] - float(baseline or signals[column][4])) / float(gain)
            )
        person, _, label = record.partition("_")
        yield Recording(_in_g(np.column_stack(axes)), float(first[2]), label, person, record)


def empatica(path: Path) -> Iterator[Recording]:
    """Each session's ACC.csv, under its wearer's folder: the start, the rate, and then rows in 64ths of a g."""
    sessions: Counter[str] = Counter()
    for name, text in each_file(path, r"ACC\.csv"):
        people = [part for part in name.split("/") if re.fullmatch(r"S\d+|[0-9A-Z]{2}", part)]  # as in S1, 5C and BG
        if not people:
            raise ValueError(f"{name} is in no wearer's folder")
        person = people[-1]
        if sessions[person] < MOST_SESSIONS and text.count(b"\n") > 1000:
            sessions[person] += 1
            rows = np.loadtxt(io.BytesIO(text), np.float32, delimiter=",", skiprows=1)
            yield Recording(rows[1:] / 64, float(rows[0, 0]), "unlabelled", person, name)
