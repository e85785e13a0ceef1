"""Against other people's policies, tables and records."""

import shutil

import numpy as np
import pytest
import river_oracle
from support import ROOT

import forebay


def objectives(outcome):
    return np.array([list(row["objectives"].values()) for row in outcome["results"]])


def test_the_published_susquehanna_policies_give_their_six_objectives(data):
    table = np.loadtxt(data("susquehanna") / "original_rbf_refset_with_variables.csv", delimiter=",", skiprows=1)
    outcome = forebay.simulate(ROOT / "examples/susquehanna/case.toml", controls=table[:, :32])
    error = np.abs(objectives(outcome) - table[:, 32:]).max()
    print(f"\nSusquehanna: {len(table)} policies, largest error {error:.1e}")
    assert len(table) == 2675 and error < 1e-12


def test_the_published_lake_policies_that_never_tip_match(data):
    table = np.loadtxt(data("lake-problem") / "DPS.resultfile")
    table = table[table[:, -1] == -1]  # the others depend on the authors' unrecorded samples
    ours = objectives(forebay.simulate(forebay.load_case("lake", {"model.samples": 1000}), controls=table[:, :6]))
    error = np.abs(ours * [-1, 1, -1, -1] - table[:, 6:]).max()
    print(f"\nLake: {len(table)} policies, largest error {error:.1e}")
    assert len(table) == 22 and error < 0.002


def test_the_runtime_export_has_the_lines_of_a_real_runtime_file(data, tmp_path):
    def outline(text):
        lines = text[: text.index("\n#\n")].splitlines()
        figures = dict(line.split("=") for line in lines[:13])
        return list(figures), len(lines) - 13 == int(figures["//ArchiveSize"]), text.endswith("\n#\n")

    forebay.run(forebay.load_case("lake", {"method.evaluations": 300}), tmp_path / "run.h5")
    theirs = (data("borg-runtime") / "runtime.txt").read_text()
    assert outline(forebay.export(tmp_path / "run.h5", "runtime")) == outline(theirs)


@pytest.fixture
def nile(data, tmp_path):
    (tmp_path / "data").symlink_to(data("nile"))
    return forebay.load_case(shutil.copy(ROOT / "examples/nile/case.toml", tmp_path))


def with_tables_written_out(case):
    """The case with values in place of its nodes' files, which the plain loop cannot read."""
    tables = case.model_dump()
    for node in tables["model"]["nodes"].values():
        for key, value in node.items():
            if str(value).endswith(".txt"):
                values = np.loadtxt(value).T
                assert values.ndim == 2 or np.array_equal(values, np.resize(values[:12], len(values)))
                node[key] = (values if values.ndim == 2 else values[:12]).tolist()
    return forebay.load_case(tables)


@pytest.mark.slow
def test_the_nile_tables_run_as_a_case_file(nile, tmp_path):
    case = forebay.load_case(nile, {"method.evaluations": 300})
    assert forebay.run(case, tmp_path / "run.h5")["front_size"] > 5


@pytest.mark.slow
def test_the_nile_matches_the_plain_loop_as_far_as_its_chaos_allows(nile):
    policies = np.random.default_rng(0).uniform(0.3, 1, (10, 128))
    flows = np.column_stack([np.loadtxt(nile.model.flows.files[site]) for site in nile.model.sites])
    dates = np.datetime64("2025-01") + np.arange(240)
    model = with_tables_written_out(nile).model
    expected = [river_oracle.simulate(model, policy, flows, dates, flows.sum(axis=1).max()) for policy in policies]
    found = objectives(forebay.simulate(nile, controls=policies))

    def distance(others):
        """Each policy's largest relative difference in an objective."""
        return (np.abs(others - found) / np.maximum(found, 1e-300)).max(axis=1)

    # Where a policy makes the small reservoirs oscillate, rounding errors grow. Nudging it shows by how much.
    nudged = [forebay.simulate(nile, controls=policies * (1 + step * 1e-13)) for step in range(1, 33)]
    sensitivity = np.max([distance(objectives(outcome)) for outcome in nudged], axis=0)
    difference = distance(expected)
    chaotic = sensitivity > 1e-9
    print(f"\nNile: {np.sum(~chaotic)} stable policies within {difference[~chaotic].max():.1e}")
    print(f"The others differ by {difference[chaotic]}, and a nudge moves them by {sensitivity[chaotic]}")
    assert np.sum(~chaotic) == 6
    assert difference[~chaotic].max() < 1e-12
    assert np.all(difference[chaotic] < 2 * sensitivity[chaotic])


def monthly_statistics(years):
    """For monthly means [..., year, month, site]; a year's last month is paired with the next year's first."""

    def standardised(values):
        return (values - values.mean(axis=-3, keepdims=True)) / values.std(axis=-3, keepdims=True)

    following = np.concatenate([years[..., :-1, 1:, :], years[..., 1:, :1, :]], axis=-2)
    first, second = np.triu_indices(years.shape[-1], 1)
    return {
        "mean": years.mean(axis=-3),
        "variance": years.var(axis=-3),
        "lag-1 correlation": (standardised(years[..., :-1, :, :]) * standardised(following)).mean(axis=-3),
        "cross-site correlation": (standardised(years)[..., first] * standardised(years)[..., second]).mean(axis=-3),
    }


def test_flows_generated_from_the_delaware_keep_its_statistics_within_sampling_error(data, tmp_path):
    header, *rows = (data("delaware") / "daily_inflow_mgd.csv").read_text().splitlines()
    rows = [row for row in rows if row >= "1997-10"]  # two of the sums gain a gauge in 1996
    (tmp_path / "record.csv").write_text("\n".join([header, *rows]))
    made = forebay.generate_flows(tmp_path / "record.csv", members=400)

    def monthly(dates, flows):
        _, starts, days = np.unique(dates.astype("datetime64[M]"), return_index=True, return_counts=True)
        return (np.add.reduceat(flows, starts, axis=-2) / days[:, None]).reshape(*flows.shape[:-2], 27, 12, 7)

    dates = np.array([row[:10] for row in rows], dtype="datetime64[D]")
    observed = monthly_statistics(monthly(dates, np.loadtxt(rows, delimiter=",", usecols=range(1, 8))))
    claims = {
        "mean": (84, "-0.5%"),
        "variance": (84, "+2.7%"),
        "lag-1 correlation": (83, "+0.03"),
        "cross-site correlation": (252, "+0.01"),
    }
    # Members are as long as the record, so their spread is the sampling error of its statistics.
    for name, synthetic in monthly_statistics(monthly(made["dates"], made["flows"])).items():
        low, middle, high = np.percentile(synthetic, [2.5, 50, 97.5], axis=0)
        inside = (low <= observed[name]) & (observed[name] <= high)
        if "correlation" in name:
            bias = f"{np.mean(middle - observed[name]):+.2f}"
        else:
            bias = f"{np.mean(middle / observed[name]) - 1:+.1%}"
        print(f"\nDelaware {name}: {inside.sum()} of {inside.size} inside the 95% range; mean bias {bias}")
        assert (inside.sum(), bias) == claims[name]
