"""Compressible rock and fluids, and capillary pressure, against balances and analytic solutions."""

import shutil

import numpy as np
import pytest
from decks import outputs, totals, write_deck
from hypothesis import given, settings
from hypothesis import strategies as st
from random_field_decks import random_field_deck
from support import BACKENDS, ROOT

import forebay
from forebay.formats.eclipse import Deck, DeckReader
from forebay.solvers import BAR, DAY, PressureSettings, _pressure
from forebay.solvers.flood import Stepping
from forebay.solvers.flood._solver_choice import pressure_solver
from forebay.solvers.flood._stores import Stores
from forebay.solvers.flood._time_stepping import TwoPhaseFlood

PORE_VOLUME = 30 * 20 * 30 * 0.25 * (2 + 4 + 3 * 0.8)
SHUT = ("'I*' WATER OPEN", "'I*' WATER SHUT")
LEVEL = ("METRIC", "METRIC\nNOGRAV")


def rock(compressibility):
    return "SWOF", f"ROCK\n 200 {compressibility} /\nSWOF"


def read(path):
    return Deck(DeckReader(path.parent).read(path), str(path))


@pytest.mark.parametrize(
    ("change", "released"),
    [
        (rock(1e-4), 0.01 - 0.01**2 / 2),
        (("200 1 0 2", "200 1 1e-4 2"), 0.8 * (0.01 - 0.01**2 / 2)),
        (("PVCDO\n 200 1 0 2 0", "PVDO\n 100 1.01 2\n 200 1 2"), 0.8 * (1 - 1 / 1.01)),
        (("200 1 0 0.5", "200 1 1* 0.5"), 0.2 * 0.004),
    ],
    ids=["rock", "oil", "a table", "water by default"],
)
def test_depletion_gives_the_volume_by_which_all_expands(tmp_path, change, released):
    oil, water, _ = totals(write_deck(tmp_path, change, SHUT, LEVEL, ("5* 190", "5* 100")))
    assert oil + water == pytest.approx(PORE_VOLUME * released, rel=0.003)


def test_a_tank_drains_exponentially_however_long_the_report_steps_are(tmp_path):
    """Its rock is so permeable that the one connection alone holds the flow back."""
    wells = ("P1 2* 1 2 OPEN 2* 0.2 1* 1.5", "P1 2* 1 1 OPEN 1* 0.05"), ("'P*' OPEN", "P1 OPEN")
    open_rock = ("\nPROPS", "\nEQUALS\n PERMX 1e5 /\n PERMY 1e5 /\n PERMZ 1e5 /\n/\nPROPS")
    found = outputs(write_deck(tmp_path, rock(1e-4), SHUT, LEVEL, open_rock, *wells))
    days = np.array(found["days"])
    drained = np.cumsum(np.diff(days, prepend=0) * found["wells"]["P1"]["oil_m3_per_day"])
    storage = PORE_VOLUME * 1e-4
    assert drained == pytest.approx(10 * storage * -np.expm1(-days * 0.05 * 0.9 / 2 / storage), abs=0.01 * 10 * storage)


def test_injection_above_the_offtake_is_stored_and_raises_the_pressure(tmp_path):
    found = outputs(write_deck(tmp_path, rock(1e-3), LEVEL, ("20 1* 300", "2"), ("BHP 5* 190", "LRAT 3* 1")))
    strain = np.sqrt(1 + 2 * 2 * 1827 / PORE_VOLUME) - 1  # the root of x + x^2 / 2
    assert (found["injected_m3"], found["oil_m3"] + found["water_m3"]) == pytest.approx((4 * 1827, 2 * 1827))
    assert found["wells"]["P1"]["pressure_bar"][-1] == pytest.approx(200 + strain / 1e-3, abs=0.5)


def test_voidage_replacement_holds_the_pressure(tmp_path):
    group = ("TSTEP", "GCONINJE\n FIELD WATER VREP 3* 1 /\n/\nTSTEP")
    found = outputs(write_deck(tmp_path, rock(1e-4), group, ("200 1 0 2", "200 1.2 0 2"), ("BHP 5* 190", "LRAT 3* 5")))
    assert found["injected_m3"] == pytest.approx(1.2 * found["oil_m3"] + found["water_m3"], rel=1e-4)


def test_a_well_is_closed_when_it_reaches_its_water_cut_and_not_a_step_later(tmp_path):
    path = write_deck(tmp_path, ("TSTEP", "WECON\n P1 2* 0.5 2* WELL /\n/\nTSTEP"))
    well = outputs(path)["wells"]["P1"]
    oil, water = np.array([well["oil_m3_per_day"], well["water_m3_per_day"]])
    last = np.flatnonzero(oil)[-1]
    assert water[last] / (oil + water)[last] == pytest.approx(0.5, abs=0.01) and last < len(oil) - 20


def test_a_transition_zone_starts_as_its_weight_asks_and_stays_at_rest(tmp_path):
    suction = [(" 0.9 0\n", " 0.9 0.3\n"), (" 0.4 0\n", " 0.4 0.2\n"), (" 0.1 0\n", " 0.1 0.1\n")]
    deck = read(write_deck(tmp_path, *suction, rock(1e-5), ("2100 0", "2010 0 4* 0")))
    field = deck.field
    capillary = 200 * 9.80665 * (2010 - field.mesh.depth) / BAR
    assert field.initial_saturation == pytest.approx(0.8 - 2 * capillary)
    controls = deck.outline.periods[0].controls
    flood = TwoPhaseFlood(field, pressure_solver(field, PressureSettings()), Stepping(), 1e4 * DAY)
    list(flood.advance(controls._replace(well_index=0 * controls.well_index), 1e4 * DAY))
    assert flood.saturation == pytest.approx(field.initial_saturation, abs=1e-6)


def test_capillarity_evens_out_thin_layers_in_a_few_long_steps(tmp_path):
    """Water spreads across them ten thousand times faster than a step lasts."""
    suction = [(" 0.9 0\n", " 0.9 3\n"), (" 0.4 0\n", " 0.4 2\n"), (" 0.1 0\n", " 0.1 1\n")]
    start = ("EQUIL\n 2000 200 2100 0 /", "PRESSURE\n 90*200 /\nSWAT\n 30*0.7 60*0.3 /")
    deck = read(write_deck(tmp_path, *suction, start, LEVEL, ("30*2 30*4 30*3", "90*0.05")))
    field = deck.field
    controls = deck.outline.periods[0].controls
    flood = TwoPhaseFlood(field, pressure_solver(field, PressureSettings()), Stepping(), 100 * DAY)
    steps = list(flood.advance(controls._replace(well_index=0 * controls.well_index), 100 * DAY))
    assert flood.saturation == pytest.approx((0.7 + 0.3 + 0.8 * 0.3) / 2.8, abs=1e-3) and len(steps) < 40


@settings(max_examples=8)
@given(seed=st.integers(0, 9999))
def test_any_field_conserves_its_oil_and_its_water(tmp_path_factory, seed):
    path = tmp_path_factory.mktemp("deck") / "RANDOM.DATA"
    path.write_text(random_field_deck(seed))
    deck = read(path)
    field = deck.field
    periods = deck.outline.periods
    flood = TwoPhaseFlood(field, pressure_solver(field, PressureSettings()), Stepping(), periods[-1].until)

    def in_place():
        stores = Stores.filled(flood.flow.liquids, flood.saturation)
        return np.array([stores.water.sum(), (stores.liquid - stores.water).sum()]) / field.fluids.volume_factor

    before = in_place()
    steps = [step for period in periods for step in flood.advance(period.controls, period.until)]
    taken = np.sum([[(step.water - step.injected).sum(), step.oil.sum()] for step in steps], axis=0)
    assert before - in_place() == pytest.approx(taken, abs=5e-5 * before.sum())
    assert field.oil_in_place == pytest.approx(before[1], rel=1e-6)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("seed", range(100, 104))
def test_the_short_cuts_on_a_large_field_keep_its_totals(tmp_path, monkeypatch, backend, seed):
    path = tmp_path / "RANDOM.DATA"
    path.write_text(random_field_deck(seed))
    exact = totals(path)
    monkeypatch.setattr(_pressure, "_LARGEST_DIRECT", 0)
    assert totals(path, {"model.pressure.backend": backend}) == pytest.approx(exact, abs=0.002 * max(exact))


@pytest.mark.parametrize(
    "changes",
    [
        [rock(1e-6), ("5* 190", "5* 210")],
        [SHUT, ("DATES", "WELOPEN\n 'I*' OPEN /\n/\nDATES")],
    ],
    ids=["above the initial pressure", "before any injection"],
)
def test_producers_that_must_wait_to_flow_are_named(tmp_path, changes):
    (warning,) = forebay.simulate(write_deck(tmp_path, *changes))["warnings"]
    assert "no flow is possible at the pressure limit of P1, P 2" in warning


def test_a_released_run_on_a_deck_that_is_now_refused_goes_on_with_warnings(tmp_path):
    """Its deck is compressible, changes MULTX in SCHEDULE, and ignores a SKIP, an ACTIONX and a GCONPROD."""
    path = shutil.copy(ROOT / "tests/released/decks/1-unchecked.h5", tmp_path)
    evaluated = forebay.evaluate(path)
    assert evaluated["summary"]["npv"] > 0
    resumed = forebay.resume(path, {"method.evaluations": 8})
    assert (resumed["state"], resumed["evaluations"]) == ("finished", 8)
    for answer in (evaluated, resumed, forebay.evaluate(path)):
        warnings = " ".join(answer["warnings"])
        assert "GCONPROD: cannot be left out" in warnings
    assert "ENDACTIO" in forebay.export(path, "schedule")
