"""The resolver, and the readings that it must tell apart."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from edgehar import EdgeharError
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.candidates import Candidate, CannotTell, resolve
from edgehar.inputs.schema.findings import Evidence
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from tests.support import INPUTS, need
from tools.studies.layouts import Composed, from_transport

RATE = 25
NOON = datetime(2024, 3, 14, 12)


def truth(name="walk_s1"):
    """Rows of acceleration and rotation."""
    path = INPUTS / "truth" / f"{name}.csv"
    need(path.exists(), f"{path} is missing")
    return np.loadtxt(path, delimiter=",", skiprows=1)[: 8 * RATE, 1:7]


def read(folder, header, rows, **options):
    lines = [",".join(f"{cell:.5f}" if isinstance(cell, float) else str(cell) for cell in row) for row in rows]
    (folder / "a.csv").write_text("\n".join([header, *lines] if header else lines) + "\n")
    reader = FileReader(folder / "a.csv", ReadOptions(**options), lambda _: None)
    return reader, np.concatenate([each.samples for each in reader])


def test_the_strongest_candidate_that_stands_is_chosen():
    signal = Candidate("mg", Evidence.SIGNAL)
    assert resolve([signal, Candidate("g", Evidence.STATED)]).reading == "g"
    assert resolve([signal, Candidate("g", Evidence.STATED, "gravity reads 1000")]) is signal
    assert resolve([signal, Candidate("mg", Evidence.SIGNAL)]) is signal


def test_the_resolver_says_when_it_cannot_tell():
    with pytest.raises(CannotTell, match="g or mg"):
        resolve([Candidate("g", Evidence.SIGNAL), Candidate("mg", Evidence.SIGNAL)], " or ".join)
    with pytest.raises(CannotTell, match="no gravity"):
        resolve([Candidate("g", Evidence.SIGNAL, "no gravity"), Candidate("mg", Evidence.STATED, "too small")])


@pytest.mark.parametrize("name", ["walk_s1", "walk_s2", "sit_s1", "sit_s2", "row_s1"])
def test_a_dated_file_with_the_gyroscope_first_is_no_ax6s(tmp_path, name):
    signal = truth(name)
    rows = [
        [f"{NOON + timedelta(seconds=n / RATE):%Y-%m-%d %H:%M:%S.%f}", *row[3:], *row[:3]]
        for n, row in enumerate(signal)
    ]
    reader, samples = read(tmp_path, "", rows)
    np.testing.assert_allclose(samples, signal[:, : samples.shape[1]], atol=1e-4)  # the gyroscope may be left unused
    assert reader.schema.columns.evidence is Evidence.SIGNAL and reader.schema.units.certainty == "assumed"


def parts(name):
    """The acceleration without gravity, and gravity as a phone's low-pass filter gives it."""
    total = truth(name)[:, :3]
    gravity = np.empty_like(total)
    state = total[:RATE].mean(0)
    for number, row in enumerate(total):
        state = gravity[number] = state + 0.05 * (row - state)
    return total - gravity, gravity


def axes(name):
    return ",".join(name.format(axis) for axis in "xyz")


@pytest.mark.parametrize("activity", ["walk_s1", "sit_s1"])
@pytest.mark.parametrize(
    ("rest", "gravity", "scale"),
    [
        ("accel{}", "gravity{}", 1),
        ("{}", "grav_{}", 9.80665),
        ("a{}", "g{}", 1),
        ("user_{}", "gravity_{}", 1),
        ("acc_dynamic_{}", "acc_static_{}", 9.80665),
        ("acc_no_gravity_{}", "gravity_{}", 1),
        ("Beschleunigung {} (m/s2)", "Schwerkraft {} (m/s2)", 9.80665),
        ("linear_{}", "g_{}", 9.80665),
    ],
)
def test_gravity_and_the_rest_are_added_however_they_are_named(tmp_path, activity, rest, gravity, scale):
    rows = [[n / RATE, *row] for n, row in enumerate(np.hstack(parts(activity)) * scale)]
    samples = read(tmp_path, f"t,{axes(rest)},{axes(gravity)}", rows)[1]
    np.testing.assert_allclose(samples, truth(activity)[:, :3], atol=1e-4)


@pytest.mark.parametrize("activity", ["walk_s1", "sit_s1", "run_s1"])
@pytest.mark.parametrize("beside", ["gravity", "gravity in m/s2", "the rest", "a gyroscope"])
def test_nothing_is_added_to_a_total(tmp_path, activity, beside):
    rest, gravity = parts(activity)
    name, values = {
        "gravity": ("gravity_{}", gravity),
        "gravity in m/s2": ("gravity_{}", gravity * 9.80665),
        "the rest": ("linear_{}", rest),
        "a gyroscope": ("Drehrate {}", truth(activity)[:, 3:]),
    }[beside]
    rows = [[n / RATE, *row] for n, row in enumerate(np.hstack([rest + gravity, values]))]
    samples = read(tmp_path, f"t,{axes('acc_{}')},{axes(name)}", rows)[1]
    np.testing.assert_allclose(samples, truth(activity)[:, :3], atol=1e-4)


@pytest.mark.parametrize("empty", ["", "NaN", "0", "?"])
def test_an_empty_clock_yields_to_a_stated_rate(tmp_path, empty):
    rows = [[empty, *row[:3]] for row in truth()]
    for header, options in (("# Sample rate: 25 Hz\ntime,x,y,z", {}), ("time,x,y,z", {"rate": 25})):
        reader, samples = read(tmp_path, header, rows, **options)
        assert reader.rate == 25 and len(samples) == len(rows) and reader.schema.rate.certainty == "known"
    with pytest.raises(EdgeharError, match="--rate"):
        read(tmp_path, "time,x,y,z", rows)


def test_an_empty_clock_yields_to_another(tmp_path):
    assert read(tmp_path, "time,millis,x,y,z", [["", 40 * n, *row[:3]] for n, row in enumerate(truth())])[0].rate == 25


def ticking(step):
    return [[1_203_840 + round(step * n), *row] for n, row in enumerate(synthetic_wrist(8, 100).astype(float))]


@pytest.mark.parametrize(
    ("header", "step", "rate"),
    [
        ("Timestamp,x,y,z", 320, 102.4),
        ("", 640, 51.2),
        ("Timestamp,x,y,z", 256, 128),
        ("Timestamp,Accel_LN_X,Accel_LN_Y,Accel_LN_Z", 128, 256),
        ("Timestamp,Accel_LN_X,Accel_LN_Y,Accel_LN_Z", 20, 50),
        ("# rate: 100 Hz\nticks,x,y,z", 400, 100),
        ("Timestamp,x,y,z", 2500, 400),
        ("Timestamp,x,y,z", 625, 1600),
        ("Timestamp,x,y,z", 80, 12.5),
    ],
)
def test_a_crystals_ticks_are_told_from_microseconds(tmp_path, header, step, rate):
    assert read(tmp_path, header, ticking(step))[0].rate == pytest.approx(rate)


def test_ticks_that_may_be_microseconds_are_asked_about(tmp_path):
    with pytest.raises(EdgeharError, match=r"100 Hz or 3052 Hz.*--time-units 32768"):
        read(tmp_path, "t,x,y,z", ticking(327.68))
    assert read(tmp_path, "t,x,y,z", ticking(327.68), time_units="32768")[0].rate == pytest.approx(100, rel=1e-3)


@pytest.mark.parametrize(
    "above",
    [
        "[0:00:{s:06.3f}]:{celsius:.4f} Cel",
        "{ms} ms {celsius:.1f} C",
        "uptime={ms} temp={celsius:.2f}",
        "{ms},{celsius:.2f}",
    ],
)
@pytest.mark.parametrize(
    "line", ["  accel {:.4f} {:.4f} {:.4f} m/s/s\n  gyro  {:.4f} {:.4f} {:.4f} rad/s", "ax={:.3f} ay={:.3f} az={:.3f}"]
)
def test_an_uptime_on_the_line_above_is_the_clock(tmp_path, above, line):
    signal = truth()
    lines = [
        f"{above.format(s=3 + n / RATE, ms=3000 + 40 * n, celsius=23.6 + n % 7 / 50)}\n{line.format(*row)}\n".encode()
        for n, row in enumerate(signal * np.repeat([9.80665, 1], 3))
    ]
    (tmp_path / "log").write_bytes(b"".join(lines))
    reader = FileReader(tmp_path / "log", ReadOptions(), lambda _: None)
    from_file = np.concatenate([each.samples for each in reader]), reader.rate
    for samples, rate in (from_file, from_transport(Composed(lines, signal, True), True, ReadOptions())):
        assert rate == pytest.approx(RATE) and len(samples) >= len(signal) - 1
        np.testing.assert_allclose(samples, signal[-len(samples) :, : samples.shape[1]], atol=1e-3)


EPOCHS = {
    "a stated epoch": ("Epoch Period (hh:mm:ss) 00:00:15\n-----", lambda n: [n * 37 % 900, n * 53 % 700, n % 90]),
    "ActiLife's names": ("Axis1,Axis2,Axis3,Steps", lambda n: [n * 37 % 900, n * 53 % 700, n % 90, n % 9]),
    "a row a minute": ("time,x,y,z", lambda n: [NOON + timedelta(minutes=n), 0.1, -0.2 + n / 999, 0.97]),
}


@pytest.mark.parametrize("options", [{}, {"rate": 30, "units": "g", "columns": "ax,ay,az"}])
@pytest.mark.parametrize("kind", EPOCHS)
def test_summaries_by_epoch_are_refused_whatever_the_flags(tmp_path, kind, options):
    header, row = EPOCHS[kind]
    with pytest.raises(EdgeharError, match="by epoch, not raw acceleration, and no flag"):
        read(tmp_path, header, map(row, range(100)), **options)


def test_a_column_cannot_be_named_twice(tmp_path):
    with pytest.raises(EdgeharError, match="'ax' twice"):
        read(tmp_path, "", truth()[:, :4].tolist(), columns="ax,ax,ay,az", rate=25)
