"""Any protocol that a port may send, in datagrams, POSTs, MQTT messages or a TCP stream."""

import socket
import threading
import time
from itertools import islice

import numpy as np
import pytest
from paho.mqtt import publish

import edgehar
from edgehar.errors import EdgeharError
from edgehar.inputs.live.network import credentials, listener, udp
from edgehar.inputs.live.network.byte_feed import ends_lines
from tests.inputs.live.network.rig import RATE, serving, waving
from tests.support import need_program, wait_until
from tools.rigs.broker import Broker
from tools.rigs.senders import encoded, logger_messages, text_lines
from tools.rigs.wire import edgehar_frames, witmotion_serial

SAMPLES = waving(6)
LINES = text_lines(SAMPLES, RATE)


def grouped(pieces, size):
    return [b"".join(pieces[first : first + size]) for first in range(0, len(pieces), size)]


def cut_anywhere(pieces, size):
    stream = b"".join(pieces)
    return [stream[first : first + size] for first in range(0, len(stream), size)]


FRAMINGS = {
    "a line each": lambda: LINES,
    "no newlines": lambda: [line.strip() for line in LINES],
    "no last newline": lambda: [group.strip() for group in grouped(LINES, 10)],
    "cut anywhere": lambda: cut_anywhere(LINES, 100),
    "JSON": lambda: [b'{"t":%d,"ax":%.4f,"ay":%.4f,"az":%.4f}' % (20 * n, *row) for n, row in enumerate(SAMPLES)],
    "frames": lambda: list(filter(None, edgehar_frames(SAMPLES, RATE))),
    "WitMotion": lambda: cut_anywhere(witmotion_serial(SAMPLES), 64),
}


@pytest.mark.parametrize("framing", FRAMINGS)
def test_datagrams_give_every_sample(framing):
    reading = {"rate": RATE} if framing == "WitMotion" else None
    with serving("udp://127.0.0.1:0", reading) as served, served.board() as board:
        for message in FRAMINGS[framing]():
            board.send(message)
            time.sleep(0.001)  # the kernel's buffer may be small
        sender = served.named("127.0.0.1", len(SAMPLES))
    np.testing.assert_allclose(sender.samples[:, :3], SAMPLES, atol=1e-3)
    np.testing.assert_allclose(sender.t, np.arange(len(SAMPLES)) / RATE, atol=1e-4)


@pytest.mark.parametrize("size", [7, 23, 26, 27, 64, 512])
def test_a_stream_that_is_cut_anywhere_is_never_taken_for_whole_lines(size):
    assert not ends_lines(cut_anywhere(LINES, size)[:8])


def test_a_whole_file_in_one_post():
    samples = waving(200)
    with serving("push:0") as served:
        assert served.post(b"t,ax,ay,az\n" + b"".join(text_lines(samples, RATE)).strip(), "/arm")[0] == 200
        sender = served.named("127.0.0.1/arm", len(samples))
    np.testing.assert_allclose(sender.samples, samples, atol=1e-3)


def test_without_a_clock_the_rate_is_measured_from_batches_and_an_outage_is_a_gap():
    batches = grouped([line.partition(b",")[2] for line in text_lines(waving(12), RATE)], RATE // 2)
    with serving("udp://127.0.0.1:0") as served, served.board() as board:
        began = time.monotonic()
        for number in [*range(11), *range(17, 19)]:
            time.sleep(max(0, began + number / 2 - time.monotonic()))
            board.send(batches[number])
        sender = served.named("127.0.0.1", 13 * RATE // 2)
    assert sender.blocks[0].rate == pytest.approx(RATE, rel=0.1)
    assert np.diff(sender.t).max() == pytest.approx(3, abs=1)


def send(board, lines):
    for message in grouped(lines, 25):
        board.send(message)


def test_senders_come_and_go_and_a_restarted_board_is_the_same_wearer(monkeypatch):
    monkeypatch.setattr(listener, "SILENT_SECONDS", 0.3)
    monkeypatch.setattr(udp, "RESTART_SECONDS", 0.3)
    with serving("ann=udp://127.0.0.1:0", wearers="bo=127.0.0.3") as served:
        with served.board() as board:
            send(board, LINES)
        ann = served.named("ann", len(LINES))
        with served.board("127.0.0.2") as second, served.board("127.0.0.3") as third:
            send(second, LINES)
            send(third, LINES)
        assert served.named("ann/127.0.0.2") and served.named("bo")
        wait_until(lambda: "silent" in ann.kinds)
        with served.board() as restarted:
            send(restarted, LINES)
        served.named("ann", 2 * len(LINES) - 1)
        assert "reconnect" in ann.kinds and ann.feed.counts["resets"] == 1
        monkeypatch.setattr(listener, "LEAVING_SECONDS", 0.3)
        wait_until(lambda: all(each.has_left for each in served.senders))
    assert len(served.senders) == 3


def test_mqtt_has_a_sender_for_each_topic_and_device_and_outlives_its_broker(tmp_path):
    need_program("mosquitto")

    def sent(topic, messages, retain=False):
        publish.multiple([(topic, message, 1, retain) for message in messages], "127.0.0.1", broker.port)

    with Broker(tmp_path) as broker:
        sent("lab/stale", [b"".join(LINES)], retain=True)
        with serving(f"mqtt://127.0.0.1:{broker.port}/lab/#") as served:
            sent("lab/left", [line.strip() for line in LINES[:150]])
            sent("lab/edgehar/state", [b'{"t": %d, "label": "walk", "latency_ms": 0.2}' % n for n in range(40)])
            for device in ("watch1", "watch2"):
                sent("lab/logger", map(encoded, logger_messages(SAMPLES, RATE, "watch", device)))
            served.named("lab/left", 150)
            served.named("watch2", len(SAMPLES))
            broker.stop()
            served.said("was lost")
            broker.start()
            served.said("is back")
            sent("lab/left", LINES[150:])
            np.testing.assert_allclose(served.named("lab/left", len(LINES)).samples, SAMPLES, atol=1e-3)
    assert sorted(each.feed.name for each in served.senders) == ["lab/left", "watch1", "watch2"]
    assert len(served.notices) == 3


def test_a_broker_that_refuses_is_named_and_the_password_is_not(tmp_path):
    need_program("mosquitto")
    with Broker(tmp_path, "allow_anonymous false") as broker:
        with pytest.raises(EdgeharError, match="user and password"):
            edgehar.open_source(f"mqtt://me:hunter2@127.0.0.1:{broker.port}/a")
        with pytest.raises(EdgeharError, match=r"me@127\S+ needs a topic"):
            edgehar.open_source(f"mqtt://me:hunter2@127.0.0.1:{broker.port}")


def test_a_broker_over_tls_must_be_trusted(tmp_path):
    need_program("mosquitto")
    certificate = credentials.own_certificate("127.0.0.1")
    with Broker(tmp_path, f"allow_anonymous true\ncertfile {certificate}\nkeyfile {certificate}") as broker:
        source = f"mqtts://127.0.0.1:{broker.port}/arm"
        with pytest.raises(EdgeharError, match="--mqtt-ca"):
            edgehar.open_source(source)
        with serving(source, mqtt_ca=certificate) as served:
            trust = {"ca_certs": str(certificate)}
            publish.single("arm", b"".join(LINES), 1, hostname="127.0.0.1", port=broker.port, tls=trust)
            assert served.named("arm", len(LINES))


def test_a_tcp_board_is_connected_to_again():
    with socket.create_server(("127.0.0.1", 0)) as server:

        def board():
            for lines in (LINES[:200], LINES[200:]):
                with server.accept()[0] as connection:
                    connection.sendall(b"\n" + b"".join(lines))
                    wait_until(lambda: events)

        events = []
        threading.Thread(target=board, daemon=True).start()
        with edgehar.open_source(f"ann=tcp://127.0.0.1:{server.getsockname()[1]}", on_event=events.append) as source:
            samples = np.array(list(islice((row for block in source for row in block.samples), len(LINES))))
    np.testing.assert_allclose(samples, SAMPLES, atol=1e-3)
    assert source.name == "ann" and source.counts["reconnects"] == 1


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("udp://", "no address"),
        ("push:99999", "no address"),
        ("tcp://127.0.0.1", "HOST:PORT"),
        ("phone:x", "no address"),
    ],
)
def test_a_misspelt_source_is_refused(source, words):
    with pytest.raises(EdgeharError, match=words):
        edgehar.open_source(source)


@pytest.mark.parametrize("scheme", ["push:", "udp://"])
def test_a_busy_port_is_refused(scheme):
    with serving(f"{scheme}127.0.0.1:0") as served, pytest.raises(EdgeharError, match="already in use"):
        edgehar.open_source(f"{scheme}127.0.0.1:{served.listener.port}")


def test_a_file_that_is_named_like_a_network_source_is_still_that_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("phone", "rate=50.csv"):
        (tmp_path / name).write_bytes(b"".join(LINES))
        with edgehar.open_source(name) as source:
            assert source.name == name and sum(len(block.t) for block in source) == len(LINES)
