"""The latency tool: every engine and precision in a bundle, back to back and at the sensor's pace."""

from __future__ import annotations

import json
import subprocess
import sys
from dataclasses import dataclass, field
from itertools import chain, cycle, islice
from pathlib import Path
from typing import Any

import numpy as np

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.contents import Bundle
from edgehar.errors import EdgeharError
from edgehar.events import stream_events, training_events
from edgehar.inputs.live.virtual import VirtualPort
from edgehar.inputs.recordings.recording import Recording
from edgehar.messages import EventHandler
from edgehar.profiling.histogram import PERCENTILES
from edgehar.profiling.machine import machine_facts
from edgehar.profiling.rig import SENSOR_RATE, sensor_lines
from edgehar.profiling.wait import Link, whole_wait
from edgehar.runtime.classifier import STAGES
from edgehar.runtime.core import open_core, with_hop
from edgehar.runtime.engines.ranking import remember_fastest

RESULT_VERSION = 1
MODES = ("back_to_back", "paced")
ROUNDS = 10
"""The run is cut into this many, and how far their medians differ is its noise."""


@dataclass(frozen=True)
class Plan:
    model: Path
    backend: str
    precision: str
    engine_options: dict[str, Any]
    windows: int
    paced_seconds: float
    recordings: list[Recording] | None
    """To measure accuracy on. Without them it is taken from the bundle's card."""
    hop: float | None = None
    smooth: bool = True
    link: Link = field(default_factory=Link)


def _percentiles(seconds: np.ndarray) -> dict[str, float]:
    values = np.quantile(seconds, [*PERCENTILES.values(), 1]) * 1e6
    return {name: round(float(value), 2) for name, value in zip([*PERCENTILES, "max"], values, strict=True)}


def summarise(timings: dict[str, Any], stages: dict[str, Any]) -> dict[str, Any]:
    """`stages` has the seconds of each window, by stage."""
    totals = np.array(timings["totals"])
    medians = [np.median(part) for part in np.array_split(totals, min(ROUNDS, len(totals)))]
    columns = {**stages, "total": totals}
    return {
        "windows": len(totals),
        "cpu_share": round(timings["cpu_share"], 5),
        "noise": round(float(np.std(medians) / np.median(totals)), 4),
        "stages_us": {name: _percentiles(np.asarray(seconds)) for name, seconds in columns.items()},
    }


def _by_stage(timings: dict[str, Any]) -> dict[str, Any]:
    return dict(zip(STAGES, np.array(timings["stages"]).T, strict=True))


def _measure(plan: Plan, bundle: Bundle, backend: str, precision: str) -> dict[str, Any]:
    loading = {
        "path": str(plan.model),
        "backend": backend,
        "precision": precision,
        "hop": plan.hop,
        "engine": plan.engine_options,
    }
    with VirtualPort() as port:
        request = {"loading": loading, "windows": plan.windows, "paced_seconds": plan.paced_seconds, "port": port.path}
        command = [sys.executable, "-m", "edgehar.profiling.measure", json.dumps(request)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
            try:
                assert child.stdout
                if (line := child.stdout.readline()) == "listening\n":
                    settings = bundle.front_end
                    lines = cycle(sensor_lines(settings.width))
                    first_window = b"".join(islice(lines, round(SENSOR_RATE * settings.window / settings.rate)))
                    port.play(chain([first_window], lines), SENSOR_RATE)
                    line = child.stdout.readline()
            finally:
                child.kill()
    return json.loads(line) if line else {"error": "the engine crashed"}


def _accuracy(bundle: Bundle, backend: str, precision: str, recordings: list[Recording] | None) -> dict[str, Any]:
    if recordings is None:
        held, export = (
            bundle.card.get("held_out") or {},
            bundle.card.get("exports", {}).get(f"{backend} {precision}", {}),
        )
        return {"accuracy": held.get("accuracy"), "accuracy_on": held.get("on"), "agreement": export.get("agreement")}
    core, right = open_core(bundle, backend, precision), []
    for recording in (each for each in recordings if each.label in bundle.labels):
        windows = core.front_end.windows(recording.samples, recording.rate)
        right += (core.outputs(windows)[0].argmax(1) == bundle.labels.index(recording.label)).tolist()
    if not right:
        raise EdgeharError(f"--data has none of the model's labels ({', '.join(bundle.labels)}).")
    return {"accuracy": float(np.mean(right)), "accuracy_on": "the recordings given", "agreement": None}


def bench(plan: Plan, on_event: EventHandler) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The results, and beside each its raw timings by mode."""
    results: list[dict[str, Any]] = []
    bundle, raw = read_bundle(plan.model), []
    only = "onnx" if plan.engine_options["provider"] else "tflite" if plan.engine_options["delegate"] else plan.backend
    for backend, precision in sorted(bundle.models):
        if only not in ("auto", backend) or plan.precision not in ("auto", precision):
            continue
        on_event(training_events.STAGE.event(f"measuring {backend} {precision}"))
        answer = _measure(plan, bundle, backend, precision)
        if problem := answer.get("error") or answer["fallback"]:
            on_event(stream_events.ENGINE.event(f"{backend} {precision}: {problem}"))
        if "error" not in answer:
            raw.append({mode: answer[mode] for mode in MODES if answer[mode]})
            summaries = {mode: summarise(timings, _by_stage(timings)) for mode, timings in raw[-1].items()}
            facts = {"backend": backend, "precision": precision, "model_bytes": len(bundle.models[backend, precision])}
            results.append(facts | _accuracy(bundle, backend, precision, plan.recordings) | answer | summaries)
    if not results:
        held = ", ".join(" ".join(key) for key in sorted(bundle.models))
        raise EdgeharError(f"nothing could be measured. The bundle holds: {held}. `edgehar doctor` checks the engines.")
    _rank(results)
    about = {"version": RESULT_VERSION, "model": plan.model.name, "sensor_rate": SENSOR_RATE, **plan.engine_options}
    computing = min((each["paced"] or each["back_to_back"])["stages_us"]["total"]["p50"] for each in results) / 1e6
    wait = plan.recordings and whole_wait(
        with_hop(bundle, plan.hop), plan.recordings, plan.link, plan.smooth, computing
    )
    return {**about, "machine": machine_facts(), "results": results, "wait": wait or None}, raw


def _rank(results: list[dict[str, Any]]) -> None:
    int8 = {
        each["backend"]: each["back_to_back"]["stages_us"]["total"]["p50"]
        for each in results
        if each["precision"] == "int8"
    }
    if len(int8) > 1:
        remember_fastest(min(int8, key=int8.__getitem__))
