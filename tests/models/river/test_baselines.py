"""Baselines, test years, and what `evaluate` and the report say of them."""

import html

import numpy as np
import pytest
from dams import DAY, days, river
from support import cli, write_flows

import forebay
from forebay.core import ids_in_words

TOWN = {"town": {"kind": "demand", "demand_m3s": 6}}
OBJECTIVES = {
    "shortage": {"quantity": "deficit", "function": "square", "epsilon": 0.01},
    "storage": {"quantity": "storage", "unit": "MCM", "sense": "max", "epsilon": 0.02},
}


@pytest.fixture
def history(tmp_path):
    """Two years in which the dam released at random, and spilled when it was full."""
    random = np.random.default_rng(0)
    inflow = random.gamma(2, 3, 730)
    outflow = random.uniform(0, 11, 730)
    storage = np.empty(730)
    held = 50
    for day in range(730):
        outflow[day] = np.clip(outflow[day], held + inflow[day] - 100, held + inflow[day])
        held = storage[day] = min(held + inflow[day] - outflow[day], 100)
    file = write_flows(tmp_path / "history.csv", days(730), outflow=outflow, storage=storage * DAY)
    record = {
        "recorded_release_m3s": {"file": file, "column": "outflow"},
        "recorded_storage_m3": {"file": file, "column": "storage"},
    }

    def case(operation, dam=None, **keys):
        keys = {"objectives": OBJECTIVES, "baselines": {"current": {"dam": operation}}} | keys
        return river(tmp_path, inflow, {"to": "town", "decision_scale_m3s": 12} | (dam or {}), TOWN, **keys)

    def scores(first=0, last=730):
        shortage = np.maximum(6 - outflow[first:last], 0) ** 2
        return {"shortage": shortage.mean(), "storage": storage[first:last].mean() * DAY / 1e6}

    return case, record, scores


@pytest.mark.parametrize("left_out", [None, "recorded_release_m3s", "recorded_storage_m3"])
def test_a_record_is_scored_as_it_happened_whatever_the_rules_now_are(history, left_out):
    case, record, scores = history
    rules = {"rules": {"most_release_m3s": 3, "flood_pool_m3": 20 * DAY}, "dead_storage_m3": 10 * DAY}
    answer = forebay.simulate(case({key: value for key, value in record.items() if key != left_out}, rules))
    assert answer["summary"]["baselines"]["current"] == pytest.approx(scores())


def test_a_rule_curve_baseline_hedges_keeps_to_its_guide_and_obeys_the_rules(tmp_path):
    inflows = np.random.default_rng(1).gamma(0.3, 20, 400)
    hedging = [{"below_m3": 20 * DAY, "share": 0.4}, {"below_m3": 40 * DAY, "share": 0.8}]
    operation = {"release_m3s": 6, "guide_curve_m3": 70 * DAY, "hedging": hedging}
    dam = {"to": "town", "rules": {"least_release_m3s": 3}}
    answer = forebay.simulate(
        river(tmp_path, inflows, dam, TOWN, objectives=OBJECTIVES, baselines={"a": {"dam": operation}})
    )

    held = 50
    rows = []
    for inflow in inflows:
        release = min(max(6 * (0.4 if held < 20 else 0.8 if held < 40 else 1), 3, held + inflow - 70), held + inflow)
        held += inflow - release
        rows.append([max(6 - release, 0) ** 2, held * DAY / 1e6])
    assert list(answer["summary"]["baselines"]["a"].values()) == pytest.approx(np.mean(rows, axis=0))


def test_outlets_each_have_their_own_record(tmp_path):
    file = write_flows(tmp_path / "canals.csv", days(3), east=np.array([1.0, 9, 2]), west=np.array([4.0, 0, 3]))
    outlets = {"east": {"most_m3s": 5, "to": "town"}, "west": {"most_m3s": 5}}
    current = {f"dam/{name}": {"recorded_release_m3s": {"file": file, "column": name}} for name in outlets}
    case = river(tmp_path, [5] * 3, {"outlets": outlets}, TOWN, objectives=OBJECTIVES, baselines={"current": current})
    expected = {"shortage": (25 + 16) / 3, "storage": (50 + 46 + 46) / 3 * DAY / 1e6}
    assert forebay.simulate(case)["summary"]["baselines"]["current"] == pytest.approx(expected)
    del current["dam/west"]
    with pytest.raises(forebay.InputError, match=r"current\.dam/west: needs recorded_release_m3s"):
        forebay.check(case)


def test_evaluate_and_the_report_name_the_policies_that_beat_the_record_on_both_sets_of_years(history, tmp_path):
    case, record, scores = history
    tables = case(record) | {"method": {"evaluations": 1500}}
    tables["model"]["flows"] |= {"period": ["2001-01-01", "2001-12-31"], "test_period": ["2002-01-01", "2002-12-31"]}
    run_file = tmp_path / "run.h5"
    forebay.run(tables, run_file)
    for file in tmp_path.glob("*.csv"):
        file.unlink()
    answer = forebay.evaluate(run_file)

    summary = answer["summary"]
    forebay.report(run_file, tmp_path / "report.html")
    page = html.unescape((tmp_path / "report.html").read_text())
    shown = cli("evaluate", run_file).stdout
    left_out = 0
    for part, key, current in [
        (summary["in_sample"], "optimised", scores(0, 365)),
        (summary, "evaluated", scores(365)),
    ]:
        assert part["baselines"] == {"current": pytest.approx(current)}
        results = {policy["id"]: policy[key] for policy in answer["policies"]}
        better = [
            n
            for n, own in results.items()
            if own["shortage"] < current["shortage"] and own["storage"] > current["storage"]
        ]
        assert better and part["better_than"] == {"current": better}
        left_out += len(results) - len(better)
        assert part["compared_on"] in page and ids_in_words(better) in page and part["compared_on"] in shown
    assert left_out  # or naming them all would pass
    assert summary["compared_on"] == "the test years, 2002-01-01 to 2002-12-31"
    assert all(f'run1-{name}"' in page for name in ("baselines-1", "baselines-2", "policy-maps", "years", "durations"))
    assert "Not drawn" not in page


def test_the_test_years_start_from_the_recorded_storage_for_policies_too(history, tmp_path):
    case, record, scores = history
    closed = {"rules": {"most_release_m3s": 0}}
    tables = case(record, closed) | {"method": {"evaluations": 1}}
    tables["model"]["flows"] |= {"period": ["2001-01-01", "2001-01-09"], "test_period": ["2001-01-11", "2001-01-11"]}
    forebay.run(tables, tmp_path / "run.h5")
    inflow = np.loadtxt(tmp_path / "q.csv", delimiter=",", skiprows=1, usecols=1)[10]
    stored = forebay.evaluate(tmp_path / "run.h5")["summary"]["evaluated"]["storage"]
    assert stored == pytest.approx(scores(9, 10)["storage"] + inflow * DAY / 1e6)


def test_a_record_is_not_set_beside_other_flows_than_its_own(history, tmp_path):
    case, record, scores = history
    baselines = {"current": {"dam": record}, "plain": {"dam": {"release_m3s": 6}}}
    forebay.run(case(record, baselines=baselines) | {"method": {"evaluations": 50}}, tmp_path / "run.h5")
    wetter = write_flows(tmp_path / "wetter.csv", days(730), q=np.full(730, 7.0))
    summary = forebay.evaluate(tmp_path / "run.h5", scenarios=wetter)["summary"]
    assert list(summary["baselines"]) == ["plain"] and summary["baselines"]["plain"]["shortage"] == 0
    assert summary["in_sample"]["baselines"]["current"] == pytest.approx(scores())
    assert forebay.evaluate(tmp_path / "run.h5")["summary"]["baselines"]["current"] == pytest.approx(scores())


def test_an_infeasible_policy_beats_nothing(history, tmp_path):
    case, _, _ = history
    impossible = {"full": {"quantity": "storage", "statistic": "min", "at_least": 99 * DAY}}
    tables = case({"release_m3s": 0.1, "guide_curve_m3": DAY}, constraints=impossible) | {
        "method": {"evaluations": 200}
    }
    forebay.run(tables, tmp_path / "run.h5")
    summary = forebay.evaluate(tmp_path / "run.h5", {"model.ensemble.evaluation_members": 0})["summary"]
    assert summary["better_than"] == {"current": []} and summary["baseline_constraints"]["current"]["full"] > 0


def test_a_baseline_that_is_no_record_of_these_years_is_refused(history, tmp_path):
    case, record, _ = history
    one_year = write_flows(tmp_path / "year.csv", days(365), outflow=np.full(365, 6.0))
    months = write_flows(tmp_path / "months.csv", np.datetime64("2001-01") + np.arange(24), outflow=np.full(24, 6.0))
    refusals = [
        (
            {"recorded_release_m3s": one_year},
            "runs from 2001-01-01 to 2001-12-31, but the flows run from 2001-01-01 to 2002",
        ),
        ({"recorded_release_m3s": [6.0] * 12}, "a record needs dates"),
        ({"recorded_release_m3s": 6.0}, "a record needs dates"),
        ({"recorded_release_m3s": months}, "has too few values a year to record daily steps"),
        ({"recorded_release_m3s": record["recorded_release_m3s"] | {"unit": "cfs"}}, "misses this record by"),
        ({"recorded_release_m3s": record["recorded_release_m3s"] | {"unit": "TAF/day"}}, "misses this record by"),
        ({"recorded_storage_m3": record["recorded_storage_m3"] | {"unit": "ML"}}, "is its unit right"),
        (record | {"release_m3s": 3}, "release_m3s: is for a rule curve"),
        ({}, "needs recorded_release_m3s"),
    ]
    for operation, message in refusals:
        with pytest.raises(forebay.InputError, match=f"model.baselines.current.dam.*{message}"):
            forebay.check(case(operation))

    split = case({"recorded_release_m3s": one_year})
    split["model"]["flows"] |= {"period": ["2001-01-01", "2001-12-31"], "test_period": ["2002-01-01", "2002-12-31"]}
    with pytest.raises(forebay.InputError, match="but the flows run from 2002-01-01"):
        forebay.check(split)
    split["model"]["flows"]["test_period"][0] = "2001-12-31"
    with pytest.raises(forebay.InputError, match="test_period: overlaps period"):
        forebay.check(split)


def test_a_measure_of_spill_is_warned_of_since_a_record_has_none(history):
    case, record, _ = history
    assert "warnings" not in forebay.check(case(record))
    (warning,) = forebay.check(case(record, objectives={"waste": {"quantity": "spill"}}))["warnings"]
    assert "does not tell spill from release, so model.objectives.waste" in warning


def test_a_record_that_starts_from_another_storage_is_warned_of(history):
    case, record, _ = history
    for period in (["2001-01-01", "2001-12-31"], ["2001-01-03", "2001-12-31"]):
        tables = case(record, {"initial_m3": 5 * DAY})
        tables["model"]["flows"]["period"] = period
        assert any("but the policies from initial_m3" in warning for warning in forebay.check(tables)["warnings"])


def test_the_test_years_need_a_record_that_balances_and_series_of_their_own(history, tmp_path):
    case, _, _ = history
    in_cfs_later = write_flows(tmp_path / "mixed.csv", days(730), outflow=np.repeat([5.9, 5.9 * 35.3], 365))
    tables = case({"recorded_release_m3s": in_cfs_later})
    tables["model"]["flows"] |= {"period": ["2001-01-01", "2001-01-30"], "test_period": ["2002-01-01", "2002-01-30"]}
    with pytest.raises(forebay.InputError, match="misses this record of the test years"):
        forebay.check(tables)
    tables["model"]["nodes"]["town"] = TOWN["town"] | {"demand_m3s": list(range(30))}
    with pytest.raises(forebay.InputError, match="and none for test_period"):
        forebay.check(tables)
