import numpy as np
import torch
from torch import nn

from edgehar.runtime.engines import open_engine
from edgehar.runtime.engines.onnx import open_session
from edgehar.runtime.engines.tflite import open_interpreter
from edgehar.training.exporting.convert import quantize_onnx, quantize_tflite, to_onnx, to_tflite
from edgehar.training.fitting.network import AsRow, Network


def test_a_relu_after_pooling_survives_quantizing():
    torch.manual_seed(0)
    layers = [AsRow(), nn.Conv2d(3, 8, (1, 3)), nn.MaxPool2d((1, 2)), nn.ReLU(), nn.Conv2d(8, 8, (1, 3)), nn.Flatten()]
    network, inputs = Network(nn.Sequential(*layers), (20, 3), 4).eval(), torch.randn(32, 20, 3)
    session = open_session(quantize_onnx(to_onnx(network, inputs[:1].numpy()), inputs.numpy()), 1, [])
    found = np.vstack([session.run(["scores"], {"window": each[None]})[0] for each in inputs.numpy()])
    np.testing.assert_allclose(found, network(inputs)[0].detach(), atol=0.02)


def test_an_int8_tflite_model_runs_in_one_piece_and_pools_as_the_network_does():
    torch.manual_seed(0)
    layers = [AsRow(), nn.Conv2d(3, 8, (1, 3)), nn.ReLU(), nn.AvgPool2d((1, 18)), nn.Flatten()]
    network, inputs = Network(nn.Sequential(*layers), (20, 3), 4).eval(), torch.randn(32, 20, 3)
    model = quantize_tflite(to_tflite(network, inputs[:1].numpy()), inputs.numpy())
    scores, _ = open_engine("tflite", model, np.zeros((1, 20, 3), np.float32)).run_each(inputs.numpy())
    np.testing.assert_allclose(scores, network(inputs)[0].detach(), atol=0.02)
    assert [each["op_name"] for each in open_interpreter(model, 1, [])._get_ops_details()].count("DELEGATE") == 1
