import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from edgehar import EdgeharError
from tests.native.butterworth import Butterworth

NOISE = (np.random.default_rng(0).normal(0, 0.5, (600, 3)) + np.array([0.2, -0.5, 1.0])).astype(np.float32)


@pytest.mark.parametrize("order", range(1, 9))
@pytest.mark.parametrize("cutoff", [0.004, 0.1, 0.8])
def test_equals_scipy(order, cutoff):
    sos = signal.butter(order, cutoff, output="sos")
    exact = NOISE.astype(np.float64)
    streamed, _ = signal.sosfilt(sos, exact, axis=0, zi=signal.sosfilt_zi(sos)[..., None] * exact[0])
    ours = Butterworth(order, cutoff)
    np.testing.assert_allclose(ours.stream(NOISE), streamed, atol=1e-4)
    np.testing.assert_allclose(ours.zero_phase(NOISE[:160]), signal.sosfiltfilt(sos, exact[:160], axis=0), atol=1e-4)


@given(st.lists(st.integers(0, 600)), st.integers(1, 8))
def test_any_split_gives_the_same_output(cuts, order):
    split = Butterworth(order, 0.1)
    pieces = [split.stream(piece) for piece in np.split(NOISE, sorted(cuts))]
    np.testing.assert_array_equal(np.concatenate(pieces), Butterworth(order, 0.1).stream(NOISE))


def test_starts_without_a_transient():
    resting = np.tile(np.float32([0.3, -0.2, 0.93]), (50, 1))
    np.testing.assert_allclose(Butterworth(4, 0.02).stream(resting), resting, atol=1e-6)


@pytest.mark.parametrize("order", [1, 4, 7])
def test_state_never_decays_into_denormals(order):
    ours = Butterworth(order, 0.1)
    ours.stream(NOISE)
    for _ in range(200):
        ours.stream(np.tile(np.float32([0, 0, 1]), (50, 1)))
        state = np.abs([list(triple.axis) for triple in (*ours.state.slope, *ours.state.level)])
        assert not ((state > 0) & (state < np.finfo(np.float32).tiny)).any()


@pytest.mark.parametrize(("order", "cutoff", "word"), [(0, 0.1, "order"), (9, 0.1, "order"), (2, 1.0, "cutoff")])
def test_bad_design_is_named(order, cutoff, word):
    with pytest.raises(EdgeharError, match=word):
        Butterworth(order, cutoff)
