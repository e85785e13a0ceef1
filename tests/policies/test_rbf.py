import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay.policies import RbfPolicy, rbf_outputs


@given(seed=st.integers(0, 999), inputs=st.integers(1, 6), outputs=st.integers(1, 4), bases=st.integers(1, 11))
def test_outputs_follow_the_papers_equation(seed, inputs, outputs, bases):
    random = np.random.default_rng(seed)
    policy = RbfPolicy(inputs, outputs, bases)
    parameters = random.uniform(policy.lower, policy.upper)
    given_inputs = random.random((5, inputs))
    shapes, weights = np.split(parameters, [2 * inputs * bases])
    centres = shapes[::2].reshape(bases, inputs)
    radii = shapes[1::2].reshape(bases, inputs)
    weights = weights.reshape(bases, outputs) / weights.reshape(bases, outputs).sum(axis=0)
    expected = np.exp(-(((given_inputs[:, None] - centres) / radii) ** 2).sum(axis=2)) @ weights
    assert policy(parameters, given_inputs) == pytest.approx(expected, rel=1e-11, abs=1e-300)


def test_the_papers_policy_has_176_parameters_and_its_corners_are_finite():
    policy = RbfPolicy(6, 4, 11)
    assert policy.size == len(policy.lower) == 176
    assert policy(policy.lower, -np.ones(6)).tolist() == [0] * 4
    assert policy(policy.upper, np.ones(6)) == pytest.approx([1] * 4)


def test_wrong_sizes_are_refused():
    policy = RbfPolicy(2, 1, 3)
    with pytest.raises(ValueError, match="15 parameters"):
        policy.network(np.ones(14))
    with pytest.raises(ValueError, match="sizes"):
        rbf_outputs(policy.network(np.ones(15)), np.ones(3), np.empty(1))
