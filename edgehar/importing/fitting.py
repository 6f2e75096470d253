"""What labelled recordings add to an imported model: a score, a check of its description, int8 and calibration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.errors import EdgeharError
from edgehar.events.import_events import SLIP
from edgehar.events.training_events import LABELS, QUANTIZATION
from edgehar.importing.bundling import BACKGROUND, with_test_answers
from edgehar.importing.description import Description
from edgehar.importing.layout import Layout
from edgehar.importing.onnx_file import OnnxFile
from edgehar.importing.quantizing import MOST_LOSS, QUANTIZERS, require_quantizer
from edgehar.importing.slips import find_slip
from edgehar.inputs.recordings.recording import Recording
from edgehar.messages import EventHandler
from edgehar.native.decide import DecisionSettings
from edgehar.native.signal import FrontEnd
from edgehar.runtime.core import open_core
from edgehar.runtime.engines.plain import reason_of
from edgehar.teaching.calibration import calibrated, quiet_labels

MOST_WINDOWS = 5000
CALIBRATION_WINDOWS = 300
"""For the ranges of int8."""
NEAR_CHANCE = 0.2
"""Of the way from chance to perfect."""
SCORED_ON = "the recordings given to import, which it may have been trained on"


class Windows(NamedTuple):
    tracks: np.ndarray
    targets: np.ndarray


def _windows_of(bundle: Bundle, recordings: Sequence[Recording], on_event: EventHandler) -> Windows:
    settings = bundle.front_end
    found = {recording.label for recording in recordings}
    usable = [recording for recording in recordings if recording.label in bundle.labels]
    if not usable:
        raise EdgeharError(
            f"--data has none of the model's labels. It has: {', '.join(sorted(found)[:20])}. Spell --labels alike."
        )
    if others := sorted(found - set(bundle.labels)):
        on_event(LABELS.event(f"not scored, as the model lacks them: {', '.join(others)}"))
    samples = sum(recording.seconds for recording in usable) * settings.rate
    stride = max(min(settings.hop, settings.window), int(samples / MOST_WINDOWS))
    front_end = FrontEnd(settings)
    tracks = [front_end.windows(recording.samples, recording.rate, stride) for recording in usable]
    targets = np.repeat([bundle.labels.index(recording.label) for recording in usable], [len(each) for each in tracks])
    if not len(targets):
        raise EdgeharError(f"no recording in --data lasts a window of {settings.seconds:g} s. Check --model-rate.")
    return Windows(np.concatenate(tracks), targets)


def _answers(bundle: Bundle, engine: str, precision: str, windows: Windows) -> np.ndarray:
    return open_core(bundle, engine, precision).outputs(windows.tracks)[0].argmax(1)


def _with_int8(bundle: Bundle, engine: str, windows: Windows, on_event: EventHandler) -> Bundle:
    """With that engine's float model in int8 too, if it passes the gate that edgehar's own models do."""
    spread = windows.tracks[:: len(windows.tracks) // CALIBRATION_WINDOWS + 1]
    calibration = FrontEnd(bundle.front_end).batch(spread)[0]
    original = _answers(bundle, engine, "float", windows)
    try:
        require_quantizer(engine, bundle.models[engine, "float"])
        model = QUANTIZERS[engine](bundle.models[engine, "float"], calibration)
        if engine == "onnx" and OnnxFile(model).precision != "int8":
            raise EdgeharError("it has no layer that the quantizer knows")
        trial = replace(bundle, models=bundle.models | {(engine, "int8"): model})
        rounded = _answers(trial, engine, "int8", windows)
    except Exception as error:  # the quantizers share no exception type
        on_event(QUANTIZATION.event(f"no int8 {engine} model was made: {reason_of(error)}"))
        return bundle
    loss = float((original == windows.targets).mean() - (rounded == windows.targets).mean())
    if loss > MOST_LOSS + 1e-9:
        message = f"the int8 {engine} model loses {100 * loss:.1f} points, and is left out. The float one will be used"
        on_event(QUANTIZATION.event(message))
        return bundle
    measured = {f"{engine} int8": {"loss": loss, "agreement": float((rounded == original).mean())}}
    return replace(trial, card=bundle.card | {"exports": bundle.card.get("exports", {}) | measured})


def _with_score(bundle: Bundle, answers: np.ndarray, targets: np.ndarray) -> Bundle:
    present = np.unique(targets)
    f1 = [
        2 * np.sum(answers[targets == each] == each) / (np.sum(answers == each) + np.sum(targets == each))
        for each in present
    ]
    score = {
        "accuracy": float((answers == targets).mean()),
        "macro_f1": float(np.mean(f1)),
        "on": SCORED_ON,
        "windows": len(targets),
        "classes": len(present),
    }
    return replace(bundle, card=bundle.card | {"held_out": score})


def _is_near_chance(answers: np.ndarray, targets: np.ndarray) -> bool:
    present = np.unique(targets)
    chance = 1 / len(present)
    balanced = np.mean([np.mean(answers[targets == each] == each) for each in present])
    return bool(balanced < chance + NEAR_CHANCE * (1 - chance)) if len(present) > 1 else bool(balanced < NEAR_CHANCE)


def fit_to_recordings(
    bundle: Bundle, description: Description, layout: Layout, recordings: Sequence[Recording], on_event: EventHandler
) -> Bundle:
    """A model that seems wrongly described is only scored: what is fitted to wrong answers would hide them."""
    if len(description.labels) == 1:  # all else is its other class, or no false alarm would count
        recordings = [each if each.label in bundle.labels else replace(each, label=BACKGROUND) for each in recordings]
        if all(each.label == BACKGROUND for each in recordings):
            raise EdgeharError(f"--data has no recording of {description.labels[0]!r}. Spell --labels as it does.")
    windows = _windows_of(bundle, recordings, on_event)
    core = open_core(bundle)
    answers = core.outputs(windows.tracks)[0].argmax(1)
    details = {}
    doubt = None
    if slip := find_slip(core, description, layout, windows.tracks, windows.targets):
        details = slip._asdict()
        doubt = (
            f"with {slip.flags} it scores far better: {slip.better_accuracy:.0%} against {slip.accuracy:.0%} "
            "(balanced accuracy). If that is how it was trained, import it again so"
        )
    elif _is_near_chance(answers, windows.targets):
        doubt = "it scores little better than chance. Check --model-rate, --mean, --std, and how the sensor was worn"
    if doubt:
        on_event(SLIP.event(f"{doubt}. Confidence, unknown and int8 were left out", details))
        return _with_score(replace(bundle, card=bundle.card | {"doubt": doubt}), answers, windows.targets)

    for engine, precision in list(bundle.models):
        if precision == "float":
            bundle = _with_int8(bundle, engine, windows, on_event)
    scores, _, motion = open_core(bundle).outputs(windows.tracks)
    # A class that the recordings lack may be motionless too.
    unseen = tuple(label for index, label in enumerate(bundle.labels) if index not in windows.targets)
    decision = replace(
        calibrated(bundle, scores, None, windows.targets),
        still_motion=DecisionSettings.still_motion,
        quiet_labels=quiet_labels(bundle.labels, windows.targets, motion) + unseen,
    )
    return with_test_answers(_with_score(replace(bundle, decision=decision), scores.argmax(1), windows.targets))
