"""The C Butterworth filter by itself, for three axes at a time."""

import numpy as np

from edgehar.native.library import check, ffi, lib


class Butterworth:
    def __init__(self, order: int, cutoff: float) -> None:
        """`cutoff` is a fraction of the Nyquist frequency."""
        self._filter = ffi.new("ehar_butterworth *")
        self.state = ffi.new("ehar_butterworth_state *")
        check(lib.ehar_butterworth_design(self._filter, order, cutoff))

    def stream(self, samples: np.ndarray) -> np.ndarray:
        """Filter the next (n, 3) block of a stream."""
        triples = np.zeros((len(samples), 4), np.float32)
        triples[:, :3] = samples
        lib.ehar_butterworth_stream(self._filter, self.state, ffi.from_buffer("ehar_triple[]", triples), len(triples))
        return triples[:, :3]

    def zero_phase(self, samples: np.ndarray) -> np.ndarray:
        """Filter one (n, 3) window forward and backward."""
        padding = lib.ehar_butterworth_padding(self._filter)
        if len(samples) <= padding:
            check(lib.EHAR_BAD_WINDOW)
        triples = np.zeros((len(samples) + 2 * padding, 4), np.float32)
        triples[padding:-padding, :3] = samples
        lib.ehar_butterworth_zero_phase(self._filter, ffi.from_buffer("ehar_triple[]", triples) + padding, len(samples))
        return triples[padding:-padding, :3]
