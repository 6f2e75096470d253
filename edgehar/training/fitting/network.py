"""The parts that every network is made of."""

from __future__ import annotations

import torch
from torch import nn

from edgehar.errors import EdgeharError


class Network(nn.Module):
    """A body that turns (n, time, channel) inputs into an embedding, and one dense layer on top."""

    def __init__(self, body: nn.Module, shape: tuple[int, ...], classes: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.body = body
        self.pretrained = False
        self.dropout = nn.Dropout(dropout)
        try:
            with torch.no_grad():
                size = body.eval()(torch.zeros(1, *shape)).shape[1]
        except RuntimeError as error:
            raise EdgeharError(f"this network does not fit inputs of shape {shape}. Use a longer window.") from error
        self.embedding_size = size
        self.head = nn.Linear(size, classes)

    def forward(self, window: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        embedding = self.body(window)
        return self.head(self.dropout(embedding)), embedding


class AsRow(nn.Module):
    """(n, time, channel) as a one-row image. That is channels-last in memory, so neither engine transposes."""

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        return window.unsqueeze(1).permute(0, 3, 1, 2)


class AsWideImage(nn.Module):
    """(n, time, channel) as a grey image with time along its rows, which convolves faster than down them."""

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        return window.transpose(1, 2).unsqueeze(1)
