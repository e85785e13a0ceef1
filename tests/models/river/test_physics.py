"""Several plants, pumps, long curves and weekly steps."""

import numpy as np
import pytest
from dams import DAM, DAY, days, operated, river
from support import exported, write_flows

import forebay

WATTS = 9810  # of 1 m3/s over 1 m


def flat(level):
    return [[0, level], [100 * DAY, level]]


def plant(turbine, tailwater, **keys):
    return {"capacity_mw": 1000, "turbine_m3s": turbine, "efficiency": 1, "tailwater_m": tailwater, **keys}


def test_plants_take_the_release_in_turn_and_stand_still_below_their_least_flow(tmp_path):
    plants = {"a": plant(4, 0), "b": plant(6, 50, least_m3s=3), "c": plant(1, 90)}
    series = operated(river(tmp_path, [9] * 4, {"level_m": flat(100), "plants": plants}), [2, 6, 7.5, 20]).series
    assert series["dam", "power"] / WATTS == pytest.approx([200, 400 + 10, 400 + 175, 400 + 300 + 10])


def test_a_plant_on_an_outlet_has_only_that_outlets_water(tmp_path):
    outlets = {name: {"most_m3s": 20} for name in ("tunnel", "canal", "river")}
    plants = {"far": plant(9, [[0, 0], [10, 10]], outlet="tunnel"), "near": plant(9, 80, outlet="river")}
    series = operated(
        river(tmp_path, [9], {"level_m": flat(100), "outlets": outlets, "plants": plants}), [2, 5, 3]
    ).series
    assert series["dam/tunnel", "power"] / WATTS == pytest.approx([2 * 98])
    assert series["dam", "power"] / WATTS == pytest.approx([2 * 98 + 3 * 20])


def test_pumped_storage_loses_its_efficiencies_and_stops_when_the_upper_lake_is_full(tmp_path):
    upper = DAM | {"inflows": [], "to": "dam", "capacity_m3": 10 * DAY, "initial_m3": 0, "level_m": [[0, 400]]}
    upper["plant"] = plant(99, 100, efficiency=0.9)
    lower = {"level_m": flat(100), "outlets": {"up": {"to": "upper", "most_m3s": 6, "pump": {"efficiency": 0.8}}}}
    objectives = {name: {"quantity": name, "statistic": "total"} for name in ("power", "pumping", "net-power")}
    case = river(tmp_path, [0] * 4, lower, {"upper": upper}, objectives=objectives)
    trace = operated(case, [[99, 0], [99, 0], [99, 0], [0, 99]])

    assert trace.series["upper", "storage"] / DAY == pytest.approx([6, 10, 10, 0])
    assert trace.series["dam", "storage"] / DAY == pytest.approx([44, 40, 40, 50])
    lifted = WATTS * 10 * 300 * 24 / 1e6  # MWh
    assert trace.results == pytest.approx([0.9 * lifted, lifted / 0.8, (0.9 - 1 / 0.8) * lifted])


def test_a_pump_to_a_demand_has_the_lift_that_it_is_given(tmp_path):
    town = {"town": {"kind": "demand", "demand_m3s": 9}}
    outlet = {"to": "town", "most_m3s": 6, "pump": {"efficiency": 0.5, "lift_m": 30}}
    series = operated(river(tmp_path, [0], {"outlets": {"main": outlet}}, town), 2).series
    assert (series["dam/main", "pumping"], series["town", "supply"]) == pytest.approx((WATTS * 2 * 30 / 0.5, 2))
    with pytest.raises(forebay.InputError, match=r"outlets\.main\.pump\.lift_m: is needed"):
        forebay.check(river(tmp_path, [0], {"outlets": {"main": outlet | {"pump": {}}}}, town))


@pytest.mark.parametrize("points", [2, 16, 17, 400])
def test_a_curve_of_any_length_is_read_in_each_lane_for_itself(tmp_path, points):
    random = np.random.default_rng(points)
    curve = np.column_stack([np.linspace(10 * DAY, 100 * DAY, points), np.sort(random.uniform(0, 90, points))])
    members = random.uniform(-30, 30, (11, 20, 1))
    np.save(tmp_path / "members.npy", members)
    dam = {"level_m": curve.tolist(), "rules": {"most_release_m3s": 0}}
    case = river(tmp_path, [0] * 20, dam, objectives={"level": {"quantity": "level", "sense": "max"}})
    rows = forebay.simulate(case, scenarios=tmp_path / "members.npy")["results"]

    storage = np.full(11, 50.0)
    levels = []
    for flows in members[..., 0].T:
        storage = np.clip(storage + flows, 0, 100)
        levels.append(np.interp(storage * DAY, *curve.T))
    assert [row["objectives"]["level"] for row in rows] == pytest.approx(np.mean(levels, axis=0), rel=1e-12)


def test_weeks_are_the_same_from_days_from_dated_weeks_and_from_a_list(tmp_path):
    by_day = np.random.default_rng(0).uniform(0, 9, 7 * 60 + 3)
    by_week = by_day[:-3].reshape(-1, 7).mean(axis=1)
    starts = days(7 * 60, "2003-12-03")[::7]
    np.savetxt(tmp_path / "list.csv", by_week)
    sources = [
        {"file": write_flows(tmp_path / "days.csv", days(len(by_day), "2003-12-03"), q=by_day)},
        {"file": write_flows(tmp_path / "weeks.csv", starts, q=by_week)},
        {"file": write_flows(tmp_path / "volumes.csv", starts, **{"q (ML)": by_week * 7 * DAY / 1e3})},
        {"file": tmp_path / "list.csv", "start": "2003-12-03"},
    ]
    demand = np.arange(1.0, 13)
    by_month = demand[days(7 * 60, "2003-12-03").astype("datetime64[M]").astype(int) % 12].reshape(-1, 7).mean(axis=1)
    nodes = {"reach": {"kind": "lag", "to": "town"}, "town": {"kind": "demand", "demand_m3s": demand.tolist()}}
    for flows in sources:
        series = operated(river(tmp_path, [0], {"to": "reach"}, nodes, step="weekly", flows=flows), -1).series
        assert series["town", "deficit"] == pytest.approx(np.maximum(by_month - np.r_[0, by_week[:-1]], 0))
    with pytest.raises(forebay.InputError, match=r"has weekly values, but model\.step is daily"):
        forebay.check(river(tmp_path, [0], flows=sources[1]))


def test_a_weekly_run_on_synthetic_flows_resumes_evaluates_and_exports(river_file):
    changes = {"model.step": "weekly", "model.ensemble.members": 2, "method.evaluations": 200}
    run_file = river_file.with_suffix(".h5")
    forebay.run(forebay.load_case(river_file, changes), run_file)
    forebay.resume(run_file, {"method.evaluations": 300})
    series = exported(run_file, "series", ids=[0])
    by_member = series["town_deficit_m3s"].reshape(2, 6 * 365 // 7)
    assert (by_member**2).mean(axis=1).max() == pytest.approx(exported(run_file, "front")["deficit"][0])
    assert len(forebay.evaluate(run_file, ids=[0])["results"]) == 3


@pytest.mark.parametrize(
    ("table", "count", "expected"),
    [
        ({"start": "10-01"}, 12, [11, 0, 4, 5, 11, 0]),
        ({"start": "10-01"}, 365, [364, 0, 150, 151, 364, 0]),
        ({"start": "10-01"}, 366, [365, 0, 151, 152, 365, 0]),
        ({"start": "10-01", "by": "day-number"}, 366, [364, 0, 151, 152, 0, 1]),
        ({"start": "10-01"}, 52, [51, 0, 21, 21, 51, 0]),
    ],
)
def test_a_years_pattern_may_start_on_any_date(tmp_path, table, count, expected):
    town = {"town": {"kind": "demand", "demand_m3s": table | {"values": list(range(count))}}}
    deficit = operated(river(tmp_path, [0] * 400, {"to": "town"}, town, start="2003-09-30"), 0).series[
        "town", "deficit"
    ]
    dates = np.array(
        ["2003-09-30", "2003-10-01", "2004-02-29", "2004-03-01", "2004-09-30", "2004-10-01"], "datetime64[D]"
    )
    assert deficit[(dates - dates[0]).astype(int)] == pytest.approx(expected)


PUMP = {"to": "upper", "most_m3s": 10, "pump": {"lift_m": 9}}
UPPER = DAM | {"inflows": [], "capacity_m3": 10 * DAY, "initial_m3": 0}


@pytest.mark.parametrize("upper_first", [False, True])
@pytest.mark.parametrize(("dam", "upper"), [({}, {}), ({}, {"to": "dam"}), ({"to": "upper"}, {})])
def test_pumped_water_arrives_as_the_step_ends_and_its_record_replays(tmp_path, upper_first, dam, upper):
    case = river(tmp_path, [0] * 3, dam | {"outlets": {"up": PUMP}}, {"upper": UPPER | upper})
    if upper_first:
        case["model"]["nodes"] = dict(reversed(case["model"]["nodes"].items()))
    series = operated(case, [4, 4]).series
    assert series["upper", "release"] == pytest.approx([0, 4, 4])

    file = write_flows(tmp_path / "record.csv", days(3), pumped=np.full(3, 4.0), storage=series["upper", "storage"])
    record = {
        "dam/up": {"recorded_release_m3s": {"file": file, "column": "pumped"}},
        "upper": {"recorded_storage_m3": {"file": file, "column": "storage"}},
    }
    outflow = {"quantity": "outflow", "at": "upper", "sense": "max"}
    case["model"] |= {"baselines": {"current": record}, "objectives": {"outflow": outflow}}
    assert forebay.simulate(case)["summary"]["baselines"]["current"]["outflow"] == pytest.approx(8 / 3)


def test_pumps_share_the_room_above_them_and_no_rule_forces_water_up_them(tmp_path):
    dam = {"outlets": {"a": PUMP, "b": PUMP, "river": {"most_m3s": 9}}, "rules": {"least_release_m3s": 4}}
    series = operated(river(tmp_path, [0, 0], dam, {"upper": UPPER}), [[0, 1, 0, 0], [6, 6, 0, 0]]).series
    assert series["upper", "storage"] / DAY == pytest.approx([1, 10])
    assert series["dam/river", "outflow"] == pytest.approx([3, 0])
