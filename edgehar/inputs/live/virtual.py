"""A serial sensor made of a pseudo-terminal, for the demo and the latency tool."""

from __future__ import annotations

import os
import select
import threading
import time
import tty
from collections.abc import Iterable

import numpy as np

POLL_SECONDS = 0.01


def text_lines(samples: np.ndarray) -> list[bytes]:
    """Each sample as an Arduino sketch would print it."""
    return [",".join(f"{value:.4f}" for value in row).encode() + b"\r\n" for row in samples.tolist()]


def synthetic_wrist(seconds: float, rate: float, width: int = 3) -> np.ndarray:
    """A synthetic signal: by turns an arm swinging at walking pace, a hand scrubbing, and rest."""
    t = np.arange(round(seconds * rate))[:, None] / rate

    def wave(hertz: float, sizes: list[float], phase: float = 0) -> np.ndarray:
        return np.sin(2 * np.pi * hertz * t + phase) * sizes

    swinging = [-0.9, 0.3, 0.18] + wave(1.8, [0.22, 0.06, 0.04]) + wave(0.9, [0.03, 0.12, 0.08], 1)
    scrubbing = [-0.15, 0.88, 0.15] + wave(4.2, [0.35, 0.2, 0.15]) + wave(0.15, [0.15, 0.05, 0.15])
    stage = t // 10 % 3
    signal = np.select([stage == 0, stage == 1], [swinging, scrubbing], np.array([0.0, 0.1, 0.99]))
    signal = np.hstack([signal, np.gradient(signal, axis=0) * 5])[:, :width]
    return (signal + np.random.default_rng(0).normal(0, 0.004, signal.shape)).astype(np.float32)


class VirtualPort:
    def __init__(self) -> None:
        self.descriptor, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        os.set_blocking(self.descriptor, False)
        self.path = os.ttyname(self._far_end)
        self._closing = threading.Event()
        self._player: threading.Thread | None = None
        # Opening a serial port empties it, so this byte shows whether a reader has come.
        self._opened = False
        os.write(self.descriptor, b"\n")
        select.select([self._far_end], [], [])

    @property
    def opened(self) -> bool:
        """Whether a reader has opened it, so that what is written now will be read."""
        self._opened = self._opened or not select.select([self._far_end], [], [], 0)[0]
        return self._opened

    def write(self, data: bytes) -> None:
        while data and not self._closing.is_set():
            try:
                data = data[os.write(self.descriptor, data) :]
            except BlockingIOError:
                select.select([], [self.descriptor], [], 0.1)

    def play(self, pieces: Iterable[bytes], per_second: float, delay: float = 0.2) -> None:
        """Write the pieces at a steady pace, from another thread, once a reader has opened the port.

        The delay stands for a board starting up.
        """

        def run() -> None:
            while not self.opened:
                if self._closing.wait(POLL_SECONDS):
                    return
            start = time.perf_counter() + delay
            for index, piece in enumerate(pieces):
                if self._closing.wait(max(0.0, start + index / per_second - time.perf_counter())):
                    return
                self.write(piece)

        self._player = threading.Thread(target=run, daemon=True)
        self._player.start()

    def close(self) -> None:
        """As if unplugged."""
        if not self._closing.is_set():
            self._closing.set()
            if self._player:
                self._player.join()
            os.close(self.descriptor)
            os.close(self._far_end)

    def __enter__(self) -> VirtualPort:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
