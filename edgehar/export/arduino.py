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
from edgehar.native.decide import RULE_ARRAYS
from edgehar.native.detect import RATE
from edgehar.native.library import ffi
from edgehar.native.signal import FrontEnd

NAME = "edgehar_model"
# By their codes in TensorFlow Lite's schema, as MicroMutableOpResolver's methods name them.
_OPERATORS = {
    0: "Add", 1: "AveragePool2D", 2: "Concatenation", 3: "Conv2D", 4: "DepthwiseConv2D", 6: "Dequantize",
    9: "FullyConnected", 14: "Logistic", 17: "MaxPool2D", 18: "Mul", 19: "Relu", 21: "Relu6", 22: "Reshape",
    25: "Softmax", 28: "Tanh", 34: "Pad", 39: "Transpose", 40: "Mean", 41: "Sub", 45: "StridedSlice", 65: "Slice",
    74: "Sum", 82: "ReduceMax", 114: "Quantize",
}  # fmt: skip
_DENSE = 9
CODE_BYTES = {True: 16_000, False: 25_000}
"""Of the front end and decision on a Cortex-M4, at most, by whether the model is causal. A test holds them to it."""
MEASURE_CODE_BYTES = {"steps": 1000, "falls": 11_000, "repetitions": 4500, "sleep": 3000}
"""With their weights, at most."""
GAIT_CODE_BYTES = 15_000
"""Which steps and repetitions share."""
FIXED_RAM = 2800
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
depends=Chirale_TensorFlowLite, ArduinoBLE, Arduino_LSM9DS1, Arduino_BMI270_BMM150
includes={NAME}.h
"""


def memory(bundle: Bundle, graph: Graph, measures: Sequence[str] = ()) -> dict[str, int]:
    """Bytes, without the interpreter's code and the board's own libraries."""
    settings, gesture_rows = bundle.front_end, len(bundle.arrays.get("gesture_rows", ()))
    tables = sum(bundle.arrays[name].nbytes for name in (*RULE_ARRAYS, "gesture_rows") if name in bundle.arrays)
    buffers = (
        16 * FrontEnd(settings, graph.step_rows).storage + int(str(graph.defines["STATE_BYTES"])) + 16 * gesture_rows
    )
    buffers += 0 if graph.step_rows else 4 * settings.length * len(settings.channels)
    buffers += 0 if settings.causal else 4 * FrontEnd(settings).scratch_floats
    extra_code = 2000 * ("posture_head" in bundle.arrays) + 2000 * bool(gesture_rows)
    extra_code += sum(MEASURE_CODE_BYTES[name] for name in measures)
    extra_code += GAIT_CODE_BYTES * bool({"steps", "repetitions"} & set(measures))
    buffers += sum(ffi.sizeof(f"ehar_{name}") for name in measures)
    buffers += ffi.sizeof("ehar_detectors") * bool(measures or gesture_rows) + ffi.sizeof("ehar_spotter") * bool(
        gesture_rows
    )
    buffers += ffi.sizeof("ehar_detection") * len(measures)
    buffers += ffi.sizeof("ehar_resampler") * (bool(measures) and settings.rate != RATE)
    return {
        "model": len(graph.model) + tables,
        "code": CODE_BYTES[settings.causal] + extra_code,
        "arena": graph.arena,
        "state": FIXED_RAM + buffers + 12 * len(bundle.labels),
    }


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
    lean = b"#define EHAR_NO_HEALTH\n" + b"#define EHAR_CAUSAL_ONLY\n" * bundle.front_end.causal
    sources["ehar_common.h"] = lean + c_sources("signal")["ehar_common.h"]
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
