"""Against a folder laid out like sysfs, with a named pipe for the device node."""

import errno
import json
import os
import struct
from itertools import islice

import numpy as np
import pytest

import edgehar as library
from edgehar.inputs.live.transports.iio import IioTransport
from tests.support import edgehar, refusal


@pytest.fixture
def device(tmp_path, monkeypatch):
    monkeypatch.setenv("EDGEHAR_IIO_ROOT", str(tmp_path))
    folder = tmp_path / "sys/bus/iio/devices/iio:device3"
    files = {
        "name": "lis3dh",
        "in_accel_scale": "0.00980665",
        "in_accel_z_offset": "10",
        "mount_matrix": "0, 1, 0; -1, 0, 0; 0, 0, 1",
    }
    files |= {"sampling_frequency": "1", "sampling_frequency_available": "1 10 25 100 200"}
    files |= {"in_accel_x_raw": "100", "in_accel_y_raw": "-200", "in_accel_z_raw": "990"}
    write(folder, files)
    return folder


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")


@pytest.mark.parametrize(("buffer", "elements"), [("buffer", "scan_elements"), ("buffer0", "buffer0")])
def test_buffered(device, tmp_path, buffer, elements):
    kinds = {
        "in_accel_z": "be:s12/16>>4",
        "in_accel_x": "le:s12/16>>4",
        "in_accel_y": "le:s16/16>>0",
        "in_temp": "le:s16/16>>0",
    }
    for index, (name, kind) in enumerate({**kinds, "in_timestamp": "le:s64/64>>0"}.items()):
        write(device / elements, {f"{name}_en": 1, f"{name}_index": index, f"{name}_type": kind})
    write(device, {f"{buffer}/enable": 0, f"{buffer}/length": 2, "trigger/current_trigger": ""})
    (tmp_path / "dev").mkdir()
    os.mkfifo(tmp_path / "dev/iio:device3")
    node = os.open(tmp_path / "dev/iio:device3", os.O_RDWR)
    for n in range(100):
        os.write(node, struct.pack(">h", 990 << 4 | 5) + struct.pack("<hhxxq", -n << 4, -200, 10**15 + n * 10**7))
    with library.open_source("iio:lis3dh") as source:
        block = next(iter(source))
        settings = [
            (device / name).read_text().strip()
            for name in ("sampling_frequency", "trigger/current_trigger", f"{buffer}/enable", f"{elements}/in_temp_en")
        ]
    os.close(node)
    assert settings == ["100", "lis3dh-dev3", "1", "0"] and (device / buffer / "enable").read_text() == "0\n"
    np.testing.assert_allclose(block.samples, [[-0.2, n / 1000, 1] for n in range(100)], atol=1e-6)
    np.testing.assert_allclose(block.t, np.arange(100) / 100, atol=1e-6)


def test_polled_when_there_is_no_buffer(device):
    with library.open_source("iio:device3") as source:
        samples = np.concatenate([block.samples for block in islice(source, 30)])
    np.testing.assert_allclose(samples, [[-0.2, -0.1, 1]] * 30, atol=1e-6)
    found = json.loads(edgehar("scan", "iio:device3", "--json").stdout)
    assert found[0]["protocol"] == "IIO polled"


def test_a_missing_device_says_what_to_do(device):
    assert "Load its driver" in refusal("run", "iio:mpu6050")


def test_polling_is_announced_and_a_service_gets_the_rule_for_the_buffer(device):
    events = []
    library.open_source("iio:lis3dh", on_event=events.append).close()
    assert "is polled" in events[0].message
    printed = edgehar("service", "install", "iio:device3", "--dry-run").stdout
    assert 'SUBSYSTEM=="iio", KERNEL=="iio:device*", ATTR{name}=="lis3dh", GROUP="dialout"' in printed


@pytest.mark.parametrize(
    ("settings", "listing"),
    [
        (["in_accel_sampling_frequency"], "sampling_frequency_available"),  # mma8452
        ([f"in_accel_{axis}_sampling_frequency" for axis in "xyz"], "in_accel_sampling_frequency_available"),
    ],
)
def test_rate_sets_the_device_and_keeps_the_kernels_times(device, tmp_path, settings, listing):
    for path in device.glob("sampling_frequency*"):
        path.unlink()
    write(device, dict.fromkeys(settings, 800) | {listing: "800 400 100.000000 50.000000 12.500000"})
    kinds = {f"in_accel_{axis}": "le:s16/16>>0" for axis in "xyz"} | {"in_timestamp": "le:s64/64>>0"}
    for index, (name, kind) in enumerate(kinds.items()):
        write(device / "buffer0", {f"{name}_en": 1, f"{name}_index": index, f"{name}_type": kind})
    write(device, {"buffer0/enable": 0, "buffer0/length": 2})
    (tmp_path / "dev").mkdir()
    os.mkfifo(tmp_path / "dev/iio:device3")
    node = os.open(tmp_path / "dev/iio:device3", os.O_RDWR)
    os.write(node, b"".join(struct.pack("<hhhxxq", n, 0, 990, n * 2 * 10**7) for n in range(200)))
    with library.open_source("iio:lis3dh", rate=32) as source:
        assert next(iter(source)).t[-1] == pytest.approx(3.98)
    os.close(node)
    assert {(device / name).read_text() for name in settings} == {"50\n"}


@pytest.mark.parametrize("matrix", ["0, 0, 0; 0, 0, 0; 0, 0, 0", "1, 0; 0"])
def test_a_mount_matrix_that_is_no_rotation_is_named_and_left_out(device, matrix):
    write(device, {"mount_matrix": matrix})
    events = []
    with library.open_source("iio:lis3dh", on_event=events.append) as source:
        np.testing.assert_allclose(next(iter(source)).samples[0], [0.1, -0.2, 1], atol=1e-6)
    assert "mount matrix" in events[0].message


def test_a_device_in_use_keeps_its_rate(device, monkeypatch):
    def busy(path, *arguments, real=os.open):
        if str(path).endswith("dev/iio:device3"):
            raise OSError(errno.EBUSY, "Device or resource busy")
        return real(path, *arguments)

    monkeypatch.setattr(os, "open", busy)
    with pytest.raises(library.EdgeharError, match="in use"):
        IioTransport("iio:lis3dh", None).open()
    assert (device / "sampling_frequency").read_text() == "1\n"


def test_the_trigger_is_found_by_its_parent_and_the_range_is_widened(tmp_path, monkeypatch):
    monkeypatch.setenv("EDGEHAR_IIO_ROOT", str(tmp_path))
    folder, listed = tmp_path / "sys/devices/i2c-1/1-0068/iio:device0", tmp_path / "sys/bus/iio/devices"
    files = {
        "name": "bmi270",
        "in_accel_scale": "0.000598",
        "in_accel_scale_available": "0.000598 0.001196 0.002392 0.004785",
    }
    files |= {
        "buffer/enable": 0,
        "buffer/length": 2,
        "trigger/current_trigger": "",
        "../trigger4/name": "bmi270-trig-1",
    }
    for index, axis in enumerate("xyz"):
        files |= {
            f"scan_elements/in_accel_{axis}_{key}": value
            for key, value in (("en", 0), ("index", index), ("type", "le:s16/16>>0"))
        }
    write(folder, files)
    write(tmp_path, {"dev/iio:device0": "", "sys/bus/iio/devices/trigger0/name": "another-dev0"})
    (listed / folder.name).symlink_to(folder)
    (transport := IioTransport("iio:bmi270", None)).open()
    transport.close()
    assert [(folder / name).read_text() for name in ("trigger/current_trigger", "in_accel_scale")] == [
        "bmi270-trig-1\n",
        "0.002392\n",
    ]
