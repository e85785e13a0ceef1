import numpy as np
import pytest
from decks import outputs
from support import needs_petsc

import forebay


def on_common_steps(days, rates, edges):
    """Mean rates between the edges; a rate holds over the step that ends on its day."""
    volumes = np.concatenate([[0], np.cumsum(np.diff(days, prepend=0) * rates)])
    return np.diff(np.interp(edges, [0, *days], volumes)) / np.diff(edges)


@pytest.mark.slow
@needs_petsc
def test_the_egg_model_agrees_with_opm_flow(data):
    found, reference = outputs(data("egg") / "EGG_BASE.DATA"), data("egg") / "reference"
    field, wells = (
        np.genfromtxt(reference / name, delimiter=",", names=True, deletechars="")
        for name in ("base_field.csv", "base_wells.csv")
    )
    totals = found["oil_m3"] / field["FOPT"][-1] - 1, found["water_m3"] / field["FWPT"][-1] - 1
    edges, errors = np.union1d([0, *wells["TIME"]], found["days"]), {}
    for well in ("PROD1", "PROD2", "PROD3", "PROD4"):
        for vector, name in (("WOPR", "oil_m3_per_day"), ("WWPR", "water_m3_per_day")):
            theirs = on_common_steps(wells["TIME"], wells[f"{vector}:{well}"], edges)
            ours = on_common_steps(found["days"], found["wells"][well][name], edges)
            errors[f"{vector}:{well}"] = float(np.abs(ours - theirs) @ np.diff(edges) / (theirs @ np.diff(edges)))
    last = [found["wells"][f"INJECT{n}"]["pressure_bar"][-1] - wells[f"WBHP:INJECT{n}"][-1] for n in range(1, 9)]
    print(f"Egg: oil and water {np.round(totals, 5)}; L1 {errors}; last injector pressures, bar {np.round(last, 3)}")
    assert totals == pytest.approx((-0.04e-2, 0.01e-2), abs=0.006e-2)  # as the docs give them
    assert max(error for name, error in errors.items() if name.startswith("WOPR")) < 1.05e-2
    assert max(error for name, error in errors.items() if name.startswith("WWPR")) < 0.25e-2
    assert np.abs(last).max() < 0.055


def test_the_published_realisations_fit_the_base_deck(data):
    case = forebay.load_case(
        data("egg") / "EGG_BASE.DATA", {"model.realisations": [data("egg") / "realizations/PERM_1.INC"]}
    )
    assert forebay.check(case)["model"]["active_cells"] == 18_553
