"""docs/your-model.md, run as it is written, and what else an imported bundle must work with."""

import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from torch import nn

import edgehar as library
from edgehar.cli.import_model import _labels
from edgehar.common.storage import write_atomically
from edgehar.export.c_model import read_graph
from edgehar.export.files import export_files
from tests.export.test_micro import RATE as MICRO_RATE
from tests.export.test_micro import on_tflite_micro
from tests.importing.models import KERAS, from_keras, unseen_routine, write_recordings
from tests.support import ROOT, agreement, labels_of, refusal, run, write_csv
from tools.rigs.activities import BOUT_SECONDS, LABELS

SHELL = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/your-model.md").read_text(encoding="utf-8"), re.DOTALL)


def test_its_commands(tmp_path):
    shutil.copy(KERAS / "conv1d.float.tflite", tmp_path / "model.tflite")
    shutil.copy(KERAS / "lstm.onnx", tmp_path)
    write_csv(tmp_path / "walk.csv", unseen_routine(100)[: 100 * (BOUT_SECONDS - 1), :3], 100)
    write_recordings(tmp_path / "data")
    first, _, checked, timed = (run("sh", "-ec", each, cwd=tmp_path, env=SHELL).stdout for each in blocks("sh"))
    assert "imported      from model.tflite" in first
    assert set(labels_of("\n".join(re.findall(r"(?m)^\{.*", first)))) == {"walk"}
    assert "(tflite float, tflite int8). Accuracy" in checked
    assert ".scores_are_probabilities = 1" in (tmp_path / "exported/mcu/ehar_model.c").read_text()
    assert "costliest operators" in timed and (tmp_path / "latency.html").exists()


def test_its_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = blocks("python")
    exec(code, {"network": nn.Sequential(nn.Conv1d(3, 4, 50), nn.Flatten())})
    assert library.load("mine.ehar", backend="tflite").labels == LABELS


@pytest.mark.parametrize("name", ["conv1d.uint8.tflite", "sigmoid.int8.tflite"])
def test_tflite_micro_gives_an_imported_models_labels(name, tmp_path):
    model, _ = from_keras(name)
    bundle = model._core.bundle
    for path, content in export_files(bundle, print).items():
        write_atomically(tmp_path / "mcu/src" / Path(path).name, content)
    samples = unseen_routine(MICRO_RATE)[: 80 * MICRO_RATE, :3].copy()
    labels, _ = on_tflite_micro(read_graph(bundle), tmp_path / "mcu/src", samples)
    expected = [decision.label for decision in model.new_stream(MICRO_RATE).push(samples)]
    assert set(expected) == set(model.labels) and agreement(labels, expected) >= 0.97


def test_a_fused_lstm_gets_no_microcontroller_folder():
    events = []
    files = export_files(from_keras("fused_lstm.int8.tflite")[0]._core.bundle, events.append)
    assert set(files) == {"model.int8.tflite", "model.json"} and "unrolled" in events[0].message


def test_measures_work_beside_an_imported_model():
    model, _ = from_keras("conv1d.int8.tflite")
    samples = np.tile(unseen_routine(100)[: 100 * BOUT_SECONDS], (4, 1))
    plain = model.classify(samples, 100)
    measured = model.classify(samples, 100, measure="all")
    assert list(plain.label) == list(measured.label) and measured.steps[-1] > 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_labels_from_a_file_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "labels.txt").write_bytes("gå\r\n run, fast \r\n\r\n".encode(encoding))
    assert _labels(str(tmp_path / "labels.txt")) == ("gå", "run, fast")


def test_the_sensors_flags_are_not_taken_for_the_models(tmp_path):
    words = ["import", KERAS / "conv1d.onnx", "--labels", "a,b,c,d", "--model-rate", 25, "--out", tmp_path / "a.ehar"]
    assert "give --model-units" in refusal(*words, "--units", "mg") and not list(tmp_path.iterdir())
    assert "edgehar import" in refusal("run", "-", "--model", KERAS / "conv1d.onnx", input="")
