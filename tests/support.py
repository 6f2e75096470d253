"""What several test files share."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("EDGEHAR_DATA") or ROOT.parent / "shared" / "data").absolute()
SAMPLES = ROOT.parent / "shared" / "samples"
INPUTS = ROOT.parent / "shared" / "inputs"
EDGEHAR = [sys.executable, "-m", "edgehar"]


def need(present, how_to_get_it):
    """Skip for want of real data or a system package, except in CI, where nothing skips."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(how_to_get_it)


def need_program(program, package=None):
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin")
    need(path, f"{program} is missing: sudo apt install {package or program}")
    return path


def run(*command, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result


def edgehar(*arguments, **options):
    return run(*EDGEHAR, *arguments, **options)


def in_process(*arguments):
    """A command that must succeed, without the cost of a new Python. `capfd` has what it prints."""
    from edgehar.cli import build_parser

    words = [str(word) for word in arguments]
    parsed = build_parser(words[0]).parse_args(words)
    parsed.words, parsed.others = words[1:], []
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    try:
        assert not parsed.command(parsed)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def refusal(*arguments, **options):
    """The message of a command that must fail without a traceback."""
    result = subprocess.run([*EDGEHAR, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)
    assert result.returncode != 0 and "Traceback" not in result.stderr, result.stderr
    return result.stderr


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*EDGEHAR, *map(str, arguments)], **{**pipes, **options})


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def labels_of(text):
    return [line["label"] for line in json_lines(text) if "label" in line]


def agreement(first, second):
    assert len(first) and abs(len(first) - len(second)) <= 1
    return np.mean([a == b for a, b in zip(first, second, strict=False)])


def wait_until(condition, seconds=120):
    """The limit only ends a test that has failed, so it is long enough for a loaded machine."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def write_csv(path, samples, rate):
    path.parent.mkdir(parents=True, exist_ok=True)
    header = ",".join(["t", "ax", "ay", "az", "gx", "gy", "gz"][: 1 + samples.shape[1]])
    np.savetxt(
        path, np.column_stack([np.arange(len(samples)) / rate, samples]), "%.6f", ",", header=header, comments=""
    )
    return path


def longest(recordings, label):
    return max((r for r in recordings if r.label == label), key=lambda r: len(r.samples)).samples


def routine(recordings, seconds=12):
    """Real recordings of four activities, one after another, at 32 Hz."""
    labels = ("walk", "brush_teeth", "drink_glass", "comb_hair")
    return np.concatenate([longest(recordings, label)[: seconds * 32] for label in labels])


def wait_for_reader(process, port):
    """Until the process has opened the port and emptied it, as pyserial does on opening."""

    def is_port(link):
        with suppress(FileNotFoundError):  # a file that it was importing has been closed since the listing
            return os.readlink(link) == str(port)

    def opened():
        assert process.poll() is None, process.stderr.read()
        return any(map(is_port, Path(f"/proc/{process.pid}/fd").iterdir()))

    wait_until(opened)
    time.sleep(0.4)


@cache
def wrist_set(name):
    """The recordings of a public wrist set, at its own rate."""
    from edgehar.inputs.recordings.packed import read_packed
    from edgehar.training.data.sets.wrist import SETS

    need((path := DATA / "wrist" / f"{name}.npz").exists(), f"{name} is missing: pack it as {path} (docs/formats.md)")
    return SETS[name].read(path) if name in SETS else read_packed(path)


def of_label(name, label):
    return [each for each in wrist_set(name) if each.label == label]
