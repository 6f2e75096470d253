import numpy as np
import pytest

from edgehar import EdgeharError
from edgehar.inputs.synthetic import synthetic_wrist
from tests.inputs.live.playing import lines, numbered, play, scripted_source
from tools.rigs import wire
from tools.rigs.scripted import paced


def numbers(played):
    return np.round(played.samples[:, 0] * 8192).astype(int)


def test_one_byte_in_a_thousand_corrupted_loses_only_the_frames_hit():
    random = np.random.default_rng(0)
    samples = np.round(random.normal([0, 0, 1], 0.3, (40000, 3)) * 8192) / 8192
    pieces, spared = wire.edgehar_frames(samples, 100), np.ones(len(samples), bool)
    for number, piece in enumerate(pieces[8:-8], 8):
        damaged = np.frombuffer(piece, np.uint8).copy()
        hits = np.flatnonzero(random.random(len(piece)) < 1e-3)
        damaged[hits] ^= random.integers(1, 256, len(hits), np.uint8)
        pieces[number] = damaged.tobytes()
        if len(hits) and number % 4 == 3:  # the other pieces are hellos
            spared[number - 3 : number + 1] = False
    played = play(paced(pieces, 100))
    np.testing.assert_array_equal(played.samples, samples[spared].astype(np.float32))
    np.testing.assert_allclose(played.t, np.flatnonzero(spared) / 100, atol=1e-5)
    assert played.counts["lost"] == (~spared).sum() > 1000 and "loss" in played.kinds()


def test_witmotion_finds_its_step_again_after_noise():
    pieces = wire.witmotion_serial(numbered(500))
    pieces[300] = pieces[300][4:]
    played = play(paced(pieces, 50))
    assert len(played.t) == 499 and played.counts["rejected"] == 1 and (np.diff(numbers(played)) >= 0).all()


def test_nan_noise_and_an_endless_line_are_counted_and_survived():
    pieces = lines(numbered(1000))
    pieces[300], pieces[310], pieces[320] = b"nan,0,1\n", b"0.0\xf31,0,1\n", b"0.01.0,1\n"
    pieces[330] = b"7" * 5000 + b"\n"
    played = play(paced(pieces, 50))
    np.testing.assert_array_equal(numbers(played), np.delete(np.arange(1000), [300, 310, 320, 330]))
    assert (played.counts["lost"], played.counts["rejected"]) == (1, 3)


@pytest.mark.parametrize(("wrap", "per_second"), [(2**16, 1000), (2**32, 1e6), (2**16, 50)])
def test_a_clock_or_counter_that_wraps(wrap, per_second):
    stamps = (np.arange(600) * per_second / 50 - 6 * per_second) % wrap
    played = play(paced([b"%d,0,0,1\n" % stamp for stamp in stamps], 50))
    np.testing.assert_allclose(played.t, np.arange(600) / 50, atol=1e-6)


def test_the_frames_clock_wraps():
    played = play(paced(wire.edgehar_frames(numbered(600), 50, start=2**32 - 5_010_000), 50))
    np.testing.assert_allclose(played.t, np.arange(600) / 50, atol=1e-6)


@pytest.mark.parametrize("encode", [lambda s: wire.edgehar_frames(s, 50), lambda s: lines(s, "{ms},{},{},{}\n")])
def test_a_reset_leaves_a_gap_and_a_repeat_is_dropped(model, encode):
    pieces = encode(numbered(400))
    played = play(paced(pieces[:300] + pieces[280:] + pieces, 50))
    assert (np.diff(played.t) > 0).all() and played.counts["resets"] == 1 and played.counts["repeated"] == 20
    np.testing.assert_array_equal(numbers(played)[:400], np.arange(400))
    ends = np.array([decision.t for decision in played.decisions(model)])
    assert "gap" in played.kinds() and np.diff(ends) == pytest.approx(np.diff(ends)[0])


def test_one_damaged_timestamp_does_not_move_time():
    pieces = lines(numbered(500), "{ms},{},{},{}\n")
    pieces[300] = b"9" + pieces[300]
    played = play(paced(pieces, 50))
    np.testing.assert_allclose(played.t, np.delete(np.arange(500), 300) / 50, atol=1e-6)
    assert played.counts["lost"] == 1


def test_no_window_spans_an_unplugging(model):
    script = list(paced(lines(numbered(1500)), 50))
    played = play([*script[:500], (script[500][0], None), *script[650:]])
    assert played.kinds()[1:3] == ["disconnect", "reconnect"]
    assert played.counts["lost"] == pytest.approx(150, abs=2) and played.t[-1] == pytest.approx(30, abs=0.1)
    assert not [decision for decision in played.decisions(model) if 10.1 < decision.t < 17.9]


@pytest.mark.parametrize("overflowed", [False, True])
def test_a_reader_that_stalls(overflowed):
    script = list(paced(lines(numbered(1500)), 50))
    source = scripted_source(script[:600] + script[900:] if overflowed else script, events := [])
    times, seen, stalled = [], [], False
    for block in source:
        times += block.t.tolist()
        seen += np.round(block.samples[:, 0] * 8192).tolist()
        if block.t[-1] > 10 and not stalled:
            source._transport.sleep(8.1)
            stalled = True
    np.testing.assert_allclose(times, np.array(seen) / 50, atol=0.1)
    assert len(seen) + source.counts["lost"] == pytest.approx(1500, abs=3)
    assert ("loss" in [event.kind for event in events]) == overflowed == (len(seen) < 1500)


def test_a_sensor_flashed_with_another_sketch_is_recognised_again():
    played = play(paced(lines(numbered(400)) + wire.witmotion_serial(numbered(1200)), 50))
    assert [event.details["protocol"] for event in played.events if event.kind == "detected"] == ["text", "WitMotion"]
    assert (np.diff(played.t) > 0).all() and played.t[-1] == pytest.approx(32, abs=0.2)


def test_a_newer_frame_version_is_named():
    import zlib

    body = b"\x21abcdefgh"
    body += zlib.crc32(body).to_bytes(4, "little")
    with pytest.raises(EdgeharError, match="frame version 2"):
        play(paced([b"\0" + bytes([len(body) + 1]) + body + b"\0"] * 50, 50))


@pytest.mark.parametrize(
    ("kind", "rate", "spoil"),
    [
        ("stuck_axis", 50, lambda s: s * [1, 0, 1]),
        ("saturated_axis", 50, lambda s: np.clip(s * 2, -2, 2)),
        ("no_gravity", 50, lambda s: s - s.mean(0)),
        ("too_large", 50, lambda s: s * 9.8),
        ("low_rate", 12.5, lambda s: s),
        (None, 50, lambda s: s),
    ],
)
def test_signal_faults_are_reported_once(model, kind, rate, spoil):
    events = []
    model.new_stream(rate, on_event=events.append).push(spoil(np.tile(synthetic_wrist(10, 50), (3, 1))))
    assert [event.kind for event in events if event.kind != "bout"] == ([kind] if kind else [])
