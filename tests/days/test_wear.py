"""Wear, live and with hindsight. The pieces are real, and the days that they are spliced into are synthetic."""

from typing import NamedTuple

import numpy as np
import pytest

import edgehar
from edgehar.days import wear
from edgehar.days.table import MinuteTable
from edgehar.errors import EdgeharError
from edgehar.events.kind import DatedEvent
from edgehar.native.signal import resample
from tests.runtime.wearers import RATE as FALL_RATE
from tests.runtime.wearers import falling
from tests.support import need, of_label
from tools.rigs.detecting import measured_events
from tools.rigs.minutes import minute_table
from tools.rigs.real_data import packed_path, packed_recordings
from tools.rigs.splicing import MINUTE, RATE, breathing, busy, knocked, moved_about, on_a_table, repeated, rounded

EVERYDAY = edgehar.load("everyday")
KINDS = ("removed", "worn", "asleep", "awake", "fall")


@pytest.fixture(autouse=True)
def _real_data():
    need(packed_path("hhar_table").exists(), "the wrist sets are missing: see CONTRIBUTING.md")


class Day(NamedTuple):
    table: MinuteTable
    events: list[DatedEvent]

    def changes(self):
        """Each event's kind and minute."""
        return [(each.kind, round(each.time / 60)) for each in self.events]

    def not_worn(self, **options):
        """In minutes."""
        found = wear.not_worn(self.table, self.events, **{"measured": True, **options})
        return [(round(each.start / 60), round(each.end / 60)) for each in found]


def streamed(samples, rate=RATE, measure="wear", t=None):
    events = []
    EVERYDAY.classify(samples.astype(np.float32), rate, t=t, measure=measure, on_event=events.append)
    return [DatedEvent(each.details["t"], each.kind, each.details) for each in events if each.kind in KINDS]


def day(*pieces, rate=RATE):
    """Without a model, which would take most of the time."""
    samples = np.vstack(pieces)
    return Day(minute_table(samples, rate), measured_events(samples, rate, "wear"))


def near(*stretches):
    return [pytest.approx(stretch, abs=2) for stretch in stretches]


LYING_ABOUT = {
    "plain": lambda: on_a_table(50),
    "knocked": lambda: knocked(on_a_table(150), 7),
    "moved about": lambda: moved_about(on_a_table(150), 23),
    "nudged often": lambda: moved_about(on_a_table(150), 5),
    "noisy": lambda: on_a_table(150, noise_mg=8),
    "coarse": lambda: rounded(on_a_table(150, noise_mg=4), 1 / 32),
    "frozen": lambda: np.tile([0.0, 0.0, 1.0], (50 * MINUTE, 1)),
    "humming": lambda: breathing(50, hertz=7, depth_mg=20),
    "swaying too fast for breath": lambda: breathing(50, hertz=0.7),
    "warming": lambda: on_a_table(150) + np.linspace(0, 0.1, 150 * MINUTE)[:, None],
}


@pytest.mark.parametrize("kind", LYING_ABOUT)
def test_a_sensor_that_lies_about_is_not_worn(kind):
    lying = LYING_ABOUT[kind]()
    found = day(busy(20), lying, busy(20))
    assert [kind for kind, _ in found.changes()] == ["removed", "worn"]
    assert found.not_worn() == near((20, 20 + len(lying) / MINUTE))


@pytest.mark.parametrize("hertz", [0.17, 0.25, 0.4])
def test_a_wrist_that_only_breathes_is_worn(hertz):
    found = day(busy(20), breathing(150, hertz))
    assert not found.changes() and not found.not_worn()


def test_a_sleeper_whose_breathing_is_hidden_for_a_while_is_worn():
    assert not day(busy(10), breathing(20), busy(0.3), on_a_table(90), breathing(10)).changes()


def test_a_sensor_that_is_taken_off_in_bed_is_found_late_and_dated_with_hindsight():
    found = day(busy(10), breathing(20), busy(0.5), on_a_table(200))
    assert found.changes() == [("removed", pytest.approx(30 + 120 - 29, abs=2))]
    assert found.not_worn() == near((30, 231))


def test_hindsight_gives_back_a_sleeper_who_was_taken_for_a_table():
    found = day(busy(20), on_a_table(60), breathing(30))
    assert [kind for kind, _ in found.changes()] == ["removed", "worn"] and not found.not_worn()
    sleep = [(each.kind, each.time / 60) for each in wear.judged_events(*found, []) if each.kind.startswith("a")]
    assert sleep == [("asleep", pytest.approx(20, abs=2)), ("awake", pytest.approx(80, abs=2))]


def test_a_short_spell_on_a_sofa_beside_someone_is_no_night():
    assert day(on_a_table(200), breathing(60), busy(0.5), on_a_table(200)).not_worn() == near((0, 461))


def test_a_brief_sway_does_not_make_a_nudged_table_a_sleeper():
    assert day(busy(30), breathing(4), moved_about(on_a_table(300), 35), busy(30)).not_worn() == near((34, 334))


def test_a_sway_that_leads_into_a_ride_does_not_make_the_table_before_it_a_sleeper():
    assert day(busy(20), on_a_table(60), breathing(5), busy(60)).not_worn() == near((20, 80))


def test_carrying_is_not_wear_but_a_workout_is():
    walk = of_label("wisdm", "walking")[0].samples
    carried = day(on_a_table(60), repeated(walk, 12), on_a_table(60))
    workout = day(on_a_table(60), repeated(walk, 40), on_a_table(60))
    assert carried.not_worn() == near((0, 132))
    assert workout.not_worn() == near((0, 60), (100, 160))


@pytest.mark.parametrize(("name", "every"), [("ichi14", 3), ("seated_interviews", 4)])
def test_sleepers_and_sitters_are_worn_live_and_by_their_columns(name, every):
    for each in packed_recordings(name)[::every]:
        found = day(each.samples, rate=each.rate)
        assert not found.changes() and not found.not_worn(measured=False)


def test_an_old_history_gets_its_wear_from_its_columns():
    old = day(busy(20), knocked(on_a_table(50), 7), busy(40), on_a_table(130))._replace(events=[])
    assert old.not_worn(measured=None) == near((20, 70), (110, 240))


def test_a_later_run_without_the_measure_ends_the_time_not_worn():
    whole = day(busy(20), on_a_table(60), busy(40))
    restarted = whole._replace(events=whole.events[:1])
    assert restarted.not_worn(measured=whole.table.minute < 80) == near((20, 80))


def test_holes_and_gaps_are_no_sign_of_life_and_no_sign_of_a_table():
    for still, expected in ((on_a_table(60), ["removed"]), (breathing(60), [])):
        samples = np.vstack([busy(10), still])
        t = np.arange(len(samples)) / RATE
        for arrived in (t % 7 < 5.5, t % 60 < 40):
            assert [each.kind for each in streamed(samples[arrived], t=t[arrived])] == expected


def test_a_knocked_table_does_not_sleep():
    events = streamed(np.vstack([busy(10), knocked(on_a_table(200), 40)]), measure="all")
    assert [each.kind for each in events] == ["removed"]


def test_the_alarm_is_raised_whatever_follows_and_is_only_doubtful_if_the_sensor_seemed_off():
    samples, _ = falling()
    fall = resample(samples, FALL_RATE, RATE)
    lying = on_a_table(40) - on_a_table(40).mean(0)
    worn = streamed(np.vstack([busy(10), fall, lying + fall[-1]]), measure="all")
    assert [(each.kind, each.details.get("doubtful")) for each in worn] == [("fall", None), ("removed", None)]
    off = streamed(np.vstack([lying + fall[0], fall]), measure="all")
    assert [(each.kind, each.details.get("doubtful")) for each in off] == [("removed", None), ("fall", True)]


def test_the_van_hees_rule_allows_for_a_noisy_sensor_and_needs_an_hour():
    found = day(busy(20), on_a_table(50, noise_mg=10), busy(20), on_a_table(70, noise_mg=10))
    assert found.not_worn(rule="van-hees") == near((90, 160))
    with pytest.raises(EdgeharError, match="Choose edgehar or van-hees"):
        found.not_worn(rule="choi")


def thermometer(minutes, degrees):
    times = np.arange(0, 60 * minutes[-1], 10.0)
    return times, np.interp(times / 60, minutes, degrees)


def test_temperature_finds_a_short_removal_and_keeps_a_warm_wrist():
    short = day(busy(30), on_a_table(14), busy(30))
    assert not short.not_worn()
    assert short.not_worn(temperature=thermometer([0, 30, 44, 54, 74], [32, 32, 24, 32, 32])) == near((30, 44))
    assert not short.not_worn(temperature=thermometer([0, 74], [22, 23])), "a thermometer that reads low"
    long = day(busy(30), on_a_table(50), busy(30))
    assert not long.not_worn(temperature=thermometer([0, 110], [32, 34]))
    assert long.not_worn(temperature=thermometer([0, 110], [32, 32])) == near((30, 80)), "a dead thermometer"


def test_a_sensor_that_stays_cold_while_it_moves_is_carried():
    found = day(on_a_table(60), busy(45), on_a_table(60))
    assert found.not_worn(temperature=thermometer([0, 165], [21, 20])) == near((0, 165))
    worn = thermometer([0, 60, 70, 105, 120, 165], [21, 21, 31, 31, 21, 21])
    assert found.not_worn(temperature=worn) == near((0, 60), (105, 165))


def test_a_fall_is_doubtful_but_kept_if_the_sensor_was_worn_until_the_impact():
    found = day(busy(30), on_a_table(60), busy(4), on_a_table(60))
    falls = [DatedEvent(60 * minute, "fall", {"doubtful": minute > 50}) for minute in (10, 29.9, 45, 60, 93.9)]
    judged = wear.judged_events(found.table, falls, wear.not_worn(*found))
    assert [(each.time / 60, each.details["doubtful"]) for each in judged] == [
        (10, False),
        (29.9, True),
        (45, True),
        (93.9, True),
    ]
