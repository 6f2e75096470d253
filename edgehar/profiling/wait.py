"""How long after the wrist starts something new the label changes, and where that time goes."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise, permutations
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from edgehar.bundle.contents import Bundle
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.recording import Recording
from edgehar.inputs.source import Source
from edgehar.messages import Block
from edgehar.native.signal import resample
from edgehar.profiling.rig import SENSOR_RATE, ignore
from edgehar.runtime.classifier import Classifier
from edgehar.runtime.core import Core, open_core

SECONDS_EACH_SIDE = 20
MOST_CHANGES = 60
LISTENING_SECONDS = 5
PARTS = {
    "link": "the link's buffering",
    "filter": "the resampling filter's delay",
    "window": "the window filling with the new activity",
    "hop": "waiting for the next decision (--hop)",
    "smoothing": "smoothing (--no-smooth)",
    "computing": "computing",
}


class Link(NamedTuple):
    rate: float = SENSOR_RATE
    delay: float = 0.0
    """Seconds for which a sample waits, on average, for the rest of its packet."""
    about: str = f"a {SENSOR_RATE} Hz sensor that sends each sample at once"


def listen_to_link(source: Source) -> Link:
    blocks: list[Block] = []
    start = None
    for block in source:
        start = start or perf_counter()
        blocks += [block] * (block.received > start)
        if perf_counter() - start > LISTENING_SECONDS:
            break
    if len(blocks) < 2:
        raise EdgeharError(f"{source.name} sent too little to time. --source takes a live sensor.")
    times, arrived = (
        np.concatenate([each.t for each in blocks]),
        np.repeat([each.received for each in blocks], [len(each.t) for each in blocks]),
    )
    late = arrived - times
    return Link(blocks[-1].rate, float(late.mean() - late.min()), source.name)


def _changes(recordings: list[Recording], labels: tuple[str, ...]) -> list[tuple[Recording, Recording]]:
    """Pieces that follow one another in a labelled table. Failing those, a wearer's recordings are joined."""
    known = [each for each in recordings if each.label in labels]
    pairs = [
        (a, b)
        for a, b in pairwise(known)
        if a.label != b.label and a.name.partition("#")[0] == b.name.partition("#")[0]
    ]
    wearers: dict[str, dict[str, Recording]] = defaultdict(dict)
    for each in known:
        wearers[each.subject].setdefault(each.label, each)
    pairs = pairs or [pair for own in wearers.values() for pair in permutations(own.values(), 2)]
    return pairs[:: len(pairs) // MOST_CHANGES + 1]


def _shown_after(core: Core, smooth: bool, samples: np.ndarray, change: float, label: str) -> float:
    decisions = Classifier(core, core.bundle.front_end.rate, smooth, ignore).push_rows(samples, None, perf_counter())
    return next((each.t - change for each in decisions if each.t > change and each.label == label), math.inf)


def _filter_delay(core: Core, link: Link) -> float:
    """How far the newest sample is past a window's end when that window comes out."""
    settings, classifier, lags = core.bundle.front_end, Classifier(core, link.rate, False, ignore), []
    samples = resample(
        np.full((settings.window + 8 * settings.hop + 16, settings.width), 0.58, np.float32), settings.rate, link.rate
    )
    for number, sample in enumerate(samples):
        lags += [
            number / link.rate - each.t + 1 / settings.rate for each in classifier.push_rows(sample[None], None, 0.0)
        ]
    return max(0.0, float(np.mean(lags)))


def whole_wait(
    bundle: Bundle, recordings: list[Recording], link: Link, smooth: bool, computing: float
) -> dict[str, Any] | None:
    """Mean seconds in each of `PARTS`, over the changes that showed. None if the recordings hold no change."""
    settings, random, rows = bundle.front_end, np.random.default_rng(0), []
    finest = bundle.stepping.stride if bundle.stepping else max(1, settings.hop // 8)
    core, eager = (
        open_core(replace(bundle, front_end=replace(settings, hop=hop)), live=True)
        for hop in (settings.hop, math.gcd(finest, settings.hop))
    )
    side, changes = round(SECONDS_EACH_SIDE * settings.rate), _changes(recordings, bundle.labels)
    for before, after in changes:
        lead = before.samples[-side:]
        lead = lead[
            min(random.integers(settings.hop), len(lead) - settings.window) :
        ]  # a change falls anywhere in a hop
        signal = (np.concatenate([lead, after.samples[:side]]), len(lead) / settings.rate, after.label)
        rows.append(
            [
                _shown_after(each, smoothed, *signal)
                for each, smoothed in ((eager, False), (core, False), (core, smooth))
            ]
        )
    if not (shown := [row for row in rows if max(row) < math.inf]):
        return None
    window, hop, smoothing = np.diff(np.mean(shown, axis=0), prepend=0).tolist()
    parts = dict(zip(PARTS, (link.delay, _filter_delay(core, link), window, hop, smoothing, computing), strict=True))
    return {
        "seconds": {name: round(value, 6) for name, value in {**parts, "total": sum(parts.values())}.items()},
        "changes": len(changes),
        "shown": len(shown),
        "link": link.about,
        "hop": settings.hop / settings.rate,
        "smoothed": smooth,
    }
