"""Heads in and around wells, beside the solutions of Thiem, Dupuit and Theis."""

import numpy as np
import pytest
import scipy
from modflow_models import Hillside, heads_in, write_mf6
from well_fields import field_case, write_square

import forebay

RADIUS_OF_SQUARE = 0.5394 * 1000  # of the circle that a square with held sides acts as


def head_in_well(model, cells, rate):
    wells = [{"name": "W", "cells": [[cells // 2 + 1] * 2], "rate": [0, 1], "radius": "6 in"}]
    (row,) = forebay.simulate(field_case(model, wells), controls=np.array([rate]))["results"]
    return row["outputs"]["well_heads"]["W"][0]


@pytest.mark.parametrize("cells", [21, 121])
def test_a_confined_well_has_thiems_head_on_any_grid(tmp_path, cells):
    thiem = 50 - 0.014 / (2 * np.pi * 1e-3) * np.log(RADIUS_OF_SQUARE / 0.1524)
    assert head_in_well(write_square(tmp_path, cells), cells, 0.014) == pytest.approx(thiem, abs=0.02)


@pytest.mark.parametrize("cells", [21, 61])
def test_an_unconfined_well_has_dupuits_head_on_any_grid(tmp_path, cells):
    model = write_square(tmp_path, cells, head=50, top=60, npf={"icelltype": 1})
    dupuit = np.sqrt(50**2 - 0.03 / (np.pi * 5e-5) * np.log(RADIUS_OF_SQUARE / 0.1524))
    assert head_in_well(model, cells, 0.03) == pytest.approx(dupuit, abs=0.05)


def test_the_head_in_a_well_follows_the_anisotropy_and_not_the_grid(tmp_path):
    coarse, fine = (write_square(tmp_path / str(cells), cells, npf={"k22": 4e-4}) for cells in (41, 121))
    assert head_in_well(coarse, 41, 0.03) == pytest.approx(head_in_well(fine, 121, 0.03), abs=0.03)


def test_drawdown_grows_as_theis_has_it(tmp_path):
    model = write_square(tmp_path, 81, side=4000, periods=[(2e4, 100, 1.0)] * 2, ss=1e-5)
    wells = [{"name": "W", "xy": [[2025, 2025]], "rate": [0, "20 L/s"]}]
    limits = [{"of": "drawdown", "xy": [[2325, 2025]], "at_most": 1}]
    (row,) = forebay.simulate(field_case(model, wells, limits), controls=np.array([0.01]))["results"]
    theis = 0.01 / (4 * np.pi * 1e-3) * scipy.special.exp1(300**2 * 2e-4 / (4 * 1e-3 * np.array([2e4, 4e4])))
    np.testing.assert_allclose(list(row["outputs"]["quantities"].values()), theis, rtol=0.01)
    assert row["constraints"]["drawdown_r41c47_p1_most"] < 0 < row["constraints"]["drawdown_r41c47_p2_most"]


def test_a_well_that_spans_layers_shares_its_rate_by_transmissivity(tmp_path):
    hill = Hillside(1)
    transmissivity = (hill.k * np.sqrt(hill.across))[1:, 4, 2] * -np.diff(hill.botm[:, 4, 2])
    wells = [{"name": "W", "cells": [[5, 3]], "layer": [2, 3], "rate": [0, 900]}]
    managed = forebay.simulate(field_case(write_mf6(tmp_path / "a", hill), wells), controls=np.array([600.0]))
    by_layer = [(1 + layer, 4, 2, -600 * share) for layer, share in enumerate(transmissivity / transmissivity.sum())]
    hill.wells = {period: rows + by_layer for period, rows in hill.wells.items()}
    np.testing.assert_allclose(
        heads_in(managed), heads_in(forebay.simulate(write_mf6(tmp_path / "b", hill))), atol=1e-5
    )


def test_places_and_heads_follow_the_models_own_coordinates_and_units(tmp_path):
    turned = {"xorigin": 5000, "yorigin": 700, "angrot": 90, "length_units": "feet"}
    model = write_square(tmp_path, 11, dis=turned)
    # Columns run north from the corner, and the last row is the easternmost.
    wells = [{"name": "W", "xy": [[5000 - 250, 700 + 450]], "rate": [0, 1]}]
    answer = forebay.simulate(field_case(model, wells), controls=np.array([0.01]))
    heads = heads_in(answer)[0]
    assert np.unravel_index(heads.argmin(), heads.shape) == (8, 4)
    assert heads[0, 0] == pytest.approx(50 * 0.3048)
