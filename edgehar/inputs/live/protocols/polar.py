"""Polar's measurement data (PMD): settings, and raw or delta-compressed accelerometer frames."""

from __future__ import annotations

import struct
from functools import partial

import numpy as np

from edgehar.inputs.live.protocols.base import Protocol
from edgehar.inputs.schema.units import MILLI_G
from edgehar.native.wire import Decoder, Intake

ACCELEROMETER = 2
RATE, RESOLUTION, RANGE, CHANNELS, FACTOR = 0, 1, 2, 4, 5
_SETTING_CODES = {RATE: "H", RESOLUTION: "H", RANGE: "H", 3: "I", CHANNELS: "B", FACTOR: "f"}
_HEADER = 10


def read_settings(data: bytes) -> dict[int, tuple[float, ...]]:
    settings = {}
    while len(data) >= 2 and data[0] in _SETTING_CODES:
        layout = struct.Struct(f"<{data[1]}{_SETTING_CODES[data[0]]}")
        settings[data[0]], data = layout.unpack_from(data, 2), data[2 + layout.size :]
    return settings


def write_settings(chosen: dict[int, float]) -> bytes:
    return b"".join(struct.pack(f"<BB{_SETTING_CODES[key]}", key, 1, value) for key, value in chosen.items())


def _signed(data: bytes, bits: int, rows: int) -> np.ndarray:
    """Rows of three two's-complement numbers, packed lowest bit first."""
    digits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")[: rows * 3 * bits].reshape(rows, 3, bits)
    weights = 2.0 ** np.arange(bits)
    weights[-1] *= -1
    return digits @ weights


def read_samples(frame: bytes, factor: float) -> np.ndarray:
    """A data frame's samples, in mg. Raises ValueError if it is malformed."""
    kind, payload = frame[9], frame[_HEADER:]
    if kind <= 2:
        return _signed(payload, 8 * (kind + 1), len(payload) // (3 * (kind + 1)))
    if kind not in (0x80, 0x81):
        raise ValueError(f"frame type {kind}")
    steps, at = [_signed(payload[:6], 16, 1)], 6
    while at + 2 <= len(payload):
        bits, count = payload[at : at + 2]
        size = (bits * count * 3 + 7) // 8
        if bits:
            steps.append(_signed(payload[at + 2 : at + 2 + size], bits, count))
        at += 2 + size
    return np.cumsum(np.concatenate(steps), axis=0) * factor * (1000 if kind == 0x80 else 1)


def with_length(frame: bytes) -> bytes:
    """A frame does not state its own length, so it gets one before it joins the byte stream."""
    return struct.pack("<H", len(frame)) + frame


class PolarDecoder(Decoder):
    def __init__(self, intake: Intake, rate: float, factor: float) -> None:
        self._intake, self._period, self._factor = intake, 1e6 / rate, factor
        self._held = b""
        self._last_stamp = 0.0

    def feed(self, data: bytes) -> None:
        self._held += data
        while len(self._held) >= (end := 2 + int.from_bytes(self._held[:2], "little")):
            frame, self._held = self._held[2:end], self._held[end:]
            try:
                if frame[0] & 0x3F == ACCELEROMETER:
                    self._take(int.from_bytes(frame[1:9], "little") / 1000, read_samples(frame, self._factor))
            except (ValueError, IndexError):
                self._intake.state.rejected += 1

    def _take(self, stamp: float, samples: np.ndarray) -> None:
        """The stamp, in µs, is the last sample's. The others are spread back to the frame before, if it came."""
        spacing = (stamp - self._last_stamp) / max(len(samples), 1)
        if abs(spacing / self._period - 1) > 0.1:
            spacing = self._period
        self._last_stamp = stamp
        self._intake.add_rows(np.column_stack([stamp - spacing * np.arange(len(samples))[::-1], samples]))

    def resynchronise(self) -> None:
        self._held = b""


def protocol(rate: float, factor: float) -> Protocol:
    decoder = partial(PolarDecoder, rate=rate, factor=factor)
    return Protocol("Polar PMD", decoder, unit=MILLI_G, rate=rate, tick=1e-6, announced=("polar", rate, factor))
