import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forebay.policies import FeedbackFamily, Interface, Schedule
from forebay.solvers import Grid, PressureSettings, Reservoir
from forebay.solvers.tracer import TracerSimulator, solve_responses

CASES = pytest.mark.parametrize(("shape", "time_steps"), [((7, 9), 7), ((7, 9), 35), ((3, 4, 5), 8)])


def random_simulator(random, shape, time_steps, fidelity=1.0):
    active = np.ones(shape, dtype=bool)
    active[(1,) * len(shape)] = False
    grid = Grid(active, tuple(10.0 * np.array(shape)))
    wells = random.choice(grid.cell_count, 5, replace=False)
    reservoir = Reservoir(
        grid=grid,
        porosity=random.uniform(0.1, 0.3, grid.cell_count),
        anisotropy=tuple(random.uniform(0.2, 1, len(shape))),
        injectors=wells[:2],
        producers=wells[2:],
        total_rate=0.04 * grid.cell_count * grid.cell_volume,
        control_steps=3,
        control_step_seconds=1.0,
        time_steps=time_steps,
    )
    fields = np.exp(random.normal(-29, 1, (2, grid.cell_count)))
    return TracerSimulator(reservoir, fidelity, solve_responses(reservoir, fidelity, PressureSettings(), fields))


@CASES
@settings(max_examples=10)
@given(seed=st.integers(0, 9999))
def test_the_gradient_is_that_of_central_differences(shape, time_steps, seed):
    random = np.random.default_rng(seed)
    simulator = random_simulator(random, shape, time_steps)
    openings = random.uniform(0.1, 0.9, (2, 3, 5))
    recovery, gradient = simulator.returns_and_gradient(np.array([0, 1]), Schedule(openings))
    assert recovery == pytest.approx(simulator.returns(np.array([0, 1]), Schedule(openings)), rel=1e-10)

    moves = 1e-6 * np.eye(15).reshape(15, 3, 5)
    up, down = (simulator.returns(np.ones(15, int), Schedule(openings[1] + sign * moves)) for sign in (1, -1))
    assert gradient[1] == pytest.approx((up - down) / 2e-6, abs=1e-6 * np.abs(gradient[1]).max())


@CASES
@pytest.mark.parametrize("kind", ["neural", "rbf"])
@settings(max_examples=6)
@given(seed=st.integers(0, 9999), fidelity=st.sampled_from([1.0, 0.7]))
def test_so_is_the_gradient_through_a_policy(kind, shape, time_steps, seed, fidelity):
    """On the coarser grid, wells may share a cell."""
    random = np.random.default_rng(seed)
    stepper = random_simulator(random, shape, time_steps, fidelity)
    family = FeedbackFamily(kind, Interface.of(stepper)._replace(usual_controls=np.full((3, 5), 0.5)), units=3)
    simulator = family.closed_loop(stepper, "recovery")
    point = family.start + 0.1 * np.ptp(family.bounds, axis=0) * random.uniform(-1, 1, len(family.start))
    recovery, gradient = np.hsplit(simulator.run_tasks_with_gradient(simulator.tasks(point[None])), [1])
    assert recovery == pytest.approx(simulator.run_on_all(point[None])[0], rel=1e-10)

    moves = 1e-6 * np.eye(len(point))
    up, down = (simulator.run_on_all(point + sign * moves)[..., 0] for sign in (1, -1))
    assert pytest.approx((up - down) / 2e-6, abs=1e-6 * np.abs(gradient).max()) == gradient.T
