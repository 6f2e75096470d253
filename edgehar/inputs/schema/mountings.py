"""Finding how a sensor is strapped on, and remembering it."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

from edgehar.common.storage import config_folder, write_atomically
from edgehar.errors import EdgeharError

POSES = (
    "Let your arm hang straight down",
    "Hold your forearm level, thumb up, as for a handshake",
    "Rest your forearm on a table, palm down",
)
"""Gravity lies along the model's x, y and z in turn."""
_SQUARE_ENOUGH = 0.75


def axes_from_poses(readings: list[np.ndarray], wrist: str) -> str:
    """The `--axes` that fits the mean acceleration in each of `POSES`."""
    expected_signs = (-1, 1 if wrist == "right" else -1, 1)
    names = []
    for pose, reading, expected in zip(POSES, readings, expected_signs, strict=True):
        axis = int(np.abs(reading).argmax())
        if abs(reading[axis]) < _SQUARE_ENOUGH * np.linalg.norm(reading):
            raise EdgeharError(f'no axis pointed up in "{pose}". Strap the sensor on squarely, and calibrate again.')
        names.append("-" * bool(reading[axis] * expected < 0) + "xyz"[axis])
    if len({name[-1] for name in names}) < len(POSES):
        raise EdgeharError("two poses looked the same. Calibrate again, and hold each until the next is asked for.")
    return ",".join(names)


def _file(folder: Path | None = None) -> Path:
    return (folder or config_folder()) / "mountings.json"


def _saved(folder: Path | None = None) -> dict[str, dict[str, str]]:
    try:
        sensors = json.loads(_file(folder).read_text(encoding="utf-8-sig"))["sensors"]
        return {name: {key: str(entry[key]) for key in ("axes", "wrist", *entry)} for name, entry in sensors.items()}
    except (FileNotFoundError, PermissionError, RuntimeError):  # a service may have no home folder
        return {}
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise EdgeharError(
            f"cannot read {_file(folder)} ({error}). Delete it, and run `edgehar calibrate` again."
        ) from error


def saved_mounting(identity: str, folder: Path | None = None) -> dict[str, str] | None:
    return _saved(folder).get(identity)


def save_mounting(identity: str, axes: str, wrist: str, calibration: str | None = None) -> Path:
    """A calibration belongs to the sensor, so it outlasts a new mounting."""
    sensors = _saved()
    fresh = {"axes": axes, "wrist": wrist} | ({"calibration": calibration} if calibration else {})
    sensors[identity] = sensors.get(identity, {}) | fresh
    write_atomically(_file(), json.dumps({"version": 2, "sensors": sensors}, indent=1))
    return _file()
