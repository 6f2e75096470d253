"""Real recordings for the tools and tests."""

from pathlib import Path

import numpy as np

from edgehar.common.storage import find_data
from edgehar.inputs.recordings import wharf
from edgehar.inputs.recordings.packed import packed_names, read_packed
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.recordings.writer import canonical_header, canonical_rows
from tools.manual import ROOT


def packed_path(name: str) -> Path:
    return find_data(*packed_names(name)) or ROOT.parent / "shared" / "data" / packed_names(name)[0]


def packed_sets() -> list[str]:
    return sorted(path.stem for path in packed_path("wisdm").parent.glob("*.npz"))


def packed_recordings(name: str) -> list[Recording]:
    return read_packed(packed_path(name))


def wharf_path() -> Path:
    return find_data(*wharf.FILE_NAMES) or ROOT.parent / "shared" / "data" / "wharf.zip"


def write_walk(path: Path) -> Path:
    walks = (recording.samples for recording in wharf.read_wharf(wharf_path()) if recording.label == "walk")
    samples = max(walks, key=len)[: 30 * 32]
    path.write_text(canonical_header(3) + canonical_rows(np.arange(len(samples)) / wharf.RATE, samples))
    return path
