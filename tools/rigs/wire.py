"""Samples as devices put them on the wire, a piece of bytes for each sample. For tests and benchmarks."""

from __future__ import annotations

import ctypes
import itertools
import struct
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tools.rigs.builds import BRIDGE, compile_c

_WRITE = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_uint8), ctypes.c_size_t, ctypes.c_void_p)
FRAME_RANGE = 4
"""g."""


def still_samples(count: int) -> np.ndarray:
    return np.random.default_rng(0).normal([0, 0, 1], 0.01, (count, 3))


def _six_axes(samples: np.ndarray, acceleration_range: float) -> np.ndarray:
    padded = np.pad(samples, ((0, 0), (0, 6 - samples.shape[1])))
    return np.round(padded / ([acceleration_range] * 3 + [np.radians(2000)] * 3) * 32768).astype("<i2")


def witmotion_serial(samples: np.ndarray) -> list[bytes]:
    def frame(kind: int, words: np.ndarray) -> bytes:
        body = bytes([0x55, kind]) + words.tobytes() + b"\x10\x09"
        return body + bytes([sum(body) % 256])

    return [frame(0x51, row[:3]) + frame(0x52, row[3:]) + frame(0x53, row[:3]) for row in _six_axes(samples, 16)]


def witmotion_ble(samples: np.ndarray) -> list[bytes]:
    return [b"\x55\x61" + row.tobytes() + bytes(6) for row in _six_axes(samples, 16)]


@cache
def _firmware() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        return ctypes.CDLL(
            str(compile_c(Path(folder, "bridge.so"), "cc", "-shared", "-fPIC", BRIDGE / "src/edgehar_bridge.c"))
        )


class FrameEncoder:
    """The firmware's own encoder. `start` is the device's clock, in µs."""

    _pieces: list[bytes]

    def __init__(
        self, rate: float, width: int, batch: int = 4, start: int = 0, axes: tuple[int, ...] = (1, 2, 3)
    ) -> None:
        self._stamps = (ctypes.c_uint32(start + round(number * 1e6 / rate)) for number in itertools.count())
        self._write, self._bridge = _WRITE(self._collect), ctypes.create_string_buffer(512)
        fields = (round(rate * 1000), FRAME_RANGE * 100, 2000 * (width == 6), *axes, batch)
        settings = struct.pack("IHH3bBPP", *fields, ctypes.cast(self._write, ctypes.c_void_p).value, 0)
        if not _firmware().edgehar_bridge_init(self._bridge, settings):
            raise ValueError("the firmware refused these settings")

    def _collect(self, data: int, size: int, _context: int) -> None:
        self._pieces[-1] += ctypes.string_at(data, size)

    def encode(self, samples: np.ndarray) -> list[bytes]:
        """A sample that finishes no frame gives an empty piece."""
        self._pieces = []
        add = _firmware().edgehar_bridge_add
        for row in _six_axes(samples, FRAME_RANGE):
            self._pieces.append(b"")
            add(self._bridge, next(self._stamps), row.tobytes())
        return self._pieces


def edgehar_frames(samples: np.ndarray, rate: float, **settings: Any) -> list[bytes]:
    return FrameEncoder(rate, samples.shape[1], **settings).encode(samples)


def polar_frame(milli_g: np.ndarray, last_stamp: int, kind: int) -> bytes:
    """One notification. `kind` 1 is raw 16-bit; 0x81 is deltas, with a factor of 1."""
    values, header = np.round(milli_g).astype(int), struct.pack("<BQB", 2, last_stamp, kind)
    if kind == 1:
        return header + values.astype("<i2").tobytes()
    deltas = np.diff(values, axis=0).ravel()
    bits = int(np.abs(deltas).max()).bit_length() + 1
    packed = np.packbits((deltas[:, None] >> np.arange(bits) & 1).ravel(), bitorder="little").tobytes()
    return header + values[0].astype("<i2").tobytes() + bytes([bits, len(values) - 1]) + packed
