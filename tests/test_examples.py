"""Everything in examples/, run as its docstring says."""

import sys

import pytest

import edgehar as library
from tests.support import ROOT, edgehar, run, write_csv
from tests.teaching.movements import RATE, examples, performance, waving

EXAMPLES = ROOT / "examples"


@pytest.fixture
def postures(tmp_path):
    for label, way in {"forward": [0, 0, 1], "sideways": [0, 1, 0]}.items():
        for seed in range(2):
            write_csv(tmp_path / f"data/{label}/me_{seed}.csv", waving(way, seed), RATE)
    return tmp_path / "data"


def test_teach_arrays(tmp_path):
    assert run(sys.executable, EXAMPLES / "teach_arrays.py", cwd=tmp_path).stdout == "accuracy: 1.0\n"
    assert library.load(tmp_path / "taught.ehar").labels == ("scrub", "stir")


def test_react_to_gestures(tmp_path):
    for number, (samples, label) in enumerate(zip(*examples(), strict=True)):
        write_csv(tmp_path / f"data/{label}/me_{number}.csv", samples, RATE)
    source = write_csv(tmp_path / "a.csv", performance(["chop", "circle"])[0], RATE)
    assert run(sys.executable, EXAMPLES / "react_to_gestures.py", tmp_path / "data", source).stdout == "chop\ncircle\n"


def test_own_network_from_python(postures, tmp_path):
    assert run(sys.executable, EXAMPLES / "own_network.py", postures, cwd=tmp_path).stdout == "accuracy: 1.0\n"
    for backend in ("onnx", "tflite"):
        model = library.load(tmp_path / "own.ehar", backend=backend, precision="int8")
        assert {each.label for each in model.new_stream(RATE).push(waving([0, 1, 0], 5))} == {"sideways"}


def test_own_network_as_a_recipe(postures, tmp_path):
    flags = ["--recipe", EXAMPLES / "own_network.py", "--set", "epochs=5", "--no-tflite"]
    assert "100" in edgehar("train", postures, *flags, "--out", tmp_path / "own.ehar").stdout
