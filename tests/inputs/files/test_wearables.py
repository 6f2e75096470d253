"""The wearables' own formats. Synthetic files are made to their makers' descriptions."""

import json
import struct
import zipfile
from functools import reduce
from operator import xor

import actfast
import fastavro
import numpy as np
import pytest

from edgehar import EdgeharError
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from tests.support import SAMPLES, need

RATE = 32
SIGNAL = synthetic_wrist(20, RATE).astype(float)
BEGAN = 1_710_417_600  # 2024-03-14 12:00


def read(path, events=None, **options):
    reader = FileReader(path, ReadOptions(**options), (events if events is not None else []).append)
    chunks = list(reader)
    return reader, np.concatenate([rows.t for rows in chunks]), np.concatenate([rows.samples for rows in chunks])


def native(name):
    path = SAMPLES / "native" / name
    need(path.exists(), f"{path} is missing")
    return path


def record(kind, second, payload):
    body = struct.pack("<BBIH", 0x1E, kind, BEGAN + second, len(payload)) + payload
    return body + bytes([reduce(xor, body) ^ 0xFF])


def seconds_16_bit(counts, first=0):
    seconds = counts.round().astype("<i2").reshape(-1, RATE, 3)
    return b"".join(record(0x1A, first + number, each.tobytes()) for number, each in enumerate(seconds))


def seconds_12_bit(counts):
    seconds = counts.round().astype(int)[:, [1, 0, 2]].reshape(-1, RATE * 3) & 0xFFF
    payloads = [bytes.fromhex("".join(f"{count:03x}" for count in each)) for each in seconds]
    return b"".join(record(0x00, number, payload) for number, payload in enumerate(payloads))


def gt3x(folder, log, info="Serial Number: TAS1\nAcceleration Scale: 256.0", **members):
    with zipfile.ZipFile(folder / "a.gt3x", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.bin", log)
        archive.writestr("info.txt", f"Sample Rate: {RATE}\n{info}\n")
        for name, content in members.items():
            archive.writestr(f"{name}.json", json.dumps(content))
    return folder / "a.gt3x"


def test_actigraphs_calibration_is_applied(tmp_path):
    values = {"offsetX": 60, "offsetY": -45, "offsetZ": 80, "sensitivityXY": 300, "sensitivityXZ": -200}
    values |= {"sensitivityXX": 24_000, "sensitivityYY": 26_500, "sensitivityZZ": 25_100, "sensitivityYZ": 100}
    calibration = {f"{name}_{RATE}": value for name, value in values.items()}
    calibration |= {"isCalibrated": False, "calibrationMethod": 2}
    path = gt3x(tmp_path, seconds_16_bit(np.tile([100.0, 120, 250], (RATE, 1))), calibration=calibration)
    reader, _, samples = read(path)
    np.testing.assert_allclose(samples[0], [0.1643245, 0.6180351, 0.6759517], atol=1e-6)  # what pygt3x gives
    assert reader.contents.own_calibration == "calibration.json"
    with pytest.raises(EdgeharError, match="no usable values for 32 Hz"):
        read(gt3x(tmp_path, seconds_16_bit(SIGNAL * 256), calibration={"isCalibrated": False, "calibrationMethod": 2}))


def test_idle_sleep_holds_the_last_sample_at_1_g(tmp_path):
    counts = SIGNAL * 256
    counts[-1] = 0, 165, 220  # 1.07 g
    log = seconds_16_bit(counts) + record(3, 20, b"\x08") + record(3, 1000, b"\x09") + seconds_16_bit(counts, 1000)
    _, times, samples = read(gt3x(tmp_path, log))
    np.testing.assert_allclose(times, np.arange(1020 * RATE) / RATE)
    np.testing.assert_allclose(samples[20 * RATE : 1000 * RATE] - [0, 0.6, 0.8], 0, atol=1e-6)
    np.testing.assert_allclose(samples[-20 * RATE :], counts / 256, atol=0.002)
    calibrated = read(tmp_path / "a.gt3x", calibration="1.1,1.1,1.1,0,0,0")[2]
    assert np.linalg.norm(calibrated[500 * RATE]) == pytest.approx(1)


def test_the_scale_in_parameters_outranks_the_serial_number(tmp_path):
    scale_256 = record(0x15, 0, bytes.fromhex("0000370000004009"))  # the description's own example
    samples = read(gt3x(tmp_path, scale_256 + seconds_12_bit(SIGNAL * 256), "Serial Number: NEO1"))[2]
    np.testing.assert_allclose(samples, SIGNAL, atol=0.002)


@pytest.mark.parametrize(("info", "turned"), [("MOS2\nFirmware: 1.6.0", True), ("MOS2\nFirmware: 1.6.1", False)])
def test_the_axes_of_firmware_1_6_0_are_turned_back(tmp_path, info, turned):
    x, y, z = SIGNAL.T
    samples = read(gt3x(tmp_path, seconds_12_bit(SIGNAL * 256), f"Serial Number: {info}"))[2]
    np.testing.assert_allclose(samples, np.column_stack([y, -x, z]) if turned else SIGNAL, atol=0.002)


def test_actigraphs_temperature_is_calibrated(tmp_path):
    points = {"isCalibrated": False, "tempLow": 20, "tempHigh": 40, "adxlTempLow": -100, "adxlTempHigh": 200}
    log = record(0x1E, 0, struct.pack("<BHBh", 0, 999, 1, 80)) + seconds_16_bit(SIGNAL * 256)
    times, celsius = read(gt3x(tmp_path, log, temperature_calibration=points))[0].temperature
    assert times.tolist() == [5, 15] and celsius.tolist() == [32, 32]


@pytest.mark.parametrize("share", [0.5, 0.975, 0.999])
def test_a_cut_off_gt3x_gives_what_it_holds(tmp_path, share):
    data = native("actigraph.gt3x").read_bytes()
    (tmp_path / "cut").write_bytes(data[: int(share * len(data))])
    events = []
    whole, all_times, all_samples = read(native("actigraph.gt3x"))
    reader, times, samples = read(tmp_path / "cut", events)
    assert len(times) > 0.9 * share * len(all_times) and "cut off" in events[-1].message
    np.testing.assert_array_equal(samples, all_samples[: len(samples)])
    assert whole.time_at(0).isoformat() == "2024-04-30T14:53:00-05:00"
    assert reader.time_at(0).isoformat().startswith("2024-04-30T14:53:00")  # the zone is in the part that comes last


@pytest.mark.parametrize("name", ["axivity_ax3.cwa", "axivity_ax6.cwa", "geneactiv.bin", "geneactiv_cut_off.bin"])
def test_temperature_is_the_files(name):
    blocks = actfast.read(str(native(name)), lenient=True)["timeseries"]["low_frequency"]
    times, celsius = read(native(name))[0].temperature
    right = np.interp(times, (blocks["datetime"] - blocks["datetime"][0]) / 1e9, blocks["temperature"])
    assert len(times) > 5
    np.testing.assert_allclose(celsius, right, atol=0.6)


def axivity_at(rate, count=300):
    """The real file's first block, again and again. Its stamp is that of the sample at the next whole second."""
    data = native("axivity_ax3.cwa").read_bytes()
    blocks = []
    for number in range(count):
        block = bytearray(data[1024:1536])
        began = number * 120 / rate
        second = int(began) + 1
        stamp = 24 << 26 | 3 << 22 | 14 << 17 | 12 << 12 | second // 60 << 6 | second % 60
        struct.pack_into("<H", block, 4, 0)  # no fraction of a second
        struct.pack_into("<II", block, 10, number, stamp)
        struct.pack_into("<h", block, 26, round((second - began) * 100))
        struct.pack_into("<H", block, 510, -sum(struct.unpack("<255H", block[:510])) & 0xFFFF)
        blocks.append(bytes(block))
    return data[:1024] + b"".join(blocks)


@pytest.mark.parametrize("rate", [94, 97.5, 104])
def test_an_axivity_is_read_at_its_true_rate(tmp_path, monkeypatch, rate):
    monkeypatch.setattr("edgehar.inputs.files.wearables.PIECE_BYTES", 8192)
    (tmp_path / "a.cwa").write_bytes(axivity_at(rate))
    reader, times, _ = read(tmp_path / "a.cwa")
    assert reader.rate == pytest.approx(rate, rel=0.002) and len(times) == 300 * 120
    np.testing.assert_allclose(np.diff(times), 1 / rate, rtol=0.02)


def test_a_damaged_block_is_called_a_block(tmp_path):
    data = bytearray(axivity_at(100))
    data[1024 + 512 * 7 + 100] ^= 0xFF
    (tmp_path / "a.cwa").write_bytes(data)
    events = []
    assert len(read(tmp_path / "a.cwa", events)[1]) == 299 * 120
    assert "1 unreadable or cut-off blocks" in events[-1].message


def avro_record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


def embrace(path, version, scale):
    """With the fields of Empatica's Session that bear on movement and temperature."""
    counts = {"type": "array", "items": "int"}
    timing = {"timestampStart": "long", "samplingFrequency": "float"}
    parameters = avro_record("ImuParams", **{name: "float" if "Factor" in name else "int" for name in scale})
    streams = avro_record(
        "RawData",
        accelerometer=avro_record("Imu", **timing, imuParams=parameters, x=counts, y=counts, z=counts),
        gyroscope="Imu",
        temperature=avro_record("Temperature", **timing, values={"type": "array", "items": "float"}),
    )
    numbers = avro_record("Version", major="int", minor="int", patch="int")
    schema = avro_record("empatica.format.avro.Session", schemaVersion=numbers, timezone="int", rawData=streams)
    x, y, z = (SIGNAL * 2048).round().astype(int).T.tolist()
    moving = {"timestampStart": BEGAN * 10**6, "samplingFrequency": RATE, "imuParams": scale, "x": x, "y": y, "z": z}
    empty = {
        "timestampStart": 0,
        "samplingFrequency": 0,
        "imuParams": dict.fromkeys(scale, 0),
        "x": [],
        "y": [],
        "z": [],
    }
    warm = {"timestampStart": BEGAN * 10**6, "samplingFrequency": 1, "values": [31] * 10 + [33] * 10}
    session = {"schemaVersion": dict(zip(("major", "minor", "patch"), version, strict=True)), "timezone": -6 * 3600}
    session["rawData"] = {"accelerometer": moving, "gyroscope": empty, "temperature": warm}
    with path.open("wb") as file:
        fastavro.writer(file, schema, [session], codec="deflate")
    return path


RANGES = {"physicalMin": -16, "physicalMax": 16, "digitalMin": -32768, "digitalMax": 32768}


@pytest.mark.parametrize(
    ("version", "scale"), [((6, 3, 0), RANGES), ((6, 5, 0), dict.fromkeys(RANGES, 0) | {"conversionFactor": 1 / 2048})]
)
def test_an_embraceplus_file_gives_samples_times_and_temperature(tmp_path, version, scale):
    reader, times, samples = read(embrace(tmp_path / "a.avro", version, scale))
    np.testing.assert_allclose(samples, SIGNAL, atol=3e-4)
    np.testing.assert_allclose(times, np.arange(len(SIGNAL)) / RATE)
    assert reader.time_at(0).isoformat() == "2024-03-14T06:00:00-06:00" and reader.zone_assumed is None
    assert reader.temperature[1].tolist() == [31, 33]


def test_other_avro_files_are_refused_with_the_cause(tmp_path):
    path = embrace(tmp_path / "a.avro", (6, 3, 0), RANGES)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(EdgeharError, match="cut off"):
        read(path)
    with path.open("wb") as file:
        fastavro.writer(file, avro_record("Other", a="int"), [{"a": 1}])
    with pytest.raises(EdgeharError, match="not an EmbracePlus"):
        read(path)
