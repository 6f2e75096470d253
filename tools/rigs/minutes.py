"""A recording's table of minutes, without a model."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime

import numpy as np

from edgehar.days.minutes import Minutes
from edgehar.days.table import MinuteTable
from edgehar.native.detect import RATE
from edgehar.native.library import lib
from edgehar.native.settings import FrontEndSettings
from edgehar.native.signal import EPOCHS_FULL, FrontEnd, FrontEndStream
from edgehar.runtime.epochs import Epochs

EPOCHS_AT_ONCE = 4096


def minute_table(
    samples: np.ndarray,
    rate: float,
    time_at: Callable[[float], datetime | None] = lambda _: None,
    times: np.ndarray | None = None,
) -> MinuteTable:
    minutes = Minutes(time_at)
    epochs = Epochs(EPOCHS_AT_ONCE, minutes.phase, {}, minutes.add_epochs)
    front = FrontEndStream(FrontEnd(FrontEndSettings(min(rate, RATE), window=32, hop=2**30)), rate)
    epochs.buffer.attach(front)
    front.load(np.ascontiguousarray(samples, np.float32), times)

    def drain() -> None:
        while event := lib.ehar_stream_push(front.state, front.block, front.output):
            if event == EPOCHS_FULL:
                epochs.deliver(epochs.buffer.take())

    drain()
    front.end()
    drain()
    epochs.buffer.end()
    epochs.deliver(epochs.buffer.take())
    return minutes.table()
