"""A set of wrist recordings as one .npz file. docs/formats.md has the layout."""

from __future__ import annotations

import zipfile
from pathlib import Path

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.recording import Recording


def packed_names(name: str) -> tuple[str, str]:
    return f"wrist/{name}.npz", f"{name}.npz"


def read_packed(path: Path) -> list[Recording]:
    try:
        with np.load(path, allow_pickle=False) as file:
            samples, rate, starts = (file["acc"] * np.float32(1e-3)), float(file["rate"]), file["start"]
            about = zip(np.split(samples, starts[1:-1]), file["label"], file["subject"], file["side"], strict=True)
            return [
                Recording(rows, rate, str(label), str(subject), f"{side}#{number}")
                for number, (rows, label, subject, side) in enumerate(about)
            ]
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise EdgeharError(f"{path} is not a packed set of recordings ({error}). See docs/formats.md.") from error
