"""Runs each exported model against the trained one before it may go into a bundle."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.errors import EdgeharError
from edgehar.events import command_events, training_events
from edgehar.importing.quantizing import MOST_LOSS
from edgehar.messages import EventHandler
from edgehar.runtime.core import Core
from edgehar.runtime.engines import open_engine
from edgehar.training.exporting.fitted import Fitted
from edgehar.training.exporting.stepping import CUTTERS, stepping_of

LEAST_STEP_AGREEMENT = 0.999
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
    """The exports that are true to the trained model. A lossy int8 one is trained on once, and then left out."""

    def lossy() -> list[tuple[str, str]]:
        return [key for key, result in checked.items() if key[1] == "int8" and result.loss > MOST_LOSS + 1e-9]

    checked = check_exports(fitted, formats, inputs, targets)
    if lossy():
        worst = max(checked[key].loss for key in lossy())
        on_event(
            training_events.QUANTIZATION.event(
                f"int8 loses {100 * worst:.1f} points, so training on with int8 rounding"
            )
        )
        fitted.train_quantization_aware()
        checked = check_exports(fitted, formats, inputs, targets)
    for key in lossy():
        message = f"the int8 {key[0]} model still loses {100 * checked.pop(key).loss:.1f} points, and is left out"
        on_event(
            training_events.QUANTIZATION.event(
                f"{message}. The float one will be used; more training data usually cures this."
            )
        )
    for (engine, precision), result in checked.items():
        if precision == "float" and result.agreement < LEAST_AGREEMENT:
            raise EdgeharError(
                f"the {engine} export agrees with the trained model on only {result.agreement:.0%} of windows, "
                "so no bundle was written. Try another recipe, or other versions of the export packages."
            )
    return checked


def with_steps(bundle: Bundle, inputs: np.ndarray, on_event: EventHandler) -> Bundle:
    """With a stepping graph for each int8 model of a causal bundle, if it decides these inputs as that model does."""
    settings = bundle.front_end
    if not settings.causal or ("onnx", "int8") not in bundle.models:
        return bundle
    stepping, inputs = stepping_of(bundle.models["onnx", "int8"], settings.length), inputs[:: len(inputs) // 2000 + 1]
    steps = {}
    for engine in (name for name, precision in bundle.models if precision == "int8" and stepping.suits(settings.hop)):
        step = CUTTERS[engine](bundle.models[engine, "int8"], stepping, settings.hop)
        trial = replace(bundle, stepping=stepping, steps={engine: step})
        whole, stepped = (Core(trial, engine, "int8", live=live).engine.run_each(inputs)[0] for live in (False, True))
        if (whole.argmax(1) == stepped.argmax(1)).mean() >= LEAST_STEP_AGREEMENT:
            steps[engine] = step
        else:
            on_event(
                command_events.EXPORT.event(f"the {engine} stepping graph disagrees, so whole windows will be used")
            )
    return replace(bundle, stepping=stepping if steps else None, steps=steps)
