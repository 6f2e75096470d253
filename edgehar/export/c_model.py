"""A bundle as C, for a microcontroller."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.bundle.screening import is_recurrent, screen
from edgehar.errors import EdgeharError
from edgehar.measures import find_measures, measure_names
from edgehar.messages import RESERVED_LABELS
from edgehar.native.decide import RULE_ARRAYS
from edgehar.native.detect import RATE
from edgehar.native.gestures import patience_rows
from edgehar.native.signal import FrontEnd
from edgehar.runtime.engines import engine_module, is_installed

_PACKAGE = Path(__file__).parent.parent
TEMPLATES = Path(__file__).with_name("templates")
_HEADER = """\
/* Written by edgehar export. docs/microcontrollers.md shows how to use it. */
#ifndef EHAR_MODEL_H
#define EHAR_MODEL_H

#ifdef __cplusplus
extern "C" {{
#endif

#include "ehar_chain.h"
#include "ehar_spotter.h"
{includes}
{defines}

static const ehar_settings ehar_model_front_end = {settings};

extern const unsigned char ehar_model_tflite[EHAR_MODEL_BYTES];
/* The graph that ehar_classifier runs: that one with its dense layers as convolutions, which every version of
 * TensorFlow Lite Micro computes rightly. A causal model's takes a hop at a time. */
extern const unsigned char *const ehar_model_graph;
extern const ehar_decider_settings ehar_model_decision;
extern const char *const ehar_model_labels[EHAR_MODEL_CLASSES + EHAR_RESERVED_LABELS];
extern const ehar_gestures ehar_model_gestures;
extern const char *const ehar_model_gesture_names[];
/* By a detection's detector, and then its kind. */
extern const char *const *const ehar_model_event_names[];
extern const ehar_occurrence_settings ehar_model_operating_points[];

#ifdef __cplusplus
}}
#endif

#endif
"""
ARENA_SPARE = 3072
"""Bytes of TFLite Micro's arena beside the tensors: for its own records, on a 64-bit host at the most."""
_HOST_ONLY = ("batch",)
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


class Graph(NamedTuple):
    """The int8 TFLite graph that a microcontroller runs."""

    model: bytes
    step_rows: int
    defines: dict[str, object]
    arena: int


def _bytes(name: str, model: bytes) -> str:
    return _c_array(f"__attribute__((aligned(16))) {name}[]", [str(byte) for byte in model], 24)


def unfit_for_microcontroller(bundle: Bundle) -> str | None:
    """The reason, with its cure."""
    if any(engine == "tflite" and is_recurrent(engine, model) for (engine, _), model in bundle.models.items()):
        return "that needs a model with no loop or fused LSTM. Convert it with its recurrent layers unrolled"
    if ("tflite", "int8") not in bundle.models and "imported" in bundle.card:
        return "that needs an int8 TFLite model. Import one, or import a float one with --data"
    if ("tflite", "int8") not in bundle.models or bundle.front_end.features:
        return "that needs an int8 TFLite model without spectral features"
    return None if is_installed("tflite") else "that needs LiteRT. Run: pip install ai-edge-litert"


def read_graph(bundle: Bundle) -> Graph:
    if reason := unfit_for_microcontroller(bundle):
        raise EdgeharError(f"this bundle cannot go on a microcontroller: {reason}.")
    step = bundle.steps.get("tflite")
    screen("tflite", model := step or bundle.models["tflite", "int8"])
    lite = engine_module("tflite")
    with suppress(ImportError):  # tflite-runtime, on 32-bit ARM, has no schema to edit a graph with
        from edgehar.runtime.engines.tflite_graph import dense_as_convolutions

        model = dense_as_convolutions(model)
    interpreter = lite.open_interpreter(model, 1, [])
    inputs, outputs, ours = (
        interpreter.get_input_details(),
        interpreter.get_output_details(),
        lite.outputs_in_order(interpreter),
    )
    if step and (not bundle.stepping or inputs[0]["shape"][2] != bundle.front_end.hop + bundle.stepping.overlap):
        return read_graph(replace(bundle, steps={}))  # it was cut for another hop

    def sizes(tensors: list[dict[str, Any]]) -> list[int]:
        return [int(np.prod(tensor["shape"])) for tensor in tensors]

    def listed(values: Iterable[object]) -> str:
        return "{" + ", ".join(map(str, values)) + "}"

    ends, pasts = [inputs[0], *ours], sizes(inputs[1:])
    defines = {
        "SCORES": sizes(ours)[0],
        "EMBEDDING": sum(sizes(ours)[1:]),
        "INPUTS": len(inputs),
        "OUTPUTS": len(outputs),
        "SCORES_OUTPUT": [output["index"] for output in outputs].index(ours[0]["index"]),
        "SCALES": listed(_c_float(end["quantization"][0]) for end in ends),
        "ZERO_POINTS": listed(end["quantization"][1] for end in ends),
        "STEP_ROWS": (rows := inputs[0]["shape"][2] if step else 0),
        "STATE_BYTES": sum(pasts),
        "PAST_BYTES": listed(pasts or [0]),
        "HELD_BYTES": listed(sizes(outputs[2:]) or [0]),
    }
    tensors = interpreter.get_tensor_details()
    moving = sorted(sizes([each for each in tensors if each["dtype"] == np.int8 and list(each["shape"][:1]) == [1]]))
    channels = sum(sizes([each for each in tensors if each["dtype"] == np.int32]))  # the biases: a scale for each
    alive = sum(moving) if step else sum(moving[-3:])
    return Graph(model, int(rows), defines, -(-(alive + 8 * channels + 64 * len(tensors) + ARENA_SPARE) // 1024) * 1024)


def _model_source(bundle: Bundle, graph: Graph, measures: Sequence[str]) -> str:
    rule, arrays = bundle.decision, {name: bundle.arrays[name] for name in RULE_ARRAYS if name in bundle.arrays}
    parts = [
        '#include "ehar_model.h"\n',
        _bytes("const unsigned char ehar_model_tflite", bundle.models["tflite", "int8"]),
    ]
    parts += [_bytes("static const unsigned char graph", graph.model)]
    parts.append("const unsigned char *const ehar_model_graph = graph;\n")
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
    fields["scores_are_probabilities"] = str(int(rule.scores_are_probabilities))
    fields |= {name: name for name in (*arrays, "quiet")} | {"classes": "EHAR_MODEL_CLASSES"}
    fields |= {"embedding_size": "EHAR_MODEL_EMBEDDING", "prototype_count": str(len(arrays.get("prototypes", ())))}
    parts.append(
        _c_array("const ehar_decider_settings ehar_model_decision", [f".{k} = {v}" for k, v in fields.items()], 1)
    )
    return "\n".join(parts + _gesture_source(bundle) + _event_names_source(measures) + _operating_points_source(bundle))


def _event_names_source(measures: Sequence[str]) -> list[str]:
    parts = []
    for measure in find_measures(measures):
        names = [_c_string(kind.name) for kind in measure.events]
        parts.append(_c_array(f"static const char *const {measure.name}_events[]", [*names, "0"], 4))
    lists = [f"{name}_events" for name in measures]
    return [*parts, _c_array("const char *const *const ehar_model_event_names[]", [*lists, "0"], 4)]


def _operating_points_source(bundle: Bundle) -> list[str]:
    entries = []
    for point in bundle.operating_points:
        fields = point.c_fields(bundle.labels, bundle.front_end.seconds, bundle.decision)
        named = [f".{name} = {value if name == 'label' else _c_float(value)}" for name, value in fields.items()]
        entries.append("{" + ", ".join(named) + "}")
    return [_c_array("const ehar_occurrence_settings ehar_model_operating_points[]", entries, 1)] if entries else []


def _gesture_source(bundle: Bundle) -> list[str]:
    names = _c_array("const char *const ehar_model_gesture_names[]", [*map(_c_string, bundle.gestures), "0"], 4)
    if not bundle.gestures:
        return [names]
    examples, rows = bundle.arrays["gesture_examples"], bundle.arrays["gesture_rows"]
    entries = [f"{{{a:.0f}, {b:.0f}, {_c_float(c)}, {_c_float(d)}}}" for a, b, c, d in examples]
    fields = ["examples", "rows", *map(str, (len(examples), len(rows), patience_rows(bundle.front_end.rate)))]
    return [
        names,
        _c_array("static const ehar_example examples[]", entries, 1),
        _c_array("static const float rows[]", [*map(_c_float, rows.flat)], 6),
        _c_array("const ehar_gestures ehar_model_gestures", fields, 5),
    ]


def model_files(bundle: Bundle, graph: Graph, measures: Sequence[str] = ()) -> dict[str, bytes | str]:
    settings = bundle.front_end
    defines = {
        "WINDOW": settings.length,
        "CHANNELS": len(settings.channels),
        "TRACKS": math.ceil(FrontEnd(settings).storage / settings.length),
        "SAMPLE_WIDTH": settings.width,
        "CLASSES": len(bundle.labels),
        "BYTES": len(bundle.models["tflite", "int8"]),
        "CAUSAL": int(settings.causal),
        "STORAGE": FrontEnd(settings, graph.step_rows).storage,
        "POSTURE": int("posture_head" in bundle.arrays),
        "GESTURE_ROWS": len(bundle.arrays.get("gesture_rows", ())),
        "OPERATING_POINTS": len(bundle.operating_points),
        "IDENTIFIER": _c_string(bundle.identifier),
        "ARENA": graph.arena,
        "MEASURE_COUNT": len(measures),
        "OWN_RESAMPLER": int(bool(measures) and settings.rate != RATE),
        "MEASURES(each)": " ".join(f"each({name})" for name in measures),
        **graph.defines,
    }
    lines = "\n".join(f"#define EHAR_MODEL_{name} {value}" for name, value in defines.items())
    includes = "".join(f'#include "ehar_{name}.h"\n' for name in measures)
    header = _HEADER.format(includes=includes, defines=lines, settings=_c_settings(settings.c_fields()))
    glue = {name: (TEMPLATES / name).read_bytes() for name in ("ehar_classifier.h", "ehar_classifier.c")}
    return {"ehar_model.h": header, "ehar_model.c": _model_source(bundle, graph, measures), **glue}


def c_sources(*folders: str, measures: Sequence[str] = ()) -> dict[str, bytes]:
    """With the detectors, but of the measures only those named."""
    csrc = _PACKAGE / "csrc" if (_PACKAGE / "csrc").is_dir() else _PACKAGE.parent / "csrc"  # installed, or a checkout
    left_out = tuple(f"ehar_{name}" for name in (*_HOST_ONLY, *measure_names()) if name not in measures)
    paths = (path for folder in (*folders, "detect") for path in sorted(csrc.glob(f"{folder}/ehar_*.[ch]")))
    return {path.name: path.read_bytes() for path in paths if not path.name.startswith(left_out)}
