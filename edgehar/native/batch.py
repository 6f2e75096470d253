"""Binds the C that gathers many hops for the engine, decides them afterwards, and adds up minutes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from edgehar.native.decide import Decider, Transfer
from edgehar.native.library import DOUBLES, ffi, floats, lib
from edgehar.native.signal import POSTURE_FEATURES, FrontEndStream

RECORD = np.dtype([("t", "f8"), ("steps", "f8"), ("motion", "f4"), ("first", "i2"), ("decides", "i2")])
"""As `ehar_hop`."""
MINUTE_SUMS: int = lib.EHAR_MINUTE_SUMS


class Hops(NamedTuple):
    records: np.ndarray
    inputs: np.ndarray
    postures: np.ndarray


class Collector:
    def __init__(
        self, front: FrontEndStream, decider: Decider, transfer: Transfer | None, steps: Any, capacity: int
    ) -> None:
        assert transfer
        self._front, self._decider, self._transfer, self._capacity = front, decider, transfer, capacity
        self._posture_size = POSTURE_FEATURES * bool(decider.inputs["settings"].posture_head)
        total = ffi.addressof(steps, "total") if steps else ffi.NULL
        self._c = ffi.new("ehar_batch *", {"port": transfer.ports[0], "capacity": capacity, "steps": total})
        self._renew()

    def _renew(self) -> None:
        size, c = self._capacity, self._c
        inputs, postures = np.empty((size, c.port.count), np.int8), np.empty((size, self._posture_size), np.float32)
        self._hops = Hops(np.empty(size, RECORD), inputs, postures)
        c.hops, c.inputs = (
            ffi.cast("ehar_hop *", self._hops.records.ctypes.data),
            ffi.cast("int8_t *", inputs.ctypes.data),
        )
        c.postures, c.count = ffi.cast("float *", postures.ctypes.data if self._posture_size else 0), 0

    @property
    def full(self) -> bool:
        return bool(self._c.count == self._capacity)

    def collect(self) -> int:
        """Reads the front end's block until something happens, or it is used up, or the batch is full."""
        return int(lib.ehar_batch_collect(self._c, self._front.state, self._front.block))

    def take(self) -> Hops:
        hops = Hops(*(array[: self._c.count] for array in self._hops))
        self._renew()
        return hops

    def decide(self, hops: Hops, scores: np.ndarray, embeddings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each hop's label and confidence, from the engine's int8 outputs."""
        labels, confidence = np.zeros(len(scores), np.int32), np.zeros(len(scores), np.float32)
        ports, held = ffi.new("ehar_port[2]", [self._transfer.ports[n] for n in (1, 2)]), []
        for port, codes in zip(ports, (scores, embeddings), strict=True):  # the engine's own floats may be in use
            held.append(values := ffi.new("float[]", port.count))
            port.tensor, port.values = ffi.cast("void *", codes.ctypes.data), values
        records = ffi.cast("ehar_hop *", hops.records.ctypes.data)
        postures, settings = floats(hops.postures) if self._posture_size else ffi.NULL, self._decider.inputs["settings"]
        outputs = ffi.from_buffer("int32_t[]", labels), floats(confidence)
        lib.ehar_batch_decide(records, len(scores), ports, postures, self._decider.state, settings, *outputs)
        return labels, confidence


def minute_sums(times: np.ndarray, samples: np.ndarray, shift: float) -> np.ndarray:
    """A row of `ehar_minute_sums` for each run of samples in one minute of `times + shift`."""
    times, samples, parts = np.ascontiguousarray(times, np.float64), np.ascontiguousarray(samples, np.float32), []
    held = floats(samples), ffi.from_buffer(DOUBLES, times)
    block = ffi.new("ehar_block *", (*held, *samples.shape, 0))
    while block.used < block.count:
        parts.append(row := np.empty(MINUTE_SUMS))
        lib.ehar_minute_sums(block, shift, ffi.from_buffer(DOUBLES, row))
    return np.array(parts).reshape(-1, MINUTE_SUMS)
