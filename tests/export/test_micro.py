"""From samples, through the exported C and TensorFlow Lite Micro, to the desktop's labels."""

import ctypes
import re
import zipfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import edgehar as library
from edgehar.bundle.archive import read_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.bundle.screening import tflite_operators
from edgehar.export.arduino import memory
from edgehar.export.c_model import read_graph
from edgehar.measures import measure_names
from edgehar.profiling.rig import ignore
from tests.inputs.live.playing import at_rate
from tests.runtime import wearers
from tests.support import ROOT, agreement, edgehar, need, need_program, routine, run
from tests.teaching.movements import RATE, examples, performance, waving
from tools.rigs import builds, cortex_m4

HERE = Path(__file__).parent
WAYS = {"forward": [0, 0, 1], "sideways": [0, 1, 0]}


def measures_of(path):
    """One model at the detectors' rate and one at another have them all."""
    return [] if path == BUNDLED["everyday"] else measure_names()


@pytest.fixture(scope="module", params=["wharf", "everyday", "taught"])
def exported(request, tmp_path_factory):
    folder, path = tmp_path_factory.mktemp("export"), BUNDLED.get(request.param)
    if not path:
        library.teach([waving(way, 0) for way in WAYS.values()], list(WAYS), rate=RATE).save(path := folder / "m.ehar")
        library.teach(*examples(), rate=RATE, model=path, gestures=True).save(path)
    printed = edgehar("export", path, "--arduino", "--measure", ",".join(measures_of(path)), "--out", folder)
    assert re.search(r"Flash: \d+ KB.*RAM: \d+ KB", printed.stdout + printed.stderr)
    return path, folder / "edgehar_model"


def micro_for(graph):
    need(find_spec("tflite_micro"), "TensorFlow Lite Micro is missing: pip install tflite-micro (x86-64 Linux only)")
    return cortex_m4.HostMicro(graph)


def on_tflite_micro(graph, sources, samples):
    micro = micro_for(graph)
    inputs, outputs = micro.inputs, micro.outputs
    invoke = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)(lambda _: micro.invoke() or 0)
    words = ["cc", "-O1", "-shared", "-fPIC", f"-I{sources}", HERE / "classify.c", *sources.glob("*.c")]
    c = ctypes.CDLL(builds.compile_c(sources.parent.parent / "model.so", *words, own_headers=False))
    c.push.restype = c.gesture.restype = ctypes.c_char_p
    places = [(ctypes.c_void_p * len(side))(*(each.ctypes.data for each in side)) for side in (inputs, outputs)]
    assert c.begin(invoke, *places, ctypes.c_double(RATE)) == 0
    said = [(c.push(sample.tobytes()), c.gesture()) for sample in samples]
    return [[each.decode() for each in column if each] for column in zip(*said, strict=True)]


def test_tflite_micro_gives_the_desktops_labels(exported, wharf):
    path, folder = exported
    parts = [
        at_rate(routine(wharf), RATE),
        *(waving(way, 1) for way in WAYS.values()),
        performance(["chop", "circle"])[0],
    ]
    samples, events = np.vstack(parts).astype(np.float32), []
    expected = (
        library.load(path, backend="tflite", on_event=ignore).new_stream(RATE, on_event=events.append).push(samples)
    )
    labels, gestures = on_tflite_micro(read_graph(read_bundle(path)), folder / "src", samples)
    assert agreement(labels, [each.label for each in expected]) >= 0.97 and len(set(labels)) >= 3
    assert gestures == [event.details["gesture"] for event in events if event.kind == "gesture"]
    assert ("circle" in gestures) == (path.name == "m.ehar")


def test_a_cortex_m4_needs_no_more_than_is_printed(exported, tmp_path):
    need_program("arm-none-eabi-gcc", "gcc-arm-none-eabi libnewlib-arm-none-eabi")
    path, folder = exported
    flash, ram = builds.classifier_sizes(tmp_path, folder / "src")
    promised = memory(bundle := read_bundle(path), read_graph(bundle), measures_of(path))
    assert 0.6 * promised["code"] < flash <= promised["code"] and 0.6 * promised["state"] < ram <= promised["state"]
    assert path != BUNDLED["everyday"] or (flash <= 16_000 and ram <= 8000)


@pytest.mark.parametrize("revision", [1, 2])
def test_the_library_installs_and_its_example_compiles_against_stand_ins(exported, revision):
    _, folder = exported
    assert "edgehar_model/library.properties" in zipfile.ZipFile(folder.with_suffix(".zip")).namelist()
    includes = [f"-I{each}" for each in (folder / "src", HERE / "stand_ins", ROOT / "tests/firmware_bridge/stand_ins")]
    includes.append(f"-DREV2={revision - 1}")
    sketch = folder / "examples/Nano33BleLabels/Nano33BleLabels.ino"
    run("c++", "-fsyntax-only", "-Wall", "-Wextra", "-Werror", *includes, "-include", "Arduino.h", "-x", "c++", sketch)
    code = run("c++", "-E", *includes, "-x", "c++", sketch).stdout
    assert ("IMU.setContinuousMode" in code) == (revision == 1) and "double-tap" in sketch.read_text()


def test_no_dense_layer_is_left_for_an_old_library_to_misread(exported):
    assert 9 not in tflite_operators(read_graph(read_bundle(exported[0])).model)[0]  # FULLY_CONNECTED


def test_an_emulated_cortex_m4_gives_the_desktops_labels_and_measures(exported, tmp_path):
    need_program("qemu-system-arm")
    need_program("arm-none-eabi-gcc", "gcc-arm-none-eabi libnewlib-arm-none-eabi")
    path, folder = exported
    samples = np.vstack([wearers.doing(("walk", 25), ("brush_teeth", 10)), wearers.curls(6, 2), wearers.falling()[0]])
    micro = micro_for(read_graph(read_bundle(path)))
    found = cortex_m4.run_classifier(folder / "src", samples, wearers.RATE, tmp_path, micro)
    expected = cortex_m4.on_the_desktop(path, samples, wearers.RATE, measures_of(path))
    assert agreement(found.labels, expected.labels) >= 0.97 and found[1:] == expected[1:]
    assert not measures_of(path) or (found.steps > 40 and found.sets == [6] and found.falls == 1)
