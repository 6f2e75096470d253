"""Binds the chain's long blocks: many hops are gathered for the engine, and decided afterwards."""

from __future__ import annotations

from typing import Any

import numpy as np

from edgehar.native.decide import Chain, Transfer
from edgehar.native.library import ffi, lib
from edgehar.native.signal import POSTURE_FEATURES

HOP = np.dtype([("t", "f8"), ("steps", "f8"), ("motion", "f4"), ("first", "i2"), ("window", "i2")])
"""As `ehar_hop`."""
NO_WINDOW: int = lib.EHAR_NO_WINDOW


def _pointer(kind: str, array: np.ndarray) -> Any:
    return ffi.cast(f"{kind} *", array.ctypes.data)


def batch_ports(chain: Chain, transfer: Transfer) -> list[Any]:
    """Takes the chain off its engine's tensors. The caller keeps the result alive, and its first item is the ports."""
    ports = ffi.new("ehar_port[]", list(transfer.ports))
    buffers = [ffi.new("float[]", port.count) for port in ports]
    for port, values in zip(ports, buffers, strict=True):  # other streams of the model use the engine's own
        port.values = values
    state = chain.state
    state.ports = ports
    state.window, state.scores, state.embedding = buffers
    state.layer_count = 0
    return [ports, *buffers]


class Batch:
    def __init__(self, chain: Chain, ports: Any, capacity: int, removed: Any = None) -> None:
        """`removed` points to the flag of a sensor that is off the wrist, if its still windows need no engine."""
        self._chain = chain.state
        self._ports = ports
        self._hops = np.empty(capacity, HOP)
        self._inputs = np.empty((capacity, ports[0].count), np.int8)
        self.labels = np.zeros(capacity, np.int32)
        self.confidence = np.zeros(capacity, np.float32)
        self._c = ffi.new("ehar_batch *", {"capacity": capacity})
        self._lying = np.zeros(capacity, bool)
        self._c.lying = _pointer("uint8_t", self._lying)
        self._c.removed = removed or ffi.NULL
        self._c.hops = _pointer("ehar_hop", self._hops)
        self._c.inputs = _pointer("int8_t", self._inputs)
        self._c.labels = _pointer("int32_t", self.labels)
        self._c.confidence = _pointer("float", self.confidence)
        if self._chain.settings.posture_head:
            self._postures = np.empty((capacity, POSTURE_FEATURES), np.float32)
            self._c.postures = _pointer("float", self._postures)

    def __len__(self) -> int:
        return int(self._c.count)

    @property
    def full(self) -> bool:
        return bool(self._c.count == self._c.capacity)

    @property
    def hops(self) -> np.ndarray:
        return self._hops[: len(self)]

    @property
    def inputs(self) -> np.ndarray:
        return self._inputs[: len(self)]

    @property
    def lying(self) -> np.ndarray:
        return self._lying[: len(self)]

    def collect(self, block: Any) -> int:
        """Reads the block until something happens, or it is used up, or the batch is full."""
        return int(lib.ehar_batch_collect(self._c, self._chain, self._ports, block))

    def set_outputs(self, scores: np.ndarray, embeddings: np.ndarray) -> None:
        """The engine's, in int8, with a row for each hop."""
        self._outputs = (scores, embeddings)
        self._c.scores = _pointer("int8_t", scores)
        self._c.embeddings = _pointer("int8_t", embeddings)

    def decide_until(self, hop: int) -> bool:
        """True if it stopped early, at a decision that begins a bout or has a detection."""
        return bool(lib.ehar_batch_decide(self._c, self._chain, self._ports, hop))
