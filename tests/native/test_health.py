"""A healthy sensor is not called stuck or saturated, however coarse it is, and a faulty one is."""

import numpy as np
import pytest

from edgehar.native.library import ffi, lib
from tests.support import need, of_label
from tools.rigs.real_data import packed_path, packed_recordings

STUCK = 7 * lib.EHAR_STUCK_X
SATURATED = 7 * lib.EHAR_SATURATED_X


def faults(samples, rate):
    """Of any 5 s with movement."""
    rows = int(5 * rate) + 1
    windows = samples[: len(samples) // rows * rows].reshape(-1, rows, 3)
    state = ffi.new("ehar_health *")
    found = 0
    for window in windows[np.ptp(windows, axis=1).max(1) > 0.2]:
        lib.ehar_health_reset(state)
        triples = ffi.from_buffer("ehar_triple[]", np.pad(window, ((0, 0), (0, 1))).astype(np.float32, "C"))
        for row in range(rows):
            lib.ehar_health_add(state, triples + row)
        found |= lib.ehar_health_faults(state, 0)
    return found & (STUCK | SATURATED)


def test_no_laboratory_night_is_called_faulty():
    need(packed_path("ichi14").exists(), "ichi14 is missing: see CONTRIBUTING.md")
    assert not any(faults(night.samples, night.rate) for night in packed_recordings("ichi14"))


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda s: s * [1, 0, 1], lib.EHAR_STUCK_X << 1),
        (lambda s: np.round(s * [1, 1, 0] * 32) / 32 + [0, 0, 8], lib.EHAR_STUCK_X << 2),
        (lambda s: (s * [2, 0.3, 0.3]).clip(-2, 2), lib.EHAR_SATURATED_X),
        (lambda s: (s * [1.5, 0.3, 0.3]).clip(-1.5, 1.5), lib.EHAR_SATURATED_X),
    ],
)
def test_a_faulty_axis_is_named(spoil, fault):
    walk = of_label("wisdm", "walking")[0]
    assert faults(spoil(walk.samples), walk.rate) == fault
