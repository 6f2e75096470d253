"""Models from each framework's own exporter give that framework's labels."""

import sys

import numpy as np
import pytest
import torch
from skl2onnx import to_onnx
from sklearn.ensemble import RandomForestClassifier
from torch import nn

import edgehar
from tests.importing.models import KERAS, KERAS_CLASSES, classes_given, from_keras, imported, unseen_routine
from tests.support import run
from tools.rigs.activities import LABELS, RATE, training_set, windows_of

UNSEEN = windows_of(unseen_routine(RATE))[..., :3]


def assert_agrees(model, expected):
    assert np.bincount(expected).min() > len(expected) / 10  # a model that gives one answer would show nothing
    assert np.mean(classes_given(model) == expected) >= 0.99
    assert np.mean(classes_given(model, 4 * RATE) == expected) >= 0.95


@pytest.mark.parametrize("name", [name for name in KERAS_CLASSES if "flex" not in name])
def test_keras(name, tmp_path):
    from_keras(name)[0].save(tmp_path / "a.ehar")
    model = edgehar.load(tmp_path / "a.ehar")
    assert model.precision == ("int8" if "int8" in name or "quantized" in name else "float")
    assert_agrees(model, np.array(list(KERAS_CLASSES[name]), int))


class Recurrent(nn.Module):
    def __init__(self):
        super().__init__()
        self.shorten = nn.Conv1d(3, 8, 10, stride=10)
        self.gru = nn.GRU(8, 8, batch_first=True)
        self.head = nn.Linear(8, len(LABELS))

    def forward(self, window):
        steps, _ = self.gru(self.shorten(window).transpose(1, 2))
        return self.head(steps[:, -1])


def convolutional():
    layers = [nn.Conv1d(3, 8, 5), nn.BatchNorm1d(8), nn.ReLU(), nn.Dropout(0.1), nn.AdaptiveAvgPool1d(1), nn.Flatten()]
    return nn.Sequential(*layers, nn.Linear(8, len(LABELS)))


def trained(make):
    """The module, left in training mode, and its classes for the unseen windows."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    module = make()
    windows, targets = training_set(300)
    inputs = torch.from_numpy(windows[..., :3]).transpose(1, 2)
    optimizer = torch.optim.Adam(module.parameters(), 0.03)
    for _ in range(40):
        optimizer.zero_grad()
        nn.functional.cross_entropy(module(inputs), torch.from_numpy(targets)).backward()
        optimizer.step()
    classes = module.eval()(torch.from_numpy(UNSEEN).transpose(1, 2)).argmax(1).numpy()
    return module.train(), classes


@pytest.mark.parametrize("make", [convolutional, Recurrent])
def test_a_file_from_torch(make, tmp_path):
    module, expected = trained(make)
    torch.onnx.export(module.eval(), (torch.zeros(1, 3, 50),), tmp_path / "a.onnx", verbose=False)
    model, events = imported(tmp_path / "a.onnx")
    assert "channels first. It gives 4 logits" in events[0].message
    assert_agrees(model, expected)

    (tmp_path / "a.onnx.data").unlink()  # where that exporter puts the weights
    with pytest.raises(edgehar.EdgeharError, match="Keep it beside the model"):
        imported(tmp_path / "a.onnx")


@pytest.mark.parametrize("make", [convolutional, Recurrent])
def test_a_torch_module_goes_to_both_engines(make, tmp_path):
    module, expected = trained(make)
    imported(module, window=2)[0].save(tmp_path / "a.ehar")
    assert module.training
    for backend in ("onnx", "tflite"):
        assert_agrees(edgehar.load(tmp_path / "a.ehar", backend=backend), expected)


@pytest.mark.parametrize(
    ("module", "keywords", "cure"),
    [
        (convolutional(), {}, "Give window="),
        (nn.Conv1d(5, 4, 3), {"window": 2}, "Check window= and channels="),
        (nn.Sequential(nn.Flatten(), nn.Linear(150, 4)), {"window": 2}, "channels_first="),
        ({"weight": 1}, {}, "takes a torch.nn.Module"),
    ],
)
def test_what_a_module_cannot_say_is_asked_for(module, keywords, cure):
    with pytest.raises(edgehar.EdgeharError, match=cure):
        imported(module, **keywords)


def test_scikit_learn_on_flattened_windows(tmp_path):
    windows, targets = training_set(300)
    rows = windows[..., :3].reshape(len(windows), -1)
    forest = RandomForestClassifier(15, random_state=0).fit(rows, targets)
    (tmp_path / "a.onnx").write_bytes(to_onnx(forest, rows[:1]).SerializeToString())
    model, _ = imported(tmp_path / "a.onnx", channels="acc")
    assert_agrees(model, forest.predict(UNSEEN.reshape(len(UNSEEN), -1)))


def test_a_file_is_imported_without_the_training_packages():
    code = f"""
import sys
sys.modules.update(dict.fromkeys(["torch", "onnx", "scipy", "sklearn"]))
from edgehar.training.import_api import import_model
print([import_model({str(KERAS)!r} + name, "a,b,c,d", rate=25).backend for name in ("/gru.onnx", "/gru.float.tflite")])
"""
    assert run(sys.executable, "-c", code).stdout == "['onnx', 'tflite']\n"
