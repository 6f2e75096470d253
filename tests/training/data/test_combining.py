"""Several sets as one, and the official downloads of the open ones, on files made to their layouts."""

import io
import json
import zipfile

import numpy as np
import pytest

from edgehar.bundle.archive import read_bundle
from edgehar.errors import EdgeharError
from edgehar.training.data.combining import combine
from edgehar.training.data.protocols import split
from edgehar.training.data.sets import wrist
from edgehar.training.data.sets.own import Windowing
from tests.support import in_process, write_csv
from tests.teaching.movements import waving
from tests.teaching.test_activities import share, stirring

MAP = """
[home.labels]
stirring = "stir"
pottering = ["stir", "wave"]
junk = []
[lab.labels]
A1 = "stir"
A2 = "wave"
"""


@pytest.fixture
def sets(tmp_path):
    for seed in range(2):
        for label in ("home/stirring", "home/pottering", "home/junk"):
            write_csv(tmp_path / label / f"p{seed}_1.csv", stirring(seed), 50)
        write_csv(tmp_path / f"home/wave/p{seed}_1.csv", waving([0, 0, 1], seed), 50)
        write_csv(tmp_path / f"lab/A1/p{seed}_1.csv", stirring(seed + 5)[::2], 25)
        write_csv(tmp_path / f"lab/A2/p{seed}_1.csv", waving([1, 0, 0], seed + 5)[::2], 25)
    (tmp_path / "map.toml").write_text(MAP)
    return [str(tmp_path / "home"), str(tmp_path / "lab")], tmp_path / "map.toml"


def test_labels_are_mapped_and_a_held_out_set_takes_its_weak_recordings_along(sets):
    dataset = combine(sets[0], Windowing(20, 4), str(sets[1]))
    assert dataset.labels == ("stir", "wave") and {each.rate for each in dataset.recordings} == {20}
    without_home, without_lab = (split(dataset, "dataset").sides(fold)[0] for fold in range(2))
    assert (set(without_home.sources), len(without_home.weak), len(without_lab.weak)) == ({"lab"}, 0, 2)
    sets[1].write_text(MAP.replace("A2", "A3"))
    with pytest.raises(EdgeharError, match="no such label"):
        combine(sets[0], Windowing(20, 4), str(sets[1]))


def test_training_across_sets_from_everyday_gives_a_bundle_that_steps(sets, tmp_path, capfd):
    flags = [*sets[0], "--labels", sets[1], "--start-from", "everyday", "--set", "epochs=1"]
    in_process("eval", *flags, "--protocol", "dataset", "--jobs", 1, "--json")
    assert json.loads(capfd.readouterr().out)["accuracy"] > 0.9
    in_process("train", *flags, "--no-tflite", "--out", out := tmp_path / "m.ehar")
    assert read_bundle(out).steps and "CC BY" in read_bundle(out).card["terms"]
    assert share(out, stirring(0), 50, "stir") > 0.8


def nested(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


G = 9.80665
E4 = "1539435366.0, 1539435366.0, 1539435366.0\n32.0, 32.0, 32.0\n" + "32,-16,48\n" * 1100
WFDB = "s1_walk 4 256 600\ns1_walk.dat 16 1(0)/mV 16 0 0 0 0 chest_ecg\n" + "".join(
    f"s1_walk.dat 16 1000(10)/ms^-2 16 0 0 0 0 wrist_low_noise_accelerometer_{axis}\n" for axis in "xyz"
)
DOWNLOADS = {
    "wisdm": (
        {"wisdm-dataset.zip": nested({"wisdm-dataset/raw/watch/accel/data_1600_accel_watch.txt": "".join(
            f"1600,B,{n * 50_000_000},{0.5 * G},{-0.25 * G},{0.75 * G};\n" for n in range(100))})},
        ("jogging", "1600", 20),
    ),
    "dsads": (
        {"data/a12/p3/s01.txt": (",".join(map(str, [0] * 9 + [0.5 * G, -0.25 * G, 0.75 * G] + [1] * 33)) + "\n") * 125},
        ("running_on_treadmill", "p3", 25),
    ),
    "selfback": (
        {"selfBACK/w/jogging/026.csv": "time,x,y,z\n" + "2016-05-20 12:00:00.010,0.5,-0.25,0.75\n" * 300},
        ("jogging", "026", 100),
    ),
    "wrist_ppg_exercise": (
        {"a/s1_walk.hea": WFDB, "a/s1_walk.dat": np.tile([0, 4913, -2442, 7365], 600).astype("<i2").tobytes()},
        ("walk", "s1", 256),
    ),
    "nurse_shifts": ({"BG/BG_1604931229.zip": nested({"ACC.csv": E4})}, ("unlabelled", "BG", 32)),
    "seated_interviews": ({"Stress-Predict/Raw_data/S02/ACC.csv": E4}, ("unlabelled", "S02", 32)),
    "written_exams": ({"a/Data.zip": nested({"Data/S1/Final/ACC.csv": E4})}, ("unlabelled", "S1", 32)),
}  # fmt: skip


@pytest.mark.parametrize("name", [name for name, each in wrist.OPEN.items() if each.url])
def test_an_official_download_is_read_in_g(name, tmp_path):
    members, about = DOWNLOADS[name]
    (path := tmp_path / f"{name}.zip").write_bytes(nested(members))
    first = wrist.OPEN[name].read(path)[0]
    assert (first.label, first.subject, first.rate) == about
    np.testing.assert_allclose(first.samples[50], [0.5, -0.25, 0.75], atol=1e-3)
