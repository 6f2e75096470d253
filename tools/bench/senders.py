"""200 senders at 50 Hz into one core, beside a bare server that is sent the same messages. For docs/network.md."""

from __future__ import annotations

import argparse
import json
import os
import re
import select
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

import edgehar
from tools.manual import publish, table
from tools.rigs.broker import Broker
from tools.rigs.real_data import packed_recordings
from tools.rigs.senders import encoded, logger_messages, text_lines

SENDERS = 200
RATE = 50
SETTLING_SECONDS = 6  # in which every sender is recognised and fills its first window
BARE_SETTLING_SECONDS = 2
WALKS = 10
WALK_SECONDS = 45
Send = Callable[[int, bytes], object]


class Case(NamedTuple):
    title: str
    source: str
    samples_in_message: int

    def messages(self, walks: list[np.ndarray]) -> list[list[bytes]]:
        """For each sender, and for one more that starts the server up."""
        if self.samples_in_message == 1:
            lines = [text_lines(walk, RATE) for walk in walks]
            return [lines[sender % WALKS] for sender in range(SENDERS + 1)]
        made = [list(map(encoded, logger_messages(walk, RATE, device="DEVICE"))) for walk in walks]
        return [
            [message.replace(b"DEVICE", host_of(sender).encode()) for message in made[sender % WALKS]]
            for sender in range(SENDERS + 1)
        ]


def host_of(sender: int) -> str:
    """Which is also its name in the output."""
    return f"127.0.1.{sender + 1}"


@contextmanager
def links(source: str, port: int) -> Iterator[Send]:
    """A socket for each sender. MQTT's senders share one, since the server sees only its broker."""
    with ExitStack() as stack:
        if source.startswith("mqtt"):
            from paho.mqtt import client, enums

            publisher = client.Client(enums.CallbackAPIVersion.VERSION2)
            publisher.connect("127.0.0.1", port)
            publisher.loop()
            stack.callback(publisher.disconnect)
            yield lambda _, message: publisher.publish("sensor-logger", message)
            return
        kind = socket.SOCK_DGRAM if source.startswith("udp") else socket.SOCK_STREAM
        sockets = [stack.enter_context(socket.socket(socket.AF_INET, kind)) for _ in range(SENDERS + 1)]
        for sender, own in enumerate(sockets):
            own.bind((host_of(sender), 0))
            own.connect(("127.0.0.1", port))

        def post(sender: int, message: bytes) -> None:
            with suppress(BlockingIOError):
                sockets[sender].recv(65536, socket.MSG_DONTWAIT)
            head = b"POST /data HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: %d\r\n\r\n" % len(message)
            sockets[sender].sendall(head + message)

        yield post if kind == socket.SOCK_STREAM else lambda sender, message: sockets[sender].send(message)


class Server:
    """A process on the last core, and the lines that it prints, each with when it was read."""

    def __init__(self, command: list[str]) -> None:
        core = str(max(os.sched_getaffinity(0)))
        self.process = subprocess.Popen(
            ["taskset", "-c", core, sys.executable, *command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        assert self.process.stdout
        self._output = self.process.stdout.fileno()
        said = self.process.stdout.readline().decode()
        if not (match := re.search(r"127\.0\.0\.1:(\d+)", said)):
            raise SystemExit(said)
        self.port = int(match[1])
        os.set_blocking(self._output, False)
        self._chunks: list[tuple[float, bytes]] = []

    def read(self) -> None:
        with suppress(BlockingIOError):
            while chunk := os.read(self._output, 1 << 16):
                self._chunks.append((time.perf_counter(), chunk))

    def wait(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            if select.select([self._output], [], [], left)[0]:
                self.read()

    def records(self) -> Iterator[tuple[float, dict]]:
        rest = b""
        for when, chunk in self._chunks:
            *lines, rest = (rest + chunk).split(b"\n")
            yield from ((when, json.loads(line)) for line in lines if line.startswith(b"{"))

    def recognised(self) -> int:
        return b"".join(chunk for _, chunk in self._chunks).count(b'{"event": "detected"')

    def processor_seconds(self) -> float:
        threads = Path(f"/proc/{self.process.pid}/task").iterdir()
        return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9

    def kilobytes(self) -> int:
        return int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") // 1024

    def close(self) -> None:
        self.process.terminate()
        while self.process.poll() is None:
            self.wait(0.01)
        self.read()


class Played(NamedTuple):
    share: float
    """Of a core, once it had settled."""
    sent: np.ndarray
    """When, for each message and sender."""
    settling: int
    """Seconds."""


def play(server: Server, send: Send, case: Case, messages: list[list[bytes]], seconds: int, is_bare: bool) -> Played:
    """The senders take turns evenly."""
    per_second = RATE // case.samples_in_message
    sent: list[np.ndarray] = []
    began = time.perf_counter()

    def one_second() -> None:
        for _ in range(per_second):
            number = len(sent)
            sent.append(np.empty(SENDERS))
            for sender in range(SENDERS):
                server.read()
                server.wait(began + (number + sender / SENDERS) / per_second - time.perf_counter())
                sent[number][sender] = time.perf_counter()
                send(sender, messages[sender][number])

    for _ in range(BARE_SETTLING_SECONDS if is_bare else SETTLING_SECONDS):
        one_second()
    while not is_bare and server.recognised() <= SENDERS:
        if len(sent) // per_second + seconds >= WALK_SECONDS:
            raise SystemExit("the senders were not all recognised. Run this on a quiet machine.")
        one_second()
    settling = len(sent) // per_second
    used = server.processor_seconds()
    since = time.perf_counter()
    for _ in range(seconds):
        one_second()
    share = (server.processor_seconds() - used) / (time.perf_counter() - since)
    server.wait(0.5)
    return Played(share, np.array(sent), settling)


def completing_samples(walk: np.ndarray) -> list[int]:
    """For each decision, the sample after which it can be made."""
    stream = edgehar.load("everyday").new_stream(rate=RATE)
    return [index for index in range(len(walk)) for _ in stream.push(walk[index : index + 1])]


def waits(server: Server, played: Played, completing: list[int], case: Case) -> np.ndarray:
    """Milliseconds from sending the message that completes a window to reading its decision."""
    decided: dict[str, list[float]] = {}
    for when, record in server.records():
        if "label" in record:
            decided.setdefault(record["source"], []).append(when)
    found = []
    for sender in range(SENDERS):
        assert len(decided[host_of(sender)]) >= len(completing), "decisions are missing"
        for when, sample in zip(decided[host_of(sender)], completing, strict=False):
            if sample >= played.settling * RATE:
                found.append(when - played.sent[sample // case.samples_in_message, sender])
    return 1e3 * np.array(found)


def measure(case: Case, walks: list[np.ndarray], seconds: int) -> list[str]:
    messages = case.messages(walks)
    with ExitStack() as stack:
        bare = Server([str(Path(__file__).with_name("bare_servers.py")), case.source])
        stack.callback(bare.close)
        send = stack.enter_context(links(case.source, bare.port))
        bare_share = play(bare, send, case, messages, seconds, is_bare=True).share
    with ExitStack() as stack:
        ours = Server(["-m", "edgehar", "run", case.source, "--model", "everyday", "--measure", "all"])
        stack.callback(ours.close)
        send = stack.enter_context(links(case.source, ours.port))
        for message in messages[SENDERS][: SETTLING_SECONDS * RATE // case.samples_in_message]:
            send(SENDERS, message)
        ours.wait(1.0)
        with_one = ours.kilobytes()
        played = play(ours, send, case, messages, seconds, is_bare=False)
        kilobytes = (ours.kilobytes() - with_one) / SENDERS
    ends = [record for _, record in ours.records() if record.get("event") == "finished"]
    received = sum(record["samples"] for record in ends if record["source"] != host_of(SENDERS))
    each_sent = len(played.sent) * case.samples_in_message
    milliseconds = waits(ours, played, completing_samples(walks[0][:each_sent]), case)
    return [
        case.title,
        f"{100 * bare_share:.1f}",
        f"{100 * played.share:.1f}",
        f"{played.share / bare_share:.2f}×",
        f"{SENDERS * each_sent - received}",
        f"{np.median(milliseconds):.1f}",
        f"{np.percentile(milliseconds, 99):.1f}",
        f"{kilobytes:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=6, help="measured, of each server")
    parser.add_argument("--only", choices=("push", "udp", "mqtt"), help="print one row, and leave the manual alone")
    arguments = parser.parse_args()
    length = WALK_SECONDS * RATE
    recordings = [each for each in packed_recordings("selfback") if each.label == "walk_mod"]
    walks = [each.samples[:length, :3] for each in recordings if len(each.samples) >= length][:WALKS]
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        cases = [
            Case("Sensor Logger by HTTP, a message a second", "push:0", RATE),
            Case("Sensor Logger by MQTT, a message a second", f"mqtt://127.0.0.1:{broker.port}/sensor-logger", RATE),
            Case("text by UDP, a datagram a sample", "udp://127.0.0.1:0", 1),
        ]
        chosen = [case for case in cases if case.source.startswith(arguments.only or "")]
        rows = [measure(case, walks, arguments.seconds) for case in chosen]
    header = ["senders", "bare, % of a core", "edgehar, %", "ratio", "samples lost", "p50 ms", "p99 ms", "kB a sender"]
    if arguments.only:
        print(table(header, rows))
    else:
        publish("network.md", "senders", table(header, rows))


if __name__ == "__main__":
    main()
