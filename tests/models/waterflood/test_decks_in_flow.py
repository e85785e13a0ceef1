"""Forebay's simulator beside OPM Flow, and decks that reach Flow through Forebay."""

import numpy as np
import pytest
from decks import SMALL_DECK, outputs, totals, write_deck
from opm_flow import COMMAND, ENVIRONMENT, flow_totals, flow_transmissibilities, needs_flow
from random_decks import random_deck
from random_field_decks import random_field_deck

import forebay
from forebay.formats.eclipse import Deck, DeckReader
from forebay.hpc import EvaluationError

pytestmark = [pytest.mark.slow, needs_flow]

# Flow needs some compressibility to converge.
SLIGHTLY_COMPRESSIBLE = ("SWOF", "ROCK\n 200 1e-5 /\nSWOF")
EFFICIENCY = ("TSTEP", "WEFAC\n I1 0.5 /\n/\nTSTEP")
BEYOND_FOREBAY = {
    "an action": ("TSTEP", "ACTIONX\n WET 1 /\n WWCT P1 > 0.3 /\n/\nWELOPEN\n I1 SHUT /\n/\nENDACTIO\nTSTEP"),
    "a guide rate": ("TSTEP", "WGRUPCON\n P1 YES 2 LIQ /\n/\nGCONPROD\n FIELD LRAT 3* 25 /\n/\nTSTEP"),
    "an operation": ("\nPROPS", "\nOPERATE\n PORO 1 3 1 5 1 3 MULTA PORO 0.5 0 /\n/\nPROPS"),
}


@pytest.fixture
def in_flow(tmp_path, monkeypatch):
    """The overrides that make Flow the simulator."""
    for name, value in ENVIRONMENT.items():
        monkeypatch.setenv(name, value)
    return {"model.simulator": [*COMMAND, "--solver-max-time-step-in-days=5"], "model.folder": tmp_path / "runs"}


def largest_miss(found, expected):
    """As a share of each total, where a trace of water counts against a tenth of the liquid."""
    liquid = expected[0] + expected[1]
    return np.max(np.abs(np.subtract(found, expected)) / (expected + np.array([0, 0.1 * liquid, 0])))


@pytest.mark.parametrize("seed", range(6, 16))
def test_a_random_deck_gives_flows_totals(tmp_path, seed):
    path = tmp_path / "RANDOM.DATA"
    path.write_text(random_deck(seed))
    assert largest_miss(totals(path, {"model.step_days": 4}), flow_totals(path, days=4)) < 0.01


def has_an_idle_well(found):
    for well in found["wells"].values():
        *rates, pressure = map(np.array, well.values())
        if np.any((pressure > 0) & (sum(rates) == 0)):
            return True
    return False


@pytest.mark.parametrize("first_seed", range(1000, 2600, 100))
def test_a_random_field_deck_gives_flows_transmissibilities_and_totals(tmp_path, first_seed):
    """Decks on which the two are known to differ are passed over: Flow lets an idle producer inject, or shuts it."""
    path = tmp_path / "RANDOM.DATA"
    for seed in range(first_seed, first_seed + 10):
        path.write_text(random_field_deck(seed))
        answer = forebay.simulate(forebay.load_case(path, {"model.step_days": 4}))
        found = answer["results"][0]["outputs"]
        if not has_an_idle_well(found) and "PINCH" not in str(answer.get("warnings")):
            break
    miss = largest_miss([found["oil_m3"], found["water_m3"], found["injected_m3"]], flow_totals(path, days=2))
    print(f"Seed {seed}: {miss:.2%} from Flow")
    assert miss < 0.01

    deck = Deck(DeckReader(tmp_path).read(path), str(path))
    mesh = deck.field.mesh
    places = np.sort(np.flatnonzero(deck.blocks.grid.active)[mesh.ends])
    differences = flow_transmissibilities(path)
    for pair, value in zip(map(tuple, places), mesh.transmissibility / deck.outline.units.connection, strict=True):
        differences[pair] = differences.get(pair, 0.0) - value
    assert np.abs(list(differences.values())).max() < 0.002  # most are from 1 to 100


@pytest.mark.parametrize("name", BEYOND_FOREBAY)
def test_the_way_out_of_a_refusal_gives_flows_own_answer(tmp_path, in_flow, name):
    path = write_deck(tmp_path, SLIGHTLY_COMPRESSIBLE, BEYOND_FOREBAY[name])
    with pytest.raises(forebay.InputError, match=r"model\.simulator"):
        totals(path)
    assert totals(path, in_flow) == pytest.approx(flow_totals(path), rel=1e-5)
    assert forebay.check(forebay.load_case(path, in_flow))["model"]["controlled_wells"] == ["I1", "I2"]


def test_multipliers_in_the_schedule_add_up_from_their_dates(tmp_path):
    fault = (
        ("\nPROPS", "\nFAULTS\n F 4 4 1 5 1 3 X /\n/\nMULTFLT\n F 0.5 /\n/\nPROPS"),
        ("UNIFOUT", "FAULTDIM\n 1 /\nUNIFOUT"),
    )
    later = "BOX\n 2 2 1 5 1 2 /\nMULTX\n 10*0.3 /\nENDBOX\nMULTFLT\n F 0.4 /\n/\n"
    changes = [*fault, SLIGHTLY_COMPRESSIBLE, ("RATE 20 1* 300", "BHP 2* 201"), ("TSTEP\n 4*100", "TSTEP\n 100")]
    plain = totals(write_deck(tmp_path, *changes))
    path = write_deck(tmp_path, *changes, ("DATES", f"{later}TSTEP\n 200 /\n{later}DATES"))
    assert largest_miss(totals(path, {"model.step_days": 5}), flow_totals(path)) < 0.005
    assert totals(path)[2] < 0.6 * plain[2]


def test_a_grid_file_beside_the_deck_reaches_flow(tmp_path, in_flow):
    expected = flow_totals(write_deck(tmp_path, SLIGHTLY_COMPRESSIBLE))
    geometry = SMALL_DECK[SMALL_DECK.index("DX\n") : SMALL_DECK.index("PORO\n")]
    path = write_deck(tmp_path, SLIGHTLY_COMPRESSIBLE, (geometry, "GDFILE\n 'flow/SMALL.EGRID' /\n"))
    assert totals(path, in_flow) == pytest.approx(expected, rel=1e-4)


def test_what_is_ignored_stays_in_the_exported_schedule(tmp_path):
    path = write_deck(tmp_path, SLIGHTLY_COMPRESSIBLE, EFFICIENCY)
    controls = {"cycles": 2, "injectors": {"least_m3_per_day": 19.99, "most_m3_per_day": 20}}
    changes = {"model.ignore": ["WEFAC"], "model.controls": controls, "method.evaluations": 8}
    forebay.run(forebay.load_case(path, changes), tmp_path / "run.h5")
    schedule = forebay.export(tmp_path / "run.h5", "schedule")
    path.write_text(path.read_text().partition("SCHEDULE")[0] + f"SCHEDULE\n{schedule}")
    assert flow_totals(path)[2] == pytest.approx((0.5 * 20 + 20) * 1827, rel=1e-3)


def test_a_new_rate_does_not_open_a_well_that_an_action_has_shut(tmp_path, in_flow):
    path = write_deck(tmp_path, SLIGHTLY_COMPRESSIBLE, BEYOND_FOREBAY["an action"])
    controls = {"cycles": 2, "switch_days": [1500]}
    found = outputs(path, in_flow | {"model.controls": controls}, controls=[[0.5, 0.5, 0.25, 0.25]])
    shut, other = (found["wells"][name]["injected_m3_per_day"] for name in ("I1", "I2"))
    assert [shut[0], shut[-1], other[0], other[-1]] == pytest.approx([20, 0, 20, 10], abs=0.05)


def test_flow_follows_chosen_pressures_and_rates_from_a_date_as_forebay_does(tmp_path, in_flow):
    path = write_deck(tmp_path, SLIGHTLY_COMPRESSIBLE, ("RATE 20 1* 300", "RATE 20 1* 195"))
    controls = {"cycles": 2, "start": "2021-06-01", "pressures": {"wells": ["P*"], "most_bar": 194}, "injectors": {}}
    changes = {"model.controls": controls, "model.step_days": 5}
    point = [[0.4, 0.2, 191, 192, 0.1, 0.5, 192, 190]]
    ours, theirs = (
        forebay.simulate(forebay.load_case(path, changes | more), controls=point)["results"][0]
        for more in ({}, in_flow)
    )
    assert ours["objectives"] == pytest.approx(theirs["objectives"], rel=0.02)
    for row in (ours, theirs):
        pressures = np.interp([300, 800, 1800], row["outputs"]["days"], row["outputs"]["wells"]["P1"]["pressure_bar"])
        assert pressures == pytest.approx([190, 191, 192])


def test_gas_is_injected_and_priced_through_flow(tmp_path, in_flow):
    tables = "SGOF\n 0 0 0.9 0\n 0.1 0.05 0.5 0\n 0.6 0.8 0 0\n 0.8 1 0 0 /\nPVDG\n 100 0.01 0.02\n 400 0.003 0.03 /\n"
    gas = [
        ("OIL\nWATER", "OIL\nWATER\nGAS"),
        ("SOLUTION", f"{tables}SOLUTION"),
        ("WATER OPEN RATE 20", "GAS OPEN RATE 900"),
    ]
    path = write_deck(tmp_path, SLIGHTLY_COMPRESSIBLE, *gas)
    with pytest.raises(forebay.InputError, match=r"item 2 is GAS.*model\.simulator"):
        totals(path)
    prices = {"oil_price": 0, "water_cost": 0, "gas_price": 0.3, "gas_injection_cost": 0.1, "discount_rate": 0}
    case = forebay.load_case(path, in_flow | {"model.economics": prices, "model.controls.cycles": 1})
    (row,) = forebay.simulate(case, controls=[[0.5, 0.25]])["results"]
    found = row["outputs"]
    assert found["injected_gas_m3"] == pytest.approx((900 + 450) * 1827, rel=1e-3) and found["gas_m3"] > 1e5
    assert row["objectives"]["npv"] == pytest.approx(0.3 * found["gas_m3"] - 0.1 * found["injected_gas_m3"])


def test_a_well_under_a_group_is_controlled_only_if_it_is_named(tmp_path, in_flow):
    group = ("TSTEP", "WCONINJE\n I2 WATER OPEN GRUP 20 1* 300 /\n/\nGCONINJE\n FIELD WATER RATE 25 /\n/\nTSTEP")
    path = write_deck(tmp_path, SLIGHTLY_COMPRESSIBLE, group)
    checked = forebay.check(forebay.load_case(path, in_flow))
    assert checked["model"]["controlled_wells"] == ["I1"] and "leaves I2 to a group" in checked["warnings"][0]
    controls = {"model.controls": {"cycles": 1, "injectors": {"wells": ["I1", "I2"]}}}
    for changes in (controls, controls | in_flow):
        assert totals(path, changes, controls=[[0.1, 0.2]])[2] == pytest.approx(12 * 1827, rel=1e-3)
        assert totals(path, changes, controls=[[0.5, 0.5]])[2] == pytest.approx(25 * 1827, rel=1e-3)


@pytest.mark.parametrize(
    "later",
    [
        "WLIST\n '*PR' NEW P1 /\n/\nWELTARG\n '*PR' BHP 185 /\n/",
        "WLIST\n '*IN' NEW 'I*' /\n/\nWCONINJE\n '*IN' WATER OPEN RATE 15 1* 300 /\n/",
        "UDQ\n ASSIGN FUWANT 12 /\n/\nWCONINJE\n I1 WATER OPEN RATE FUWANT 1* 300 /\n/",
    ],
)
def test_chosen_rates_outlast_lists_and_quantities_in_the_schedule(tmp_path, in_flow, later):
    sizes = ("UNIFOUT", "UDQDIMS\n 9 9 9 9 9 9 9 9 /\nUDADIMS\n 9 1* 9 /\nUNIFOUT")
    path = write_deck(tmp_path, SLIGHTLY_COMPRESSIBLE, sizes, ("DATES", f"{later}\nDATES"))
    changes = in_flow | {"model.controls": {"cycles": 2, "switch_days": [1000], "injectors": {"most_m3_per_day": 20}}}
    assert totals(path, changes, controls=[[0.1, 0.1, 0.5, 0.5]])[2] == pytest.approx(8 * 1000 + 40 * 827, rel=1e-3)


def test_a_control_that_cannot_be_followed_gets_a_warning(tmp_path, in_flow):
    path = write_deck(tmp_path, ("DATES", "WTMULT\n I1 WRAT 2 /\n/\nDATES"))
    (warning,) = forebay.check(forebay.load_case(path, in_flow))["warnings"]
    assert "2022-01-01, I1 has a control that Forebay cannot follow" in warning


def test_default_steps_are_short_enough_where_little_is_injected_between_reports(tmp_path):
    wells = ("RATE 20 1* 300", "BHP 2* 191.5")
    path = write_deck(tmp_path, SLIGHTLY_COMPRESSIBLE, wells, ("90*0.25", "90*0.3"))
    assert totals(path)[0] == pytest.approx(flow_totals(path, days=4)[0], rel=0.007)


def test_the_simulator_gets_the_deck_and_its_includes_as_they_were_written(tmp_path):
    unknown = "-- as Petrel wrote it\nAQUCT  -- an aquifer\n   1 2000 1*  50 'a b' /  the rest\n/\n"
    path = write_deck(tmp_path, ("SUMMARY", f"{unknown}SUMMARY"))
    copy = tmp_path / "copy"
    with pytest.raises(EvaluationError, match="SMSPEC"):
        totals(path, {"model.simulator": ["sh", "-c", f'cp "$0" {copy}'], "model.folder": tmp_path / "runs"})
    whole = path.read_text().replace("INCLUDE\n 'perm.inc' /\n", (tmp_path / "perm.inc").read_text())
    assert copy.read_text() == whole.replace("SCHEDULE", "WOPT\n/\nWWPT\n/\nWWIT\n/\nWBHP\n/\nSCHEDULE")
