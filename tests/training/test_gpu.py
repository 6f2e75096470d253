"""The GPU path, on a simulated device."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from edgehar.bundle.names import BUNDLED
from edgehar.cli.training import workers_of
from edgehar.errors import EdgeharError
from edgehar.native.signal import FrontEnd
from edgehar.training.fitting.neural import NeuralRecipe
from edgehar.training.fitting.own_network import own_network
from edgehar.training.fitting.recipe import Job, model_inputs
from edgehar.training.recipes import all_recipes, find_recipe
from tests.training.recipes.test_recipes import ON_HAPT, SMALLER
from tests.training.simulated_gpu import simulated_gpu

NETWORKS = [name for name in all_recipes() if isinstance(find_recipe(name, []), NeuralRecipe)]
IN_FLOAT16 = {**SMALLER, "ronao": "maps=12,12,12 dense=64", "jordao": "inputs=raw filters=6,8,8"}
"""A CPU convolves slowly in float16."""


def accuracy(fitted, dataset):
    inputs = model_inputs(FrontEnd(fitted.front_end), dataset.windows(fitted.front_end))
    return np.mean(fitted.scores(inputs).argmax(1) == dataset.targets)


def test_the_simulation_refuses_what_a_gpu_does():
    with simulated_gpu():
        there = torch.ones(3).to("cuda") * 2
        assert there.device.type == "cuda" and there.cpu().numpy().sum() == 6
        with pytest.raises(RuntimeError, match="same device"):
            there + torch.ones(3)
        with pytest.raises(TypeError, match="numpy"):
            there.numpy()


@pytest.mark.parametrize("case", [*NETWORKS, "default ensemble=2"])
def test_every_network_trains_in_mixed_precision_and_exports(case, small, hapt):
    name, *settings = case.split()
    settings += IN_FLOAT16.get(name, "").split()
    dataset = hapt.subset(np.flatnonzero(hapt.owners < 8)[::6]) if name.startswith(ON_HAPT) else small
    dataset = replace(dataset, recordings=dataset.recordings[: dataset.owners.max() + 1])
    with simulated_gpu():
        fitted = replace(find_recipe(name, settings), epochs=3, batch=16).fit(dataset, Job())
        assert accuracy(fitted, dataset) > 0.5
    assert fitted.export("onnx", "int8")


@pytest.mark.parametrize("devices", [("cpu", "cuda"), ("cuda", "cpu")])
def test_a_run_resumes_on_the_other_device(small, tmp_path, devices):
    def interrupt(done, _total):
        epochs.append(done)
        if done == 1:
            raise KeyboardInterrupt

    recipe, epochs = find_recipe("default", ["epochs=2", "widths=8,8,8"]), []
    with simulated_gpu():
        with pytest.raises(KeyboardInterrupt):
            recipe.fit(small, Job(device=devices[0], checkpoint=tmp_path / "run", on_progress=interrupt))
        recipe.fit(small, Job(device=devices[1], checkpoint=tmp_path / "run", on_progress=interrupt))
    assert epochs == [1, 2]


def test_transfer_and_a_module_that_is_already_on_the_gpu(small):
    with simulated_gpu():
        module = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(480, 16), torch.nn.ReLU()).to("cuda")
        assert accuracy(replace(own_network(module), epochs=6, batch=16).fit(small, Job()), small) > 0.6
        assert module[1].weight.device.type == "cuda", "the user's own module was moved"
        assert accuracy(find_recipe("default", ["epochs=2"]).fit(small, Job(start_from=BUNDLED["wharf"])), small) > 0.6


@pytest.mark.parametrize(
    ("device", "gpus", "asked"), [("auto", 2, 1), ("auto", 0, 0), ("cpu", 2, 0), ("cuda", 0, None)]
)
def test_ray_is_asked_for_a_gpu_if_it_has_any(monkeypatch, device, gpus, asked):
    import ray

    options, arguments = {}, SimpleNamespace(device=device, ray="cluster", jobs=0)
    stand_in = SimpleNamespace(init=lambda **_: None, shutdown=bool, exceptions=ray.exceptions, __spec__=ray.__spec__)
    stand_in.cluster_resources = lambda: {"CPU": 8, **({"GPU": gpus} if gpus else {})}
    stand_in.remote = lambda **given: options.update(given) or (lambda task: task)
    monkeypatch.setitem(sys.modules, "ray", stand_in)
    if asked is None:
        with pytest.raises(EdgeharError, match="no GPU"):
            workers_of(arguments)
    else:
        assert workers_of(arguments).count == (gpus if asked else 8) and options["num_gpus"] == asked
