"""The compiled library, and how arrays and error codes cross into it."""

from typing import Any

import numpy as np

from edgehar.errors import EdgeharError

try:
    from edgehar.native._compiled import ffi, lib
except ImportError as error:
    raise EdgeharError(f"the C front end is not built ({error}). In the checkout, run: pip install -e .") from error

__all__ = ["DOUBLES", "FLOATS", "check", "ffi", "floats", "lib", "vector_path"]

FLOATS = ffi.typeof("float[]")
DOUBLES = ffi.typeof("double[]")

_PROBLEMS = {
    lib.EHAR_BAD_ORDER: "the filter's order must be 1 to 8",
    lib.EHAR_BAD_CUTOFF: "the filter's cutoff must lie between 0 and half the sample rate",
    lib.EHAR_BAD_RATE: "the sample rate must be positive, and at most 4096 times the model's",
    lib.EHAR_BAD_WINDOW: "the hop must be at least one sample, and the window longer than the filter's padding",
    lib.EHAR_BAD_CHANNEL: "there must be 1 to 24 channels, and those of a gyroscope need a gyroscope",
    lib.EHAR_BAD_SETTING: "a front-end setting is out of range, or asks for a gyroscope that the model lacks",
    lib.EHAR_SHORT_BUFFER: "a buffer is too short",
}


def check(status: int) -> None:
    if status != lib.EHAR_OK:
        raise EdgeharError(_PROBLEMS[status])


def floats(array: np.ndarray) -> Any:
    """A C view of a contiguous float32 array, which keeps the array alive."""
    if array.dtype != np.float32:
        raise TypeError(f"expected float32, not {array.dtype}")
    return ffi.from_buffer(FLOATS, array)


def vector_path() -> str:
    return str(ffi.string(lib.ehar_vector_path()).decode())
