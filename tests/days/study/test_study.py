import csv
import json
import os
import shutil
import signal

import numpy as np
import pytest

import edgehar as library
from edgehar.errors import EdgeharError
from tests.days.lives import RATE, written
from tests.runtime.wearers import doing, sleeping
from tests.support import edgehar, refusal, start, wait_until
from tools.rigs.cluster import ray_cluster

TABLES = ("people", "days", "nights", "naps")


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A sleeper in two files, a walker who pauses for 40 s in each minute, and an empty file. All are synthetic."""
    root = tmp_path_factory.mktemp("study")
    written(root / "p01/day1/ACC.csv", "2025-03-04T23:00", doing(("walk", 600), rate=RATE), sleeping(50, RATE))
    written(root / "p01/day2/ACC.csv", "2025-03-05T00:00", sleeping(30, RATE), doing(("walk", 600), rate=RATE))
    minute = np.vstack([doing(("walk", 20), rate=RATE), doing(("rest", 40), rate=RATE)])
    written(root / "=p02/ACC.csv", "2025-03-06T10:00", *[minute] * 12)
    (root / "p03").mkdir()
    (root / "p03/ACC.csv").write_text("time,ax,ay,az\n")
    return root


def test_one_command_gives_tables_that_name_everyone_and_explain_every_column(folder, tmp_path):
    said = refusal("report", *sorted(folder.glob("**/ACC.csv")), "--out", tmp_path, "--epochs", "--epoch", 5)
    assert "p03" in said
    assert "1 of 4 files" in said
    people = rows(tmp_path / "people.csv")
    assert [(row["person"], bool(row["error"])) for row in people] == [("'=p02", False), ("p01", False), ("p03", True)]
    (night,) = rows(tmp_path / "nights.csv")
    assert (night["person"], night["night"]) == ("p01", "2025-03-04")
    days = rows(tmp_path / "days.csv")
    assert [row["night_sleep_minutes"] for row in days] == ["", night["sleep_minutes"], ""]
    assert sorted(path.name for path in tmp_path.glob("*.html")) == ["=p02.html", "p01.html"]
    epochs = rows(tmp_path / "epochs/=p02.csv")
    assert len(epochs) == 12 * 12
    assert sum(int(row["steps"]) for row in epochs) == int(days[0]["steps"])
    assert sum(float(row["enmo_mg"]) >= 100.6 for row in epochs) / 12 == pytest.approx(
        float(days[0]["mvpa_minutes"]), abs=0.05
    )
    explained = {(row["table"], row["column"]) for row in rows(tmp_path / "dictionary.csv") if row["meaning"]}
    files = {name: tmp_path / f"{name}.csv" for name in TABLES} | {"epochs": tmp_path / "epochs/p01.csv"}
    written_columns = {
        (name, column) for name, path in files.items() for column in path.read_text().split("\n")[0].split(",")
    }
    assert explained == written_columns
    assert "one of the model's measures" not in (tmp_path / "dictionary.csv").read_text()


def test_the_epoch_and_the_cut_points_change_what_is_moderate(folder):
    def moderate(**settings):
        return library.report(folder / "=p02", **settings).days[0]["mvpa_minutes"]

    assert moderate(epoch=5) == pytest.approx(4, abs=0.5)
    assert moderate(cut_points=(10, 30)) == 12
    assert moderate(cut_points="child") == 0


def test_a_study_goes_on_where_it_was_and_redoes_what_has_changed(folder, tmp_path):
    own = shutil.copytree(folder, tmp_path / "in")
    out = own / "out"

    def redone(**settings):
        before = {path: path.stat().st_mtime_ns for path in out.glob("*.html")}
        study = library.study(own, out, jobs=1, on_event=lambda _: None, **settings)
        return study, sorted(path.stem for path in out.glob("*.html") if before.get(path) != path.stat().st_mtime_ns)

    first, names = redone()
    assert (names, list(first.errors)) == (["=p02", "p01"], ["p03"])
    assert first.nights == [{"person": "p01", **night} for night in library.report(own / "p01").nights]
    shutil.copy(own / "=p02/ACC.csv", own / "p03/ACC.csv")
    os.utime(own / "=p02/ACC.csv", (1, 1))
    second, names = redone()
    assert (names, second.errors) == (["=p02", "p03"], {})
    assert [row["person"] for row in second.days] == ["=p02", "p01", "p01", "p03"]
    assert redone()[1] == []
    record = out / ".finished/p03.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"edgehar_study": 99}))
    assert redone()[1] == ["p03"]
    assert len(redone(valid_hours=10)[1]) == 3


def test_a_study_that_is_stopped_keeps_its_tables_and_the_same_command_finishes_it(folder, tmp_path):
    for number in range(12):
        (tmp_path / f"{number:02}.csv").symlink_to(folder / "=p02/ACC.csv")
    command = ["report", *sorted(tmp_path.glob("*.csv")), "--out", tmp_path / "out", "--jobs", 1]
    with start(*command) as process:
        wait_until(lambda: (tmp_path / "out/.finished/00.json").exists())
        process.send_signal(signal.SIGTERM)
        assert "Traceback" not in process.communicate()[1]
    people = rows(tmp_path / "out/people.csv")
    assert (len(people), people[0]["error"], process.returncode) == (12, "", 1)
    assert "stopped" in people[-1]["error"]
    finished = edgehar(*command, "--json")
    assert "were done already" in finished.stderr
    assert len(json.loads(finished.stdout)) == 12


def test_a_pipe_a_long_name_and_a_missing_file_cost_at_most_their_own_row(folder, tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    long_name = shutil.copy(folder / "=p02/ACC.csv", tmp_path / f"{'%' * 251}.csv")
    files = [tmp_path / "pipe.csv", long_name, tmp_path / f"{'x' * 300}.csv"]
    study = library.study(files, tmp_path / "out", jobs=1, on_event=lambda _: None)
    assert [bool(row["error"]) for row in study.people] == [True, False, True]


@pytest.mark.parametrize("name", ["days.csv", "people.csv", "dictionary.csv", "a.html"])
def test_no_input_is_overwritten_under_any_name(folder, tmp_path, name):
    path = shutil.copy(folder / "=p02/ACC.csv", tmp_path / "a.csv")
    (tmp_path / "out").mkdir()
    os.link(path, tmp_path / "out" / name)
    with pytest.raises(EdgeharError, match="left alone"):
        library.study([path], tmp_path / "out")
    assert os.listdir(tmp_path / "out") == [name]


def test_a_ray_cluster_gives_the_local_tables(folder, tmp_path):
    with ray_cluster(tmp_path) as (address, environment):
        refusal("report", folder, "--out", tmp_path / "ray", "--ray", address, env=environment)
    library.study(folder, tmp_path / "here", jobs=1, on_event=lambda _: None)
    for name in TABLES:
        assert rows(tmp_path / f"ray/{name}.csv") == rows(tmp_path / f"here/{name}.csv")
