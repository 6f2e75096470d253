from __future__ import annotations

import argparse
import itertools
import os
import sys
from pathlib import Path

import numpy as np

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.contents import Bundle
from edgehar.bundle.names import model_path
from edgehar.cli import options
from edgehar.cli.run import add_outputs, classify
from edgehar.common.storage import find_data
from edgehar.inputs.live.virtual import VirtualPort, synthetic_wrist, text_lines
from edgehar.inputs.recordings import wharf
from edgehar.inputs.recordings.packed import packed_names, read_packed
from edgehar.native.signal import resample
from edgehar.sinks.summary import Summary

EXAMPLE = "edgehar demo --model everyday --dashboard --duration 120"
ACTIVITIES = ("walk", "brush_teeth", "drink_glass", "comb_hair")
UNSEEN = (
    ("weda_fall", "walking"),
    ("weda_fall", "jogging"),
    ("paal_adl", "type_on_a_keyboard"),
    ("paal_adl", "brush_teeth"),
)
RATE = wharf.RATE
SECONDS_EACH = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--speed", type=options.at_least(0.5), default=2.0, help="times real time (default 2)")
    options.add_engine(parser)
    add_outputs(parser)


def _found(name: str, *file_names: str) -> Path | None:
    """In the data folders, or where a checkout's tests find it."""
    return find_data(*file_names) or next(Path().glob(f"../shared/data/**/{name}"), None)


def _unseen_people() -> tuple[np.ndarray, str] | None:
    paths = {name: _found(f"{name}.npz", *packed_names(name)) for name in ("weda_fall", "paal_adl")}
    sets = {name: read_packed(path) for name, path in paths.items() if path}
    if not (parts := [(name, label) for name, label in UNSEEN if name in sets]):
        return None
    chosen = [
        max((each for each in sets[name] if each.label == label), key=lambda each: each.seconds)
        for name, label in parts
    ]
    wholes, size = [resample(each.samples, each.rate, RATE) for each in chosen], round(SECONDS_EACH * RATE)
    pieces = [whole[max(0, len(whole) - size) // 2 :][:size] for whole in wholes]  # the middle of the longest
    what = ", ".join(f"{label} from {name}" for name, label in parts)
    return np.concatenate(pieces), f"real people whom no bundled model saw: {what}; {SECONDS_EACH} s each."


def _wharf(bundle: Bundle) -> tuple[np.ndarray, str] | None:
    if not (path := _found("wharf.zip", *wharf.FILE_NAMES)):
        return None
    long_enough = [recording for recording in wharf.read_wharf(path) if recording.seconds >= SECONDS_EACH]
    chosen = [next(recording for recording in long_enough if recording.label == label) for label in ACTIVITIES]
    seen = any(recording.digest in bundle.card.get("recording_digests", ()) for recording in chosen)
    story = f"real WHARF recordings ({', '.join(ACTIVITIES)}; {SECONDS_EACH} s each). The model was "
    story += "trained on them, so a new wearer will see more mistakes." if seen else "not trained on them."
    return np.concatenate([recording.samples[: round(SECONDS_EACH * RATE)] for recording in chosen]), story


def _signal(model: Path) -> tuple[np.ndarray, str]:
    bundle = read_bundle(model)
    real = None if bundle.front_end.has_rotation else (bundle.front_end.causal and _unseen_people()) or _wharf(bundle)
    story = "a SYNTHETIC wrist (swinging, scrubbing, at rest). For real recordings: edgehar data get wharf"
    return real or (synthetic_wrist(30, RATE, bundle.front_end.width), story)


def run(arguments: argparse.Namespace) -> None:
    samples, story = _signal(model_path(arguments.model))
    print(f"Replaying {story}", file=sys.stderr)
    lines = text_lines(samples)
    # The sensor sends its own clock, so the rate is found rightly at any speed.
    stamped = (b"%d," % round(n * 1e6 / RATE) + line for n, line in enumerate(itertools.cycle(lines)))
    arguments.duration = arguments.duration or len(samples) / RATE
    arguments.format = arguments.format or ("live" if os.isatty(1) else "text")
    summary = Summary()
    with VirtualPort() as port:
        arguments.sources = [port.path]
        port.play(stamped, RATE * arguments.speed, delay=0.5)
        runner = classify(arguments, summary)
    (channel,), core = runner.channels, runner.core
    latency = channel.latency
    print(
        f"\n{summary.text(channel, with_bouts=False)}\n",
        f"{latency.count} decisions, {core.precision} on {core.backend}. Latency from last byte to decision: "
        f"median {latency.quantile(0.5) * 1e3:.2f} ms, worst {latency.largest * 1e3:.2f} ms.",
        sep="\n",
        file=sys.stdout if arguments.format in ("live", "text") else sys.stderr,
    )
