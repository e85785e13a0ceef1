import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay.models.river._scenarios import RiverOnFlows
from forebay.models.river._wiring import traces_as_asked
from forebay.solvers.river import Flows, Junction, Outlet, Reduction, Reservoir, River, Steps, balance_month

MONTHS = 24
STEPS = Steps(np.datetime64("2003-01") + np.arange(MONTHS))


def random_river(random):
    """Reservoirs with up to three outlets, which lead to those below directly or through a junction that divides."""
    count = random.integers(1, 6)
    flat = np.zeros((1, 2))

    def somewhere_below(number):
        below = [f"{kind}{n}" for n in range(number + 1, count) for kind in "rj"]
        return {str(random.choice(below)): 1.0} if below else {}

    nodes = {}
    for number in random.permutation(count).tolist():
        outlets = {
            f"r{number}/{n}": Outlet(
                to=somewhere_below(number),
                most=random.uniform(0, 20, MONTHS),
                loss=random.choice([0, 0.2]),
                benefit=random.uniform(0, 1, MONTHS),
            )
            for n in range(random.integers(4))
        }
        nodes[f"r{number}"] = Reservoir(
            sites=(2 * number,),
            to=somewhere_below(number),
            capacity=random.uniform(3e7, 9e7),
            dead_storage=0.0,
            initial_storage=2e7,
            level=flat,
            area=flat,
            least_release=flat,
            most_release=np.array([[0, random.uniform(5, 40)]]),
            evaporation=np.zeros(MONTHS),
            outlets=tuple(outlets),
        )
        shares = {f"r{number}": 0.7, f"r{number + 1}": 0.3} if number + 1 < count else {f"r{number}": 1.0}
        nodes[f"j{number}"] = Junction(sites=(2 * number + 1,), to=shares)
        nodes |= outlets
    return River(nodes, gauges={}, measures=(), step_seconds=STEPS.seconds, substeps=1)


@given(seed=st.integers(0, 9999))
def test_the_monthly_balance_divides_water_as_the_rivers_step_does(seed):
    """With shortages, limits that bind, spills, losses, and net inflows below zero."""
    random = np.random.default_rng(seed)
    river = random_river(random)
    flows = random.lognormal(1, 1.2, (MONTHS, 2 * len(river.reservoirs))) - 2
    decisions = random.uniform(0, 25, (MONTHS, len(river.decisions))) * random.choice([0, 1, 1], (MONTHS, 1))
    on_flows = RiverOnFlows(river, Flows(flows[None], STEPS.dates), STEPS, series={}, targets=[], is_real=False)
    series = next(traces_as_asked(on_flows, decisions)).series

    reduction = Reduction(river, np.full(len(river.decisions), np.inf), flows.shape[1])
    storage = reduction.initial
    for month, (water, seconds) in enumerate(zip(reduction.inflows(flows), river.step_seconds, strict=True)):
        wanted = decisions[month, reduction.decision_places] * seconds
        earned = balance_month(reduction.cascade, month, storage, water, wanted, np.empty(len(wanted)))
        storage = water
        rates = [values[month] for (_, quantity), values in series.items() if quantity == "benefit"]
        assert earned == pytest.approx(sum(rates) * seconds, abs=1e-4)
        assert storage == pytest.approx([series[name, "storage"][month] for name in reduction.reservoirs], abs=1e-4)
