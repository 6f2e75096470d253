import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from edgehar.cli import build_parser
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.recordings.writer import canonical_rows
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.native.signal import resample
from edgehar.teaching.checking.copies import copied_pairs
from edgehar.teaching.checking.data import check_data
from edgehar.teaching.checking.mention import mention_suspects
from edgehar.teaching.checking.page import check_page
from tests.support import of_label, refusal, wrist_set, write_csv
from tools.studies.checking import measure

LABELS = ("jogging", "sitting", "upstairs")
SECONDS = 20


@pytest.fixture(scope="module")
def sound():
    """Three activities of eight people, by the names of their files."""
    firsts = {(each.label, each.subject): each for each in reversed(wrist_set("selfback")) if each.seconds > SECONDS}
    people = [subject for subject in sorted({key[1] for key in firsts}) if all((n, subject) in firsts for n in LABELS)]
    del people[3]  # who wore the sensor another way round
    return {
        f"{label}/s{number}_1.csv": firsts[label, subject].samples[: SECONDS * 50]
        for number, subject in enumerate(people[:8])
        for label in LABELS
    }


@pytest.fixture(scope="module")
def sound_folder(sound, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    for name, samples in sound.items():
        write_csv(folder / name, samples, 50)
    return folder


@pytest.fixture
def folder(sound_folder, tmp_path):
    return shutil.copytree(sound_folder, tmp_path / "data")


def check(*words):
    """The command's exit status."""
    arguments = build_parser("check").parse_args(["check", *words])
    return arguments.command(arguments)


def another_jog():
    """Of a ninth person."""
    return of_label("selfback", "jogging")[-1].samples[1000:2000]


def found(data):
    return {(each.file, each.kind) for each in check_data(data, ReadOptions(), lambda _: None).suspects}


def test_sound_recordings_raise_no_alarm(sound_folder, capsys):
    assert check(str(sound_folder), "--strict") == 0
    assert "Nothing looks wrong" in capsys.readouterr().out


def frozen(samples):
    return np.vstack([samples[:400], np.tile(samples[400], (600, 1))])


@pytest.mark.parametrize(
    ("kind", "spoil", "rate"),
    [
        ("still", lambda rows: np.random.default_rng(0).normal([0, 0, 1], 0.004, rows.shape), 50),
        ("dead", frozen, 50),
        ("dead", lambda rows: rows * [1, 1, 0], 50),
        ("dead", lambda rows: rows * [0, 0, 1], 50),
        ("dead", np.zeros_like, 50),
        ("clipped", lambda rows: rows.clip(-1, 1), 50),
        ("rate", lambda rows: resample(rows, 50, 25), 25),
        ("units", lambda rows: rows * 9.81, 50),
        ("units", lambda rows: rows * 2, 50),
        ("units", lambda rows: rows - rows.mean(0), 50),
        ("mounting", lambda rows: rows[:, [2, 0, 1]], 50),
    ],
)
def test_a_spoilt_file_is_named_with_its_fault_and_no_other_is(sound, folder, kind, spoil, rate):
    name = "upstairs/s3_1.csv"
    write_csv(folder / name, spoil(sound[name]), rate)
    assert found(folder) == {(name, kind)}


def test_the_command_names_and_draws_several_faults_at_once(sound, folder, tmp_path, capsys):
    marked_up = "sitting/s4_<b>&.csv"
    write_csv(folder / marked_up, another_jog(), 50)
    write_csv(folder / "upstairs/s1_2.csv", sound["upstairs/s0_1.csv"][123:], 50)
    write_csv(folder / "rowing/s0_1.csv", synthetic_wrist(3, 50), 50)
    (folder / "sitting/s4_2.csv").write_text("t,ax,ay,az\nbroken\n")
    (folder / "sitting/s4_3.csv").touch()
    kept = np.flatnonzero(np.arange(1000) % 200 < 120)
    (folder / "jogging/s5_1.csv").write_text(
        "t,ax,ay,az\n" + canonical_rows(kept / 50, sound["jogging/s5_1.csv"][kept])
    )
    assert check(str(folder), "--json", "--strict", "--out", str(tmp_path / "page.html")) == 1
    suspects = json.loads(capsys.readouterr().out)["suspects"]
    assert {(each["file"], each["kind"]) for each in suspects} == {
        (marked_up, "label"),
        ("upstairs/s0_1.csv", "copy"),
        ("upstairs/s1_2.csv", "copy"),
        ("rowing/s0_1.csv", "thin_class"),
        ("sitting/s4_2.csv", "unreadable"),
        ("sitting/s4_3.csv", "unreadable"),
        ("jogging/s5_1.csv", "gaps"),
    }
    page = (tmp_path / "page.html").read_text()
    row = page.partition("<h3>sitting/s4_&lt;b&gt;&amp;.csv</h3>")[2].partition("<h3>")[0]
    assert "usual sitting:" in row and "usual jogging:" in row and row.count("<svg") == 3
    assert "<b>&" not in page


def test_a_person_is_named_once(sound, folder):
    for label in LABELS:
        write_csv(folder / label / "s6_1.csv", sound[f"{label}/s6_1.csv"][:, [2, 0, 1]], 50)
    for label in LABELS:
        (folder / label / "s7_1.csv").unlink()
    write_csv(folder / "jogging/s7_1.csv", sound["jogging/s7_1.csv"][:400], 50)
    assert found(folder) == {("jogging/s6_1.csv", "mounting"), ("jogging/s7_1.csv", "thin_person")}


def test_annotated_recordings_are_checked_stretch_by_stretch(sound, tmp_path):
    for person in range(8):
        write_csv(tmp_path / f"s{person}_day.csv", np.vstack([sound[f"{n}/s{person}_1.csv"] for n in LABELS]), 50)
        rows = "0,20,upstairs\n" if person == 2 else "0,20,jogging\n"
        rows += "40,59,upstairs\n" + ("70,80,jogging\n" if person == 5 else "")
        (tmp_path / f"s{person}_day.labels.csv").write_text(f"start,end,label\n{rows}")
    checked = check_data(tmp_path, ReadOptions(), lambda _: None)
    kinds = {(each.file.partition(".")[0], each.kind) for each in checked.suspects}
    assert kinds == {("s2_day", "label"), ("s5_day", "annotation")}
    assert "from 0 to 20 s (upstairs), it looks like jogging" in check_page(checked, "")


def write_day(path, sound, person, spoil=lambda label, rows: rows):
    write_csv(path, np.vstack([spoil(label, sound[f"{label}/s{person}_1.csv"]) for label in LABELS]), 50)
    path.with_suffix(".labels.csv").write_text("start,end,label\n0,20,jogging\n20,40,sitting\n40,59,upstairs\n")


def test_a_long_recordings_mounting_is_judged_as_a_whole(sound, tmp_path):
    for person in range(7):
        write_day(tmp_path / f"s{person}_monday.csv", sound, person)

    def arm_held_otherwise(label, rows):
        return rows[:, [2, 0, 1]] if label == "upstairs" else rows

    write_day(tmp_path / "s3_monday.csv", sound, 3, arm_held_otherwise)
    assert found(tmp_path) == set()
    write_day(tmp_path / "s0_tuesday.csv", sound, 7, lambda _, rows: rows[:, [2, 0, 1]])
    (suspect,) = check_data(tmp_path, ReadOptions(), lambda _: None).suspects
    assert suspect[:2] == ("s0_tuesday.csv", "mounting") and "all through it" in suspect.message


def test_the_pull_of_a_swinging_arm_is_no_wrong_unit(folder):
    """Synthetic jumping jacks, whose mean is 2 g along the arm."""
    random = np.random.default_rng(0)
    phase = 2 * np.pi * np.arange(SECONDS * 50) / 50
    swings = np.column_stack([2 + 1.5 * np.cos(2 * phase), np.sin(phase), 0.5 * np.cos(phase)])
    for person in range(5):
        scale = 2 if person == 4 else 1
        write_csv(folder / f"jacks/s{person}_1.csv", scale * random.normal(swings, 0.2), 50)
    suspects = check_data(folder, ReadOptions(units="g"), lambda _: None).suspects
    assert [each.file for each in suspects if each.kind == "units"] == ["jacks/s4_1.csv"]


def test_learning_names_a_person_with_too_little_and_not_their_file(sound):
    recordings = [Recording(rows, 50, name.split("/")[0], name[-8:-6], name) for name, rows in sound.items()]
    recordings.append(Recording(another_jog()[:400], 50, "jogging", "s9", "jogging/s9_1.csv"))
    events = []
    mention_suspects(recordings, events.append)
    assert events[0].message.startswith("s9 has only 8 s")


def test_a_copy_is_found_however_it_was_saved_and_a_repeat_is_not(sound):
    original = sound["jogging/s0_1.csv"]
    for copy in (original[77:900], (original * 9.81).round(2), original[:, [1, 2, 0]] * -1):
        assert copied_pairs([original, sound["jogging/s1_1.csv"], copy]) == [(0, 2)]
    assert copied_pairs([original[:500], original[500:]]) == []


def test_learning_mentions_all_faults_in_one_line(sound):
    recordings = [Recording(rows, 50, name.split("/")[0], name[-8:-6], name) for name, rows in sound.items()]
    events = []
    mention_suspects(recordings, events.append)
    assert events == []
    recordings[0] = replace(recordings[0], label="sitting")
    recordings[3] = replace(recordings[3], samples=frozen(recordings[3].samples))
    mention_suspects(recordings, events.append)
    assert [event.details["files"] for event in events] == [["jogging/s1_1.csv", "jogging/s0_1.csv"]]
    assert "\n" not in events[0].message and "edgehar check" in events[0].message


def test_most_planted_faults_are_named_and_few_sound_recordings():
    wrist_set("wisdm")
    score = measure("wisdm", 1)
    assert score.named.total() >= 0.8 * score.planted.total() > 20
    assert score.false <= 0.1 * score.sound


def test_what_cannot_be_checked_is_refused_with_the_cause(tmp_path):
    (tmp_path / "walk").mkdir()
    (tmp_path / "walk/a_1.csv").write_text("t,ax,ay,az\nbroken\n")
    assert "a_1.csv" in refusal("check", tmp_path)
    assert ".html" in refusal("check", tmp_path, "--out", tmp_path / "walk/a_1.csv")
