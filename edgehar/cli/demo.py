from __future__ import annotations

import argparse
import itertools
import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edgehar.bundle.archive import read_bundle
from edgehar.bundle.contents import Bundle
from edgehar.bundle.names import model_path
from edgehar.cli import options
from edgehar.cli.run import add_outputs, classify
from edgehar.common.storage import find_data
from edgehar.inputs.live.virtual import VirtualPort, text_lines
from edgehar.inputs.recordings import wharf
from edgehar.inputs.recordings.packed import packed_names, read_packed
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.synthetic import Part, synthetic_day, synthetic_wrist
from edgehar.messages import Decision
from edgehar.native.signal import resample
from edgehar.running.sample_files import write_samples
from edgehar.sinks.base import Channel, Sink
from edgehar.sinks.summary import summary_text

EXAMPLE = "edgehar demo --model everyday --measure all --dashboard --duration 120"
RATE = wharf.RATE
SECONDS_EACH = 16
PLAN = [("rest", 10.0), ("walk", 24.0), ("run", 16.0), ("brush_teeth", 18.0)]
WHARF_ACTIVITIES, WHARF_SECONDS = ("walk", "brush_teeth", "drink_glass", "comb_hair"), 12
WISDM_ACTIVITIES = {"typing": "desk_work", "walking": "walk", "jogging": "run", "brushing_teeth": "brush_teeth"}
NEXT = """
Try next (in a clone, after `. .venv/bin/activate`):
  edgehar watch --dashboard         live labels and steps from your own sensor
  edgehar demo --save samples && edgehar report samples/day.csv     a day's report
  edgehar data get wisdm            real people for this demo (a large download)"""


class Play(NamedTuple):
    samples: np.ndarray
    story: str
    truth: tuple[Part, ...] = ()

    def part_at(self, t: float) -> Part:
        ends = np.cumsum([part.seconds for part in self.truth])
        return self.truth[int(ends.searchsorted(t % ends[-1]))]


class _BesideTruth(Sink):
    """Prints each label beside what the wearer did in the middle of its window."""

    def __init__(self, play: Play, half_window: float, printing: bool) -> None:
        self._play = play
        self._half_window = half_window
        self._printing = printing
        self.right = 0

    def decision(self, channel: Channel, decision: Decision) -> None:
        truth = self._play.part_at(decision.t - self._half_window).label if self._play.truth else ""
        self.right += truth == decision.label
        if self._printing:
            steps = "" if decision.steps is None else f"  {decision.steps:4} steps"
            print(
                f"{decision.t:6.1f} s  {decision.label:<15} {decision.confidence:4.0%}{steps}   truth: {truth}",
                flush=True,
            )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--speed", type=options.at_least(0.5), default=2.0, help="times real time (default 2)")
    parser.add_argument("--synthetic", action="store_true", help="play the synthetic wrist even if real data is here")
    parser.add_argument("--save", type=Path, metavar="DIR", help="write a synthetic day and gestures, and play nothing")
    options.add_engine(parser)
    add_outputs(parser)


def _joined(chosen: dict[str, Recording], seconds: float, story: str) -> Play:
    pieces = [resample(each.samples, each.rate, RATE)[: round(seconds * RATE)] for each in chosen.values()]
    truth = tuple(Part(label, len(piece) / RATE) for label, piece in zip(chosen, pieces, strict=True))
    return Play(np.concatenate(pieces), story, truth)


def _wisdm() -> Play | None:
    from edgehar.training.data.sets.wrist_downloads import wisdm

    if not (path := find_data("wisdm.zip", *packed_names("wisdm"), "wisdm")):
        return None
    found: dict[str, Recording] = {}
    for each in read_packed(path) if path.suffix == ".npz" else wisdm(path):
        if each.label in WISDM_ACTIVITIES and each.seconds >= 3 * SECONDS_EACH:  # the first seconds are a run-up
            found.setdefault(
                each.label, Recording(each.samples[round(SECONDS_EACH * each.rate) :], each.rate, "", "", "")
            )
        if len(found) == len(WISDM_ACTIVITIES):
            story = "real recordings from WISDM (Weiss, CC BY 4.0). `everyday` was trained on that set, "
            story += "so a new wearer will see more mistakes."
            return _joined({ours: found[theirs] for theirs, ours in WISDM_ACTIVITIES.items()}, SECONDS_EACH, story)
    return None


def _wharf(bundle: Bundle) -> Play | None:
    if not (path := find_data(*wharf.FILE_NAMES)):
        return None
    long_enough = [recording for recording in wharf.read_wharf(path) if recording.seconds >= WHARF_SECONDS]
    chosen = {label: next(each for each in long_enough if each.label == label) for label in WHARF_ACTIVITIES}
    seen = any(recording.digest in bundle.card.get("recording_digests", ()) for recording in chosen.values())
    story = f"real WHARF recordings ({', '.join(WHARF_ACTIVITIES)}; {WHARF_SECONDS} s each). The model was "
    story += "trained on them, so a new wearer will see more mistakes." if seen else "not trained on them."
    return _joined(chosen, WHARF_SECONDS, story)


def _play(bundle: Bundle, synthetic: bool) -> Play:
    settings = bundle.front_end
    if not (synthetic or settings.has_rotation) and (real := _wisdm() if settings.causal else _wharf(bundle)):
        return real
    if settings.causal and not settings.has_rotation:
        samples, parts = synthetic_day(PLAN, RATE)
        return Play(samples, "a SYNTHETIC wrist that sits, walks, runs and brushes its teeth.", tuple(parts))
    story = "a SYNTHETIC wrist (swinging, scrubbing, at rest). This model knows one mounting: try --model everyday"
    return Play(synthetic_wrist(30, RATE, settings.width), story)


def _verdict(play: Play, shown: _BesideTruth, channel: Channel, seconds: float) -> str:
    lines = [
        f"{shown.right} of {channel.latency.count} labels match the truth. A label trails a change by a few seconds."
    ]
    if "steps" in (counted := channel.readings()) and any(part.steps for part in play.truth):
        parts = map(play.part_at, np.arange(0.05, seconds, 0.1))
        lines.append(
            f"{counted['steps']} steps counted, of {sum(0.1 * part.steps / part.seconds for part in parts):.0f}."
        )
    return "\n".join(lines) if play.truth else ""


def run(arguments: argparse.Namespace) -> None:
    if arguments.save:
        print(*write_samples(arguments.save), sep="\n")
        return
    bundle = read_bundle(model_path(arguments.model))
    play = _play(bundle, arguments.synthetic)
    print(f"Replaying {play.story}", file=sys.stderr)
    lines = text_lines(play.samples)
    # The sensor sends its own clock, so the rate is found rightly at any speed.
    stamped = (b"%d," % round(n * 1e6 / RATE) + line for n, line in enumerate(itertools.cycle(lines)))
    arguments.duration = arguments.duration or len(play.samples) / RATE
    beside_truth, for_people = bool(play.truth and not arguments.format), arguments.format in (None, "live", "text")
    arguments.format = arguments.format or ("none" if beside_truth else "live" if os.isatty(1) else "text")
    shown = _BesideTruth(play, bundle.front_end.seconds / 2, beside_truth)
    with VirtualPort() as port:
        arguments.sources = [port.path]
        port.play(stamped, RATE * arguments.speed, delay=0.5)
        runner = classify(arguments, shown)
    (channel,), core = runner.channels, runner.core
    latency = channel.latency
    print(
        f"\n{summary_text(channel, with_bouts=False)}\n",
        _verdict(play, shown, channel, channel.last.t if channel.last else 0),
        f"{latency.count} decisions, {core.precision} on {core.backend}. Latency from last byte to decision: "
        f"median {latency.quantile(0.5) * 1e3:.2f} ms, worst {latency.largest * 1e3:.2f} ms.",
        NEXT,
        sep="\n",
        file=sys.stdout if for_people else sys.stderr,
    )
