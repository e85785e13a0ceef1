"""A fine-grid episode on one core: Forebay's vector environment against plain SciPy."""

import time
from collections.abc import Iterator

import reporting  # first, to limit BLAS to one thread

# isort: split
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from well_cases import CASES, load

import forebay
from forebay._models.flood import Flood
from forebay._models.flood_fields import case_fields
from forebay.hpc._world import World

BATCH = 256
ROUNDS = 16


def plain_scipy(case: forebay.Case, permeability: np.ndarray, schedule: np.ndarray) -> float:
    """The same equations, with `spsolve` for each pressure and each time step."""
    model = case.model
    cells = np.arange(permeability.size).reshape(permeability.shape)
    dy, dx = np.divide(model.size_m, model.shape)
    first = np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
    second = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
    geometry = np.repeat([dx / dy, dy / dx], [cells[1:].size, cells[:, 1:].size])
    links = 2 * geometry / (1 / permeability.flat[first] + 1 / permeability.flat[second])
    here, there, links = np.r_[first, second], np.r_[second, first], np.r_[links, links]
    diagonal = np.bincount(here, links)
    diagonal[0] *= 2
    laplacian = sparse.csc_array(sparse.diags_array(diagonal) - sparse.coo_array((links, (here, there))))

    injectors, producers = (cells[tuple(np.transpose(wells))] for wells in (model.injectors, model.producers))
    storage = float(model.porosity) * dx * dy * model.thickness_m / model.time_step_days
    saturation = np.zeros(cells.size)
    for openings in schedule:
        injection, production = (
            np.bincount(wells, model.rate_m3_per_day * weights / weights.sum(), cells.size)
            for wells, weights in zip((injectors, producers), np.split(openings, [len(injectors)]), strict=True)
        )
        pressure = spsolve(laplacian, injection - production)
        inflow = links * (pressure[there] - pressure[here])
        upwind = inflow > 0
        outflow = np.bincount(there[upwind], inflow[upwind], cells.size) + production
        inflows = sparse.coo_array((inflow[upwind], (here[upwind], there[upwind])), shape=laplacian.shape)
        transport = sparse.csc_array(sparse.diags_array(storage + outflow) - inflows)
        for _ in range(model.time_steps):
            saturation = spsolve(transport, storage * saturation + injection)
    return saturation.mean()


def measure() -> Iterator[list[str]]:
    for name in CASES:
        case, random = load(name), np.random.default_rng(0)
        fields = case_fields(Flood.from_files(case, World())).training
        forebay.simulate(case, scenarios=fields[:1])  # loads PETSc and the compiled kernel
        start = time.perf_counter()
        env = forebay.make_vector_env(case, BATCH, scenarios=fields)
        setup = (time.perf_counter() - start) / len(fields)

        ours, theirs = [], []
        for _ in range(ROUNDS):  # interleaved, so that a busy spell slows both
            numbers = random.integers(len(fields), size=BATCH)
            schedules = random.uniform(0.001, 1, (case.model.control_steps, *env.action_space.shape))
            start = time.perf_counter()
            env.reset(options={"fields": numbers})
            recovery = sum(env.step(openings)[1] for openings in schedules)
            middle = time.perf_counter()
            expected = plain_scipy(case, fields[numbers[0]], schedules[:, 0])
            theirs.append(time.perf_counter() - middle)
            ours.append((middle - start) / BATCH)
            np.testing.assert_allclose(recovery[0], expected, atol=1e-8)
        low, median, high = np.percentile(np.divide(theirs, ours), [25, 50, 75])
        times = (f"{1e3 * seconds:.3g}" for seconds in (np.median(theirs), np.median(ours), setup))
        yield [name, *times, f"{median:.0f} ({low:.0f} to {high:.0f})"]


if __name__ == "__main__":
    header = ["case", "plain SciPy, ms", "Forebay, ms", "responses, ms once a field", "times faster (quartiles)"]
    reporting.print_table(header, measure())
