"""A bundle as an Arduino library, with an example that classifies on the board."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Sequence

from edgehar import __version__
from edgehar.bundle.contents import Bundle
from edgehar.bundle.screening import tflite_operators
from edgehar.errors import EdgeharError
from edgehar.export.c_model import TEMPLATES, Graph, c_sources, model_files, read_graph
from edgehar.measures import find_measures
from edgehar.measures.base import Measure
from edgehar.native.decide import RULE_ARRAYS
from edgehar.native.detect import RATE
from edgehar.native.library import ffi
from edgehar.native.signal import FrontEnd

NAME = "edgehar_model"
# By their codes in TensorFlow Lite's schema, as MicroMutableOpResolver's methods name them.
_OPERATORS = {
    0: "Add", 1: "AveragePool2D", 2: "Concatenation", 3: "Conv2D", 4: "DepthwiseConv2D", 6: "Dequantize",
    9: "FullyConnected", 14: "Logistic", 17: "MaxPool2D", 18: "Mul", 19: "Relu", 21: "Relu6", 22: "Reshape",
    25: "Softmax", 28: "Tanh", 34: "Pad", 39: "Transpose", 40: "Mean", 41: "Sub", 43: "Squeeze", 45: "StridedSlice",
    49: "Split", 65: "Slice", 70: "ExpandDims", 74: "Sum", 77: "Shape", 82: "ReduceMax", 83: "Pack", 88: "Unpack",
    114: "Quantize",
}  # fmt: skip
_DENSE = 9
CODE_BYTES = {True: 16_000, False: 25_000}
"""Of the front end and decision on a Cortex-M4, at most, by whether the model is causal. A test holds them to it."""
GAIT_CODE_BYTES = 15_000
"""Which the measures that use the gait share."""
PART_CODE_BYTES = 2000
"""Of each of the posture head, the gestures' spotter and the operating points' rule."""
FIXED_RAM = 3500
FLOAT_BYTES = 4
# The interpreter's library spells its own name with that capital L, and `depends` must match it.
_PROPERTIES = f"""\
name={NAME}
version={__version__}
author=edgehar
maintainer=edgehar
sentence=An activity model from edgehar export, with its front end.
paragraph=model.json, beside this library, has the terms of the data that it learnt from.
category=Data Processing
url=
architectures=mbed_nano
depends=Chirale_TensorFLowLite, ArduinoBLE, Arduino_LSM9DS1, Arduino_BMI270_BMM150
includes={NAME}.h
"""


def _code_bytes(bundle: Bundle, measures: Sequence[type[Measure]]) -> int:
    parts = ["posture_head" in bundle.arrays, bool(bundle.gestures), bool(bundle.operating_points)]
    code = CODE_BYTES[bundle.front_end.causal] + PART_CODE_BYTES * sum(parts)
    code += sum(measure.flash_bytes for measure in measures)
    return code + GAIT_CODE_BYTES if any(measure.uses_gait for measure in measures) else code


def _state_bytes(bundle: Bundle, graph: Graph, measures: Sequence[str]) -> int:
    settings = bundle.front_end
    state = FIXED_RAM + 3 * FLOAT_BYTES * len(bundle.labels) + int(str(graph.defines["STATE_BYTES"]))
    state += ffi.sizeof("ehar_triple") * FrontEnd(settings, graph.step_rows).storage
    state += (ffi.sizeof("ehar_occurrence") + 3 * ffi.sizeof("ehar_detection")) * len(bundle.operating_points)
    state += sum(ffi.sizeof(f"ehar_{name}") + ffi.sizeof("ehar_detection") for name in measures)
    if not graph.step_rows:
        state += FLOAT_BYTES * settings.length * len(settings.channels)
    if not settings.causal:
        state += FLOAT_BYTES * FrontEnd(settings).scratch_floats
    if bundle.gestures:
        state += ffi.sizeof("ehar_spotter") + 2 * ffi.sizeof("ehar_path") * len(bundle.arrays["gesture_rows"])
    if measures or bundle.gestures:
        state += ffi.sizeof("ehar_detectors")
    if measures and settings.rate != RATE:
        state += ffi.sizeof("ehar_resampler")
    return state


def memory(bundle: Bundle, graph: Graph, measures: Sequence[str] = ()) -> dict[str, int]:
    """Bytes, without the interpreter's code and the board's own libraries."""
    tables = sum(bundle.arrays[name].nbytes for name in (*RULE_ARRAYS, "gesture_rows") if name in bundle.arrays)
    return {
        "model": len(graph.model) + tables,
        "code": _code_bytes(bundle, find_measures(measures)),
        "arena": graph.arena,
        "state": _state_bytes(bundle, graph, measures),
    }


def _switches(bundle: Bundle) -> bytes:
    """They leave out the code that this model does not need."""
    applies = {
        "EHAR_NO_HEALTH": True,
        "EHAR_NO_EPOCHS": True,
        "EHAR_CAUSAL_ONLY": bundle.front_end.causal,
        "EHAR_NO_CAUSAL": not bundle.front_end.causal,
        "EHAR_NO_POSTURE": "posture_head" not in bundle.arrays,
        "EHAR_NO_OCCURRENCES": not bundle.operating_points,
    }
    return "".join(f"#define {name}\n" for name, wanted in applies.items() if wanted).encode()


def arduino_files(bundle: Bundle, measures: Sequence[str] = ()) -> tuple[dict[str, bytes | str], str]:
    """The library as a folder and as a zip archive, and what it needs."""
    if ("tflite", "int8") not in bundle.models or bundle.front_end.features or bundle.front_end.has_rotation:
        raise EdgeharError("--arduino needs an int8 TFLite model of acceleration alone, without spectral features.")
    graph = read_graph(bundle)
    if unknown := (codes := tflite_operators(graph.model)[0]) - _OPERATORS.keys():
        raise EdgeharError(
            f"the network uses TFLite operator {min(unknown)}, which --arduino cannot register. Use mcu/."
        )
    additions = ", ".join(f"(resolver).Add{_OPERATORS[code]}()" for code in sorted(codes))
    sources: dict[str, bytes | str] = {
        **c_sources("signal", "decide", measures=measures),
        **model_files(bundle, graph, measures),
    }
    sources["ehar_common.h"] = _switches(bundle) + c_sources("signal")["ehar_common.h"]
    present = "".join(f"#define EHAR_MODEL_HAS_{name.upper()}\n" for name in measures)
    sources[f"{NAME}.h"] = (
        f'#include "ehar_classifier.h"\n\n{present}#define EHAR_MODEL_OPERATORS {len(codes)}\n'
        f"#define EHAR_MODEL_ADD_OPERATORS(resolver) ({additions})\n"
    )
    files = {f"{NAME}/src/{name}": content for name, content in sources.items()}
    files[f"{NAME}/library.properties"] = _PROPERTIES
    files[f"{NAME}/examples/Nano33BleLabels/Nano33BleLabels.ino"] = (TEMPLATES / "Nano33BleLabels.ino").read_bytes()
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    kb = {name: f"{size / 1000:.0f} KB" for name, size in memory(bundle, graph, measures).items()}
    needs = (
        f"Flash: {kb['model']} of model and at most {kb['code']} of front end. RAM: {kb['arena']} of arena and "
        f"{kb['state']} of front end. TensorFlow Lite Micro's own code and the board's libraries come on top."
    )
    if _DENSE in codes:
        needs += (
            " Chirale_TensorFlowLite 2.0.0 misreads this export's dense layers a little: export on a 64-bit system."
        )
    return files | {f"{NAME}.zip": packed.getvalue()}, needs
