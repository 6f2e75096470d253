"""Many hops of one stream in each call of a stepping graph, side by side as a batch."""

from __future__ import annotations

from typing import Any

import numpy as np

LANES = 32


class Lanes:
    """Each lane starts a few hops early. After those, nothing is left of the state that it began with."""

    def __init__(self, interpreter: Any, outputs: list[int], warm_up: int) -> None:
        """`outputs` are the tensors of the scores and the embedding."""
        first, *pasts = interpreter.get_input_details()
        held = interpreter.get_output_details()[2:]
        self._interpreter, self._warm_up = interpreter, warm_up
        self._input, self._outputs = interpreter.tensor(first["index"]), [interpreter.tensor(each) for each in outputs]
        self._states = [
            (interpreter.tensor(a["index"]), interpreter.tensor(b["index"]), a["shape"][2])
            for a, b in zip(pasts, held, strict=True)
        ]
        self._zero, self._sizes = first["quantization"][1], [output().size // LANES for output in self._outputs]
        self._earlier = np.full((warm_up, self._input().size // LANES), self._zero, np.int8)

    def run(self, inputs: np.ndarray, firsts: np.ndarray, needed: np.ndarray) -> list[np.ndarray]:
        """The int8 outputs of each hop that is needed. `firsts` marks those that begin a signal, which has no past."""
        warm_up = self._warm_up
        places = np.arange(len(inputs)) + warm_up * (1 + np.cumsum(firsts))
        hops = np.full((places[-1] + 1 if len(places) else warm_up, inputs.shape[1]), self._zero, np.int8)
        hops[:warm_up], hops[places] = self._earlier, inputs
        self._earlier, wanted = hops[-warm_up:].copy(), np.zeros(len(hops) + warm_up, bool)
        wanted[places[needed]] = True
        kept = np.flatnonzero(np.lib.stride_tricks.sliding_window_view(wanted, warm_up + 1).any(1))
        results = [np.zeros((len(hops), size), np.int8) for size in self._sizes]
        if len(kept):
            length = -(-(len(kept) - warm_up) // LANES)
            order = np.arange(length + warm_up)[:, None] + length * np.arange(LANES)
            self._run_lanes(hops, kept[order.clip(max=len(kept) - 1)], order[warm_up:] < len(kept), results)
        return [result[places] for result in results]

    def _run_lanes(self, hops: np.ndarray, rows: np.ndarray, real: np.ndarray, results: list[np.ndarray]) -> None:
        given = [np.empty((len(rows), LANES, size), np.int8) for size in self._sizes]
        for number, step in enumerate(hops[rows]):
            self._input().reshape(step.shape)[:] = step
            self._interpreter.invoke()
            for past, held, frames in self._states:
                past()[:] = held()[:, :, -frames:]
            for own, output in zip(given, self._outputs, strict=True):
                own[number] = output().reshape(LANES, -1)
        for result, own in zip(results, given, strict=True):
            result[rows[self._warm_up :][real]] = own[self._warm_up :][real]
