"""The runtime beside its peers: latency, start-up, memory, and many streams on one core. For docs/latency.md."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import numpy as np

import edgehar
from edgehar.inputs.live.source import LiveSource
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.profiling.machine import describe, machine_facts
from edgehar.profiling.rig import SENSOR_RATE, MemoryTransport, Rig, ignore
from edgehar.running.runner import Runner, RunSettings
from edgehar.runtime.core import Core, load_core, open_core
from edgehar.runtime.model import Model
from edgehar.sinks.base import Sink
from tools.bench import peers
from tools.bench.footprint import start_up
from tools.bench.timing import Turns, interleaved, paired_ratio
from tools.bench.week import a_day
from tools.manual import percent, publish, table

PAGE = "latency.md"
OURS, QUICK, WHOLE = "`everyday`, tflite", "`everyday`, tflite, `--hop 0.2`", "`everyday`, tflite, whole windows"
PLAIN, BARE = "(a) NumPy and SciPy around `wharf`, tflite", "(b) bare engine on `wharf`, tflite"


def everyday_cores() -> dict[str, Core]:
    stepping = load_core("everyday", "tflite")
    return {
        OURS: stepping,
        QUICK: load_core("everyday", "tflite", hop=0.2),
        WHOLE: open_core(stepping.bundle, "tflite"),
        "`everyday`, onnx": load_core("everyday", "onnx"),
    }


CORE = ("walk", "run", "stairs", "brush_teeth")


def recall(core: Core) -> str:
    """Over the four core classes, on the two labelled sets that `everyday` never saw."""
    from tools.studies.everyday import labels, recordings_of

    model, recordings = Model(core), recordings_of("paal_adl", True) + recordings_of("weda_fall", True)
    said = {
        name: [label for each in recordings if each.label == name for label in labels(model, each)] for name in CORE
    }
    return percent(float(np.mean([own.count(name) / len(own) for name, own in said.items()])))


def back_to_back() -> tuple[dict[str, Turns], dict[str, str]]:
    """Each row's times and accuracy."""
    cores = everyday_cores()
    steps: dict[str, Callable[[], object]] = {name: Rig(core).step for name, core in cores.items()}
    accuracies = {name: recall(core) for name, core in cores.items()}
    for backend in ("tflite", "onnx"):
        rig = Rig(core := load_core("wharf", backend))
        steps[f"`wharf`, {backend}"] = rig.step
        steps[f"(a) NumPy and SciPy around `wharf`, {backend}"] = peers.numpy_and_scipy(core.bundle, backend, rig.reads)
        steps[f"(b) bare engine on `wharf`, {backend}"] = core.engine.invoke
    accuracies = dict.fromkeys(steps, percent(core.bundle.card["held_out"]["accuracy"]) + " †") | accuracies
    steps["(c) method 1 in eager PyTorch"] = peers.method_1_in_torch(rig.reads)
    whole, alone = "(d) emlearn, with NumPy features", "(d) emlearn's forest alone"
    steps[whole], steps[alone], accuracy = peers.emlearn_forest(rig.reads)
    return interleaved(steps, rounds=300), accuracies | dict.fromkeys((whole, alone), f"{percent(accuracy)} †")


def paced() -> tuple[str, str]:
    def median(model: str) -> float:
        flags = ["--backend", "tflite", "--precision", "int8", "--windows", "20", "--paced-seconds", "12", "--json"]
        output = subprocess.check_output([sys.executable, "-m", "edgehar", "bench", "--model", model, *flags])
        return float(json.loads(output)["results"][0]["paced"]["stages_us"]["total"]["p50"])

    ours, wharf = zip(*((median("everyday"), median("wharf")) for _ in range(4)), strict=True)
    return f"paced at 50 Hz with cold caches ({np.median(ours):.0f} µs), beside `wharf`", times(ours, wharf)


def times(ours: Any, peer: Any, factor: float = 1) -> str:
    return f"{factor * paired_ratio(ours, peer):.2f}×"


def day_from_a_file(folder: Path, timed: bool) -> tuple[str, str]:
    minute, path = synthetic_wrist(60, 100), folder / "day.csv"
    lines = [f"{x:.3f},{y:.3f},{z:.3f}\n" for x, y, z in minute] * 60 * 24
    with path.open("w") as file:
        file.writelines((f"{n / 100:.2f},{line}" for n, line in enumerate(lines)) if timed else lines)

    def seconds(consume: Callable[[Any], Any]) -> float:
        start = perf_counter()
        with edgehar.open_source(path, rate=None if timed else 100, on_event=ignore) as source:
            consume(source)
        return perf_counter() - start

    model = edgehar.load("everyday", backend="tflite")
    classify, read = partial(model.classify, on_event=ignore), lambda source: sum(1 for _ in source)
    pairs = [(seconds(classify), seconds(read)) for _ in range(3)]
    ours, reading = zip(*pairs, strict=True)
    kind = "t, x, y, z" if timed else "x, y, z"
    return f"a day of 100 Hz from a file of {kind} ({np.median(ours):.1f} s), beside reading it alone", times(
        ours, reading
    )


def with_measures() -> tuple[str, str]:
    """On real signal, since the detectors do more when the wrist moves."""
    day, model = a_day()[::2].astype(np.float32), edgehar.load("everyday", backend="tflite")
    minutes = day.reshape(-1, 60, SENSOR_RATE, 3)[::10]
    streams = [model.new_stream(SENSOR_RATE, measure=each, on_event=ignore) for each in ("all", None)]

    def seconds(stream: Any, minute: np.ndarray) -> float:
        start = perf_counter()
        for second in minute:
            stream.push(second)
        return perf_counter() - start

    totals = np.array([[[seconds(stream, minute) for stream in streams] for minute in minutes] for _ in range(9)]).sum(
        1
    )
    return "a second of signal with every measure, beside none", times(*totals.T)


def engines() -> tuple[str, str]:
    second = synthetic_wrist(1, SENSOR_RATE)
    streams = {name: edgehar.load("everyday", backend=name).new_stream(SENSOR_RATE) for name in ("onnx", "tflite")}
    turns = interleaved({name: partial(stream.push, second) for name, stream in streams.items()})
    return "a second of signal on ONNX Runtime, beside LiteRT", times(turns["onnx"], turns["tflite"])


def gateway() -> tuple[str, str]:
    model, blocks = edgehar.load("everyday", backend="tflite"), np.split(synthetic_wrist(60, SENSOR_RATE), 60)
    streams, seconds = [model.new_stream(SENSOR_RATE, on_event=ignore) for _ in range(40_000)], []
    for second in range(14):
        start = process_time()
        decided = sum(len(stream.push(blocks[(second + n) % 60])) for n, stream in enumerate(streams))
        seconds += [process_time() - start] * (decided == len(streams))
    return "share of one core for 40,000 streams of 50 Hz", f"{100 * np.median(seconds):.0f}%"


def profiling_overhead() -> tuple[str, str]:
    model = load_core("everyday", "tflite")
    reads = Rig(model).reads

    def seconds(profile: bool) -> float:
        class Stopper(Sink):
            def decision(self, channel: Any, decision: Any) -> None:
                moments.append(perf_counter())
                if len(moments) == 900:
                    channel.source.stop()

        moments: list[float] = []
        runner, transport = Runner(["memory"], model, RunSettings(profile=profile)), MemoryTransport(reads, 1.0)
        transport.now = perf_counter  # type: ignore[method-assign]
        runner.add(Stopper())
        runner.run(lambda _, on_event: LiveSource(transport, ReadOptions(rate=SENSOR_RATE), on_event))
        return (moments[-1] - moments[200]) / (len(moments) - 200)

    plain, profiled = zip(*((seconds(False), seconds(True)) for _ in range(150)), strict=True)
    return "`run --profile` flat out, beside `run`", times(profiled, plain)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        days = [day_from_a_file(Path(folder), timed) for timed in (False, True)]
        others = [engines(), with_measures(), paced(), *days, gateway(), profiling_overhead(), *start_up(Path(folder))]
    turns, accuracies = back_to_back()  # last, because it loads torch
    found = {name: np.percentile(np.concatenate(each), [50, 99]) for name, each in turns.items()}
    rows = [
        [name, f"{p50:.1f}", f"{p99:.1f}", accuracies.get(name, "not trained")] for name, (p50, p99) in found.items()
    ]
    publish(PAGE, "peers", table(["bytes in to decision out", "p50 µs", "p99 µs", "accuracy"], rows))
    rows = [
        ["time from bytes in to decision out, beside (b)", times(turns[OURS], turns[BARE]), accuracies[OURS]],
        [
            "speed of `wharf` beside (a), which has the same network",
            times(turns[PLAIN], turns["`wharf`, tflite"]),
            accuracies[PLAIN],
        ],
        ["a second of signal at `--hop 0.2`, beside `--hop 1`", times(turns[QUICK], turns[OURS], 5), accuracies[QUICK]],
        *([*row, accuracies[OURS]] for row in others),
    ]
    text = table(["`everyday`, int8 on LiteRT", "measured", "accuracy"], rows)
    publish(PAGE, "runtime", f"{text}\n\nMachine: {describe(machine_facts())}, a shared virtual machine.")


if __name__ == "__main__":
    main()
