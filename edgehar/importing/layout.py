"""Which of an input's dimensions is time, and which the channels."""

from __future__ import annotations

import math
from typing import NamedTuple

from edgehar.errors import EdgeharError
from edgehar.importing.description import USUAL_CHANNELS, Description
from edgehar.runtime.engines.plain import shape_text

UCI_FEATURES = 561
SMALLEST_IMAGE = 24
"""Pixels each way. A window that is cut into pieces has fewer pieces than this."""
_FEATURES_CURE = "Train on windows of samples, as (1, time, channels), or compute the features inside the model."


class Layout(NamedTuple):
    shape: tuple[int, ...]
    """Of the model's own input, with every size fixed."""
    window: int
    channels: int
    channels_first: bool
    flat: bool = False
    """Whether the shape cannot show which of time and channels comes first."""

    @property
    def front_shape(self) -> tuple[int, int, int]:
        """The same values in the same order, as the front end gives them."""
        return (1, self.channels, self.window) if self.channels_first else (1, self.window, self.channels)


def find_layout(declared: tuple[int | None, ...], description: Description) -> Layout:
    shape = _fixed(declared, description)
    sizes = [size for size in shape if size > 1]
    named = description.named_channels()
    count = len(named) if named else None
    if len(sizes) < 2:
        layout = _flat_layout(shape, count, description)
    else:
        first = _channels_come_first(shape, sizes, count, description.channels_first)
        channels = sizes[0] if first else sizes[-1]
        layout = Layout(shape, math.prod(sizes) // channels, channels, first, flat=sizes[0] == sizes[-1])
    if description.window_samples not in (None, layout.window):
        raise EdgeharError(
            f"the model takes {layout.window} samples, which is {layout.window / description.rate:g} s at "
            f"{description.rate:g} Hz, not {description.window:g} s. Leave out --window, or check --model-rate."
        )
    return layout


def _fixed(declared: tuple[int | None, ...], description: Description) -> tuple[int, ...]:
    """An open first size is the batch, and another is time."""
    sizes = list(declared)
    if len(sizes) > 1 and sizes[0] is None:
        sizes[0] = 1
    if sum(size is not None and size > 1 for size in sizes) == 2 and sizes[1:2] == [None]:  # (time, batch, channels)
        sizes[1] = 1
    if not sizes or sizes.count(None) > 1:
        raise EdgeharError(
            f"the model's input, {shape_text(declared)}, leaves too much open. Export it with a fixed shape."
        )
    if None in sizes and description.window_samples is None:
        raise EdgeharError(
            f"the model's input, {shape_text(declared)}, takes a window of any length. "
            "Give the seconds that it was trained on with --window."
        )
    shape = tuple(size or description.window_samples or 1 for size in sizes)
    if shape[0] > 1 and sum(size > 1 for size in shape) > 2:
        raise EdgeharError(f"the model takes {shape[0]} windows at once, as {shape}. Export it with a batch of 1.")
    return shape


def _channels_come_first(shape: tuple[int, ...], sizes: list[int], count: int | None, stated: bool | None) -> bool:
    """Sizes between the first and the last are time too: a ConvLSTM takes its window in pieces."""
    ends = {False: sizes[-1], True: sizes[0]}
    orders = [False, True] if stated is None else [stated]
    if count:
        fitting = [first for first in orders if ends[first] == count]
        if not fitting:
            raise EdgeharError(f"--channels names {count} channels, which does not fit the model's input of {shape}.")
        return fitting[0]
    if len(sizes) > 2 and sorted(sizes)[-2] >= SMALLEST_IMAGE:
        raise EdgeharError(
            f"the model's input, {shape}, looks like an image, not a window of samples. "
            "Compute any spectrogram inside the model. `edgehar bench --model` can still time it."
        )
    usual = [first for first in orders if ends[first] in USUAL_CHANNELS]
    return min(usual or orders, key=ends.__getitem__) if len(sizes) == 2 else orders[0]


def _flat_layout(shape: tuple[int, ...], count: int | None, description: Description) -> Layout:
    """One row of numbers is a flattened window only if the user says how it divides."""
    values = math.prod(shape)
    window = description.window_samples
    if values == UCI_FEATURES and window is None:  # it divides by three, so --channels alone would let it through
        raise EdgeharError(_features_message(values))
    if count is None and (window is None or values % window):
        if len(shape) > 2:  # (1, time, 1)
            return Layout(shape, values, 1, channels_first=False)
        raise EdgeharError(_features_message(values))
    channels = count or values // (window or values)
    if values % channels:
        raise EdgeharError(f"the model's input of {values} values does not divide into {channels} channels.")
    return Layout(shape, values // channels, channels, bool(description.channels_first), flat=channels > 1)


def _features_message(values: int) -> str:
    if values == UCI_FEATURES:
        return (
            f"the model takes UCI HAR's {values} hand-made features, which edgehar does not compute. {_FEATURES_CURE}"
        )
    message = (
        f"the model takes one row of {values} values. If those are hand-made features, edgehar cannot compute them."
    )
    message += f" {_FEATURES_CURE}"
    if values % 3 == 0:
        message += (
            " If it is a flattened window, say so with --channels acc or --channels acc,gyro, "
            "and add --channels-first if all of x comes before y."
        )
    return message
