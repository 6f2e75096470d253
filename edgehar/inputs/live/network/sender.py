"""One of a listener's senders, and the two sides that it joins: a feed of messages, and whoever takes the samples."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from edgehar.errors import EdgeharError
from edgehar.inputs.live.network.options import BURST_BYTES
from edgehar.inputs.source import Feed
from edgehar.messages import Block, Event
from edgehar.native.wire import LentBlock

ADVICE = 499
"""The status of an answer whose text Sensor Logger shows to its user."""


class Refusal(EdgeharError):
    """A message is turned away. `status` is HTTP's, and the text is for the person at the sender."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class Recipient:
    """Takes one sender's samples, on its listener's thread."""

    def push(self, block: Block | LentBlock) -> None:
        pass

    def event(self, event: Event) -> None:
        pass

    def finish(self) -> None:
        """The sender has left, or the listener has stopped."""

    def status(self) -> dict[str, Any]:
        """What the phone's page shows."""
        return {"is_classified": False}


class MessageFeed(Feed):
    """A feed that is handed its messages, and hands its blocks on. It never waits."""

    description: dict[str, Any]
    """The protocol, rate and units, once they are known."""
    is_probing = False
    """`tend` has slow work to do."""

    def receive(self, message: Any, now: float) -> None:
        raise NotImplementedError

    def tend(self, now: float) -> None:
        """Called a few times a second, for what depends on time passing."""
        raise NotImplementedError

    def excuse(self, seconds: float) -> None:
        """The listener was held up for so long, which is no silence of the sender's."""

    def flush(self) -> None:
        """No more will come."""
        raise NotImplementedError


Welcome = Callable[[MessageFeed], Recipient]
"""Called once a sender's samples are understood. It may change the feed's name, or raise `Refusal`."""


class Origin(NamedTuple):
    """Where a sender's messages come from."""

    identity: str
    """A device's ID, a topic or an address. `--wearers` and saved mountings know it by this."""
    host: str = ""
    name: str = ""
    """What it asks to be called."""


class Sender:
    feed: MessageFeed

    def __init__(self, origin: Origin, now: float, join: Callable[[Sender], Recipient]) -> None:
        self.origin = origin
        self.heard = now
        self.interval = 0.0
        """Seconds between its messages, at most, while it sends."""
        self.allowance: float = BURST_BYTES
        self.is_silent = False
        self.recipient: Recipient | None = None
        self.refusal: Refusal | None = None
        self.refused_until = 0.0
        self._join = join

    def join(self) -> Recipient:
        """For its feed to call, before the first block."""
        if not self.recipient:
            self.recipient = self._join(self)
        return self.recipient

    def event(self, event: Event) -> None:
        if self.recipient:
            self.recipient.event(event)
