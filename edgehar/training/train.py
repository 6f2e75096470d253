"""From a dataset to a bundle: fit, score on held-out windows, fit again on everything, export and verify."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import fields, replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from edgehar import __version__
from edgehar.bundle.archive import read_bundle
from edgehar.bundle.contents import Bundle, check_labels
from edgehar.errors import EdgeharError
from edgehar.events import command_events, training_events
from edgehar.inputs.recordings.annotated import activities_in, has_time_between
from edgehar.inputs.recordings.holdout import HELD_OUT
from edgehar.inputs.recordings.recording import NONE, Annotated
from edgehar.messages import EventHandler
from edgehar.native.decide import DecisionSettings
from edgehar.native.signal import FrontEnd
from edgehar.runtime.core import open_core
from edgehar.runtime.engines import is_installed
from edgehar.teaching.advice import warn_of_no_background, warn_of_suspects, warn_of_unused_gyroscope
from edgehar.teaching.calibration import KNOWN_KEPT, calibrated, describe_classes, quiet_labels
from edgehar.teaching.detecting.folds import HELD_OUT as WHOLES_HELD_OUT
from edgehar.teaching.detecting.points import Aim, with_bout_scores, with_points
from edgehar.teaching.detecting.traces import traces_of
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.protocols import hold_out
from edgehar.training.data.sets.own import OWN_CREDIT
from edgehar.training.data.wholes import hold_out_whole
from edgehar.training.exporting.fitted import Fitted
from edgehar.training.exporting.verify import Checked, verified_exports, with_steps
from edgehar.training.fitting.recipe import DecisionPolicy, Job, Recipe, model_inputs
from edgehar.training.fitting.runs import discard, run_path
from edgehar.training.scoring import metrics

ANY_ORIENTATION = "Either wrist, with the sensor turned or mirrored in any way."
MOST_WINDOWS = 10_000
"""Of a large dataset, for calibrating and verifying."""
DETECTOR_PARTS = 3
"""One is held out to choose an operating point on. Counting rare false alarms takes more than measuring accuracy."""
FEW_WEARERS = 3


def _outputs(bundle: Bundle, dataset: Dataset) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """For its windows, and then for some of its weak recordings'."""
    parts = [dataset, *([dataset.weak_windows().thinned(MOST_WINDOWS // 2)] if dataset.weak else [])]
    return open_core(bundle, "onnx").outputs(np.concatenate([part.windows(bundle.front_end) for part in parts]))


def with_class_memory(bundle: Bundle, dataset: Dataset) -> Bundle:
    """Add the prototypes and the quiet classes of the windows that the bundle's model was trained on."""
    dataset = dataset.thinned(MOST_WINDOWS)
    scores, embeddings, motion = _outputs(bundle, dataset)
    targets = np.r_[dataset.targets, scores[len(dataset) :].argmax(1)]
    decision = replace(bundle.decision, quiet_labels=quiet_labels(dataset.labels, targets, motion))
    return replace(bundle, decision=decision, arrays=bundle.arrays | describe_classes(embeddings, targets))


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
    return with_class_memory(with_steps(bundle, inputs, on_event), training), checked


def _exportable(fitted: Fitted, engines: tuple[str, ...], on_event: EventHandler) -> list[tuple[str, str]]:
    formats = [key for key in fitted.formats if key[0] in engines]
    if any(key[0] == "tflite" for key in formats) and not (find_spec("litert_torch") and is_installed("tflite")):
        on_event(
            command_events.EXPORT.event(
                "the bundle will hold ONNX only. For TFLite too, run: pip install '.[tflite-export]'"
            )
        )
        return [key for key in formats if key[0] == "onnx"]
    return formats


def usable_part(recipe: Recipe, dataset: Dataset, on_event: EventHandler) -> Dataset:
    if not dataset.weak or recipe.learns_from_weak:
        return dataset
    message = (
        f"left out {len(dataset.weak)} recordings that allow several classes: only --recipe everyday learns from those"
    )
    on_event(training_events.LABELS.event(message))
    return replace(dataset, weak=[])


def _advise(recipe: Recipe, dataset: Dataset, job: Job, on_event: EventHandler) -> None:
    """On the user's own recordings."""
    if dataset.origin.credit != OWN_CREDIT:
        return
    warn_of_suspects(dataset.recordings, on_event)
    warn_of_no_background(dataset.recordings, on_event)
    settings = read_bundle(job.start_from).front_end if job.start_from else recipe.front_end(dataset)
    warn_of_unused_gyroscope(dataset.recordings, settings.width, on_event)
    wearers = len(set(dataset.subjects))
    if job.start_from and settings.causal and wearers <= FEW_WEARERS:
        message = (
            "from so few wearers, `edgehar teach` mostly does better on a new one, and takes seconds. Try it first"
        )
        on_event(training_events.FEW_WEARERS.event(message))


def _hold_out(dataset: Dataset, share: float, aim: Aim | None) -> tuple[Dataset, Dataset, list[Annotated], str]:
    """With the whole recordings that are held out, if events are to be scored."""
    if aim:
        return hold_out_whole(dataset, list(aim.labels), DETECTOR_PARTS)
    if has_time_between(dataset.recordings):
        with suppress(EdgeharError):  # then windows can still be held out
            return hold_out_whole(dataset, [label for label in dataset.labels if label != NONE], round(1 / share))
    training, validation, held_by = hold_out(dataset, share)
    return training, validation, [], held_by


def _final_decision(
    calibration: DecisionSettings, bundle: Bundle, policy: DecisionPolicy, dataset: Dataset
) -> DecisionSettings:
    decision = replace(calibration, quiet_labels=bundle.decision.quiet_labels, switch_chance=policy.switch_chance)
    if policy.still_motion and dataset.weak:
        return replace(decision, still_motion=policy.still_motion, quiet_labels=())
    return decision


def train(
    recipe: Recipe,
    dataset: Dataset,
    job: Job,
    on_event: EventHandler,
    engines: tuple[str, ...] = ("onnx", "tflite"),
    fresh: bool = False,
    aim: Aim | None = None,
) -> Bundle:
    check_labels(dataset.labels)
    dataset, policy = usable_part(recipe, job.suited(dataset), on_event), recipe.policy
    if aim:
        aim.check(dataset.labels)
    _advise(recipe, dataset, job, on_event)
    training, validation, held_whole, held_by = _hold_out(dataset, policy.held_share, aim)
    validation = validation.thinned(MOST_WINDOWS)
    refit = len(dataset) <= policy.refit_up_to and not aim  # a point holds only for the model that it was chosen for
    runs = [run_path(recipe, job, part) for part in (training, dataset)]
    for run in runs if fresh else []:
        discard(run)

    on_event(
        training_events.STAGE.event(f"Fitting on {len(training)} windows, with {len(validation)} held out by {held_by}")
    )
    fitted = recipe.fit(training, replace(job, checkpoint=runs[0].with_suffix(".pt")))
    formats = _exportable(fitted, ("onnx",) if refit else engines, on_event)
    bundle, checked = _verified_bundle(fitted, formats, training, validation, on_event)
    scores, embeddings, _ = _outputs(bundle, validation)
    decision = calibrated(
        bundle, scores, embeddings, validation.targets, policy.known_kept if dataset.weak else KNOWN_KEPT
    )
    held_out: dict[str, Any] = metrics.summary(validation.targets, scores[: len(validation)])
    on = (WHOLES_HELD_OUT if held_whole else HELD_OUT)[held_by]
    held_out |= {"on": on, "windows": len(validation), "classes": len(np.unique(validation.targets))}
    scored = replace(bundle, decision=_final_decision(decision, bundle, policy, dataset))
    traces = traces_of(open_core(scored, "onnx"), held_whole) if held_whole else []

    if refit:
        on_event(training_events.STAGE.event(f"Fitting on all {len(dataset)} windows"))
        fitted = recipe.fit(dataset, replace(job, checkpoint=runs[1].with_suffix(".pt")))
        on_event(training_events.STAGE.event("Exporting and verifying"))
        formats = _exportable(fitted, engines, on_event)
        bundle, checked = _verified_bundle(fitted, formats, dataset, validation, on_event)
    origin = dataset.origin
    card = {
        "data": origin.name,
        "credit": origin.credit,
        "terms": origin.terms,
        "orientation": ANY_ORIENTATION if bundle.front_end.causal else origin.orientation,
        "settings": {item.name: getattr(recipe, item.name) for item in fields(recipe) if item.repr},
        "seed": job.seed,
        "edgehar": __version__,
        "held_out": held_out,
        "exports": {" ".join(key): {"loss": each.loss, "agreement": each.agreement} for key, each in checked.items()},
        "recording_digests": sorted({recording.digest for recording in dataset.recordings})[:5000],
    }
    if origin.name != "wharf" and not dataset.weak:
        card["own_labels"] = True
    if job.start_from:
        earlier = read_bundle(job.start_from).card
        card["started_from"] = job.start_from.name
        card |= {
            key: f"{card[key]} From {job.start_from.name}: {earlier[key]}"
            for key in ("credit", "terms")
            if key in earlier
        }
    bundle = replace(bundle, decision=_final_decision(decision, bundle, policy, dataset), card=card)
    if aim:
        return with_points(bundle, traces, aim, on, on_event)
    if traces:
        return with_bout_scores(
            bundle, traces, [label for label in activities_in(held_whole) if label in bundle.labels], on
        )
    return bundle
