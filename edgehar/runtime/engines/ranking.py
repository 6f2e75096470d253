"""Which engine `auto` tries first.

Timing both at every start would cost more than it saves, so `edgehar bench` records what it measured.
"""

from contextlib import suppress

from edgehar.common.storage import cache_folder, write_atomically
from edgehar.errors import EdgeharError

_FILE = "fastest-engine"


def fastest_first() -> tuple[str, str]:
    with suppress(OSError, RuntimeError):  # a service may have no home folder
        if (cache_folder() / _FILE).read_bytes() == b"onnx":
            return ("onnx", "tflite")
    return ("tflite", "onnx")


def remember_fastest(backend: str) -> None:
    with suppress(EdgeharError):
        write_atomically(cache_folder() / _FILE, backend)
