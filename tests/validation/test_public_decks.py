"""Public decks against the totals that OPM Flow gave for them."""

import json

import pytest
from decks import outputs
from opm_flow import ENVIRONMENT, needs_flow

import forebay

pytestmark = pytest.mark.slow


def deck_and_totals(data, name):
    found = json.loads((data("decks") / name / "flow.json").read_text())
    return data("decks") / name / found["deck"], found


@pytest.fixture
def in_flow(tmp_path, monkeypatch):
    for name, value in ENVIRONMENT.items():
        monkeypatch.setenv(name, value)
    return {"model.simulator": ["flow", "--threads-per-process=1"], "model.folder": tmp_path / "runs"}


@pytest.mark.parametrize("name", ["spe1case2-2p", "simple-fault", "three-spot-robust"])
def test_an_oil_and_water_deck_gives_flows_totals_in_small_steps(data, name):
    deck, expected = deck_and_totals(data, name)
    found = outputs(deck)
    for total in ("oil_m3", "injected_m3"):
        assert found[total] == pytest.approx(expected["small_steps"][total], rel=0.005)


@needs_flow
@pytest.mark.parametrize("name", ["spe1case1", "spe9"])
def test_a_deck_with_gas_runs_through_flow(data, in_flow, name):
    deck, expected = deck_and_totals(data, name)
    with pytest.raises(forebay.InputError, match=r"DISGAS is not supported.*model\.simulator"):
        outputs(deck)
    assert outputs(deck, in_flow)["oil_m3"] == pytest.approx(expected["oil_m3"], rel=0.005)


@needs_flow
def test_a_short_search_through_flow_raises_the_worth_of_spe1(data, in_flow, tmp_path):
    deck, _ = deck_and_totals(data, "spe1case1")
    prices = {"oil_price": 300, "gas_price": 0.05, "gas_injection_cost": 0.1}
    changes = {"model.economics": prices, "model.controls.cycles": 2, "method.evaluations": 8}
    forebay.run(forebay.load_case(deck, in_flow | changes), tmp_path / "run.h5")
    gain = forebay.evaluate(tmp_path / "run.h5")["summary"]["gain"]
    print(f"SPE1: a gain of {gain:.1%}")
    assert gain > 0.01
