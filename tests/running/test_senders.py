"""Network sources through the commands."""

import gc
import json
import os
import pty
import re
import socket
import sqlite3
import threading
import time
import weakref
from contextlib import closing
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
import segno
from paho.mqtt import client, enums, publish

from edgehar.cli import main
from edgehar.inputs.live.network import listener
from edgehar.inputs.opening import make_listener
from edgehar.inputs.schema.options import ReadOptions
from edgehar.running.run import RunSettings
from edgehar.running.runner import Runner
from edgehar.runtime.core import load_core
from edgehar.sinks.base import Sink
from tests.inputs.live.network.rig import RATE, as_a_file, assert_alike, post, real_walk, watching, waving
from tests.support import need_program, refusal, start, wait_until, write_csv
from tools.rigs.broker import Broker
from tools.rigs.senders import encoded, logger_messages, text_lines
from tools.rigs.wire import edgehar_frames

SECONDS = 30


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    need_program("mosquitto")
    with Broker(tmp_path_factory.mktemp("broker")) as running:
        yield running


def send_datagrams(port, messages):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as board:
        for message in filter(None, messages):
            board.sendto(message, ("127.0.0.1", port))
            time.sleep(0.002)  # the kernel's buffer may be small


def test_the_same_walk_by_every_source_gives_the_files_labels_and_steps(broker, tmp_path):
    walk = real_walk(SECONDS + 1)
    lines = b"".join(text_lines(walk, RATE))
    with socket.create_server(("127.0.0.1", 0)) as board:
        others = [
            "udp=udp://127.0.0.1:0",
            f"tcp=tcp://127.0.0.1:{board.getsockname()[1]}",
            f"mqtt://127.0.0.1:{broker.port}/walk/+",
            f"file={write_csv(tmp_path / 'a.csv', walk, RATE)}",
        ]
        with watching("push:0", tmp_path, *others, "--duration", SECONDS, "--wearers", "watch=w1") as run:
            port = int(run.told(r"POSTs at \S+:(\d+)")[1])
            udp_port = int(run.told(r"datagrams at \S+:(\d+)")[1])
            run.told("subscribed")
            post(port, lines, "/?name=text")
            for message in logger_messages(walk, RATE, "watch", "w1"):
                assert post(port, message)[0] == 200
            published = [("walk/app", encoded(each), 1) for each in logger_messages(walk, RATE, "android", "app")]
            publish.multiple([("walk/board", lines, 1), *published], "127.0.0.1", broker.port)
            send_datagrams(udp_port, edgehar_frames(walk, RATE, batch=10))
            with board.accept()[0] as connection:
                connection.sendall(lines)
                run.process.wait(60)
    expected = as_a_file(walk[: SECONDS * RATE], tmp_path)
    names = {"watch", "text", "app", "walk/board", "udp", "tcp", "file"}
    assert {each["source"] for each in run.decisions()} == names
    for name in names:
        assert_alike(run.decisions(name), expected)


def test_each_sender_is_a_wearer_in_the_dashboard_mqtt_and_the_history(broker, tmp_path, monkeypatch):
    monkeypatch.setenv("EDGEHAR_TOKEN", "a-long-secret")
    names = ["ann", "=1+1,[/b]'#/+\"<b>", "ann (2)"]
    heard = {}
    subscriber = client.Client(enums.CallbackAPIVersion.VERSION2)
    subscriber.on_message = lambda _client, _data, message: heard.update({message.topic: message.payload})
    subscriber.connect("127.0.0.1", broker.port)
    subscriber.subscribe("home/+/decision")
    flags = ["--history", tmp_path / "all.db", "--dashboard", 0, "--mqtt", f"mqtt://127.0.0.1:{broker.port}/home"]
    with watching("push:0", tmp_path, *flags) as run:
        for device, path in (("a", "/?name=ann"), (names[1], "/"), ("c", "/?name=ann")):
            for message in logger_messages(real_walk(), RATE, device=device, start=time.time() - 30):
                assert post(run.port, message, path, {"Authorization": "Bearer a-long-secret"})[0] == 200
        with build_opener(ProxyHandler({})).open(run.told(r"dashboard is at (\S+)")[1] + "state") as answer:
            assert json.load(answer)["sources"] == names
        wait_until(lambda: subscriber.loop(0.05) == 0 and len(heard) == len(names))
    subscriber.disconnect()
    assert {json.loads(payload)["source"] for payload in heard.values()} == set(names)
    with closing(sqlite3.connect(tmp_path / "all.db")) as history:
        assert {wearer for (wearer,) in history.execute("select wearer from minutes")} == set(names)
    assert "a-long-secret" not in run.output.read_text()


def test_a_sender_that_has_left_is_forgotten_and_may_come_again(monkeypatch):
    monkeypatch.setattr(listener, "SILENT_SECONDS", 0.2)
    monkeypatch.setattr(listener, "LEAVING_SECONDS", 0.2)
    runner = Runner(["push:0"], load_core("everyday"), RunSettings())
    seen = []

    class Watcher(Sink):
        def end(self, channel):
            seen.append((channel.name, channel.state, channel.labels.total(), weakref.ref(channel)))

    runner.add(Watcher())
    said = []
    arguments = (None, lambda name, on_event: make_listener(name, ReadOptions(), None, on_event), said.append)
    thread = threading.Thread(target=runner.run, args=arguments)
    thread.start()
    try:
        port = int(re.search(r":(\d+)/", wait_until(lambda: said)[0].message)[1])
        messages = logger_messages(waving(6), RATE)
        whole = messages[0] | {"payload": [entry for each in messages for entry in each["payload"]]}
        for visits in (1, 2):
            post(port, whole)
            wait_until(lambda visits=visits: len(seen) == visits)
    finally:
        runner.stop()
        thread.join()
    gc.collect()
    assert [each[:3] for each in seen] == [("d1", "finished", 3)] * 2
    assert not runner.channels and seen[0][3]() is None


def test_sources_in_a_settings_file_keep_their_wearers(tmp_path, capsys):
    (settings := tmp_path / "a.toml").write_text('sources = ["ann=/dev/serial0", "bo=udp://0.0.0.0:5005", "phone"]')
    assert not main(["service", "install", "--dry-run", "--config", str(settings)])
    assert "run ann=/dev/serial0 bo=udp://0.0.0.0:5005 phone " in capsys.readouterr().out


def test_the_qr_code_shows_above_the_live_view(tmp_path):
    screen, terminal = pty.openpty()
    shown = b""
    with start("watch", "phone:127.0.0.1:0", stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        try:
            while b"pocket" not in shown:
                shown += os.read(screen, 65536)
        finally:
            process.kill()
            os.close(screen)
    text = re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", shown.decode(errors="replace"))
    halves = {" ": (0, 0), "▀": (1, 0), "▄": (0, 1), "█": (1, 1)}  # dark on a light ground
    lines = [line for line in text.splitlines() if line and set(line) <= set(halves)]
    modules = np.array([[halves[cell][half] for cell in line] for line in lines for half in (0, 1)])
    expected = np.array(segno.make_qr(re.search(r"https://\S+", text)[0], error="l").matrix)
    np.testing.assert_array_equal(modules[2 : 2 + len(expected), 2:-2], expected)


def test_record_takes_the_first_sender_and_tells_a_second(tmp_path):
    samples = waving(8)
    flags = ["--label", "wave", "--subject", "me", "--out", tmp_path / "data", "--countdown", 0, "--duration", 6]
    messages = logger_messages(samples, RATE)
    with watching("push:0", tmp_path, *flags, command="record") as run:
        assert post(run.port, messages[0])[0] == 200
        status, text = post(run.port, messages[0] | {"deviceId": "other"})
        assert status == 409 and "one sender" in text
        for message in messages[1:6]:
            post(run.port, message)
        run.process.wait(60)
    rows = np.loadtxt(run.output.read_text().strip(), delimiter=",", skiprows=2)
    np.testing.assert_allclose(rows[:, 1:], samples[: 6 * RATE], atol=1e-3)


def test_scan_lists_the_senders(tmp_path):
    with watching("udp://127.0.0.1:0", tmp_path, "--seconds", 3, "--json", command="scan") as run:
        send_datagrams(run.port, [b"".join(text_lines(waving(4), RATE))])
        run.process.wait(60)
    (found,) = json.loads(run.output.read_text())
    assert (found["name"], found["protocol"], found["rate"], found["units"]) == ("127.0.0.1", "text", RATE, "g")


def test_a_service_takes_network_sources_but_no_password(capsys):
    words = ["service", "install", "--dry-run", "ann b=udp://0.0.0.0:5005", "phone", "--allow", "192.168.1.0/24"]
    assert not main(words)
    assert 'run "ann b=udp://0.0.0.0:5005" phone --allow=192.168.1.0/24' in capsys.readouterr().out
    assert main([*words[:3], "mqtt://me:secret@hub/a"]) and "EDGEHAR_MQTT_PASSWORD" in capsys.readouterr().err


def test_a_busy_port_ends_the_run_with_the_reason():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "already in use" in refusal("run", f"push:{busy.getsockname()[1]}")
