"""A bundle as plain files: its models with a description of their input, and a folder for a microcontroller."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from edgehar.bundle.contents import Bundle
from edgehar.events import command_events
from edgehar.export.c_model import c_sources, model_files, read_graph, unfit_for_microcontroller
from edgehar.messages import EventHandler
from edgehar.runtime.core import open_core


def export_files(bundle: Bundle, on_event: EventHandler, measures: Sequence[str] = ()) -> dict[str, bytes | str]:
    """Their contents, by path."""
    engine = open_core(bundle).engine
    scores, embedding = engine.scores.size, 0 if engine.embedding is None else engine.embedding.size
    description: dict[str, Any] = {
        "input": {
            "shape": engine.window.shape,
            "value": "clip((signal / sqrt(|signal| + knee) - offset) * scale, ±limit); no root without a knee",
            "type": "float32, but int8 in model.int8.tflite, with the scale and zero point stated in that file",
        },
        "outputs": {"scores": scores, **({"embedding": embedding} if embedding else {})},
        **bundle.manifest(),
        "card": {key: value for key, value in bundle.card.items() if key != "recording_digests"},
    }
    if "head" in bundle.arrays:
        on_event(
            command_events.EXPORT.event(
                "this bundle was taught: its labels come from `head` in model.json, not from `scores`"
            )
        )
        description["head"] = {"scores": "rows · (embedding / |embedding|, 1)", "rows": bundle.arrays["head"].tolist()}
    files: dict[str, bytes | str] = {
        f"model.{kind}.{name}": model for (name, kind), model in sorted(bundle.models.items())
    }
    files |= {f"step.int8.{name}": model for name, model in sorted(bundle.steps.items())}
    if "posture_head" in bundle.arrays:
        description["head"]["posture_rows"] = bundle.arrays["posture_head"].tolist()
    files["model.json"] = json.dumps(description, indent=1, ensure_ascii=False)
    if reason := unfit_for_microcontroller(bundle):
        on_event(command_events.EXPORT.event(f"no microcontroller folder: {reason}"))
        return files
    files |= {f"mcu/{name}": content for name, content in model_files(bundle, read_graph(bundle), measures).items()}
    return files | {
        f"mcu/csrc/{name}": content
        for name, content in c_sources("signal", "decide", "wire", measures=measures).items()
    }
