"""What every listener does: it keeps its senders apart, names them, and holds each to the limits."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Hashable
from time import perf_counter
from typing import Any, NamedTuple

from edgehar.errors import EdgeharError, require
from edgehar.events import source_events
from edgehar.inputs.live.mounting import with_saved_mounting
from edgehar.inputs.live.network import options as limits
from edgehar.inputs.live.network.addresses import parsed
from edgehar.inputs.live.network.byte_feed import ByteFeed
from edgehar.inputs.live.network.options import SMALLEST_CHARGE, NetworkOptions, plain_name
from edgehar.inputs.live.network.sender import ADVICE, Origin, Recipient, Refusal, Sender, Welcome
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import EventHandler

TEND_SECONDS = 0.25
PROBE_PAUSE = 0.002  # s
SILENT_SECONDS = 3.0
REPLACEABLE_SECONDS = 30.0  # of silence, after which a sender gives its place up if there is no other
LEAVING_SECONDS = 900.0  # of silence, after which a sender has left. The phone's page holds ten minutes
REFUSED_SECONDS = 10.0  # before a sender that could not be understood is heard afresh
COMPLAINT_SECONDS = 60.0
MOST_COMPLAINTS = 10  # in that time


def is_sensor_logger(message: bytes) -> bool:
    return message[:64].lstrip().startswith(b"{") and b'"payload"' in message and b'"messageId"' in message


def device_key(identity: str, name: str) -> Hashable:
    """A phone that is handed on, and given another name, has another wearer."""
    return "device", identity[: 4 * limits.LONGEST_NAME], name


class StudioRoutes(NamedTuple):
    """The studio, for the page to record and teach with."""

    answer: Callable[[str, str, str, bytes], tuple[int, str, bytes]]
    """From a sender's name, a method, a path and a body, to a status, a type and a body. It may block."""
    is_public: Callable[[str], bool]
    """Whether a path is one of its scripts or styles, which need no token."""


class Listener:
    """One thread serves all of its senders, so nothing on that thread may wait for any one of them."""

    studio: StudioRoutes | None = None
    """For a listener that serves a page."""

    def __init__(
        self, name: str, wearer: str | None, reading: ReadOptions, network: NetworkOptions, on_event: EventHandler
    ) -> None:
        """`on_event` hears what belongs to no sender. That includes the token, so it is for the user's eyes alone."""
        self.name = limits.without_password(name)
        self._url = name
        self.beats = 0
        self._wearer = wearer
        self._reading = reading
        self._network = network
        self._allowed = network.networks
        self._names = network.names
        self._on_event = on_event
        self._stopping = threading.Event()
        self._senders: dict[Hashable, Sender] = {}
        self._probing: deque[Hashable] = deque()
        self._complaints: set[str] = set()
        self._tended = self._next_round = self._complaints_end = self._full_until = 0.0
        self._next_tend = self._probed = 0.0

    def open(self) -> None:
        """Take the port, so that a busy one is reported before anything else starts."""
        raise NotImplementedError

    def _listen(self) -> None:
        """Until `stop`: pass each message to `_deliver`, and call `_tend` once `_next_tend` has come."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        """Safe from any thread."""
        self._stopping.set()

    def serve(self, welcome: Welcome) -> None:
        """Until `stop`."""
        self._welcome = welcome
        self._tended = perf_counter()
        try:
            self._listen()
        finally:
            for key in list(self._senders):
                self._dismiss(key)

    def _complain(self, text: str) -> None:
        """Each thing once in a while, so that nobody can fill the log."""
        now = perf_counter()
        if now > self._complaints_end:
            self._complaints.clear()
            self._complaints_end = now + COMPLAINT_SECONDS
        if text not in self._complaints and len(self._complaints) < MOST_COMPLAINTS:
            self._complaints.add(text)
            self._on_event(source_events.REFUSED.event(f"{self.name}: {text}"))

    def _check_host(self, host: str) -> None:
        if self._allowed and not any(parsed(host) in network for network in self._allowed):
            self._complain(f"{host} was refused, since --allow does not name it")
            raise Refusal(403, "This address may not send here.")

    def _make_room(self, now: float) -> None:
        if len(self._senders) < self._network.max_senders:
            return
        if now >= self._full_until:
            for key, sender in self._senders.items():
                if sender.refusal or now - sender.heard > (REPLACEABLE_SECONDS if sender.recipient else SILENT_SECONDS):
                    self._dismiss(key)
                    return
            self._full_until = now + TEND_SECONDS
        self._complain(f"a sender was refused, since there are {len(self._senders)} already. See --max-senders")
        raise Refusal(503, f"There are {len(self._senders)} senders already, which is the limit.")

    def _admit(self, key: Hashable, origin: Origin, now: float, logger: bool = False) -> Sender:
        self._make_room(now)
        origin = Origin(plain_name(origin.identity) or "sender", origin.host, plain_name(origin.name))
        sender = Sender(origin, now, self._join)
        try:
            reading = with_saved_mounting(self._reading, [f"sender:{origin.identity}"], self._on_event)
            if logger:
                from edgehar.inputs.live.network.logger_feed import LoggerFeed

                sender.feed = LoggerFeed(sender, reading)
            else:
                sender.feed = ByteFeed(sender, reading)
        except EdgeharError as error:
            self._complain(str(error))
            raise Refusal(422, str(error)) from None
        sender.feed.identity = f"sender:{origin.identity}"
        self._senders[key] = sender
        return sender

    def _name_for(self, sender: Sender) -> str:
        origin = sender.origin
        own = origin.name or origin.identity
        if origin.name in self._names.values():  # or its movement would go into that wearer's history
            own = f"{own}/{origin.host if origin.identity == own else origin.identity}"
        wanted = self._names.get(origin.identity) or self._names.get(origin.host) or self._wearer or own
        for key, other in list(self._senders.items()):
            if not (other.recipient and other.feed.name == wanted):
                continue
            if other.is_silent and origin.host and other.origin.host == origin.host:  # it is back, under a new ID
                self._dismiss(key)
            elif wanted == self._wearer:
                return f"{wanted}/{own}"
        return wanted

    def _join(self, sender: Sender) -> Recipient:
        sender.feed.name = self._name_for(sender)
        return self._welcome(sender.feed)

    def _deliver(self, sender: Sender, message: Any, size: int, now: float) -> None:
        """Raises `Refusal`, and nothing else."""
        if sender.refusal:
            raise Refusal(sender.refusal.status, str(sender.refusal))
        if sender.allowance <= 0:
            self._complain(f"{sender.feed.name} sends faster than the limit, so some of its messages are refused")
            raise Refusal(429, "This sender is over its limit. Send less, or less often.")
        sender.allowance -= size if size > SMALLEST_CHARGE else SMALLEST_CHARGE
        if now - sender.heard > sender.interval:
            self._notice_return(sender, now - sender.heard)
        sender.heard = now
        try:
            sender.feed.receive(message, now)
        except Exception as error:
            if isinstance(error, Refusal) and error.status == ADVICE:  # advice, after which it is still heard
                self._complain(f"{sender.feed.name}: {error}")
                raise
            raise self._refuse(sender, error) from None

    def _deliver_logger(self, body: bytes, host: str, name: str, now: float) -> Sender | None:
        """A message in Sensor Logger's JSON, which names its own sender. None if that has sent no readings yet."""
        try:
            require("msgspec", "network", "Sensor Logger's JSON")
            from edgehar.inputs.live.protocols.sensor_logger import read_message

            message = read_message(body)
        except EdgeharError as error:
            self._complain(str(error))
            raise Refusal(400, str(error)) from None
        identity = str(message.device or host)
        key = device_key(identity, name)
        sender = self._senders.get(key)
        if not sender and not message.is_test:
            sender = self._admit(key, Origin(identity, host, name), now, logger=True)
        if sender:
            self._deliver(sender, message, len(body), now)
        return sender

    def _notice_return(self, sender: Sender, away: float) -> None:
        if sender.is_silent:
            sender.is_silent = False
            message = f"{sender.feed.name} is back after {away:.1f} s"
            sender.event(source_events.RECONNECT.event(message, {"seconds": round(away, 3)}))
        if away < REPLACEABLE_SECONDS:  # an app may be set to send only every so many seconds
            sender.interval = min(away, 2 * sender.interval + SILENT_SECONDS / 2)

    def _refuse(self, sender: Sender, error: Exception) -> Refusal:
        """Whatever went wrong with one sender, a defect of ours included, the others go on."""
        if isinstance(error, Refusal):
            refusal = Refusal(error.status, str(error))
        elif isinstance(error, EdgeharError):
            refusal = Refusal(422, str(error))
        else:
            refusal = Refusal(500, f"{sender.feed.name} failed unexpectedly ({error!r}). Please report this.")
        sender.refusal = refusal
        sender.refused_until = perf_counter() + REFUSED_SECONDS
        self._complain(str(refusal))
        return Refusal(refusal.status, str(refusal))

    def _dismiss(self, key: Hashable) -> None:
        sender = self._senders.pop(key, None)
        if sender and not sender.refusal:
            try:
                sender.feed.flush()
            except Exception as error:
                self._refuse(sender, error)
        if sender and sender.recipient:
            sender.recipient.finish()

    def _tend(self, now: float, is_behind: bool = False) -> None:
        """`is_behind` says that messages may be waiting, which would be lost if they waited long."""
        self.beats += 1
        if now >= self._next_round:
            self._go_round(now)
        self._next_tend = self._next_round
        if not self._probing:
            return
        # Recognising a sender takes milliseconds. One at a time, and the others' messages go first.
        if now > self._probed + TEND_SECONDS or not is_behind:
            if sender := self._senders.get(self._probing.popleft()):
                self._tend_feed(sender, now)
            self._probed = perf_counter()
        self._next_tend = min(perf_counter() + PROBE_PAUSE, self._next_round)

    def _go_round(self, now: float) -> None:
        elapsed = now - self._tended
        self._tended = now
        self._next_round = now + TEND_SECONDS
        held_up = elapsed - TEND_SECONDS if elapsed > 2 * TEND_SECONDS else 0.0
        refill = elapsed * limits.BYTES_PER_SECOND
        queue_probes = not self._probing
        for key, sender in list(self._senders.items()):
            sender.allowance = min(sender.allowance + refill, limits.BURST_BYTES)
            if held_up:
                sender.heard = min(sender.heard + held_up, now)
                sender.feed.excuse(held_up)
            if sender.refusal:
                if now > sender.refused_until:
                    self._dismiss(key)
                continue
            if now - sender.heard > SILENT_SECONDS:
                self._notice_silence(key, sender, now - sender.heard)
            if key not in self._senders:
                continue
            if not sender.feed.is_probing:
                self._tend_feed(sender, now)
            elif queue_probes:
                self._probing.append(key)

    def _tend_feed(self, sender: Sender, now: float) -> None:
        try:
            if not sender.refusal:
                sender.feed.tend(now)
        except Exception as error:
            self._refuse(sender, error)

    def _notice_silence(self, key: Hashable, sender: Sender, silence: float) -> None:
        if silence > (LEAVING_SECONDS if sender.recipient else REPLACEABLE_SECONDS):
            self._dismiss(key)
        elif sender.recipient and not sender.is_silent and silence > 2 * sender.interval:
            sender.is_silent = True
            sender.event(source_events.SILENT.event(f"{sender.feed.name} has stopped sending"))
