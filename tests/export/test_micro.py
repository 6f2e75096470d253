"""From samples, through the exported C and TensorFlow Lite Micro, to the desktop's labels."""

import ctypes
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

import edgehar as library
from edgehar.bundle.archive import read_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.export.arduino import memory
from edgehar.export.c_model import read_graph
from edgehar.profiling.rig import ignore
from tests.inputs.live.playing import at_rate
from tests.support import ROOT, agreement, edgehar, need, need_program, routine, run
from tests.teaching.movements import RATE, examples, performance, waving
from tools.rigs import builds

HERE = Path(__file__).parent
WAYS = {"forward": [0, 0, 1], "sideways": [0, 1, 0]}


@pytest.fixture(scope="module", params=["wharf", "everyday", "taught"])
def exported(request, tmp_path_factory):
    folder, path = tmp_path_factory.mktemp("export"), BUNDLED.get(request.param)
    if not path:
        library.teach([waving(way, 0) for way in WAYS.values()], list(WAYS), rate=RATE).save(path := folder / "m.ehar")
        library.teach(*examples(), rate=RATE, model=path, gestures=True).save(path)
    printed = edgehar("export", path, "--arduino", "--out", folder)
    assert re.search(r"Flash: \d+ KB.*RAM: \d+ KB", printed.stdout + printed.stderr)
    return path, folder / "edgehar_model"


def on_tflite_micro(graph, sources, samples):
    try:
        from tflite_micro import runtime
    except ImportError:
        need(False, "TensorFlow Lite Micro is missing: pip install tflite-micro (x86-64 Linux only)")
    micro = runtime.Interpreter.from_bytes(graph.model, arena_size=graph.arena)
    inputs = [np.zeros(micro.get_input_details(n)["shape"], np.int8) for n in range(graph.defines["INPUTS"])]
    outputs = [np.zeros(micro.get_output_details(n)["shape"], np.int8) for n in range(graph.defines["OUTPUTS"])]

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)
    def invoke(_):
        for number, values in enumerate(inputs):
            micro.set_input(values, number)
        micro.invoke()
        for number, values in enumerate(outputs):
            values[...] = micro.get_output(number)
        return 0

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
    promised = memory(bundle := read_bundle(path), read_graph(bundle))
    assert 0.6 * promised["code"] < flash <= promised["code"] and 0.6 * promised["state"] < ram <= promised["state"]
    assert path != BUNDLED["everyday"] or (flash <= 16_000 and ram <= 8000)


def test_the_library_installs_and_its_example_compiles_against_stand_ins(exported):
    _, folder = exported
    assert "edgehar_model/library.properties" in zipfile.ZipFile(folder.with_suffix(".zip")).namelist()
    includes = [f"-I{each}" for each in (folder / "src", HERE / "stand_ins", ROOT / "tests/firmware_bridge/stand_ins")]
    sketch = folder / "examples/Nano33BleLabels/Nano33BleLabels.ino"
    run("c++", "-fsyntax-only", "-Wall", "-Wextra", "-Werror", *includes, "-include", "Arduino.h", "-x", "c++", sketch)
