"""The response matrix on well fields: its slopes, optima and prices, each beside an independent way to get them."""

import csv
import io
import itertools
import shutil

import flopy
import numpy as np
import pytest
import scipy
from modflow_models import Hillside, heads_in, modflow_heads, needs_modflow, write_mf6, write_mf2005
from support import cli, cli_json, needs_mpi, write_case
from well_fields import field_case, write_square

import forebay
from forebay._run.opening import open_model
from forebay.hpc import World

HILL_WELLS = [
    {"name": "A", "cells": [[3, 5]], "layer": 3, "rate": [0, 4000], "periods": [[1, 2], [3, 4]], "radius": 0.2},
    {"name": "B", "cells": [[6, 3], [2, 7]], "layer": [2, 3], "rate": [0, 4000], "radius": 0.3, "least_head": 33},
    {"name": "C", "kind": "injection", "cells": [[5, 8]], "layer": 2, "rate": [0, 300], "periods": [2, 4]},
]
HILL_LIMITS = [
    {"of": "drawdown", "cells": [[3, 4], [5, 6]], "layer": 2, "at_most": 2.5, "periods": [1, 3, 4]},
    {"of": "head-difference", "cells": [[2, 2]], "minus": {"cells": [[2, 3]]}, "layer": 3, "at_most": 0.9},
    {"of": "depletion", "package": "river", "at_most": 70, "periods": [2, 4]},
    {"of": "total", "wells": ["A", "B"], "at_least": 500},
]


def hill_case(model, folder, **keys):
    return field_case(model, HILL_WELLS, HILL_LIMITS, objective="most-supply", folder=folder / "runs", **keys)


def run(case, folder, name="run.h5", **overrides):
    status = forebay.run(forebay.load_case(case, overrides), folder / name, overwrite=True)
    assert status["converged"]
    return status


def best(status):
    assert status["best"]["feasible"]
    (value,) = status["best"]["objectives"].values()
    return value


@pytest.mark.parametrize("writer, options", [(write_mf6, {}), (write_mf6, {"newton": True}), (write_mf2005, {})])
def test_slopes_either_way_are_those_of_central_differences(tmp_path, writer, options):
    case = hill_case(writer(tmp_path, Hillside(2), **options), tmp_path, head_tolerance=1e-10)
    responder = open_model(forebay.load_case(case), World()).responder
    rates = np.random.default_rng(0).uniform(0.05, 0.15, 6) * responder.rates.most
    steps = 0.05 * np.eye(6)
    differences = [(responder.observe(rates + h, 0).readings - responder.observe(rates - h, 0).readings) for h in steps]
    expected = np.transpose(differences) / 0.1
    readings = np.arange(len(expected))
    forward = responder.slopes(rates, 0, readings, np.arange(6))
    backward = np.vstack([responder.slopes(rates, 0, few, np.arange(6)) for few in np.array_split(readings, 10)])
    for found in (forward, backward):
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-7)


def by_sqp(case, start):
    problem = open_model(forebay.load_case(case), World()).problem
    (sense,) = problem.objectives.values()
    sign = 1 if sense == "min" else -1
    middle = problem.evaluate(np.array([start]))[0]
    sizes = np.maximum(np.abs(middle[1:]), 1.0)

    def results(shares):
        return problem.evaluate(shares[None] * problem.upper)[0]

    found = scipy.optimize.minimize(
        lambda shares: sign * results(shares)[0] / abs(middle[0]),
        start / problem.upper,
        method="SLSQP",
        bounds=[(0, 1)] * len(problem.upper),
        constraints={"type": "ineq", "fun": lambda shares: -results(shares)[1:] / sizes},
        options={"eps": 1e-5, "ftol": 1e-8},
    )
    assert (results(found.x)[1:] / sizes).max() < 1e-4
    return results(found.x)[0]


@pytest.mark.parametrize("seed", [2, 5])
def test_an_unconfined_transient_optimum_is_that_of_sqp(tmp_path, seed):
    case = hill_case(write_mf6(tmp_path, Hillside(seed), newton=True), tmp_path, head_tolerance=1e-9)
    assert best(run(case, tmp_path)) == pytest.approx(by_sqp(case, [10, 300, 500, 10, 290, 290]), rel=2e-4)


def test_the_cost_of_lifting_spreads_the_rates_as_sqp_does(tmp_path):
    wells = [{"name": "W", "cells": [[4, 4], [6, 6], [6, 8]], "rate": [0, 0.05], "lift_cost": 1e3, "radius": 0.2}]
    limits = [{"of": "total", "at_least": 0.03}]
    case = field_case(write_square(tmp_path, 11, top=60, npf={"icelltype": 1}), wells, limits, objective="least-cost")
    status = run(case, tmp_path)
    assert min(status["best"]["variables"]) > 0.005
    assert best(status) == pytest.approx(by_sqp(case, [0.03, 0.001, 0.001]), rel=2e-4)


@needs_modflow
@pytest.mark.parametrize("writer, program", [(write_mf6, "mf6"), (write_mf2005, "mf2005")])
def test_modflow_as_the_simulator_finds_the_same_and_leaves_the_users_files(tmp_path, writer, program):
    model = writer(tmp_path / "model", Hillside(2))
    before = {path: path.read_bytes() for path in model.parent.iterdir()}
    own = run(hill_case(model, tmp_path), tmp_path)
    assert best(run(hill_case(model, tmp_path, simulator=[program]), tmp_path)) == pytest.approx(best(own), rel=1e-3)
    assert {path: path.read_bytes() for path in model.parent.iterdir()} == before


def test_a_shadow_price_is_what_easing_its_limit_gains(tmp_path):
    model = write_mf6(tmp_path, Hillside(2))
    status = run(hill_case(model, tmp_path), tmp_path)
    price = sum(price for name, price in status["shadow_prices"].items() if name.startswith("drawdown"))
    eased = [HILL_LIMITS[0] | {"at_most": 2.52}, *HILL_LIMITS[1:]]
    gain = best(run(hill_case(model, tmp_path), tmp_path, "eased.h5", **{"model.limits": eased})) - best(status)
    assert price > 0 and gain == pytest.approx(0.02 * price, rel=0.03)
    exported = dict(list(csv.reader(io.StringIO(forebay.export(tmp_path / "run.h5", "prices"))))[1:])
    assert {name: float(text) for name, text in exported.items()} == status["shadow_prices"]


def test_in_steady_flow_the_rivers_lose_all_that_is_pumped_if_nothing_else_can(tmp_path):
    hill = Hillside(6)
    hill.fixed = {0: [(2, 6, 0, 44.0)]}
    hill.general = {0: [(2, 6, 1, 44.0, 50.0)]}
    model = write_mf6(tmp_path, hill)
    model.with_name("hill.nam").write_text(model.with_name("hill.nam").read_text().replace("CHD6", "# CHD6"))
    limits = [{"of": "depletion", "package": kind, "at_most": 1, "periods": [1]} for kind in ("river", "general-head")]
    wells = [{"name": "W", "cells": [[2, 2]], "layer": 2, "rate": [0, 200]}]
    (row,) = forebay.simulate(field_case(model, wells, limits), controls=np.array([150.0]))["results"]
    assert min(row["outputs"]["quantities"].values()) > 1
    assert sum(row["outputs"]["quantities"].values()) == pytest.approx(150, rel=1e-5)


def pit(folder, wells, **keys):
    field = np.random.default_rng(3).lognormal(np.log(5e-5), 0.7, (1, 25, 25))
    limits = [{"of": "head", "cells": [[8, 8], [9, 17], [17, 12]], "at_most": 46}]
    return field_case(write_square(folder, 25, k=field), wells, limits, objective="least-cost", **keys)


@pytest.mark.parametrize("build_cost, most_wells", [(2.0, None), (12.0, None), (0.0, 2)])
def test_the_sites_chosen_are_the_best_of_every_set(tmp_path, build_cost, most_wells):
    cells = [[7, 9], [12, 12], [10, 16], [16, 13], [13, 7]]
    well = {"name": "W", "rate": [0.001, 0.05], "cost": 1e3, "build_cost": build_cost, "radius": 0.2, "least_head": 15}
    found = run(pit(tmp_path, [well | {"cells": cells}], most_wells=most_wells), tmp_path)
    sets = [list(one) for size in range(1, (most_wells or 3) + 1) for one in itertools.combinations(cells, size)]
    fixed = [run(pit(tmp_path, [well | {"cells": one, "optional": False}]), tmp_path) for one in sets]
    assert best(found) == pytest.approx(min(best(one) for one in fixed if one["best"]["feasible"]), rel=1e-5)


def test_a_zone_of_many_cells_takes_a_solve_for_each_limit_and_not_for_each_cell(tmp_path):
    well = {"name": "W", "rate": [0, 0.05], "cost": 1e3, "build_cost": 2.0}
    status = run(pit(tmp_path, [well | {"zone": {"rows": [1, 25], "cols": [1, 25]}}]), tmp_path)
    in_the_pit = run(pit(tmp_path, [well | {"cells": [[8, 8], [9, 17], [17, 12]]}]), tmp_path, "pit.h5")
    assert len(status["best"]["variables"]) == 23**2 and status["unit_responses"] == 3
    assert best(status) == pytest.approx(best(in_the_pit), rel=1e-5)


def test_the_most_supply_stops_short_of_drying_a_well(tmp_path):
    model = write_square(tmp_path, 21, head=20, top=25, npf={"icelltype": 1})
    wells = [{"name": "W", "cells": [[11, 11]], "rate": [0, 1], "radius": 0.3}]
    dupuit = np.pi * 5e-5 * (20**2 - 0.5**2) / np.log(539.4 / 0.3)
    assert best(run(field_case(model, wells, objective="most-supply"), tmp_path)) == pytest.approx(dupuit, rel=0.01)


def test_limits_that_cannot_be_met_are_named(tmp_path):
    wells = [{"name": "W", "cells": [[6, 6]], "rate": [0, 1e-3]}]
    limits = [{"of": "head", "name": "pit", "cells": [[5, 5]], "at_most": 10}]
    status = run(field_case(write_square(tmp_path, 11), wells, limits), tmp_path)
    assert not status["feasible"] and status["best"]["variables"] == pytest.approx([1e-3], rel=1e-3)
    assert "pit_r5c5_most" in status["warnings"][-1]


def test_a_design_holds_in_every_realisation_and_needs_none_of_their_files_afterwards(tmp_path):
    conductivities = [3e-5, 8e-5, 5e-5]
    names = [write_square(tmp_path / f"real_{number}", 11, k=k) for number, k in enumerate(conductivities)]
    wells = [{"name": "W", "cells": [[6, 6]], "rate": [0, 1]}]
    limits = [{"of": "head", "cells": [[5, 5]], "at_most": 45}]
    hardest = best(run(field_case(names[1], wells, limits), tmp_path))
    status = run(field_case(names[0], wells, limits, realisations=str(tmp_path / "real_*/mfsim.nam")), tmp_path)
    for name in names:
        shutil.rmtree(name.parent)
    answer = forebay.evaluate(tmp_path / "run.h5")
    heads = [row["outputs"]["quantities"]["head_r5c5_most"] for row in answer["results"]]
    assert best(status) == pytest.approx(hardest, rel=1e-6)
    np.testing.assert_allclose(heads, 50 - 5 * 8e-5 / np.array(conductivities), atol=1e-3)
    assert answer["summary"]["baselines"] == {"current": {"pumping": 0}}


@needs_modflow
@pytest.mark.parametrize("writer, options", [(write_mf6, {}), (write_mf2005, {}), (write_mf2005, {"free": False})])
def test_modflow_gives_the_designs_heads_with_the_exported_package(tmp_path, writer, options):
    """Well A is in the cell of one of the model's own."""
    model = writer(tmp_path / "model", Hillside(2), **options)
    case = hill_case(model, tmp_path)
    ours = heads_in(forebay.simulate(case, controls=np.array(run(case, tmp_path)["best"]["variables"])))
    name_file = model.with_name("hill.nam")
    forebay.export(tmp_path / "run.h5", "wel", model.with_name("design.wel"))
    old, new = ("END packages", "WEL6 design.wel\nEND packages") if writer is write_mf6 else ("hill.wel", "design.wel")
    name_file.write_text(name_file.read_text().replace(old, new))
    np.testing.assert_allclose(modflow_heads(model), ours, atol=1e-3)


@needs_modflow
def test_a_stream_of_modflow_6_loses_no_more_than_its_limit(tmp_path):
    def add_stream(model):
        reaches = [
            (n, (0, 1, n + 1), 90, 4, 1e-3, 43.5 - 0.1 * n, 1, 0.5, 0.03, 1 + (0 < n < 4), 1, 0) for n in range(5)
        ]
        links = [[n, *[n - 1] * (n > 0), *[-(n + 1)] * (n < 4)] for n in range(5)]
        observed = {"outflow.csv": [("last", "ext-outflow", (4,))]}
        stream = {"packagedata": reaches, "connectiondata": links, "perioddata": {0: [(0, "inflow", 4000)]}}
        flopy.mf6.ModflowGwfsfr(model, nreaches=5, time_conversion=86400, observations=observed, **stream)

    def last_outflow(rate):
        hill = Hillside(2)
        hill.wells = {period: [*rows, (1, 1, 4, -rate)] for period, rows in hill.wells.items()}
        modflow_heads(write_mf6(tmp_path / "replay", hill, more=add_stream))
        return -np.loadtxt(tmp_path / "replay/outflow.csv", delimiter=",", skiprows=1)[-1, 1]

    wells = [{"name": "W", "cells": [[2, 5]], "layer": 2, "rate": [0, 3000]}]
    limits = [{"of": "depletion", "reach": 5, "at_most": 150, "periods": [4]}]
    model = write_mf6(tmp_path / "model", Hillside(2), more=add_stream)
    case = field_case(model, wells, limits, objective="most-supply", simulator=["mf6"], folder=tmp_path / "runs")
    assert last_outflow(0) - last_outflow(best(run(case, tmp_path))) == pytest.approx(150, rel=1e-3)


def test_a_run_that_is_cut_short_resumes_to_the_same_design(tmp_path, caplog):
    case = hill_case(write_mf6(tmp_path, Hillside(2)), tmp_path)
    whole = run(case, tmp_path)
    assert not forebay.run(forebay.load_case(case, {"method.evaluations": 2}), tmp_path / "cut.h5")["converged"]
    assert "has not converged" in caplog.text
    resumed = forebay.resume(tmp_path / "cut.h5", {"method.evaluations": 200})
    assert resumed["best"] == whole["best"] and resumed["evaluations"] == whole["evaluations"] > 2


@needs_mpi
def test_ranks_share_the_responses_and_the_commands_show_the_design(tmp_path):
    case = hill_case(write_mf6(tmp_path, Hillside(2)), tmp_path)
    status = cli_json("run", write_case(tmp_path / "case.toml", case), "-o", tmp_path / "two.h5", ranks=2)
    assert best(status) == pytest.approx(best(run(case, tmp_path)), rel=1e-6)
    assert "current" in cli("evaluate", tmp_path / "two.h5").stdout
    wells = list(csv.DictReader(io.StringIO(forebay.export(tmp_path / "two.h5", "wells"))))
    supplied = sum(float(row["rate"]) * [1, 40, 25, 60][int(row["period"]) - 1] for row in wells if row["well"] != "C")
    assert supplied / 126 == pytest.approx(best(status))
    forebay.report(tmp_path / "two.h5", tmp_path / "page.html")
    assert "The heads at the end" in (tmp_path / "page.html").read_text()
