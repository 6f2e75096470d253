import json

import numpy as np
import pytest

from edgehar.days.intensity import in_bouts, intensity_gradient
from edgehar.days.rhythm import rhythm
from edgehar.days.thresholds import Thresholds
from edgehar.errors import EdgeharError
from tests.support import need
from tools.rigs.real_data import packed_path
from tools.studies import activity_peers


def test_each_measure_gives_what_a_public_implementation_gave_on_the_same_signal():
    for name in ("ichi14", "selfback_steps", "nurse_shifts"):
        need(packed_path(name).exists(), f"{name} is missing: pack it as {packed_path(name)} (docs/formats.md)")
    theirs = json.loads(activity_peers.KEPT.read_text())
    assert activity_peers.ours(activity_peers.spliced_days()) == pytest.approx(theirs, rel=1e-3)


@pytest.mark.parametrize(
    ("minutes", "in_a_bout"),
    [
        ("..##########..", 10),
        ("..#########...", 0),
        ("###.###.##", 10),
        ("####..####", 0),  # a break of over a minute
        ("##.##.##.#", 0),  # under 80%
        ("###", 0),
    ],
)
def test_a_bout_is_long_enough_and_hardly_broken(minutes, in_a_bout):
    marks = np.array(list(minutes))
    assert in_bouts(marks == "#", 60, 10, 0.8).sum() == in_a_bout
    short = marks.repeat(12)
    assert in_bouts(short == "#", 5, 10, 0.8).sum() == 12 * in_a_bout


def test_the_gradient_of_a_power_law_is_its_exponent_and_one_intensity_has_none():
    middles = np.arange(12.5, 1000, 25)
    assert intensity_gradient(middles, 1e9 * middles**-2.5).slope == pytest.approx(-2.5)
    assert intensity_gradient(np.full(9, 3.0), np.full(9, 60)) is None


def test_the_rhythm_of_a_regular_sleeper_survives_a_missing_day_but_not_missing_nights():
    minute = np.r_[0:2880, 4320:5760]
    hour = minute // 60 % 24
    enmo = np.select([(hour >= 23) | (hour < 4), (hour >= 9) & (hour < 19)], [2.0, 50.0], 20.0)
    found = rhythm(minute, enmo, np.full(len(minute), 60))
    assert (found["l5_mg"], found["l5_start"], found["m10_mg"], found["m10_start"]) == (2, "23:00", 50, "09:00")
    assert found["interdaily_stability"] == 1
    assert rhythm(minute, enmo, 60.0 * (hour >= 6))["l5_mg"] is None
    assert rhythm(minute[:1440], enmo[:1440], np.full(1440, 60))["interdaily_stability"] is None


@pytest.mark.parametrize(
    "wrong",
    [
        {"cut_points": "100,40,400"},
        {"cut_points": "0.04,0.1,0.4"},
        {"cut_points": "nan,1,2"},
        {"cut_points": "children"},
        {"valid_hours": 25},
        {"valid_hours": float("nan")},
        {"epoch": 7},
        {"mvpa_bout": 0},
    ],
)
def test_thresholds_that_make_no_sense_are_refused(wrong):
    usual = {"cut_points": "adult", "valid_hours": 16, "epoch": 60, "mvpa_bout": 10, "inactive_bout": 30}
    assert Thresholds.checked(**usual) == Thresholds()
    with pytest.raises(EdgeharError):
        Thresholds.checked(**usual | wrong)
