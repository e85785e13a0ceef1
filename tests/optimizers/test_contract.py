"""Every optimiser, the MOEA's island included, keeps the one `Optimiser` contract."""

from pkgutil import iter_modules

import numpy as np
import pytest

import forebay.optimizers
from forebay.core import Batch, Problem
from forebay.moea import Island
from forebay.optimizers.de import DeOptimiser
from forebay.optimizers.implicit_filtering import ImplicitFilteringMethod
from forebay.optimizers.kriging_swarm import KrigingSwarmMethod
from forebay.optimizers.surrogate_bb import SurrogateBbMethod
from forebay.optimizers.swarm import SwarmMethod
from forebay.optimizers.trust_region import TrustRegionMethod

BUDGET = 200
ROUNDS = 8
MOST = 5


def evaluate(points):
    """A hill to climb, a limit that cuts off its top, and a strip where the model fails."""
    x, y = points.T
    height = np.where(x < -0.7, np.nan, -((x - 0.4) ** 2) - 3 * (y - 2.5) ** 2)
    return np.column_stack([height, x + y - 2.7])


PROBLEM = Problem([-1, 2], [1, 3], {"height": "max"}, evaluate, ("limit",))


def from_method(method):
    return lambda: method.optimiser(PROBLEM, BUDGET, seed=1)


ONE_OBJECTIVE = {
    "de": lambda: DeOptimiser(PROBLEM, BUDGET, population=7, crossover=0.9, mutation=(0.5, 1), seed=1),
    "swarm": from_method(SwarmMethod(kind="swarm", particles=6)),
    "kriging-swarm": from_method(KrigingSwarmMethod(kind="kriging-swarm", batch=1, searcher="sqp")),
    "trust-region": from_method(TrustRegionMethod(kind="trust-region")),
    "implicit-filtering": from_method(ImplicitFilteringMethod(kind="implicit-filtering")),
    "surrogate-bb": from_method(SurrogateBbMethod(kind="surrogate-bb")),
}
OPTIMISERS = ONE_OBJECTIVE | {"moea": lambda: Island(PROBLEM, [1e-6], population=7, seed=1)}


def advance(optimiser):
    """One round of asking and telling. It returns the batch."""
    batch = optimiser.ask(MOST)
    optimiser.tell(batch, evaluate(batch.points))
    return batch


def test_every_optimiser_in_the_package_is_tried_here():
    public = [one.name for one in iter_modules(forebay.optimizers.__path__) if not one.name.startswith("_")]
    tried = {type(new()).__module__ for new in ONE_OBJECTIVE.values()}
    told_more = "forebay.optimizers.gradient"  # than the results, so test_gradient.py tries it
    asks_for_responses = "forebay.optimizers.response_matrix"  # which the aquifers' tests try
    assert tried | {told_more, asks_for_responses} == {f"forebay.optimizers.{name}" for name in public}


@pytest.mark.parametrize("kind", OPTIMISERS)
def test_it_asks_for_points_within_bounds_and_counts_those_that_it_is_told(kind):
    optimiser = OPTIMISERS[kind]()
    told = 0
    for _ in range(ROUNDS):
        batch = advance(optimiser)
        assert isinstance(batch, Batch)
        assert np.all((batch.points >= PROBLEM.lower) & (batch.points <= PROBLEM.upper))
        assert len(batch.points) > 0
        assert len(batch.points) <= MOST or kind == "swarm"  # which moves all its particles at once
        told += len(batch.points)
        assert optimiser.evaluations == told


@pytest.mark.parametrize("kind", OPTIMISERS)
def test_one_that_is_restored_at_every_round_goes_on_as_the_unbroken_one(kind):
    unbroken = OPTIMISERS[kind]()
    state = unbroken.state()
    for _ in range(ROUNDS):
        restored = OPTIMISERS[kind]()
        restored.restore(state)
        np.testing.assert_equal(advance(restored), advance(unbroken))
        state = restored.state()
        np.testing.assert_equal(state, unbroken.state())


@pytest.mark.parametrize("kind", OPTIMISERS)
def test_its_state_is_plain_arrays_that_later_rounds_leave_alone(kind):
    optimiser = OPTIMISERS[kind]()
    advance(optimiser)
    state = optimiser.state()
    assert all(isinstance(array, np.ndarray) and array.dtype.kind in "biuf" for array in state.values())
    kept = {name: array.copy() for name, array in state.items()}
    restored = OPTIMISERS[kind]()
    restored.restore(state)
    for _ in range(3):
        advance(optimiser)
        advance(restored)
    np.testing.assert_equal(state, kept)


@pytest.mark.parametrize("kind", ONE_OBJECTIVE)
def test_its_best_is_the_best_feasible_point_that_it_was_told(kind):
    optimiser = ONE_OBJECTIVE[kind]()
    assert np.isnan(optimiser.best.results).all()
    assert not optimiser.finished
    points = np.vstack([advance(optimiser).points for _ in range(ROUNDS)])
    height, limit = evaluate(points).T
    assert optimiser.best.results[0] == np.nanmax(height[limit <= 0])
    assert np.array_equal(optimiser.best.results, evaluate(optimiser.best.point[None])[0])
