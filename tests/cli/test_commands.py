import os
import re
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest

from edgehar.inputs.live.virtual import VirtualPort
from edgehar.inputs.recordings.labelled import read_labelled
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from tests.inputs.live.playing import lines, numbered
from tests.runtime.wearers import doing
from tests.support import ROOT, edgehar, need_program, of_label, refusal, run, start, wait_until, write_csv
from tests.teaching.test_activities import stirring


def test_the_demo_says_what_it_plays(wharf, tmp_path):
    real = edgehar("demo", "--speed", 20)
    assert "real WHARF" in real.stderr and "was trained on them" in real.stderr
    assert "brush_teeth" in real.stdout and re.search(r"44 decisions.*median [\d.]+ ms", real.stdout)
    synthetic = edgehar("demo", "--speed", 20, cwd=tmp_path, env={**os.environ, "EDGEHAR_DATA": str(tmp_path)})
    assert "SYNTHETIC" in synthetic.stderr and "still" in synthetic.stdout


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_recording_that_is_stopped_or_killed_is_whole(tmp_path, number):
    with VirtualPort() as port:
        port.play(lines(numbered(30000), "{ms},{:.6f},{},{}\n"), 500)
        command = ["record", port.path, "--label", "a", "--subject", "me", "--out", tmp_path, "--countdown", 0]
        process = start(*command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN))  # as after `&`
        wait_until(lambda: any(path.stat().st_size > 20000 for path in tmp_path.glob("a/*.csv")))
        process.send_signal(number)
        process.communicate(timeout=30)
    (recording,) = read_labelled(tmp_path, 50, 160, ReadOptions())
    assert process.returncode == (-9 if number == signal.SIGKILL else 0) and len(recording.samples) > 500
    assert set(np.diff(np.round(recording.samples[:, 0] * 8192)) % 2000) == {1}


def test_record_never_overwrites_and_keeps_names_inside_its_folder(tmp_path):
    source, out = write_csv(tmp_path / "a.csv", synthetic_wrist(6, 50), 50), tmp_path / "deep" / "data"
    processes = [start("record", source, "--label", "../x", "--subject", "a_b/c", "--out", out) for _ in range(3)]
    assert len({process.communicate()[0] for process in processes}) == 3 and [*out.parent.iterdir()] == [out]
    assert [(each.label, each.subject) for each in read_labelled(out, 32, 160, ReadOptions())] == [
        ("../x", "a_b/c")
    ] * 3
    assert "reserved" in refusal("record", source, "--label", "still", "--subject", "me", "--out", out)


def test_teach_killed_in_mid_write_leaves_the_old_bundle(tmp_path):
    """The kernel kills it when the new file passes a size limit, as abruptly as kill -9."""
    write_csv(tmp_path / "data/stir/me_1.csv", stirring(0), 50)
    (out := tmp_path / "m.ehar").write_bytes(old := (ROOT / "tests/formats/bundle-v1.ehar").read_bytes())
    program = "import resource as r, signal as s, sys; from edgehar.cli import main; s.signal(s.SIGXFSZ, s.SIG_DFL);"
    program += "r.setrlimit(r.RLIMIT_CORE, (0, 0)); r.setrlimit(r.RLIMIT_FSIZE, (300000, 300000)); main()"
    result = subprocess.run([sys.executable, "-c", program, "teach", tmp_path / "data", "--out", out])
    assert result.returncode == -signal.SIGXFSZ and out.read_bytes() == old


def test_a_missing_extra_is_named(tmp_path):
    program = "import sys; sys.modules['torch'] = None; from edgehar.cli import main; print(main())"
    result = run(sys.executable, "-c", program, "train", "wharf", "--out", tmp_path / "m.ehar")
    assert "pip install '.[train]'" in result.stderr and result.stdout == "1\n"


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("run", "edgehar scan"),
        ("reprot a.csv", "report"),
        ("run - --measur steps --hsitory a.db", "--history"),
        ("run - --model everday", "everyday"),
        ("run none.csv", "Check the path"),
        ("run . ", "Give a file"),
        ("run - --axes x,y", "x,-z,y"),
        ("run - --units furlongs", "--units g"),
        ("run - --rate nan", "in Hz"),
        ("run /dev/null", "edgehar scan"),
        ("teach none --out m.ehar", "edgehar record"),
        ("bench --compare none.json", "Check --compare"),
    ],
)
def test_mistakes_get_a_hint(words, hint, tmp_path):
    assert hint in refusal(*words.split(), cwd=tmp_path, input="")


def test_a_short_soak():
    need_program("mosquitto")
    assert "'wrong samples': 0" in run(sys.executable, "-m", "tools.release.soak", "--days", 0.06, cwd=ROOT).stdout


def test_bare_edgehar_lists_the_commands_and_the_shell_completes_them(tmp_path):
    assert all(words in edgehar().stdout for words in ("Wear a sensor", "watch", "teach"))
    line, answer = "edgehar watch --hist", tmp_path / "answer"
    asking = {
        "_ARGCOMPLETE": "1",
        "COMP_LINE": line,
        "COMP_POINT": str(len(line)),
        "_ARGCOMPLETE_STDOUT_FILENAME": str(answer),
    }
    edgehar(env=os.environ | asking)
    assert answer.read_text().strip() == "--history" and "complete" in edgehar("completion", "bash").stdout


def test_a_run_that_is_mostly_unknown_says_what_to_type(tmp_path):
    jog = max(of_label("selfback", "jogging"), key=lambda each: each.seconds)
    assert "type: edgehar watch" in edgehar("run", write_csv(tmp_path / "jog.csv", jog.samples, jog.rate)).stderr


@pytest.mark.parametrize("words", ["run - --out a.csv", "record - --label a --subject me --out . --countdown 0"])
def test_a_full_disk_leaves_no_empty_file(tmp_path, words):
    def no_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))

    text = "".join(f"{x:.3f},{y:.3f},{z:.3f}\n" for x, y, z in doing(("walk", 20)))
    assert "cannot write" in refusal(*words.split(), "--rate", 50, input=text, cwd=tmp_path, preexec_fn=no_room)
    assert not list(tmp_path.rglob("*.csv"))
