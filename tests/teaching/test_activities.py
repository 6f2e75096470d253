import numpy as np
import pytest

import edgehar as library
from tests.support import edgehar, labels_of, longest, refusal, write_csv
from tests.teaching.movements import waving


def stirring(seed, seconds=30):
    """Synthetic, and like nothing in WHARF."""
    random, t = np.random.default_rng(seed), np.arange(seconds * 50) / 50
    turn = 2 * np.pi * random.uniform(1.3, 1.6) * t
    return np.column_stack([0.4 * np.sin(turn), 0.4 * np.cos(turn) - 0.8, 0.5 + 0 * t]) + random.normal(
        0, 0.03, (len(t), 3)
    )


def share(path, samples, rate, label):
    return np.mean([decision.label == label for decision in library.load(path).new_stream(rate).push(samples)])


@pytest.fixture
def lesson(tmp_path, wharf):
    soup = [each.samples for each in wharf if each.label == "eat_soup"]
    write_csv(tmp_path / "data/stir/me_1.csv", stirring(0), 50)
    write_csv(tmp_path / "data/soup/me_1.csv", soup[0][320:1280], 32)
    return tmp_path / "data", soup[1][320:1600]


@pytest.mark.parametrize("keep", [False, True])
def test_new_activities_are_learnt_from_thirty_seconds(lesson, tmp_path, wharf, keep):
    output = edgehar("teach", lesson[0], "--out", out := tmp_path / "m.ehar", *["--keep-old"] * keep).stdout
    assert "Accuracy" in output and "flatters" in output and len(library.load(out).labels) == 2 + 12 * keep
    assert share(out, stirring(1), 50, "stir") > 0.9 and share(out, lesson[1], 32, "soup") > 0.7
    assert share(out, longest(wharf, "walk"), 32, "walk" if keep else "unknown") > 0.8
    assert share(out, np.tile([0, 0, 1], (400, 1)), 32, "still") == 1


def test_a_taught_model_can_be_taught_again(lesson, tmp_path):
    edgehar("teach", lesson[0], "--out", first := tmp_path / "1.ehar")
    write_csv(tmp_path / "more/shake/me_1.csv", stirring(2)[:, ::-1] * [1, -1, 2], 100)
    edgehar("teach", tmp_path / "more", "--model", first, "--keep-old", "--out", second := tmp_path / "2.ehar")
    assert library.load(second).labels == ("soup", "stir", "shake") and share(second, stirring(1), 50, "stir") > 0.9


def test_one_labelled_table_in_a_legacy_code_page(tmp_path):
    parts = (("rühren", stirring(0)), ("winken", stirring(1)[:, ::-1]))
    rows = [f"{x:.3f};{y:.3f};{z:.3f};{label};me" for label, samples in parts for x, y, z in samples]
    (table := tmp_path / "all.csv").write_bytes("\n".join(["x;y;z;label;subject", *rows, ""]).encode("cp1252"))
    teach = ["teach", table, "--rate", 50, "--out", tmp_path / "m.ehar"]
    assert "--encoding" in refusal(*teach)
    edgehar(*teach, "--encoding", "cp1252")
    assert set(
        labels_of(edgehar("run", write_csv(tmp_path / "a.csv", stirring(3), 50), "--model", tmp_path / "m.ehar").stdout)
    ) == {"rühren"}


def test_too_little_is_refused_and_thin_classes_are_warned_of(tmp_path):
    teach = ["teach", tmp_path, "--out", tmp_path / "m.ehar"]
    assert "<label>/<subject>" in refusal(*teach)
    write_csv(tmp_path / "stir/me_1.csv", stirring(0, 3), 50)
    assert "Record for longer" in refusal(*teach)
    write_csv(tmp_path / "stir/me_2.csv", stirring(0, 8), 50)
    assert "stir is thin" in edgehar(*teach).stderr


def test_one_movement_in_two_postures_is_told_apart_from_python(tmp_path):
    ways = {"forward": [0, 0, 1], "sideways": [0, 1, 0]}
    model = library.teach([waving(way, 0) for way in ways.values()], list(ways), rate=50, window=2)
    model.save(path := tmp_path / "m.ehar")
    assert model.window == 2 and "CC BY" in model.card["terms"] and "esearch" not in model.card["terms"]
    assert all(share(path, waving(way, 1), 50, label) == 1 for label, way in ways.items())
    assert library.evaluate(model, [waving(way, 2) for way in ways.values()], list(ways), rate=50)["accuracy"] == 1


def test_either_wrist_learns_the_mirror_image():
    ways = {"in": [0, 0.9, 0.4], "down": [0, 0, 1], "tilted": [0, -0.4, 0.9]}
    mirrored = waving([0, -0.9, 0.4], 1)
    for either in (False, True):
        model = library.teach([waving(way, 0) for way in ways.values()], list(ways), rate=50, either_wrist=either)
        assert (set(model.classify(mirrored, 50).label) == {"in"}) == either


def test_keep_old_alone_says_that_it_is_for_research_only(lesson, tmp_path):
    assert "research use only" in edgehar("teach", lesson[0], "--keep-old", "--out", tmp_path / "m.ehar").stderr
    assert "research" in edgehar("inspect", tmp_path / "m.ehar").stdout.lower()
