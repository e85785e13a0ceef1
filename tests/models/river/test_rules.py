"""Rules that hold whatever a policy asks, and priorities between demands."""

import numpy as np
import pytest
from dams import DAY, operated, river
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import forebay


@pytest.mark.parametrize("substeps", [1, 4])
def test_a_flood_pool_is_never_exceeded_and_follows_its_season(tmp_path, substeps):
    pool = {"points": {"01-01": 60 * DAY, "01-11": 40 * DAY, "01-21": 60 * DAY}}
    case = river(tmp_path, [20] * 21, {"rules": {"flood_pool_m3": pool}}, substeps=substeps)
    storage = operated(case, 0).series["dam", "storage"] / DAY
    assert storage == pytest.approx(40 + 2 * np.abs(np.arange(21) - 10))


def test_a_drawdown_time_releases_that_share_of_the_excess_each_day(tmp_path):
    case = river(tmp_path, [0] * 6, {"rules": {"flood_pool_m3": 10 * DAY, "drawdown_days": 5}})
    assert operated(case, 0).series["dam", "storage"] / DAY == pytest.approx(10 + 40 * 0.8 ** np.arange(1, 7))


def test_with_outlets_the_flood_pool_goes_down_the_river_and_not_the_canal(tmp_path):
    dam = {"outlets": {"canal": {"most_m3s": 50}}, "rules": {"flood_pool_m3": 50 * DAY, "most_release_m3s": 15}}
    series = operated(river(tmp_path, [10, 30], dam), 4).series
    assert series["dam/canal", "outflow"] == pytest.approx([4, 4])
    assert series["dam", "outflow"] == pytest.approx([6, 11])


@given(seed=st.integers(0, 9999), substeps=st.integers(1, 3), outlets=st.booleans())
def test_limits_and_ramps_hold_at_every_step_whatever_is_asked(tmp_path_factory, seed, substeps, outlets):
    random = np.random.default_rng(seed)
    least = random.uniform(0, 30, 12)
    most = least + random.uniform(0, 40, 12)
    rise, fall = random.uniform(2.5, 10, 2)
    rules = {"least_release_m3s": least.tolist(), "most_release_m3s": most.tolist(), "flood_pool_m3": 5000 * DAY}
    # No ramp joins two months whose bands are further apart than a step allows.
    gaps = np.r_[least[1:] - most[:-1] - rise, least[:-1] - most[1:] - fall]
    dam = {
        "capacity_m3": 1e5 * DAY,
        "initial_m3": 5000 * DAY,
        "rules": rules | {"most_rise_m3s": rise, "most_fall_m3s": fall},
    }
    if outlets:
        dam["outlets"] = {"only": {"most_m3s": 100}}
    case = river(tmp_path_factory.mktemp("case"), random.uniform(20, 60, 365), dam, substeps=substeps)
    if gaps.max() > 0:
        with pytest.raises(forebay.InputError, match="is too small to go between the seasons' limits"):
            forebay.check(case)
        return
    series = operated(case, random.choice([0, 100], 365)).series
    release = series["dam", "release"] + series["dam", "spill"]
    months = np.arange("2001-01-01", "2002-01-01", dtype="datetime64[D]").astype("datetime64[M]").astype(int) % 12
    assert np.all((least[months] - 1e-9 <= release) & (release <= most[months] + 1e-9))
    assert np.all((-fall - 1e-9 <= np.diff(release)) & (np.diff(release) <= rise + 1e-9))


def test_a_ramp_starts_in_time_for_the_next_seasons_least_release(tmp_path):
    rules = {"least_release_m3s": [0, 9, *[0] * 10], "most_rise_m3s": 2}
    series = operated(river(tmp_path, [5] * 7, {"rules": rules}, start="2001-01-27"), 0).series
    assert series["dam", "release"] == pytest.approx([0, 1, 3, 5, 7, 9, 9])


def test_no_rule_releases_water_that_is_not_there(tmp_path):
    dam = {"dead_storage_m3": 45 * DAY, "rules": {"least_release_m3s": 3}}
    assert operated(river(tmp_path, [0, 0, 0, 99], dam), 0).series["dam", "release"] == pytest.approx([3, 2, 0, 3])


@pytest.mark.parametrize(
    ("water", "shares"),
    [(21, [6, 4, 8, 3]), (15, [6, 2, 4, 3]), (7, [4, 0, 0, 3]), (2, [0, 0, 0, 2])],
)
def test_outlets_have_their_least_flows_first_and_the_rest_by_priority(tmp_path, water, shares):
    outlets = {
        "town": {"most_m3s": 10, "priority": 1},
        "rice": {"most_m3s": 10, "priority": 2},
        "cane": {"most_m3s": 10, "priority": 2},
        "river": {"most_m3s": 10, "least_m3s": 3},
    }
    series = operated(river(tmp_path, [water], {"initial_m3": 0, "outlets": outlets}), [6, 4, 8, 0]).series
    assert [series[f"dam/{name}", "outflow"][0] for name in outlets] == pytest.approx(shares)


@given(seed=st.integers(0, 9999))
def test_demands_along_a_river_get_what_a_linear_programme_gives_them_in_order_of_priority(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    demands = random.uniform(1, 10, 4)
    consumed = random.choice([0.3, 0.8, 1.0], 4)
    ranks = random.permutation(4)
    release, side = random.uniform(0, 15, 2)
    nodes = {
        f"d{n}": {"kind": "demand", "demand_m3s": demands[n], "consumed": consumed[n], "priority": int(ranks[n])}
        | ({"to": f"d{n + 1}"} if n < 3 else {})
        for n in range(4)
    }
    nodes["side"] = {"kind": "reservoir", "capacity_m3": 1e9, "initial_m3": 1e9, "decision_scale_m3s": 1, "to": "d2"}
    nodes = {str(name): nodes[name] for name in random.permutation(list(nodes))}
    series = operated(river(tmp_path_factory.mktemp("case"), [0], {"to": "d0"}, nodes), [release, side]).series

    # Each takes no more than reaches it. Then each in turn gets its most, with its seniors' shares fixed.
    taken = np.eye(4) + np.tril(np.tile(consumed, (4, 1)), -1)
    bounds = [(0, demand) for demand in demands]
    for n in np.argsort(ranks):
        most = linprog(-np.eye(4)[n], taken, release + np.array([0, 0, side, side]), bounds=bounds).x[n]
        bounds[n] = (max(most - 1e-10, 0), most)
    assert [series[f"d{n}", "supply"][0] for n in range(4)] == pytest.approx([most for _, most in bounds], abs=1e-6)


JUNIOR = {"kind": "demand", "demand_m3s": 1, "priority": 2}
TOWN = {"kind": "demand", "demand_m3s": 1, "priority": 1}


@pytest.mark.parametrize(
    ("dam", "nodes", "message"),
    [
        (
            {"rules": {"least_release_m3s": [1] * 11 + [9], "most_release_m3s": 5}},
            {},
            "dam.rules.least_release_m3s: is 9 m3/s at 2001-12-01, above most_release_m3s, 5",
        ),
        (
            {"rules": {"least_release_m3s": 9}, "release_limits_m3s": [[0, 0, 2], [100 * DAY, 0, 8]]},
            {},
            "least_release_m3s: is 9 m3/s at 2001-01-01, above any of release_limits_m3s, 8",
        ),
        (
            {"rules": {"most_release_m3s": 1}, "release_limits_m3s": [[0, 2, 8]]},
            {},
            "release_limits_m3s: is 2 m3/s at 2001-01-01, above rules.most_release_m3s, 1",
        ),
        ({"rules": {"least_release_m3s": 9}, "outlets": {"a": {"most_m3s": 8}}}, {}, "above what the outlets can take"),
        (
            {"outlets": {"a": {"most_m3s": 8, "least_m3s": 9}}},
            {},
            "outlets.a.least_m3s: is 9 .* above the outlet's most",
        ),
        (
            {"rules": {"most_release_m3s": 5}, "outlets": {name: {"most_m3s": 8, "least_m3s": 3} for name in "ab"}},
            {},
            "outlets.b.least_m3s: with that of any earlier outlets, is 6",
        ),
        ({"rules": {"flood_pool_m3": 9 * DAY}, "dead_storage_m3": 10 * DAY}, {}, "below the dead storage"),
        ({"rules": {"flood_pool_m3": "400 TAF"}}, {}, "flood_pool_m3: is always above the capacity"),
        (
            {"rules": {"flood_pool_m3": 400}},
            {},
            "flood_pool_m3: is at most 400, in a reservoir of 8.64e.06; is it in m3",
        ),
        ({"rules": {"drawdown_days": 3}}, {}, "drawdown_days: is for a flood_pool_m3"),
        (
            {"rules": {"flood_pool_m3": {"points": {"13-01": 1}}}},
            {},
            "rules.flood_pool_m3.points.*must be a month and a day",
        ),
        (
            {"to": "farm"},
            {"farm": JUNIOR | {"to": "reach"}, "reach": {"kind": "lag", "to": "town"}, "town": TOWN},
            "farm.priority: cannot yield to town, since a reservoir, a lag or a fork",
        ),
        (
            {"to": {"east": 0.5, "west": 0.5}},
            {"east": JUNIOR | {"to": "town"}, "west": JUNIOR | {"to": "town"}, "town": TOWN},
            "east and west are on different branches",
        ),
    ],
)
def test_rules_that_cannot_hold_are_refused(tmp_path, dam, nodes, message):
    with pytest.raises(forebay.InputError, match=message):
        forebay.check(river(tmp_path, [10] * 365, dam, nodes))


def test_counting_a_benefit_does_not_turn_a_pools_release_into_spill(tmp_path):
    dam = {"rules": {"flood_pool_m3": 50 * DAY}, "benefit_per_million_m3": 1}
    series = operated(river(tmp_path, [10], dam), 2).series
    assert (series["dam/release", "outflow"], series["dam", "spill"]) == pytest.approx((10, 0))


def test_a_ramp_starts_in_time_for_an_outlets_least_flow(tmp_path):
    dam = {"rules": {"most_rise_m3s": 4}, "outlets": {"river": {"most_m3s": 20, "least_m3s": [0, 10, *[0] * 10]}}}
    series = operated(river(tmp_path, [5] * 4, dam, start="2001-01-29"), 0).series
    assert series["dam/river", "outflow"] == pytest.approx([0, 2, 6, 10])


def test_a_flood_release_ramps_down_in_the_river_and_not_in_a_canal(tmp_path):
    dam = {"rules": {"flood_pool_m3": 50 * DAY, "most_fall_m3s": 4}, "outlets": {"canal": {"most_m3s": 5}}}
    series = operated(river(tmp_path, [15, 0, 0, 0, 0], dam), 1).series
    assert series["dam/canal", "outflow"] == pytest.approx([1] * 5)
    assert series["dam", "outflow"] == pytest.approx([14, 10, 6, 2, 0])


def test_a_demand_without_priority_that_cannot_yield_is_warned_of(tmp_path):
    nodes = {"farm": JUNIOR | {"to": "reach", "priority": None}, "reach": {"kind": "lag", "to": "town"}, "town": TOWN}
    (warning,) = forebay.check(river(tmp_path, [10] * 9, {"to": "farm"}, nodes))["warnings"]
    assert "nodes.farm: takes its water before town" in warning
