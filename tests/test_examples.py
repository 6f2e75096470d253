"""Everything in examples/, run as its docstring says."""

import subprocess
import sys

import numpy as np
import pytest

import edgehar as library
from tests.days.test_report import RATE as DAY_RATE
from tests.days.test_report import write_dated
from tests.runtime import wearers
from tests.sinks.test_mqtt import Broker
from tests.support import ROOT, edgehar, run, write_csv
from tests.teaching.movements import RATE, examples, performance, waving
from tools.rigs.builds import compile_c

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


def test_own_detector(tmp_path):
    edgehar("export", "everyday", "--out", tmp_path)
    mcu, samples = tmp_path / "mcu", wearers.doing(("rest", 8))
    words = ["cc", f"-I{mcu}", f"-I{mcu}/csrc", EXAMPLES / "own_detector.c", *mcu.glob("csrc/*.c")]
    samples[148:153, 2] = 5
    text = "".join(f"{x} {y} {z}\n" for x, y, z in samples)
    assert run(compile_c(tmp_path / "knocks", *words, own_headers=False), input=text).stdout == "knock at 3.0 s\n"


def test_query_history_and_daily_steps(tmp_path):
    walk = write_dated(tmp_path / "walk.csv", wearers.doing(("walk", 300), rate=DAY_RATE))
    edgehar("watch", walk, "--history", tmp_path / "me.db")
    by_hour = run(sys.executable, EXAMPLES / "query_history.py", tmp_path / "me.db").stdout.split()
    by_day = run(sys.executable, EXAMPLES / "daily_steps.py", walk, cwd=tmp_path).stdout.split()
    assert (
        by_day == by_hour[::2] and int(by_day[1]) == pytest.approx(555, rel=0.03) and (tmp_path / "week.html").exists()
    )


def test_log_sets(tmp_path):
    workout = np.vstack([wearers.curls(10), wearers.doing(("walk", 30)), wearers.curls(6, 4)])
    rows = run(sys.executable, EXAMPLES / "log_sets.py", write_csv(tmp_path / "a.csv", workout, wearers.RATE)).stdout
    assert [row.split(",")[2] for row in rows.split()] == ["repetitions", "10", "6"]


def test_hear_falls(tmp_path):
    path = write_csv(tmp_path / "a.csv", wearers.falling()[0], wearers.RATE)
    with Broker(tmp_path) as broker:
        command = ["timeout", "60", sys.executable, EXAMPLES / "hear_falls.py", "127.0.0.1", str(broker.port)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listener:
            assert listener.stdout.readline() == "listening\n"
            edgehar(
                "run",
                path,
                "--model",
                "everyday",
                "--measure",
                "falls",
                "--mqtt",
                f"mqtt://127.0.0.1:{broker.port}/wrist",
            )
            said = listener.stdout.readline()
            listener.terminate()
    assert said.startswith("fall: ") and "stayed down" in said
