import copy
import json
import os

import numpy as np
import pytest

from edgehar.profiling.compare import compare
from edgehar.profiling.histogram import Histogram
from edgehar.runtime.classifier import STAGES
from tests.support import edgehar, longest, refusal, write_csv

QUICK = ["bench", "--windows", 200, "--paced-seconds", 0]


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    flags = ["--paced-seconds", 2, "--json", "--report", folder / "a.html", "--trace", folder / "trace.json"]
    return json.loads(edgehar(*QUICK, *flags, env={**os.environ, "XDG_CACHE_HOME": str(folder)}).stdout), folder


def test_every_engine_stage_and_mode_is_reported(measured):
    report, folder = measured
    assert len(report["results"]) == 4 and report["machine"]["cores"]
    for result in report["results"]:
        assert 0.5 < result["accuracy"] < 1 and result["peak_memory_mb"] > 10
        assert list(result["start_up_ms"]) == ["import", "load", "first_inference"]
        for mode in ("back_to_back", "paced"):
            stages = result[mode]["stages_us"]
            assert list(stages) == [*STAGES, "total"] and list(stages["total"]) == ["p50", "p90", "p99", "p99.9", "max"]
            assert all(row["p50"] > 0 for name, row in stages.items() if name != "features")
    assert (folder / "a.html").read_text().count("<svg") == 8
    slices = [event for event in json.loads((folder / "trace.json").read_text())["traceEvents"] if event["ph"] == "X"]
    assert {event["name"] for event in slices} == {*STAGES, "decision window"} - {"features"}
    assert (folder / "edgehar/fastest-engine").read_text() in ("onnx", "tflite")


def with_median(report, microseconds, noise):
    changed = copy.deepcopy(report)
    changed["results"][0]["back_to_back"].update(noise=noise)
    changed["results"][0]["back_to_back"]["stages_us"]["total"]["p50"] = microseconds
    return changed


@pytest.mark.parametrize(
    ("now", "noise", "regressions"), [(105, 0.01, 0), (140, 0.01, 1), (140, 0.2, 0), (50, 0.01, 0)]
)
def test_only_a_change_beyond_the_noise_is_a_regression(measured, now, noise, regressions):
    assert compare(with_median(measured[0], 100, noise), with_median(measured[0], now, noise))[1] == regressions


def test_compare_exits_with_an_error_and_accuracy_can_be_measured(measured, tmp_path, wharf):
    (old := tmp_path / "old.json").write_text(json.dumps(with_median(measured[0], 0.001, 0)), encoding="utf-16")
    assert "REGRESSION" in refusal(*QUICK, "--backend", "onnx", "--precision", "float", "--compare", old)
    write_csv(tmp_path / "comb_hair/me_1.csv", longest(wharf, "walk"), 32)
    report = json.loads(edgehar(*QUICK, "--backend", "onnx", "--data", tmp_path, "--json").stdout)
    assert [result["accuracy"] < 0.1 for result in report["results"]] == [True, True]


def test_the_histogram_is_within_its_bins_of_the_true_percentiles():
    seconds, histogram = np.random.default_rng(0).lognormal(-9, 1, 20000), Histogram()
    for value in seconds:
        histogram.add(value)
    expected = np.quantile(seconds, [0.5, 0.9, 0.99, 0.999, 1]) * 1e6
    np.testing.assert_allclose(list(histogram.microseconds().values()), expected, rtol=0.04)
