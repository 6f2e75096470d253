"""Binds the C decoders of wire protocols, and the intake that they all deliver to."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from edgehar.messages import Block
from edgehar.native.library import DOUBLES, ffi, floats, lib

LONGEST_READ = 16384
"""Bytes. An intake has room for all the samples in that many."""
FRAME_VERSION: int = lib.EHAR_FRAME_VERSION
Receiver = Callable[[bytes, int, float], int]
"""Takes bytes, their count and when they came, and counts the samples in them."""


class Arrivals:
    """Measures a rate from when samples arrive. See `ehar_arrival`."""

    def __init__(self, spacing: float, state: Any = None) -> None:
        self._state = state or ffi.new("ehar_arrival *")
        self._span = ffi.new("double *")
        lib.ehar_arrival_reset(self._state, spacing)

    def add(self, number: float, time: float) -> None:
        lib.ehar_arrival_add(self._state, number, time, 0)

    def forget(self) -> None:
        lib.ehar_arrival_reset(self._state, self._state.spacing)

    def measure(self, seconds: float) -> tuple[float, float]:
        """The rate over the last seconds, or 0, and the seconds it rests on."""
        period = lib.ehar_arrival_period(self._state, seconds, self._span)
        return 1 / period if period > 0 else 0.0, self._span[0]


class Wiring(NamedTuple):
    """For each axis that an intake delivers: which of the sensor's it is, and the g or rad/s in one unit of it."""

    order: tuple[int, ...] = (0, 1, 2)
    acceleration: tuple[float, ...] = (1, 1, 1)
    rotation: tuple[float, ...] = (1, 1, 1)
    offset: tuple[float, ...] = (0, 0, 0)
    unsigned: bool = False


class Intake:
    """Buffers for decoded samples. `state` has the clock and the counts: see `ehar_intake`."""

    def __init__(self, width: int, wiring: Wiring, rate: float) -> None:
        capacity = LONGEST_READ // 4
        self._samples, self._times = np.empty((capacity, width), np.float32), np.empty(capacity)
        self._views = {"samples": floats(self._samples), "times": ffi.from_buffer(DOUBLES, self._times)}
        fields = {
            "capacity": capacity,
            "width": width,
            "source_axis": wiring.order,
            "acceleration_scale": wiring.acceleration,
            "rotation_scale": wiring.rotation,
            "acceleration_offset": wiring.offset,
            "unsigned_counts": wiring.unsigned,
            "period": 1 / rate,
            "time": -1 / rate,
        }
        self.state = ffi.new("ehar_intake *", {**self._views, **fields})
        self.width, self.rows = width, ffi.new("ehar_block *")
        self.take = partial(lib.ehar_intake_take, self.state, self.rows)
        """Given the time by which they had arrived, points `rows` at the newly decoded samples, and counts them."""
        self.arrivals = Arrivals(0.5, ffi.addressof(self.state, "arrival"))

    def add_rows(self, rows: np.ndarray) -> None:
        """Rows of a stamp and then the values."""
        rows = np.ascontiguousarray(rows[:, : 1 + self.state.width], np.float64)
        lib.ehar_intake_add_rows(self.state, ffi.from_buffer(DOUBLES, rows), len(rows))

    def copy_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and samples of the last `take`."""
        return self._times[: self.rows.count].copy(), self._samples[: self.rows.count].copy()


class LentBlock:
    """A block that still lies in its intake, for the front end to read in place. It is gone after the next read."""

    __slots__ = ("intake", "rate", "received")

    def __init__(self, intake: Intake, rate: float) -> None:
        self.intake, self.rate, self.received = intake, rate, 0.0

    def kept(self) -> Block:
        return Block(*self.intake.copy_rows(), self.rate, self.received)


class Decoder:
    """Turns bytes into an intake's samples."""

    def feed(self, data: bytes) -> None:
        raise NotImplementedError

    def receiver(self, intake: Intake) -> Receiver:
        """`feed` and then `intake.take`, as one call."""

        def receive(data: bytes, size: int, now: float) -> int:
            self.feed(data)
            return intake.take(now)

        return receive

    def resynchronise(self) -> None:
        """The next bytes do not follow on from the last."""
        raise NotImplementedError


class NativeDecoder(Decoder):
    def __init__(self, kind: str, intake: Intake, fields: dict[str, Any] | None = None) -> None:
        self.state = ffi.new(f"ehar_{kind} *", fields or {})
        self._feed, self._intake = getattr(lib, f"ehar_{kind}_feed"), intake
        self._wire = ffi.new("ehar_wire *", {kind: self.state, "intake": intake.state, "block": intake.rows})

    def feed(self, data: bytes) -> None:
        self._feed(self.state, data, len(data), self._intake.state)

    def receiver(self, intake: Intake) -> Receiver:
        return partial(lib.ehar_wire_receive, self._wire)

    def resynchronise(self) -> None:
        self.state.held = 0


class WitMotionDecoder(NativeDecoder):
    def __init__(self, intake: Intake) -> None:
        super().__init__("witmotion", intake)

    def resynchronise(self) -> None:
        self.state.held = self.state.in_step = self.state.awaiting_rotation = 0


class FrameDecoder(NativeDecoder):
    def __init__(self, intake: Intake, earlier: FrameDecoder | None = None) -> None:
        """`earlier` lends its hello, so that frames from before the next one can be read."""
        super().__init__("frame", intake, {"hello": earlier.state.hello} if earlier else None)
