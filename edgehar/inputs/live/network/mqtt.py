"""`mqtt://HOST[:PORT]/TOPIC`: a subscription, with a sender for each topic, or for each Sensor Logger device."""

from __future__ import annotations

import os
import re
import ssl
from contextlib import suppress
from time import perf_counter
from typing import Any
from urllib.parse import unquote, urlsplit

from edgehar.errors import Absent, EdgeharError, require
from edgehar.events import source_events
from edgehar.inputs.live.network.addresses import LOOPBACK, joined
from edgehar.inputs.live.network.listener import TEND_SECONDS, Listener, is_sensor_logger
from edgehar.inputs.live.network.options import LARGEST_MESSAGE, LONGEST_NAME
from edgehar.inputs.live.network.sender import Origin, Refusal

PASSWORD_VARIABLE = "EDGEHAR_MQTT_PASSWORD"
PLAIN_PORT = 1883
TLS_PORT = 8883
KEEPALIVE_SECONDS = 30
ANSWER_SECONDS = 10.0
BACKOFF_SECONDS = (0.25, 5.0)
_SPELLING = "Write mqtt://[USER[:PASSWORD]@]HOST[:PORT]/TOPIC, or mqtts:// for TLS."
_FILTER = re.compile(r"(?:(?:[^/+#\0]*|\+)/)*(?:[^/+#\0]*|\+|#)")
_OWN_OUTPUT = re.compile(rb'"latency_ms": |^\{"event": |"unique_id": |^(?:on|off)line$')
"""What `--mqtt` publishes, which a wide wildcard brings back."""


class MqttListener(Listener):
    _client: Any = None

    def open(self) -> None:
        require("paho", "mqtt", "an mqtt:// source")
        self._make_client(self._url)
        self._subscribed = False
        self._problem = ""
        self._connect()
        deadline = perf_counter() + ANSWER_SECONDS
        while not (self._subscribed or self._problem):
            if self._client.loop(TEND_SECONDS) or perf_counter() > deadline:
                self._problem = self._problem or "did not answer as a broker does. Check its port and its login"
        if self._problem:
            raise EdgeharError(f"{self._broker} {self._problem}.")
        self._on_event(source_events.LISTENING.event(f"subscribed to {self._topic} at {self._broker}"))

    def _make_client(self, url: str) -> None:
        from paho.mqtt import client, enums

        try:
            parts = urlsplit(url.replace("#", "%23").replace("?", "%3F"))
            secure = parts.scheme == "mqtts"
            self._address = (parts.hostname or LOOPBACK, parts.port or (TLS_PORT if secure else PLAIN_PORT))
        except ValueError:
            raise EdgeharError(f"{self.name} is no broker's address. {_SPELLING}") from None
        self._broker = joined(*self._address)
        self._topic = unquote(parts.path[1:])
        if not (self._topic and _FILTER.fullmatch(self._topic)):
            raise EdgeharError(f"{self.name} needs a topic, such as /sensor-logger or /sensors/+. {_SPELLING}")
        self._client = client.Client(enums.CallbackAPIVersion.VERSION2)
        if parts.username:
            password = unquote(parts.password) if parts.password else os.environ.get(PASSWORD_VARIABLE)
            self._client.username_pw_set(unquote(parts.username), password)
        if secure:
            authority = self._network.mqtt_ca
            try:
                self._client.tls_set(str(authority) if authority else None)
            except OSError as error:
                raise EdgeharError(f"cannot use {authority} as a certificate ({error}). Check --mqtt-ca.") from error
        self._client.on_connect = self._connected
        self._client.on_subscribe = self._granted

    def _connect(self) -> None:
        try:
            self._client.connect(*self._address, keepalive=KEEPALIVE_SECONDS)
        except ssl.SSLCertVerificationError as error:
            problem = f"the certificate of {self._broker} is not trusted ({error.verify_message})"
            raise Absent(f"{problem}. Give its authority's with --mqtt-ca.") from error
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise Absent(f"cannot reach the broker {self._broker} ({cause}). Check that it is running.") from error

    def _connected(self, client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._problem = f"refused the connection ({reason}). Check the user and password, as in mqtt://USER@HOST"
        else:
            client.subscribe(self._topic, qos=1)

    def _granted(self, _client: Any, _data: Any, _id: int, reasons: list[Any], _properties: Any) -> None:
        if reasons[0].is_failure:
            self._problem = f"refused the topic {self._topic}. Check what this user may read"
            return
        if self._problem:
            self._on_event(source_events.BROKER.event(f"the broker {self._broker} is back"))
        self._subscribed = True
        self._problem = ""

    def _listen(self) -> None:
        self._client.on_message = self._heard
        delay = BACKOFF_SECONDS[0]
        retry_at = 0.0
        while not self._stopping.is_set():
            if not self._client.loop(TEND_SECONDS / 5):
                delay = delay if self._problem else BACKOFF_SECONDS[0]
            elif not self._problem:
                self._problem = "was lost"
                self._on_event(source_events.BROKER.event(f"the broker {self._broker} was lost. Reconnecting."))
            elif perf_counter() < retry_at:
                self._stopping.wait(TEND_SECONDS / 5)
            else:
                with suppress(Absent):
                    self._connect()
                retry_at = perf_counter() + delay
                delay = min(2 * delay, BACKOFF_SECONDS[1])
            if (now := perf_counter()) >= self._next_tend:
                self._tend(now)

    def _heard(self, _client: Any, _data: Any, message: Any) -> None:
        if message.retain:  # from who knows when
            return
        body = message.payload
        now = perf_counter()
        with suppress(Refusal, UnicodeDecodeError):  # MQTT has no answer, and the user has been told
            sender = self._senders.get(topic := message.topic)
            if len(body) > LARGEST_MESSAGE:
                self._complain(f"a message was dropped, since it has over {LARGEST_MESSAGE} bytes")
            elif is_sensor_logger(body):
                self._deliver_logger(body, "", "", now)
            elif sender or (body and not _OWN_OUTPUT.search(body)):
                sender = sender or self._admit(topic, Origin(topic[-LONGEST_NAME:]), now)
                self._deliver(sender, body, len(body), now)

    def close(self) -> None:
        if self._client:
            self._client.disconnect()
