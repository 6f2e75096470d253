"""Holes and wild stamps give the answer that the whole stream gives, and invent nothing."""

from typing import NamedTuple

import numpy as np
import pytest

import edgehar as library
from tests.inputs.live.playing import play
from tests.support import of_label, wrist_set
from tools.rigs.scripted import paced

EVERYDAY = library.load("everyday")


class Heard(NamedTuple):
    decisions: list
    steps: int
    events: list

    def of(self, kind):
        return [event.details for event in self.events if event.kind == kind]

    def count(self, label):
        return sum(decision.label == label for decision in self.decisions)


def times(recording):
    return np.arange(len(recording.samples)) / recording.rate


def hear(recording, keep=slice(None), t=None, model=EVERYDAY, measure="all"):
    events = []
    stream = model.new_stream(recording.rate, measure=measure, on_event=events.append)
    t = times(recording) if t is None else t
    decisions = stream.push(recording.samples[keep], t[keep]) + stream.finish()
    return Heard(decisions, stream.steps, events)


def torn(recording, lost, every, **options):
    return hear(recording, times(recording) % every < every - lost, **options)


@pytest.fixture(scope="module")
def walk():
    return max(of_label("selfback_steps", "walk_mod")[:8], key=lambda each: len(each.samples))


@pytest.fixture(scope="module")
def whole(walk):
    return hear(walk)


@pytest.mark.parametrize("lost", [0.4, 1.0])
def test_labels_and_steps_carry_on_across_a_short_hole(walk, whole, lost):
    heard = torn(walk, lost, 8)
    assert heard.steps == pytest.approx(whole.steps, rel=0.05) and heard.count("walk") >= 0.9 * whole.count("walk")
    assert len(heard.decisions) >= len(whole.decisions) - 1 and len(heard.of("gap")) == (times(walk)[-1] // 8)
    assert all(gap["bridged"] and gap["seconds"] == pytest.approx(lost, abs=0.05) for gap in heard.of("gap"))


@pytest.mark.parametrize("name", ["everyday", "wharf"])
def test_a_longer_hole_restarts_the_window_and_the_measures_go_on(walk, whole, name):
    model = library.load(name)
    heard = torn(walk, 1.6, 20, model=model)
    assert heard.steps == pytest.approx(whole.steps, rel=0.06)
    assert all(model.window - 0.1 <= decision.t % 20 <= 18.5 for decision in heard.decisions)
    alone = torn(walk, 1.6, 20, model=model, measure=None)
    assert [(each.t, each.label) for each in alone.decisions] == [(each.t, each.label) for each in heard.decisions]


def test_a_long_gap_invents_nothing(walk, whole):
    arrived = np.mean(times(walk) % 60 < 30)
    heard = torn(walk, 30, 60)
    assert 0.9 * arrived <= heard.steps / whole.steps <= 1.03 * arrived
    assert heard.of("gap") and not any(gap["bridged"] for gap in heard.of("gap"))


def test_a_stream_that_is_mostly_holes_gets_no_labels(walk):
    heard = torn(walk, 0.8, 1)
    assert not heard.decisions and heard.steps == 0


def test_a_stream_with_many_holes_says_once_how_much_it_loses(walk):
    (said,) = torn(walk, 0.4, 5).of("holes")
    assert said["share"] == pytest.approx(0.08, abs=0.01) and not torn(walk, 0.4, 60).of("holes")


def test_a_hole_just_after_the_impact_does_not_hide_a_fall():
    found = [(each, falls[0]["t"]) for each in wrist_set("weda_falls")[::12] if (falls := hear(each).of("fall"))]
    kept = sum(bool(hear(each, abs(times(each) - t - 0.9) > 0.2).of("fall")) for each, t in found)
    assert kept >= 0.9 * len(found) > 15


def test_sets_are_counted_across_holes():
    def repetitions(heard):
        return sum(details["repetitions"] for details in heard.of("set"))

    sets = [each for each in wrist_set("ulift") if each.label != "rest"][::50]
    counts = np.array([(repetitions(hear(each)), repetitions(torn(each, 0.4, 10))) for each in sets])
    counts = counts[counts[:, 0] > 0]
    assert len(counts) > 10 and np.mean(abs(counts[:, 0] - counts[:, 1]) <= 1) >= 0.85


def test_holes_at_a_desk_make_no_steps_or_falls():
    desk = wrist_set("ha24_desk")[::6]
    before, after = ([torn(each, lost, 7) for each in desk] for lost in (0, 1.5))
    assert sum(each.steps for each in after) <= sum(each.steps for each in before) + 30
    assert sum(len(each.of("fall")) for each in after) <= sum(len(each.of("fall")) for each in before)


@pytest.mark.parametrize("row", [0, 1, 1000, -1])
@pytest.mark.parametrize("error", [1e6, -900, 5, -5, 0.6])
def test_a_lone_wild_stamp_is_dropped(walk, whole, row, error):
    t = 1000 + times(walk)
    t[row] += error
    heard = hear(walk, t=t)
    assert heard.steps == pytest.approx(whole.steps, abs=3)
    assert len(heard.decisions) >= len(whole.decisions) - 1
    if row == 0 and -3600 < error < 0:  # nothing tells that from one sample and then a gap
        return
    assert heard.decisions[-1].t == pytest.approx(whole.decisions[-1].t, abs=1) and not heard.of("gap")


@pytest.mark.parametrize("error", [1e6, -4000, -500])
def test_a_packet_of_wild_stamps_does_not_shift_time_for_good(walk, whole, error):
    t = 5000 + times(walk)
    t[1000:1004] += error
    heard = hear(walk, t=t)
    assert heard.steps == pytest.approx(whole.steps, abs=4)
    assert heard.decisions[-1].t == pytest.approx(whole.decisions[-1].t, abs=1.1)


def test_a_real_gap_of_hours_is_believed(walk, whole):
    heard = hear(walk, t=times(walk) + 7200 * (times(walk) >= 60))
    assert heard.decisions[-1].t == pytest.approx(whole.decisions[-1].t + 7200, abs=1.1)


@pytest.mark.parametrize(
    ("rows", "errors", "last"),
    [(np.r_[:1000, 850:2000], 0, 39.98), (np.r_[:2000], np.isin(np.r_[:2000], [1000, 1001, 1002]) * 1e6, 39.98)],
)
def test_a_port_judges_its_clock_in_the_same_way(rows, errors, last):
    stamps = np.round(1000 * (100 + rows / 50 + errors)).astype(int)
    played = play(paced([b"%d,0.01,%.3f,0.99\n" % (ms, n % 7 / 100) for n, ms in enumerate(stamps)], 50))
    assert played.t[-1] == pytest.approx(last, abs=0.03) and not played.counts["resets"]


@pytest.mark.parametrize("first_stamp", [0, 1000])
@pytest.mark.parametrize("seconds", [6, 60])
def test_a_clock_that_restarts_is_followed(walk, whole, first_stamp, seconds):
    t = times(walk)
    heard = hear(walk, t=np.where(t < seconds, t + first_stamp, t - seconds))
    assert heard.steps == pytest.approx(whole.steps, abs=4) and len(heard.of("clock_restart")) == 1
    assert np.diff([decision.t for decision in heard.decisions]) == pytest.approx(1)


def test_samples_that_are_sent_again_are_dropped(walk, whole):
    rows = np.arange(len(walk.samples))
    heard = hear(walk, np.concatenate([rows[:1000], rows[900:]]))
    assert heard.steps == whole.steps and heard.of("dropped") == [{"samples": 100}] and not heard.of("gap")
