""".npy and Parquet give what the same table gives as CSV. Other binary formats are named."""

import bz2
import io
import lzma
import pickle
import sqlite3
import wave
from contextlib import closing
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

from edgehar import EdgeharError
from edgehar.inputs.files import arrays
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist

RATE = 50
SIGNAL = synthetic_wrist(20, RATE).astype(float)
TIMES = np.arange(len(SIGNAL)) / RATE
TIMED = np.column_stack([TIMES, SIGNAL])
MOMENTS = np.datetime64("2025-10-26T00:59:50") + (TIMES * 1000).round().astype("m8[ms]")  # in UTC: summer time ends
AXES = dict(zip(("acc_x", "acc_y", "acc_z"), SIGNAL.T, strict=True))


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK_VALUES", 1)


def read(path, **options):
    reader = FileReader(path, ReadOptions(**options), lambda _: None)
    chunks = list(reader)
    return reader, chunks, np.column_stack([np.concatenate([each[part] for each in chunks]) for part in (0, 1)])


ARRAYS = {
    "three columns": (SIGNAL, RATE),
    "timed": (TIMED, None),
    "float32, big-endian": (SIGNAL.astype(">f4"), RATE),
    "counts": ((SIGNAL * 4096).round().astype(np.int16), RATE),
    "by column": (np.asfortranarray(TIMED), None),
    "a row for each channel": (np.ascontiguousarray(TIMED.T), None),
    "transposed": (TIMED.T, None),
    "named fields": (np.rec.fromarrays([*SIGNAL.T[::-1], MOMENTS], names="z,y,x,time"), None),
}


@pytest.mark.parametrize("save", [np.save, np.savez_compressed])
@pytest.mark.parametrize("name", ARRAYS)
def test_an_array_is_read_however_it_is_stored(tmp_path, name, save):
    array, rate = ARRAYS[name]
    with (tmp_path / "a").open("wb") as file:
        save(file, array)
    np.testing.assert_allclose(read(tmp_path / "a", rate=rate)[2], TIMED, atol=2e-4)


def test_a_cut_off_array_gives_its_whole_rows(tmp_path):
    np.save(tmp_path / "a.npy", TIMED)
    (tmp_path / "cut").write_bytes((tmp_path / "a.npy").read_bytes()[:-100])
    reader, _, rows = read(tmp_path / "cut")
    np.testing.assert_allclose(rows, TIMED[:-4], atol=1e-6)
    assert reader.contents.cut_off


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (SIGNAL, "--rate"),
        (SIGNAL.reshape(10, -1, 3), r"shape \(10, 100, 3\)"),
        (TIMES, "shape"),
        (SIGNAL[:0], "shape"),
        (SIGNAL.astype(object), "not safe"),
    ],
)
def test_other_arrays_are_refused_with_the_cause(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(EdgeharError, match=cause):
        read(tmp_path / "a.npy")


TABLES = {
    "seconds": {"t": TIMES, **AXES},
    "Unix nanoseconds": {"time": MOMENTS.astype("M8[ns]").astype(np.int64), **AXES},
    "durations": {"elapsed": MOMENTS - MOMENTS[0], **AXES},
    "pandas's index": {**AXES, "__index_level_0__": MOMENTS},
    "dates as text": {"time": MOMENTS.astype(str), **AXES},
    "numbered": {str(number): column for number, column in enumerate(TIMED.T)},
    "a struct and a list": {
        "t": TIMES,
        "tags": [[1, 2]] * len(TIMES),
        "accel": pa.StructArray.from_arrays([pa.array(axis) for axis in SIGNAL.T], list("xyz")),
    },
}


@pytest.mark.parametrize("name", TABLES)
def test_a_parquet_table_is_read(tmp_path, name):
    pq.write_table(pa.table(TABLES[name]), tmp_path / "a", row_group_size=333)
    np.testing.assert_allclose(read(tmp_path / "a")[2], TIMED, atol=1e-5)


def test_parquet_keeps_its_zone_and_labels_and_counts_its_nulls(tmp_path):
    labels = ["walk"] * 500 + ['stir, "fast"'] * 500
    table = {"time": pa.array(MOMENTS, pa.timestamp("ms", "Europe/Berlin")), **AXES}
    table["acc_x"] = pa.array(SIGNAL[:, 0], mask=np.arange(len(TIMES)) == 700)
    table["label"] = pa.array(labels).dictionary_encode()
    pq.write_table(pa.table(table), tmp_path / "a")
    reader, chunks, rows = read(tmp_path / "a")
    np.testing.assert_allclose(rows, np.delete(TIMED, 700, 0), atol=1e-5)
    assert [label for each in chunks for label in each.texts["label"]] == labels[:-1] and reader.dropped == 1
    assert [reader.time_at(t).isoformat()[11:] for t in (0, 12)] == ["02:59:50+02:00", "02:00:02+01:00"]
    assert reader.zone_assumed is None


def test_parquet_with_no_zone_has_none_and_a_cut_off_one_is_refused(tmp_path):
    pq.write_table(pa.table({"time": MOMENTS, **AXES}), tmp_path / "a")
    assert read(tmp_path / "a")[0].time_at(0) == datetime(2025, 10, 26, 0, 59, 50)
    (tmp_path / "cut").write_bytes((tmp_path / "a").read_bytes()[:-50])
    with pytest.raises(EdgeharError, match="cut off"):
        read(tmp_path / "cut")


def matlab():
    file = io.BytesIO()
    scipy.io.savemat(file, {"data": SIGNAL})
    return file.getvalue()


def wav():
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((3, 2, RATE, 0, "NONE", ""))
        sound.writeframes((SIGNAL * 4096).astype("<i2").tobytes())
    return file.getvalue()


FOREIGN = {
    "MATLAB.*writematrix": matlab,
    "WAV.*CSV": wav,
    "EDF.*CSV": lambda: b"0".ljust(8) + b"X X X X".ljust(80) + b"Startdate".ljust(80) + b"14.03.2412.00.00".ljust(88),
    "FIT.*CSV": lambda: b"\x0e\x20\x54\x08\x00\x01\x00\x00.FIT\x00\x00",
    "HDF5.*CSV": lambda: b"\x89HDF\r\n\x1a\n" + bytes(99),
    "pickle": lambda: pickle.dumps(SIGNAL),
    "bzip2": lambda: bz2.compress(b"1,2,3\n"),
    "xz": lambda: lzma.compress(b"1,2,3\n"),
}


@pytest.mark.parametrize("said", FOREIGN)
def test_another_binary_format_is_named_with_the_way_out(tmp_path, said):
    (tmp_path / "a").write_bytes(FOREIGN[said]())
    with pytest.raises(EdgeharError, match=said):
        read(tmp_path / "a")


def test_a_database_is_named(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.agd")) as database:
        database.execute("create table data (axis1)")
    with pytest.raises(EdgeharError, match=r"SQLite.*activity counts"):
        read(tmp_path / "a.agd")
