"""Runs each exported model against the trained one before it may go into a bundle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from edgehar.errors import EdgeharError
from edgehar.messages import Event, EventHandler
from edgehar.runtime.engines import open_engine
from edgehar.training.exporting.fitted import Fitted

MOST_LOSS = 0.01
"""Of accuracy, for int8."""
LEAST_AGREEMENT = 0.98
"""For float. Not 1, because trees and neighbours may break a tie differently in single precision."""


@dataclass(frozen=True)
class Checked:
    model: bytes
    accuracy: float
    loss: float
    agreement: float


def check_exports(
    fitted: Fitted, formats: list[tuple[str, str]], inputs: np.ndarray, targets: np.ndarray
) -> dict[tuple[str, str], Checked]:
    trained = fitted.scores(inputs).argmax(1)
    checked = {}
    for engine, precision in formats:
        model = fitted.export(engine, precision)
        exported = open_engine(engine, model, np.zeros_like(inputs[:1])).run_each(inputs)[0].argmax(1)
        accuracy, agreement = float((exported == targets).mean()), float((exported == trained).mean())
        checked[engine, precision] = Checked(model, accuracy, float((trained == targets).mean()) - accuracy, agreement)
    return checked


def verified_exports(
    fitted: Fitted, formats: list[tuple[str, str]], inputs: np.ndarray, targets: np.ndarray, on_event: EventHandler
) -> dict[tuple[str, str], Checked]:
    """The exports that are true to the trained model. An int8 one that is not gets one cure, then is left out."""

    def lossy() -> list[tuple[str, str]]:
        return [key for key, result in checked.items() if key[1] == "int8" and result.loss > MOST_LOSS + 1e-9]

    checked = check_exports(fitted, formats, inputs, targets)
    if lossy():
        worst = max(checked[key].loss for key in lossy())
        on_event(Event("quantization", f"int8 loses {100 * worst:.1f} points, so training on with int8 rounding"))
        fitted.harden()
        checked = check_exports(fitted, formats, inputs, targets)
    for key in lossy():
        message = f"the int8 {key[0]} model still loses {100 * checked.pop(key).loss:.1f} points, and is left out"
        on_event(
            Event("quantization", f"{message}. The float one will be used; more training data usually cures this.")
        )
    for (engine, precision), result in checked.items():
        if precision == "float" and result.agreement < LEAST_AGREEMENT:
            raise EdgeharError(
                f"the {engine} export agrees with the trained model on only {result.agreement:.0%} of windows, "
                "so no bundle was written. Try another recipe, or other versions of the export packages."
            )
    return checked
