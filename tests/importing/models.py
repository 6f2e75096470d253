"""The Keras files that tools/release/build_keras_models.py made, small ONNX files, and how the tests run a model."""

import json
from functools import cache

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from edgehar.training.import_api import import_model
from tests.support import ROOT, write_csv
from tools.rigs import activities
from tools.rigs.activities import LABELS, RATE

KERAS = ROOT / "tests/importing/keras"
KERAS_CLASSES = json.loads((KERAS / "answers.json").read_text())["classes"]
STANDARDISED = {"mean": [-0.2, 0.5, 0.1, 0, 0, 0], "std": [0.5, 0.3, 0.5, 0.9, 0.6, 0.7]}
unseen_routine = cache(activities.unseen_routine)


def imported(model, labels=LABELS, **keywords):
    """The model, and what was said as it was imported."""
    events = []
    return import_model(model, labels, **{"rate": RATE, "on_event": events.append, **keywords}), events


def from_keras(name, **keywords):
    described = STANDARDISED if "lstm" in name or "gru" in name else {"units": "m/s2"}
    labels = "scrub" if "sigmoid" in name else LABELS
    return imported(KERAS / name, **{"labels": labels, **described, **keywords})


def classes_given(model, rate=RATE):
    """For each window of the unseen routine, from a sensor at that rate."""
    stream = model.new_stream(rate, smooth=False)
    decisions = stream.push(unseen_routine(rate)) + stream.finish()
    return np.array([model.labels.index(decision.label) for decision in decisions])


def write_recordings(folder):
    """Synthetic, at twice the models' rate."""
    random = np.random.default_rng(2)
    t = np.arange(8 * 2 * RATE) / (2 * RATE)
    for index, label in enumerate(LABELS):
        for person in range(8):
            write_csv(folder / label / f"p{person}_1.csv", activities.bout(index, t, random), 2 * RATE)
    return folder


def tensor(name, shape, kind=TensorProto.FLOAT):
    return helper.make_tensor_value_info(name, kind, shape)


def write_onnx(path, nodes, inputs, outputs, **constants):
    weights = [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()]
    graph = helper.make_graph(nodes, "test", inputs, outputs, weights)
    opsets = [helper.make_opsetid("", 17), *(helper.make_opsetid(node.domain, 1) for node in nodes if node.domain)]
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=8), path)
    return path


def write_dense(path, shape, weights, last="Identity"):
    """One dense layer on its flattened input."""
    nodes = [
        helper.make_node("Reshape", ["x", "row"], ["flat"]),
        helper.make_node("MatMul", ["flat", "weights"], ["logits"]),
        helper.make_node(last, ["logits"], ["y"]),
    ]
    weights = np.asarray(weights, np.float32)
    return write_onnx(path, nodes, [tensor("x", shape)], [tensor("y", None)], row=[1, -1], weights=weights)
