"""The latency tool on plain ONNX and TFLite files."""

import json

import numpy as np
import pytest
from onnx import TensorProto, helper

import edgehar as library
from edgehar.profiling import bench_files, file_report
from edgehar.profiling.compare import compare
from edgehar.profiling.file_inputs import choose_shapes, parse_shapes
from edgehar.runtime.engines.plain import Tensor
from tests.bundle.test_loops import write_loop
from tests.importing.models import KERAS, tensor, write_onnx
from tests.support import edgehar, refusal

QUICKLY = ("--windows", 20, "--paced-seconds", 0.02, "--hop", 0.01)


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """Of a model of words, with two inputs of open sizes, and of a recurrent one."""
    folder = tmp_path_factory.mktemp("bench")
    nodes = [
        helper.make_node("Gather", ["table", "words"], ["vectors"]),
        helper.make_node("MatMul", ["vectors", "table"], ["mixed"]),
        helper.make_node("Mul", ["mixed", "gain"], ["y"]),
    ]
    inputs = [tensor("words", ["n", "length"], TensorProto.INT64), tensor("gain", [1])]
    words = write_onnx(folder / "<b>.onnx", nodes, inputs, [tensor("y", None)], table=np.ones((512, 512), np.float32))
    files = ("--report", folder / "a.html", "--trace", folder / "a.json")
    result = edgehar(
        "bench", "--model", words, KERAS / "lstm.float.tflite", "--threads", "1,2", *QUICKLY, *files, "--json"
    )
    return json.loads(result.stdout), result.stderr, folder


def test_files_and_threads_are_set_side_by_side(measured):
    report, said, _ = measured
    runs = [(each["backend"], each["threads"]) for each in report["results"]]
    assert runs == [("onnx", 1), ("onnx", 2), ("tflite", 1), ("tflite", 2)]
    assert said.count("words is (?, ?), and was given (1, 128). --shape sets it") == 1
    for result in report["results"]:
        times = result["back_to_back"]["stages_us"]["total"]
        assert 0 < times["p50"] <= times["p99"] <= times["max"] and result["paced"]["windows"] == 2
        assert min(result["start_up_ms"].values()) > 0 and result["peak_memory_mb"] > 10


def test_the_costliest_operator_is_named(measured):
    costliest = [each["operators"][0]["operator"] for each in measured[0]["results"] if each["threads"] == 1]
    assert costliest == ["MatMul", "WHILE"]


def test_its_text_page_trace_and_comparison(measured):
    report, _, folder = measured
    assert "lstm.float.tflite, 2 threads: float32 (1, 50, 6)" in file_report.as_text(report)
    page = (folder / "a.html").read_text()
    assert "&lt;b&gt;.onnx" in page and "<b>" not in page
    assert sum(each["ph"] == "X" for each in json.loads((folder / "a.json").read_text())["traceEvents"]) >= 4 * 7
    lines, regressions = compare(report, report)
    assert (len(lines), regressions) == (4 * 3, 0)


def plan_of(*paths, **changes):
    settings = {"threads": [1], "providers": [], "delegate": None, "windows": 20, "paced_seconds": 0}
    return bench_files.FilePlan(list(paths), **settings | changes)


def test_a_shape_can_be_set_and_a_missing_provider_is_said():
    events = []
    plan = plan_of(KERAS / "conv1d.onnx", providers=["cuda"], shapes=parse_shapes(["4x50x3"]))
    (result,) = bench_files.bench_files(plan, events.append)[0]["results"]
    assert result["inputs"][0]["shape"] == [4, 50, 3] and "not usable here" in events[-1].message


@pytest.mark.parametrize(
    ("declared", "chosen"),
    [((None, 3, None, None), (1, 3, 224, 224)), ((None, None, 6), (1, 128, 6)), ((2, 5), (2, 5)), ((), ())],
)
def test_open_sizes_get_usual_ones(declared, chosen):
    assert choose_shapes([Tensor("x", declared, "float32")], {}) == [chosen]


@pytest.mark.parametrize("text", ["1,9,4", "y=1,9,3", "1,0,3", "1,9", "1,999999999999,3"])
def test_a_shape_that_does_not_fit_is_refused(text):
    with pytest.raises(library.EdgeharError, match="--shape"):
        choose_shapes([Tensor("x", (1, None, 3), "float32")], parse_shapes([text]))


def test_a_file_that_cannot_run_fails_the_command_but_not_the_others():
    message = refusal("bench", "--model", KERAS / "lstm.flex.tflite", KERAS / "conv1d.int8.tflite", *QUICKLY)
    assert "measuring conv1d.int8.tflite" in message and "Flex operators" in message.splitlines()[-1]


def test_a_model_that_never_ends_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(bench_files, "LONGEST_START", 1)
    path = write_loop(tmp_path / "a.onnx", 0, helper.make_node("Neg", ["before"], ["after"]))
    with pytest.raises(library.EdgeharError, match="may loop without end"):
        bench_files.bench_files(plan_of(path), lambda event: None)
