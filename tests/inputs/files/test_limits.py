"""Past its limits, each format is refused under a memory cap; within them, size costs no memory."""

import resource
import zipfile

import numpy as np
import pytest

import edgehar as library
from tests.support import SAMPLES, edgehar, need, refusal, wrist_set, write_csv


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (700 << 20, 700 << 20))


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def noisy_text(size):
    return np.random.default_rng(0).integers(97, 99, size, np.uint8).tobytes()


TOO_MUCH = {
    "zip that swells": (lambda path: zipped(path, {"a.csv": b"0,0,1\n" * (12 << 20)}), "times its size"),
    "zip of many files": (lambda path: zipped(path, {f"{n}.csv": b"1" for n in range(1001)}), "1000 files"),
    "zip in a zip": (lambda path: zipped(path, {"a.zip": b"PK"}), "within archives"),
    "workbook of text": (
        lambda path: zipped(path, {"xl/workbook.xml": b"", "xl/sharedStrings.xml": noisy_text(1000) * 17_000}),
        "workbook's limit",
    ),
    "deep JSON": (lambda path: path.write_text("[" * 100_000), "nesting"),
    "wide JSON": (lambda path: path.write_text("[" + "[]," * 3_000_000 + "[]]"), "lists and objects"),
    "deep CBOR": (lambda path: path.write_bytes(b"\xa1\x63abc" + b"\x81" * 100_000), "CBOR"),
    "CBOR that promises": (lambda path: path.write_bytes(b"\xa1\x63abc\x9b" + b"\x0f" * 8), "CBOR"),
    "large CBOR": (lambda path: path.write_bytes(b"\xa1\x63abc" + bytes(9 << 20)), "8 MB"),
    "endless page": (lambda path: path.write_bytes(b"Device Identity\nRecorded Data" + bytes(4 << 20)), "damaged"),
}


@pytest.mark.parametrize("case", TOO_MUCH)
def test_too_much_is_refused(case, tmp_path):
    make, cause = TOO_MUCH[case]
    make(path := tmp_path / "input")
    assert cause in refusal("convert", path, preexec_fn=capped)


def native(name):
    need((path := SAMPLES / "native" / name).exists(), f"{path} is missing")
    return path.read_bytes()


def samples_of(path, events=None, **options):
    with library.open_source(path, on_event=(events if events is not None else []).append, **options) as source:
        return np.concatenate([block.samples for block in source])


@pytest.mark.parametrize(("name", "whole"), [("axivity_ax3.cwa", 17_400), ("geneactiv.bin", 6000)])
def test_a_cut_off_wearable_file_gives_what_it_holds_and_says_so(name, whole, tmp_path):
    (full := tmp_path / "full").write_bytes(data := native(name))
    (cut := tmp_path / "cut").write_bytes(data[: len(data) // 2 + 7])
    part = samples_of(cut, events := [])
    assert 0.4 * whole < len(part) < 0.55 * whole and "cut off" in events[-1].message
    np.testing.assert_array_equal(part, samples_of(full)[: len(part)])


@pytest.mark.parametrize("name", ["axivity_ax3.cwa", "axivity_ax6.cwa", "geneactiv.bin", "actigraph.gt3x"])
def test_a_wearable_file_is_read_in_pieces_that_join_up(name, tmp_path, monkeypatch):
    (path := tmp_path / name).write_bytes(native(name))
    whole = samples_of(path)
    monkeypatch.setattr("edgehar.inputs.files.wearables.PIECE_BYTES", 8192)
    monkeypatch.setattr("edgehar.inputs.files.wearables.MOST_HEADER_BYTES", 8192)
    np.testing.assert_array_equal(samples_of(path), whole)


def test_autocalibration_undoes_a_known_error_on_real_days(tmp_path):
    real = np.concatenate([each.samples for each in wrist_set("bangle")])
    true = samples_of(write_csv(tmp_path / "true.csv", real, 12.5), events := [], autocalibrate=True)
    spoilt = write_csv(tmp_path / "spoilt.csv", true * [1.1, 0.9, 1.1] + [0.1, -0.1, -0.1], 12.5)
    assert (
        "--calibration=" in events[0].message
        and np.abs(samples_of(spoilt, autocalibrate=True) - true).mean(0).max() < 0.01
    )


def test_too_few_poses_are_said(tmp_path):
    path = write_csv(tmp_path / "a.csv", np.tile([0, 0, 1.05], (3000, 1)), 50)
    assert "too few still poses" in edgehar("convert", path, "--autocalibrate").stderr
