"""Decisions to an MQTT broker, with availability and Home Assistant discovery."""

from __future__ import annotations

import hashlib
import json
import os
import re
import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from edgehar.errors import EdgeharError, require
from edgehar.events import run_events
from edgehar.messages import Decision, Event
from edgehar.sinks import home_assistant
from edgehar.sinks.base import Channel, Sink, decision_record, event_record

MOST_WAITING = 10_000
"""Messages kept through an outage: nearly three hours of one sensor. Later ones are dropped and counted."""
FLUSH_SECONDS = 3.0
PASSWORD_VARIABLE = "EDGEHAR_MQTT_PASSWORD"


def topic_word(text: str) -> str:
    """One topic level. Texts that would come out alike are kept apart by a hash."""
    plain = re.sub(r"^/dev/", "", text)
    word = re.sub(r"[^A-Za-z0-9_-]+", "_", plain).strip("_")[-48:]
    return word if word == plain else f"{word}_{hashlib.sha256(os.fsencode(text)).hexdigest()[:6]}"


class Mqtt(Sink):
    def __init__(
        self,
        url: str,
        authority: Path | None,
        channels: list[Channel],
        on_event: Callable[[Event], None],
        entities: home_assistant.Entities | None = None,
        run_name: str = "run",
    ) -> None:
        """`run_name` names this run's availability if it starts with no channel."""
        require("paho", "mqtt", "--mqtt")
        from paho.mqtt import client, enums

        try:
            parts = urlsplit(url)
            secure, host, port = parts.scheme == "mqtts", parts.hostname, parts.port
        except ValueError:
            host = None
        if not host or parts.scheme not in ("mqtt", "mqtts") or re.search("[+#]", unquote(parts.path)) or "#" in url:
            raise EdgeharError("--mqtt takes mqtt://[USER[:PASSWORD]@]HOST[:PORT][/TOPIC], or mqtts:// for TLS.")
        self._root = unquote(parts.path).strip("/") or f"edgehar/{topic_word(socket.gethostname())}"
        self._topics = {channel: f"{self._root}/{topic_word(channel.name)}" for channel in channels}
        own_topic = min(self._topics.values(), default=f"{self._root}/{topic_word(run_name)}")
        self._availability = f"{own_topic}/availability"
        self._shared_availability = f"{self._root}/availability"
        self._broker = host
        self._closing = False
        self._login_hint = "check the user and password" + ("" if parts.username else ", as in mqtt://USER@HOST")
        self._on_event = on_event
        self._problem = ""
        self._dropped = 0
        self._accepted = False
        self._entities = entities or home_assistant.Entities()

        self._queue_full = enums.MQTTErrorCode.MQTT_ERR_QUEUE_SIZE

        class CountingClient(client.Client):
            def unacknowledged(self) -> int:
                return len(self._out_messages)  # paho has no public count, and its receipts fail once disconnected

        self._client = CountingClient(enums.CallbackAPIVersion.VERSION2)
        password = unquote(parts.password) if parts.password else os.environ.get(PASSWORD_VARIABLE)
        if password and not parts.username:
            on_event(
                run_events.MQTT.event(f"the password is not sent, since --mqtt names no user. Give mqtt://USER@{host}")
            )
        self._client.max_queued_messages_set(MOST_WAITING)
        self._client.on_connect, self._client.on_disconnect = self._connected, self._disconnected
        self._client.on_message = self._answer_will
        self._client.message_callback_add(home_assistant.STATUS_TOPIC, self._answer_home_assistant)
        self._client.on_connect_fail = lambda *_: self._trouble("cannot be reached, or its certificate is not trusted")
        # A connection has one will, and there are two topics: this run's, and that of all runs under this root.
        presence = client.Client(enums.CallbackAPIVersion.VERSION2)
        presence.on_connect, presence.on_message = self._join_others, self._answer_will
        self._wills = [(self._client, self._availability), (presence, self._shared_availability)]
        for connection, topic in self._wills:
            if parts.username:
                connection.username_pw_set(unquote(parts.username), password)
            if secure:
                try:
                    connection.tls_set(str(authority) if authority else None)
                except OSError as error:
                    raise EdgeharError(
                        f"cannot use {authority} as a certificate ({error}). Check --mqtt-ca."
                    ) from error
            connection.will_set(topic, "offline", qos=1, retain=True)
            connection.reconnect_delay_set(1, 30)
            connection.connect_async(host, port or (8883 if secure else 1883), keepalive=30)
            connection.loop_start()

    def _join_others(self, client: Any, *_: Any) -> None:
        client.publish(self._shared_availability, "online", retain=True)
        client.subscribe(self._shared_availability)

    def _answer_will(self, client: Any, _data: Any, message: Any) -> None:
        """Another run has ended, or the broker has only now noticed that this one's last life did."""
        if message.payload == b"offline" and not self._closing:
            client.publish(message.topic, "online", retain=True)

    def _trouble(self, problem: str) -> None:
        if not self._problem:
            self._problem = problem
            self._on_event(
                run_events.MQTT.event(f"the broker {self._broker} {problem}. Queueing decisions, and retrying.")
            )

    def _connected(self, client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._trouble(f"refused the connection ({reason}): {self._login_hint}")
            return
        if self._problem:
            self._on_event(run_events.MQTT.event(f"the broker {self._broker} is back{self._losses()}"))
        self._problem, self._accepted = "", True
        # Without acknowledgement, so that these pass a full queue.
        client.publish(self._availability, "online", retain=True)
        client.subscribe(self._availability)
        client.subscribe(home_assistant.STATUS_TOPIC)
        self._announce(dict(self._topics))

    def _answer_home_assistant(self, _client: Any, _data: Any, message: Any) -> None:
        if message.payload == b"online" and not message.retain:
            self._announce(dict(self._topics))

    def _announce(self, topics: dict[Channel, str]) -> None:
        """Not retained, or Home Assistant would keep the entities of every sensor that there ever was."""
        device = home_assistant.Device(self._root, topic_word(self._root), self._availability)
        for channel, topic in topics.items():
            for message in home_assistant.discoveries(device, topic, topic_word(topic), channel.name, self._entities):
                self._client.publish(*message)

    def begin(self, channel: Channel) -> None:
        if channel not in self._topics:
            self._topics[channel] = f"{self._root}/{topic_word(channel.name)}"
            if self._accepted:
                self._announce({channel: self._topics[channel]})

    def end(self, channel: Channel) -> None:
        self._topics.pop(channel, None)

    def _disconnected(self, _client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        accepted, self._accepted = self._accepted, False
        if reason.is_failure:  # a broker's refusal can be overtaken by its hanging up
            self._trouble("was lost" if accepted else f"hung up before accepting us: {self._login_hint}")

    def _losses(self) -> str:
        dropped, self._dropped = self._dropped, 0
        return f"; {dropped} messages did not fit the queue" if dropped else ""

    def _publish(self, topic: str, record: dict[str, Any]) -> None:
        self._dropped += self._client.publish(topic, json.dumps(record), qos=1).rc == self._queue_full

    def decision(self, channel: Channel, decision: Decision) -> None:
        self._publish(f"{self._topics[channel]}/decision", record := decision_record(channel, decision))
        if self._accepted:  # never queued, or the backlog of an outage would fire automations on stale labels
            self._client.publish(f"{self._topics[channel]}/state", json.dumps(record | channel.readings()))

    def event(self, channel: Channel, event: Event) -> None:
        if channel in self._topics:
            self._publish(f"{self._topics[channel]}/event", record := event_record(channel, event))
            if event.kind in (self._entities.event_types or ()) and self._accepted:  # never queued, as a state is not
                event_type = event.details.get("gesture") or event.details.get("activity") or event.kind
                payload = json.dumps({"event_type": event_type, **record})
                self._client.publish(f"{self._topics[channel]}/event/{event.kind}", payload)

    def close(self) -> None:
        left, since = self._client.unacknowledged(), time.monotonic()
        while left and time.monotonic() - since < FLUSH_SECONDS:
            time.sleep(0.02)
            if self._client.unacknowledged() < left:
                left, since = self._client.unacknowledged(), time.monotonic()
        left = self._client.unacknowledged() + self._dropped
        self._closing = True
        for connection, topic in self._wills:
            connection.publish(topic, "offline", retain=True)  # a clean goodbye sends no will
            connection.disconnect()
        for connection, _ in self._wills:
            connection.loop_stop()
        if left:
            raise EdgeharError(f"{left} messages never reached the broker {self._broker}. Check --mqtt.")
