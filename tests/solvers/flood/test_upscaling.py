"""Coarser copies of an oilfield, against the field itself."""

import numpy as np
import pytest
from random_field_decks import random_field_deck

import forebay
from forebay._run.opening import open_model
from forebay.formats.eclipse import Deck
from forebay.hpc import World
from forebay.models.waterflood._decks import parse_keywords
from forebay.models.waterflood._floods import schedule_of, upscale
from forebay.solvers import PressureSettings, connected_parts
from forebay.solvers.flood import Stepping, flood

SETTINGS = PressureSettings("scipy", "")


def deck_of(text):
    return Deck(parse_keywords(text, "deck"), "deck")


def oil_by_well(deck, fidelity):
    coarse = upscale(deck, fidelity, SETTINGS) if fidelity < 1 else None
    field = coarse.field if coarse else deck.field
    return flood(field, schedule_of(deck.outline.periods, coarse), Stepping(), SETTINGS).production.oil.sum(axis=0)


@pytest.mark.parametrize("seed", range(4))
def test_a_faulted_field_keeps_its_volumes_and_about_its_oil(seed):
    deck = deck_of(random_field_deck(seed))
    fine = deck.field
    coarse = upscale(deck, 0.5, SETTINGS).field
    assert coarse.mesh.cell_count < fine.mesh.cell_count and np.all(coarse.mesh.transmissibility > 0)
    assert coarse.pore_volume.sum() == pytest.approx(fine.pore_volume.sum())
    assert coarse.oil_in_place == pytest.approx(fine.oil_in_place, rel=1e-3)
    assert oil_by_well(deck, 0.5).sum() == pytest.approx(oil_by_well(deck, 1).sum(), rel=0.2)


def channel_deck(*changes):
    model = open_model(forebay.load_case("hidden-channel"), World())
    text = "".join(keyword.text for keyword in model._decks.keywords_of(model.realisations.training[0]))
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    return deck_of(text)


def test_each_well_s_oil_is_nearer_on_a_finer_copy():
    deck = channel_deck()
    true = oil_by_well(deck, 1)
    errors = [np.abs(oil_by_well(deck, fidelity) - true).sum() / true.sum() for fidelity in (0.25, 0.5)]
    assert errors[1] < errors[0] < 0.15


def test_a_sealing_fault_inside_a_block_still_seals():
    deck = channel_deck(("PROPS", "EQUALS\n MULTY 0 1 64 22 22 1 1 /\n/\nPROPS"))
    mesh = upscale(deck, 0.25, SETTINGS).field.mesh
    assert mesh.cell_count == 17 * 16
    assert np.bincount(connected_parts(mesh.cell_count, mesh.ends), mesh.volume) == pytest.approx(
        np.array([22, 42]) * 64 * 7.5**2 * 10
    )
