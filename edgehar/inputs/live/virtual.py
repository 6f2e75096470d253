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
