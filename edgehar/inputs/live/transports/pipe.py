"""Standard input, or a named pipe."""

from __future__ import annotations

import os

from edgehar.errors import EdgeharError
from edgehar.inputs.live.transports.base import DescriptorReader, Transport


class PipeTransport(Transport):
    lossless = ends = True
    _descriptor: int | None = None

    def open(self) -> None:
        try:
            self._descriptor = os.dup(0) if self.name == "-" else os.open(self.name, os.O_RDONLY | os.O_NONBLOCK)
        except OSError as error:
            raise EdgeharError(f"cannot open {self.name}: {error.strerror}. Check the path.") from error
        self._reader = DescriptorReader(self._descriptor)

    def read(self, timeout: float) -> bytes:
        return self._reader.read(timeout)

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
