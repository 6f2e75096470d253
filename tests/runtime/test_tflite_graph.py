"""Edits to a TFLite graph, on an unrolled LSTM: its steps share weights, and some of its layers have no bias."""

import numpy as np
import pytest

from edgehar.runtime.engines import open_engine, tflite_graph
from edgehar.runtime.engines.tflite import FEWEST_TO_BATCH
from tests.importing.models import KERAS

MODEL = (KERAS / "unrolled_lstm.int8.tflite").read_bytes()
WINDOWS = np.random.default_rng(0).normal(size=(FEWEST_TO_BATCH, 50, 6)).astype(np.float32)


def engine_for(model):
    return open_engine("tflite", model, np.zeros_like(WINDOWS[:1]))


def test_dense_layers_as_convolutions_compute_the_same():
    edited = tflite_graph.dense_as_convolutions(MODEL)
    assert not tflite_graph.Graph(edited).operators(tflite_graph.KINDS.FULLY_CONNECTED)
    np.testing.assert_allclose(
        engine_for(edited).run_each(WINDOWS)[0], engine_for(MODEL).run_each(WINDOWS)[0], atol=0.02
    )


@pytest.mark.parametrize("mixes_windows", [False, True])
def test_many_windows_at_once_give_what_each_gives_alone(mixes_windows):
    """A graph whose reshapes put time first runs as a batch without complaint, and wrongly."""
    graph = tflite_graph.Graph((KERAS / "conv1d.float.tflite").read_bytes())
    (softmax,) = graph.operators(tflite_graph.KINDS.SOFTMAX)
    second = graph.like(softmax.inputs[0], [1, 4], "z_embedding")
    reverse = tflite_graph.schema.OperatorT()
    reverse.opcodeIndex = graph.code(tflite_graph.KINDS.REVERSE_V2)
    reverse.inputs = [softmax.inputs[0], graph.constant([0 if mixes_windows else 1])]
    reverse.outputs = [second]
    graph.main.operators.append(reverse)
    graph.main.outputs = [*graph.main.outputs, second]
    windows = WINDOWS[..., :3]
    engine = open_engine("tflite", graph.packed(), np.zeros_like(windows[:1]))
    np.testing.assert_allclose(engine.run_each(windows)[1][:9], engine.run_each(windows[:9])[1], atol=1e-4)
