import contextlib
import csv
import json
import os
import re
import resource
import signal
import subprocess
import threading
import urllib.request
from dataclasses import replace

import pytest

from edgehar.bundle.archive import read_bundle, write_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.inputs.live.virtual import VirtualPort
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.messages import Decision
from edgehar.sinks.base import Channel, Sink
from edgehar.sinks.detached import Detached
from edgehar.sinks.summary import LONGEST_SHOWN
from tests.sinks.helpers import HOSTILE, hostile_model, live_run
from tests.support import EDGEHAR, edgehar, json_lines, labels_of, refusal, routine, wait_until, write_csv


@pytest.fixture
def day(tmp_path):
    return write_csv(tmp_path / "day.csv", synthetic_wrist(600, 50), 50)


def test_jsonl_follows_the_contract(day):
    lines = json_lines(edgehar("run", day, "--format", "jsonl", "--duration", 20).stdout)
    decisions = [line for line in lines if "label" in line]
    assert [line["t"] for line in decisions] == list(range(5, 21))
    assert all(0 <= line["confidence"] <= 1 and line["latency_ms"] > 0 for line in decisions)
    assert {line["event"] for line in lines if "label" not in line} == {"detected", "bout", "finished"}


def test_csv_appends_and_keeps_labels_as_text(wharf, tmp_path):
    recording = write_csv(tmp_path / "a.csv", routine(wharf), 32)
    command = ["run", recording, "--model", hostile_model(tmp_path), "--out", tmp_path / "out.csv"]
    labels = labels_of(edgehar(*command).stdout) + labels_of(
        edgehar(*command, "--plot", tmp_path / "a.png", "--format", "jsonl").stdout
    )
    with open(tmp_path / "out.csv", newline="") as file:
        cells = [row["label"] for row in csv.DictReader(file)]
    assert cells == [f"'{label}" if label[0] == "=" else label for label in labels] and HOSTILE["brush_teeth"] in labels
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "left alone" in refusal("run", recording, "--out", recording)


def test_summary_accounts_for_all_the_time(day):
    text = edgehar("run", day, "--summary").stdout
    assert (
        re.search(r"still +0:0\d:\d\d\.\d +\d+% +20\n", text)
        and len(text.partition("longest bouts\n")[2].splitlines()) == LONGEST_SHOWN
    )
    summary = json_lines(edgehar("run", day, "--summary", "--format", "jsonl").stdout)[-1]
    assert sum(summary["seconds"].values()) == pytest.approx(600) and summary["bouts"][-1]["end"] == 600


def test_a_full_disk_ends_in_a_message_and_whole_lines(day, tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    assert "What was written is kept" in refusal("run", day, "--out", tmp_path / "out.jsonl", preexec_fn=small_disk)
    assert len(json_lines((tmp_path / "out.jsonl").read_text())) > 20


@pytest.mark.parametrize("command", ["run", "convert"])
def test_a_closed_pipe_ends_in_a_message(day, command):
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*EDGEHAR, command, day], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (
        result.returncode == 1 and "Broken pipe" in result.stderr and not re.search("Traceback|ignored", result.stderr)
    )


def test_a_stalled_sink_holds_nothing_up_and_is_told_what_it_missed():
    class Stalled(Sink):
        def decision(self, channel, decision):
            released.wait()
            seen.append(decision.t)

        def event(self, channel, event):
            missed.append(event.details["lines"])

    released, seen, missed = threading.Event(), [], []
    sink = Detached(Stalled(), most_waiting=10)
    for number in range(1000):
        sink.decision(Channel("a"), Decision(number, "walk", 1, 0))
    released.set()
    sink.close()
    assert seen[-10:] == list(range(990, 1000)) and len(seen) + sum(missed) == 1000


def test_metrics_go_on_while_nobody_reads_standard_output():
    with live_run("--metrics", 0, "--hop", 0.03, speed=40) as process:
        url = next(match[0] for line in process.stderr if (match := re.search(r"http://127\.0\.0\.1\S+", line)))

        def scrape():
            with urllib.request.urlopen(url) as response:
                return dict(re.findall(r"(?m)^(edgehar_\w+)\{[^}]*\} (\S+)", response.read().decode()))

        wait_until(lambda: float(scrape()["edgehar_latency_seconds_count"]) > 1500)  # twice what a pipe holds
        found = {name: float(value) for name, value in scrape().items()}
    assert (found["edgehar_up"], found["edgehar_sample_rate_hertz"], found["edgehar_lost_samples_total"]) == (1, 50, 0)
    assert found["edgehar_reconnects_total"] == 0 and found["edgehar_samples_total"] > 2000


def test_sighup_swaps_the_model_without_missing_a_decision(tmp_path):
    bundle, path, lines = read_bundle(BUNDLED["wharf"]), tmp_path / "m.ehar", []
    write_bundle(bundle, path)
    with live_run("--model", path, "--format", "jsonl") as process:

        def read_until(wanted):
            while not wanted(line := json.loads(process.stdout.readline())):
                lines.append(line)
            lines.append(line)

        read_until(lambda line: "label" in line)
        path.write_bytes(b"half a copy")
        process.send_signal(signal.SIGHUP)
        read_until(lambda line: line.get("event") == "reload_refused")
        read_until(lambda line: "label" in line)
        write_bundle(replace(bundle, labels=tuple(label.upper() for label in bundle.labels)), path)
        process.send_signal(signal.SIGHUP)
        read_until(lambda line: line.get("label", "").isupper())
    times = [line["t"] for line in lines if "label" in line]
    assert all(0 < later - earlier <= 1.03 for earlier, later in zip(times, times[1:], strict=False))  # noqa: RUF007
    assert not {"gap", "loss"} & {line.get("event") for line in lines}


def test_the_live_view_shows_label_confidence_rate_and_stages():
    with VirtualPort() as terminal:
        screen = os.open(terminal.path, os.O_WRONLY | os.O_NOCTTY)
        with live_run(stdout=screen, env={**os.environ, "TERM": "xterm", "COLUMNS": "110"}):
            drawn = bytearray()

            def shown():
                with contextlib.suppress(BlockingIOError):
                    drawn.extend(os.read(terminal.descriptor, 1 << 16))
                return re.search(rb"still.*100%.*50 Hz.* ms(.|\n)*parse.*inference(.|\n)*p99", drawn[-3000:])

            wait_until(shown)
        os.close(screen)


def test_profile_reports_every_stage(day):
    (profile,) = [
        line for line in json_lines(edgehar("run", day, "--profile").stdout) if line.get("event") == "profile"
    ]
    assert profile["stages_us"]["inference"]["p50"] > profile["stages_us"]["filter"]["p50"] > 0
