"""Reading and writing the zip archive. A bundle may come from anyone, so nothing in it is trusted."""

from __future__ import annotations

import hashlib
import json
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.bundle.names import BUNDLED
from edgehar.common.storage import atomic_file
from edgehar.errors import EdgeharError, nearest

FORMAT_VERSION = 3
MOST_BYTES = 256 << 20
MOST_MANIFEST_BYTES = 1 << 20
MOST_MEMBERS = 32
MOST_EXPANSION = 200
_MANIFEST = "manifest.json"
_MODEL_NAME = re.compile(r"(?:model|step(?=\.int8))\.(int8|float)\.(onnx|tflite)")
_ARRAY_NAME = re.compile(r"([a-z0-9_]+)\.f32")


def write_bundle(bundle: Bundle, path: Path) -> None:
    members = bundle.members()
    if sum(map(len, members.values())) > MOST_BYTES:
        raise EdgeharError(f"the model is over a bundle's limit of {MOST_BYTES >> 20} MB. Choose a smaller recipe.")
    manifest = {
        "format": "ehar",
        "version": bundle.version,
        **bundle.manifest(),
        "shapes": {name: array.shape for name, array in bundle.arrays.items()},
        "sha256": {name: hashlib.sha256(content).hexdigest() for name, content in members.items()},
    }
    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in {_MANIFEST: json.dumps(manifest, indent=1).encode(), **members}.items():
            # Weights barely compress, and storing them spares every start the inflating.
            packing = zipfile.ZIP_DEFLATED if len(content) > 1 << 20 else zipfile.ZIP_STORED
            archive.writestr(zipfile.ZipInfo(name), content, packing)


def read_bundle(path: Path) -> Bundle:
    try:
        with open(path, "rb") as file:
            head = file.read(64)
        if not head.startswith(b"PK") or (_MANIFEST.encode() not in head and not zipfile.is_zipfile(path)):
            raise _foreign(path)
        if path.stat().st_size > MOST_BYTES + (2 << 20):
            raise EdgeharError(f"{path} is over a bundle's limit of {MOST_BYTES >> 20} MB.")
    except OSError as error:
        near = nearest(str(path), [*BUNDLED, *map(str, path.parent.glob("*.ehar"))])
        raise EdgeharError(f"cannot read the model {path}: {error.strerror}. Check the path.{near}") from error
    try:
        with zipfile.ZipFile(path) as archive:
            return _unpack(archive, _read_manifest(archive, path), path)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError) as error:
        raise EdgeharError(f"{path} is truncated or damaged ({error}). Copy it again.") from error
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RuntimeError) as error:
        raise EdgeharError(f"{path} has a malformed manifest ({error!r}). Copy or train it again.") from error


def _foreign(path: Path) -> EdgeharError:
    if path.suffix.lower() in (".onnx", ".tflite"):
        return EdgeharError(f"{path} is not an edgehar bundle. Make one of it with `edgehar import`.")
    return EdgeharError(f"{path} is not an edgehar bundle. Give a .ehar file made by `edgehar train` or `teach`.")


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    entry = archive.getinfo(name)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("unsupported compression")
    with archive.open(entry) as file:
        return file.read(entry.file_size + 1)  # bounded, even if the entry understates its size


def _read_manifest(archive: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    if _MANIFEST not in archive.namelist():
        raise _foreign(path)
    entries = archive.infolist()
    unpacked = sum(entry.file_size for entry in entries)
    too_dense = unpacked > (8 << 20) + MOST_EXPANSION * path.stat().st_size
    too_many = len(entries) > MOST_MEMBERS or archive.getinfo(_MANIFEST).file_size > MOST_MANIFEST_BYTES
    if too_dense or too_many or unpacked > MOST_BYTES + MOST_MANIFEST_BYTES:
        raise EdgeharError(f"{path} unpacks to more than any real bundle does, so it was not opened.")
    manifest = json.loads(_member(archive, _MANIFEST))
    if not isinstance(manifest, dict) or manifest.get("format") != "ehar":
        raise _foreign(path)
    if manifest["version"] > FORMAT_VERSION:
        raise EdgeharError(
            f"{path} has format version {manifest['version']}, and this edgehar reads up to {FORMAT_VERSION}. "
            "Upgrade edgehar."
        )
    return manifest


def _unpack(archive: zipfile.ZipFile, manifest: dict[str, Any], path: Path) -> Bundle:
    models, arrays, steps = {}, {}, {}
    for name in {*archive.namelist(), *manifest["sha256"]} - {_MANIFEST}:
        model, array = _MODEL_NAME.fullmatch(name), _ARRAY_NAME.fullmatch(name)
        if not (model or array):
            raise EdgeharError(f"{path} holds {name!r}, which no bundle should, so it was not opened.")
        content = _member(archive, name)
        if hashlib.sha256(content).hexdigest() != manifest["sha256"][name]:
            raise zipfile.BadZipFile(f"{name} fails its checksum")
        if model and name.startswith("step"):
            steps[model[2]] = content
        elif model:
            models[model[2], model[1]] = content
        elif array:
            arrays[array[1]] = np.frombuffer(content, "<f4").astype(np.float32).reshape(manifest["shapes"][array[1]])
    try:
        return Bundle.from_manifest(manifest, models, arrays, steps)
    except EdgeharError as error:
        raise EdgeharError(f"{path} cannot be used: {error}") from error
