import json
import zipfile
from dataclasses import replace

import numpy as np
import onnx
import pytest
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.tools import flatbuffer_utils
from hypothesis import given
from hypothesis import strategies as st

import edgehar
from edgehar.bundle.archive import read_bundle, write_bundle
from edgehar.bundle.names import BUNDLED
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.native.occurrences import OperatingPoint
from tests.support import ROOT, refusal
from tests.teaching.movements import RATE, performance, waving
from tools.rigs.activities import routine

VERSION_1 = ROOT / "tests/formats/bundle-v1.ehar"


def repacked(path, change_manifest=lambda manifest: None, **members):
    with zipfile.ZipFile(VERSION_1) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as copy:
        change_manifest(manifest := json.loads(source.read("manifest.json")))
        contents = {name: source.read(name) for name in source.namelist()} | {"manifest.json": json.dumps(manifest)}
        for name, content in (contents | members).items():
            copy.writestr(name, content)
    return path


@pytest.mark.parametrize("backend", ["onnx", "tflite"])
def test_a_bundle_of_format_1_opens_whole_and_decides_as_it_did(backend):
    model = edgehar.load(VERSION_1, backend=backend)
    decisions = model.new_stream(50).push(synthetic_wrist(30, 50))
    assert model.labels == ("scrub", "swing") and model.card["data"] == "synthetic"
    assert [decisions[index].label for index in (2, 13, 23)] == ["swing", "scrub", "still"]
    assert set(read_bundle(VERSION_1).arrays) == {"head", "prototypes", "prototype_labels", "spread"}


@pytest.mark.parametrize("backend", ["onnx", "tflite"])
def test_a_bundle_of_format_2_opens_whole_and_decides_as_it_did(backend):
    model, events = edgehar.load(path := ROOT / "tests/formats/bundle-v2.ehar", backend=backend), []
    assert {each.label for each in model.new_stream(RATE).push(waving([0, 1, 0], 2))} == {"sideways"}
    model.new_stream(RATE, on_event=events.append).push(performance(["circle", "chop"])[0])
    assert [event.details["gesture"] for event in events if event.kind == "gesture"] == ["circle", "chop"]
    assert (bundle := read_bundle(path)).version == 2 and len(bundle.steps) == 2 and "posture_head" in bundle.arrays


@pytest.mark.parametrize("backend", ["onnx", "tflite"])
def test_a_bundle_of_format_3_opens_whole_and_decides_as_it_did(backend):
    path = ROOT / "tests/formats/bundle-v3.ehar"
    stream = edgehar.load(path, backend=backend).new_stream(25)
    decisions = stream.push(routine(4, 25, seed=1))
    assert [decision.label for decision in decisions[3::8]] == ["walk", "scrub", "wave", "stir"]
    bundle = read_bundle(path)
    assert (bundle.version, bundle.identifier) == (3, "e21c0c7b0aa6")
    assert bundle.operating_points == (OperatingPoint("scrub", 0.8, 2, 3),)


def test_the_bundled_model_is_small_and_has_its_card():
    bundle = read_bundle(BUNDLED["wharf"])
    assert BUNDLED["wharf"].stat().st_size < 1_000_000 and len(bundle.models) == 4
    assert max(len(bundle.models[engine, "int8"]) for engine in ("onnx", "tflite")) <= 100_000
    assert "Commercial use" in bundle.card["terms"] and "one subject out" in bundle.card["score"]
    assert "wrist" in bundle.card["orientation"] and "build_bundled_model" in bundle.card["rebuild"]
    assert not any(b".py" in model for model in bundle.models.values())  # exporters like to note file paths


def test_writing_and_reading_changes_nothing(tmp_path):
    write_bundle(read_bundle(VERSION_1), tmp_path / "a.ehar")
    before, after = read_bundle(VERSION_1), read_bundle(tmp_path / "a.ehar")
    assert replace(before, arrays={}) == replace(after, arrays={}) and [*tmp_path.iterdir()] == [tmp_path / "a.ehar"]
    np.testing.assert_equal(before.arrays, after.arrays)


def test_only_a_bundle_with_an_operating_point_needs_format_3(tmp_path):
    plain = read_bundle(VERSION_1)
    point = OperatingPoint("scrub", 0.9, 4, 10)
    write_bundle(replace(plain, operating_points=(point,)), tmp_path / "a.ehar")
    detector = read_bundle(tmp_path / "a.ehar")
    assert (plain.version, detector.version, detector.operating_points) == (1, 3, (point,))
    for points in [(point, point), (replace(point, label="fly"),)]:
        with pytest.raises(edgehar.EdgeharError, match="operating point"):
            replace(plain, operating_points=points)


def test_the_identifier_follows_what_decides_and_nothing_else():
    bundle = read_bundle(VERSION_1)
    settings = bundle.front_end
    same = replace(bundle, card={}, front_end=replace(settings, hop=7, rate=int(settings.rate)))
    assert bundle.identifier == same.identifier == "5e374cd9ed8a"  # histories keep it, so no release may change it
    others = [
        replace(bundle, labels=bundle.labels[::-1]),
        replace(bundle, front_end=replace(settings, clip=9.0)),
        replace(bundle, decision=replace(bundle.decision, temperature=7.0)),
        replace(bundle, arrays=bundle.arrays | {"head": -bundle.arrays["head"]}),
        replace(bundle, models={("onnx", "int8"): b"other"}),
        replace(bundle, operating_points=(OperatingPoint("scrub", 0.9, 4, 10),)),
    ]
    assert len({each.identifier for each in (bundle, *others)}) == 7


def written(path, content):
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path, "cannot read"),
        (lambda path: written(path, VERSION_1.read_bytes()[:5000]), "truncated"),
        (lambda path: written(path, b"t,ax,ay,az\n"), "not an edgehar bundle"),
        (lambda path: repacked(path, lambda m: m.update(format="other")), "not an edgehar bundle"),
        (lambda path: repacked(path, lambda m: m.update(version=4)), "Upgrade edgehar"),
        (lambda path: repacked(path, **{"model.int8.onnx": b"changed"}), "checksum"),
        (lambda path: repacked(path, **{"../escape": b"x"}), "no bundle should"),
        (lambda path: repacked(path, **{"head.f32": bytes(100 << 20)}), "unpacks to more"),
        (lambda path: repacked(path, lambda m: m["front_end"].update(window=10**9)), "a window is"),
        (lambda path: repacked(path, lambda m: m["front_end"].update(window=64)), "cannot run"),
        (lambda path: repacked(path, lambda m: m["front_end"].update(rate="fast")), "malformed"),
        (lambda path: repacked(path, lambda m: m["labels"].append("extra")), "do not fit"),
    ],
)
def test_a_bad_bundle_gets_a_clear_error(tmp_path, make, cause):
    assert cause in refusal("run", "-", "--model", make(tmp_path / "a.ehar"), input="")


@given(st.integers(0, VERSION_1.stat().st_size - 1), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_harmless(tmp_path_factory, position, change):
    content = bytearray(VERSION_1.read_bytes())
    content[position] ^= change
    try:
        bundle = read_bundle(written(tmp_path_factory.getbasetemp() / "changed.ehar", content))
    except edgehar.EdgeharError:
        return
    assert replace(bundle, arrays={}) == replace(read_bundle(VERSION_1), arrays={})


def with_external_data(model):
    graph = onnx.load_from_string(model)
    graph.graph.initializer[0].data_location = onnx.TensorProto.EXTERNAL
    graph.graph.initializer[0].external_data.add(key="location", value="weights.bin")
    return graph.SerializeToString()


def with_custom_node(model):
    graph = onnx.load_from_string(model)
    graph.graph.node[0].domain = "com.example"
    return graph.SerializeToString()


def with_custom_code(model):
    graph = flatbuffer_utils.convert_bytearray_to_object(bytearray(model))
    graph.operatorCodes[0].builtinCode = graph.operatorCodes[0].deprecatedBuiltinCode = schema.BuiltinOperator.CUSTOM
    return bytes(flatbuffer_utils.convert_object_to_bytearray(graph))


@pytest.mark.parametrize(
    ("engine", "spoil", "cause"),
    [
        ("onnx", with_external_data, "external data"),
        ("onnx", with_custom_node, "custom operator"),
        ("tflite", with_custom_code, "custom operator"),
        ("onnx", lambda model: model[:999], "malformed"),
        ("tflite", lambda model: b"junk" * 9, "malformed"),
    ],
)
def test_a_model_that_reaches_outside_itself_is_not_run(tmp_path, engine, spoil, cause):
    bundle = read_bundle(VERSION_1)
    write_bundle(replace(bundle, models={(engine, "int8"): spoil(bundle.models[engine, "int8"])}), tmp_path / "a.ehar")
    with pytest.raises(edgehar.EdgeharError, match=cause):
        edgehar.load(tmp_path / "a.ehar")
