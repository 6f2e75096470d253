"""What the model is given, what is made of its answer, and what is refused."""

import numpy as np
import pytest
from onnx import TensorProto, helper
from scipy import signal

import edgehar
from edgehar.importing.description import Description
from edgehar.importing.layout import find_layout
from edgehar.runtime.engines.tflite_graph import Graph
from tests.importing.models import (
    KERAS,
    KERAS_CLASSES,
    classes_given,
    from_keras,
    imported,
    tensor,
    unseen_routine,
    write_dense,
    write_onnx,
)
from tools.rigs.activities import RATE


def last_input(model, samples):
    model.new_stream(RATE).push(samples)
    return model._core.engine.window[0]


def test_units_order_sign_and_standardising_are_as_described(tmp_path):
    path = write_dense(tmp_path / "a.onnx", ["n", 50, 7], np.ones((350, 4)))
    mean = np.arange(7) * 10.0
    std = np.arange(1, 8) * 100.0
    model, _ = imported(path, channels="gyro,az,-ax,ay,magnitude", units="mg", gyro_units="deg/s", mean=mean, std=std)
    samples = unseen_routine(RATE)[:50]
    x, y, z = samples[:, :3].T * 1000
    expected = np.column_stack([np.degrees(samples[:, 3:]), z, -x, y, np.sqrt(x * x + y * y + z * z)])
    np.testing.assert_allclose(last_input(model, samples), (expected - mean) / std, atol=1e-4)


@pytest.mark.parametrize("method", ["streaming", "zero-phase"])
def test_gravity_is_removed_as_scipy_removes_it(tmp_path, method):
    path = write_dense(tmp_path / "a.onnx", [1, 50, 3], np.ones((150, 4)))
    model, _ = imported(path, gravity="removed", gravity_filter=method, gravity_cutoff=0.5)
    samples = unseen_routine(RATE)[:500, :3]
    b, a = signal.butter(3, 0.5, fs=RATE)
    window = samples[-50:]
    gravity = signal.lfilter(b, a, samples, 0)[-50:] if method == "streaming" else signal.filtfilt(b, a, window, 0)
    np.testing.assert_allclose(last_input(model, samples), window - gravity, atol=2e-3)


@pytest.mark.parametrize(
    ("shape", "given", "expected"),
    [
        ((None, 128, 3), {}, (128, 3, False)),
        ((1, 6, 100), {}, (100, 6, True)),
        ((None, 80, 3, 1), {}, (80, 3, False)),
        ((1, 3, 1, 90), {}, (90, 3, True)),
        ((128, 3), {}, (128, 3, False)),
        ((128, None, 3), {}, (128, 3, False)),
        ((None, None, 3), {"window": 2.56}, (128, 3, False)),
        ((None, 4, 1, 32, 9), {}, (128, 9, False)),
        ((1, 9, 128), {}, (128, 9, True)),
        ((1, 100, 1), {}, (100, 1, False)),
        ((1, 714), {"channels": ("acc", "gyro")}, (119, 6, False)),
        ((1, 300), {"window": 2, "channels_first": True}, (100, 3, True)),
    ],
)
def test_the_window_and_its_order_come_from_the_shape(shape, given, expected):
    layout = find_layout(shape, Description(("a", "b"), 50, **given))
    assert (layout.window, layout.channels, layout.channels_first) == expected


@pytest.mark.parametrize(
    ("last", "outputs"), [("Identity", 3), ("Softmax", 3), ("LogSoftmax", 3), ("Identity", 1), ("Sigmoid", 1)]
)
def test_logits_and_probabilities_give_the_same_confidence(tmp_path, last, outputs):
    weights = np.random.default_rng(0).normal(0, 0.1, (150, outputs))
    model, _ = imported(
        write_dense(tmp_path / "a.onnx", [1, 50, 3], weights, last), "abc"[:outputs].replace("b", ",b,")
    )
    samples = unseen_routine(RATE)[:50, :3]
    stream = model.new_stream(RATE)
    stream.push(samples)
    odds = np.exp(samples.ravel() @ weights)
    expected = odds / odds.sum() if outputs > 1 else np.r_[1, odds] / (1 + odds)
    assert model.labels == (("a", "b", "c") if outputs > 1 else ("none", "a"))
    np.testing.assert_allclose(list(stream.probabilities.values()), expected, atol=0.003)


def test_an_onnx_model_with_int8_at_both_ends(tmp_path):
    nodes = [
        helper.make_node("DequantizeLinear", ["x", "scale", "zero"], ["values"]),
        helper.make_node("ReduceMean", ["values"], ["means"], axes=[1], keepdims=0),
        helper.make_node("QuantizeLinear", ["means", "scale", "zero"], ["y"]),
    ]
    ends = [tensor("x", [1, 50, 3], TensorProto.INT8)], [tensor("y", [1, 3], TensorProto.INT8)]
    model, _ = imported(write_onnx(tmp_path / "a.onnx", nodes, *ends, scale=np.float32(0.02), zero=np.int8(5)), "x,y,z")
    samples = unseen_routine(RATE)[:50, :3]
    last_input(model, samples)
    np.testing.assert_allclose(model._core.engine.scores[0], samples.mean(0), atol=0.02)


def test_what_was_assumed_is_said_and_kept_on_the_card():
    model, events = imported(KERAS / "lstm.onnx", units="g")
    assert "rad/s" in model.card["assumed"] and "--model-units" not in model.card["assumed"]
    assert model.card["assumed"] in events[1].message
    assert "lstm.onnx" in model.card["imported"] and "Not known" in model.card["terms"]


def test_a_still_wrist_keeps_the_models_own_label():
    model, _ = from_keras("conv1d.onnx")
    assert model.new_stream(RATE).push(np.tile([-0.9, 0.3, 0.2], (50, 1)))[0].label in model.labels


def test_an_int8_range_that_does_not_suit_the_units_is_named():
    assert "slip" in [event.kind for event in from_keras("conv1d.int8.tflite", units="mg")[1]]
    assert "slip" not in [event.kind for event in from_keras("conv1d.int8.tflite")[1]]


def dense(shape, values, classes=4):
    return lambda path: write_dense(path, shape, np.ones((values, classes)))


def one_node(operator, inputs=("x",), kind=TensorProto.FLOAT, **attributes):
    node = helper.make_node(operator, inputs, ["y"], **attributes)
    return lambda path: write_onnx(
        path, [node], [tensor(name, [1, 50, 3]) for name in inputs], [tensor("y", None, kind)]
    )


def bytes_named(name, content):
    def write(path):
        path.with_name(name).write_bytes(content)
        return path.with_name(name)

    return write


def keras(name):
    return lambda path: KERAS / name


def random_scores(path):
    nodes = [helper.make_node("RandomNormal", [], ["y"], shape=[1, 4])]
    return write_onnx(path, nodes, [tensor("x", [1, 50, 3])], [tensor("y", None)])


def two_heads(path):
    nodes = [helper.make_node(f"Reduce{name}", ["x"], [name], axes=[1]) for name in ("Mean", "Max")]
    return write_onnx(path, nodes, [tensor("x", [1, 50, 3])], [tensor("Mean", None), tensor("Max", None)])


@pytest.mark.parametrize(
    ("make", "keywords", "message"),
    [
        (keras("lstm.flex.tflite"), {}, "Flex operators.*batch_size=1"),
        (one_node("Mine", domain="com.example"), {}, "custom operator 'Mine'.*standard operators"),
        (keras("conv1d.onnx"), {"labels": "a,b,c"}, "gives 4 scores, but 3 labels"),
        (keras("conv1d.int8.tflite"), {"labels": "a"}, "gives 4 scores, but 1 label was"),
        (keras("sigmoid.onnx"), {}, "but 4 labels"),
        (keras("conv1d.onnx"), {"labels": "a,b,c,still"}, "reserved"),
        (keras("conv1d.onnx"), {"labels": "a,b,c,a"}, "all different"),
        (one_node("Add", ("acc", "gyro")), {}, "2 inputs.*Wrap it"),
        (dense([1, 561], 561), {}, "561 hand-made features"),
        (dense([1, 43], 43), {}, "one row of 43.*Train on windows"),
        (dense([1, 150], 150), {}, "flattened window, say so with --channels"),
        (dense([1, 50, 9], 450), {}, "9 channels.*--channels body,gyro,acc"),
        (dense([1, 32, 32, 3], 3072), {}, "looks like an image"),
        (dense([8, 50, 3], 1200), {}, "batch of 1"),
        (dense(["n", "time", 3], 150), {}, "any length.*--window"),
        (one_node("ArgMax", kind=TensorProto.INT64), {}, "only its chosen class"),
        (one_node("Relu"), {}, "each time step"),
        (random_scores, {}, "two answers to one window"),
        (two_heads, {"labels": "x,y,z"}, "Mean, Max. Choose one with --output"),
        (keras("conv1d.onnx"), {"window": 5}, "50 samples, which is 2 s"),
        (keras("conv1d.onnx"), {"channels": "acc,gyro"}, "names 6 channels"),
        (keras("conv1d.onnx"), {"channels": "acx"}, "no channel 'acx'"),
        (keras("conv1d.onnx"), {"mean": [1, 2]}, "--mean has 2 numbers"),
        (keras("conv1d.onnx"), {"std": 0}, "--std positive"),
        (keras("conv1d.onnx"), {"units": "furlongs"}, "--model-units is g"),
        (keras("conv1d.onnx"), {"rate": float("nan")}, "--model-rate"),
        (keras("missing.onnx"), {}, "cannot read"),
        (bytes_named("a.onnx", b""), {}, "not an ONNX or TFLite file"),
        (bytes_named("a.h5", b"\x89HDF\r\n"), {}, "TFLiteConverter"),
        (bytes_named("a.onnx", (KERAS / "gru.onnx").read_bytes()[:3000]), {}, "cut off or damaged"),
        (bytes_named("a.tflite", (KERAS / "gru.float.tflite").read_bytes()[:3000]), {}, "cut off or damaged"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cure(tmp_path, make, keywords, message):
    with pytest.raises(edgehar.EdgeharError, match=message):
        imported(make(tmp_path / "a.onnx"), **keywords)


def test_one_of_several_outputs_can_be_chosen(tmp_path):
    model, _ = imported(two_heads(tmp_path / "a.onnx"), "x,y,z", output="Max")
    np.testing.assert_allclose(last_input(model, unseen_routine(RATE)[:50]).max(0), model._core.engine.scores[0])


@pytest.mark.parametrize("shape", [[1, 50, 3, 1], [1, 150]])
def test_a_tflite_input_of_another_shape_is_given_the_same_window(tmp_path, shape):
    graph = Graph((KERAS / "conv1d.int8.tflite").read_bytes())
    outer = graph.like(graph.main.inputs[0], shape, "outer")
    graph.main.operators.insert(0, graph.reshape(outer, graph.main.inputs[0]))
    graph.main.inputs = [outer]
    (tmp_path / "a.tflite").write_bytes(graph.packed())
    model, _ = imported(tmp_path / "a.tflite", units="m/s2", channels="acc")
    assert "".join(map(str, classes_given(model))) == KERAS_CLASSES["conv1d.int8.tflite"]
