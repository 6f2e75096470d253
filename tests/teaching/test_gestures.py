import numpy as np
import pytest

import edgehar as library
from edgehar.inputs.live.virtual import VirtualPort
from edgehar.profiling.rig import ignore
from tests.inputs.live.playing import lines
from tests.support import edgehar, json_lines, refusal, wrist_set, write_csv
from tests.teaching.movements import RATE, examples, performance, waving

ORDER = ["chop", "circle", "circle", "chop"]


@pytest.fixture(scope="module")
def taught():
    return library.teach(*examples(), rate=RATE, gestures=True, on_event=ignore)


def test_each_is_reported_once_within_half_a_second(taught):
    samples, ends = performance(ORDER)
    found, stream = [], taught.new_stream(RATE, on_event=lambda event: found.append((event, number / RATE)))
    for number in range(len(samples)):
        stream.push(samples[number : number + 1])
    heard = [(event.details, now) for event, now in found if event.kind == "gesture"]
    assert [details["gesture"] for details, _ in heard] == ORDER and taught.gestures == ("chop", "circle")
    assert [details["end"] for details, _ in heard] == pytest.approx(ends, abs=0.25)
    assert (np.array([now for _, now in heard]) - ends).max() < 0.5


def test_everyday_movement_does_not_set_it_off(taught):
    events, days = [], wrist_set("bangle")
    for each in days:
        taught.new_stream(each.rate, on_event=events.append).push(each.samples)
    assert sum(event.kind == "gesture" for event in events) < 5 * sum(each.seconds for each in days) / 3600


def test_from_recording_through_teaching_to_every_format(tmp_path):
    data, model = tmp_path / "data", tmp_path / "m.ehar"
    for name in ("chop", "circle"):
        with VirtualPort() as port:
            port.play(lines(performance([name] * 9, 0)[0], "{ms},{:.3f},{:.3f},{:.3f}\n"), 500, delay=1)
            flags = ["--label", name, "--subject", "me", "--out", data, "--countdown", 0]
            assert "3 of 3: make" in edgehar("record", port.path, "--gestures", "--repeat", 3, *flags).stderr
    assert "--gestures" in refusal("teach", data, "--out", model)
    edgehar("teach", data, "--gestures", "--out", model)
    command = ["run", write_csv(tmp_path / "a.csv", performance(ORDER)[0], RATE), "--model", model]
    events = [line for line in json_lines(edgehar(*command).stdout) if line.get("event") == "gesture"]
    assert [each["gesture"] for each in events] == ORDER and {"start", "end", "confidence"} <= events[0].keys()
    for flags in (["--format", "csv"], ["--format", "text"], ["--summary"]):
        assert "circle" in edgehar(*command, *flags).stdout


def test_teaching_one_kind_keeps_the_other(taught, tmp_path):
    taught.save(path := tmp_path / "m.ehar")
    both = library.teach([waving([0, 0, 1], 0), waving([0, 1, 0], 0)], ["up", "out"], rate=RATE, model=path)
    both.save(path)
    again = library.teach(*examples(), rate=RATE, model=path, gestures=True, on_event=ignore)
    assert both.gestures == again.gestures == ("chop", "circle") and both.labels == again.labels == ("out", "up")


def test_a_repeating_movement_is_no_gesture_and_false_alarms_are_foretold(taught):
    t = np.arange(60 * RATE)[:, None] / RATE
    events, endless = [], [0, 0.1, 0.99] + np.sin(2 * np.pi * 2.4 * t) * [0.1, 1.2, 0.1]
    taught.new_stream(RATE, on_event=events.append).push(endless)
    assert sum(event.kind == "gesture" for event in events) <= 2
    assert set(expected := taught.card["false_alarms_an_hour"]) == {"chop", "circle"} and sum(expected.values()) <= 5


def short_examples(name, subject):
    """The first three of each of a wearer's gestures that last under 4 s."""
    own = [each for each in wrist_set(name) if each.subject == subject and each.label != "none" and each.seconds < 4]
    labels = sorted({each.label for each in own})
    return [example for label in labels for example in [each for each in own if each.label == label][:3]]


def test_real_gestures_are_foretold_to_fire_about_as_often_as_they_do():
    """The synthetic ones are like no daily movement, so their estimate rounds to 0. Counts are small, so are pooled."""
    active = wrist_set("wisdm")[::7]
    hours = sum(each.seconds for each in active) / 3600
    foretold = 0
    events = []
    for chosen in (short_examples("fbk_gestures", "U01"), short_examples("actrectut", "s1")):
        samples = [each.samples for each in chosen]
        labels = [each.label for each in chosen]
        model = library.teach(samples, labels, rate=chosen[0].rate, gestures=True, on_event=ignore)
        an_hour = sum(model.card["false_alarms_an_hour"].values())
        assert 0 < an_hour <= 5
        foretold += an_hour * hours
        for each in active:
            model.new_stream(each.rate, on_event=events.append).push(each.samples)
    fired = sum(event.kind == "gesture" for event in events)
    assert foretold / 3 < fired < 3 * foretold
