import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgehar import EdgeharError
from edgehar.inputs.live.protocols import polar
from edgehar.inputs.live.protocols.records import MICROBIT
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.native.text import parse_line
from tests.inputs.live.playing import at_rate, lines, numbered, play
from tests.support import agreement, routine
from tools.rigs import wire
from tools.rigs.scripted import paced

WRIST = synthetic_wrist(8, 50)
TEXTS = {
    "commas": "{:.4f},{:.4f},{:.4f}\r\n",
    "tabs": "{:.4f}\t{:.4f}\t{:.4f}\n",
    "spaces and millis": "{ms} {:.4f} {:.4f} {:.4f}\n",
    "labels": "ax:{:.4f},ay:{:.4f},az:{:.4f}\r\n",
    "json": '{{"t":{us},"az":{2:.4f},"ay":{1:.4f},"ax":{0:.4f},"gx":0,"gy":0,"gz":0.1}}\n',
}
UNITS = {"g": 1, "mg": 1000, "m/s2": 9.80665, "counts, 16384 to 1 g": 16384}


@pytest.fixture(scope="module")
def clean(wharf, model):
    samples = routine(wharf, 15)
    return samples, [decision.label for decision in model.new_stream(32).push(samples)]


@pytest.mark.parametrize("rate", [25, 50, 100, 400])
@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("style", TEXTS)
def test_text_in_any_style_rate_and_unit_gives_the_clean_labels(clean, model, style, units, rate):
    played = play(paced(lines(at_rate(clean[0], rate) * UNITS[units], TEXTS[style], rate), rate, burst=0.016))
    assert played.events[0].details == {"protocol": "text", "rate": rate, "units": units, "baud": None}
    assert agreement([decision.label for decision in played.decisions(model)], clean[1]) >= 0.95


def polar_pieces(samples, rate, kind):
    frames = (
        wire.polar_frame(1000 * samples[n : n + 10], round((n + 9) * 1e9 / rate), kind)
        for n in range(0, len(samples), 10)
    )
    return [piece for frame in frames for piece in [b""] * 9 + [polar.with_length(frame)]]


@pytest.mark.parametrize("rate", [25, 50, 100, 400])
@pytest.mark.parametrize("name", ["frame", "witmotion", "witmotion ble", "polar raw", "polar delta", "micro:bit"])
def test_binary_protocols_give_the_clean_labels(clean, model, name, rate):
    samples = at_rate(clean[0], rate)
    pieces, protocol = {
        "frame": lambda: (wire.edgehar_frames(samples, rate), None),
        "witmotion": lambda: (wire.witmotion_serial(samples), None),
        "witmotion ble": lambda: (wire.witmotion_ble(samples), None),
        "polar raw": lambda: (polar_pieces(samples, rate, 1), polar.protocol(rate, 1)),
        "polar delta": lambda: (polar_pieces(samples, rate, 0x81), polar.protocol(rate, 1)),
        "micro:bit": lambda: ([np.round(-1000 * row).astype("<i2").tobytes() for row in samples], MICROBIT),
    }[name]()
    played = play(paced(pieces, rate, burst=0.04), protocol)
    np.testing.assert_allclose(played.samples[:200, :3], samples[:200], atol=1e-3)
    assert agreement([decision.label for decision in played.decisions(model)], clean[1]) >= 0.95


@pytest.mark.parametrize(
    "template",
    [
        "X: {:.3f}  Y: {:.3f}  Z: {:.3f} g\n",
        "{:.3e};{:+.3f};{:.3f};\r",
        "A,{:.3f},{:.3f},{:.3f}\r\n",
        "{n},{:.3f},{:.3f},{:.3f}\n",
        "{:.3f},{:.3f},{:.3f},{ms}\n",
        '{{"gyro":[1,2,3],"accel":[{:.3f},{:.3f},{:.3f}],"temp":21.5}}\n',
        '{{"gyro":{{"x":1,"y":2,"z":3}},"acc":{{"x":{:.3f},"y":{:.3f},"z":{:.3f}}}}}\n',
        "Rotation X: 1, Y: 2, Z: 3 rad/s\nAcceleration X: {:.3f}, Y: {:.3f}, Z: {:.3f}\nTemperature: 21.5 degC\n\n",
    ],
)
def test_ways_that_sketches_print(template):
    played = play(paced(lines(WRIST, template), 50))
    np.testing.assert_allclose(played.samples[:, :3], WRIST, atol=1e-3)
    np.testing.assert_allclose(played.t, np.arange(len(WRIST)) / 50, atol=1e-6)


def test_a_header_names_the_columns_and_banners_are_skipped():
    banner = b"\xff\x00ets Jun  8 2016 00:22:57\r\nMPU6050 v1.2 rate 50 range 4\r\ntemp,az,ay,ax\r\n"
    played = play(paced([banner, *lines(WRIST, "21.5,{2:.4f},{1:.4f},{0:.4f}\n")], 50))
    np.testing.assert_allclose(played.samples, WRIST, atol=1e-4)
    assert played.kinds() == ["detected"]


def test_half_a_first_line_is_not_a_sample():
    played = play(paced([b"12,0.5,0.3\r\n", *lines(WRIST)], 50, start=0.002))
    np.testing.assert_allclose(played.samples, WRIST, atol=1e-4)


@given(
    st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=9), st.sampled_from(["{!r}", "{:.3f}", "{:+E}", "{:.30f}"])
)
def test_numbers_are_read_as_python_reads_them(values, template):
    words = [template.format(value) for value in values]
    np.testing.assert_allclose(
        parse_line(", ".join(words).encode()).values, [*map(float, words)], rtol=1e-12, atol=1e-290
    )


@pytest.mark.parametrize("rate", [50, 47.3, 53.1])
def test_bursts_and_a_stale_backlog_do_not_mislead_the_rate(rate):
    random = np.random.default_rng(0)
    live = [(time + random.uniform(0, 0.01), piece) for time, piece in paced(lines(numbered(400)), rate, 0, burst=0.2)]
    played = play([(0.001, b"".join(lines(np.tile([0, 1, 0], (150, 1))))), *live])
    assert played.events[0].details["rate"] == pytest.approx(rate, rel=0.02)
    assert played.t[0] == pytest.approx(0) and played.samples[:, 1].max() == 0 and len(played.t) >= 385


def test_drift_is_followed():
    played = play(paced(lines(numbered(6000)), 50.6))
    assert (played.blocks[0].rate, played.blocks[-1].rate) == (50, pytest.approx(50.6, rel=0.002))
    assert played.kinds() == ["detected"]


@pytest.mark.parametrize("stamped", [False, True])
def test_a_change_of_rate_is_reported_and_followed(model, stamped):
    times = np.r_[np.arange(0, 20, 1 / 100), np.arange(20, 60, 1 / 40)]
    played = play((0.3 + t, b"%s0.1,0.2,1\n" % (b"%d," % (t * 1000) * stamped)) for t in times)
    assert played.kinds().count("rate_change") == 1 and played.blocks[-1].rate == 40
    np.testing.assert_allclose(np.diff([decision.t for decision in played.decisions(model)][-10:]), 1)


def test_flags_override_and_map_the_axes():
    pieces = lines(np.hstack([WRIST * 300, WRIST]), "{},{},{},{},{},{}\n")
    played = play(paced(pieces, 50), rate=100, units="300", gyro_units="rad/s", axes="y,-z,x", wrist="left")
    x, y, z = WRIST.T
    np.testing.assert_allclose(played.samples, np.column_stack([y, z, x, -y, -z, -x]), atol=1e-5)
    assert played.t[100] == pytest.approx(1)


def test_a_frames_hello_sets_range_and_axes():
    samples = np.hstack([WRIST, 2 * WRIST])
    played = play(paced(wire.edgehar_frames(samples, 50, axes=(2, -1, 3)), 50))
    np.testing.assert_allclose(played.samples, samples[:, [1, 0, 2, 4, 3, 5]] * [1, -1, 1, 1, -1, 1], atol=1e-3)


@pytest.mark.parametrize(
    ("pieces", "hint"),
    [
        (lines(np.random.default_rng(0).normal(0, 1, (1500, 3))), "linear acceleration"),
        (lines(numbered(600) * 30), "--units"),
        (lines(np.random.default_rng(0).normal(0, 1, (600, 5)), "{},{},{},{},{}\n"), "--columns"),
        ([b"MPU not found\r\n"] * 900, "only 'MPU not|Print three numbers"),
        ([b"0.1,0.2,0.3," * 20] * 20, "newline"),
        ([bytes(range(128, 256))] * 900, "no protocol"),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_hint(pieces, hint):
    with pytest.raises(EdgeharError, match=hint):
        play(paced(pieces, 50))


@pytest.mark.parametrize(
    ("frame", "factor", "expected"),
    [
        ("02 65 00 00 00 00 00 00 00 81 F1 FF 14 00 F0 03 06 01 7B 0F 08", 1, [[-15, 20, 1008], [-20, 17, 1008]]),
        ("02 00 94 35 77 00 00 00 00 01 F7 FF FF FF E7 03 F8 FF FE FF E5 03", 1, [[-9, -1, 999], [-8, -2, 997]]),
        (
            "02" + "00" * 8 + "80 71 07 F0 6A 9E 8D 0A 01 BE 5C BE BA",
            0.000244,
            [[464, 6679, -7144], [511, 6654, -7165]],
        ),
    ],
)
def test_polars_own_test_vectors(frame, factor, expected):
    np.testing.assert_array_equal(np.trunc(polar.read_samples(bytes.fromhex(frame), factor)), expected)
