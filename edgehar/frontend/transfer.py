"""Moves floats into and out of an engine's own tensors, quantizing on the way, without NumPy's per-call cost."""

from functools import partial

import numpy as np

from edgehar.frontend.native import ffi, floats, lib


class Transfer:
    def __init__(self, ends: list[tuple[np.ndarray, np.ndarray, float, int]]) -> None:
        """Each end is the engine's tensor, our array of its size, a scale and a zero point. The input comes first.

        Only the tensors' addresses are kept, because TFLite will not run while a view of one exists.
        """
        if any(tensor.dtype not in (np.int8, np.float32) for tensor, *_ in ends):
            raise ValueError("its input or outputs are neither int8 nor float32")
        self._arrays = [floats(array) for _, array, _, _ in ends]
        self.ports = ffi.new(
            "ehar_port[]",
            [
                (ffi.cast("void *", tensor.ctypes.data), array, tensor.size, tensor.dtype == np.int8, scale, zero_point)
                for (tensor, _, scale, zero_point), array in zip(ends, self._arrays, strict=True)
            ],
        )
        self.write_first = partial(lib.ehar_port_write, self.ports + 0)
        self.read_rest = partial(lib.ehar_ports_read, self.ports + 1, len(ends) - 1)
