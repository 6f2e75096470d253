"""The example's three files, put in a copy of the tree, and nothing else changed."""

import json
import os
import shutil
import sqlite3
import sys
from contextlib import closing

import numpy as np

from tests.days.test_report import RATE, write_dated
from tests.runtime.wearers import doing
from tests.sinks.test_mqtt import Broker
from tests.support import ROOT, edgehar, json_lines, run, wait_until
from tools.rigs.builds import compile_c

EXAMPLE = ROOT / "examples/own_measure"
QUICK_BUILD = """
import runpy
ffi = runpy.run_path("edgehar/native/build.py")["builder"]()
options = ffi._assigned_source[3]
options.update(extra_compile_args=["-O0"], extra_link_args=[])
ffi.compile()
"""
ON_A_BOARD = """
#include <stdio.h>
#include "ehar_classifier.h"
static int8_t tensors[EHAR_MODEL_INPUTS + EHAR_MODEL_OUTPUTS][8192];
static int invoke(void *context) { return context != NULL; }
int main(void) {
    static ehar_engine engine = {.invoke = invoke};
    static ehar_classifier classifier;
    float sample[3];
    for (int n = 0; n < EHAR_MODEL_INPUTS; n++) engine.inputs[n] = tensors[n];
    for (int n = 0; n < EHAR_MODEL_OUTPUTS; n++) engine.outputs[n] = tensors[EHAR_MODEL_INPUTS + n];
    if (ehar_classifier_init(&classifier, &engine, 12.5)) return 1;
    while (scanf("%f %f %f", sample, sample + 1, sample + 2) == 3) {
        ehar_classifier_push(&classifier, sample, -1);
        for (const ehar_detection *found = classifier.detections; classifier.detection_count--; found++)
            printf("%s %.0f\\n", ehar_model_event_names[found->detector][found->kind], classifier.knocks.total);
    }
    return 0;
}
"""


def test_it_arrives_in_jsonl_mqtt_the_history_the_report_and_the_export(tmp_path):
    for folder in ("edgehar", "csrc"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.so"))
    for name in ("ehar_knocks.c", "ehar_knocks.h"):
        shutil.copy(EXAMPLE / name, tmp_path / "csrc/detect")
    shutil.copy(EXAMPLE / "knocks.py", tmp_path / "edgehar/measures")
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    run(sys.executable, "-c", QUICK_BUILD, **there)
    samples = doing(("rest", 130), rate=RATE)
    samples[[250, 251, 1000, 1001, 1100, 1101], 2] = 4
    path = write_dated(tmp_path / "a.csv", samples)

    with Broker(tmp_path) as broker:
        messages = broker.listen()
        outputs = ["--history", "me.db", "--mqtt", f"mqtt://127.0.0.1:{broker.port}/w"]
        lines = json_lines(edgehar("watch", path, *outputs, **there).stdout)
        wait_until(lambda: any('"finished"' in payload for _, payload in messages))
    assert [round(line["t"]) for line in lines if line.get("event") == "knock"] == [20, 80, 88]
    assert lines[-1]["knocks"] == 3 and sum('"event": "knock"' in payload for _, payload in messages) == 3
    assert any(topic.endswith("_knocks/config") for topic, _ in messages)
    with closing(sqlite3.connect(tmp_path / "me.db")) as db:
        assert db.execute("SELECT value FROM measures WHERE name = 'knocks' ORDER BY time").fetchall() == [(1,), (2,)]
    for source in (path, "me.db"):
        report = json.loads(edgehar("report", source, "--json", "--out", "a.html", **there).stdout)
        assert report["days"][0]["knocks"] == 3 == [each["event"] for each in report["events"]].count("knock")
        assert "knocks" in (tmp_path / "a.html").read_text().partition("What this was made from")[0].lower()

    edgehar("export", "everyday", "--measure", "knocks", "--arduino", "--out", "out", **there)
    sources = tmp_path / "out/edgehar_model/src"
    (tmp_path / "main.c").write_text(ON_A_BOARD)
    words = ["cc", "-O0", f"-I{sources}", tmp_path / "main.c", *sources.glob("*.c")]
    text = "".join(f"{x} {y} {z}\n" for x, y, z in np.round(samples, 3))
    printed = run(compile_c(tmp_path / "board", *words, own_headers=False), input=text).stdout
    assert printed == "knock 1\nknock 2\nknock 3\n"
