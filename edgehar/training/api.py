"""`edgehar.train` and `edgehar.evaluate`."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.names import model_path
from edgehar.errors import EdgeharError, require
from edgehar.inputs.recordings.arrays import Data
from edgehar.inputs.recordings.labelled import announced, long_enough
from edgehar.inputs.recordings.recording import NONE
from edgehar.messages import EventHandler, warn
from edgehar.runtime.core import open_core
from edgehar.runtime.model import Model
from edgehar.teaching.detecting.points import Aim
from edgehar.training.data.dataset import Dataset, Origin
from edgehar.training.data.sets import PUBLIC, load_dataset
from edgehar.training.data.sets.own import OWN_CREDIT, Windowing

if TYPE_CHECKING:
    from edgehar.training.fitting.recipe import Recipe


def require_training(purpose: str) -> None:
    for module in ("torch", "sklearn", "skl2onnx", "onnxscript"):
        require(module, "train", purpose)


def choose_recipe(
    name: str | None, settings: list[str], start_from: str | os.PathLike[str] | None, usual: str = "default"
) -> tuple[str, Recipe, Path | None]:
    """With no name, starting from a causal bundle means the recipe that made it."""
    from edgehar.training.recipes import find_recipe

    start = model_path("wharf" if start_from == "bundled" else start_from) if start_from else None
    name = name or ("everyday" if start and read_bundle(start).front_end.causal else usual)
    recipe = find_recipe(name, settings)
    if start and not recipe.starts_from_bundles:
        raise EdgeharError(f"the recipe {name} cannot start from a bundle. Use the default recipe, or no --start-from.")
    return name, recipe, start


def _dataset(data: Data, windowing: Windowing, on_event: EventHandler) -> Dataset:
    if isinstance(data.given, str) and data.given in PUBLIC:
        return load_dataset(data.given, windowing)
    origin = Origin(data.path.absolute().name if data.path else "arrays", credit=OWN_CREDIT, terms="Yours.")
    recordings = announced(data.recordings(windowing.rate, on_event, windowing.unlabelled), on_event)
    return windowing.cut(origin, long_enough(recordings, windowing.window, on_event))


def train(
    data: Any,
    labels: Any = None,
    *,
    rate: float | None = None,
    subjects: Any = None,
    recipe: str | None = None,
    network: Any = None,
    settings: Mapping[str, Any] | None = None,
    start_from: str | os.PathLike[str] | None = None,
    window: float | None = None,
    detect: str | Sequence[str] | None = None,
    false_alarms: float | None = None,
    on_event: EventHandler = warn,
) -> Model:
    """Fit, quantize and verify a whole model. `network` is your own torch module, in place of a recipe."""
    require_training("training")
    from edgehar.training import train as training
    from edgehar.training.fitting.own_network import own_network
    from edgehar.training.fitting.recipe import Job

    if network is not None and (recipe or start_from):
        raise EdgeharError("give network=, or recipe= and start_from=, not both.")
    texts = [
        f"{name}={','.join(map(str, value)) if isinstance(value, list | tuple) else value}"
        for name, value in (settings or {}).items()
    ]
    name, chosen, start = (
        choose_recipe(recipe, texts, start_from)
        if network is None
        else ("own", own_network(network).with_settings(texts), None)
    )
    aim = Aim.of(detect, false_alarms)
    windowing = Windowing(chosen.windowing[0], window or chosen.windowing[1], unlabelled=NONE if aim else None)
    dataset = _dataset(Data(data, labels, rate, subjects), windowing, on_event)
    # Nothing tells whether a module in memory is the one that an earlier run trained.
    bundle = training.train(chosen, dataset, Job(start_from=start), on_event, fresh=network is not None, aim=aim)
    return Model(open_core(replace(bundle, card={"recipe": name, **bundle.card}), live=True))


def evaluate(
    model: Model | str | os.PathLike[str],
    data: Any,
    labels: Any = None,
    *,
    rate: float | None = None,
    subjects: Any = None,
    events: bool = False,
    on_event: EventHandler = warn,
) -> dict[str, Any]:
    """What `edgehar eval --model --json` prints, with or without `--events`. It needs no torch."""
    from edgehar.training.scoring.evaluate import evaluate_bundle
    from edgehar.training.scoring.events import score_with_events

    with tempfile.TemporaryDirectory() as folder:
        if isinstance(model, Model):
            model.save(saved := Path(folder, "model.ehar"))
            model = saved
        bundle = read_bundle(model_path(model))
    windowing = Windowing(bundle.front_end.rate, bundle.front_end.seconds, unlabelled=NONE if events else None)
    dataset = _dataset(Data(data, labels, rate, subjects), windowing, on_event)
    if events:
        return score_with_events(bundle, dataset)[0]
    return evaluate_bundle(bundle, dataset, None, "auto").summary()
