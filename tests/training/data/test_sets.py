import io
import shutil
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from scipy.io import savemat
from sklearn import metrics as reference

from edgehar.native.settings import FrontEndSettings
from edgehar.training.data.protocols import hold_out, split
from edgehar.training.data.sets import load_dataset
from edgehar.training.scoring import metrics
from tests.support import DATA, edgehar, need, refusal


def rows_of(dataset):
    return set((dataset.positions[:, None] + np.arange(dataset.window)).ravel().tolist())


@pytest.mark.parametrize(
    ("protocol", "windows", "folds"), [("snow", 3880, 10), ("fnow", 2146, 10), ("loto", 3871, 10), ("loso", 3871, 16)]
)
def test_the_published_wharf_folds(wharf, protocol, windows, folds):
    need((path := DATA / f"wharf_folds_{protocol}.npz").exists(), f"{path.name} is missing: see docs/results.md")
    found, published = split(load_dataset("wharf"), protocol), np.load(path)
    assert (len(found.dataset), found.count, found.published, found.leak is None) == (
        windows,
        folds,
        True,
        protocol == "loso",
    )
    np.testing.assert_allclose(
        found.dataset.windows(FrontEndSettings(32, 160, 1)), published["windows"] / 21 - 1.5, atol=1e-6
    )
    assert [found.dataset.labels[target] for target in found.dataset.targets] == published["classes"][
        published["labels"]
    ].tolist()


def test_the_default_protocols_share_no_subject_and_no_sample(small, hapt):
    for dataset in (small, hapt):
        found = split(dataset)
        for training, test, *_ in (*map(found.sides, range(found.count)), hold_out(dataset)):
            assert not set(training.subjects) & set(test.subjects) and not rows_of(training) & rows_of(test)
    assert [len(side) for side in split(hapt).sides(0)] == [7415, 2996]
    assert len(np.unique(load_dataset("hapt12").targets)) == 12


def test_holding_out_from_one_recording_a_class_shares_no_sample(small):
    longest = [np.bincount(small.owners[small.targets == target]).argmax() for target in range(3)]
    training, test, by = hold_out(small.subset(np.isin(small.owners, longest)))
    assert by == "time" and len(test) and len(set(training.targets)) == 3 and not rows_of(training) & rows_of(test)


def test_an_unpacked_folder_with_repeated_files_and_no_fold_files(wharf, tmp_path, monkeypatch):
    shutil.unpack_archive(DATA / "wharf.zip", tmp_path)
    shutil.copytree(tmp_path / "HMP_Dataset/Walk", tmp_path / "HMP_Dataset/Walk_MODEL")
    expected = load_dataset("wharf").fingerprint
    monkeypatch.setenv("EDGEHAR_DATA", str(tmp_path))
    rebuilt = split(load_dataset("wharf"), "loso")
    assert rebuilt.dataset.fingerprint == expected and not rebuilt.published
    assert [len(set(rebuilt.sides(fold)[1].subjects)) for fold in range(rebuilt.count)] == [1] * 16


def test_uci_har_in_its_published_layout(tmp_path, monkeypatch):
    signal = np.random.default_rng(0).normal(size=(384, 6)).astype(np.float32)
    windows, inner = np.stack([signal[first : first + 128] for first in (0, 64, 128, 256)]), io.BytesIO()
    with zipfile.ZipFile(inner, "w") as archive:
        for side in ("train", "test"):
            archive.writestr(f"UCI HAR Dataset/{side}/y_{side}.txt", "1\n1\n1\n6\n")
            archive.writestr(f"UCI HAR Dataset/{side}/subject_{side}.txt", f"{len(side)}\n" * 4)
            for column, name in enumerate(
                f"{sensor}_{axis}" for sensor in ("total_acc", "body_gyro") for axis in "xyz"
            ):
                with archive.open(f"UCI HAR Dataset/{side}/Inertial Signals/{name}_{side}.txt", "w") as file:
                    np.savetxt(file, windows[..., column])
    with zipfile.ZipFile(tmp_path / "uci-har.zip", "w") as outer:
        outer.writestr("UCI HAR Dataset.zip", inner.getvalue())
    monkeypatch.setenv("EDGEHAR_DATA", str(tmp_path))
    _, test = split(load_dataset("uci-har")).sides(0)
    np.testing.assert_allclose(test.windows(FrontEndSettings(50, 128, 1, ("gx",))), windows, atol=1e-6)
    assert [test.labels[target] for target in test.targets] == ["walking"] * 3 + ["laying"] and set(test.subjects) == {
        "4"
    }


def test_skoda_in_its_published_layout(tmp_path, monkeypatch):
    table = np.zeros((1600, 71))
    table[:, 0], table[:, 1], table[:, 2:5] = np.repeat([32, 48, 57, 48], 400), 1, [0, 600, 800]
    savemat(tmp_path / "right_classall_clean.mat", {"right_classall_clean": table})
    monkeypatch.setenv("EDGEHAR_DATA", str(tmp_path))
    dataset = load_dataset("skoda")
    assert (dataset.labels, len(dataset)) == (("gesture_48", "gesture_57"), 9)
    np.testing.assert_allclose(dataset.recordings[0].samples[0], [0, 0.6, 0.8])


def test_data_get_keeps_only_a_whole_dataset(wharf, tmp_path, monkeypatch):
    (served := tmp_path / "served").mkdir()
    shutil.copy(DATA / "wharf.zip", served)
    (served / "cut.zip").write_bytes((served / "wharf.zip").read_bytes()[:99999])
    monkeypatch.setenv("EDGEHAR_DATA", str(tmp_path / "data"))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        get = ["data", "get", "wharf", "--url"]
        url = f"http://127.0.0.1:{server.server_port}"
        assert "404" in refusal(*get, f"{url}/none.zip") and "not a whole copy" in refusal(*get, f"{url}/cut.zip")
        assert not [*(tmp_path / "data").iterdir()] and "edgehar data get wharf" in refusal(
            "eval", "wharf", "--model", "bundled"
        )
        assert "Research use" in edgehar(*get, f"{url}/wharf.zip").stderr
        server.shutdown()
    assert len(load_dataset("wharf")) == 3880


def test_metrics_equal_scikit_learns():
    random = np.random.default_rng(0)
    targets, scores = random.integers(0, 4, 300), random.random((300, 5))
    precision, recall, f1, _ = reference.precision_recall_fscore_support(
        targets, scores.argmax(1), labels=range(4), average="macro"
    )
    expected = [reference.accuracy_score(targets, scores.argmax(1)), precision, recall, f1]
    assert list(metrics.summary(targets, scores).values()) == pytest.approx(expected)
