import json
import os
import signal
import subprocess
import termios
import threading
import time

import numpy as np
import pytest

import edgehar as library
from edgehar.inputs.live.source import LiveSource
from edgehar.inputs.live.transports.serial import SerialTransport
from edgehar.inputs.live.virtual import VirtualPort, text_lines
from edgehar.inputs.schema.options import ReadOptions
from tests.inputs.live.playing import at_rate, lines, numbered
from tests.support import (
    EDGEHAR,
    agreement,
    edgehar,
    json_lines,
    labels_of,
    refusal,
    routine,
    start,
    wait_until,
    write_csv,
)
from tools.rigs import wire

LINE_END = b"\r\n"
"""Sent first, since a line that is under way when a port opens may be cut, and is not used."""


def test_byte_by_byte_gives_the_labels_of_the_file_on_both_engines(wharf, tmp_path):
    samples, found = routine(wharf, 15).round(4), {}
    for backend in ("onnx", "tflite"):
        found[backend] = labels_of(
            edgehar("run", write_csv(tmp_path / "a.csv", samples, 32), "--backend", backend).stdout
        )
        with VirtualPort() as port:
            process = start("run", port.path, "--backend", backend, "--rate", 32, "--duration", 60)
            wait_until(lambda: port.opened)
            for byte in b"".join([LINE_END, *text_lines(samples)]):
                port.write(bytes([byte]))
            assert labels_of(process.communicate(timeout=60)[0]) == found[backend]
    assert len(found["onnx"]) == 56 and agreement(found["onnx"], found["tflite"]) >= 0.98


def test_real_time_without_flags_as_the_readme_writes_it(wharf, model):
    samples = routine(wharf)[: 10 * 32]
    with VirtualPort() as port, library.open_source(port.path) as source:
        port.play(lines(at_rate(np.vstack([samples, samples]), 100) * 9.80665), 100, delay=0.3)
        decisions = [decision for _, decision in zip(range(5), model.stream(source), strict=False)]
    assert [decision.label for decision in decisions] == [each.label for each in model.new_stream(32).push(samples)[:5]]
    assert [decision.t for decision in decisions] == [5, 6, 7, 8, 9]


def at_baud(port, speed, pieces):
    """A pseudo-terminal has a speed but ignores it. This sends what a UART makes of the wrong one."""
    random = np.random.default_rng(0)
    return (piece if termios.tcgetattr(port.descriptor)[4] == speed else random.bytes(len(piece)) for piece in pieces)


@pytest.mark.parametrize("encode", [lines, wire.witmotion_serial])
def test_scan_finds_baud_protocol_rate_and_units(encode):
    with VirtualPort() as port:
        port.play(at_baud(port, termios.B57600, encode(numbered(3000))), 50)
        (found,) = json.loads(edgehar("scan", port.path, "--json").stdout)
    assert (found["baud"], found["units"], found["rate"]) == (57600, "g", pytest.approx(50, rel=0.02))


def test_a_wrong_baud_rate_says_what_to_do():
    with VirtualPort() as port:
        port.play(at_baud(port, termios.B9600, lines(numbered(3000))), 50)
        assert "wrong baud rate" in refusal("run", port.path, "--baud", 115200)


def test_a_missing_or_busy_port_says_what_to_do():
    assert "edgehar scan" in refusal("run", "/dev/ttyACM97")
    with VirtualPort() as port, library.open_source(port.path):
        assert "in use" in refusal("run", port.path)


def test_a_port_without_permission_names_the_dialout_group():
    with VirtualPort() as port:
        os.chmod(port.path, 0)
        # Root would open it anyway, so the command gives up that power.
        humble = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
        result = subprocess.run([*humble, *EDGEHAR, "run", port.path], capture_output=True, text=True)
    assert result.returncode == 1 and "dialout" in result.stderr and "Traceback" not in result.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_finishes_cleanly(number):
    with VirtualPort() as port:
        port.play(lines(numbered(20000), "{ms},{},{},{}\n"), 500)
        process = start("run", port.path)
        while "label" not in json.loads(process.stdout.readline()):
            pass
        process.send_signal(number)
        output, errors = process.communicate(timeout=20)
    assert process.returncode == 0 and json_lines(output)[-1]["event"] == "finished" and "Traceback" not in errors


def test_a_pipe_is_read_to_its_end():
    text = b"".join(lines(numbered(500))).decode()
    assert len(labels_of(edgehar("run", "-", "--rate", 50, input=text).stdout)) == 6
    assert "--rate" in refusal("run", "-", input=text)


def test_a_hundred_repluggings_under_new_names(tmp_path):
    pieces, link = wire.edgehar_frames(numbered(1616), 50), tmp_path / "usb-sensor"
    port, blocks, events = VirtualPort(), [], []
    link.symlink_to(port.path)
    source = LiveSource(SerialTransport(port.path, by_id=tmp_path), ReadOptions(), events.append)
    source.connect()
    reader = threading.Thread(target=lambda: blocks.extend(source))
    reader.start()
    try:
        for round_ in range(101):
            port.write(b"".join(pieces[max(0, 16 * round_ - 8) : 16 * round_ + 16]))  # the device sends some again
            wait_until(lambda: source.counts["samples"] == 16 * round_ + 16)  # noqa: B023
            if round_ == 2:
                before = threading.active_count(), len(os.listdir("/proc/self/fd"))
            if round_ < 100:
                old, port = port, VirtualPort()
                link.unlink()
                old.close()
                time.sleep(0.06 * (round_ % 10 == 0))
                link.symlink_to(port.path)
                wait_until(lambda: source.counts["reconnects"] == round_ + 1)  # noqa: B023
        assert (threading.active_count(), len(os.listdir("/proc/self/fd"))) <= before
    finally:
        source.stop()
        reader.join()
        source.close()
        port.close()
    np.testing.assert_array_equal(np.concatenate([block.samples for block in blocks]), numbered(1616))


def test_a_hundred_ports_in_one_run_with_one_failing(wharf, model):
    samples = routine(wharf)
    ports = [VirtualPort() for _ in range(101)]
    pieces = {port.path: samples[8 * n : 8 * n + 320].round(4) for n, port in enumerate(ports[:100])}
    process = start("run", *(port.path for port in ports), "--rate", 32, "--duration", 10)
    wait_until(lambda: all(port.opened for port in ports), 120)
    ports[100].write(b"0.01,0.02,0.01\n-0.01,-0.02,0.0\n" * 400)
    for port in ports[:100]:
        port.write(b"".join([LINE_END, *text_lines(pieces[port.path])]))
    output, errors = process.communicate(timeout=300)
    for port in ports:
        port.close()
    for path, piece in pieces.items():
        found = [line["label"] for line in json_lines(output) if "label" in line and line["source"] == path]
        assert found == [decision.label for decision in model.new_stream(32).push(piece)]
    assert (
        process.returncode == 1 and f"{ports[100].path}: the signal holds no gravity" in errors and "1 of 101" in errors
    )


@pytest.mark.parametrize(("wrist", "thumb_up"), [("right", [0, 0, -1]), ("left", [0, 0, 1])])
def test_calibrate_finds_the_mounting_and_run_uses_it(wrist, thumb_up, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    poses = np.repeat([[0, -1, 0], thumb_up, [-1, 0, 0]], 200, axis=0)
    with VirtualPort() as port:
        process = start("calibrate", port.path, "--wrist", wrist, "--seconds", 0, "--rate", 50)
        wait_until(lambda: port.opened)
        port.play(lines(poses), 200)
        assert process.communicate(timeout=30)[0] == f"--axes=y,-z,-x --wrist {wrist}\n"
        port._player.join()  # or the last pose would run on into what follows
        with library.open_source(port.path, rate=50) as source:
            port.play(lines(np.tile(thumb_up, (900, 1))), 500)
            np.testing.assert_array_equal(list(zip(range(300), source, strict=False))[-1][1].samples[-1], [0, 1, 0])
