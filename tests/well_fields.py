"""Well-field cases: on GWM's sample models, and on small ones whose answers are known."""

import flopy
import numpy as np


def field_case(name_file, wells, limits=(), **keys):
    model = {"kind": "well-field", "aquifer": {"modflow": name_file}, "wells": list(wells), "limits": list(limits)}
    return {"model": model | {key: value for key, value in keys.items() if value is not None}}


def dewater_case(data, folder, simulator=None):
    cells = [[7, 14], [7, 16], [8, 15], [9, 14], [9, 16], [11, 17], [13, 16]]
    dug = [[6, 13], [6, 15], [6, 17], [8, 13], [8, 17], [10, 13], [10, 15], [11, 16], [14, 16], [14, 17]]
    wells = [{"name": "Q", "cells": cells, "rate": [0, 20_000]}]
    limits = [{"of": "head", "cells": dug, "at_most": 50}]
    return field_case(data / "dewater/dewater.nam", wells, limits, simulator=simulator, folder=folder / "evaluations")


def supply_case(data, folder):
    seasons = [[1, 5, 9], [2, 6, 10], [3, 7, 11], [4, 8, 12]]
    last_year = [9, 10, 11, 12]
    pumped = {"rate": [0, 50_000], "value": 0.001}
    wells = [
        {"name": "Q1", "cells": [[12, 11]], **pumped},
        {"name": "Q2", "cells": [[16, 17]], "periods": seasons, **pumped},
        {"name": "Q4", "cells": [[14, 25]], "periods": seasons[1::2], **pumped},
        {"name": "bought", "kind": "import", "periods": last_year, "rate": [0, 1e6], "cost": 0.0012},
    ]
    limits = [
        {"of": "total", "at_most": 80_000},
        {"of": "total", "at_least": 30_000, "periods": [1, 2, 3, 4]},
        {"of": "total", "at_least": 45_000, "periods": last_year},
        {"of": "depletion", "segment": 1, "reach": 14, "at_most": 15_000, "periods": last_year},
        {"of": "depletion", "segment": 2, "reach": 8, "at_most": 15_000, "periods": last_year},
        {"of": "depletion", "segment": 1, "reach": 21, "at_most": 20_000, "periods": [11, 12]},
        {"of": "depletion", "segment": 3, "reach": 5, "at_most": 30_000, "periods": [11, 12]},
    ]
    keys = {"objective": "most-benefit", "simulator": ["mf2005"], "folder": folder / "evaluations"}
    return field_case(data / "supply2/supply2.nam", wells, limits, **keys)


def write_square(folder, cells=21, side=1000.0, head=50.0, top=20.0, k=5e-5, periods=((1.0, 1, 1.0),), **keys):
    """One layer from 0 up to `top`, held at one head in its outermost cells, whose centres are `side` apart.

    It is in metres and seconds, and transient if `ss` is given. `npf` and `dis` have further arguments for those.
    """
    mf6 = flopy.mf6
    simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    mf6.ModflowTdis(simulation, nper=len(periods), perioddata=list(periods), time_units="seconds")
    mf6.ModflowIms(simulation, outer_dvclose=1e-8, inner_dvclose=1e-9, outer_maximum=200)
    model = mf6.ModflowGwf(simulation, modelname="square")
    width = side / (cells - 1)
    grid = {"nrow": cells, "ncol": cells, "delr": width, "delc": width, "top": top, "botm": 0, "length_units": "meters"}
    mf6.ModflowGwfdis(model, **grid | keys.get("dis", {}))
    mf6.ModflowGwfic(model, strt=head)
    mf6.ModflowGwfnpf(model, k=k, **keys.get("npf", {}))
    if "ss" in keys:
        mf6.ModflowGwfsto(model, ss=keys["ss"], sy=0, iconvert=0, transient={0: True})
    rim = np.pad(np.zeros((cells - 2, cells - 2)), 1, constant_values=1)
    mf6.ModflowGwfchd(model, stress_period_data=[((0, row, col), head) for row, col in np.argwhere(rim).tolist()])
    simulation.write_simulation(silent=True)
    return folder / "mfsim.nam"
