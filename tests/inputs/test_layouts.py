"""The same bytes give the same samples from a port, a pipe and a file."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edgehar as library
from edgehar.inputs.live.source import LiveSource
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.profiling.rig import ignore
from tests.support import INPUTS, need, run
from tools.rigs.scripted import ScriptedTransport

RATE = 50
TRUTH = synthetic_wrist(8, RATE, 6).astype(np.float64)
NAMES = [
    ("ax ay az", "gx gy gz"),
    ("AcX AcY AcZ", "GyX GyY GyZ"),
    ("accel_x accel_y accel_z", "gyro_x gyro_y gyro_z"),
    ("acc1_x acc1_y acc1_z", "gyr1_x gyr1_y gyr1_z"),
    ("Accel.X Accel.Y Accel.Z", "Gyro.X Gyro.Y Gyro.Z"),
]
PREFIXES = ["", "MPU6050 ", "[INFO] ", "\x1b[0;32mI imu0: ", ">"]


@st.composite
def logs(draw):
    """Each sample's bytes, and how many values it has."""
    (accelerometer, gyroscope), width = draw(st.sampled_from(NAMES)), draw(st.sampled_from([3, 6]))
    names = [*accelerometer.split(), *gyroscope.split()]
    scale, unit = draw(st.sampled_from([(1, ""), (1, " g"), (9.80665, ""), (9.80665, " m/s^2"), (1000, " mg")]))
    joint, between = (
        draw(st.sampled_from([":", ": ", "=", " = "])),
        draw(st.sampled_from([" ", ", ", "\t", " | ", ";"])),
    )
    cells = [f"{name}{joint}{{{n}:.4f}}{unit if n < 3 else ' rad/s'}" for n, name in enumerate(names[:width])]
    cells = cells[3:] + cells[:3] if draw(st.booleans()) else cells
    cells += [f"temp{joint}23.5"] * draw(st.booleans())
    per_line, prefix = draw(st.sampled_from([1, 3, 7])), draw(st.sampled_from(PREFIXES))
    ending = "\x1b[0m" * prefix.startswith("\x1b") + draw(st.sampled_from(["\n", "\r\n"]))
    template = "".join(
        prefix + between.join(cells[at : at + per_line]) + ending for at in range(0, len(cells), per_line)
    )
    return [template.format(*row).encode() for row in TRUTH * [*[scale] * 3, 1, 1, 1]], width


def through_transport(data, size, is_pipe):
    pieces = [(0.3 + 8 * (at + size) / len(data), data[at : at + size]) for at in range(0, len(data), size)]
    transport = ScriptedTransport([*pieces, *[(9.0, None)] * is_pipe], at_end=lambda: source.stop())
    transport.lossless = transport.ends = is_pipe
    source = LiveSource(transport, ReadOptions(rate=RATE), ignore)
    return np.concatenate([block.samples for block in source])


@settings(max_examples=60, phases=["generate"])
@given(logs(), st.integers(5, 300))
def test_generated_layouts_give_the_true_values_every_way_in(tmp_path_factory, log, size):
    data, width = b"".join(log[0]), log[1]
    (path := tmp_path_factory.getbasetemp() / "log.txt").write_bytes(data)
    with library.open_source(path, rate=RATE, on_event=ignore) as source:
        from_file = np.concatenate([block.samples for block in source])
    for found in (from_file, through_transport(data, size, False), through_transport(data, size, True)):
        np.testing.assert_allclose(found, TRUTH[:, :width], atol=2e-4)


@pytest.mark.parametrize(
    "line",
    [
        lambda n, x, y, z: f"gyro[0]=0.1 gyro[1]=0.2 gyro[2]=0.{n % 7} acc[0]={x:.3f} acc[1]={y:.3f} acc[2]={z:.3f}",
        lambda n, x, y, z: f"X: {x:= 7.3f} Y: {y:=+7.3f} Z: {z:= 8.3f}",
        lambda n, x, y, z: f"X: {x:.3f} - Y: {y:.3f} - Z: {z:.3f}",
        lambda n, x, y, z: f"$ACC,{x:.3f},{y:.3f},{z:.3f}*{n * 37 % 256:02X}",
        lambda n, *row: " ".join(f"0x{round(value * 4096) & 0xFFFF:04X}" for value in row),
    ],
    ids=["indices", "padded signs", "dashes between", "checksum", "hexadecimal"],
)
def test_marks_beside_a_number_do_not_change_it(tmp_path, line):
    (path := tmp_path / "log.txt").write_text("".join(line(n, *row[:3]) + "\n" for n, row in enumerate(TRUTH)))
    with library.open_source(path, rate=RATE, on_event=ignore) as source:
        from_file = np.concatenate([block.samples for block in source])
    for found in (from_file, through_transport(path.read_bytes(), 64, False)):
        np.testing.assert_allclose(found[:, :3], TRUTH[:, :3], atol=1e-3)


def test_the_layouts_that_people_use():
    need((INPUTS / "check").exists(), f"the collected layouts are missing from {INPUTS}")
    program = Path(sys.executable).with_name("edgehar")
    held, _, total, *_ = (
        run(INPUTS / "check", env={**os.environ, "EDGEHAR": str(program)}).stdout.splitlines()[-1].split()
    )
    assert held == total
