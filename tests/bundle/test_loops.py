"""A loop runs only if the file shows that it ends and does not grow."""

import copy
from dataclasses import replace

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

import edgehar
from edgehar.bundle import protobuf
from edgehar.bundle.archive import write_bundle
from edgehar.bundle.loop_limits import GROWING, UNCOUNTED
from edgehar.bundle.onnx_fields import Graph as GraphFields
from edgehar.bundle.onnx_fields import Model, Node
from edgehar.bundle.screening import examine
from edgehar.runtime.engines.tflite_graph import KINDS, Graph, schema
from tests.importing.models import KERAS, from_keras, imported, tensor, write_onnx


@pytest.fixture(scope="module")
def bundles():
    return {"onnx": from_keras("gru.onnx")[0]._core.bundle, "tflite": from_keras("lstm.float.tflite")[0]._core.bundle}


class While:
    """The loop of Keras's LSTM, to be spoilt."""

    def __init__(self, model):
        self.graph = Graph(model)
        (self.loop,) = self.graph.operators(KINDS.WHILE)
        self.condition = self.graph.proto.subgraphs[self.loop.builtinOptions.condSubgraphIndex]
        self.body = self.graph.proto.subgraphs[self.loop.builtinOptions.bodySubgraphIndex]

    def within(self, subgraph, kind):
        return [operator for operator in subgraph.operators if self.graph.kind(operator) == kind]

    def counting(self):
        sums = self.within(self.body, KINDS.ADD)
        return [each for each in sums if self.body.tensors[each.outputs[0]].type == schema.TensorType.INT32]

    def set_constant(self, subgraph, index, *values):
        self.graph.proto.buffers.append(buffer := schema.BufferT())
        buffer.data = np.array(values, "<i4").view(np.uint8)
        subgraph.tensors[index].buffer = len(self.graph.proto.buffers) - 1

    def never_counts(self):
        self.set_constant(self.body, self.counting()[0].inputs[1], 0)

    def counts_only_to_six(self):
        for each in self.counting():
            each.builtinOptions.fusedActivationFunction = schema.ActivationFunctionType.RELU6

    def keeps_its_counters(self):
        self.body.outputs = [*self.body.inputs[:2], *self.body.outputs[2:]]

    def tests_the_wrong_way(self):
        for each in self.within(self.condition, KINDS.LESS):
            each.opcodeIndex = self.graph.code(KINDS.NOT_EQUAL)

    def counts_to_a_billion(self):
        self.set_constant(self.condition, self.within(self.condition, KINDS.LESS)[0].inputs[1], 10**9)

    def starts_a_billion_early(self):
        self.set_constant(self.graph.main, self.loop.inputs[0], -(10**9))

    def takes_any_shape(self):
        self.set_constant(self.body, self.body.operators[-1].inputs[1], 1, -1)

    def carries_gigabytes(self):
        self.set_constant(self.body, self.body.operators[-1].inputs[1], 1 << 15, 1 << 15)

    def runs_the_whole_model(self):
        self.loop.builtinOptions.bodySubgraphIndex = 0

    def holds_a_loop(self):
        self.body.operators[1].opcodeIndex = self.loop.opcodeIndex

    def overwrites_its_step(self):
        """The step's constant shares its bytes with a tensor to which 1 - 1 is written."""
        step = self.counting()[0].inputs[1]
        self.body.tensors.append(copy.copy(self.body.tensors[step]))
        subtract = schema.OperatorT()
        subtract.opcodeIndex = self.graph.code(KINDS.SUB)
        subtract.inputs = [step, step]
        subtract.outputs = [len(self.body.tensors) - 1]
        self.body.operators.insert(0, subtract)

    def reads_before_it_writes(self):
        self.body.operators.reverse()

    def keeps_state_in_a_variable(self):
        self.body.operators[1].opcodeIndex = self.graph.code(KINDS.ASSIGN_VARIABLE)

    def overwrites_its_counter(self):
        self.body.operators[1].outputs = self.counting()[0].outputs


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (While.never_counts, "need never end"),
        (While.counts_only_to_six, "need never end"),
        (While.keeps_its_counters, "need never end"),
        (While.tests_the_wrong_way, "need never end"),
        (While.counts_to_a_billion, "over 16384 steps"),
        (While.starts_a_billion_early, "over 16384 steps"),
        (While.takes_any_shape, "fixed shape"),
        (While.carries_gigabytes, "more state"),
        (While.runs_the_whole_model, "within another"),
        (While.holds_a_loop, "within another"),
        (While.overwrites_its_counter, "malformed"),
        (While.overwrites_its_step, "malformed"),
        (While.reads_before_it_writes, "malformed"),
        (While.keeps_state_in_a_variable, "fixed shape"),
    ],
)
def test_a_tflite_loop_in_a_bundle(bundles, tmp_path, spoil, cause):
    edited = While(bundles["tflite"].models["tflite", "float"])
    assert examine("tflite", edited.graph.packed()) == (None, True)
    spoil(edited)
    write_bundle(replace(bundles["tflite"], models={("tflite", "float"): edited.graph.packed()}), tmp_path / "a.ehar")
    with pytest.raises(edgehar.EdgeharError, match=cause):
        edgehar.load(tmp_path / "a.ehar")


def set_count(graph, loop, steps):
    (count,) = (each for each in graph.initializer if each.name == loop.input[0])
    count.CopyFrom(numpy_helper.from_array(np.array(steps), count.name))


def without_count(graph, loop):
    loop.input[0] = ""


def with_two_counts(graph, loop):
    graph.initializer.insert(0, numpy_helper.from_array(np.array(10**12), loop.input[0]))


def with_free_state(graph, loop):
    body = loop.attribute[0].g
    body.output[2].name = next(node.input[0] for node in body.node if node.output[0] == body.output[2].name)


def with_inner_loop(graph, loop):
    loop.attribute[0].g.node[0].op_type = "Loop"


def with_long_body(graph, loop):
    set_count(graph, loop, 16000)
    loop.attribute[0].g.node.extend(helper.make_node("Relu", ["x"], [f"spare_{n}"]) for n in range(100))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (without_count, "need never end"),
        (lambda graph, loop: set_count(graph, loop, 2**62), "over 16384 steps"),
        (with_two_counts, "malformed"),
        (with_free_state, "fixed shape"),
        (with_inner_loop, "within another"),
        (with_long_body, "operations in all"),
    ],
)
def test_an_onnx_loop_in_a_bundle(bundles, tmp_path, spoil, cause):
    model = onnx.load_from_string(bundles["onnx"].models["onnx", "float"])
    spoil(model.graph, next(node for node in model.graph.node if node.op_type == "Loop"))
    write_bundle(replace(bundles["onnx"], models={("onnx", "float"): model.SerializeToString()}), tmp_path / "a.ehar")
    with pytest.raises(edgehar.EdgeharError, match=cause):
        edgehar.load(tmp_path / "a.ehar")


def write_loop(path, count, step):
    """A loop on the window, and then the mean of each channel."""
    state = [tensor("number", [], TensorProto.INT64), tensor("on", [], TensorProto.BOOL), tensor("before", None)]
    nodes = [helper.make_node("Identity", ["on"], ["still_on"]), step]
    body = helper.make_graph(nodes, "body", state, [tensor("still_on", [], TensorProto.BOOL), tensor("after", None)])
    nodes = [
        helper.make_node("Loop", ["count" if count else "", "yes", "x"], ["last"], body=body),
        helper.make_node("ReduceMean", ["last"], ["y"], axes=[1], keepdims=0),
    ]
    return write_onnx(path, nodes, [tensor("x", [1, 50, 3])], [tensor("y", None)], count=count, yes=True)


@pytest.mark.parametrize("count", [0, 2**62])
def test_import_refuses_an_endless_onnx_loop_without_running_it(tmp_path, count):
    path = write_loop(tmp_path / "a.onnx", count, helper.make_node("Neg", ["before"], ["after"]))
    with pytest.raises(edgehar.EdgeharError, match=r"need never end.*unrolled"):
        imported(path, "x,y,z")


def test_import_refuses_an_endless_tflite_loop_without_running_it(tmp_path):
    edited = While((KERAS / "lstm.float.tflite").read_bytes())
    edited.never_counts()
    (tmp_path / "a.tflite").write_bytes(edited.graph.packed())
    with pytest.raises(edgehar.EdgeharError, match=r"need never end.*unrolled"):
        imported(tmp_path / "a.tflite")


def test_a_state_that_doubles_fails_at_its_first_step(tmp_path):
    path = write_loop(tmp_path / "a.onnx", 20, helper.make_node("Concat", ["before", "before"], ["after"], axis=1))
    with pytest.raises(edgehar.EdgeharError, match="cannot run"):
        imported(path, "x,y,z")


def test_a_field_that_the_engine_skips_cannot_hide_a_loop(tmp_path):
    model = write_loop(tmp_path / "a.onnx", 2**62, helper.make_node("Neg", ["before"], ["after"])).read_bytes()
    graph = protobuf.part(model, Model.GRAPH)
    nodes = [bytes(node) + protobuf.field(Node.OPERATOR, 0) for node in protobuf.each(graph, GraphFields.NODE)]
    graph = protobuf.without(graph, GraphFields.NODE) + protobuf.field(GraphFields.NODE, *nodes)
    model = protobuf.without(model, Model.GRAPH) + protobuf.field(Model.GRAPH, graph)
    assert onnx.load_from_string(model).graph.node[0].op_type == "Loop"
    assert examine("onnx", model).problem == GROWING


def write_scan(path, shape, step, operator="Scan"):
    """As `write_loop`, with a step for each row of zeros of that shape."""
    body = helper.make_graph([step], "body", [tensor("before", None), tensor("row", None)], [tensor("after", None)])
    nodes = [
        helper.make_node("ConstantOfShape", ["shape"], ["rows"]),
        helper.make_node(operator, ["x", "rows"], ["last"], body=body, num_scan_inputs=1),
        helper.make_node("ReduceMean", ["last"], ["y"], axes=[1], keepdims=0),
    ]
    return write_onnx(path, nodes, [tensor("x", [1, 50, 3])], [tensor("y", None)], shape=shape)


def test_a_scan_is_a_loop_too(tmp_path):
    negate = helper.make_node("Neg", ["before"], ["after"])
    assert imported(write_scan(tmp_path / "a.onnx", [20, 1], negate), "x,y,z")[0]._core.bundle.version == 3
    for operator in ("SequenceMap", "Scan"):
        endless = write_scan(tmp_path / "a.onnx", [2**50, 0], negate, operator)
        assert examine("onnx", endless.read_bytes()).problem == UNCOUNTED
    with pytest.raises(edgehar.EdgeharError, match="need never end"):
        imported(endless, "x,y,z")
    double = helper.make_node("Concat", ["before", "before"], ["after"], axis=1)
    with pytest.raises(edgehar.EdgeharError, match="cannot run"):
        imported(write_scan(tmp_path / "a.onnx", [5, 1], double), "x,y,z")


@pytest.mark.parametrize(("last_branch", "refused"), [(1, True), (4, False), (0, False)])
def test_a_decision_tree_may_not_lead_back_into_itself(tmp_path, last_branch, refused):
    tree = helper.make_node(
        "TreeEnsembleRegressor",
        ["x"],
        ["y"],
        domain="ai.onnx.ml",
        nodes_treeids=[0] * 5,
        nodes_nodeids=[5, 1, 2, 0, 4],
        nodes_modes=["BRANCH_LEQ"] * 3 + ["LEAF"] * 2,
        nodes_truenodeids=[4, 4, last_branch, 0, 0],
        nodes_falsenodeids=[1, 2, 0, 0, 0],
    )
    model = write_onnx(tmp_path / "a.onnx", [tree], [tensor("x", [1, 3])], [tensor("y", None)]).read_bytes()
    assert examine("onnx", model).problem == ("has a decision tree that leads back into itself" if refused else None)


def test_only_a_recurrent_model_needs_format_3(bundles):
    assert [bundle.version for bundle in bundles.values()] == [3, 3]
    versions = [from_keras(name)[0]._core.bundle.version for name in ("fused_lstm.int8.tflite", "conv1d.int8.tflite")]
    assert versions == [3, 1]
