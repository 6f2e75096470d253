"""Wire protocols: bytes to samples, whatever carries them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from edgehar.inputs.live.protocols import binary, polar, records, text
from edgehar.inputs.live.protocols.base import Protocol
from edgehar.inputs.schema.options import ReadOptions


def recognise(data: bytes, options: ReadOptions, complete: bool = False) -> Protocol | None:
    """The protocol of a stream's first bytes, if they show it yet. `complete` says that no more will come."""
    return binary.recognise_frame(data) or binary.recognise_witmotion(data) or text.recognise(data, options, complete)


def looks_promising(data: bytes) -> bool:
    """Whether these bytes came at the right baud rate, so that it is worth waiting for more."""
    return text.is_text(data[-200:]) or binary.has_frames(data)


def announced(kind: str, *arguments: Any) -> Protocol:
    makers: dict[str, Callable[..., Protocol]] = {"polar": polar.protocol, "iio": records.iio}
    return records.MICROBIT if kind == "micro:bit" else makers[kind](*arguments)
