"""Signals whose steps, sets, falls and sleep are known. All are synthetic but the fall."""

import numpy as np

from edgehar.inputs.synthetic import synthetic_day
from edgehar.native.signal import resample
from tests.support import wrist_set

RATE = 50


def doing(*plan, rate=RATE):
    return synthetic_day(list(plan), rate)[0]


def curls(count, period=2.5, rate=RATE, peaks=1):
    """A forearm lifted and lowered, between two rests."""
    t = np.arange(-8, count * period + 12, 1 / rate)
    phase = 2 * np.pi * (t / period).clip(0, count)
    angle = 1 - np.cos(phase) + 0.6 * (peaks - 1) * (1 - np.cos(2 * phase))
    rows = np.column_stack([-np.cos(angle), np.sin(angle), 0 * t])
    return (rows + np.random.default_rng(0).normal(0, 0.01, rows.shape)).astype(np.float32)


def sleeping(minutes, rate):
    return doing(("asleep", 60 * minutes), rate=rate)


def falling():
    """A staged fall, between its first and last poses held; and the impact's time."""
    each = next(e for e in wrist_set("fallalld") if e.label == "fall_lateral_faint")
    rows = resample(each.samples, each.rate, RATE)
    rows = np.pad(rows, ((5 * RATE, 12 * RATE), (0, 0)), "edge")
    return rows, np.linalg.norm(rows, axis=1).argmax() / RATE
