"""Start-up time and peak memory of `edgehar run`, beside a script that only runs the engine once."""

from __future__ import annotations

import compileall
import subprocess
import sys
from pathlib import Path
from time import perf_counter

import numpy as np

from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.profiling.rig import SENSOR_RATE
from edgehar.runtime.core import load_core
from tools.bench.timing import PEAK, paired_ratio
from tools.manual import ROOT
from tools.rigs.real_data import write_walk

BARE = f"""import sys, numpy
from ai_edge_litert.interpreter import Interpreter
engine = Interpreter(sys.argv[1], num_threads=1); engine.allocate_tensors(); engine.invoke()
print('"label"', flush=True); {PEAK}"""
OURS = f"import sys; from edgehar.cli import main; main(sys.argv[1:]); {PEAK}"


def first_label_and_peak(*command: object, folder: Path = ROOT) -> tuple[float, float]:
    """Seconds until the first decision is printed, and the peak memory in MB, for the checkout in `folder`."""
    start = perf_counter()
    words = [sys.executable, "-c", *map(str, command)]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        assert child.stdout
        seconds = next(perf_counter() - start for line in child.stdout if '"label"' in line)
        return seconds, int(child.stdout.read().splitlines()[-1]) / 1024


def start_up(folder: Path) -> list[tuple[str, str]]:
    (model := folder / "model.tflite").write_bytes(load_core("everyday").bundle.models["tflite", "int8"])
    compileall.compile_dir(ROOT / "edgehar", quiet=1)  # as pip does on installing, and has done for the engine
    run = [OURS, "run", "--model", "everyday", "--backend", "tflite"]
    walk = write_walk(folder / "walk.csv")
    pairs = [(first_label_and_peak(BARE, model), first_label_and_peak(*run, walk)) for _ in range(41)]
    (_, bare_peak), (seconds, peak) = np.median(pairs, axis=0)
    slower = paired_ratio([ours[0] for _, ours in pairs], [bare[0] for bare, _ in pairs])
    minute = "".join(f"{x:.3f},{y:.3f},{z:.3f}\n" for x, y, z in synthetic_wrist(60, SENSOR_RATE))
    peaks = []
    for hours in (1, 24):
        (folder / "long.csv").write_text(minute * 60 * hours)
        peaks.append(first_label_and_peak(*run, folder / "long.csv", "--rate", SENSOR_RATE)[1])
    return [
        (f"start to first decision ({seconds * 1e3:.0f} ms), beside the bare script", f"{slower:.2f}×"),
        (f"peak memory on a short file ({peak:.0f} MB), above the bare script", f"{peak - bare_peak:.1f} MB"),
        ("its growth from 1 hour of signal to 24", f"{peaks[1] - peaks[0]:.1f} MB"),
    ]
