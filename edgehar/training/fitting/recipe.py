"""What a recipe is: a frozen dataclass whose fields are its settings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from edgehar.bundle.archive import read_bundle
from edgehar.errors import EdgeharError
from edgehar.native.decide import DecisionSettings
from edgehar.native.settings import ACCELERATION, ROTATION, FrontEndSettings
from edgehar.native.signal import FrontEnd
from edgehar.runtime.features import transform
from edgehar.teaching.calibration import KNOWN_KEPT
from edgehar.training.data.dataset import Dataset
from edgehar.training.exporting.fitted import Fitted

SomeRecipe = TypeVar("SomeRecipe", bound="Recipe")
SCALED_LIMIT = 6.0
_EXPECTED = {
    "bool": "true or false",
    "tuple": "whole numbers with commas between",
    "int": "a whole number, 0 or more",
    "": "a number, 0 or more",
}


def _no_progress(done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class Job:
    """How to fit, as opposed to what."""

    seed: int = 0
    device: str = "auto"
    checkpoint: Path | None = None
    start_from: Path | None = None
    """A bundle whose weights to start from."""
    on_progress: Callable[[int, int], None] = _no_progress

    def suited(self, dataset: Dataset) -> Dataset:
        """At the rate of a causal bundle that it starts from, which takes windows of any length up to its own."""
        settings = read_bundle(self.start_from).front_end if self.start_from else None
        return dataset.at_rate(settings.rate) if settings and settings.causal else dataset

    def helper(self, number: int) -> Job:
        """For one more network that this job trains on its way."""
        checkpoint = self.checkpoint and self.checkpoint.with_suffix(f".{number}.pt")
        return replace(self, seed=self.seed + 1000 * number, checkpoint=checkpoint)


class DecisionPolicy(NamedTuple):
    """How `train` settles what surrounds the model."""

    held_share: float = 0.2
    refit_up_to: float = np.inf
    """Windows. A smaller dataset is fitted again whole. A larger keeps the very model that was scored."""
    switch_chance: float = DecisionSettings.switch_chance
    known_kept: float = KNOWN_KEPT
    still_motion: float | None = None
    """g. If given, less movement is `still` whatever the class. This and `known_kept` hold only with weak data."""


@dataclass(frozen=True)
class Recipe:
    gyroscope: bool | None = None
    """None leaves it to the dataset."""

    windowing: ClassVar[tuple[float, float]] = (32.0, 5.0)
    """Hz and seconds of a window, for data that comes without windows."""
    learns_from_weak: ClassVar[bool] = False
    starts_from_bundles: ClassVar[bool] = False
    policy: ClassVar[DecisionPolicy] = DecisionPolicy()

    def front_end(self, dataset: Dataset) -> FrontEndSettings:
        """Before scaling. This one gives the sensors' own channels, a window a second."""
        channels = ACCELERATION + (ROTATION if self.uses_gyroscope(dataset) else ())
        hop = min(round(dataset.rate), dataset.window)
        return FrontEndSettings(dataset.rate, dataset.window, hop, channels, clip=dataset.origin.clip)

    def fit(self, dataset: Dataset, job: Job) -> Fitted:
        raise NotImplementedError

    def uses_gyroscope(self, dataset: Dataset) -> bool:
        return dataset.origin.gyroscope if self.gyroscope is None else self.gyroscope

    def with_settings(self: SomeRecipe, assignments: list[str]) -> SomeRecipe:
        """Apply `name=value` texts."""
        kinds = {item.name: getattr(item.type, "__name__", str(item.type)) for item in fields(self) if item.repr}
        changes = {}
        for assignment in assignments:
            name, _, text = assignment.partition("=")
            if name not in kinds:
                raise EdgeharError(f"this recipe has no setting {name!r}. It has: {', '.join(kinds)}.")
            try:
                changes[name] = _parse(kinds[name], text)
            except (ValueError, KeyError):
                expected = next(words for kind, words in _EXPECTED.items() if kinds[name].startswith(kind))
                raise EdgeharError(f"{name} takes {expected}, not {text!r}.") from None
        return replace(self, **changes)


def _parse(kind: str, text: str) -> Any:
    if kind.startswith("bool"):
        return {"true": True, "false": False}[text.lower()]
    if kind == "str":
        return text
    if kind.startswith("tuple"):
        return tuple(_parse("int", word) for word in text.split(","))
    number = int(text) if kind.startswith("int") else float(text)
    if not 0 <= number < np.inf:
        raise ValueError
    return number


def choose(setting: str, value: str, choices: dict[str, Any]) -> Any:
    if value not in choices:
        raise EdgeharError(f"{setting} is one of {', '.join(choices)}, not {value!r}.")
    return choices[value]


def with_uci_gravity(settings: FrontEndSettings) -> FrontEndSettings:
    """Gravity split off as UCI HAR's authors did it: a causal third-order filter at 0.3 Hz."""
    return replace(settings, gravity="streaming", filter_order=3, filter_cutoff=0.3 / (settings.rate / 2))


def model_inputs(front_end: FrontEnd, windows: np.ndarray) -> np.ndarray:
    """What the engine is given for each window, by the code that the device runs."""
    inputs, _ = front_end.batch(windows)
    if not front_end.settings.features:
        return inputs
    features = transform(front_end.settings.features)
    return np.concatenate([features(inputs[first : first + 512]) for first in range(0, len(inputs), 512)])


def standardised(settings: FrontEndSettings, windows: np.ndarray) -> FrontEndSettings:
    """Give each channel zero mean and unit spread on these windows, since all share one int8 scale."""
    values = FrontEnd(settings).batch(windows)[0].astype(np.float64)
    offset, spread = values.mean((0, 1)), np.maximum(values.std((0, 1)), 0.02)
    return replace(settings, offset=tuple(offset.tolist()), scale=tuple((1 / spread).tolist()), limit=SCALED_LIMIT)
