import numpy as np
from scipy.spatial.transform import Rotation

from edgehar.training.data.augment import Augmentation, Sampler, sensor_offset

OFFSET = np.array([0.05, -0.08, 0.03], np.float32)


def draw(dataset, tracks, **settings):
    sampler = Sampler(dataset, tracks.astype(np.float32), Augmentation(**settings))
    return sampler.draw(np.tile(np.arange(len(dataset)), 5), np.random.default_rng(0))[0]


def slowly_turning(dataset):
    """Synthetic gravity alone, from a perfect sensor."""
    count = sum(len(each.samples) for each in dataset.recordings)
    return Rotation.from_rotvec(2 * np.sin(np.arange(count)[:, None] / [170, 230, 310])).apply([0, 0, 1])


def test_augmented_windows_hold_only_training_samples(small):
    training = small.subset(np.arange(len(small)) % 3 > 0)
    rows = np.arange(sum(len(each.samples) for each in small.recordings), dtype=np.float32)
    sampler = Sampler(training, np.column_stack([rows] * 3), Augmentation(stretch=0.3, shift=0.5))
    windows, _ = sampler.draw(np.tile(np.arange(len(training)), 5), np.random.default_rng(0))
    assert np.isin(windows, training.positions[:, None] + np.arange(160)).all()
    assert len(np.unique(windows[:, 80, 0])) > 2 * len(training)


def test_the_offset_is_found_from_calm_moments(small):
    np.testing.assert_allclose(sensor_offset(draw(small, slowly_turning(small) + OFFSET)), OFFSET, atol=0.005)


def test_a_sensor_that_never_turned_has_no_known_offset():
    assert np.abs(sensor_offset(np.tile([0.0, 0.0, 1.1], (20, 160, 1)))).max() < 1e-6


def test_the_offset_stays_with_the_sensor_and_a_share_of_windows_lose_it(small):
    windows = draw(small, slowly_turning(small) + OFFSET, rotation=30, calibrated=0.4)
    without, kept = (np.abs(np.linalg.norm(windows - each, axis=2) - 1).max(1) < 0.005 for each in (0, OFFSET))
    assert (without | kept).all() and 0.3 < 1 - kept.mean() < 0.5


def test_reach_and_force_leave_gravity_at_one_g(small):
    plain, varied = draw(small, slowly_turning(small)), draw(small, slowly_turning(small), reach=0.3, force=0.3)
    np.testing.assert_allclose(np.linalg.norm(varied, axis=2), 1, atol=1e-4)
    ratios = varied.std(1).sum(1) / plain.std(1).sum(1)
    assert 0.7 < ratios.min() < 0.8 and 1.25 < ratios.max() < 1.4
