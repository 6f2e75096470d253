"""The real exports in ../shared/samples, against the values that its README gives."""

import io
import re
import resource
import zipfile
from functools import partial

import actfast
import numpy as np
import pytest

from tests.support import SAMPLES, edgehar, need, refusal

RIGHT = {
    "phyphox.csv": (100, [0.02966, 0.36226, 0.92752]),
    "axivity_ax6.csv": (100, [0.007324, 0.071289, 0.008789, np.radians(0.274658)]),
    "actigraph_timestamped.csv": (40, [-0.009, -0.053, -0.988]),
    "empatica_e4.csv": (32, [-0.53125, -0.359375, 0.703125]),
    "sensor_logger_total_acceleration.csv": (100, [-0.04053, 0.446045, 0.89432]),
    "sensor_logger_wrist_motion.csv": (100, [-0.03491, 0.38690, -0.87971, 0.03616]),
    "geneactiv.csv": (50, [-0.4264, 0.7279, 0.5089]),
    "arduino_serial.csv --rate 119": (119, [0.511, 0.133, 0.716, np.radians(-48.828)]),
    "physics_toolbox_multi.csv": (100, [0.05, -0.405, -0.915]),
    "edge_impulse.json": (62.5, [-0.04079, 0, 0.99932]),
    "edge_impulse_mislabelled_unit.json": (104, [0.4893, 0.76, -0.3315]),
    "wisdm.txt": (20, [0.72314, -0.06033, 0.83571]),
    "phyphox_semicolon.csv": (100, [-0.00145, 0.06898, 1.01232]),
    "witmotion.csv --sensor 00:00:00:00:00:01": (None, [-0.677, -0.732, -0.02, np.radians(-0.427)]),
    "phyphox_linear.csv --units m/s2": (100, [-0.000609, 0.000184, 0.000384]),
}
REFUSED = {
    "phyphox_linear.csv": "no gravity",
    "sensor_logger_accelerometer.csv": "no gravity",
    "physics_toolbox_linear.csv": "no gravity",
    "arduino_serial.csv": "--rate",
    "witmotion.csv": "--sensor 00:00:00:00:00:01",
}


def sample(name):
    need((SAMPLES / name).exists(), f"the sample exports are missing: they go in {SAMPLES}")
    return SAMPLES / name


@pytest.mark.parametrize("case", RIGHT)
def test_converts_to_its_right_values(case):
    (name, *flags), (rate, first) = case.split(), RIGHT[case]
    result = edgehar("convert", sample(name), *flags)
    table = np.loadtxt(io.StringIO(result.stdout), delimiter=",", skiprows=1, usecols=range(1 + len(first)))
    np.testing.assert_allclose(table[0], [0, *first], atol=1e-5)
    assert (np.diff(table[:, 0]) > 0).all() and "unreadable" not in result.stderr
    assert rate is None or 1 / np.median(np.diff(table[:, 0])) == pytest.approx(rate, rel=0.03)


@pytest.mark.parametrize("name", REFUSED)
def test_is_refused_with_the_cause(name):
    assert REFUSED[name] in refusal("convert", sample(name))


def test_an_actigraph_file_is_read_in_little_memory_whatever_its_dates(tmp_path):
    need((sample := SAMPLES / "native" / "actigraph.gt3x").exists(), f"{sample} is missing")
    with zipfile.ZipFile(sample) as source, zipfile.ZipFile(path := tmp_path / "a.gt3x", "w") as archive:
        info = re.sub(rb"(Last Sample Time|Stop Date): \d+", rb"\1: 650000000000000000", source.read("info.txt"))
        archive.writestr("info.txt", info)
        archive.writestr("log.bin", source.read("log.bin"))
    capped = partial(resource.setrlimit, resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    rows = np.loadtxt(edgehar("convert", path, preexec_fn=capped).stdout.splitlines()[1:], delimiter=",")
    series = actfast.read(str(sample))["timeseries"]["acceleration"]
    np.testing.assert_allclose(rows[:, 1:], series["acceleration"], atol=1e-5)
