"""The training loop: seeded, resumable at every epoch, in mixed precision on CUDA."""

from __future__ import annotations

import copy
import pickle
from collections.abc import Iterator
from typing import Any, ClassVar, Protocol

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from edgehar.common.storage import atomic_file
from edgehar.errors import EdgeharError
from edgehar.native.settings import FrontEndSettings
from edgehar.native.signal import FrontEnd
from edgehar.training.data.augment import Augmentation, Sampler
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.protocols import hold_out
from edgehar.training.fitting.network import Network
from edgehar.training.fitting.recipe import Job, model_inputs
from edgehar.training.fitting.rounding import int8_rounding

SMALLEST_EPOCH = 512
"""Windows. A small dataset is gone through several times an epoch, so that it gets enough steps."""
BATCHES_DRAWN_AT_ONCE = 8
ROUNDING_AWARE_EPOCHS = 3


class Lessons(Protocol):
    """What the loop asks of a recipe. `NeuralRecipe` says what each means."""

    label_smoothing: ClassVar[float]

    @property
    def epochs(self) -> int: ...
    @property
    def batch(self) -> int: ...
    @property
    def patience(self) -> int: ...
    def network(self, shape: tuple[int, ...], classes: int) -> Network: ...
    def prepare(self, network: Network, inputs: torch.Tensor, job: Job) -> None: ...
    def optimisers(self, network: Network) -> list[torch.optim.Optimizer]: ...
    def schedule(self, group: dict[str, Any], progress: float) -> None: ...
    def augmentation(self) -> Augmentation: ...
    def window_weights(self, dataset: Dataset) -> np.ndarray: ...
    def teachers(self, dataset: Dataset, job: Job) -> list[nn.Module]: ...


def choose_device(name: str) -> torch.device:
    if name == "cuda" and not torch.cuda.is_available():
        raise EdgeharError("PyTorch sees no CUDA device. Use --device cpu, or install a CUDA build of torch.")
    return torch.device("cuda" if name != "cpu" and torch.cuda.is_available() else "cpu")


@torch.no_grad()
def predict(network: nn.Module, inputs: np.ndarray) -> np.ndarray:
    device = next(network.eval().parameters()).device
    return torch.cat([network(batch.to(device))[0].cpu() for batch in torch.from_numpy(inputs).split(256)]).numpy()


class Trainer:
    def __init__(self, recipe: Lessons, dataset: Dataset, settings: FrontEndSettings, job: Job) -> None:
        self._recipe, self._job, self._front_end = recipe, job, FrontEnd(settings)
        self._device, self._classes = choose_device(job.device), len(dataset.labels)
        self._teachers = [teacher.to(self._device).eval() for teacher in recipe.teachers(dataset, job)]
        self._validation = None
        if recipe.patience:
            dataset, held, _ = hold_out(dataset, 0.15)
            self._validation = model_inputs(self._front_end, held.windows(settings)), held.targets
        self._plain = model_inputs(self._front_end, dataset.windows(settings)), dataset.targets
        self._sampler = None
        if recipe.augmentation() != Augmentation():
            self._sampler = Sampler(dataset, dataset.tracks(settings), recipe.augmentation())
        self._weights = recipe.window_weights(dataset)
        self._steps = max(max(len(dataset), SMALLEST_EPOCH) // recipe.batch, 1)

        torch.manual_seed(job.seed)
        self.network = recipe.network(self._plain[0].shape[1:], self._classes)
        recipe.prepare(self.network, torch.from_numpy(self._plain[0]), job)
        self.network.to(self._device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._optimisers = recipe.optimisers(self.network)
        for group in self._groups():
            group["initial_lr"] = group["lr"]
        self._scaler = torch.amp.GradScaler(enabled=self._device.type == "cuda")
        self.history: list[dict[str, float]] = []
        self._best: dict[str, torch.Tensor] = {}

    def train(self) -> None:
        epochs = self._recipe.epochs
        self._resume()
        while len(self.history) < epochs and not self._out_of_patience():
            epoch = len(self.history)
            self.history.append(self._epoch(epoch, epoch / epochs, (epoch + 1) / epochs))
            if self._validation:
                inputs, targets = self._validation
                predicted = predict(self.network, inputs)[:, : self._classes].argmax(1)
                self.history[-1]["validation_accuracy"] = float((predicted == targets).mean())
                if self._best_epoch() == epoch:
                    self._best = copy.deepcopy(self.network.state_dict())
            self._save()
            self._job.on_progress(epoch + 1, epochs)
        if self._best:
            self.network.load_state_dict(self._best)

    def train_aware_of_rounding(self) -> None:
        """A few epochs at the schedule's gentle end, with weights and activations rounded as int8 will round them."""
        with int8_rounding(self.network):
            for extra in range(ROUNDING_AWARE_EPOCHS):
                span = 0.9 + 0.1 * np.array([extra, extra + 1]) / ROUNDING_AWARE_EPOCHS
                self._epoch(self._recipe.epochs + extra, *span.tolist())

    def deployable(self) -> nn.Module:
        """A copy on the CPU, without the outputs that only served training."""
        network = copy.deepcopy(self.network).cpu().eval()
        head = nn.Linear(network.head.in_features, self._classes)
        head.load_state_dict({name: value[: self._classes] for name, value in network.head.state_dict().items()})
        network.head = head
        return network.to(memory_format=torch.contiguous_format).eval()  # type: ignore[call-overload]

    def _groups(self) -> list[dict[str, Any]]:
        return [group for optimiser in self._optimisers for group in optimiser.param_groups]

    def _best_epoch(self) -> int:
        return int(np.argmax([entry["validation_accuracy"] for entry in self.history]))

    def _out_of_patience(self) -> bool:
        return bool(self._best) and len(self.history) - 1 - self._best_epoch() >= self._recipe.patience

    def _batches(self, random: np.random.Generator) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
        size, count = self._recipe.batch, self._steps * self._recipe.batch
        # Evenly spaced draws, so that equal weights mean each window once.
        marks = (np.arange(count) + random.random()) / count * self._weights.sum()
        order = random.permutation(np.searchsorted(np.cumsum(self._weights)[:-1], marks))
        for first in range(0, count, size * BATCHES_DRAWN_AT_ONCE):
            chosen = order[first : first + size * BATCHES_DRAWN_AT_ONCE]
            if self._sampler:
                windows, targets = self._sampler.draw(chosen, random)
                inputs = model_inputs(self._front_end, windows)
            else:
                inputs, targets = (array[chosen] for array in self._plain)
            yield from zip(*(torch.from_numpy(a).to(self._device).split(size) for a in (inputs, targets)), strict=True)

    def _loss(self, inputs: torch.Tensor, scores: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        loss = functional.cross_entropy(scores, targets, label_smoothing=self._recipe.label_smoothing)
        if not self._teachers:
            return loss
        with torch.no_grad():
            taught = torch.stack([teacher(inputs)[0].softmax(1) for teacher in self._teachers]).mean(0)
        return (loss + functional.cross_entropy(scores, taught)) / 2

    def _epoch(self, number: int, begin: float, end: float) -> dict[str, float]:
        # Seeded afresh, so that a resumed run is the run that was interrupted.
        random = np.random.default_rng([self._job.seed, number])
        torch.manual_seed(int(random.integers(2**31)))
        self.network.train()
        totals = torch.zeros(2, device=self._device)
        for step, (inputs, targets) in enumerate(self._batches(random)):
            for group in self._groups():
                self._recipe.schedule(group, begin + (end - begin) * step / self._steps)
            with torch.autocast(self._device.type, enabled=self._device.type == "cuda"):
                scores, _ = self.network(inputs)
                loss = self._loss(inputs, scores, targets)
            self.network.zero_grad()
            self._scaler.scale(loss).backward()
            for optimiser in self._optimisers:
                self._scaler.step(optimiser)
            self._scaler.update()
            totals += torch.stack([loss.detach().float(), (scores.argmax(1) == targets).float().mean()])
        loss_mean, accuracy = (totals / self._steps).tolist()
        if not np.isfinite(loss_mean):
            raise EdgeharError("training diverged. Lower the rate with --set learning_rate=VALUE.")
        return {"loss": loss_mean, "accuracy": accuracy}

    def _parts(self) -> list[Any]:
        return [self.network, self._scaler, *self._optimisers]

    def _save(self) -> None:
        if self._job.checkpoint:
            state = {
                "parts": [part.state_dict() for part in self._parts()],
                "history": self.history,
                "best": self._best,
            }
            with atomic_file(self._job.checkpoint) as file:
                torch.save(state, file)

    def _resume(self) -> None:
        path = self._job.checkpoint
        if not (path and path.exists()):
            return
        try:
            state = torch.load(path, self._device, weights_only=True)
            for part, saved in zip(self._parts(), state["parts"], strict=True):
                part.load_state_dict(saved)
        except (RuntimeError, ValueError, KeyError, EOFError, pickle.UnpicklingError) as error:
            raise EdgeharError(f"cannot resume from {path}. Run again with --fresh.") from error
        self.history, self._best = state["history"], state["best"]
