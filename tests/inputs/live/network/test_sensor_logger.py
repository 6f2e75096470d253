import time

import numpy as np
import pytest

from edgehar.inputs.live.network import logger_feed
from tests.inputs.live.network.rig import RATE, serving, waving
from tools.rigs.senders import KINDS, START, logger_messages

SAMPLES = waving(6)


def heard(messages, reading=None):
    with serving("push:0", reading) as served:
        assert [served.post(message, "/data")[0] for message in messages] == [200] * len(messages)
    (sender,) = served.senders
    return sender


def assert_whole(sender, samples=SAMPLES):
    np.testing.assert_allclose(sender.samples[:, :3], samples, atol=1e-5)
    np.testing.assert_allclose(sender.t, np.arange(len(samples)) / RATE, atol=1e-5)
    assert sender.blocks[-1].rate == RATE and sender.feed.counts["lost"] == 0


@pytest.mark.parametrize("kind", KINDS)
def test_every_device_gives_total_acceleration_in_g(kind):
    sender = heard(logger_messages(SAMPLES, RATE, kind))
    assert_whole(sender)
    assert sender.feed.name == "d1"
    if "watch" in kind:
        np.testing.assert_allclose(sender.samples[-1, 3:], [0.1, 0.2, 0.3])


def test_values_beside_the_name_and_other_sensors_of_any_shape():
    messages = logger_messages(SAMPLES, RATE)
    for message in messages:
        message["payload"] = [
            {"name": each["name"], "time": each["time"], **each["values"]} for each in message["payload"]
        ]
        message["payload"] += [{"name": "camera", "time": 1, "values": {"x": "jpg"}}, {"name": "wifi", "values": []}, 7]
    assert_whole(heard(messages))


def test_a_message_may_end_between_acceleration_and_its_gravity():
    messages = logger_messages(SAMPLES, RATE)
    entries = [entry for message in messages for entry in message["payload"]]
    pieces = [entries[first : first + 37] for first in range(0, len(entries), 37)]
    assert_whole(heard([messages[0] | {"messageId": n, "payload": piece} for n, piece in enumerate(pieces)]))


def test_a_gyroscope_on_its_own_clock_is_taken_at_the_accelerometers_times():
    messages = logger_messages(SAMPLES, RATE, "android")
    for second, message in enumerate(messages):
        for t in second + np.arange(30) / 30:
            values = {"x": t, "y": 0, "z": -t}
            message["payload"].append({"name": "gyroscope", "time": round((START + t) * 1e9), "values": values})
    sender = heard(messages)
    np.testing.assert_allclose(sender.samples[:, 3], sender.t, atol=0.02)


def with_phone(watch):
    phone = logger_messages(np.tile([0.0, 1.0, 0.0], (len(SAMPLES), 1)), RATE)
    return [ours | {"payload": ours["payload"] + theirs["payload"]} for ours, theirs in zip(phone, watch, strict=True)]


def test_the_watch_is_used_when_a_phone_sends_both_unless_the_phone_is_asked_for():
    both = with_phone(logger_messages(SAMPLES, RATE, "watch"))
    assert_whole(heard(both))
    assert heard(both, {"sensor": "phone"}).samples[:, 1] == pytest.approx(1)


def test_a_watch_that_starts_late_takes_over_and_the_phone_does_not_fill_its_pauses():
    watch = logger_messages(SAMPLES, RATE, "watch")
    watch[0]["payload"] = []
    watch[4]["payload"] = watch[3]["payload"] + watch[4]["payload"]
    watch[3]["payload"] = []
    sender = heard(with_phone(watch))
    np.testing.assert_allclose(
        np.concatenate([each.samples for each in sender.blocks[1:]])[:, :3], SAMPLES[RATE:], atol=1e-5
    )
    assert sender.blocks[1].t[0] - sender.blocks[0].t[-1] == pytest.approx(logger_feed.RESTART_PAUSE)


def test_a_watch_that_stops_while_its_phone_goes_on_is_silent_until_it_is_back(monkeypatch):
    monkeypatch.setattr(logger_feed, "MISSING_SECONDS", 0)
    watch = logger_messages(SAMPLES, RATE, "watch")
    for message in watch[2:5]:
        message["payload"] = []
    with serving("push:0") as served:
        answers = [served.post(message) for message in with_phone(watch)]
    assert [status for status, _ in answers] == [200, 200, 200, 499, 499, 200]
    assert "watch's readings have stopped" in answers[3][1]
    assert served.senders[0].kinds[:3] == ["detected", "silent", "reconnect"]


def test_late_messages_are_put_in_order_and_repeats_dropped(monkeypatch):
    monkeypatch.setattr(logger_feed, "REORDER_SECONDS", 60)
    messages = logger_messages(SAMPLES, RATE)
    sender = heard([messages[number] for number in (1, 0, 3, 3, 2, 5, 4, 0)])
    assert_whole(sender)
    assert sender.feed.counts["repeated"] == 2 * RATE


def test_a_message_that_never_comes_is_waited_for_and_then_counted_as_lost(monkeypatch):
    monkeypatch.setattr(logger_feed, "REORDER_SECONDS", 0.2)
    messages = logger_messages(SAMPLES, RATE)
    with serving("push:0") as served:
        for number in (0, 1, 3, 4, 5):
            served.post(messages[number])
        sender = served.named("d1", 5 * RATE)
        served.post(messages[2])
    np.testing.assert_allclose(sender.t, np.delete(np.arange(6 * RATE), np.s_[100:150]) / RATE, atol=1e-5)
    assert sender.feed.counts["lost"] == RATE


@pytest.mark.parametrize(("shift", "gap"), [(20, 14.02), (-3600, 3), (3e8, 3)])
def test_a_new_recording_carries_on_whatever_its_clock_says(shift, gap):
    later = logger_messages(SAMPLES, RATE, "uncalibrated", session="s2", start=START + shift)
    first = logger_messages(SAMPLES, RATE)
    sender = heard([*first, *later[:3], first[2], *later[3:]])
    np.testing.assert_allclose(sender.samples, np.tile(SAMPLES, (2, 1)), atol=1e-5)
    assert np.diff(sender.t).max() == pytest.approx(gap, abs=1e-3)


def test_samples_that_were_held_back_keep_their_own_time_of_day():
    start = time.time() - 300
    assert heard(logger_messages(SAMPLES, RATE, start=start)).feed.time_at(2).timestamp() == pytest.approx(
        start + 2, abs=0.01
    )


def test_a_change_of_rate_is_followed():
    slower = logger_messages(waving(24)[::2], 25, session="s1", start=START + 6)
    sender = heard(logger_messages(SAMPLES, RATE) + [each | {"messageId": 6 + each["messageId"]} for each in slower])
    assert sender.blocks[-1].rate == 25 and "rate_change" in sender.kinds


def test_a_busy_phone_that_misses_ticks_has_not_changed_its_rate():
    messages = logger_messages(waving(12), RATE, "uncalibrated")
    random = np.random.default_rng(0)
    for message in messages[:6]:
        message["payload"] = [entry for entry in message["payload"] if random.random() < 0.65]
    assert {block.rate for block in heard(messages).blocks} == {RATE}


def test_the_answer_says_which_sensors_to_turn_on():
    messages = logger_messages(SAMPLES, RATE)

    def only(number, name):
        return messages[number] | {"payload": [each | {"name": name} for each in messages[number]["payload"][::2]]}

    with serving("push:0") as served:
        assert served.post(messages[0] | {"payload": []}) == (200, "ok")
        status, text = served.post(only(0, "magnetometer"))
        assert status == 499 and "Accelerometer and Gravity" in text and "Wrist Motion" in text
        status, text = served.post(only(1, "accelerometer"))
        assert status == 499 and text.startswith("Turn on Gravity")
        assert served.said("Turn on Gravity") and not served.senders
        assert served.post(messages[2])[0] == served.post(only(3, "location"))[0] == 200
        assert served.named("d1")


def test_axes_are_applied():
    assert_whole(heard(logger_messages(SAMPLES, RATE), {"axes": "-x,-y,-z"}), -SAMPLES)
