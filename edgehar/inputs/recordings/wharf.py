"""WHARF: daily activities from a right wrist, recorded and labelled by Bruno, Mastrogiovanni and Sgorbissa."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from edgehar.events import data_events
from edgehar.inputs.recordings.collection import read_files
from edgehar.inputs.recordings.recording import Recording
from edgehar.messages import EventHandler, warn

FILE_NAMES = ("wharf.zip", "wharf", "HMP_Dataset")
RATE = 32.0
CLIP = 1.5
STEP = 2 * CLIP / 63
UNUSED_LABELS = ("eat_meat", "eat_soup")
"""The papers leave these out, which makes them real unknown activities."""
_FILE = r"Accelerometer(?:-\d+){6}-(\w+)-(\w+)\.txt"
_GOOD_LINES = re.compile(rb"(?:\d\d? \d\d? \d\d?(?:\r?\n|\Z))*")


def to_g(codes: np.ndarray) -> np.ndarray:
    return (codes * STEP - CLIP).astype(np.float32)


def parse_codes(text: bytes) -> tuple[np.ndarray, int, int]:
    """Rows of codes, the count of lines that were two samples run together, and of lines that were dropped.

    58 of the files lack a last line end, so copies made by joining files have lines like `17 35 3501 41 35`.
    """
    if _GOOD_LINES.fullmatch(text) and (codes := np.array(text.split(), int)).max(initial=0) < 64:
        return codes.reshape(-1, 3), 0, 0
    rows, mended, dropped = [], 0, 0
    for line in filter(bytes.strip, text.splitlines()):
        words = line.split()
        joined = len(words) == 5 and len(words[2]) == 4
        if joined:
            words[2:3] = words[2][:2], words[2][2:]
        if len(words) == 3 + 3 * joined and all(word.isdigit() and int(word) < 64 for word in words):
            rows += [int(word) for word in words]
            mended += joined
        else:
            dropped += 1
    return np.array(rows, int).reshape(-1, 3), mended, dropped


def read_wharf(path: Path, on_event: EventHandler = warn) -> list[Recording]:
    recordings, mended, dropped = {}, 0, 0
    for place, text in read_files(path, _FILE).items():
        name = place.rsplit("/", 1)[-1]
        match = re.fullmatch(_FILE, name)
        if match and "_MODEL/" not in place:  # UCI's *_MODEL folders repeat files
            codes, joined, bad = parse_codes(text)
            mended, dropped = mended + joined, dropped + bad
            recordings[name] = Recording(to_g(codes), RATE, match[1], match[2], name)
    if mended or dropped:
        on_event(
            data_events.MENDED.event(f"WHARF: split {mended} run-together lines, and dropped {dropped} unreadable ones")
        )
    return list(recordings.values())
