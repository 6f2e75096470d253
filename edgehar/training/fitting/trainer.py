"""The training loop: seeded, resumable at every epoch, in mixed precision on CUDA."""

from __future__ import annotations

import copy
import pickle
from typing import Any, Protocol

import numpy as np
import torch
from torch import nn

from edgehar.common.storage import atomic_file
from edgehar.errors import EdgeharError
from edgehar.native.settings import FrontEndSettings
from edgehar.native.signal import FrontEnd
from edgehar.training.data.dataset import Dataset
from edgehar.training.data.protocols import hold_out
from edgehar.training.fitting.network import Network
from edgehar.training.fitting.objective import Objective
from edgehar.training.fitting.quantization_aware import fake_quantization
from edgehar.training.fitting.recipe import Job, model_inputs

QUANTIZATION_AWARE_EPOCHS = 3


class Method(Protocol):
    """What the loop asks of a recipe. `NeuralRecipe` says what each means."""

    @property
    def epochs(self) -> int: ...
    @property
    def patience(self) -> int: ...
    def network(self, shape: tuple[int, ...], classes: int) -> Network: ...
    def prepare(self, network: Network, inputs: torch.Tensor, job: Job) -> None: ...
    def optimisers(self, network: Network) -> list[torch.optim.Optimizer]: ...
    def schedule(self, group: dict[str, Any], progress: float) -> None: ...
    def objective(self, dataset: Dataset, settings: FrontEndSettings, job: Job) -> Objective: ...


def choose_device(name: str) -> torch.device:
    if name == "cuda" and not torch.cuda.is_available():
        raise EdgeharError("PyTorch sees no CUDA device. Use --device cpu, or install a CUDA build of torch.")
    return torch.device("cuda" if name != "cpu" and torch.cuda.is_available() else "cpu")


@torch.no_grad()
def predict(network: nn.Module, inputs: np.ndarray) -> np.ndarray:
    device = next(network.eval().parameters()).device
    return torch.cat([network(batch.to(device))[0].cpu() for batch in torch.from_numpy(inputs).split(256)]).numpy()


class Trainer:
    def __init__(self, recipe: Method, dataset: Dataset, settings: FrontEndSettings, job: Job) -> None:
        self._recipe, self._job = recipe, job
        self._device, self._classes = choose_device(job.device), len(dataset.labels)
        self._validation = None
        self.class_bias = [0.0] * self._classes
        if recipe.patience:
            dataset, held, _ = hold_out(dataset, 0.15)
            self._validation = model_inputs(FrontEnd(settings), held.windows(settings)), held.targets
        self._objective = recipe.objective(dataset, settings, job)
        torch.manual_seed(job.seed)
        self.network = recipe.network(self._objective.examples.shape[1:], self._classes)
        self._objective.equip(self.network)
        recipe.prepare(self.network, torch.from_numpy(self._objective.examples), job)
        self.network.to(self._device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._optimisers = recipe.optimisers(self.network)
        for group in self._groups():
            group["initial_lr"] = group["lr"]
        self._scaler = torch.amp.GradScaler(enabled=self._device.type == "cuda")
        self.history: list[dict[str, float]] = []

    def train(self, stop_after: int = 0) -> None:
        """`stop_after` epochs cut the schedule short without changing it."""
        epochs = self._recipe.epochs
        self._resume()
        while len(self.history) < (stop_after or epochs) and not self._out_of_patience():
            epoch = len(self.history)
            self.history.append(self._epoch(epoch, epoch / epochs, (epoch + 1) / epochs))
            if self._validation:
                inputs, targets = self._validation
                predicted = predict(self.network, inputs)[:, : self._classes].argmax(1)
                self.history[-1]["validation_accuracy"] = float((predicted == targets).mean())
            self._save()
            self._job.on_progress(epoch + 1, epochs)

    def train_quantization_aware(self) -> None:
        """A few epochs at the schedule's gentle end, with weights and activations rounded as int8 will round them."""
        with fake_quantization(self.network):
            for extra in range(QUANTIZATION_AWARE_EPOCHS):
                span = 0.9 + 0.1 * np.array([extra, extra + 1]) / QUANTIZATION_AWARE_EPOCHS
                self._epoch(self._recipe.epochs + extra, *span.tolist())

    def deployable(self) -> nn.Module:
        """A copy on the CPU, without the outputs that only served training."""
        network = copy.deepcopy(self.network).cpu().eval()
        head = nn.Linear(network.head.in_features, self._classes)
        head.load_state_dict({name: value[: self._classes] for name, value in network.head.state_dict().items()})
        head.bias.data += torch.tensor(self.class_bias)
        network.head = head
        return network.to(memory_format=torch.contiguous_format).eval()  # type: ignore[call-overload]

    def _groups(self) -> list[dict[str, Any]]:
        return [group for optimiser in self._optimisers for group in optimiser.param_groups]

    def best_epoch(self) -> int:
        return int(np.argmax([entry["validation_accuracy"] for entry in self.history]))

    def _out_of_patience(self) -> bool:
        return (
            bool(self._validation and self.history)
            and len(self.history) - 1 - self.best_epoch() >= self._recipe.patience
        )

    def _epoch(self, number: int, begin: float, end: float) -> dict[str, float]:
        # Seeded afresh, so that a resumed run is the run that was interrupted.
        random = np.random.default_rng([self._job.seed, number])
        torch.manual_seed(int(random.integers(2**31)))
        self.network.train()
        totals = torch.zeros(2, device=self._device)
        for step, arrays in enumerate(self._objective.batches(random)):
            for group in self._groups():
                self._recipe.schedule(group, begin + (end - begin) * step / self._objective.steps)
            with torch.autocast(self._device.type, enabled=self._device.type == "cuda"):
                loss, right = self._objective.loss(
                    self.network, *(torch.from_numpy(a).to(self._device) for a in arrays)
                )
            self.network.zero_grad()
            self._scaler.scale(loss).backward()
            for optimiser in self._optimisers:
                self._scaler.step(optimiser)
            self._scaler.update()
            totals += torch.stack([loss.detach().float(), right])
        loss_mean, accuracy = (totals / self._objective.steps).tolist()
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
            }
            with atomic_file(self._job.checkpoint) as file:
                torch.save(state, file)

    def _resume(self) -> None:
        path = self._job.checkpoint
        if not (path and path.exists()):
            return
        try:
            state = torch.load(path, "cpu", weights_only=True)  # each part moves its own to where it lives
            for part, saved in zip(self._parts(), state["parts"], strict=True):
                if saved or part is not self._scaler:  # a run on a CPU saved no scale
                    part.load_state_dict(saved)
        except (RuntimeError, ValueError, KeyError, EOFError, pickle.UnpicklingError) as error:
            raise EdgeharError(f"cannot resume from {path}. Run again with --fresh.") from error
        self.history = state["history"]
