"""Refuses models that would make an engine read other files, look for custom operators, or loop without end.

The few fields that matter are read straight from the bytes: the libraries that parse these formats whole
would double the start-up time.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

from edgehar.bundle.loop_limits import Unsafe
from edgehar.bundle.onnx_screening import screen_onnx
from edgehar.bundle.tflite_screening import screen_tflite, tflite_operators
from edgehar.errors import EdgeharError

__all__ = ["MALFORMED", "examine", "is_recurrent", "screen", "tflite_operators"]
MALFORMED = "is malformed"


class Verdict(NamedTuple):
    problem: str | None
    """Finishes the sentence "The model ..."."""
    recurrent: bool = False


def examine(engine: str, model: bytes) -> Verdict:
    try:
        return Verdict(None, screen_onnx(model) if engine == "onnx" else screen_tflite(model))
    except Unsafe as error:
        return Verdict(str(error))
    except (IndexError, ValueError, RecursionError, struct.error):
        return Verdict(MALFORMED)


def screen(engine: str, model: bytes) -> None:
    if problem := examine(engine, model).problem:
        raise EdgeharError(
            f"the bundle's {engine} model {problem}, so it was not run. Use one made by `edgehar train` or `import`."
        )


def is_recurrent(engine: str, model: bytes) -> bool:
    """Whether it has a loop, or a state that must be cleared before each window."""
    return examine(engine, model).recurrent
