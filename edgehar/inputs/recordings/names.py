"""Labels and subjects as file names, and back."""

import re


def escape(text: str, also: str = "") -> str:
    """Percent-encodes what a path, or a FAT card, would take for something else."""
    unsafe = rf'[/\\%<>:"|?*\x00-\x1f{also}]|^[. ]|[. ]$'
    return re.sub(unsafe, lambda match: f"%{ord(match[0]):02X}", text)


def unescape(name: str) -> str:
    return re.sub(r"%([0-7][0-9A-F])", lambda match: chr(int(match[1], 16)), name)
