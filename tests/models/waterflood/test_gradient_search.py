"""Searches of a deck by its adjoint."""

import numpy as np
import pytest
from decks import write_deck, write_permeability
from support import exported

import forebay

BY_GRADIENT = {"method.kind": "gradient", "model.controls.cycles": 4, "method.evaluations": 15}


def best(deck, name, changes):
    return forebay.run(forebay.load_case(deck, BY_GRADIENT | changes), deck.parent / name)["best"]


def test_a_few_gradients_beat_many_more_simulations_without(tmp_path):
    deck = write_deck(tmp_path)
    by_swarm = best(deck, "swarm.h5", {"method.kind": "kriging-swarm", "method.evaluations": 60})
    assert best(deck, "run.h5", {})["objectives"]["npv"] > by_swarm["objectives"]["npv"]


def test_a_limit_on_the_field_binds_and_is_kept(tmp_path):
    deck = write_deck(tmp_path)
    free = best(deck, "free.h5", {})
    limited = best(deck, "limited.h5", {"model.controls.field_water_m3_per_day": 2, "method.evaluations": 30})
    (row,) = forebay.evaluate(tmp_path / "limited.h5")["results"]
    assert limited["feasible"] and -0.1 < row["constraints"]["field_water"] <= 0
    assert 0.7 * free["objectives"]["npv"] < limited["objectives"]["npv"] < free["objectives"]["npv"]


@pytest.mark.parametrize("method", [{}, {"method.estimate": True}, {"method.kind": "de"}], ids=str)
def test_each_realisation_gets_a_schedule_of_its_own(tmp_path, method):
    deck = write_deck(tmp_path)
    for seed in range(2):
        write_permeability(tmp_path / f"k{seed}.inc", seed)
    changes = {
        "model.realisations": str(tmp_path / "k*.inc"),
        "model.controls": {"cycles": 1, "injectors": {"total_m3_per_day": 15}},
        "model.policy.kind": "per-scenario",
        "method.evaluations": 32,
    }
    found = best(deck, "run.h5", changes | method)
    rows = forebay.evaluate(tmp_path / "run.h5")["results"]
    own = [row for row in rows if row["schedule"] == row["scenario"]]
    assert found["objectives"]["npv"] == pytest.approx(np.mean([row["objectives"]["npv"] for row in own]), rel=1e-6)
    assert found["feasible"] and own[0]["controls"] != own[1]["controls"]
    rates = exported(tmp_path / "run.h5", "rates", ids=[1])
    assert rates["I1_m3_per_day"][0] == pytest.approx(15 * own[1]["controls"][0])
    forebay.report(tmp_path / "run.h5", tmp_path / "run.html")


def test_check_says_which_gradient_and_its_memory(tmp_path):
    model = forebay.check(forebay.load_case(write_deck(tmp_path), BY_GRADIENT))["model"]
    connections = 5 * 5 * 3 + 6 * 4 * 3 + 6 * 5 * 2 + 11
    assert model["adjoint_megabytes_per_time_step"] == round(4 * (90 + 94 + connections) / 2**20, 3)
    assert model["gradient"] == "adjoint" and model["adjoint_most_megabytes_in_memory"] == 256

    group = ("TSTEP\n 4*100", "GCONINJE\n FIELD WATER RATE 15 /\n/\nTSTEP\n 4*100")
    grouped = write_deck(tmp_path, group, ("PVTW\n 200 1 0", "PVTW\n 200 1 4e-5"))
    assert "StoSAG" in forebay.check(forebay.load_case(grouped, BY_GRADIENT))["model"]["gradient"]
