"""The functions of lanes, against NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from forebay.core import LANES, compiled, decay, lane_rows, load, store, tanh


@compiled()
def both(rows):
    store(rows, 1, decay(load(rows, 0)))
    store(rows, 2, tanh(load(rows, 2)))


@given(seed=st.integers(0, 9999), scale=st.sampled_from([1e-9, 1.0, 30.0, 700.0]))
def test_decay_and_tanh_are_right_to_the_last_digits(seed, scale):
    rows = lane_rows(3)
    rows[0] = x = scale * np.random.default_rng(seed).random(LANES)
    rows[2] = signed = x * (-1) ** np.arange(LANES)
    both(rows)
    assert np.all(np.abs(rows[1] / np.exp(-x) - 1) < 1e-15 + 2e-16 * x)  # x itself is rounded
    np.testing.assert_allclose(rows[2], np.tanh(signed), atol=1e-15, rtol=0)


def test_decay_is_1_at_0_and_0_however_far_out():
    rows = lane_rows(3)
    rows[0, :5] = [0, 701, 1e18, 1e200, np.inf]
    both(rows)
    assert rows[1, :5].tolist() == [1, 0, 0, 0, 0]
