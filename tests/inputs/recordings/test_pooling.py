"""A folder is one campaign."""

import numpy as np
import pytest

from edgehar.inputs.recordings.labelled import read_pieces
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from tests.support import write_csv


def test_short_files_share_one_reading_that_some_alone_would_not_get(tmp_path):
    """Synthetic flicks, with the gyroscope first. In a steady turn its values could pass for acceleration in g."""
    (tmp_path / "flick").mkdir()
    angle = np.linspace(0, 1, 60)[:, None]
    truth = np.hstack([np.sin(angle), np.cos(angle), 0.1 * angle])
    for number in range(12):
        turning = np.ones_like(angle) if number < 3 else np.sin(2 * np.pi * angle)
        noise = np.random.default_rng(number).normal(0, 0.01, (60, 3))
        np.savetxt(
            tmp_path / f"flick/me_{number}.txt", np.hstack([turning * [0.3, 0.2, 1] + noise, truth * 9.81]), "%.3f"
        )
    events = []
    for piece in read_pieces(tmp_path, 50, ReadOptions(rate=50), events.append):
        np.testing.assert_allclose(piece.samples[:, :3], truth, atol=0.01)
    assert sum("gyroscope first" in event.message for event in events if event.kind == "pooled") == 1


def test_a_file_that_contradicts_the_rest_is_named_and_read_alone(tmp_path):
    samples = synthetic_wrist(10, 50)
    for number in range(5):
        write_csv(tmp_path / f"walk/me_{number}.csv", samples * (9.80665 if number == 3 else 1), 50)
    events = []
    for piece in read_pieces(tmp_path, 50, ReadOptions(), events.append):
        np.testing.assert_allclose(piece.samples, samples, atol=1e-3)
    assert ["me_3.csv" in event.message for event in events if event.kind == "odd_file"] == [True]


@pytest.mark.parametrize(
    ("name", "people"), [("walk-set{}_2024-03-14", 1), ("take{}_left", 1), ("2024-03-1{}_a", 1), ("ann{}_walk", 3)]
)
def test_only_people_count_as_people(tmp_path, name, people):
    for number in range(3):
        write_csv(tmp_path / "walk" / f"{name.format(number)}.csv", synthetic_wrist(5, 50), 50)
    assert len({piece.subject for piece in read_pieces(tmp_path, 20, ReadOptions(), lambda _: None)}) == people
