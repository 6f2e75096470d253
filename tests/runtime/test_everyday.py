"""The bundled model for any wrist, on people and devices that it never saw."""

import os
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import edgehar as library
from edgehar.bundle.archive import read_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.inputs.live.virtual import VirtualPort
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.native.signal import resample
from edgehar.profiling.rig import ignore
from edgehar.runtime.core import open_core, with_hop
from edgehar.runtime.model import Model
from edgehar.training.data.sets import wrist
from tests.inputs.live.playing import lines
from tests.support import agreement, edgehar, labels_of, of_label, wrist_set, write_csv

BUNDLE = read_bundle(BUNDLED["everyday"])
EVERYDAY = library.load("everyday")


def said(samples, rate):
    return [decision.label for decision in EVERYDAY.new_stream(rate, on_event=ignore).push(samples)]


def test_it_is_small_and_credits_only_open_sets():
    assert {"rest", "walk", "run", "stairs", "brush_teeth"} <= set(BUNDLE.labels)
    assert max(len(BUNDLE.models[engine, "int8"]) for engine in ("onnx", "tflite")) < 150_000
    assert BUNDLE.card["data"].split(" + ") == list(wrist.OPEN)
    assert all(each.terms in BUNDLE.card["terms"] for each in wrist.OPEN.values())


def test_only_the_unnamed_model_points_to_it(tmp_path):
    path = write_csv(tmp_path / "a.csv", synthetic_wrist(8, 50), 50)
    unnamed, named = edgehar("run", path), edgehar("run", path, "--model", "wharf")
    assert unnamed.stderr.count("everyday") == 1 and "everyday" not in named.stderr
    assert labels_of(unnamed.stdout) == labels_of(named.stdout)


@pytest.mark.parametrize(("rate", "limit"), [(12.5, 16), (50, 2), (200, 16)])
@pytest.mark.parametrize(("label", "expected"), [("walking", "walk"), ("jogging", "run")])
def test_a_strangers_walk_and_jog_on_any_sensor(label, expected, rate, limit):
    found = [
        each
        for own in of_label("weda_fall", label)
        for each in said(resample(own.samples, own.rate, rate).clip(-limit, limit), rate)
    ]
    assert found.count(expected) > 0.75 * len(found)


def test_turning_or_mirroring_the_sensor_changes_nothing():
    samples = np.concatenate([each.samples for each in wrist_set("weda_fall")[::20]])
    for sign in (1, -1):
        assert agreement(said(samples @ Rotation.random(None, 3).as_matrix() * sign, 50), said(samples, 50)) > 0.99


def test_driving_and_desk_work_raise_few_false_alarms():
    own = of_label("bangle", "driving") + of_label("bangle", "desk_work")
    found = np.array([label for each in own for label in said(each.samples, each.rate)])
    assert (
        np.isin(found, ["run", "stairs", "brush_teeth", "exercise"]).mean() < 0.03 and np.mean(found == "unknown") < 0.1
    )


def test_a_real_jog_as_bare_lines_on_a_port_is_run():
    jog = max(of_label("weda_fall", "jogging"), key=lambda each: each.seconds).samples[100:]
    with VirtualPort() as port:
        port.play(lines(np.vstack([jog] * 4)), 50, delay=1)
        found = labels_of(edgehar("run", port.path, "--model", "everyday", "--duration", 7).stdout)
    assert set(found) == {"run"}


def test_the_demo_replays_open_data_when_it_is_there():
    wrist_set("wisdm")
    result = edgehar("demo", "--model", "everyday", "--speed", 20, "--format", "jsonl")
    assert "WISDM" in result.stderr and {"walk", "run", "brush_teeth"} <= set(labels_of(result.stdout))


def test_the_demo_of_a_fresh_clone_is_right_and_says_what_to_try(tmp_path):
    nowhere = {**os.environ, "EDGEHAR_DATA": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    result = edgehar("demo", "--model", "everyday", "--measure", "all", "--speed", 20, env=nowhere)
    right, of = map(int, re.search(r"(\d+) of (\d+) labels match", result.stdout).groups())
    counted, taken = map(int, re.search(r"(\d+) steps counted, of (\d+)", result.stdout).groups())
    assert right > 0.85 * of and abs(counted - taken) <= 4 and "truth: brush_teeth" in result.stdout
    assert "SYNTHETIC" in result.stderr and "a set of" not in result.stderr and "edgehar watch" in result.stdout


@given(
    backend=st.sampled_from(["tflite", "onnx"]),
    hop=st.sampled_from([0.2, 0.4, 1.0, 2.0]),
    rate=st.sampled_from([12.5, 20, 50, 100]),
    sizes=st.lists(st.integers(1, 400), min_size=1, max_size=6),
    gaps=st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0.1, 0.6, 30])), max_size=3),
)
def test_steps_decide_as_whole_windows_do(backend, hop, rate, sizes, gaps):
    samples, bundle = synthetic_wrist(35, rate), with_hop(BUNDLE, hop)
    t = np.arange(len(samples)) / rate
    for where, seconds in gaps:
        t[int(where * len(t)) :] += seconds
    stepping, whole = (open_core(bundle, backend, live=live) for live in (True, False))
    assert stepping.engine.steps and not whole.engine.steps
    expected = Model(whole).new_stream(rate, on_event=ignore).push(samples, t)
    # Another stream takes turns on the same engine, and must leave this one's state alone.
    stream, other, found = *(Model(stepping).new_stream(rate, on_event=ignore) for _ in range(2)), []
    cuts = np.cumsum(np.resize(sizes, len(t)))
    for rows, times in zip(*(np.split(each, cuts[cuts < len(t)]) for each in (samples, t)), strict=True):
        found += stream.push(rows, times)
        other.push(rows[::-1] * 2)
    assert [(each.t, each.label) for each in found] == [(each.t, each.label) for each in expected]
    assert [each.confidence for each in found] == pytest.approx([each.confidence for each in expected], abs=0.02)
