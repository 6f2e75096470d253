"""What to install when an engine is missing or broken, which depends on the board."""

from __future__ import annotations

import platform
import re
import struct
import sys
from importlib import metadata
from typing import NamedTuple

import numpy as np

from edgehar.runtime.engines.base import WITH_NUMPY_1

_64_BIT_SYSTEM = "Install the 64-bit Raspberry Pi OS (Pi 3, Zero 2 or later)"


class Host(NamedTuple):
    machine: str
    bits: int
    python: tuple[int, int]
    numpy: int
    packages: frozenset[str]

    @classmethod
    def here(cls) -> Host:
        names = frozenset((each.name or "").lower().replace("_", "-") for each in metadata.distributions())
        python = sys.version_info.major, sys.version_info.minor
        return cls(platform.machine(), 8 * struct.calcsize("P"), python, int(np.__version__.split(".")[0]), names)


def numpy_hint(backend: str, host: Host, problem: str) -> str | None:
    """A module built against NumPy 1.x may fail with no words at all."""
    old = "onnxruntime-gpu" if backend == "onnx" else "tflite-runtime"
    if host.numpy > 1 and (old in host.packages or re.search("_ARRAY_API|multiarray|NumPy 1", problem)):
        packages = WITH_NUMPY_1 if "ml-dtypes" in host.packages else "'numpy<2'"
        return f"Builds such as JetPack's need NumPy 1.x. Run: pip install {packages}"
    return None


def hint(backend: str, host: Host, problem: str = "") -> str:
    if found := numpy_hint(backend, host, problem):
        return found
    if host.machine == "armv6l":
        return f"None is published for a Pi 1 or Zero, which can only record. {_64_BIT_SYSTEM}."
    if host.machine.startswith(("arm", "aarch")) and host.bits == 32:
        if host.python > (3, 11):
            return (
                "On 32-bit ARM after Python 3.11, use Debian 13's own. Run: sudo apt install python3-onnxruntime, "
                f"and make the virtual environment with --system-site-packages. Or: {_64_BIT_SYSTEM}."
            )
        return "32-bit ARM has only tflite. Run: pip install -U pip && pip install 'tflite-runtime==2.14.*' 'numpy<2'"
    if backend == "onnx" and "onnxruntime-gpu" in host.packages:
        return "Install the onnxruntime-gpu that NVIDIA built for your JetPack, with no onnxruntime beside it."
    return f"Run: pip install {'onnxruntime' if backend == 'onnx' else 'ai-edge-litert'}"
