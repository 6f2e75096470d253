"""Each measure on real recordings, a little under what docs/measures-results.md gives for them."""

import numpy as np
import pytest

from edgehar.teaching.detecting.scoring import pooled
from tests.support import need
from tools.rigs.real_data import packed_path, packed_recordings
from tools.studies import falls, repetitions, sleep, steps, wear


@pytest.fixture(autouse=True)
def _real_data():
    need(packed_path("ulift").exists(), "the wrist sets are missing: see CONTRIBUTING.md")


def test_counted_walks_are_counted_and_other_rhythms_are_not():
    walks = zip(packed_recordings("bangle_steps"), np.load(packed_path("bangle_steps"))["count"], strict=True)
    errors = [steps.ours(each.samples, each.rate) / count - 1 for each, count in walks if each.label == "counted_walk"]
    assert len(errors) == 15 and np.abs(errors).mean() < 0.08
    for name in ("ha24_desk", "uwash"):
        assert int(steps.an_hour(steps.ours, packed_recordings(name))) <= 10


def test_sleep_agrees_with_polysomnography_and_is_not_found_at_a_desk():
    file = np.load(packed_path("ichi14"))
    stages = np.split(file["stage"], file["stage_start"][1:-1])
    said = [sleep.asleep(each) for each in packed_recordings("ichi14")]
    pairs = np.vstack([np.column_stack([a[: len(b)], b[: len(a)]]) for a, b in zip(said, stages, strict=True)])
    assert sleep.cohen_kappa_score(*pairs[pairs[:, 1] >= 0].T) >= 0.42
    assert np.concatenate([sleep.asleep(each) for each in packed_recordings("seated_interviews")]).mean() < 0.01


def test_staged_falls_are_found_with_few_false_alarms():
    found = falls.scores(falls.ours, "weda_falls", "weda_fall", falls.SCORING_DAYS)
    assert found.found >= 0.88 and found.found_amid_days >= 0.75
    assert found.actions_passed >= 0.97 and found.alarms_a_day <= 3


def test_a_stranger_s_sets_are_counted_and_a_day_without_exercise_has_few():
    found = repetitions.score(repetitions.workouts("ulift")[repetitions.DEVELOPED_ON :])
    assert found.events.recall >= 0.94 and found.within(1) >= 0.88
    days = pooled(repetitions.false_sets(name) for name in ("nurse_shifts", "affective_road", "bangle_steps"))
    assert 24 * days.false_per_hour <= 10


def test_a_hole_just_after_the_impact_loses_few_falls():
    torn = [falls.holed(each, after_impact=0.04) for each in falls.falls_of("weda_falls")]
    assert np.mean([bool(falls.ours(each.samples, each.rate)) for each in torn]) >= 0.78


def test_a_sensor_that_lies_about_or_is_carried_is_seldom_worn_and_one_on_a_sleeper_is():
    pieces = packed_recordings("embrace_days")
    off = wear.pooled_counts([each for each in pieces if each.label == "not_worn"])
    assert off["edgehar"] <= 0.21 * off["recorded"] and off["edgehar asleep"] <= 0.035 * off["recorded"]
    assert off["edgehar nights"] <= 1 and off["edgehar alarms"] <= 6
    night = wear.pooled_counts([each for each in pieces if each.label == "night"])
    assert night["edgehar"] >= 0.97 * night["recorded"] and night["edgehar asleep"] >= 0.55 * night["recorded"]
