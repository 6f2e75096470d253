import numpy as np
import pytest
from scipy import fft, signal, stats

from edgehar.runtime import features

WINDOWS = np.random.default_rng(2).normal(0.3, 1, (4, 128, 3))


@pytest.mark.parametrize("segment", [64, 33])
def test_welch_equals_scipy(segment):
    np.testing.assert_allclose(features.welch(WINDOWS, segment), signal.welch(WINDOWS, nperseg=segment, axis=1)[1])


def test_time_statistics_equal_scipy():
    ours = features.time_statistics(WINDOWS)[0]
    x = WINDOWS[0, :, 0]
    crossings = np.mean(np.sign(x[1:] - x.mean()) != np.sign(x[:-1] - x.mean()))
    expected = [np.median(x), x.max(), x.min(), x.mean(), x.std(), np.ptp(x), stats.median_abs_deviation(x), crossings]
    np.testing.assert_allclose(ours[:30:3], [*expected, *stats.scoreatpercentile(x, [25, 75])])
    np.testing.assert_allclose(ours[30], stats.pearsonr(x, WINDOWS[0, :, 1])[0], atol=1e-6)


def test_frequency_statistics_equal_scipy():
    ours = features.frequency_statistics(WINDOWS)[0, ::3]
    dc, *rest = np.abs(fft.rfft(WINDOWS[0, :, 0])) / 128
    rest = np.array(rest)
    peaks = signal.find_peaks(np.pad(rest, 1))[0]
    peaks = peaks[np.argsort(-rest[peaks - 1])][:5]
    shape = stats.rv_discrete(values=(np.arange(1, 65), rest / rest.sum()))
    amplitude = [rest.mean(), rest.std(), stats.skew(rest), stats.kurtosis(rest)]
    expected = [
        dc,
        *rest[peaks - 1],
        *peaks,
        rest @ rest,
        *amplitude,
        shape.mean(),
        shape.std(),
        *shape.stats(moments="sk"),
    ]
    np.testing.assert_allclose(ours, expected, atol=1e-5)


def test_kwapisz_finds_the_step_period():
    wave = np.sin(2 * np.pi * np.arange(160) / 16)[None, :, None].repeat(3, 2)
    ours = features.kwapisz_statistics(wave)[0]
    assert ours[9] == 16 and ours[12:42:3].sum() == pytest.approx(1)


@pytest.mark.parametrize("name", features._TRANSFORMS)
def test_a_resting_sensor_gives_finite_features_whatever_the_batch(name):
    batch = np.concatenate([np.ones((1, 128, 3)), WINDOWS]).astype(np.float32)
    together = features.transform(name)(batch)
    assert np.isfinite(together).all()
    np.testing.assert_allclose(features.transform(name)(batch[2:3])[0], together[2], atol=1e-6)
