"""Importing with labelled recordings."""

import numpy as np
import pytest

import edgehar
from edgehar.importing import fitting
from edgehar.native.decide import DecisionSettings
from tests.importing.models import from_keras, imported, write_dense, write_recordings
from tests.support import DATA, need
from tools.rigs.activities import RATE


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_recordings(tmp_path_factory.mktemp("recordings"))


def of_kind(events, kind):
    return [event for event in events if event.kind == kind]


@pytest.mark.parametrize("name", ["conv1d.float.tflite", "conv1d.onnx"])
def test_it_is_scored_calibrated_and_quantized(data, name):
    model, events = from_keras(name, data=data)
    assert not of_kind(events, "slip")
    assert model.precision == "int8" and model.card["exports"][f"{model.backend} int8"]["loss"] <= 0.01
    accuracy = model.card["held_out"]["accuracy"]
    assert accuracy > 0.85 and edgehar.evaluate(model, data)["accuracy"] == pytest.approx(accuracy, abs=0.03)
    decision = model._core.bundle.decision
    assert decision.temperature != DecisionSettings.temperature and decision.least_familiarity > 0.25
    assert model.new_stream(RATE).push(np.tile([0, 0, 1], (50, 1)))[0].label == "still"


def test_a_single_sigmoid_is_quantized_too(data):
    model, _ = from_keras("sigmoid.float.tflite", labels="walk,scrub", data=data)
    assert model.precision == "int8" and model.card["held_out"]["accuracy"] > 0.9


def test_one_label_is_scored_against_all_the_others(data):
    score = from_keras("sigmoid.onnx", labels="scrub", data=data)[0].card["held_out"]
    assert score["classes"] == 2 and score["windows"] == 4 * 8 * 7
    with pytest.raises(edgehar.EdgeharError, match="no recording of 'scour'"):
        from_keras("sigmoid.onnx", labels="scour", data=data)


def test_a_lossy_int8_model_is_left_out(data, monkeypatch):
    quantize = fitting.QUANTIZERS["onnx"]
    monkeypatch.setitem(fitting.QUANTIZERS, "onnx", lambda model, windows: quantize(model, windows / 100))
    model, events = from_keras("conv1d.onnx", data=data)
    assert model.precision == "float" and "is left out" in of_kind(events, "quantization")[0].message


def test_a_loop_stays_float_and_is_still_calibrated(data):
    model, events = from_keras("lstm.float.tflite", data=data)
    assert "recurrent" in of_kind(events, "quantization")[0].message
    assert model.precision == "float" and model._core.bundle.decision.least_familiarity > 0.25


@pytest.mark.parametrize(
    ("name", "slip", "cure"),
    [
        ("lstm.onnx", {"units": "mg"}, "--model-units g"),
        ("conv1d.onnx", {"channels": "az,ax,ay"}, "--channels ax,ay,az"),
        ("conv1d.onnx", {"channels": "-acc"}, "--channels ax,ay,az"),
        ("conv1d.onnx", {"gravity": "removed"}, "--gravity included"),
        ("conv1d.onnx", {"labels": "scrub,stir,walk,wave"}, "--labels walk,scrub,wave,stir"),
        ("sigmoid.onnx", {"labels": "scrub,walk"}, "--labels walk,scrub"),
        ("fused_lstm.int8.tflite", {"channels": "gyro,acc"}, "--channels ax,ay,az,gx,gy,gz"),
        ("lstm.onnx", {"gyro_units": "deg/s"}, "--model-gyro-units rad/s"),
        (
            "conv1d.onnx",
            {"labels": "scrub,stir,walk,wave", "channels": "az,ax,ay"},
            "--channels ax,ay,az --labels walk,scrub,wave,stir",
        ),
    ],
)
def test_the_usual_slips_are_named_and_nothing_is_fitted_to_them(data, name, slip, cure):
    model, events = from_keras(name, data=data, **slip)
    assert of_kind(events, "slip")[-1].details["flags"] == cure
    assert cure in model.card["doubt"] and model._core.bundle.decision.least_familiarity < 0


def test_a_score_near_chance_is_named_when_nothing_cures_it(data, tmp_path):
    _, events = imported(write_dense(tmp_path / "a.onnx", [1, 50, 3], np.ones((150, 4))), data=data)
    assert "little better than chance" in of_kind(events, "slip")[0].message


def test_recordings_of_other_labels_are_refused(data):
    with pytest.raises(edgehar.EdgeharError, match=r"none of the model's labels. It has: scrub, stir"):
        from_keras("conv1d.onnx", data=data, labels="a,b,c,d")


def test_a_public_set_whose_labels_are_on_its_windows():
    need((DATA / "hapt.zip").exists(), "HAPT is missing: run `edgehar data get hapt` and set EDGEHAR_DATA")
    model, _ = from_keras("conv1d.int8.tflite", labels="walking,sitting,standing,laying", data="hapt")
    assert model.card["held_out"]["classes"] == 4 and model.card["held_out"]["windows"] > 1000
