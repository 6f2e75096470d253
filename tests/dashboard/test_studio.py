import json
import shutil
import urllib.error
import urllib.request

import numpy as np
import pytest

import edgehar as library
from edgehar.bundle.archive import read_bundle
from edgehar.dashboard import lessons, takes
from edgehar.dashboard.studio import Studio
from edgehar.errors import EdgeharError
from edgehar.messages import Block
from edgehar.sinks.base import Channel
from edgehar.teaching.lesson import Lesson
from tests.dashboard.wearer import address_of
from tests.sinks.helpers import live_run
from tests.support import ROOT, write_csv
from tests.teaching.movements import RATE, performance, resting, waving


@pytest.fixture(scope="module")
def studio(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studio")
    (folder / "outside.csv").write_text("kept")
    with live_run("--studio", folder / "own", "--dashboard", 0, "--format", "none", speed=2) as process:
        yield *address_of(process).split("#"), folder


def post(url, body, headers):
    try:
        return urllib.request.urlopen(urllib.request.Request(url, json.dumps(body).encode(), headers)).status, ""
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


@pytest.mark.parametrize(
    ("route", "body", "headers", "status", "words"),
    [
        ("cancel", {}, {}, 200, ""),
        ("cancel", {}, {"X-Edgehar-Token": "wrong"}, 403, "token"),
        ("cancel", {}, {"Origin": "http://other.example"}, 403, ""),
        ("cancel", {}, {"Host": "other.example"}, 403, ""),
        ("record", {"label": "a" * 5000}, {}, 413, ""),
        ("record", {"label": "a" * 51, "seconds": 5}, {}, 400, "50 bytes"),
        ("record", {"label": "still", "seconds": 5}, {}, 400, "reserved"),
        ("record", {"label": "a", "seconds": 121}, {}, 400, "120 s"),
        ("record", {"label": "a", "seconds": 1}, {}, 400, "5 s or more"),
        ("trim", {"id": "../outside.csv", "start": 0, "end": 1}, {}, 400, "no such example"),
        ("delete", {"id": "../outside.csv"}, {}, 400, "no such example"),
        ("record_long", {"seconds": 4000}, {}, 400, "3600 s"),
        ("mark", {"id": "../outside.csv", "marks": []}, {}, 400, "no such recording"),
        ("undo_trim", {"id": "../outside.csv"}, {}, 400, "no such example"),
        ("false_alarms", {"an_hour": "few"}, {}, 400, "an hour"),
        ("teach", [], {}, 400, "JSON object"),
        ("teach", {}, {}, 400, "record an example"),
    ],
)
def test_refusals(studio, route, body, headers, status, words):
    url, token, folder = studio
    found = post(f"{url}studio/{route}", body, {"X-Edgehar-Token": token, **headers})
    assert found[0] == status and words in found[1] and (folder / "outside.csv").exists()


def test_without_the_flag_there_is_no_studio():
    with live_run("--dashboard", 0, "--format", "none") as process:
        assert post(f"{address_of(process)}studio/teach", {}, {})[0] == 404


def running_channel():
    channel = Channel("a")
    channel.state = "running"
    return channel


def send(studio, channel, start, end):
    times = np.arange(start, end, 0.02)
    studio.samples(channel, Block(times, np.full((len(times), 3), 0.577, np.float32), 50))


@pytest.mark.parametrize("comes_back", [True, False])
@pytest.mark.parametrize(
    ("sent", "words", "files"), [(8, "Saved 6 s of a. The sensor sent nothing", 1), (4, "only 2.0 s", 0)]
)
def test_an_unplugged_sensor_gives_the_true_length(tmp_path, monkeypatch, sent, words, files, comes_back):
    studio = Studio(tmp_path, print)
    channel = running_channel()
    studio.record(channel, "a", 20)
    send(studio, channel, 0, sent)
    if comes_back:
        send(studio, channel, 30, 31)
    else:
        monkeypatch.setattr(takes, "ABANDONED_SECONDS", -1)
        assert studio.state()["recording"] is None
    studio.close()
    assert words in studio.state()["message"] and len(studio.state()["examples"]) == files


def taught(studio):
    studio.teach()
    studio.close()
    return studio.state()


@pytest.fixture
def old_folder(tmp_path):
    """As the releases left one: examples of both kinds, with nothing to say which is which."""
    for number in range(2):
        write_csv(tmp_path / f"up/me_{number}.csv", waving([0, 0, 1], number, 12), RATE)
        write_csv(tmp_path / f"aside/me_{number}.csv", waving([1, 0, 0], number, 12), RATE)
        write_csv(tmp_path / f"circle/me_{number}.csv", performance(["circle"], number)[0], RATE)
    return tmp_path


def test_a_folder_of_an_earlier_release_is_taught_whole(old_folder):
    arrays = [waving([0, 0, 1], 0, 12), waving([1, 0, 0], 0, 12)]
    library.teach(arrays, ["up", "aside"], rate=RATE, model="everyday", keep_old=True).save(old_folder / "taught.ehar")
    state = taught(Studio(old_folder, print))
    assert state["keep_old"] and "Activities: right" in state["message"] and "Gestures: right" in state["message"]
    bundle = read_bundle(old_folder / "taught.ehar")
    assert {"up", "aside", "walk"} < set(bundle.labels) and bundle.gestures == ("circle",)


def test_stored_settings_are_read_and_newer_ones_refused(old_folder):
    settings = shutil.copy(ROOT / "tests/formats/studio-v1.json", old_folder / ".studio.json")
    state = Studio(old_folder, print).state()
    assert state["keep_old"] and state["false_alarms"] == 0.5
    assert {each["label"] for each in state["examples"] if each["gesture"]} == {"circle"}
    for text, words in (('{"version": 2}', "newer"), ("[", "Delete it")):
        settings.write_text(text)
        with pytest.raises(EdgeharError, match=words):
            Studio(old_folder, print)


def test_it_builds_on_the_model_that_was_named(old_folder):
    studio = Studio(old_folder, print, base="wharf")
    state = taught(studio)
    assert state["failed"] and "everyday model" in state["message"] and "--" not in state["message"]
    shutil.rmtree(old_folder / "circle")
    assert not taught(studio)["failed"]
    assert read_bundle(old_folder / "taught.ehar").models == Lesson("wharf").base().models


def test_a_failure_is_told_in_the_pages_words_and_clears_the_old_table(old_folder):
    studio = Studio(old_folder, print)
    assert taught(studio)["matrix"]
    studio.set_kind("up", gesture=True)
    state = taught(studio)
    assert state["failed"] and state["matrix"] is None and state["advice"] == []
    assert "example 1 of up holds" in state["message"] and "Trim it" in state["message"]
    assert "--" not in state["message"] and ".csv" not in state["message"]


@pytest.mark.parametrize(("accuracy", "words"), [(0.44, "confused 56% of the time"), (1.0, "nothing is being")])
def test_advice_follows_the_score(accuracy, words):
    bundle = Lesson().base()
    bundle.card["held_out"] = {"accuracy": accuracy}
    assert words in " ".join(lessons.advice(bundle, {"a": 3}, []))


def test_a_trim_is_undone_and_deleting_leaves_nothing(tmp_path):
    path = write_csv(tmp_path / "a/me_1.csv", resting(10), RATE)
    whole = path.read_bytes()
    studio = Studio(tmp_path, print)
    studio.trim("a/me_1.csv", 1, 8)
    studio.trim("a/me_1.csv", 1, 5)
    assert [(each["seconds"], each["trimmed"]) for each in studio.state()["examples"]] == [(4, True)]
    studio.undo_trim("a/me_1.csv")
    assert path.read_bytes() == whole and not studio.state()["examples"][0]["trimmed"]
    studio.trim("a/me_1.csv", 1, 8)
    studio.delete("a/me_1.csv")
    assert not path.parent.exists()


def test_a_marked_clip_is_copied_out_of_the_captures_reach(tmp_path):
    name = "me_20260105-070000_clip-found.csv"
    clip = write_csv(tmp_path / "clips" / name, resting(30), RATE)
    studio = Studio(tmp_path / "studio", print, clips=clip.parent)
    for marks, words in (([[5, 40, "a"]], "between 0 and 30"), ([[1, 5, "a"], [4, 8, "b"]], "overlap"), ([1], "give")):
        with pytest.raises(EdgeharError, match=words):
            studio.mark(name, marks)
    studio.mark(name, [[1, 5, "=a,b"], [4, 8, "=a,b"]])
    clip.unlink()
    assert studio.view(name)["marks"] == [(1, 8, "=a,b")]
    assert studio.state()["long"] == [{"id": name, "title": "me, 2026-01-05 07:00:00", "clip": True, "marks": 1}]
