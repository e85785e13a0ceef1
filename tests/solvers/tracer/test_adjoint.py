import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forebay.policies import Schedule
from forebay.solvers import Grid, PressureSettings, Reservoir
from forebay.solvers.tracer import TracerSimulator, solve_responses


@pytest.mark.parametrize(("shape", "time_steps"), [((7, 9), 7), ((7, 9), 35), ((3, 4, 5), 8)])
@settings(max_examples=10)
@given(seed=st.integers(0, 9999))
def test_the_gradient_is_that_of_central_differences(shape, time_steps, seed):
    random = np.random.default_rng(seed)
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
    simulator = TracerSimulator(reservoir, 1.0, solve_responses(reservoir, 1.0, PressureSettings(), fields))
    openings = random.uniform(0.1, 0.9, (2, 3, 5))
    recovery, gradient = simulator.returns_and_gradient(np.array([0, 1]), openings)
    assert recovery == pytest.approx(simulator.returns(np.array([0, 1]), Schedule(openings)), rel=1e-10)

    moves = 1e-6 * np.eye(15).reshape(15, 3, 5)
    up, down = (simulator.returns(np.ones(15, int), Schedule(openings[1] + sign * moves)) for sign in (1, -1))
    assert gradient[1].ravel() == pytest.approx((up - down) / 2e-6, abs=1e-6 * np.abs(gradient[1]).max())
