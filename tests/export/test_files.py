import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.tools import flatbuffer_utils

import edgehar as library
from edgehar.bundle.archive import read_bundle, write_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.inputs.synthetic import synthetic_wrist
from tests.support import ROOT, edgehar, run
from tools.rigs.builds import compile_c

# Each has an Add... method in TFLite Micro's micro_mutable_op_resolver.h.
MICRO_OPERATORS = {"RESHAPE", "PAD", "CONV_2D", "AVERAGE_POOL_2D", "MAX_POOL_2D", "CONCATENATION", "FULLY_CONNECTED"}


def test_plain_files_run_without_edgehar_and_use_only_micro_operators(tmp_path):
    edgehar("export", "--out", tmp_path)
    described = json.loads((tmp_path / "model.json").read_text(encoding="utf-8"))
    session = onnxruntime.InferenceSession(tmp_path / "model.int8.onnx")
    scores, _ = session.run(None, {"window": np.zeros(described["input"]["shape"], np.float32)})
    assert scores.shape == (1, len(described["labels"]))
    names = {code: name for name, code in vars(schema.BuiltinOperator).items()}
    codes = flatbuffer_utils.read_model(str(tmp_path / "model.int8.tflite")).operatorCodes
    assert {names[code.builtinCode] for code in codes} == MICRO_OPERATORS


@pytest.mark.parametrize("source", [BUNDLED["wharf"], ROOT / "tests/formats/bundle-v1.ehar"])
def test_the_microcontroller_folder_gives_pythons_tensor_and_decision(tmp_path, source):
    bundle = read_bundle(source)
    write_bundle(replace(bundle, labels=tuple(f'{label} "*/??/ é\\' for label in bundle.labels)), tmp_path / "m.ehar")
    edgehar("export", tmp_path / "m.ehar", "--out", tmp_path)
    mcu, samples = tmp_path / "mcu", synthetic_wrist(5.5, 50)
    sources = [Path(__file__).with_name("mcu_main.c"), mcu / "ehar_model.c", *mcu.glob("csrc/*.c")]
    program = compile_c(tmp_path / "mcu_main", "cc", "-O1", f"-I{mcu}", f"-I{mcu / 'csrc'}", *sources)
    run("c++", "-fsyntax-only", "-Wall", "-Werror", f"-I{mcu / 'csrc'}", "-x", "c++", mcu / "ehar_model.h")

    model = library.load(tmp_path / "m.ehar", backend="tflite")
    (decision,), engine = model.new_stream(50).push(samples), model._core.engine
    (tmp_path / "input").write_bytes(samples[:260].tobytes() + engine.scores.tobytes() + engine.embedding.tobytes())
    label, confidence = run(program, tmp_path / "input", tmp_path / "output", encoding="utf-8").stdout.splitlines()
    output = (tmp_path / "output").read_bytes()
    np.testing.assert_allclose(np.frombuffer(output, np.float32, engine.window.size), engine.window.ravel(), atol=1e-5)
    assert output[engine.window.nbytes :] == bundle.models["tflite", "int8"]
    assert (label, float(confidence)) == (decision.label, pytest.approx(decision.confidence, abs=1e-4))
