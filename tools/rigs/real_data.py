"""A real recording for the tools to classify."""

from pathlib import Path

import numpy as np

from edgehar.common.storage import find_data
from edgehar.inputs.recordings import wharf
from edgehar.inputs.recordings.writer import canonical_header, canonical_rows
from tools.manual import ROOT


def wharf_path() -> Path:
    return find_data(*wharf.FILE_NAMES) or ROOT.parent / "shared" / "data" / "wharf.zip"


def write_walk(path: Path) -> Path:
    walks = (recording.samples for recording in wharf.read_wharf(wharf_path()) if recording.label == "walk")
    samples = max(walks, key=len)[: 30 * 32]
    path.write_text(canonical_header(3) + canonical_rows(np.arange(len(samples)) / wharf.RATE, samples))
    return path
