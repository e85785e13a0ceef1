"""The controls that a case may choose: pressures, bounds by well, limits on the field and on changes, and a start."""

import numpy as np
import pytest
from decks import outputs, write_deck
from support import exported

import forebay
from forebay._run.opening import open_model
from forebay.hpc._world import World

PREDICTION = "WCONINJE\n 'I*' WATER OPEN RATE 20 1* 300 /\n/\nWCONPROD\n 'P*' OPEN BHP 5* 190 /\n/\n"
HISTORY = "WCONINJH\n 'I*' WATER OPEN 5 /\n/\nWCONHIST\n 'P*' OPEN ORAT 5 /\n/\nDATES\n 1 FEB 2020 /\n/\n"
WITH_HISTORY = [(PREDICTION, HISTORY + PREDICTION), ("SWOF", "ROCK\n 200 1e-5 /\nSWOF")]


def case_with(path, controls, **changes):
    return forebay.load_case(path, {"model.controls": controls} | {k.replace("__", "."): v for k, v in changes.items()})


def row_of(case, point):
    return forebay.simulate(case, controls=[point])["results"][0]


def test_each_well_may_have_bounds_of_its_own(tmp_path):
    injectors = {"most_m3_per_day": {"I2": "100 bbl/day", "I*": 30}, "least_m3_per_day": {"I1": 4}}
    pressures = {"wells": ["P*"], "most_bar": {"*": 195, "P1": 199}}
    case = case_with(write_deck(tmp_path), {"cycles": 1, "injectors": injectors, "pressures": pressures})
    control = open_model(case, World()).control
    assert control.schedule.names == ["I1_cycle_0", "I2_cycle_0", "P1_bar_cycle_0", "P 2_bar_cycle_0"]
    assert control.cycles(control.schedule.lower).rates[0] == pytest.approx([4, 0, 190, 190])
    assert control.cycles(control.schedule.upper).rates[0] == pytest.approx([30, 15.8987295, 199, 195])


def test_chosen_pressures_are_those_of_a_deck_that_gives_them(tmp_path):
    case = case_with(write_deck(tmp_path), {"cycles": 1, "pressures": {"wells": ["P*"], "most_bar": 195}})
    chosen = row_of(case, [190, 191])["outputs"]
    assert chosen == outputs(write_deck(tmp_path, ("TSTEP", "WELTARG\n 'P 2' BHP 191 /\n/\nTSTEP")))


def test_oil_rates_are_chosen_where_the_deck_bounds_only_those(tmp_path):
    case = case_with(write_deck(tmp_path, ("BHP 5* 190", "ORAT 2 4* 190")), {"cycles": 1, "producers": {}})
    assert row_of(case, [0.25, 0.125])["outputs"]["oil_m3"] == pytest.approx(1.5 * 1827, rel=0.003)


@pytest.mark.parametrize("capacity", ["non-full", "full"])
def test_a_change_between_cycles_is_limited_for_every_well(tmp_path, capacity):
    injectors = {"total_m3_per_day": 40, "most_change_m3_per_day": {"I2": 4}}
    case = case_with(write_deck(tmp_path), {"cycles": 2, "capacity": capacity, "injectors": injectors})
    for second, feasible in ((0.41, True), (0.59, True), (0.39, False), (0.61, False)):
        point = [0.5, 1 - second] if capacity == "full" else [0.1, 0.5, 0.3, second]
        assert row_of(case, point)["feasible"] == feasible


@pytest.mark.slow
def test_a_search_keeps_the_field_within_its_limit_on_water(tmp_path):
    path = write_deck(tmp_path)
    prices = {"model__economics": {"water_cost": 0, "injection_cost": 0}}  # so that more water always pays
    case = case_with(path, {"cycles": 2, "field_water_m3_per_day": 12}, method__evaluations=40, **prices)
    best = forebay.run(case, tmp_path / "run.h5")["best"]
    wells = outputs(case, controls=[best["variables"]])["wells"].values()
    assert best["feasible"] and 11 < np.sum([well["water_m3_per_day"] for well in wells], axis=0).max() < 12.002
    assert not forebay.simulate(case)["results"][0]["feasible"]


def test_before_the_start_the_deck_rules_and_nothing_is_earned(tmp_path):
    path = write_deck(tmp_path, *WITH_HISTORY)
    assert "set model.controls.start = 2020-02-01" in forebay.check(path)["warnings"][0]
    (tmp_path / "case.toml").write_text(
        '[model]\nkind = "waterflood"\ndeck = "SMALL.DATA"\ncontrols = { cycles = 1, start = 2020-03-01 }\n'
    )
    row = row_of(tmp_path / "case.toml", [0.25, 0.5])
    days = np.array(row["outputs"]["days"])
    wells = row["outputs"]["wells"]
    assert wells["I1"]["injected_m3_per_day"] == pytest.approx(np.select([days < 31.01, days < 60.01], [5, 20], 10))
    cash = sum(
        np.dot([25, -5, -2], [well[f"{name}_m3_per_day"] for name in ("oil", "water", "injected")])
        for well in wells.values()
    )
    worth = cash * np.diff(days, prepend=0) * 1.09 ** ((60 - days) / 365.25)
    assert row["objectives"]["npv"] == pytest.approx(worth[days > 60.01].sum())


def test_a_forecast_is_optimised_exported_and_run_again_from_its_deck(tmp_path):
    path = write_deck(tmp_path, *WITH_HISTORY)
    controls = {"cycles": 2, "start": "2020-02-01", "injectors": {}, "pressures": {"wells": ["P1"], "most_bar": 192}}
    case = case_with(path, controls, method__evaluations=14)
    best = forebay.run(case, tmp_path / "run.h5")["best"]
    assert row_of(case, best["variables"])["objectives"] == best["objectives"]  # there, the history was kept
    rates = exported(tmp_path / "run.h5", "rates")
    assert [*rates["from_day"], *rates["P1_bar"]] == pytest.approx([31, 929, *best["variables"][2::3]])
    forebay.report(tmp_path / "run.h5", tmp_path / "report.html")

    schedule = forebay.export(tmp_path / "run.h5", "schedule")
    path.write_text(path.read_text().partition("SCHEDULE")[0] + f"SCHEDULE\n{schedule}")
    assert HISTORY in schedule and "1 JAN 2025" in schedule
    assert forebay.simulate(case)["results"][0]["objectives"] == pytest.approx(best["objectives"], rel=1e-5)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"start": "2025-01-01"}, "start: must be from 2020-01-01 until before 2025-01-01"),
        ({"start": "soon"}, "model.controls.start"),
        ({"start": 500, "switch_days": [400, 900]}, "must come after the start, day 500"),
        ({"pressures": {}}, "least_bar: is needed for I1"),
        ({"pressures": {"wells": ["P1"], "most_bar": 150}}, "least_bar: is above the most for P1"),
        ({"injectors": {"most_m3_per_day": {"I3": 5}}}, "I3 is none of its wells: I1, I2"),
        ({"injectors": {"most_m3_per_day": {"I1": -5}}}, r"most_m3_per_day\.I1: must be greater than 0"),
        ({"injectors": {"most_m3_per_day": -5}}, "most_m3_per_day: must be greater than 0"),
        ({"injectors": {"rate": "gas"}}, "none of the open injectors: none"),
    ],
)
def test_a_fault_in_the_controls_is_named(tmp_path, controls, message):
    with pytest.raises(forebay.InputError, match=message):
        forebay.check(case_with(write_deck(tmp_path), controls))
