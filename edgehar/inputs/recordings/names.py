"""Labels and subjects as file names, and back."""

import re
import unicodedata
from pathlib import Path

from edgehar.inputs.files.reader import clean_text


def escape(text: str, also: str = "") -> str:
    """Percent-encodes what a path, or a FAT card, would take for something else."""
    unsafe = rf'[/\\%<>:"|?*\x00-\x1f{also}]|^[. ]|[. ]$'
    return re.sub(unsafe, lambda match: f"%{ord(match[0]):02X}", text)


def unescape(name: str) -> str:
    return re.sub(r"%([0-7][0-9A-F])", lambda match: chr(int(match[1], 16)), name)


def composed(text: str) -> str:
    """One spelling for text that looks the same: macOS writes ü as u and a mark, where others write one character."""
    return unicodedata.normalize("NFC", text)


def label_text(cell: str, path: Path) -> str:
    """A label or a subject in a file."""
    return composed(clean_text(cell, path))
