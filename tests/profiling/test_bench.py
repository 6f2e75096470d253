import copy
import json
import os

import numpy as np
import pytest

from edgehar.profiling import power
from edgehar.profiling.compare import compare
from edgehar.profiling.histogram import Histogram
from edgehar.runtime.classifier import STAGES
from tests.support import edgehar, longest, of_label, refusal, write_csv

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


def test_the_whole_wait_shows_what_hop_and_smoothing_cost_and_a_jetson_gives_energy(tmp_path, monkeypatch):
    for label, name in (("walking", "walk"), ("jogging", "run")):
        for number, each in enumerate(of_label("weda_fall", label)[:18:3]):
            write_csv(tmp_path / f"data/{name}/s{number}_1.csv", each.samples, each.rate)
    rails = {"name": "ina3221", "in1_label": "VDD_IN", "in1_input": 5000, "curr1_input": 800}
    rails |= {"in2_label": "VDD_SOC", "in2_input": 5000, "curr2_input": 300}
    (folder := tmp_path / "sys/class/hwmon/hwmon1").mkdir(parents=True)
    for name, value in rails.items():
        (folder / name).write_text(f"{value}\n")
    command = [
        "bench",
        "--model",
        "everyday",
        "--data",
        tmp_path / "data",
        "--backend",
        "tflite",
        "--precision",
        "int8",
    ]
    command += ["--windows", 50, "--paced-seconds", 0, "--json"]
    usual = json.loads(edgehar(*command).stdout)["wait"]["seconds"]
    monkeypatch.setenv("EDGEHAR_SYS_ROOT", str(tmp_path))
    report = json.loads(edgehar(*command, "--hop", 0.2, "--no-smooth").stdout)
    eager = report["wait"]["seconds"]
    assert usual["hop"] > 0.2 and eager["hop"] == eager["smoothing"] == 0 and 0.5 < eager["total"] < usual["total"] < 6
    assert usual["filter"] == pytest.approx(0.2, abs=0.06) and report["results"][0]["energy"]["idle_watts"] == 4


def test_a_pi_5s_rails_are_added_up_and_energy_is_what_lies_above_idle(tmp_path, monkeypatch):
    rails = " VDD_CORE_A current(7)=2.00000000A\n 3V3_SYS_A current(1)=0.10000000A\n"
    rails += " VDD_CORE_V volt(15)=0.80000000V\n 3V3_SYS_V volt(9)=3.30000000V\n EXT5V_V volt(24)=5.10000000V"
    (tmp_path / "vcgencmd").write_text(f"#!/bin/sh\necho '{rails}'\n")
    (tmp_path / "vcgencmd").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("EDGEHAR_SYS_ROOT", str(tmp_path))
    assert power.find_power_sensor().watts() == pytest.approx(1.93)
    clock, watts = [0.0], [2.0]
    monkeypatch.setattr(power, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(power, "sleep", lambda seconds: clock.__setitem__(0, clock[0] + seconds))

    def decide():
        clock[0], watts[0] = clock[0] + 0.001, 3.5

    assert power.energy(power.PowerSensor("", lambda: watts[0]), decide)["microjoules"] == pytest.approx(1500)


def test_it_ends_with_advice_and_shows_no_percentile_that_it_cannot_know():
    printed = edgehar(
        "bench", "--backend", "tflite", "--precision", "int8", "--windows", 60, "--paced-seconds", 0
    ).stdout
    assert printed.endswith("use: --backend tflite --precision int8\n") and "p90" in printed and "p99" not in printed
