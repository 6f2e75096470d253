"""Binds csrc/decide: what surrounds an engine's call."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from edgehar.native.library import ffi, floats, lib
from edgehar.native.signal import FrontEndStream


@dataclass(frozen=True)
class DecisionSettings:
    """See `ehar_decider_settings` for each field. Stored in every bundle."""

    temperature: float = 1.0
    still_motion: float = 0.015
    quiet_labels: tuple[str, ...] = ()
    similarity_weight: float = 0.0
    least_familiarity: float = -1.0
    switch_chance: float = 0.05
    evidence_floor: float = 0.01
    scores_are_probabilities: bool = False


class DecisionRule:
    """One model's settings in C, shared by its streams."""

    def __init__(
        self,
        settings: DecisionSettings,
        labels: tuple[str, ...],
        head: np.ndarray | None,
        prototypes: np.ndarray | None,
    ) -> None:
        self.classes = len(labels)
        self._held = {
            "head": ffi.NULL if head is None else floats(head),
            "prototypes": ffi.NULL if prototypes is None else floats(prototypes),
            "quiet": ffi.new("uint8_t[]", [label in settings.quiet_labels for label in labels]),
        }
        numbers = {name: value for name, value in vars(settings).items() if name != "quiet_labels"}
        self.c = ffi.new("ehar_decider_settings *", {**numbers, **self._held, "classes": self.classes})
        if prototypes is not None:
            self.c.prototype_count, self.c.embedding_size = prototypes.shape
        if head is not None:
            self.c.embedding_size = head.shape[1] - 1


class Decider:
    """One stream's belief, reading the engine's output buffers in place."""

    __slots__ = ("_memory", "_rule", "inputs", "state")

    def __init__(self, rule: DecisionRule, scores: np.ndarray, embedding: np.ndarray | None) -> None:
        self._rule = rule
        self.inputs = {
            "settings": rule.c,
            "scores": floats(scores),
            "embedding": ffi.NULL if embedding is None else floats(embedding),
        }
        self._memory = ffi.new("float[]", 2 * rule.classes + lib.EHAR_RESERVED_LABELS)
        self.state = ffi.new("ehar_decider *", (self._memory, self._memory + rule.classes, -1))

    def decide(self, motion: float) -> int:
        """The label's index: a class, then `still`, then `unknown`."""
        return lib.ehar_decide(self.state, *self.inputs.values(), motion)

    def forget(self) -> None:
        self.state.label = -1

    def probabilities(self) -> list[float]:
        return ffi.unpack(self._memory, self._rule.classes)


class Transfer:
    """Moves floats into and out of an engine's own tensors, quantizing on the way, without NumPy's per-call cost."""

    def __init__(self, ends: list[tuple[np.ndarray, np.ndarray, float, int]]) -> None:
        """Each end is the engine's tensor, our array of its size, a scale and a zero point. The input comes first.

        Only the tensors' addresses are kept, because TFLite will not run while a view of one exists.
        """
        if any(tensor.dtype not in (np.int8, np.float32) for tensor, *_ in ends):
            raise ValueError("its input or outputs are neither int8 nor float32")
        self._arrays = [floats(array) for _, array, _, _ in ends]
        self.ports = ffi.new(
            "ehar_port[]",
            [
                (ffi.cast("void *", tensor.ctypes.data), array, tensor.size, tensor.dtype == np.int8, scale, zero_point)
                for (tensor, _, scale, zero_point), array in zip(ends, self._arrays, strict=True)
            ],
        )
        self.write_first = partial(lib.ehar_port_write, self.ports + 0)
        self.read_rest = partial(lib.ehar_ports_read, self.ports + 1, len(ends) - 1)


class Chain:
    """The two C calls around an engine's: samples to its input, and its outputs to a label."""

    __slots__ = ("_parts", "_state", "decide", "push", "verdict")

    def __init__(self, front: FrontEndStream, decider: Decider, transfer: Transfer | None) -> None:
        self._parts = front, decider, transfer
        fields = {"stream": front.state, "window": front.output, "decider": decider.state, **decider.inputs}
        if transfer:
            fields |= {"ports": transfer.ports, "port_count": len(transfer.ports)}
        self._state = ffi.new("ehar_chain *", fields)
        self.push = partial(lib.ehar_chain_push, self._state)
        """Given a block, reads rows until a window is ready, something is wrong, or they are used up."""
        self.decide = partial(lib.ehar_chain_decide, self._state)
        self.verdict = memoryview(ffi.buffer(self._state.verdict)).cast("d")
        """The last decision's time and confidence."""
