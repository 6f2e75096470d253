import gzip
from pathlib import Path

import numpy as np
import pytest

import edgehar
from edgehar.days import faults
from edgehar.inputs.files import excerpts
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.options import ReadOptions
from tests.days.lives import MINUTE, at_a_desk, in_many_poses, total, warning_kinds, written
from tests.support import SAMPLES, need, wrist_set
from tools.rigs.minutes import minute_table

MORNING = "2025-03-04T08:00"
GAINS = np.array([1.11, 1.08, 1.1])
OFFSETS = np.array([0.03, -0.05, 0.04])


def report_of(tmp_path, *pieces, **settings):
    return edgehar.report(written(tmp_path / "day.csv", MORNING, *pieces), timezone="UTC", **settings)


def fitted_gains(report):
    return np.array(report.about["calibration"].split(",")[:3], float)


def test_a_miscalibrated_sensor_is_corrected_unless_told_not_to(tmp_path):
    right = report_of(tmp_path, in_many_poses(24))
    assert right.about["calibration"] == "none"
    corrected = report_of(tmp_path, in_many_poses(24) * GAINS + OFFSETS, axes="y,-x,z")
    assert fitted_gains(corrected) == pytest.approx(1 / GAINS, abs=0.003)
    assert corrected.days[0]["enmo_mg"] == pytest.approx(right.days[0]["enmo_mg"], abs=1)
    assert "calibration" not in warning_kinds(corrected) | warning_kinds(right)
    left = edgehar.report(tmp_path / "day.csv", calibrate=False)
    assert left.days[0]["mvpa_minutes"] > right.days[0]["mvpa_minutes"] + 30
    assert "calibration" in warning_kinds(left)


@pytest.mark.parametrize(("gain", "word"), [(1.11, "high"), (0.92, "low")])
def test_with_too_few_poses_the_page_warns_first_and_beside_the_figures(tmp_path, gain, word):
    told = []
    found = report_of(tmp_path, at_a_desk(30) * gain, on_event=told.append)
    (message,) = (each["message"] for each in found.about["warnings"] if each["kind"] == "calibration")
    assert f"too {word}" in message
    assert message in [event.message for event in told]
    page = found.html()
    assert page.index(f"too {word}") < page.index('class="answers"') < page.index("unreliable: the sensor")


def test_a_wrong_gain_shows_though_the_hand_keeps_turning():
    eating = [each for each in wrist_set("wisdm") if each.label.startswith(("eating", "drinking"))][:20]
    samples = np.vstack([each.samples for each in eating])
    tables = [minute_table(samples * gain, eating[0].rate) for gain in (1, 1.1)]
    sound, wrong = (faults.gravity_error(table, table.seconds > 0) for table in tables)
    assert abs(sound) < 0.02 < wrong


def test_a_swinging_arm_is_neither_miscalibrated_nor_saturated():
    moving = [each for each in wrist_set("wisdm") if each.label in ("walking", "jogging") and each.seconds > 60][:20]
    tables = [minute_table(each.samples, each.rate) for each in moving]
    assert max(abs(faults.gravity_error(table, table.seconds > 0)) for table in tables) < 0.02
    assert {fault for table in tables for fault in faults.find_faults(table)} == {""}


def test_the_calibration_comes_from_excerpts_or_else_from_the_whole_file(tmp_path, monkeypatch):
    path = written(tmp_path / "day.csv", MORNING, in_many_poses(40) * GAINS + OFFSETS)
    compressed = Path(f"{path}.gz")
    compressed.write_bytes(gzip.compress(path.read_bytes(), 1))
    periods = []
    for smallest, file in ((1_500_000, path), (150_000, path), (1_500_000, compressed)):
        monkeypatch.setattr(excerpts, "SMALLEST_EXCERPT_BYTES", smallest)
        found = edgehar.report(file)
        assert fitted_gains(found) == pytest.approx(1 / GAINS, abs=0.004)
        periods.append(int(found.about["calibration_note"].split()[2]))
    assert periods[0] < periods[1] / 2
    assert periods[1] == periods[2]


@pytest.mark.parametrize("name", ["axivity_ax3.cwa", "geneactiv.bin"])
def test_an_excerpt_of_a_device_file_holds_only_samples_of_it(tmp_path, monkeypatch, name):
    need((SAMPLES / "native" / name).exists(), f"{name} is missing from {SAMPLES}")
    monkeypatch.setattr(excerpts, "SMALLEST_EXCERPT_BYTES", 30_000)
    monkeypatch.setattr(excerpts, "_HEAD_BYTES", 8192)
    monkeypatch.setattr(excerpts, "_GENEACTIV", excerpts._GENEACTIV._replace(stretch_bytes=9000))

    def samples(path):
        return np.vstack([rows.samples for rows in FileReader(path, ReadOptions(), lambda _: None)]).tolist()

    whole = samples(SAMPLES / "native" / name)
    with excerpts.excerpt_of(SAMPLES / "native" / name) as excerpt:
        part = samples(excerpt)
    assert 0.15 < len(part) / len(whole) < 0.6
    assert set(map(tuple, part)) <= set(map(tuple, whole))


def stuck(samples):
    samples[:, 1] = 0.9


def at_its_end(samples):
    samples[:, 1] = 8


def frozen_in_a_swing(samples):
    samples[:] = [0.5, 1.2, 0.4]


def frozen_near_gravity(samples):
    samples[:] = [0, 0.3, 1.07]


def railing(samples):
    samples[:] = np.random.default_rng(0).choice([-8, 8], samples.shape)


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        (stuck, "stuck"),
        (at_its_end, "clipping"),
        (frozen_in_a_swing, "stuck"),
        (frozen_near_gravity, "stuck"),
        (railing, "clipping"),
    ],
)
def test_a_faulty_stretch_is_named_and_not_counted(tmp_path, fault, kind):
    samples = at_a_desk(60).copy()
    fault(samples[round(15.5 * MINUTE) : round(45.5 * MINUTE)])
    found = report_of(tmp_path, samples)
    (day,) = found.days
    assert kind in warning_kinds(found)
    assert (day["faulty_minutes"], day["wear_minutes"]) == pytest.approx((32, 28), abs=1.1)
    assert day["mvpa_minutes"] <= 1
    assert day["steps"] < 30
    assert total(found.days) == 0
    assert not [event for event in found.events if event["event"] == "set" and 900 < event["start"] < 2760]
    assert all(event["doubtful"] for event in found.events if event["event"] == "fall")
