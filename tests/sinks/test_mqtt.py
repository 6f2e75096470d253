"""Against a real mosquitto on the loopback address."""

import json
import os
import re
import urllib.request
from datetime import datetime

import pytest
from paho.mqtt import client, enums, publish

import edgehar as library
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.measures import find_measures
from edgehar.messages import Decision
from edgehar.sinks import mqtt
from edgehar.sinks.base import Channel
from edgehar.sinks.home_assistant import entities_of
from tests.runtime.wearers import falling
from tests.sinks.helpers import HOSTILE, hostile_model, live_run
from tests.support import edgehar, labels_of, need_program, refusal, run, wait_until, write_csv
from tools.rigs import broker as broker_tool


class Broker(broker_tool.Broker):
    def __init__(self, *arguments):
        need_program("mosquitto")
        super().__init__(*arguments)
        self._listeners = []

    def listen(self):
        """Every message from now on, across a restart of the broker too."""
        messages, subscribed = [], []
        listener = client.Client(
            enums.CallbackAPIVersion.VERSION2, f"listener{len(self._listeners)}", clean_session=False
        )
        listener.on_message = lambda _client, _data, message: messages.append((message.topic, message.payload.decode()))
        listener.on_subscribe = lambda *_: subscribed.append(True)
        listener.connect("127.0.0.1", self.port)
        listener.subscribe("#", qos=1)
        listener.loop_start()
        self._listeners.append(listener)
        wait_until(lambda: subscribed)
        return messages

    def __exit__(self, *_):
        for listener in self._listeners:
            listener.disconnect()
            listener.loop_stop()
        self.stop()


def decisions_in(messages):
    return [json.loads(payload) for topic, payload in messages if topic.endswith("/decision")]


@pytest.fixture
def recording(tmp_path):
    return write_csv(tmp_path / "a+#.csv", synthetic_wrist(30, 50), 50)


def test_decisions_discovery_and_availability(tmp_path, recording):
    with Broker(tmp_path) as broker:
        messages = broker.listen()
        result = edgehar(
            "run", recording, "--model", hostile_model(tmp_path), "--mqtt", f"mqtt://127.0.0.1:{broker.port}/home/wrist"
        )
        wait_until(lambda: ("home/wrist/availability", "offline") in messages)
    assert [each["label"] for each in decisions_in(messages)] == labels_of(result.stdout)
    assert HOSTILE["brush_teeth"] in labels_of(result.stdout) and ("home/wrist/availability", "online") in messages
    (discovery,) = [json.loads(payload) for topic, payload in messages if topic.startswith("homeassistant/sensor/")]
    assert discovery["state_topic"] in dict(messages) and discovery["state_topic"].count("/") == 3


def test_the_will_marks_a_killed_process_offline(tmp_path):
    with Broker(tmp_path) as broker:
        messages = broker.listen()
        with live_run("--mqtt", f"mqtt://127.0.0.1:{broker.port}/w", "--format", "none"):
            wait_until(lambda: decisions_in(messages))
            assert dict(messages)["w/availability"] == "online"
        wait_until(lambda: dict(messages)["w/availability"] == "offline")


def test_an_outage_is_bridged_by_a_bounded_queue(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "MOST_WAITING", 50)
    channel, events = Channel("a"), []
    with Broker(tmp_path) as broker:
        messages = broker.listen()
        sink = mqtt.Mqtt(f"mqtt://127.0.0.1:{broker.port}/w", None, [channel], events.append)
        wait_until(lambda: messages)
        broker.stop()
        wait_until(lambda: events)
        for number in range(80):
            sink.decision(channel, Decision(number, "walk", 1, 0))
        broker.start()
        wait_until(lambda: len(decisions_in(messages)) == 50)
        sink.close()
    assert [each["t"] for each in decisions_in(messages)] == list(range(50)) and "30 messages" in events[-1].message


def test_tls_and_credentials(tmp_path, recording):
    key, certificate, passwords = (tmp_path / name for name in ("key.pem", "certificate.pem", "passwords"))
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    run(
        need_program("openssl"),
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-keyout",
        key,
        "-out",
        certificate,
        *subject,
    )
    run(need_program("mosquitto_passwd", "mosquitto"), "-c", "-b", passwords, "pi", "s3@cret")
    with Broker(tmp_path, f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}") as broker:
        command = ["run", recording, "--mqtt", f"mqtts://pi@127.0.0.1:{broker.port}"]
        trusting, secret = [*command, "--mqtt-ca", certificate], {**os.environ, mqtt.PASSWORD_VARIABLE: "s3@cret"}
        assert "broker" not in edgehar(*trusting, env=secret).stderr  # it would fail unless all were acknowledged
        assert "user and password" in refusal(*trusting)
        assert "not trusted" in refusal(*command, env=secret)


@pytest.mark.parametrize("url", ["http://127.0.0.1", "mqtt://127.0.0.1:port", "mqtt://127.0.0.1/a/#", "mqtt://"])
def test_a_bad_address_is_refused(recording, url):
    assert "--mqtt takes" in refusal("run", recording, "--mqtt", url)


def test_a_password_without_a_user_is_not_ignored_in_silence(tmp_path, recording):
    with Broker(tmp_path, "allow_anonymous false") as broker:
        secret = {**os.environ, mqtt.PASSWORD_VARIABLE: "s3cret"}
        said = refusal("run", recording, "--mqtt", f"mqtt://127.0.0.1:{broker.port}", env=secret)
    assert "names no user" in said and "mqtt://USER@HOST" in said


def test_two_runs_on_one_host_are_available_each_for_itself(tmp_path):
    with Broker(tmp_path) as broker:
        messages, flags = broker.listen(), ["--mqtt", f"mqtt://127.0.0.1:{broker.port}/w", "--format", "none"]

        def discovered():
            return {topic: json.loads(text) for topic, text in messages if topic.startswith("homeassistant/")}

        with live_run(*flags):
            (lasting,) = wait_until(discovered).values()
            with live_run(*flags):
                wait_until(lambda: len(discovered()) == 2 and messages.count(("w/availability", "online")) == 2)
            wait_until(lambda: messages.count(("w/availability", "online")) == 3 and decisions_in(messages))
            states = wait_until(lambda: "offline" in dict(messages).values() and dict(messages))
    assert sorted(states[each["availability_topic"]] for each in discovered().values()) == ["offline", "online"]
    assert states[lasting["availability_topic"]] == states["w/availability"] == "online"
    assert datetime.fromisoformat(decisions_in(messages)[0]["time"]).tzinfo
    # From homeassistant/components/mqtt: discovery.py's topic, and the keys of sensor.py and schemas.py.
    assert all(re.fullmatch(r"homeassistant/sensor/[a-zA-Z0-9_-]+/config", topic) for topic in discovered())
    keys = {"name", "unique_id", "state_topic", "value_template", "availability_topic", "expire_after", "icon"}
    assert (
        lasting.keys() == keys | {"device", "origin"} and lasting["device"]["identifiers"] and lasting["origin"]["name"]
    )


def test_the_will_of_an_earlier_life_is_answered_and_a_backlog_sets_no_state(tmp_path):
    channel, events = Channel("a"), []
    with Broker(tmp_path) as broker:
        messages = broker.listen()
        sink = mqtt.Mqtt(f"mqtt://127.0.0.1:{broker.port}/w", None, [channel], events.append)
        wait_until(lambda: any(topic.startswith("homeassistant") for topic, _ in messages))
        topic = f"w/{mqtt.topic_word('a')}/availability"
        publish.single(topic, "offline", 1, True, "127.0.0.1", broker.port)  # as the broker does, a keep-alive late
        wait_until(lambda: (topic, "offline") in messages and dict(messages)[topic] == "online")
        broker.stop()
        wait_until(lambda: events)
        sink.decision(channel, Decision(1, "stale", 1, 0))
        broker.start()
        wait_until(lambda: decisions_in(messages))
        sink.decision(channel, Decision(2, "fresh", 1, 0))
        wait_until(lambda: len(decisions_in(messages)) > 1 and any(topic.endswith("/state") for topic, _ in messages))
        sink.close()
    assert [json.loads(payload)["label"] for topic, payload in messages if topic.endswith("/state")] == ["fresh"]


def test_each_measure_is_an_entity_and_a_metric(tmp_path):
    with Broker(tmp_path) as broker:
        messages = broker.listen()
        with live_run(
            "--mqtt", f"mqtt://127.0.0.1:{broker.port}/w", "--measure", "all", "--metrics", 0, "--format", "none"
        ) as process:
            url = next(found[0] for line in process.stderr if (found := re.search(r"http://\S+", line)))
            wait_until(
                lambda: any(json.loads(payload)["steps"] for topic, payload in messages if topic.endswith("/state"))
            )
            assert re.search(r"edgehar_steps_total\S* [1-9]", urllib.request.urlopen(url).read().decode())
    state = next(json.loads(payload) for topic, payload in messages if topic.endswith("/state"))
    templates = [
        json.loads(payload)["value_template"] for topic, payload in messages if re.search("sensor/.*/config", topic)
    ]
    assert {"steps", "asleep", "falls", "repetitions"} <= {text[14:-3] for text in templates} <= state.keys()


def test_a_fall_is_an_event_entity_and_discovery_is_sent_again_but_never_kept(tmp_path):
    def discoveries(messages):
        return [(topic, json.loads(text)) for topic, text in messages if topic.endswith("/config")]

    everyday, channel = library.load("everyday"), Channel("a")
    entities = entities_of(everyday._core.bundle, find_measures("falls"))
    with Broker(tmp_path) as broker:
        messages = broker.listen()
        sink = mqtt.Mqtt(f"mqtt://127.0.0.1:{broker.port}/w", None, [], print, entities)
        sink.begin(channel)
        wait_until(lambda: len(discoveries(messages)) >= 4)
        (fall,) = {
            each["state_topic"] for topic, each in discoveries(messages) if topic.startswith("homeassistant/event/")
        }
        everyday.new_stream(50, measure="falls", on_event=lambda event: sink.event(channel, event)).push(falling()[0])
        assert json.loads(wait_until(lambda: dict(messages).get(fall)))["event_type"] == "fall"
        messages.clear()
        publish.single("homeassistant/status", "online", hostname="127.0.0.1", port=broker.port)
        wait_until(lambda: len(discoveries(messages)) == 4)
        sink.close()
        retained = broker.listen()
        wait_until(lambda: ("w/availability", "offline") in retained)
    assert not discoveries(retained)
