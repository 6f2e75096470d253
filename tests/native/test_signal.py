from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.spatial.transform import Rotation

from edgehar.native import signal as pipeline
from edgehar.native.library import lib
from edgehar.native.settings import ACCELERATION, GRAVITY, SIGNALS, SWEEP, SWING, TRANSLATIONAL, FrontEndSettings
from edgehar.native.signal import FrontEnd, FrontEndStream, resample

RANDOM = np.random.default_rng(1)
MOTION = (RANDOM.normal(0, 0.4, (900, 6)) + np.array([0.3, 0.5, -0.7, 0, 0, 0])).astype(np.float32)
ATTITUDE = FrontEndSettings(32, 160, 32, (*ACCELERATION, "pitch", "roll", *TRANSLATIONAL))


def windows_of(settings, blocks, rate, times=None):
    front_end = FrontEnd(settings)
    stream, found, used = FrontEndStream(front_end, rate), [], 0
    for block in blocks:
        stream.load(np.ascontiguousarray(block), None if times is None else times[used : used + len(block)])
        used += len(block)
        while event := lib.ehar_stream_push(stream.state, stream.block, stream.output):
            if event == pipeline.WINDOW_READY:
                found.append((stream.state.window_end, front_end.window[0].copy()))
    return [end for end, _ in found], np.array([window for _, window in found])


def test_attitude_equals_the_published_formulas():
    raw = MOTION[:160, :3].astype(np.float64)
    smooth = signal.sosfiltfilt(signal.butter(4, 0.1, output="sos"), raw, axis=0)
    roll = np.arctan2(-smooth[:, 1], -smooth[:, 2])
    pitch = -np.arcsin(-smooth[:, 0] / np.linalg.norm(smooth, axis=1))
    gravity = np.column_stack([-np.sin(pitch), np.cos(pitch) * np.sin(roll), np.cos(pitch) * np.cos(roll)])
    ours, _ = FrontEnd(ATTITUDE).batch(raw[None])
    np.testing.assert_allclose(ours[0], np.column_stack([raw, pitch, roll, raw + gravity]), atol=1e-4)


@pytest.mark.parametrize("length", [160, 37])
def test_sweep_swing_and_rise_equal_their_formulas(length):
    raw = MOTION[:length, :3].astype(np.float64)
    gravity = signal.sosfiltfilt(signal.butter(4, 0.1, output="sos"), raw, axis=0)
    size, magnitude = np.linalg.norm(gravity, axis=1, keepdims=True), np.linalg.norm(raw, axis=1)
    unit, change = gravity / size, np.gradient(gravity, 1 / 32, axis=0) / size
    sweep = change - unit * (change * unit).sum(1, keepdims=True)
    expected = np.column_stack([sweep, np.cross(sweep, unit), np.cumsum(magnitude - magnitude.mean()) / 32])
    ours, _ = FrontEnd(FrontEndSettings(32, length, 32, (*SWEEP, *SWING, "rise"))).batch(raw[None])
    np.testing.assert_allclose(ours[0], expected, atol=1e-4)


def test_swing_is_what_a_gyroscope_would_read():
    turning = np.array([0.6, -0.3, 0])
    down = Rotation.from_rotvec(np.arange(160)[:, None] / 32 * turning).inv().apply([0, 0, 1])
    ours, _ = FrontEnd(FrontEndSettings(32, 160, 32, SWING)).batch(down[None])
    np.testing.assert_allclose(ours[0, 40:120], np.tile(turning, (80, 1)), atol=0.005)


def test_at_rest_there_is_no_translation_in_any_orientation():
    down = np.vstack([Rotation.random(200, rng=0).apply([0, 0, 1]), np.eye(3), -np.eye(3)])
    ours, motion = FrontEnd(ATTITUDE).batch(np.repeat(down[:, None], 160, axis=1))
    np.testing.assert_allclose(ours[..., 5:], 0, atol=1e-5)
    np.testing.assert_allclose(ours[:, 80, 3], np.arcsin(down[:, 0]), atol=1e-4)
    np.testing.assert_allclose(ours[:200, 80, 4], np.arctan2(-down[:200, 1], -down[:200, 2]), atol=1e-4)
    assert motion.max() < 1e-6


@pytest.mark.parametrize("gravity", ["zero_phase", "streaming", "mahony"])
def test_free_fall_is_finite(gravity):
    _, windows = windows_of(FrontEndSettings(32, 64, 64, SIGNALS, gravity), [np.zeros((128, 6), np.float32)], 32)
    assert len(windows) == 2 and np.isfinite(windows).all()


def test_gyroscope_follows_a_turn_that_the_low_pass_lags():
    t = np.arange(3000) / 100
    angle = np.sin(2 * np.pi * 0.7 * t)
    down = np.column_stack([0 * t, np.sin(angle), np.cos(angle)])
    turning = np.column_stack([np.gradient(angle, t) + 0.02, 0 * t, 0 * t])  # with a bias
    samples = np.hstack([down + RANDOM.normal(0, 0.2, down.shape), turning])
    errors = {}
    for method in ("mahony", "streaming"):
        tracks = FrontEnd(FrontEndSettings(100, 64, 64, (*GRAVITY, "gx"), method, 2, 0.01)).tracks(samples, 100)
        errors[method] = np.abs(tracks[1000:, 6:] - down[1000:]).mean()
    assert errors["mahony"] < 0.03 < 0.2 < errors["streaming"]


@pytest.mark.parametrize("rate", [25, 50, 104, 400, 3200])
@pytest.mark.parametrize("jitter", [0, 0.3])
def test_resampler_keeps_the_signal(rate, jitter):
    def wave(t):
        return np.column_stack([np.sin(2 * np.pi * 1.3 * t), 0.5 * np.cos(2 * np.pi * 3 * t), np.ones_like(t)])

    times = (np.arange(10 * rate) + RANDOM.uniform(-jitter, jitter, 10 * rate)) / rate
    times -= times[0]
    ours = resample(wave(times), rate, 32, times)
    assert len(ours) == int(times[-1] * 32) + 1
    error = np.abs(ours - wave(np.arange(len(ours)) / 32))
    assert error[5:-5].max() < (0.05 if rate == 25 else 0.01) and error[:, 2].max() < 1e-5


@pytest.mark.parametrize(("rate", "tone"), [(100, 24), (100, 31), (400, 60), (400, 190)])
def test_resampler_does_not_alias(rate, tone):
    wave = np.sin(2 * np.pi * tone * np.arange(10 * rate) / rate)
    assert np.abs(resample(np.column_stack([wave] * 3), rate, 32)[5:-5]).max() < 0.02


def test_the_models_own_rate_passes_unchanged():
    np.testing.assert_allclose(resample(MOTION, 32, 32), MOTION, atol=1e-6)


@given(
    st.lists(st.integers(0, 900)),
    st.sampled_from([25, 32, 50, 119]),
    st.sampled_from(["zero_phase", "streaming", "mahony"]),
    st.integers(1, 90),
)
def test_any_split_gives_the_windows_that_training_sees(cuts, rate, gravity, hop):
    settings = FrontEndSettings(32, 50, hop, SIGNALS, gravity, clip=1.2)
    ends, windows = windows_of(settings, np.split(MOTION, sorted(cuts)), rate)
    tracks = FrontEnd(settings).tracks(MOTION, rate)
    starts = np.arange(len(windows)) * hop
    assert len(windows) >= (len(tracks) - 55) // hop + 1
    np.testing.assert_array_equal(windows, FrontEnd(settings).batch(tracks[starts[:, None] + np.arange(50)])[0])
    np.testing.assert_allclose(ends, (starts + 50) / 32)


@pytest.mark.parametrize("count", [2, 4, 7])
def test_scaling_clipping_and_layout(count):
    axes, offset, scale = (2, 0, 1, 1, 0, 2, 0)[:count], tuple(np.linspace(1, 0, count)), tuple(range(2, 2 + count))
    channels = tuple(ACCELERATION[axis] for axis in axes)
    settings = FrontEndSettings(32, 37, 1, channels, clip=1.0, offset=offset, scale=scale, limit=2.5)
    expected = np.clip((np.clip(MOTION[:37, axes], -1, 1) - offset) * scale, -2.5, 2.5)
    for channels_first in (False, True):
        ours, _ = FrontEnd(replace(settings, channels_first=channels_first)).batch(MOTION[None, :37, :3])
        np.testing.assert_allclose(ours[0].T if channels_first else ours[0], expected, atol=1e-6)


def test_a_knee_compresses_only_its_channel():
    ours, _ = FrontEnd(FrontEndSettings(32, 40, 1, ("ax", "ax"), knee=(0, 0.01))).batch(MOTION[None, :40, :3])
    x = MOTION[:40, 0]
    np.testing.assert_allclose(ours[0], np.column_stack([x, x / np.sqrt(np.abs(x) + 0.01)]), atol=1e-6)


def test_no_window_spans_a_gap_and_bad_rows_are_bridged():
    samples, times = MOTION[:400].copy(), np.arange(400) / 32
    times[200:] += 10
    samples[20] = np.nan
    times[40] = times[39]
    ends, windows = windows_of(ATTITUDE, [samples], 32, times)
    assert ends == [5, 6, 21.25, 22.25] and np.isfinite(windows).all()
    np.testing.assert_allclose(windows[2, :, :3], samples[200:360, :3], atol=1e-6)
