"""Planning on reservoirs that evaporate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planning_oracle import planning, random_cascade

import forebay
from forebay._run.opening import open_model
from forebay._run.stored import StoredRun
from forebay.hpc import World
from forebay.models.river._appraisal import foresight_bounds
from forebay.policies import ReleaseTable, TablePolicy, tables_from_arrays
from forebay.policies.planning._choices import release_all
from forebay.policies.planning._rollout import annual_benefit


def evaporating(count, seed, dead_share=0.0):
    """Shallow lakes, which lose up to a fifth of their capacity in a month."""
    tables = random_cascade(count, seed, forks=True)
    random = np.random.default_rng(seed)
    for node in tables["model"]["nodes"].values():
        shares = np.sort(random.random((2, 4)))
        storages = node["capacity_m3"] * np.r_[0, shares[0], 1]
        node["area_m2"] = np.column_stack([storages, node["capacity_m3"] * np.r_[0, shares[1], 1]]).tolist()
        node["evaporation"] = random.uniform(-20, 200, 12).tolist()
        node["evaporation_unit"] = "mm/month"
        node["dead_storage_m3"] = dead_share * node["capacity_m3"]
    return tables


def random_tables(cascade, seed):
    random = np.random.default_rng(seed)
    return [
        ReleaseTable(one.groups, one.outlets, one.releases * random.random(one.releases.shape))
        for one in release_all(cascade)
    ]


@settings(max_examples=10)
@given(count=st.integers(1, 4), seed=st.integers(0, 999))
def test_the_monthly_balance_loses_what_the_river_does(count, seed):
    _, model = planning(evaporating(count, seed), {"model.flows.kumaraswamy.years": 3})
    cascade, years = model.monthly_balance[:2]
    tables = random_tables(cascade, seed)
    in_river = model.benefit_of(TablePolicy(tables, cascade.capacity)) * 365 / 365.2425
    assert annual_benefit(tables, cascade, years) == pytest.approx(in_river, rel=1e-9)


@settings(max_examples=10)
@given(count=st.integers(1, 3), seed=st.integers(0, 999), dead_share=st.sampled_from([0, 0.4]))
def test_no_policy_beats_the_bound(count, seed, dead_share):
    _, model = planning(evaporating(count, seed, dead_share), {"model.flows.kumaraswamy.years": 3})
    cascade = model.monthly_balance.cascade
    (bound,) = foresight_bounds(model.case, model.scenarios.recorded, World())
    for tables in (release_all(cascade), random_tables(cascade, seed)):
        assert model.benefit_of(TablePolicy(tables, cascade.capacity)) <= bound * (1 + 1e-9)


def test_the_bound_is_exact_where_the_area_is_in_proportion_to_the_storage(tmp_path):
    """With no inflow, and a price in March alone, the best is to hold all: a tenth is lost in each of three months."""
    np.savetxt(tmp_path / "dry.csv", np.zeros(12))
    lake = {
        "kind": "reservoir",
        "inflows": "q",
        "capacity_m3": 1e8,
        "initial_m3": 1e8,
        "area_m2": [[0, 0], [1e8, 1e8]],
        "evaporation": "100 mm/month",
        "outlets": {"canal": {"most_m3s": 1000, "benefit_per_million_m3": [0, 0, 1, *[0] * 9]}},
    }
    tables = random_cascade(1, 0)
    tables["model"] |= {"flows": {"file": tmp_path / "dry.csv"}, "nodes": {"lake": lake}}
    model = open_model(forebay.load_case(tables), World())
    (bound,) = foresight_bounds(model.case, model.scenarios.recorded, World())
    assert bound * 365 / 365.2425 == pytest.approx(100 * 0.9**3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sdp", "mam-dp", "ad-dp", "fp", "ad-rl"])
def test_a_plan_that_knows_of_evaporation_earns_more_than_one_that_does_not(tmp_path, kind):
    _, model = planning(evaporating(2, 1))

    def benefit_of_plan_on(tables):
        forebay.run(forebay.load_case(tables, {"method.kind": kind}), tmp_path / "run.h5", overwrite=True)
        planned = tables_from_arrays(StoredRun(tmp_path / "run.h5", World()).solution.arrays)
        return model.benefit_of(TablePolicy(planned, model.monthly_balance.cascade.capacity))

    assert benefit_of_plan_on(evaporating(2, 1)) > 1.003 * benefit_of_plan_on(random_cascade(2, 1, forks=True))
