"""A bundle as plain files: its models with a description of their input, and a folder for a microcontroller."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.messages import RESERVED_LABELS, Event, EventHandler
from edgehar.native.signal import FrontEnd
from edgehar.runtime.core import open_core

_PACKAGE = Path(__file__).parent.parent
_HEADER = """\
/* Written by edgehar export. docs/microcontrollers.md shows how to use it. */
#ifndef EHAR_MODEL_H
#define EHAR_MODEL_H

#ifdef __cplusplus
extern "C" {{
#endif

#include "ehar_decider.h"
#include "ehar_port.h"
#include "ehar_stream.h"

#define EHAR_MODEL_WINDOW {window}
#define EHAR_MODEL_CHANNELS {channels}
#define EHAR_MODEL_TRACKS {tracks}
#define EHAR_MODEL_SAMPLE_WIDTH {width}
#define EHAR_MODEL_CLASSES {classes}
#define EHAR_MODEL_SCORES {scores}
#define EHAR_MODEL_EMBEDDING {embedding}
#define EHAR_MODEL_BYTES {size}

static const ehar_settings ehar_model_front_end = {settings};

extern const unsigned char ehar_model_tflite[EHAR_MODEL_BYTES];
extern const ehar_decider_settings ehar_model_decision;
extern const char *const ehar_model_labels[EHAR_MODEL_CLASSES + EHAR_RESERVED_LABELS];

#ifdef __cplusplus
}}
#endif

#endif
"""
_ENUMS = {"gravity": "(ehar_gravity_method)", "channels": "(ehar_signal)"}
_DOUBLES = ("rate", "filter_cutoff")
_FLOATS = ("clip", "limit", "mahony", "knee", "offset", "scale")


def _c_float(value: float) -> str:
    return f"{float(np.float32(value))!r}f"


def _c_string(text: str) -> str:
    """Anything but plain letters is escaped, so that no label can end the string or form a trigraph."""
    return (
        '"'
        + "".join(
            chr(byte) if (chr(byte).isalnum() and byte < 128) or byte in b"_ " else f"\\{byte:03o}"
            for byte in text.encode()
        )
        + '"'
    )


def _c_array(declaration: str, items: list[str], per_line: int) -> str:
    lines = (", ".join(items[first : first + per_line]) for first in range(0, len(items), per_line))
    return f"{declaration} = {{\n    " + ",\n    ".join(lines) + "\n};\n"


def _c_settings(fields: dict[str, Any]) -> str:
    """In the struct's order and without designators, which older C++ lacks."""

    def literal(name: str, value: Any) -> str:
        if isinstance(value, list):
            return "{" + ", ".join(literal(name, item) for item in value) + "}"
        return (
            repr(float(value))
            if name in _DOUBLES
            else _c_float(value)
            if name in _FLOATS
            else f"{_ENUMS.get(name, '')}{value}"
        )

    return "{\n" + "".join(f"    {literal(name, value)}, /* {name} */\n" for name, value in fields.items()) + "}"


def _model_source(bundle: Bundle) -> str:
    rule, arrays = (
        bundle.decision,
        {name: bundle.arrays[name] for name in ("head", "prototypes") if name in bundle.arrays},
    )
    parts = ['#include "ehar_model.h"\n']
    model = [str(byte) for byte in bundle.models["tflite", "int8"]]
    parts.append(_c_array("__attribute__((aligned(16))) const unsigned char ehar_model_tflite[]", model, 24))
    parts.append(
        _c_array("const char *const ehar_model_labels[]", [*map(_c_string, (*bundle.labels, *RESERVED_LABELS))], 4)
    )
    parts.append(
        _c_array("static const uint8_t quiet[]", [str(int(label in rule.quiet_labels)) for label in bundle.labels], 24)
    )
    parts += [
        _c_array(f"static const float {name}[]", [*map(_c_float, array.flat)], 4) for name, array in arrays.items()
    ]
    fields = {name: _c_float(value) for name, value in asdict(rule).items() if type(value) in (int, float)}
    fields |= {name: name for name in (*arrays, "quiet")} | {"classes": "EHAR_MODEL_CLASSES"}
    fields |= {"embedding_size": "EHAR_MODEL_EMBEDDING", "prototype_count": str(len(arrays.get("prototypes", ())))}
    parts.append(
        _c_array("const ehar_decider_settings ehar_model_decision", [f".{k} = {v}" for k, v in fields.items()], 1)
    )
    return "\n".join(parts)


def _microcontroller_files(bundle: Bundle, scores: int, embedding: int) -> dict[str, bytes | str]:
    settings = bundle.front_end
    header = _HEADER.format(
        window=settings.length,
        channels=len(settings.channels),
        tracks=math.ceil(FrontEnd(settings).storage / settings.length),
        width=settings.width,
        classes=len(bundle.labels),
        scores=scores,
        embedding=embedding,
        size=len(bundle.models["tflite", "int8"]),
        settings=_c_settings(settings.c_fields()),
    )
    csrc = _PACKAGE / "csrc" if (_PACKAGE / "csrc").is_dir() else _PACKAGE.parent / "csrc"  # installed, or a checkout
    sources = {f"mcu/csrc/{path.name}": path.read_bytes() for path in sorted(csrc.glob("*/ehar_*.[ch]"))}
    return {"mcu/ehar_model.h": header, "mcu/ehar_model.c": _model_source(bundle), **sources}


def export_files(bundle: Bundle, on_event: EventHandler) -> dict[str, bytes | str]:
    """Their contents, by path."""
    engine = open_core(bundle).engine
    scores, embedding = engine.scores.size, 0 if engine.embedding is None else engine.embedding.size
    description = {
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
            Event("export", "this bundle was taught: its labels come from `head` in model.json, not from `scores`")
        )
        description["head"] = {"scores": "rows · (embedding / |embedding|, 1)", "rows": bundle.arrays["head"].tolist()}
    files: dict[str, bytes | str] = {
        f"model.{kind}.{name}": model for (name, kind), model in sorted(bundle.models.items())
    }
    files["model.json"] = json.dumps(description, indent=1, ensure_ascii=False)
    if ("tflite", "int8") not in bundle.models or bundle.front_end.features:
        on_event(
            Event("export", "no microcontroller folder: that needs an int8 TFLite model without spectral features")
        )
        return files
    return files | _microcontroller_files(bundle, scores, embedding)
