"""The two sample problems of GWM, whose optima are published."""

import numpy as np
import pytest
from modflow_models import needs_modflow
from well_fields import dewater_case, supply_case

import forebay

DEWATER_RATES = [1077.39, 78.25, 0, 768.94, 0, 0, 941.07]


@pytest.mark.parametrize("simulator", [None, pytest.param(["mf2005"], marks=needs_modflow)])
def test_dewater(data, tmp_path, simulator):
    case = dewater_case(data("modflow"), tmp_path, simulator)
    status = forebay.run(case, tmp_path / "run.h5")
    assert status["best"]["feasible"] and status["converged"]
    assert status["best"]["objectives"]["pumping"] == pytest.approx(2865.65, rel=1e-4)
    np.testing.assert_allclose(status["best"]["variables"], DEWATER_RATES, atol=0.5)
    assert set(status["shadow_prices"]) == {f"head_{cell}_most" for cell in ("r6c13", "r6c17", "r10c13", "r14c17")}


@needs_modflow
def test_supply(data, tmp_path):
    status = forebay.run(supply_case(data("modflow"), tmp_path), tmp_path / "run.h5")
    assert status["best"]["feasible"] and status["converged"]
    assert status["best"]["objectives"]["benefit"] == pytest.approx(53_028.3, rel=1e-3)
    assert not list((tmp_path / "evaluations").iterdir())
