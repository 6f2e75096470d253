"""Random inputs for a model of any kind, with a size for each dimension that its file leaves open."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.runtime.engines.plain import Tensor, shape_text

USUAL_LENGTH = 128
"""Of a sequence: UCI HAR's window, and a common length of text."""
USUAL_IMAGE = 224
"""Pixels each way, as in ImageNet."""
MOST_VALUES = 1 << 28
ANY_INPUT = ""
"""In place of a name, for a model with one input."""
Shapes = Mapping[str, Sequence[int]]


def parse_shapes(texts: Sequence[str]) -> dict[str, list[int]]:
    """Each is `1,128,3` or `1x128x3`, perhaps after an input's name and `=`."""
    shapes = {}
    for text in texts:
        name, _, sizes = text.rpartition("=")
        words = re.split(r"[,x]", sizes.strip("()[] "))
        if not all(word.strip().isdecimal() and int(word) > 0 for word in words):
            raise EdgeharError(f"--shape takes positive sizes, as in 1,128,3 or NAME=1,128,3, not {text!r}.")
        shapes[name] = [int(word) for word in words]
    return shapes


def _usual_shape(declared: tuple[int | None, ...]) -> tuple[int, ...]:
    is_image = len(declared) == 4 and declared[1:].count(None) >= 2
    usual = [1] + [USUAL_IMAGE if is_image else USUAL_LENGTH] * len(declared)
    if is_image and declared[1:].count(None) == 3:
        usual[1] = 3  # colours, where PyTorch has them
    return tuple(size or default for size, default in zip(declared, usual, strict=False))


def choose_shapes(inputs: Sequence[Tensor], given: Shapes) -> list[tuple[int, ...]]:
    names = [tensor.name for tensor in inputs]
    for name in given:
        if name not in names and not (name == ANY_INPUT and len(inputs) == 1):
            raise EdgeharError(f"--shape must name one of the model's inputs, as NAME=1,128,3: {', '.join(names)}")
    shapes = []
    for tensor in inputs:
        shape = tuple(given.get(tensor.name) or given.get(ANY_INPUT) or _usual_shape(tensor.shape))
        fits = len(shape) == len(tensor.shape) and all(a in (None, b) for a, b in zip(tensor.shape, shape, strict=True))
        if tensor.shape and not fits:
            raise EdgeharError(f"--shape {shape} does not fit {tensor.name}, which is {shape_text(tensor.shape)}")
        if np.prod(shape, dtype=float) > MOST_VALUES:
            raise EdgeharError(f"an input of {shape} is too large to time. Give a smaller --shape")
        shapes.append(shape)
    return shapes


def random_input(tensor: Tensor, shape: tuple[int, ...]) -> np.ndarray:
    """Wide integers are indices or masks, for which 1 is always valid."""
    random = np.random.default_rng(0)
    if tensor.dtype in ("string", "bytes"):
        return np.full(shape, "a", object if tensor.dtype == "string" else bytes)
    try:
        dtype = np.dtype(tensor.dtype)
    except TypeError as error:
        raise EdgeharError(f"its input {tensor.name} is {tensor.dtype}. Export it with arrays of numbers") from error
    if dtype.kind == "f":
        return np.asarray(random.normal(size=shape), dtype)
    if dtype.kind in "iu" and dtype.itemsize <= 2:
        return np.asarray(random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape), dtype)
    return np.ones(shape, dtype)
