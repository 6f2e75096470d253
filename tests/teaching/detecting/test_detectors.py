"""From annotated recordings to a detector, and its scores, through the commands."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import edgehar as library
from edgehar.bundle.archive import read_bundle
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.annotations.files import labels_path, read_labels_csv
from edgehar.teaching.detecting.points import chosen_from, hours_needed
from edgehar.training.scoring.comparing import regressions
from tests.support import in_process, write_csv
from tests.teaching.detecting.days import day
from tests.teaching.movements import RATE, examples, performance, waving
from tests.teaching.test_activities import stirring
from tools.rigs.annotating import write_annotated

LABEL = "<stir>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("detector")
    for seed, (part, subject) in enumerate([("data", "ann"), ("data", "bob"), ("new", "cat")]):
        write_annotated(folder / part, day(subject, seed, label=LABEL))
    in_process("teach", folder / "data", "--detect", LABEL, "--out", folder / "detector.ehar")
    return folder


def events_of(model, data):
    return library.evaluate(model, data, events=True, on_event=lambda _: None)["events"][LABEL]


def test_a_detector_ignores_what_sets_a_plain_model_off(folder, tmp_path, capsys):
    detector = events_of(folder / "detector.ehar", folder / "new")
    assert (detector["found"], detector["missed"], detector["false"], detector["by"]) == (3, 0, 0, "detections")
    assert 0 < detector["delay"] < 15

    in_process("teach", folder / "data", "--out", plain := tmp_path / "plain.ehar")
    first_line = capsys.readouterr().out.splitlines()[0]
    assert first_line.startswith(f"{LABEL}: found 6 of 6") and "false alarms an hour" in first_line

    comparison = ["eval", folder / "new", "--events", "--json", "--fail-on-regression"]
    with pytest.raises(EdgeharError, match=r"3 false alarms .* up from 0"):
        in_process(
            *comparison, "--model", plain, "--baseline", folder / "detector.ehar", "--report", tmp_path / "r.html"
        )
    scores = json.loads(capsys.readouterr().out)
    assert scores["events"][LABEL]["false"] == 3 and scores["baseline"]["events"][LABEL] == detector
    assert scores["accuracy"] > 0.8
    page = (tmp_path / "r.html").read_text()
    assert page.count("<td>false alarm</td>") == 3 and page.count("<svg") == 2 and LABEL not in page
    in_process(*comparison, "--model", folder / "detector.ehar", "--baseline", plain)


def test_the_point_moves_without_learning_again(folder, tmp_path, capsys):
    before = read_bundle(folder / "detector.ehar")
    in_process(
        "teach", "--model", folder / "detector.ehar", "--false-alarms", 500, "--out", eager := tmp_path / "m.ehar"
    )
    after = read_bundle(eager)
    assert before.version == 3 and np.array_equal(before.arrays["head"], after.arrays["head"])
    assert after.operating_points[0].duration < before.operating_points[0].duration
    assert events_of(eager, folder / "new")["false"] > 0 and "too few" not in capsys.readouterr().err

    in_process("teach", "--model", eager, "--false-alarms", 0.5, "--out", eager)
    assert read_bundle(eager).operating_points == before.operating_points
    said = capsys.readouterr().err
    assert "that needs 6.0 hours" in said and "keeps the point" not in said

    in_process("teach", "--model", eager, "--false-alarms", 0.2, "--out", eager)
    assert "keeps the point that it had" in capsys.readouterr().err


def test_a_label_that_one_person_recorded_is_learnt_but_not_scored(folder, tmp_path):
    shutil.copytree(folder / "data", tmp_path / "data")
    write_csv(tmp_path / "data/reach/me_1.csv", waving([1, 0, 0], 0, 30), RATE)
    events = []
    model = library.teach(tmp_path / "data", detect=LABEL, on_event=events.append)
    assert [event.details for event in events if event.kind == "not_scored"] == [{"activities": ["reach"]}]
    held_out = model.card["held_out"]
    assert held_out["accuracy"] > 0.85 and "reach" not in [each["label"] for each in held_out["confusions"]]
    assert set(model.classify(waving([1, 0, 0], 1), RATE).label) == {"reach"}


def test_a_point_is_chosen_for_a_model_as_it_is(folder, tmp_path):
    library.teach([stirring(0), waving([0, 0, 1], 0)], [LABEL, "wave"], rate=RATE).save(model := tmp_path / "m.ehar")
    in_process("teach", folder / "data", "--model", model, "--point-only", "--detect", LABEL, "--out", model)
    score = events_of(model, folder / "new")
    assert (score["found"], score["false"]) == (3, 0) and library.load(model).labels == (LABEL, "wave")


def test_teaching_a_detector_again_drops_its_point(folder):
    model = library.teach([stirring(0), waving([0, 0, 1], 0)], ["a", "b"], rate=RATE, model=folder / "detector.ehar")
    assert "detection" not in model.card and "As the sensor was worn" in model.card["orientation"]


def test_clips_need_a_background(tmp_path, capsys):
    turning = np.zeros((30 * RATE, 3))
    for number in range(2):
        write_csv(tmp_path / f"data/stir/me_{number}.csv", np.hstack([stirring(number), turning + 0.1]), RATE)
    copy = Path(shutil.copy(tmp_path / "data/stir/me_0.csv", tmp_path / "data/stir/me_9.csv"))
    teach = ["teach", tmp_path / "data", "--out", tmp_path / "m.ehar"]
    in_process(*teach)
    warnings = capsys.readouterr().err
    assert warnings.count("`edgehar check` says why") == 1
    copy.unlink()
    assert "there is no background" in warnings and "gyroscope, which this model does not use" in warnings
    with pytest.raises(EdgeharError, match="--background"):
        in_process(*teach, "--detect", "stir")
    with pytest.raises(EdgeharError, match="Did you mean stir"):
        in_process(*teach, "--detect", "stirr")
    in_process(
        *teach, "--detect", "stir", "--background", write_csv(tmp_path / "day.csv", waving([0, 0, 1], 0, 60), RATE)
    )
    printed = capsys.readouterr()
    assert "found 2 of 2" in printed.out and "no background" not in printed.err


def test_unknown_time_and_gaps_are_not_scored(folder, tmp_path):
    recording = day("cat", 2, label=LABEL)
    first, *others = recording.annotations
    path = write_annotated(tmp_path, replace(recording, annotations=(first._replace(label="unknown"), *others)))
    rows = path.read_text().splitlines(keepends=True)
    path.write_text("".join(rows[: 1 + 175 * RATE] + rows[1 + 215 * RATE :]))  # the last stir is at 180 to 210 s
    score = events_of(folder / "detector.ehar", path)
    assert (score["found"], score["missed"], score["false"]) == (1, 0, 0)
    assert score["hours"] * 3600 == pytest.approx(225 - 30 - 30 - 40, abs=0.2)


def test_gestures_are_scored_as_events_too(tmp_path):
    samples, ends = performance(["chop", "circle", "chop"])
    path = write_csv(tmp_path / "me_1.csv", samples, RATE)
    (tmp_path / "me_1.txt").write_text(f"{ends[0] - 1.2}\t{ends[0]}\tchop\n{ends[1] - 1.2}\t{ends[1]}\tcircle\n")
    model = library.teach(*examples(), rate=RATE, gestures=True)
    scores = library.evaluate(model, path, events=True)["events"]
    counts = {label: (own["by"], own["found"], own["false"]) for label, own in scores.items()}
    assert counts == {"chop": ("gestures", 1, 1), "circle": ("gestures", 1, 0)}


def test_a_recipe_trains_to_a_detector_and_is_scored_by_events(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    recipe = ["--recipe", "wang", "--set", "classifier=tree", "--window", 2, "--detect", LABEL]
    in_process("train", folder / "data", *recipe, "--out", out := tmp_path / "m.ehar")
    assert capsys.readouterr().out.startswith(f"{LABEL}: expect about")
    promised = read_bundle(out).card["detection"][LABEL]
    scores = [events_of(out, folder / f"data/{name}_day.csv") for name in ("ann", "bob")]
    counts = [[score[key] for key in ("found", "false", "delay")] for score in (promised, *scores)]
    assert promised["found"] and counts[0] in counts[1:]  # the very model that was scored is kept
    in_process("eval", folder / "data", folder / "new", *recipe, "--jobs", 1, "--json")
    scores = json.loads(capsys.readouterr().out)
    assert (scores["protocol"], len(scores["folds"])) == ("subject", 3)
    assert scores["events"][LABEL]["found"] + scores["events"][LABEL]["missed"] == 9


def test_a_point_that_only_just_meets_the_rate_is_not_trusted():
    curve = [{"false": count, "hours": 6.0} for count in (0, 3, 6)]
    assert [chosen_from(curve, rate)["false"] for rate in (0.01, 1, 2)] == [0, 3, 6]
    assert hours_needed(1) == pytest.approx(3, abs=0.01)


def test_a_regression_in_windows_is_over_a_point():
    old = {"accuracy": 0.9, "macro_f1": 0.8, "labels_left_out": []}
    assert regressions({**old, "accuracy": 0.895}, old) == []
    worse = regressions({**old, "macro_f1": 0.7, "labels_left_out": ["run"]}, old)
    assert worse == ["run is no longer a label", "macro F1 is 70.0%, down from 80.0%"]


def test_lost_packets_are_scored_as_the_stream_meets_them(folder, tmp_path):
    shutil.copytree(folder / "new", tmp_path / "new")
    (recording,) = (path for path in (tmp_path / "new").glob("*.csv") if "labels" not in path.name)
    header, *rows = recording.read_text().splitlines(keepends=True)
    arrived = [row for number, row in enumerate(rows) if number % (5 * RATE) < 4.6 * RATE]
    recording.write_text(header + "".join(arrived))
    heard = []
    library.load(folder / "detector.ehar").classify(recording, on_event=heard.append)
    alarms = [event.details["t"] for event in heard if event.kind == "detection"]
    starts = [each.start for each in read_labels_csv(labels_path(recording))]
    scored = events_of(folder / "detector.ehar", tmp_path / "new")
    assert (scored["found"], scored["false"], scored["splits"]) == (len(alarms), 0, 0) and len(alarms) == 3
    assert scored["delay"] == pytest.approx(np.median(np.subtract(alarms, starts)), abs=0.1)


def test_a_point_chosen_again_keeps_the_rate_that_was_asked_for(folder, tmp_path):
    model = tmp_path / "m.ehar"
    in_process("teach", "--model", folder / "detector.ehar", "--false-alarms", 40, "--out", model)
    in_process("teach", folder / "new", "--model", model, "--point-only", "--out", model)
    assert read_bundle(model).card["detection"][LABEL]["asked_per_hour"] == 40
    with pytest.raises(EdgeharError, match="above 0"):
        in_process("teach", "--model", model, "--false-alarms", 0, "--out", model)
