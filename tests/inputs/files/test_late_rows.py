"""Rows that come late, or twice, and a clock that is set back a little."""

import numpy as np
import pytest

from edgehar.inputs.files import text
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist

RATE = 25
SIGNAL = synthetic_wrist(80, RATE).astype(float).round(4)
ROWS = np.arange(len(SIGNAL))
TIMES = ROWS / RATE


@pytest.fixture(params=[1500, 4200, 1 << 20])
def read(request, tmp_path, monkeypatch):
    """Gives the times, the samples and the messages, wherever the chunks end."""
    monkeypatch.setattr(text, "CHUNK_BYTES", request.param)

    def read(stamps, samples):
        path = tmp_path / "a.csv"
        np.savetxt(path, np.column_stack([stamps + 50, samples]), "%.4f", ",", header="time,ax,ay,az", comments="")
        events = []
        chunks = list(FileReader(path, ReadOptions(), events.append))
        times = np.concatenate([rows.t for rows in chunks])
        return times, np.concatenate([rows.samples for rows in chunks]), " ".join(each.message for each in events)

    return read


def assert_whole(times, samples):
    np.testing.assert_allclose(samples, SIGNAL, atol=1e-4)
    np.testing.assert_allclose(times, TIMES, atol=0.2 / RATE)  # a chunk's last packet is spaced by the judged rate


@pytest.mark.parametrize("packet", [1, 5])
@pytest.mark.parametrize("block", [10, 50, 120])
def test_blocks_that_changed_places_are_put_back(read, block, packet):
    order = np.r_[:1100, 1100 + block : 1100 + 2 * block, 1100 : 1100 + block, 1100 + 2 * block : len(ROWS)]
    times, samples, said = read((ROWS // packet * packet / RATE)[order], SIGNAL[order])
    assert_whole(times, samples)
    assert "dropped" not in said and "ran back" not in said


def test_blocks_that_are_shuffled_throughout_are_put_back(read):
    blocks = ROWS.reshape(-1, 20)
    arrival = np.arange(len(blocks)) + np.random.default_rng(0).uniform(0, 4, len(blocks))
    arrival[0] = -1
    order = blocks[arrival.argsort()].ravel()
    assert_whole(*read(TIMES[order], SIGNAL[order])[:2])


@pytest.mark.parametrize("rows", [10, 40, 225])
def test_rows_that_are_sent_again_are_dropped(read, rows):
    order = np.r_[:1350, 1350 - rows : len(ROWS)]
    times, samples, said = read(TIMES[order], SIGNAL[order])
    assert_whole(times, samples)
    assert f"{rows} rows that were sent again" in said


def test_what_is_sent_again_makes_up_for_what_was_lost(read):
    order = np.r_[:1200, 1230:1300, 1180 : len(ROWS)]
    times, samples, said = read(TIMES[order], SIGNAL[order])
    assert_whole(times, samples)
    assert "90 rows that were sent again" in said


@pytest.mark.parametrize("packet", [1, 5])
@pytest.mark.parametrize("seconds", [3, 3.1])
def test_a_clock_that_is_set_back_loses_no_row(read, seconds, packet):
    stamps = ROWS // packet * packet / RATE - seconds * (ROWS >= 1300)
    times, samples, said = read(stamps, SIGNAL)
    np.testing.assert_allclose(samples, SIGNAL, atol=1e-4)
    assert (np.diff(times) > 0).all() and "ran back" in said
