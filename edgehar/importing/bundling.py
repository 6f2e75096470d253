"""A bundle from the files of one foreign model, and its description."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace

from edgehar.bundle.contents import Bundle, check_labels
from edgehar.events.import_events import IMPORTED, SLIP
from edgehar.importing.adapting import Adapted, Source
from edgehar.importing.description import Description
from edgehar.messages import EventHandler
from edgehar.native.decide import DecisionSettings
from edgehar.native.settings import ACCELERATION, FrontEndSettings
from edgehar.runtime.core import open_core
from edgehar.runtime.engines.plain import shape_text

BACKGROUND = "none"
"""The other class of a model that has one label."""
LIKELY_RANGE = (0.7, 17.0)
"""g that a quantized input may span: enough for gravity, and no more than a wearable's accelerometer reads."""


def labels_of(description: Description) -> tuple[str, ...]:
    labels = description.labels
    if len(labels) == 1:
        labels = (BACKGROUND, *labels)
    check_labels(labels)
    return labels


def make_bundle(source: Source, models: Sequence[Adapted], description: Description, on_event: EventHandler) -> Bundle:
    """`models` compute the same, on different engines.

    It says neither `still` nor `unknown`: without recordings, nothing shows which of its classes are motionless.
    """
    first = models[0]
    layout = first.layout
    front_end = description.front_end(layout.window, layout.channels, layout.channels_first)
    bundle = Bundle(
        labels=labels_of(description),
        front_end=front_end,
        models={(each.engine, each.precision): each.model for each in models},
        decision=DecisionSettings(still_motion=0.0, scores_are_probabilities=first.probabilities),
    )
    assumed = description.assumptions(layout.channels)
    if layout.flat and description.channels_first is None:
        assumed.append("the channels of each sample lie together (--channels-first)")
    on_event(IMPORTED.event(_reading(source, first, front_end)))
    if assumed:
        on_event(IMPORTED.event(f"assumed that {'; '.join(assumed)}"))
    _check_range(first, front_end, on_event)
    card = {
        "imported": f"from {source.name}, SHA-256 {hashlib.sha256(source.content).hexdigest()[:16]}",
        "data": "Not known: it was trained elsewhere.",
        "terms": "Not known: those of the model and of its training data apply.",
        "orientation": "Not known. Wear the sensor where it was in training, and turned the same way.",
        "assumed": "; ".join(assumed),
    }
    return with_test_answers(replace(bundle, card=card))


def with_test_answers(bundle: Bundle) -> Bundle:
    """Runs each model as a device will. Probabilities are not kept: they can turn on the last bit of an input."""
    answers = {}
    for engine, precision in bundle.models:
        answer = open_core(bundle, engine, precision).engine.answer_to_test_input()
        if not bundle.decision.scores_are_probabilities:
            answers[f"check_{engine}_{precision}"] = answer
    return replace(bundle, arrays=bundle.arrays | answers)


def _reading(source: Source, model: Adapted, front_end: FrontEndSettings) -> str:
    order = "first" if front_end.channels_first else "last"
    gives = f"{model.values} {'probabilities' if model.probabilities else 'logits'}"
    if model.values == 1:
        gives = f"the last label's {'probability' if model.probabilities else 'logit'}"
    return (
        f"{source.name} takes {model.taken.dtype} {shape_text(model.taken.shape)}: {front_end.window} samples "
        f"({front_end.seconds:g} s) of {len(front_end.channels)} channels, channels {order}. It gives {gives}"
    )


def _check_range(model: Adapted, front_end: FrontEndSettings, on_event: EventHandler) -> None:
    """A quantized input keeps the range of the data that it was calibrated on."""
    if model.input_limit is None or not set(front_end.channels) <= set(ACCELERATION):
        return
    pairs = zip(front_end.scale, front_end.offset, strict=True)
    span = max(model.input_limit / abs(scale) + abs(offset) for scale, offset in pairs)
    if not LIKELY_RANGE[0] <= span <= LIKELY_RANGE[1]:
        message = f"as described, the model's int8 input reaches {span:.3g} g, which is unlikely."
        on_event(SLIP.event(f"{message} Check --model-units and --std"))
