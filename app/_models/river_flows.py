"""Where a river case's flows come from: its record, and the ensembles generated from that."""

from collections.abc import Collection

import numpy as np

from forebay._case.river import RiverModel
from forebay._case.schema import Case
from forebay._errors import InputError
from forebay._files.arrays import ArraySource
from forebay._files.flows import read_flows
from forebay.hpc._machine import usable_memory
from forebay.hpc._runfile import Tree
from forebay.solvers._flows import Ensemble, Flows
from forebay.solvers._kumaraswamy import Kumaraswamy
from forebay.solvers._monsoon import monsoon_flows
from forebay.solvers._synthetic_flows import (
    LEAST_RECORD_YEARS,
    SyntheticDays,
    synthetic_days,
    synthetic_months,
    whole_years,
)
from forebay.solvers._units import FLOW_UNITS

TRAINING, EVALUATION, _RECORD = 0, 1, 2  # streams of a seed, so that they share no member


def read_at_step(model: RiverModel, source: ArraySource, sites: list[str], stages: Collection[str] = ()) -> Flows:
    start = np.datetime64(model.flows.start, "M" if model.step == "monthly" else "D")
    flows = read_flows(source, sites, start, model.flows.unit, stages)[1]
    if model.step == "monthly":
        flows = flows.monthly_means()
    if not len(flows.dates) or (model.step == "daily" and flows.monthly):
        cause = "no whole month" if model.step == "monthly" else "monthly values"
        raise InputError(f"{source}: has {cause}, but model.step is {model.step}")
    return flows


def read_scenarios(model: RiverModel, source: ArraySource) -> Flows:
    return read_at_step(model, source, model.sites)


def read_record(model: RiverModel) -> Flows:
    """`file` comes before `files`, and both before a generator."""
    table = model.flows
    if table.file:
        return read_scenarios(model, table.file)
    if table.files:
        parts = {site: read_at_step(model, table.files[site], [site]) for site in model.sites}
        first = parts[model.sites[0]]
        for site, part in parts.items():
            if part.members != first.members or not np.array_equal(part.dates, first.dates):
                raise InputError(
                    f"{table.files[site]}: runs from {part.dates[0]} to {part.dates[-1]}, but "
                    f"{table.files[model.sites[0]]} from {first.dates[0]} to {first.dates[-1]}"
                )
        return Flows(np.concatenate([part.values for part in parts.values()], axis=2), first.dates)
    if given := table.distribution:
        return _given_distribution(model).sample(np.datetime64(table.start), 1, given.years, [given.seed, _RECORD])
    assert table.monsoon is not None
    monsoon, means = table.monsoon, [table.monsoon.mean_m3s[site] for site in model.sites]
    flows = monsoon_flows(means, monsoon.monthly_pattern, np.datetime64(table.start), monsoon.years, monsoon.seed)
    return flows.monthly_means() if model.step == "monthly" else flows


def _given_distribution(model: RiverModel) -> Kumaraswamy:
    given, unit = model.flows.distribution, FLOW_UNITS[model.flows.unit]
    assert given is not None
    a, b, least, most = (
        np.column_stack([np.broadcast_to(getattr(given.sites[site], key), 12) for site in model.sites])
        for key in ("a", "b", "least", "most")
    )
    used = [list(given.sites).index(site) for site in model.sites]
    correlation = np.array(given.correlation or np.eye(len(given.sites)))[np.ix_(used, used)]
    return Kumaraswamy(a, b, least * unit, most * unit, np.array([correlation] * 12))


def why_no_ensemble(record: Flows, members: int, years: int | None) -> str | None:
    if record.members > 1:
        return f"synthetic flows are made from one record, and these flows have {record.members} members"
    if (have := whole_years(record)) < LEAST_RECORD_YEARS:
        return f"synthetic flows need a record of at least {LEAST_RECORD_YEARS} whole years, and this has {have}"
    if 8 * 12 * members * (years or have) * (record.values.shape[2] + 40) > usable_memory():
        return f"{members:,} members of {years or have:,} years would not fit in this machine's memory"
    return None


def generate(record: Flows, members: int, years: int | None, seed: list[int]) -> Ensemble:
    """At the record's step."""
    make = synthetic_months if record.monthly else synthetic_days
    return make(record, members, years or whole_years(record), seed)


def case_ensemble(case: Case, record: Flows, stream: int) -> Ensemble:
    assert isinstance(case.model, RiverModel)
    table = case.model.ensemble
    key, members = (
        ("members", table.members) if stream == TRAINING else ("evaluation_members", table.evaluation_members)
    )
    if not members:
        return record
    if cause := why_no_ensemble(record, members, table.years):
        raise case._error(f"model.ensemble.{key}", f"{cause}; set it to 0, or give --scenarios")
    if case.model.flows.distribution or table.generator == "kumaraswamy":
        source = _given_distribution(case.model) if case.model.flows.distribution else Kumaraswamy.fit(record)
        return source.sample(record.dates[0], members, table.years or whole_years(record), [table.seed, stream])
    return generate(record, members, table.years, [table.seed, stream])


def store(flows: Ensemble) -> Tree:
    if isinstance(flows, SyntheticDays):
        return {"monthly_means": flows.means, "pattern_starts": flows.starts}
    step = "M" if flows.dates.dtype == np.dtype("datetime64[M]") else "D"
    return {"values": flows.take(slice(None)), "dates": flows.dates.astype(np.int64), "step": step}


def restore_record(stored: Tree) -> Flows:
    return Flows(stored["values"], stored["dates"].astype(f"datetime64[{stored['step']}]"))


def restore_ensemble(stored: Tree, record: Flows) -> Ensemble:
    if "values" in stored:
        return restore_record(stored)
    return SyntheticDays(record, stored["monthly_means"], stored["pattern_starts"])
