"""Recognising our own frame and WitMotion's."""

from __future__ import annotations

from functools import partial

from edgehar.errors import EdgeharError
from edgehar.inputs.live.protocols.base import Protocol
from edgehar.inputs.schema.units import RADIANS, G
from edgehar.native.wire import FRAME_VERSION, FrameDecoder, Intake, Wiring, WitMotionDecoder

_ENOUGH_FRAMES = 6


def _scratch_intake() -> Intake:
    return Intake(3, Wiring(), 1)


def _frames(data: bytes) -> FrameDecoder:
    decoder = FrameDecoder(_scratch_intake())
    decoder.feed(data)
    return decoder


def _witmotion(data: bytes) -> WitMotionDecoder:
    decoder = WitMotionDecoder(_scratch_intake())
    decoder.feed(data)
    return decoder


def has_frames(data: bytes) -> bool:
    return bool(_frames(data).state.frames or _witmotion(data).state.frames > 1)


def recognise_frame(data: bytes) -> Protocol | None:
    seen = _frames(data)
    if seen.state.newer_version:
        raise EdgeharError(
            f"the sensor sends frame version {seen.state.newer_version}, and this edgehar reads {FRAME_VERSION}. "
            "Upgrade edgehar."
        )
    hello = seen.state.hello
    if not hello.rate:
        return None
    decoder, width = partial(FrameDecoder, earlier=seen), 6 if hello.rotation_range else 3
    return Protocol("edgehar frame", decoder, width, G, RADIANS, hello.rate, tick=1e-6, sequenced=True)


def recognise_witmotion(data: bytes) -> Protocol | None:
    recent = data[-2000:]
    state = _witmotion(recent).state
    # Text can hold "UQ" or "Ua" by chance, but then frames cover little of it.
    if state.frames < _ENOUGH_FRAMES or 11 * state.frames < len(recent) / 3:
        return None
    return Protocol("WitMotion", WitMotionDecoder, 6 if state.rotation_frames else 3, G, RADIANS)
