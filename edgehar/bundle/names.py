"""The models that come with the package."""

from __future__ import annotations

import os
from pathlib import Path

BUNDLED = {name: Path(__file__).parent.parent / "models" / f"{name}.ehar" for name in ("everyday", "wharf")}
UNNAMED_NOTE = (
    "no model was named, so this is `wharf`, which needs its mounting. "
    "For any wrist, however the sensor is worn, use --model everyday"
)


def model_path(model: str | os.PathLike[str] | None) -> Path:
    """A bundled model's name, or a path. A file that has such a name goes first, as it always has."""
    if not model:
        return BUNDLED["wharf"]
    path = Path(model)
    return BUNDLED[str(path)] if str(path) in BUNDLED and not path.is_file() else path
