"""A listener on loopback, and what each of its senders gave."""

import http.client
import re
import socket
import threading
from contextlib import closing, contextmanager
from functools import cache

import numpy as np

import edgehar
from edgehar.inputs.live.network.options import NetworkOptions
from edgehar.inputs.live.network.sender import Recipient
from edgehar.inputs.opening import make_listener
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.source import kept
from tests.support import json_lines, of_label, start, wait_until, write_csv
from tools.rigs.senders import encoded

RATE = 50


@cache
def real_walk(seconds=30):
    walks = [each for each in of_label("selfback", "walk_mod") if each.seconds > seconds + 10]
    assert walks[0].rate == RATE
    return walks[0].samples[10 * RATE : (10 + seconds) * RATE, :3]


def waving(seconds):
    """Synthetic, with no two samples alike."""
    t = np.arange(round(seconds * RATE)) / RATE
    return np.column_stack([0.2 * np.sin(7 * t), 0.2 * np.cos(3 * t), 0.97 + 0.05 * np.sin(11 * t)])


class Heard(Recipient):
    def __init__(self, feed):
        self.feed = feed
        self.blocks = []
        self.events = []
        self.has_left = False

    def push(self, block):
        self.blocks.append(kept(block))

    def event(self, event):
        self.events.append(event)

    def finish(self):
        self.has_left = True

    @property
    def samples(self):
        return np.concatenate([block.samples for block in self.blocks])

    @property
    def t(self):
        return np.concatenate([block.t for block in self.blocks])

    @property
    def kinds(self):
        return [event.kind for event in self.events]


class Served:
    def __init__(self, source, reading, network):
        self.notices = []
        self.senders = []
        self.listener = make_listener(source, reading, network, lambda event: self.notices.append(event.message))

    def welcome(self, feed):
        self.senders.append(Heard(feed))
        return self.senders[-1]

    def named(self, name, samples=1):
        """The sender, once it has given so many samples."""

        def found():
            own = [each for each in self.senders if each.feed.name == name]
            return own and sum(len(block.t) for block in own[-1].blocks) >= samples and own[-1]

        return wait_until(found)

    def said(self, words):
        return wait_until(lambda: [notice for notice in self.notices if words in notice])

    def post(self, message, path="/", headers=None, method="POST"):
        return post(self.listener.port, message, path, headers, method)

    def board(self, host="127.0.0.1"):
        board = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        board.bind((host, 0))
        board.connect(("127.0.0.1", self.listener.port))
        return board


def post(port, message, path="/", headers=None, method="POST"):
    """The answer's status and text."""
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request(method, path, encoded(message) if isinstance(message, dict) else message, headers or {})
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


@contextmanager
def serving(source, reading=None, **network):
    served = Served(source, ReadOptions(**reading or {}), NetworkOptions(**network))
    with closing(served.listener):
        served.listener.open()
        thread = threading.Thread(target=served.listener.serve, args=(served.welcome,))
        thread.start()
        try:
            yield served
        finally:
            served.listener.stop()
            thread.join()
    assert not [notice for notice in served.notices if "unexpectedly" in notice]


class Watched:
    """A running `edgehar watch`, with its output in files."""

    def __init__(self, folder):
        self.output = folder / "out.jsonl"
        self.errors = folder / "errors.txt"

    def records(self):
        return json_lines(self.output.read_text().rpartition("\n")[0])

    def decisions(self, name=None):
        return [each for each in self.records() if "label" in each and name in (None, each["source"])]

    def told(self, pattern):
        def found():
            match = re.search(pattern, self.errors.read_text())
            assert match or self.process.poll() is None, self.errors.read_text()
            return match

        return wait_until(found, 60)


@contextmanager
def watching(source, folder, *flags, command="watch"):
    """It must end well, by itself or on SIGTERM."""
    run = Watched(folder)
    with open(run.output, "w") as output, open(run.errors, "w") as errors:
        run.process = start(command, source, *flags, stdout=output, stderr=errors)
    with run.process:
        try:
            if "tcp://" not in source:
                told = run.told(
                    r"(?:POSTs at |datagrams at |open\n\s*|subscribed to \S+ at )(\S*127\.0\.0\.1:(\d+)\S*)"
                )
                run.address = told[1]
                run.port = int(told[2])
            yield run
        finally:
            run.process.terminate()
    assert run.process.returncode == 0 and "Traceback" not in run.errors.read_text(), run.errors.read_text()


def as_a_file(samples, folder):
    """The decisions that `watch` gives on the same samples in a file."""
    with edgehar.open_source(write_csv(folder / "walk.csv", samples, RATE)) as source:
        decisions = edgehar.load("everyday").stream(source, measure=["steps"])
        return [{"label": each.label, "steps": each.steps} for each in decisions]


def assert_alike(found, expected):
    """Within 5%."""
    same = sum(ours["label"] == theirs["label"] for ours, theirs in zip(found, expected, strict=False))
    assert same >= 0.95 * max(len(found), len(expected)) and expected[-1]["label"] == "walk"
    assert abs(found[-1]["steps"] - expected[-1]["steps"]) <= 0.05 * expected[-1]["steps"] and found[-1]["steps"] > 30
