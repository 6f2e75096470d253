"""Runs C detectors over a recording without a model, and fits the perceptrons that some of them use."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from edgehar.events.kind import DatedEvent
from edgehar.measures import dated_kinds, find_measures
from edgehar.measures.base import USUAL_SENSITIVITY, Context
from edgehar.native.detect import RATE, Bank, Detection
from edgehar.native.library import ffi, lib
from edgehar.native.settings import FrontEndSettings
from edgehar.native.signal import FrontEnd, FrontEndStream, resample
from edgehar.profiling.rig import ignore
from tools.manual import ROOT

WEIGHTS_A_LINE = 8
_BARE = FrontEnd(FrontEndSettings(RATE, 32, 2**30))


def _detections(
    states: dict[str, object],
    samples: np.ndarray,
    rate: float,
    cuts: Sequence[int] = (),
    after_each: Callable[[], object] = lambda: None,
    notice: Callable[[Detection], None] = lambda _: None,
) -> list[Detection]:
    """Rows of NaN did not arrive."""
    front = FrontEndStream(_BARE, rate)
    bank = Bank(front)
    for name, state in states.items():
        bank.add(name, state)
    found: list[Detection] = []

    def take() -> None:
        for detection in bank.take():
            notice(detection)
            found.append(detection)

    def drain() -> None:
        while lib.ehar_stream_push(front.state, front.block, front.output):
            take()

    for piece in np.split(np.ascontiguousarray(samples, np.float32), cuts):
        front.load(piece, None)
        drain()
        after_each()
    front.end()
    drain()
    bank.end()
    take()
    return found


def detect(
    name: str,
    state: object,
    samples: np.ndarray,
    rate: float,
    cuts: Sequence[int] = (),
    after_each: Callable[[], object] = lambda: None,
) -> list[Detection]:
    """`state` is the C state of `ehar_NAME`. The samples are given in pieces, cut at these rows."""
    return _detections({name: state}, samples, rate, cuts, after_each)


def measured_events(samples: np.ndarray, rate: float, measure: str) -> list[DatedEvent]:
    """Of these measures together, dated in seconds from the first sample."""
    context = Context(on_event=ignore, label_between=lambda start, end: None, fall_sensitivity=USUAL_SENSITIVITY)
    measures = [kind(context) for kind in find_measures(measure)]
    states = {each.name: each.state for each in measures}
    found = _detections(states, samples, rate, notice=lambda each: measures[each.detector].notice(each))
    events = [measures[each.detector].event(each) for each in found]
    return [DatedEvent(each.details[dated_kinds()[each.kind].dated_by], each.kind, each.details) for each in events]


def as_sensor(samples: np.ndarray, rate: float, new_rate: float, limit: float = 16.0) -> np.ndarray:
    """As a sensor with that range (g) and rate would have given them: clipped, and read without a filter."""
    times = np.arange(0, len(samples) - 1, rate / new_rate)
    read = np.column_stack([np.interp(times, np.arange(len(samples)), axis) for axis in samples.T])
    return read.clip(-limit, limit).astype(np.float32)


def at_detector_rate(samples: np.ndarray, rate: float) -> np.ndarray:
    """With each sample's length as a fourth column."""
    rows = resample(samples, rate, RATE)
    return np.column_stack([rows, np.linalg.norm(rows, axis=1)])


def features_of(name: str, windows: np.ndarray, kind: str = "float[]") -> tuple[np.ndarray, np.ndarray]:
    """`ehar_NAME_features` of each window, and which of them it took."""
    windows, function = np.ascontiguousarray(windows), getattr(lib, f"ehar_{name}_features")
    features = np.zeros((len(windows), getattr(lib, f"EHAR_{name.upper()}_FEATURES")), np.float32)
    taken = [
        function(ffi.from_buffer(kind, window), ffi.from_buffer("float[]", row)) != 0
        for window, row in zip(windows, features, strict=True)
    ]
    return features, np.array(taken, bool)


def fit_perceptron(features: np.ndarray, targets: np.ndarray, odds: np.ndarray, steps: int, decay: float) -> np.ndarray:
    """Weights for `ehar_perceptron`. The first target is 0 or 1, and any other a number or NaN.

    `odds` is how often each row is drawn.
    """
    import torch
    from torch import nn

    torch.manual_seed(0)
    torch.set_num_threads(1)
    mean, spread, random = features.mean(0), features.std(0) + 1e-3, np.random.default_rng(0)
    inputs, wanted = torch.from_numpy((features - mean) / spread), torch.from_numpy(targets.astype(np.float32))
    first, last = (
        nn.Linear(len(mean), lib.EHAR_PERCEPTRON_HIDDEN),
        nn.Linear(lib.EHAR_PERCEPTRON_HIDDEN, wanted.shape[1]),
    )
    network = nn.Sequential(first, nn.ReLU(), last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=steps)
    for batch in torch.from_numpy(random.choice(len(inputs), (steps, 512), p=odds / odds.sum())):
        said, truth = network(inputs[batch]), wanted[batch]
        misses = (said - truth.nan_to_num()).abs() * truth.isfinite()
        optimiser.zero_grad()
        (
            nn.functional.binary_cross_entropy_with_logits(said[:, 0], truth[:, 0]) + 4 * misses[:, 1:].sum(1).mean()
        ).backward()
        optimiser.step()
        schedule.step()
    weight, bias, outputs, offsets = (each.detach().numpy() for each in network.parameters())
    parts = [(weight / spread).T, bias - weight @ (mean / spread), np.column_stack([outputs, offsets])]
    return np.concatenate([part.ravel() for part in parts]).astype(np.float32)


def write_fitted(name: str, weights: np.ndarray, credit: str, study: str = "", **settings: float) -> Path:
    """With `settings`, they and the weights are the detector's defaults. Without, the weights stand alone."""
    rows = (weights[at : at + WEIGHTS_A_LINE] for at in range(0, len(weights), WEIGHTS_A_LINE))
    array = "static const float weights" if settings else f"const float ehar_{name}_weights"
    lines = [
        f"/* Written by python -m tools.studies.{study or name} fit.",
        *(f" * {line}" for line in textwrap.wrap(credit, 114)),
        " */",
        f'#include "ehar_{name}.h"',
        "",
        "/* clang-format off */",
        f"{array}[] = {{",
        *("    " + " ".join(f"{value:.4e}f," for value in row) for row in rows),
        "};",
        "/* clang-format on */",
    ]
    if settings:
        lines += ["", f"const ehar_{name}_settings ehar_{name}_defaults = {{", "    .weights = weights,"]
        lines += [f"    .{setting} = {float(value)}f," for setting, value in settings.items()]
        lines.append("};")
    path = ROOT / "csrc" / "detect" / f"ehar_{name}_fitted.c"
    path.write_text("\n".join(lines) + "\n")
    return path
