"""Binds csrc/decide: what surrounds an engine's call."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from edgehar.native.library import ffi, floats, lib
from edgehar.native.signal import FrontEndStream

RULE_ARRAYS = ("head", "prototypes", "posture_head")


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

    def __init__(self, settings: DecisionSettings, labels: tuple[str, ...], arrays: dict[str, np.ndarray]) -> None:
        """`arrays` are a bundle's."""
        self.classes, head, prototypes = len(labels), arrays.get("head"), arrays.get("prototypes")
        self._held = {
            **{name: floats(arrays[name]) for name in RULE_ARRAYS if name in arrays},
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

    def decide(self, motion: float, posture: np.ndarray | None = None) -> int:
        """The label's index: a class, then `still`, then `unknown`."""
        return lib.ehar_decide_with_posture(
            self.state, *self.inputs.values(), ffi.NULL if posture is None else floats(posture), motion
        )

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


class LayerStates:
    """What a stepping graph must be given again at its next step. Only the tensors' addresses are kept."""

    def __init__(self, pairs: list[tuple[np.ndarray, np.ndarray]]) -> None:
        """Each is an input, and the output whose end it takes."""
        if any(past.dtype != held.dtype or not 0 < past.nbytes <= held.nbytes for past, held in pairs):
            raise ValueError("its state's inputs and outputs do not fit each other")
        ends = [(past.ctypes.data, held.ctypes.data + held.nbytes - past.nbytes, past.nbytes) for past, held in pairs]
        self.c = ffi.new(
            "ehar_layer_state[]", [(ffi.cast("void *", a), ffi.cast("void *", b), size) for a, b, size in ends]
        )
        self.size = sum(size for *_, size in ends)
        self.blank = self.new_state()
        """The state after a signal that never moved, once the engine has put it here."""

    def new_state(self) -> Any:
        return ffi.new("uint8_t[]", self.size)

    def write(self, state: Any) -> None:
        lib.ehar_states_write(self.c, len(self.c), state)

    def read(self, state: Any) -> None:
        lib.ehar_states_read(self.c, len(self.c), state)


class Chain:
    """The two C calls around an engine's: samples to its input, and its outputs to a label."""

    __slots__ = ("_held", "decide", "decide_and_read", "push", "state", "step", "verdict")

    def __init__(
        self, front: FrontEndStream, decider: Decider, transfer: Transfer | None, layers: LayerStates | None
    ) -> None:
        past = layers and layers.new_state()
        self._held: list[Any] = [front, decider, transfer, layers, past]
        fields = {"stream": front.state, "window": front.output, "decider": decider.state, **decider.inputs}
        if transfer:
            fields |= {"ports": transfer.ports, "port_count": len(transfer.ports)}
        if layers:
            fields |= {"layers": layers.c, "layer_count": len(layers.c), "blank": layers.blank, "state": past}
        self.state = ffi.new("ehar_chain *", fields)
        self.step = partial(lib.ehar_chain_step, self.state)
        self.push = partial(lib.ehar_chain_push, self.state)
        """Given a block, reads rows until a window is ready, something is wrong, or they are used up."""
        self.decide = partial(lib.ehar_chain_decide, self.state)
        self.decide_and_read = partial(lib.ehar_chain_decide_and_read, self.state)
        self.verdict = memoryview(ffi.buffer(self.state.verdict)).cast("d")
        """The last decision's time, confidence and steps, and whether the block is drained."""

    def detect(self, operating_points: list[dict[str, Any]]) -> None:
        """Each has the fields of `ehar_occurrence_settings`."""
        settings = ffi.new("ehar_occurrence_settings[]", operating_points)
        occurrences = ffi.new("ehar_occurrence[]", [{"settings": settings + n} for n in range(len(settings))])
        found = ffi.new("ehar_detection[]", len(settings))
        self._held += [settings, occurrences, found]
        self.state.occurrences = occurrences
        self.state.found = found
        self.state.occurrence_count = len(settings)

    def end_occurrences(self) -> None:
        lib.ehar_chain_break(self.state)

    def take_found(self) -> list[Any]:
        """The `ehar_detection`s of the last decision or break. They last until the next."""
        count = self.state.found_count
        self.state.found_count = 0
        return [self.state.found[n] for n in range(count)]
