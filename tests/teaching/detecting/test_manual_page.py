"""docs/detectors.md, run as it is written, on real washes spliced into other people's ordinary movement."""

import ctypes
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from edgehar.bundle.archive import read_bundle
from edgehar.common.intervals import Interval
from edgehar.export.c_model import read_graph
from edgehar.runtime.core import open_core
from edgehar.teaching.detecting.scoring import score_events
from edgehar.teaching.detecting.traces import Timeline, traces_of
from tests.cli.test_manual import SHELL, blocks
from tests.export.test_micro import micro_for
from tests.support import DATA, json_lines, need, run
from tools.rigs import builds
from tools.rigs.annotating import background, by_subject, spliced, write_annotated
from tools.rigs.real_data import packed_recordings

PAGE = "docs/detectors.md"
RATE = 20
PLACES = {"ann": "data", "bob": "data", "dan": "data", "cat": "new"}


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The folder in which the page's commands have run, and the recording that was kept apart."""
    names = ("uwash", "wisdm")
    need(all((DATA / f"wrist/{name}.npz").exists() for name in names), "pack uwash and wisdm (docs/formats.md)")
    washers, others = (list(by_subject(packed_recordings(name)).values()) for name in names)
    folder = tmp_path_factory.mktemp("page")
    for number, (person, place) in enumerate(PLACES.items()):
        washes = [replace(each, label="wash") for each in washers[number][::2]]
        day = spliced(washes, background(others[number], 1200, RATE), person)
        write_annotated(folder / place, replace(day, name=f"{person}_monday.csv"))
    run("sh", "-ec", "".join(blocks(PAGE, "sh")), cwd=folder, env=os.environ | SHELL)
    return folder, day


def events(folder, kind):
    return [line for line in json_lines((folder / "wash.jsonl").read_text()) if line.get("event") == kind]


def test_run_reports_a_strangers_washes_once_each_as_eval_scores_them(followed):
    folder, day = followed
    sure = events(folder, "detection")
    reported = [Interval(each["start"], each["end"], each["activity"]) for each in events(folder, "detection_end")]
    score = score_events(day.annotations, reported, day.seconds, alarm_times=[each["t"] for each in sure])
    assert score.found >= 7 and score.occurrences == 8 and score.false + score.splits <= 2
    assert max(score.delays) < min(each.seconds for each in day.annotations)  # told while it is still going on

    bundle = read_bundle(folder / "wash.ehar")
    scored = Timeline(traces_of(open_core(bundle), [day]), "wash").reports(bundle.operating_points[0])
    np.testing.assert_allclose([each[:2] for each in scored.intervals], [each[:2] for each in reported], atol=0.1)
    np.testing.assert_allclose(scored.alarm_times, [each["t"] for each in sure], atol=0.1)
    assert "Recall against false alarms" in (folder / "events.html").read_text()


def test_the_exported_c_detects_the_same(followed):
    folder, day = followed
    sources = folder / "exported/edgehar_model/src"
    (sources / "loop.inc").write_text(*blocks(PAGE, "c"))
    words = ["cc", "-O1", "-shared", "-fPIC", f"-I{sources}", Path(__file__).with_name("announce.c")]
    c = ctypes.CDLL(builds.compile_c(folder / "model.so", *words, *sources.glob("*.c"), own_headers=False))
    micro = micro_for(read_graph(read_bundle(folder / "wash.ehar")))
    heard = []
    invoke = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)(lambda _: micro.invoke() or 0)
    told = ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_double)(lambda *found: heard.append(found))
    sides = (micro.inputs, micro.outputs)
    tensors = [(ctypes.c_void_p * len(side))(*(each.ctypes.data for each in side)) for side in sides]
    assert c.begin(invoke, *tensors, ctypes.c_double(RATE), told) == 0
    for sample in day.stretches[0].samples:
        c.push(sample.tobytes())
    expected = events(folder, "detection")
    assert [label.decode() for label, _ in heard] == [each["activity"] for each in expected]
    # The two interpreters round differently, which can move a window across the threshold.
    np.testing.assert_allclose([start for _, start in heard], [each["start"] for each in expected], atol=3)
