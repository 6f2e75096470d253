"""What every engine offers."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edgehar.native.decide import Transfer


class EngineOptions(NamedTuple):
    threads: int = 1
    provider: str | None = None
    """An ONNX Runtime execution provider: cuda, tensorrt, or any full name."""
    delegate: str | None = None
    """The shared library of a TFLite delegate."""


class Engine:
    """Runs one model on `window`, an array that the caller fills, into `scores` and `embedding`. All stay in place."""

    window: np.ndarray
    scores: np.ndarray
    embedding: np.ndarray | None
    invoke: Callable[[], object]
    """The library's own call, without the `transfer`."""
    transfer: Transfer | None = None
    """For a library that cannot use our arrays in place."""
    description: str
    fallback: str | None = None
    """Why an accelerator that was asked for is not in use."""

    def run(self) -> None:
        if self.transfer:
            self.transfer.write_first()
        self.invoke()
        if self.transfer:
            self.transfer.read_rest()

    def answer_to_test_input(self) -> np.ndarray:
        """Scores for a fixed input, as (1, n). A bundle keeps them, to catch an engine that computes wrongly."""
        self.window.flat[:] = np.sin(np.arange(self.window.size) * 0.37)
        self.run()
        return self.scores.copy()

    def run_each(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        scores = np.empty((len(inputs), self.scores.size), np.float32)
        embeddings = None if self.embedding is None else np.empty((len(inputs), self.embedding.size), np.float32)
        for index, window in enumerate(inputs):
            self.window[0] = window
            self.run()
            scores[index] = self.scores
            if embeddings is not None:
                embeddings[index] = self.embedding
        return scores, embeddings
