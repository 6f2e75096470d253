import json
import os
import re
import secrets
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import edgehar as library
from edgehar.errors import EdgeharError
from tests.runtime.test_detectors import curls
from tests.support import edgehar, in_process, json_lines, write_csv
from tests.teaching.movements import RATE, waving

LABELS = {"walk": "walk", "brush_teeth": "<script>", "comb_hair": "$x^$"}
QUICK = ["--recipe", "wang", "--set", "classifier=tree", "--json"]
SMALL_NETWORK = ["--set", "widths=16,16,16"]
KILLED_AT_EPOCH_3 = """
import os, signal, sys
from edgehar.cli import main

def write(text):
    if "epochs: 3 of" in text:
        os.kill(os.getpid(), signal.SIGKILL)
    return len(text)

sys.stderr.write = write
main()
"""
"""The command, killed as it reports that epoch. A signal from outside might come at any later time."""


@pytest.fixture(scope="module")
def own(wharf, tmp_path_factory):
    """Three short recordings of each of three activities, all of one person."""
    folder = tmp_path_factory.mktemp("own")
    for source, label in LABELS.items():
        for number, recording in enumerate([each for each in wharf if each.label == source and each.seconds > 20][:3]):
            write_csv(folder / label / f"me_{number}.csv", recording.samples[160:640], 32)
    return folder


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    import torch

    torch.set_num_threads(1)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    return tmp_path / "edgehar" / "runs"


@pytest.fixture
def printed(capfd):
    """Runs a command in this process, which has torch already, and gives its `out` and `err`."""

    def run(*words):
        capfd.readouterr()
        in_process(*words)
        return capfd.readouterr()

    return run


def test_train_on_a_folder_survives_kill_9_and_resumes(own, tmp_path, printed):
    out = tmp_path / "m.ehar"
    out.write_bytes(b"the old model")
    command = ["train", str(own), "--out", str(out), "--start-from", "bundled", "--set", "epochs=6"]
    assert subprocess.run([sys.executable, "-c", KILLED_AT_EPOCH_3, *command]).returncode == -signal.SIGKILL
    assert out.read_bytes() == b"the old model"

    result = printed(*command)
    first_fit = result.err.partition("Fitting on all")[0]
    assert re.findall(r"epochs: (\d+) of", first_fit) == ["4", "5", "6"]
    assert "recordings it had not seen" in result.out
    described = json.loads(printed("inspect", out, "--json").out)
    assert len(described["models"]) == 4 and described["card"]["held_out"]["accuracy"] > 0.8
    assert set(library.load(out).labels) == set(LABELS.values())
    scored = json.loads(printed("eval", own, "--model", out, "--json").out)
    assert scored["accuracy"] > 0.9 and "trained on 9 of these recordings" in scored["leak"]


def test_a_trained_model_names_its_sets_of_repetitions(tmp_path, printed):
    for number, period in enumerate((2.2, 2.5, 2.8)):
        without_rests = curls(20, period, RATE)[8 * RATE : 48 * RATE]
        write_csv(tmp_path / f"data/curl/p{number}_1.csv", without_rests, RATE)
        write_csv(tmp_path / f"data/wave/p{number}_1.csv", waving([0, 0, 1], number, 40), RATE)
    model = tmp_path / "m.ehar"
    printed("train", tmp_path / "data", *QUICK[:-1], "--no-tflite", "--out", model)
    workout = write_csv(tmp_path / "workout.csv", curls(10, 2.4, RATE), RATE)

    def sets(name):
        lines = printed("run", workout, "--model", name, "--measure", "repetitions", "--format", "jsonl").out
        return [(each["repetitions"], each.get("activity")) for each in json_lines(lines) if each.get("event") == "set"]

    assert sets(model) == [(10, "curl")]
    assert sets("everyday") == [(10, None)], "a bundled model's labels are no exercises"


def test_eval_writes_its_report_and_keeps_finished_folds(own, tmp_path, runs, printed):
    command = ["eval", own, *SMALL_NETWORK, "--set", "epochs=3", "--folds", 3, "--json"]
    first = edgehar(*command, "--jobs", 2, "--report", tmp_path / "r.html")
    scores, page = json.loads(first.stdout), (tmp_path / "r.html").read_text()
    assert (scores["protocol"], scores["precision"], len(scores["folds"])) == ("recording", "int8", 3)
    assert 0.7 < scores["accuracy"] <= 1 and 0.6 < scores["macro_f1"] <= 1 and "leaks" in first.stderr
    assert "Warning" not in first.stderr
    assert (
        page.count("<img") == 4
        and "<script" not in page
        and "&lt;script&gt;" in page
        and "http" not in page.split("<img")[0]
    )
    next(runs.glob("*.npz")).unlink()
    again = printed(*command)
    assert "folds: 2 of 3" in again.err and "folds: 1 of" not in again.err and json.loads(again.out) == scores


def test_tune_keeps_to_its_budget(own, printed):
    command = ["tune", own, "--recipe", "wang", "--trials", 6, "--jobs", 1, "--json"]
    found = json.loads(printed(*command, "--max-kb", 20).out)
    assert len(found["trials"]) == 6 and found["best"]["kb"] <= 20 < max(trial["kb"] for trial in found["trials"])
    with pytest.raises(EdgeharError, match="no trial met the budget"):
        printed(*command, "--trials", 2, "--max-latency-us", 0.2)


def test_the_greedy_search_varies_one_setting_at_a_time(own, printed):
    quick = ["--set", "epochs=1", "--set", "dense=16", "--set", "patience=0"]
    found = json.loads(printed("tune", own, "--greedy", *quick, "--trials", 5, "--jobs", 1, "--json").out)
    maps = [trial["settings"][0].removeprefix("maps=").split(",") for trial in found["trials"]]
    best_depth = 1 + max(range(4), key=lambda index: found["trials"][index]["accuracy"])
    assert maps == [*(["30"] * depth for depth in (1, 2, 3, 4)), ["10"] * best_depth]


def test_folds_and_trials_on_a_ray_cluster_give_the_local_result(own, tmp_path, monkeypatch, printed):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    # A one-machine cluster, which keeps to the loopback address and reports nothing. Without a cluster file in its
    # home, a Ray head asks the clouds' metadata services where it runs, even with reporting off.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    monkeypatch.setenv("RAY_AUTH_TOKEN", secrets.token_hex())
    for name, value in {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_ENABLED": "0"}.items():
        monkeypatch.setenv(name, value)
    head = [Path(sys.executable).with_name("ray"), "start", "--head", "--block", f"--port={port}", "--num-cpus=1"]
    head += [
        "--node-ip-address=127.0.0.1",
        "--include-dashboard=false",
        "--disable-usage-stats",
        "--object-store-memory=80000000",
    ]
    tuning = ["tune", own, "--recipe", "wang", "--trials", 3, "--json"]
    with subprocess.Popen(
        head, stdout=subprocess.PIPE, text=True, env={**os.environ, "PYTHONUNBUFFERED": "1"}
    ) as cluster:
        try:
            assert any("Ray runtime started" in line for line in cluster.stdout)
            remote = edgehar("eval", own, *QUICK, "--ray", f"127.0.0.1:{port}").stdout
            tuned = edgehar(*tuning, "--ray", f"127.0.0.1:{port}").stdout
        finally:
            cluster.terminate()
            cluster.communicate()
    assert json.loads(remote) == json.loads(printed("eval", own, *QUICK, "--fresh", "--jobs", 1).out)
    on_ray, here = (
        [(trial["settings"], trial["accuracy"]) for trial in json.loads(text)["trials"]]
        for text in (tuned, printed(*tuning, "--fresh", "--jobs", 1).out)
    )
    assert on_ray == here and len(here) == 3


@pytest.mark.parametrize(
    ("flags", "hint"), [(["--recipe", "x"], "Choose from"), (["--set", "epochs=many"], "takes a whole number")]
)
def test_a_mistake_is_named_before_any_training(own, tmp_path, flags, hint):
    with pytest.raises(EdgeharError, match=hint):
        in_process("train", own, "--out", tmp_path / "m.ehar", *flags)
