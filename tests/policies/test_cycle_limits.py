"""What a policy asks for, moved to the nearest controls that a schedule's limits allow."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from forebay.policies import CycleLimits, RateGroup, RateSchedule


def random_schedule(random, full):
    groups = []
    for title in ("producers", "injectors"):
        most = random.uniform(20, 40, 3)
        change = np.where(random.random(3) < 0.5, 5.0, np.inf)
        groups.append(RateGroup(title, [f"{title}{n}" for n in range(3)], random.uniform(0, 5, 3), most, change, 50.0))
    groups.append(RateGroup("pressures", ["P"], np.array([100.0]), np.array([200.0]), np.array([20.0])))
    return RateSchedule(groups, 3, full, [0.3, 0.6], over_injection=None if full else random.choice([1.0, 1.1]))


@given(st.integers(0, 10_000), st.booleans())
def test_every_limit_is_kept_and_no_allowed_point_is_nearer(seed, full):
    random = np.random.default_rng(seed)
    schedule = random_schedule(random, full)
    limits = CycleLimits(schedule)
    point = np.empty(0)
    for _ in range(3):
        asked = random.uniform(*limits.bounds)
        earlier = point
        point = np.append(earlier, limits.granted(asked, earlier).variables)
    assert np.all(schedule.constraints(point[None]) <= 0)
    assert np.all((schedule.lower <= point) & (point <= schedule.upper))
    if not full:  # the last cycle's nearest point is also the furthest that is allowed towards what was asked for
        last = slice(len(earlier), None)
        towards = np.zeros(len(point))
        towards[last] = asked / np.append(np.full(6, 50.0), 1.0) - point[last]
        bounds = np.column_stack([schedule.lower, schedule.upper])
        bounds[: len(earlier)] = earlier[:, None]
        furthest = linprog(-towards, schedule.constraint_weights, schedule.constraint_limits + 1e-9, bounds=bounds)
        assert -furthest.fun == pytest.approx(towards @ point, abs=1e-5)


def test_what_is_allowed_is_granted_as_it_is():
    schedule = random_schedule(np.random.default_rng(0), full=True)
    asked = np.array([15.0, 17.0, 18.0, 18.0, 16.0, 16.0, 120.0])
    variables = CycleLimits(schedule).granted(asked, np.empty(0)).variables
    assert schedule.rates_of(variables[None])[0] == pytest.approx(asked)
