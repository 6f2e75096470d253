"""The runtime beside its peers: latency, start-up, memory, and many streams on one core. For docs/latency.md."""

from __future__ import annotations

import compileall
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import numpy as np

import edgehar
from edgehar.inputs.live.source import LiveSource
from edgehar.inputs.live.virtual import synthetic_wrist
from edgehar.inputs.meaning.options import ReadOptions
from edgehar.profiling.machine import describe, machine_facts
from edgehar.profiling.rig import SENSOR_RATE, MemoryTransport, Rig, ignore
from edgehar.running.runner import Runner, RunSettings
from edgehar.runtime.core import load_core
from edgehar.sinks.base import Sink
from tools.bench import peers
from tools.bench.timing import PEAK, interleaved, paired_ratio
from tools.manual import ROOT, publish, table
from tools.rigs.real_data import write_walk

PAGE = "latency.md"
BARE = f"""import sys, numpy
from ai_edge_litert.interpreter import Interpreter
engine = Interpreter(sys.argv[1], num_threads=1); engine.allocate_tensors(); engine.invoke()
print('"label"', flush=True); {PEAK}"""
OURS = f"import sys; from edgehar.cli import main; main(sys.argv[1:]); {PEAK}"


def row(name: str, value: float, unit: str = "×") -> list[str]:
    return [name, f"{value:.2f}{unit}"]


def latency() -> list[list[str]]:
    models = {backend: load_core(backend=backend) for backend in ("tflite", "onnx")}
    rigs, steps = {backend: Rig(model) for backend, model in models.items()}, dict[str, Callable[[], object]]()
    reads, bundle = rigs["tflite"].reads, models["tflite"].bundle
    for backend, model in models.items():
        steps[f"edgehar, {backend}"] = rigs[backend].step
        steps[f"(a) NumPy and SciPy, {backend}"] = peers.numpy_and_scipy(bundle, backend, reads)
        steps[f"(b) bare engine, {backend}"] = model.engine.invoke
    accuracies = dict.fromkeys(steps, f"{100 * bundle.card['held_out']['accuracy']:.1f}")
    steps["(c) method 1 in eager PyTorch"] = peers.method_1_in_torch(reads)
    steps[whole := "(d) emlearn, with NumPy features"], steps[alone := "(d) emlearn's forest alone"], accuracy = (
        peers.emlearn_forest(reads)
    )
    accuracies |= dict.fromkeys((whole, alone), f"{100 * accuracy:.1f}")

    turns = interleaved(steps, rounds=400)
    found = {name: np.percentile(np.concatenate(times), [50, 99]) for name, times in turns.items()}
    rows = [
        [name, f"{p50:.1f}", f"{p99:.1f}", accuracies.get(name, "not trained")] for name, (p50, p99) in found.items()
    ]
    publish(PAGE, "peers", table(["bytes in to decision out", "p50 µs", "p99 µs", "accuracy"], rows))
    ours, (p50, p99), bare = turns["edgehar, tflite"], found["edgehar, tflite"], found["(b) bare engine, tflite"]
    return [
        row("speed beside (a)", paired_ratio(turns["(a) NumPy and SciPy, tflite"], ours)),
        row("time beside (b)", paired_ratio(ours, turns["(b) bare engine, tflite"])),
        row(f"p99 beside p50 (the bare engine's is {bare[1] / bare[0]:.2f}×)", p99 / p50),
    ]


def first_label_and_peak(*command: object) -> tuple[float, float]:
    """Seconds until the first decision is printed, and the peak memory in MB."""
    start = perf_counter()
    words = [sys.executable, "-c", *map(str, command)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        assert child.stdout
        seconds = next(perf_counter() - start for line in child.stdout if '"label"' in line)
        return seconds, int(child.stdout.read().splitlines()[-1]) / 1024


def start_up(folder: Path) -> list[list[str]]:
    (model := folder / "model.tflite").write_bytes(load_core().bundle.models["tflite", "int8"])
    compileall.compile_dir(ROOT / "edgehar", quiet=1)  # as pip does on installing, and has done for the engine
    run = [OURS, "run", "--backend", "tflite"]
    walk = write_walk(folder / "walk.csv")
    pairs = [(first_label_and_peak(BARE, model), first_label_and_peak(*run, walk)) for _ in range(61)]
    (_, bare_peak), (seconds, peak) = np.median(pairs, axis=0)
    slower = paired_ratio([ours[0] for _, ours in pairs], [bare[0] for bare, _ in pairs])
    minute = "".join(f"{x:.3f},{y:.3f},{z:.3f}\n" for x, y, z in synthetic_wrist(60, SENSOR_RATE))
    peaks = []
    for hours in (1, 24):
        (folder / "long.csv").write_text(minute * 60 * hours)
        peaks.append(first_label_and_peak(*run, folder / "long.csv", "--rate", SENSOR_RATE)[1])
    return [
        row(f"start to first decision ({seconds * 1e3:.0f} ms) beside the bare script", slower),
        row(f"peak memory on a short file ({peak:.0f} MB), above the bare script", peak - bare_peak, " MB"),
        row("the same over 24 hours of signal", peaks[1] - bare_peak, " MB"),
        row("growth from 1 hour to 24", peaks[1] - peaks[0], " MB"),
    ]


def gateway() -> list[list[str]]:
    model, blocks, costs = edgehar.load(), np.split(synthetic_wrist(60, SENSOR_RATE), 60), {}
    for count in (50, 500, 5000):
        streams, seconds = [model.new_stream(SENSOR_RATE, on_event=ignore) for _ in range(count)], []
        for second in range(15):
            start = process_time()
            decided = sum(len(stream.push(blocks[(second + n) % 60])) for n, stream in enumerate(streams))
            seconds += [process_time() - start] * (decided == count)
        costs[count] = float(np.median(seconds)) / count
    each = ", ".join(f"{cost * 1e6:.0f}" for cost in costs.values())
    return [
        row("5,000 streams at 50 Hz, share of one core", 100 * 5000 * costs[5000], "%"),
        row(f"cost of a stream at 5,000 beside 50 ({each} µs at 50, 500, 5,000)", costs[5000] / costs[50]),
    ]


def profiling_overhead() -> list[list[str]]:
    model = load_core()
    reads = Rig(model).reads

    def seconds(profile: bool) -> float:
        class Stopper(Sink):
            def decision(self, channel: Any, decision: Any) -> None:
                times.append(perf_counter())
                if len(times) == 900:
                    channel.source.stop()

        times: list[float] = []
        runner, transport = Runner(["memory"], model, RunSettings(profile=profile)), MemoryTransport(reads, 1.0)
        transport.now = perf_counter  # type: ignore[method-assign]
        runner.add(Stopper())
        runner.run(lambda _, on_event: LiveSource(transport, ReadOptions(rate=SENSOR_RATE), on_event))
        return (times[-1] - times[200]) / (len(times) - 200)

    plain, profiled = zip(*((seconds(False), seconds(True)) for _ in range(300)), strict=True)
    return [row("`run --profile` overhead, flat out", 100 * (paired_ratio(profiled, plain) - 1), "%")]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [*start_up(Path(folder)), *gateway(), *profiling_overhead()]
    rows = [*latency(), *rows]  # last, because it loads torch
    text = table(["default model, int8 on LiteRT", "measured"], rows)
    publish(PAGE, "runtime", f"{text}\n\nMachine: {describe(machine_facts())}, a shared virtual machine.")


if __name__ == "__main__":
    main()
