import os
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

import edgehar
from edgehar.bundle.archive import write_bundle
from edgehar.inputs.synthetic import synthetic_wrist
from tests.support import agreement, labels_of, routine, run, write_csv
from tests.support import edgehar as command

WRIST = synthetic_wrist(30, 50)


def labels(model, samples, rate=32, **options):
    return [decision.label for decision in model.new_stream(rate, on_event=lambda _: None, **options).push(samples)]


def test_real_activities_get_their_labels(model, wharf):
    found = labels(model, routine(wharf))
    assert [found[index] for index in (4, 16, 28, 43)] == ["walk", "brush_teeth", "drink_glass", "comb_hair"]


def test_the_engines_agree_on_real_recordings(wharf):
    samples = np.concatenate([recording.samples for recording in wharf[::8]])
    for smooth in (False, True):
        found = [labels(edgehar.load(backend=backend), samples, smooth=smooth) for backend in ("onnx", "tflite")]
        assert len(found[0]) > 1000 and agreement(*found) >= 0.98


def test_a_sensor_without_wharfs_steps_and_clipping_does_as_well(model, wharf):
    right = np.zeros(2)
    for recording in [each for each in wharf[::4] if each.label in model.labels]:
        modern = gaussian_filter1d(recording.samples, 0.6, axis=0) + np.random.default_rng(0).normal(
            0, 0.004, recording.samples.shape
        )
        modern *= np.where(np.abs(recording.samples) >= 1.5, 2, 1)
        right += [labels(model, samples).count(recording.label) for samples in (recording.samples, modern)]
    assert right[1] > 0.97 * right[0] > 1000


@given(st.lists(st.integers(0, len(WRIST))))
def test_any_split_gives_the_same_decisions(model, cuts):
    stream = model.new_stream(50)
    split = [decision for piece in np.split(WRIST, sorted(cuts)) for decision in stream.push(piece)]
    whole = model.new_stream(50).push(WRIST)
    assert [(d.t, d.label, d.confidence) for d in split] == [(d.t, d.label, d.confidence) for d in whole]


def test_streams_on_several_threads_share_a_model(model):
    signals = [np.roll(np.tile(WRIST, (10, 1)), 170 * n, axis=0) for n in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda each: labels(model, each, 50), signals)) == [
            labels(model, each, 50) for each in signals
        ]


@pytest.mark.parametrize("down", [[0, 0, 1], [0.3, 0.25, 0.92], [-1, 0, 0]])
@pytest.mark.parametrize(("noise", "step"), [(0.003, 0.001), (0.012, 0.004), (0.004, 0.016)])
def test_an_hour_on_a_table_is_only_still(model, down, noise, step):
    drift = np.linspace(0, 0.02, 180_000)[:, None]
    samples = np.round((np.random.default_rng(0).normal(down, noise, (180_000, 3)) + drift) / step) * step
    found = labels(model, samples, 50)
    assert len(found) > 3590 and set(found) == {"still"}


def test_movement_unlike_any_class_is_unknown(model):
    turn = np.arange(960) / 32 * 2 * np.pi * 1.5
    tumbling = np.column_stack([0 * turn, np.sin(turn), np.cos(turn)])
    assert set(labels(model, tumbling)) == {"unknown"}


def test_smoothing_cuts_switches_and_bouts_cover_the_stream(model, wharf):
    samples, events = np.concatenate([each.samples for each in wharf if each.label == "eat_meat"]), []
    raw = labels(model, samples, smooth=False)
    stream = model.new_stream(32, on_event=events.append)
    smooth = [decision.label for decision in stream.push(samples) + stream.finish()]
    switches = [sum(a != b for a, b in pairwise(found)) for found in (raw, smooth)]
    bouts = [event.details for event in events if event.kind == "bout"]
    assert switches[0] > 2 * switches[1] and len(bouts) == switches[1] + 1
    assert (bouts[0]["start"], bouts[-1]["end"]) == (0, len(smooth) + 4)
    assert all(a["end"] == b["start"] and a["activity"] != b["activity"] for a, b in pairwise(bouts))
    assert sum(stream.probabilities.values()) == pytest.approx(1)


@pytest.mark.parametrize("samples", [np.zeros((9, 4)), np.zeros(7), [["a", "b", "c"]], np.zeros((2, 3, 3))])
def test_samples_of_the_wrong_shape_are_refused(model, samples):
    with pytest.raises(edgehar.EdgeharError, match="must be"):
        model.new_stream(50).push(samples)


@pytest.mark.parametrize(
    ("options", "name"), [({"provider": "cuda"}, "CUDA"), ({"delegate": "libmissing.so"}, "libmissing")]
)
def test_an_absent_accelerator_is_named_and_the_cpu_used(model, options, name):
    events = []
    fallen = edgehar.load(on_event=events.append, threads=2, **options)
    assert name in events[0].message and "CPU" in events[0].message and labels(fallen, WRIST, 50)[-1] == "still"


@pytest.mark.parametrize("library", ["libmissing.so", "libm.so.6"])
def test_a_library_that_is_no_delegate_gives_no_traceback(tmp_path, library):
    result = command("run", write_csv(tmp_path / "a.csv", WRIST, 50), "--delegate", library)
    assert f"{library} did not load" in result.stderr and "Traceback" not in result.stderr
    assert labels_of(result.stdout)


def test_a_broken_engine_is_named_and_the_other_used(tmp_path):
    (tmp_path / "ai_edge_litert.py").write_text("raise ImportError('built for another NumPy')")
    result = command("run", write_csv(tmp_path / "a.csv", WRIST, 50), env={**os.environ, "PYTHONPATH": str(tmp_path)})
    assert "tflite engine is installed but broken (built for another NumPy)" in result.stderr and labels_of(
        result.stdout
    )


def test_the_live_path_imports_nothing_heavy(tmp_path):
    program = "import sys; from edgehar.cli import main; main(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    modules = run(sys.executable, "-c", program, "run", write_csv(tmp_path / "a.csv", WRIST, 50)).stderr.split()
    assert "edgehar.runtime.classifier" in modules
    assert not {"torch", "scipy", "sklearn", "onnx", "rich", "edgehar.training"} & set(modules)


def test_onnx_runtimes_telemetry_is_off(tmp_path):
    """When it is on, it starts by making a store of events in the cache folder."""
    (home := tmp_path / "home").mkdir()
    plain = {"PATH": os.environ["PATH"], "HOME": str(home)}
    command("run", write_csv(tmp_path / "a.csv", WRIST, 50), "--backend", "onnx", env=plain)
    assert not [*home.iterdir()]


def test_an_engine_that_computes_wrongly_is_passed_over(model, tmp_path):
    bundle, events = model._core.bundle, []
    wrong = {"check_tflite_int8": bundle.arrays["check_tflite_int8"][:, ::-1]}
    write_bundle(replace(bundle, arrays=bundle.arrays | wrong), tmp_path / "m.ehar")
    assert (
        edgehar.load(tmp_path / "m.ehar", on_event=events.append).backend == "onnx" and "wrongly" in events[0].message
    )
