"""What every engine offers."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from edgehar.native.decide import LayerStates, Transfer
from edgehar.runtime.engines.lanes import Lanes

WITH_NUMPY_1 = "'numpy<2' 'ml_dtypes<0.6'"
"""For pip. LiteRT depends on ml_dtypes, whose later releases need NumPy 2."""


@contextmanager
def without_native_errors() -> Iterator[None]:
    """Both libraries write to standard error from C++, and have no switch for it. Real failures are raised."""
    saved, null = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(null)


class EngineOptions(NamedTuple):
    threads: int = 1
    provider: str | None = None
    """An ONNX Runtime execution provider: cuda, tensorrt, or any full name."""
    delegate: str | None = None
    """The shared library of a TFLite delegate."""


class StepShape(NamedTuple):
    """For a stepping graph."""

    hop: int
    older_frames: int
    """Of the last layer, which it is given beside the hop's new ones."""
    length: int
    """Rows of a whole input."""


class Engine:
    """Runs one model on `window`, an array that the caller fills, into `scores` and `embedding`. All stay in place."""

    window: np.ndarray
    scores: np.ndarray
    embedding: np.ndarray | None
    invoke: Callable[[], object]
    """The library's own call, without the `transfer`."""
    transfer: Transfer | None = None
    """For a library that cannot use our arrays in place."""
    steps: StepShape | None = None
    layers: LayerStates | None = None
    """Of a stepping graph, whose `window` is then one step's rows."""
    description: str
    fallback: str | None = None
    """Why an accelerator that was asked for is not in use."""

    def run(self) -> None:
        if self.transfer:
            self.transfer.write_first()
        self.invoke()
        if self.transfer:
            self.transfer.read_rest()

    def lanes(self) -> Lanes | None:
        """A runner of many hops at once for one stream, if this engine and model allow it."""
        return None

    def _run_whole(self, window: np.ndarray) -> None:
        if not (self.steps and self.layers):
            self.window[0] = window
            self.run()
            return
        # Each step also holds the end of the one before, so the first starts a little before the window.
        hop, rows, state = self.steps.hop, self.window.shape[1], self.layers.new_state()
        padded = np.concatenate([np.zeros((-len(window) % hop + rows - hop, window.shape[1])), window])
        for first in range(0, len(padded) - rows + 1, hop):
            self.window[0] = padded[first : first + rows]
            self.layers.write(state if first else self.layers.blank)
            self.run()
            self.layers.read(state)

    def find_blank(self) -> None:
        """After a whole input of zeros, nothing is left of the state before."""
        assert self.steps and self.layers
        self._run_whole(np.zeros((self.steps.length + self.steps.hop, self.window.shape[2])))
        self.layers.read(self.layers.blank)

    def answer_to_test_input(self) -> np.ndarray:
        """Scores for a fixed input, as (1, n). A bundle keeps them, to catch an engine that computes wrongly."""
        shape = (self.steps.length, self.window.shape[2]) if self.steps else self.window.shape[1:]
        self._run_whole(np.sin(np.arange(np.prod(shape)) * 0.37).reshape(shape))
        return self.scores.copy()

    def run_each(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        scores = np.empty((len(inputs), self.scores.size), np.float32)
        embeddings = None if self.embedding is None else np.empty((len(inputs), self.embedding.size), np.float32)
        for index, window in enumerate(inputs):
            self._run_whole(window)
            scores[index] = self.scores
            if embeddings is not None:
                embeddings[index] = self.embedding
        return scores, embeddings
