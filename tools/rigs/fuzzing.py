"""Hypothesis strategies for what network senders may send, and what must hold whatever they do."""

from __future__ import annotations

import json
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np
from hypothesis import strategies as st

from edgehar.inputs.live.network.listener import Listener, is_sensor_logger
from edgehar.inputs.live.network.options import NetworkOptions
from edgehar.inputs.live.network.sender import MessageFeed, Origin, Recipient, Refusal
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.source import kept
from edgehar.messages import Block, Event
from edgehar.native.wire import LentBlock
from tools.rigs.senders import KINDS, encoded, logger_messages, text_lines
from tools.rigs.wire import edgehar_frames, still_samples, witmotion_serial

_SAMPLES = still_samples(100)
_NAMES = ("accelerometer", "gravity", "gyroscope", "totalacceleration", "wrist motion", "watchgravity", "test")
_LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.sampled_from(_NAMES)
_VALUES = st.recursive(
    _LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from("xyz"), inner), max_leaves=4
)


def _places(value: Any) -> list[tuple[Any, Any]]:
    """Each container within, with each of its keys."""
    keys = list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return [(value, key) for key in keys] + [place for key in keys for place in _places(value[key])]


@st.composite
def _logger_session(draw: st.DrawFn) -> list[bytes]:
    start = draw(st.sampled_from([0, 1.7e9, 1.7e9 + 2, 1.7e9 + 500, 9e9]))
    rate = draw(st.sampled_from([2, 20, 50]))
    messages = logger_messages(
        _SAMPLES[: 3 * rate], rate, draw(st.sampled_from(KINDS)), "d", draw(st.text("ab")), start
    )
    places = _places(messages)[len(messages) :]
    times = [place for place in places if place[1] == "time"]
    for container, key in draw(st.lists(st.sampled_from(places) | st.sampled_from(places[:4] + times), max_size=6)):
        container[key] = draw(_VALUES)
    return [json.dumps(message).encode() for message in draw(st.lists(st.sampled_from(messages), max_size=6))]


@st.composite
def _damaged_stream(draw: st.DrawFn) -> list[bytes]:
    makers = [
        lambda: text_lines(_SAMPLES, 50),
        lambda: edgehar_frames(_SAMPLES, 50),
        lambda: witmotion_serial(_SAMPLES),
        lambda: [encoded(logger_messages(_SAMPLES, 20)[0])],
    ]
    stream = bytearray(b"".join(draw(st.sampled_from(makers))()))
    for at, cut, put in draw(
        st.lists(st.tuples(st.integers(0, len(stream)), st.integers(0, 9), st.binary()), max_size=5)
    ):
        stream[at : at + cut] = put
    size = draw(st.sampled_from([30, 500, len(stream)]))
    return [bytes(stream[first : first + size]) for first in range(0, len(stream), size)]


TRAFFIC = st.lists(_logger_session() | _damaged_stream() | st.lists(st.binary()), min_size=1, max_size=3)


class _Checked(Recipient):
    def __init__(self, feed: MessageFeed) -> None:
        self._feed = feed
        self._last = -np.inf
        assert feed.name.isprintable()

    def push(self, block: Block | LentBlock) -> None:
        block = kept(block)
        assert np.isfinite(block.samples).all() and block.rate > 0
        assert (np.diff(block.t, prepend=self._last) > 0).all()
        assert self._feed.time_at(0)
        self._last = block.t[-1]


class _Played(Listener):
    traffic: list[list[bytes]]

    def _listen(self) -> None:
        clock = count(self._tended, 0.1)
        for message in (message for messages in self.traffic for message in messages):
            self._tend(now := next(clock))
            with suppress(Refusal):
                if is_sensor_logger(message):
                    self._deliver_logger(message, "", "", now)
                else:
                    sender = self._senders.get("board") or self._admit("board", Origin("board"), now)
                    self._deliver(sender, message, len(message), now)


def check_traffic(traffic: list[list[bytes]]) -> None:
    """It may be refused, but nothing may fail unexpectedly, and what is given is finite and in order."""
    events: list[Event] = []
    listener = _Played("fuzz", None, ReadOptions(), NetworkOptions(), events.append)
    listener.traffic = traffic
    listener.serve(_Checked)
    assert not [event.message for event in events if "unexpectedly" in event.message]
