from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch

import edgehar
from edgehar.bundle.archive import write_bundle
from edgehar.bundle.contents import Bundle
from edgehar.bundle.names import BUNDLED
from edgehar.native.decide import DecisionSettings
from edgehar.native.signal import FrontEnd
from edgehar.runtime.core import open_core
from edgehar.training.data.dataset import Dataset
from edgehar.training.exporting import verify
from edgehar.training.fitting import neural
from edgehar.training.fitting.recipe import Job, Recipe, model_inputs
from edgehar.training.recipes import all_recipes, find_recipe

VARIANTS = [
    *(f"wang classifier={name}" for name in ("bayes", "nearest", "tree", "adaboost")),
    "wang signals=rslt domain=time",
    "wang signals=sprt domain=freq",
    "default ensemble=2",
]
ON_HAPT = ("ronao", "sikder", "handcrafted", "sdae", "pca")
SMALLER = {
    "ronao": "maps=32,48,48 dense=256",
    "ronao-tfft": "maps=12 dense=64",
    "jordao": "filters=6,8,8",
    "chen-xue": "filters=6,8,8",
    "sdae": "layers=64,32 pretraining_epochs=2",
    "everyday": "widths=16,16,16,16,16 dense=32",
    "default": "widths=16,16,24,24,32",
}
"""The same layers, but narrower. Their width only costs time here."""


@pytest.mark.parametrize("case", [*all_recipes(), *VARIANTS])
def test_the_stream_gives_the_training_sides_predictions(case, small, hapt, tmp_path):
    name, *settings = case.split()
    dataset = hapt.subset(np.flatnonzero(hapt.owners < 8)[::3]) if name.startswith(ON_HAPT) else small
    dataset = replace(dataset, recordings=dataset.recordings[: dataset.owners.max() + 1])
    recipe = find_recipe(name, [*settings, *SMALLER.get(name, "").split()])
    if isinstance(recipe, neural.NeuralRecipe):
        recipe = replace(recipe, epochs=2, batch=32)
    fitted = recipe.fit(dataset, Job())
    front_end = FrontEnd(fitted.front_end)
    assert (
        np.mean(fitted.scores(model_inputs(front_end, dataset.windows(fitted.front_end))).argmax(1) == dataset.targets)
        > 0.6
    )

    models = {key: fitted.export(*key) for key in fitted.formats if "ensemble" not in case or key[0] == "onnx"}
    decision = DecisionSettings(still_motion=0, scores_are_probabilities=fitted.gives_probabilities)
    write_bundle(Bundle(dataset.labels, fitted.front_end, models, decision), tmp_path / "m.ehar")
    samples = np.concatenate([recording.samples for recording in dataset.recordings[::7]])[:6000]
    windows = front_end.windows(samples, dataset.rate)
    expected = np.array(dataset.labels)[fitted.scores(model_inputs(front_end, windows)).argmax(1)]
    for backend, precision in models:
        stream = edgehar.load(tmp_path / "m.ehar", backend=backend, precision=precision).new_stream(
            dataset.rate, smooth=False
        )
        found = [decision.label for block in np.array_split(samples, 77) for decision in stream.push(block)]
        assert np.mean(found == expected) >= (0.99 if precision == "float" else 0.9), (backend, precision)


@pytest.mark.parametrize("inputs", ["raw", "attitude", "translational"])
@pytest.mark.parametrize(("height", "width", "partition"), [(8, 1, 0), (16, 2, 0), (12, 2, 4)])
def test_every_network_of_method_1_fits_its_input(small, inputs, height, width, partition):
    recipe = find_recipe(
        "jordao", [f"inputs={inputs}", f"kernel_height={height}", f"kernel_width={width}", f"partition={partition}"]
    )
    shape = recipe.front_end(small).window_shape
    assert recipe.network(shape, 12)(torch.zeros(2, *shape))[0].shape == (2, 12)


def test_an_interrupted_run_resumes_to_the_same_weights(small, tmp_path):
    def interrupt(done, _total):
        if done == 2:
            raise KeyboardInterrupt

    recipe, job, epochs = find_recipe("default", ["epochs=4", "widths=8,8,8"]), Job(checkpoint=tmp_path / "a.pt"), []
    with pytest.raises(KeyboardInterrupt):
        recipe.fit(small, replace(job, on_progress=interrupt))
    resumed = recipe.fit(small, replace(job, on_progress=lambda done, _: epochs.append(done)))
    assert epochs == [3, 4]
    np.testing.assert_array_equal(
        resumed.scores(resumed.calibration), recipe.fit(small, Job()).scores(resumed.calibration)
    )
    assert not np.array_equal(
        resumed.scores(resumed.calibration), recipe.fit(small, Job(seed=1)).scores(resumed.calibration)
    )


def test_starting_from_a_bundle_starts_with_its_embedding(small):
    recipe, job = find_recipe("default"), Job(start_from=BUNDLED["wharf"])
    settings = recipe.scaled_front_end(small, job)
    inputs = torch.from_numpy(model_inputs(FrontEnd(settings), small.windows(settings)))
    recipe.prepare(network := recipe.network(inputs.shape[1:], 3), inputs, job)
    _, expected, _ = open_core(edgehar.load()._core.bundle, "onnx", "float").outputs(small.windows(settings))
    np.testing.assert_allclose(network.eval()(inputs)[1].detach(), expected, atol=1e-3)


def test_unset_settings_come_from_the_dataset(small, hapt):
    recipe = find_recipe("default", ["gain=0.4"])
    wrist, waist = recipe.suited_to(small), recipe.suited_to(hapt)
    assert wrist.augmentation().gain == waist.augmentation().gain == 0.4
    assert wrist.epochs > waist.epochs > 0 and wrist.augmentation().reach > waist.augmentation().reach
    assert find_recipe("default", ["epochs=7"]).suited_to(small).epochs == 7


def test_a_wearer_with_many_windows_is_drawn_less_often_for_each(small, wharf):
    walking = Dataset.cut(small.origin, [each for each in wharf if each.label == "walk"], 160, 80)
    weights = find_recipe("default", ["wearer_balance=1"]).window_weights(walking)
    wearers, counts = np.unique(walking.subjects, return_counts=True)
    shares = np.array([weights[walking.subjects == wearer].sum() for wearer in wearers])
    np.testing.assert_allclose(shares, np.minimum(1, counts / 100))


def test_a_recipe_file_need_not_postpone_its_annotations():
    @dataclass(frozen=True)
    class Mine(Recipe):
        depth: int = 1
        widths: tuple[int, ...] = ()
        most: int | None = None

    assert repr(Mine().with_settings(["depth=3", "widths=4,5", "most=6"])) == repr(Mine(None, 3, (4, 5), 6))


@dataclass
class Clipped(neural.FittedNetwork):
    """Calibrated on nearly nothing, so that int8 clips, until it has been hardened `cured_after` times."""

    cured_after: int = 1

    def export(self, engine, precision):
        good = self.calibration
        self.calibration = good if self.cured_after <= 0 else good * 1e-3
        try:
            return super().export(engine, precision)
        finally:
            self.calibration = good

    def train_quantization_aware(self):
        super().train_quantization_aware()
        self.cured_after -= 1


@pytest.mark.parametrize(("cured_after", "precisions", "warnings"), [(1, ["int8", "float"], 1), (9, ["float"], 2)])
def test_a_lossy_int8_model_is_cured_or_left_out_aloud(small, cured_after, precisions, warnings):
    good, events = find_recipe("default", ["epochs=4", SMALLER["default"]]).fit(small, Job()), []
    fitted = Clipped(good.front_end, good.calibration, trainer=good.trainer, cured_after=cured_after)
    inputs = model_inputs(FrontEnd(good.front_end), small.windows(good.front_end))
    before = good.scores(inputs)
    kept = verify.verified_exports(fitted, list(fitted.formats[:2]), inputs, small.targets, events.append)
    assert [precision for _, precision in kept] == precisions and len(events) == warnings
    assert kept["onnx", "float"].accuracy > 0.9 and not np.array_equal(before, good.scores(inputs))
