"""The latency tool for plain ONNX and TFLite files: the network alone, for each file, count of threads and provider."""

from __future__ import annotations

import json
import select
import struct
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edgehar.errors import EdgeharError
from edgehar.events import stream_events, training_events
from edgehar.messages import EventHandler
from edgehar.profiling.bench import MODES, RESULT_VERSION, summarise
from edgehar.profiling.file_inputs import Shapes
from edgehar.profiling.machine import machine_facts
from edgehar.profiling.measure_file import READY
from edgehar.runtime.engines.base import EngineOptions
from edgehar.runtime.engines.plain import refuse_custom_tflite, require_engine_of, shape_text

USUAL_HOP = 0.1
"""Seconds between paced runs: long enough for the processor to idle, and short enough to give percentiles."""
LONGEST_START = 60.0
"""Seconds to load and run once, on the CPU. TensorRT may take far longer, and gets as long as it needs."""


@dataclass(frozen=True)
class FilePlan:
    paths: list[Path]
    threads: list[int]
    providers: list[str]
    """For the ONNX files."""
    delegate: str | None
    """For the TFLite files."""
    windows: int
    paced_seconds: float
    hop: float = USUAL_HOP
    shapes: Shapes = field(default_factory=dict)


@dataclass(frozen=True)
class _Run:
    name: str
    path: Path
    backend: str
    options: EngineOptions


def _runs(plan: FilePlan) -> Iterator[_Run]:
    """Each is named by what sets it apart."""
    same_names = len({path.name for path in plan.paths}) < len(plan.paths)
    for path in plan.paths:
        backend = require_engine_of(path)
        providers: list[str | None] = [*plan.providers] if backend == "onnx" and plan.providers else [None]
        for provider in providers:
            for threads in plan.threads:
                parts = [str(path) if same_names else path.name]
                if provider:
                    parts.append(provider)
                if len(plan.threads) > 1:
                    parts.append("1 thread" if threads == 1 else f"{threads} threads")
                options = EngineOptions(threads, provider, plan.delegate if backend == "tflite" else None)
                yield _Run(", ".join(parts), path, backend, options)


def _measure(run: _Run, plan: FilePlan) -> dict[str, Any]:
    request = {
        "path": str(run.path),
        "backend": run.backend,
        "engine": run.options._asdict(),
        "shapes": plan.shapes,
        "windows": plan.windows,
        "paced_seconds": plan.paced_seconds,
        "hop": plan.hop,
    }
    command = [sys.executable, "-m", "edgehar.profiling.measure_file", json.dumps(request)]
    patience = LONGEST_START if (run.options.provider or "cpu").lower() == "cpu" else None
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        try:
            assert child.stdout
            if not select.select([child.stdout], [], [], patience)[0]:
                return {"error": f"it had not run once after {LONGEST_START:g} s. It may loop without end"}
            lines = [line for line in child.stdout if line.strip() != READY]
        finally:
            child.kill()
    with suppress(IndexError, ValueError):
        return dict(json.loads(lines[-1]))
    return {"error": "the engine crashed. The file may be damaged, or need more memory than there is"}


def _explained(run: _Run, problem: str) -> str:
    """A custom operator is fine where a delegate runs it, so it is named only once the engine has failed."""
    if run.backend == "tflite":
        with suppress(ValueError, struct.error):
            content = run.path.read_bytes()
            try:
                refuse_custom_tflite(content, run.name)
            except EdgeharError as error:
                return str(error)
    return f"{run.name}: {problem.rstrip('.')}."


def _say_shapes(run: _Run, inputs: list[dict[str, Any]], on_event: EventHandler) -> None:
    for each in inputs:
        if None in each["declared"]:
            chosen = f"{each['name']} is {shape_text(each['declared'])}, and was given {shape_text(each['shape'])}"
            on_event(stream_events.ENGINE.event(f"{run.path.name}: {chosen}. --shape sets it"))


def bench_files(plan: FilePlan, on_event: EventHandler) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The results, and beside each its raw timings by mode. A run that fails is listed under `failures`."""
    results: list[dict[str, Any]] = []
    raw = []
    failures = []
    for run in list(_runs(plan)):
        on_event(training_events.STAGE.event(f"measuring {run.name}"))
        answer = _measure(run, plan)
        if "error" in answer:
            failures.append(_explained(run, answer["error"]))
            continue
        if answer["fallback"]:
            on_event(stream_events.ENGINE.event(f"{run.name}: {answer['fallback']}"))
        if not plan.shapes and str(run.path) not in (each["file"] for each in results):
            _say_shapes(run, answer["inputs"], on_event)
        timings = {mode: answer[mode] for mode in MODES if answer[mode]}
        raw.append(timings)
        facts = {
            "name": run.name,
            "file": str(run.path),
            "backend": run.backend,
            "model_bytes": run.path.stat().st_size,
            **run.options._asdict(),
        }
        summaries = {mode: summarise(each, {"inference": each["totals"]}) for mode, each in timings.items()}
        results.append(facts | answer | summaries)
    if not results:
        raise EdgeharError(" ".join(dict.fromkeys(failures)))
    report = {
        "version": RESULT_VERSION,
        "model": plan.paths[0].name if len(plan.paths) == 1 else f"{len(plan.paths)} models",
        "hop": plan.hop,
        "machine": machine_facts(),
        "results": results,
        "failures": failures,
    }
    return report, raw
