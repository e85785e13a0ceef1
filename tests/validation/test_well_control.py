"""Against Dixit and ElSheikh's simulator and fields."""

import json

import numpy as np
import pytest
from support import BACKENDS, cli_json, needs_mpi, needs_petsc, recoveries

import forebay
from forebay.models.well_control._scenarios import generate
from forebay.solvers._coarsening import block_edges

CASES = {"channel": "case1", "kriged": "case2"}
each_case = pytest.mark.parametrize("name", CASES)


def authors(data, name):
    folder = data("well-control")
    fields = [folder / f"{CASES[name]}_perm_{part}_mD.npy" for part in ("train", "eval")]
    return json.loads((folder / f"{CASES[name]}_reference.json").read_text()), *fields


@each_case
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("fidelity", ["1.0", "0.5", "0.25"])
def test_every_recovery_and_observation_is_the_authors(data, name, backend, fidelity):
    reference, _, fields = authors(data, name)
    case = forebay.load_case(name, {"model.fidelity": float(fidelity), "model.pressure.backend": backend})
    random = np.array(reference["random_actions"]["0"])
    rows = forebay.simulate(case, controls=np.array([np.ones_like(random), random]), scenarios=fields)["results"]

    errors = []
    for row in rows:
        field = reference["fields"][row["scenario"]]
        on_random = field["random_beta1"]["0"] if fidelity == "1.0" else field["random_seed0_coarse"][fidelity]
        theirs = [field["equal_openings"][fidelity], on_random][row["schedule"]]
        errors += [row["objectives"]["recovery"] - theirs["total"]]
        errors += list(np.subtract(row["outputs"]["recovery_per_step"], theirs["per_step"]))
        if row["scenario"] == 0:
            observation = reference["observation_after_step1_field0"][
                f"{['equal', 'random0'][row['schedule']]}_beta{fidelity}"
            ]
            errors += list(np.subtract(row["outputs"]["observations"][0], observation))
    print(f"\n{name}, {backend}, fidelity {fidelity}: {len(errors)} values, largest error {np.abs(errors).max():.1e}")
    assert len(rows) == 32 and np.abs(errors).max() < {"channel": 2e-10, "kriged": 2e-11}[name]

    edges = [block_edges(cells, float(fidelity)).tolist() for cells in case.model.shape]
    assert edges == [reference["grids"][fidelity][f"{axis}_edges"] for axis in ("row", "col")]


@each_case
@needs_mpi
@needs_petsc
@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "-pc_type gamg"], ids=["cholesky", "multigrid"])
def test_two_ranks_sharing_the_grid_agree_with_one(data, name, options, tmp_path):
    np.save(fields := tmp_path / "fields.npy", np.load(authors(data, name)[2])[:3])
    settings = ["--set", "model.pressure.ranks_share=grid", "--set", f"model.pressure.petsc_options={options}"]
    two = recoveries(cli_json("simulate", name, "--scenarios", fields, *settings, ranks=2))
    difference = np.abs(two - recoveries(forebay.simulate(name, scenarios=fields))).max()
    print(f"\n{name}, {options or 'Cholesky'}: one rank and two differ by {difference:.1e}")
    assert difference <= (1e-10 if options else 0)


@each_case
@pytest.mark.slow
def test_the_generators_draw_the_authors_fields(data, name):
    _, *files = authors(data, name)
    ours = np.log(generate(forebay.load_case(name).model))
    misses = [np.abs(ours - field).max(axis=(1, 2)).min() for file in files for field in np.log(np.load(file))]
    print(f"\n{name}: the authors' 32 fields are among those generated, to {max(misses):.1e} in log permeability")
    assert max(misses) <= {"channel": 0, "kriged": 1e-6}[name]  # round-off, which differs between processors


@pytest.mark.slow
@pytest.mark.parametrize(("name", "published"), [("channel", 0.6954), ("kriged", 0.8525)])
def test_the_defaults_beat_the_authors_best_policy(data, name, published, tmp_path):
    _, training, evaluation = authors(data, name)
    forebay.run(forebay.load_case(name, {"model.fields": training}), tmp_path / "run.h5")
    assert forebay.evaluate(tmp_path / "run.h5", scenarios=evaluation)["summary"]["recovery"] > published
