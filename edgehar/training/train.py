"""From a dataset to a bundle: fit, score on held-out windows, fit again on everything, export and verify."""

from __future__ import annotations

from dataclasses import asdict, replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from edgehar import __version__
from edgehar.bundle.contents import Bundle, check_labels
from edgehar.inputs.recordings.holdout import HELD_OUT
from edgehar.messages import Event, EventHandler
from edgehar.native.decide import DecisionSettings
from edgehar.native.signal import FrontEnd
from edgehar.runtime.core import open_core
from edgehar.runtime.engines import is_installed
from edgehar.teaching.calibration import calibrated, describe_classes, quiet_labels
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.protocols import hold_out
from edgehar.training.exporting.fitted import Fitted
from edgehar.training.exporting.verify import Checked, verified_exports
from edgehar.training.fitting.recipe import Job, Recipe, model_inputs
from edgehar.training.fitting.runs import discard, run_path
from edgehar.training.scoring import metrics


def with_class_memory(bundle: Bundle, dataset: Dataset) -> Bundle:
    """Add the prototypes and the quiet classes of the windows that the bundle's model was trained on."""
    _, embeddings, motion = open_core(bundle, "onnx").outputs(dataset.windows(bundle.front_end))
    decision = replace(bundle.decision, quiet_labels=quiet_labels(dataset.labels, dataset.targets, motion))
    return replace(bundle, decision=decision, arrays=bundle.arrays | describe_classes(embeddings, dataset.targets))


def _verified_bundle(
    fitted: Fitted, formats: list[tuple[str, str]], training: Dataset, validation: Dataset, on_event: EventHandler
) -> tuple[Bundle, dict[tuple[str, str], Checked]]:
    inputs = model_inputs(FrontEnd(fitted.front_end), validation.windows(fitted.front_end))
    checked = verified_exports(fitted, formats, inputs, validation.targets, on_event)
    decision = DecisionSettings(scores_are_probabilities=fitted.gives_probabilities)
    bundle = Bundle(training.labels, fitted.front_end, {key: each.model for key, each in checked.items()}, decision)
    if not fitted.gives_probabilities:  # a tree's answer can turn on the last bit of a sine
        answers = {f"check_{'_'.join(key)}": open_core(bundle, *key).engine.answer_to_test_input() for key in checked}
        bundle = replace(bundle, arrays=answers)
    return with_class_memory(bundle, training), checked


def _exportable(fitted: Fitted, engines: tuple[str, ...], on_event: EventHandler) -> list[tuple[str, str]]:
    formats = [key for key in fitted.formats if key[0] in engines]
    if any(key[0] == "tflite" for key in formats) and not (find_spec("litert_torch") and is_installed("tflite")):
        on_event(Event("export", "the bundle will hold ONNX only. For TFLite too, run: pip install '.[tflite-export]'"))
        return [key for key in formats if key[0] == "onnx"]
    return formats


def train(
    recipe: Recipe,
    dataset: Dataset,
    job: Job,
    on_event: EventHandler,
    engines: tuple[str, ...] = ("onnx", "tflite"),
    fresh: bool = False,
) -> Bundle:
    check_labels(dataset.labels)
    training, validation, held_by = hold_out(dataset)
    runs = [run_path(recipe, job, part) for part in (training, dataset)]
    for run in runs if fresh else []:
        discard(run)

    on_event(Event("stage", f"Fitting on {len(training)} windows, with {len(validation)} held out by {held_by}"))
    fitted = recipe.fit(training, replace(job, checkpoint=runs[0].with_suffix(".pt")))
    trial, _ = _verified_bundle(fitted, _exportable(fitted, ("onnx",), on_event), training, validation, on_event)
    scores, embeddings, _ = open_core(trial, "onnx").outputs(validation.windows(trial.front_end))
    decision = calibrated(trial, scores, embeddings, validation.targets)
    held_out: dict[str, Any] = {**metrics.summary(validation.targets, scores), "on": HELD_OUT[held_by]}
    held_out |= {"windows": len(validation), "classes": len(np.unique(validation.targets))}

    on_event(Event("stage", f"Fitting on all {len(dataset)} windows"))
    fitted = recipe.fit(dataset, replace(job, checkpoint=runs[1].with_suffix(".pt")))
    on_event(Event("stage", "Exporting and verifying"))
    bundle, checked = _verified_bundle(fitted, _exportable(fitted, engines, on_event), dataset, validation, on_event)
    origin = dataset.origin
    card = {
        "data": origin.name,
        "credit": origin.credit,
        "terms": origin.terms,
        "orientation": origin.orientation,
        "settings": asdict(recipe),
        "seed": job.seed,
        "edgehar": __version__,
        "held_out": held_out,
        "exports": {" ".join(key): {"loss": each.loss, "agreement": each.agreement} for key, each in checked.items()},
        "recording_digests": sorted({recording.digest for recording in dataset.recordings})[:5000],
    }
    if job.start_from:
        card["started_from"] = job.start_from.name
    return replace(bundle, decision=replace(decision, quiet_labels=bundle.decision.quiet_labels), card=card)
