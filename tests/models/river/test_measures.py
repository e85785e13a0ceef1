"""The grammar of objectives and constraints, against plain loops over the simulated series."""

from itertools import groupby

import numpy as np
import pytest
from dams import DAY, days, operated, river
from hypothesis import given
from hypothesis import strategies as st
from support import exported, write_flows

import forebay

STATISTICS = [
    "mean",
    "total",
    "yearly-total",
    "max",
    "min",
    "end",
    "count",
    "events",
    "longest",
    "reliability",
    "resilience",
    "vulnerability",
]
TOWN = {"town": {"kind": "demand", "demand_m3s": 10}}


def statistic_of(name, values, inside, days_a_year):
    """Of daily values, on the days that are inside the season."""
    counted = values[inside]
    runs = groupby(zip(values, inside, strict=True), key=lambda pair: pair[1] and pair[0] > 0)
    spells = [[value for value, _ in run] for failing, run in runs if failing]
    failed = sum(map(len, spells))
    return {
        "mean": counted.mean(),
        "total": counted.sum(),
        "yearly-total": counted.mean() * days_a_year,
        "max": counted.max(),
        "min": counted.min(),
        "end": counted[-1],
        "count": failed,
        "events": len(spells),
        "longest": max(map(len, spells), default=0),
        "reliability": 1 - failed / len(counted),
        "resilience": len(spells) / failed if spells else 1,
        "vulnerability": np.mean([max(spell) for spell in spells]) if spells else 0,
    }[name]


@given(
    seed=st.integers(0, 9999),
    side=st.sampled_from(["exceeding", "short_of"]),
    change=st.sampled_from([{}, {"relative": True}, {"function": "square"}, {"curve": [[0, 0], [1, 1], [2, 5]]}]),
    season=st.sampled_from([None, ["03-01", "05-31"], ["12-15", "01-20"]]),
)
def test_every_statistic_is_that_of_a_plain_loop(tmp_path_factory, seed, side, change, season):
    random = np.random.default_rng(seed)
    dates = days(800, "2003-07-01")
    flows = np.repeat(random.uniform(0, 20, 200), 4) + random.random(800)
    levels = random.uniform(0.3, 1.5, 12)  # million m3 a day
    measure = {"quantity": "outflow", "at": "dam", "unit": "MCM/day", side: levels.tolist(), "season": season} | change
    objectives = {name: measure | {"statistic": name, "sense": "min"} for name in STATISTICS}
    case = river(tmp_path_factory.mktemp("case"), flows, start="2003-07-01", objectives=objectives)
    (row,) = forebay.simulate(case)["results"]

    level = levels[dates.astype("datetime64[M]").astype(int) % 12]
    values = np.maximum((flows * DAY / 1e6 - level) * (1 if side == "exceeding" else -1), 0)
    values = values / level if "relative" in change else values**2 if "function" in change else values
    values = np.maximum(values, 4 * values - 3) if "curve" in change else values
    days_of_year = np.array([str(date)[5:] for date in dates])
    first, last = season or ["01-01", "12-31"]
    inside = (np.logical_and if first < last else np.logical_or)(first <= days_of_year, days_of_year <= last)
    days_a_year = {"01-01": 365.2425, "03-01": 92, "12-15": 37}[first]
    expected = {name: statistic_of(name, values, inside, days_a_year) for name in STATISTICS}
    assert row["objectives"] == pytest.approx(expected)


def test_each_quantity_in_its_unit_with_a_price_and_as_a_share_of_demand(tmp_path):
    prices = write_flows(tmp_path / "prices.csv", days(2), **{"price ($/kWh)": np.array([0.05, -0.01])})
    plant = {"capacity_mw": 99, "turbine_m3s": 99, "efficiency": 1, "tailwater_m": 0}
    dam = {"to": "town", "level_m": [[0, 100], [100 * DAY, 100]], "plant": plant}
    megawatts = 9.81e-3 * 100 * np.array([4, 12])
    expected = [
        ({"quantity": "power", "statistic": "total"}, megawatts.sum() * 24),
        ({"quantity": "power", "unit": "kW", "statistic": "total", "price": prices}, megawatts @ [50, -10] * 24),
        ({"quantity": "net-power", "statistic": "total", "price": 30}, megawatts.sum() * 24 * 30),
        ({"quantity": "supply", "statistic": "total", "price": {"values": [2], "unit": "$/ML"}}, 14 * DAY * 2e-3),
        ({"quantity": "power", "statistic": "total", "price": "0.03 EUR/kWh"}, megawatts.sum() * 24 * 30),
        ({"quantity": "supply", "relative": True}, 0.7),
        ({"quantity": "deficit", "statistic": "total"}, 6 * DAY),
        ({"quantity": "deficit", "relative": True, "statistic": "vulnerability"}, 0.6),
        ({"quantity": "release", "unit": "cfs", "statistic": "max", "sense": "min"}, 12 / 0.3048**3),
        ({"quantity": "storage", "unit": "ML", "statistic": "end", "sense": "max"}, 34 * DAY / 1e3),
        ({"quantity": "storage", "short_of": f"{40 * DAY / 1e6} MCM", "statistic": "count"}, 1),
        ({"quantity": "level", "unit": "ft", "statistic": "min", "sense": "max"}, 100 / 0.3048),
    ]
    objectives = {f"o{number}": table for number, (table, _) in enumerate(expected)}
    results = operated(river(tmp_path, [0, 0], dam, TOWN, objectives=objectives), [4, 12]).results
    assert results == pytest.approx([value for _, value in expected])


def test_a_month_counts_by_its_days_in_the_season(tmp_path):
    table = {"quantity": "release", "season": ["01-22", "02-07"], "statistic": "total", "sense": "max"}
    case = river(tmp_path, [1] * 31 + [3] * 59, step="monthly", objectives={"water": table})
    assert forebay.simulate(case)["results"][0]["objectives"]["water"] == pytest.approx((10 + 3 * 7) * DAY)


def test_a_release_that_a_rule_holds_at_a_limit_does_not_break_it_by_rounding(tmp_path):
    for limit in np.random.default_rng(0).uniform(1, 9, 20).tolist():
        constraints = {
            "peak": {"quantity": "outflow", "statistic": "max", "at_most": limit},
            "days": {"quantity": "outflow", "exceeding": limit, "statistic": "count", "at_most": 0},
        }
        case = river(tmp_path, [9.5], {"rules": {"most_release_m3s": limit}}, constraints=constraints, substeps=7)
        assert forebay.simulate(case)["results"][0]["feasible"]


@pytest.mark.parametrize(
    ("over", "peak", "floor"),
    [
        ("worst", 4 - 3, 2 - 1),
        ("mean", 2.5 - 3, 2 - 2.5),
        (25, 1.75 - 3, 2 - 1.75),
        ("cvar:37.5", 11 / 3 - 3, 2 - 4 / 3),
    ],
)
def test_constraints_are_folded_over_members_from_their_own_worst_side(tmp_path, over, peak, floor):
    np.save(tmp_path / "members.npy", np.arange(1.0, 5).reshape(4, 1, 1))
    measure = {"quantity": "storage", "unit": "MCM", "over": over}
    constraints = {"peak": measure | {"at_most": 3}, "floor": measure | {"at_least": "2000 ML"}}
    dam = {"initial_m3": 0, "rules": {"most_release_m3s": 0}}
    flows = {"file": tmp_path / "members.npy", "unit": "MCM/day"}
    case = river(tmp_path, [0], dam, constraints=constraints, flows=flows) | {"method": {"evaluations": 1}}
    forebay.run(case, tmp_path / "run.h5")
    front = exported(tmp_path / "run.h5", "front")
    assert [front["peak"][0], front["floor"][0]] == pytest.approx([peak, floor])


def test_a_search_keeps_to_a_constraint_that_its_free_front_breaks(river_file):
    def lowest_storages(changes):
        run_file = river_file.with_suffix(".h5")
        forebay.run(forebay.load_case(river_file, changes), run_file, overwrite=True)
        ids = range(forebay.status(run_file)["front_size"])
        return [exported(run_file, "series", ids=[number])["dam_storage_m3"].min() for number in ids]

    reserve = {"quantity": "storage", "statistic": "min", "at_least": "150 MCM"}
    assert min(lowest_storages({})) < 1.5e8 <= min(lowest_storages({"model.constraints.reserve": reserve}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "kind: give either a quantity"),
        ({"quantity": "storage"}, "sense: is missing"),
        ({"quantity": "outflow", "sense": "min"}, "at: is missing; outflow can be measured at dam, town"),
        ({"quantity": "power"}, "quantity: no place in the river has power"),
        ({"quantity": "deficit", "at": "dam"}, "at: dam is no place that has deficit"),
        ({"quantity": "storage", "statistic": "count"}, "count needs exceeding or short_of"),
        ({"quantity": "storage", "short_of": 1, "exceeding": 2}, "short_of: give this or exceeding"),
        ({"quantity": "storage", "short_of": "3 cfs"}, "short_of: 'cfs' is no unit of volume"),
        ({"quantity": "storage", "above": 1, "sense": "max"}, "with a quantity, use exceeding or short_of"),
        ({"quantity": "deficit", "unit": "TAF"}, "unit: 'TAF' is no unit of flow"),
        ({"quantity": "deficit", "unit": "TAF/month"}, "unit: months differ in length"),
        ({"quantity": "deficit", "price": 3}, 'price: needs statistic = "total"'),
        ({"quantity": "deficit", "season": ["06-01", "06-30"]}, "none of the steps from 2001-01-01 to 2001-01-09"),
        ({"quantity": "deficit", "over": "cvar:0"}, "over: must be"),
        ({"quantity": "spill", "exceeding": 0, "relative": True}, "relative: needs a threshold above 0"),
        ({"kind": "squared-deficit", "season": ["01-01", "01-05"]}, "season: goes with a quantity"),
    ],
)
def test_a_measure_that_says_nothing_clear_is_refused(tmp_path, table, message):
    with pytest.raises(forebay.InputError, match=f"model.objectives.o.*{message}"):
        forebay.check(river(tmp_path, [1] * 9, {"to": "town"}, TOWN, objectives={"o": table}))


def test_a_limit_with_a_unit_is_refused_where_the_result_has_another(tmp_path):
    volume = {"quantity": "spill", "statistic": "total", "at_most": "3 cfs"}
    with pytest.raises(forebay.InputError, match=r"constraints\.c\.at_most: must be a plain number"):
        forebay.check(river(tmp_path, [1], constraints={"c": volume}))


def test_a_dam_and_its_own_outlet_are_not_added_up(tmp_path):
    both = {"quantity": "release", "at": ["dam", "dam/canal"], "sense": "max"}
    with pytest.raises(forebay.InputError, match="would count the water of dam/canal twice"):
        forebay.check(river(tmp_path, [1], {"outlets": {"canal": {"most_m3s": 1}}}, objectives={"o": both}))
