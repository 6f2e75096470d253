import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import edgehar as library
from edgehar.training.data.synthetic import drive
from tests.runtime.wearers import RATE, curls, doing, falling, sleeping
from tests.support import edgehar, json_lines, labels_of, of_label, refusal, write_csv

EVERYDAY = library.load("everyday")
WALK = ("rest", 6), ("walk", 60), ("run", 20), ("rest", 6)
STEPS = 111 + 54
FOUND = ("set", "fall", "moving_again", "asleep", "awake")


def measured(samples, rate=RATE, model=EVERYDAY, cuts=(), t=None, **options):
    events = []
    stream = model.new_stream(rate, measure="all", on_event=events.append, **options)
    for rows in np.split(np.arange(len(samples)), cuts):
        stream.push(samples[rows], None if t is None else t[rows])
    stream.finish()
    return stream.steps, [(event.kind, event.details) for event in events if event.kind in FOUND]


@pytest.mark.parametrize("rate", [12.5, 25, 100])
def test_steps_in_any_mounting_at_any_rate_on_a_2_g_sensor_beside_any_model(rate, model):
    samples = Rotation.random(random_state=int(rate)).apply(doing(*WALK, rate=rate)).clip(-2, 2)
    steps, events = measured(samples, rate)
    assert steps == pytest.approx(STEPS, rel=0.04)
    assert not events
    assert measured(samples, rate, model)[0] == pytest.approx(steps, abs=1)


def test_brushing_teeth_and_rowing_are_not_steps():
    assert measured(doing(("brush_teeth", 120)))[0] == 0
    assert sum(measured(each.samples, each.rate)[0] for each in of_label("dsads", "rowing")[:4]) < 10


def test_a_barbell_and_a_car_are_not_steps():
    lifted = [each for label in ("deadlift", "bench_press", "back_squat") for each in of_label("ulift", label)[:8]]
    driven = [drive(np.random.default_rng(seed), 60) for seed in range(100, 130)]
    assert sum(measured(each.samples, each.rate)[0] for each in lifted + driven) < 20


def test_walks_and_stairs_are_not_sets():
    walks = [*of_label("dsads", "walking_in_parking_lot")[:4], *of_label("selfback", "upstairs")[:12]]
    assert not [found for each in walks for found in measured(each.samples, each.rate)[1]]


def test_the_count_goes_on_across_a_gap():
    samples = doing(("walk", 120))
    t = np.arange(len(samples)) / RATE
    assert measured(samples, t=t + 300 * (t > 60))[0] == pytest.approx(222, rel=0.04)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 7000), max_size=30))
def test_no_answer_depends_on_how_the_samples_are_cut(cuts):
    samples = np.vstack([doing(*WALK), curls(8)])
    whole = measured(samples)
    assert measured(samples, cuts=sorted(cuts)) == whole and whole[1]


@pytest.mark.parametrize(
    ("count", "period", "rate", "peaks"), [(10, 2.5, 50, 1), (20, 1, 25, 1), (5, 5.5, 12.5, 1), (12, 3, 50, 2)]
)
def test_a_set_is_counted_once(count, period, rate, peaks):
    ((kind, found),) = measured(curls(count, period, rate, peaks), rate)[1]
    assert (kind, found["repetitions"]) == ("set", count)
    assert (found["start"], found["end"]) == pytest.approx((8, 8 + count * period), abs=period)


def test_a_brief_rhythm_is_a_set_only_in_a_workout():
    brief = curls(5, period=1)
    assert not measured(brief)[1]
    assert [found["repetitions"] for _, found in measured(np.vstack([curls(10), brief]))[1]] == [10, 5]


def test_a_set_that_the_signal_ends_in_comes_at_finish():
    assert measured(curls(10)[: -12 * RATE])[1][0][1]["repetitions"] in (9, 10)


def test_a_taught_model_names_the_set():
    taught = library.teach([curls(20)[400:-600], doing(("walk", 50))], ["curl", "stroll"], rate=RATE)
    assert measured(curls(10), model=taught)[1][0][1]["activity"] == "curl"


def test_a_fall_comes_within_ten_seconds_and_getting_up_follows():
    samples, impact = falling()
    events = []
    EVERYDAY.new_stream(RATE, measure="falls", on_event=events.append).push(samples[: round((impact + 10) * RATE)])
    (fall,) = [event.details for event in events if event.kind == "fall"]
    assert fall["t"] == pytest.approx(impact, abs=1) and fall["stayed_down"] and fall["confidence"] > 0.5
    later = measured(np.vstack([samples, doing(("walk", 10))]))[1]
    assert [kind for kind, _ in later] == ["fall", "moving_again"] and later[1][1]["t"] > impact + 10


def test_a_slow_sensor_is_told_what_that_costs():
    events = []
    EVERYDAY.new_stream(12.5, measure="falls", on_event=events.append).push(doing(("rest", 5), rate=12.5))
    assert any("fewer falls" in event.message for event in events)


def test_sleep_is_found_but_not_in_a_sensor_left_on_a_table():
    awake = doing(("brush_teeth", 900), rate=12.5)
    events = measured(np.vstack([awake, sleeping(120, 12.5), awake]), 12.5)[1]
    assert [kind for kind, _ in events] == ["asleep", "awake"]
    onset, waking = (found["t"] / 60 for _, found in events)
    assert 15 <= onset <= 35 and waking == pytest.approx(135, abs=5), "after such activity, sleep takes a while"
    assert not measured(doing(("rest", 7200), rate=12.5), 12.5)[1]


def test_measures_are_off_until_asked_for_and_leave_the_labels_alone(tmp_path):
    path = write_csv(tmp_path / "a.csv", np.vstack([doing(*WALK), curls(8)]), RATE)
    plain, full = (edgehar("run", path, *flags).stdout for flags in ([], ["--measure", "all"]))
    assert labels_of(plain) == labels_of(full) and "steps" not in plain
    assert max(line.get("steps", 0) for line in json_lines(full)) == pytest.approx(STEPS, rel=0.04)
    assert [line["repetitions"] for line in json_lines(full) if line.get("event") == "set"] == [8]
    assert "steps" in refusal("run", path, "--measure", "stpes")


@pytest.mark.parametrize(("name", "backend"), [("everyday", "tflite"), ("everyday", "onnx"), ("wharf", "tflite")])
def test_a_whole_recording_at_once_equals_the_live_path(name, backend):
    model, samples = library.load(name, backend=backend), np.vstack([doing(*WALK), curls(8), doing(("rest", 30))] * 3)
    t = np.arange(len(samples)) / RATE
    t, live_events, batch_events = t + 40 * (t > 200), [], []
    stream = model.new_stream(RATE, measure="all", on_event=live_events.append)
    live = stream.push(samples, t) + stream.finish()
    batch = model.classify(samples, RATE, t=t, measure="all", on_event=batch_events.append)
    assert list(batch.label) == [each.label for each in live] and batch.steps.tolist() == [each.steps for each in live]
    np.testing.assert_allclose(
        [batch.t, batch.confidence], np.transpose([(e.t, e.confidence) for e in live]), atol=1e-5
    )
    assert [e.details for e in batch_events if e.kind == "set"] == [e.details for e in live_events if e.kind == "set"]
