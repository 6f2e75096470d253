"""Muon (Jordan et al., 2024) for convolutions: momentum, with each update made nearly orthogonal.

PyTorch's own takes only matrices, and works in bfloat16, which most CPUs emulate slowly.
"""

from __future__ import annotations

from collections.abc import Iterable

import torch

from edgehar.training.fitting.network import Network

_QUINTIC = (3.4445, -4.775, 2.0315)
_MOMENTUM = 0.9


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(4):
        gram = matrix @ matrix.T
        polynomial = torch.addmm(gram, gram, gram, beta=_QUINTIC[1], alpha=_QUINTIC[2])
        matrix = torch.addmm(matrix, polynomial, matrix, beta=_QUINTIC[0])
    return matrix


class Muon(torch.optim.Optimizer):
    def __init__(self, weights: Iterable[torch.Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(weights, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in group["params"]:
                if not self.state[weight]:
                    self.state[weight]["momentum"] = torch.zeros_like(weight)
                momentum = self.state[weight]["momentum"].lerp_(weight.grad, 1 - _MOMENTUM)
                update = _orthogonalised(weight.grad.lerp(momentum, _MOMENTUM).flatten(1))
                weight.mul_(1 - group["lr"] * group["weight_decay"]).sub_(
                    update.reshape(weight.shape), alpha=group["lr"]
                )


def muon_and_adamw(network: Network, kernel_rate: float, other_rate: float) -> list[torch.optim.Optimizer]:
    """Kernels that start from a bundle's move a fifth as fast."""
    kernels = [weight for weight in network.parameters() if weight.ndim == 4]
    others = [weight for weight in network.parameters() if weight.ndim < 4]
    muon = Muon(kernels, kernel_rate / 5 if network.pretrained else kernel_rate, weight_decay=0.1)
    return [muon, torch.optim.AdamW(others, other_rate, weight_decay=0.05, fused=True)]
