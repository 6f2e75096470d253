"""Binds the C step from a network's outputs to a label."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from edgehar.frontend.native import ffi, floats, lib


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
