"""Binds the two C calls that surround an engine's: samples to its input, and its outputs to a label."""

from __future__ import annotations

from functools import partial

from edgehar.frontend.decider import Decider
from edgehar.frontend.native import ffi, lib
from edgehar.frontend.pipeline import FrontEndStream
from edgehar.frontend.transfer import Transfer


class Chain:
    __slots__ = ("_parts", "_state", "decide", "push", "verdict")

    def __init__(self, front: FrontEndStream, decider: Decider, transfer: Transfer | None) -> None:
        self._parts = front, decider, transfer
        fields = {"stream": front.state, "window": front.output, "decider": decider.state, **decider.inputs}
        if transfer:
            fields |= {"ports": transfer.ports, "port_count": len(transfer.ports)}
        self._state = ffi.new("ehar_chain *", fields)
        self.push = partial(lib.ehar_chain_push, self._state)
        """Given a block, reads rows until a window is ready, something is wrong, or they are used up."""
        self.decide = partial(lib.ehar_chain_decide, self._state)
        self.verdict = memoryview(ffi.buffer(self._state.verdict)).cast("d")
        """The last decision's time and confidence."""
