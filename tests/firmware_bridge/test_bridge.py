import re
import shlex
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from tests.inputs.live.network.rig import serving
from tests.support import (
    EDGEHAR,
    agreement,
    edgehar,
    json_lines,
    labels_of,
    need,
    need_program,
    routine,
    run,
    start,
    wait_for_reader,
    write_csv,
)
from tools.rigs import builds
from tools.rigs.wire import edgehar_frames, still_samples

AVR_CORE = Path("/usr/share/arduino/hardware/arduino/avr")


def test_an_emulated_cortex_m4_streams_a_recording_that_is_classified(wharf, tmp_path):
    need_program("arm-none-eabi-gcc", "gcc-arm-none-eabi libnewlib-arm-none-eabi")
    need_program("qemu-system-arm")
    samples = routine(wharf)
    expected = labels_of(edgehar("run", write_csv(tmp_path / "a.csv", samples, 32)).stdout)
    image = builds.sensor_image(tmp_path, samples, speed=8)
    board = ["qemu-system-arm", "-M", "mps2-an386", "-display", "none", "-nic", "none", "-kernel", image]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([*board, "-serial", "pty", "-monitor", "stdio", "-S"], **pipes) as qemu:
        try:
            port = next(match[0] for line in qemu.stdout if (match := re.search(r"/dev/pts/\d+", line)))
            process = start("run", port, "--duration", 48)
            wait_for_reader(process, port)
            time.sleep(1.2)  # QEMU looks for a reader once a second
            print("cont", file=qemu.stdin, flush=True)
            output, errors = process.communicate(timeout=90)
        finally:
            qemu.kill()
    assert json_lines(output)[0]["protocol"] == "edgehar frame", errors
    assert agreement(labels_of(output), expected) >= 0.95 and len(set(expected)) >= 4


@pytest.mark.parametrize("sketch", ["Esp32Mpu6050", "Esp32Mpu6050WiFi", "Nano33Ble"])
def test_sketches_compile_against_the_avr_arduino_core(sketch, tmp_path):
    """Neither board's own core is in Debian. Wire and Serial are the real ones; other libraries are stand-ins."""
    need(AVR_CORE.exists(), "the Arduino core is missing: sudo apt install arduino-core-avr gcc-avr avr-libc")
    target = [
        "-mmcu=atmega2560",
        "-DF_CPU=16000000L",
        "-Os",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-c",
        "-o",
        tmp_path / "a.o",
    ]
    system = [f"-I{AVR_CORE / part}" for part in ("cores/arduino", "variants/mega", "libraries/Wire/src")]
    includes = [*system, f"-I{builds.BRIDGE / 'src'}", f"-I{Path(__file__).with_name('stand_ins')}"]
    source = builds.BRIDGE / "examples" / sketch / f"{sketch}.ino"
    run("avr-g++", "-std=gnu++11", *target, *includes, "-include", "Arduino.h", "-x", "c++", source)
    assert "U edgehar_bridge_add" in run("avr-nm", tmp_path / "a.o").stdout
    run("avr-gcc", "-std=c99", *target, builds.BRIDGE / "src/edgehar_bridge.c")


@pytest.mark.parametrize("settings", [{"batch": 0}, {"batch": 17}, {"axes": (1, 1, 3)}, {"axes": (1, 2, 100)}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValueError, match="refused"):
        edgehar_frames(still_samples(4), 50, **settings)


def test_the_wire_bytes_of_version_1_never_change():
    frames = b"".join(edgehar_frames(np.array([[0, 0.5, -1], [1, 0, 0.25]]), 50, batch=2, start=7))
    assert frames == (Path(__file__).parent.parent / "formats" / "frames-v1.bin").read_bytes()


def build_board(sketch, flags, tmp_path):
    here, source = Path(__file__).parent, builds.BRIDGE / "examples" / sketch / f"{sketch}.ino"
    includes = [f"-I{folder}" for folder in (here / "host", here / "stand_ins", builds.BRIDGE / "src")]
    run("cc", "-c", builds.BRIDGE / "src/edgehar_bridge.c", "-o", bridge := tmp_path / "bridge.o")
    run(
        need_program("c++", "g++"),
        f'-DSKETCH="{source}"',
        *flags,
        *includes,
        here / "host/board.cpp",
        bridge,
        "-o",
        tmp_path / "board",
    )


def test_the_wifi_sketch_runs_on_a_simulated_chip_and_is_heard_once_it_has_joined(tmp_path):
    with serving("udp://127.0.0.1:0") as served:
        build_board("Esp32Mpu6050WiFi", [f"-DWIFI={served.listener.port}"], tmp_path)
        run(tmp_path / "board")
        sender = served.named("127.0.0.1", 1100)
    assert np.diff(sender.t) == pytest.approx(0.01, abs=1e-4)
    np.testing.assert_allclose(sender.samples[-1], np.r_[0.25, -0.5, 0.829, np.radians([10, 20, -30])], atol=0.003)


@pytest.mark.parametrize(
    ("sketch", "flags", "turn"),
    [("Esp32Mpu6050", [], np.eye(3)), ("Nano33Ble", ["-DREV2=1"], np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]))],
)
def test_sketches_run_on_simulated_chips_and_give_a_turn_not_a_mirror_image(sketch, flags, turn, tmp_path):
    build_board(sketch, flags, tmp_path)
    record = f"{shlex.join(EDGEHAR)} record - --label a --subject b --countdown 0 --out ."
    saved = run("bash", "-o", "pipefail", "-c", f"./board | {record}", cwd=tmp_path).stdout.strip()
    rows = np.loadtxt(tmp_path / saved, delimiter=",", skiprows=2)
    assert np.linalg.det(turn) == 1 and np.diff(rows[:, 0]) == pytest.approx(0.01, abs=1e-4)
    np.testing.assert_allclose(
        rows[-1, 1:], np.r_[[0.25, -0.5, 0.829] @ turn, np.radians([10, 20, -30]) @ turn], atol=0.003
    )
