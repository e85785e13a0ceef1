"""Where a river case's flows come from: its record, and the ensembles generated from that."""

from dataclasses import replace

import numpy as np

from forebay.core import Tree
from forebay.formats import ArraySource, require_unit
from forebay.formats.series import MONTHS_OF_A_YEAR, FlowReading, per_step, read_flow_files, read_flows
from forebay.hpc import usable_memory
from forebay.models import ModelCase
from forebay.models.river._flows_table import KumaraswamyTable
from forebay.models.river._table import RiverTable
from forebay.solvers.river import (
    RECORD,
    TRAINING,
    Ensemble,
    Flows,
    Kumaraswamy,
    SyntheticDays,
    monsoon_flows,
    synthetic_ensemble,
    whole_years,
    why_no_ensemble,
)


def flow_reading(model: RiverTable) -> FlowReading:
    """How the case's own record is read."""
    table = model.flows
    first, last = table.period or (None, None)
    return FlowReading(
        start=np.datetime64(table.start, "M" if model.step == "monthly" else "D"),
        weekly=model.step == "weekly",
        unit=require_unit("", table.unit, "flow") if "unit" in table.model_fields_set else None,
        columns=table.columns,
        period=(np.datetime64(first), np.datetime64(last)) if first and last else None,
        fill_gaps=table.fill_gaps,
    )


def read_scenarios(model: RiverTable, source: ArraySource) -> Flows:
    """Other flows than the record, which are read whole."""
    reading = replace(flow_reading(model), period=None, of_scenarios=True)
    if model.flows.unit == "m3/s":  # a run file has every key, given or not
        reading = replace(reading, unit=None)
    return read_flows(source, model.sites, reading)


def read_test_years(model: RiverTable) -> Flows | None:
    """The part of the case's files that is kept for testing, if there is one."""
    table = model.flows
    if table.test_period is None:
        return None
    first, last = map(np.datetime64, table.test_period)
    return _read_files(model, replace(flow_reading(model), period=(first, last), period_key="model.flows.test_period"))


def _read_files(model: RiverTable, reading: FlowReading) -> Flows:
    table = model.flows
    if table.file:
        return read_flows(table.file, model.sites, reading)
    assert table.files is not None
    return read_flow_files({site: table.files[site] for site in model.sites}, reading)


def read_record(model: RiverTable) -> Flows:
    """The case's own flows, from its files or generated."""
    table = model.flows
    start = np.datetime64(table.start)
    if table.file or table.files:
        return _read_files(model, flow_reading(model))
    if given := table.distribution:
        return _distribution(given, model).sample(start, members=1, years=given.years, seed=[given.seed, RECORD])
    monsoon = table.monsoon
    assert monsoon is not None
    means = [monsoon.mean_m3s[site] for site in model.sites]
    flows = monsoon_flows(means, monsoon.monthly_pattern, start, monsoon.years, monsoon.seed)
    return flows.monthly_means() if model.step == "monthly" else flows


def _distribution(given: KumaraswamyTable, model: RiverTable) -> Kumaraswamy:
    """The given distribution at the river's sites, in m3/s."""

    def by_month_and_site(key: str) -> np.ndarray:
        return np.column_stack([np.broadcast_to(getattr(given.sites[site], key), 12) for site in model.sites])

    unit = require_unit("", model.flows.unit, "flow")
    to_si = np.reshape(unit.amount / per_step(unit.divisor, MONTHS_OF_A_YEAR), (-1, 1))
    used = [list(given.sites).index(site) for site in model.sites]
    correlation = np.array(given.correlation or np.eye(len(given.sites)))[np.ix_(used, used)]
    return Kumaraswamy(
        a=by_month_and_site("a"),
        b=by_month_and_site("b"),
        least=by_month_and_site("least") * to_si,
        most=by_month_and_site("most") * to_si,
        correlation=np.array([correlation] * 12),
    )


def case_ensemble(case: ModelCase[RiverTable], record: Flows, stream: int) -> Ensemble:
    """The case's synthetic flows for `TRAINING` or for `EVALUATION`, or the record if it asks for none."""
    table = case.table.ensemble
    key = "members" if stream == TRAINING else "evaluation_members"
    members = getattr(table, key)
    if not members:
        return record
    if cause := why_no_ensemble(record, members, table.years, usable_memory()):
        raise case.error(f"model.ensemble.{key}", f"{cause}; set it to 0, or give --scenarios")
    seed = [table.seed, stream]
    given = case.table.flows.distribution
    if given or table.generator == "kumaraswamy":
        distribution = _distribution(given, case.table) if given else Kumaraswamy.fit(record)
        return distribution.sample(record.dates[0], members, table.years or whole_years(record), seed)
    return synthetic_ensemble(record, members, table.years, seed)


def stored_form(flows: Ensemble) -> Tree:
    """Flows as a run file keeps them. Synthetic days are kept as their months, which is far smaller."""
    if isinstance(flows, SyntheticDays):
        return {"monthly_means": flows.means, "pattern_starts": flows.starts}
    step = "M" if flows.dates.dtype == np.dtype("datetime64[M]") else "D"
    return {"values": flows.take(slice(None)), "dates": flows.dates.astype(np.int64), "step": step}


def restore_record(stored: Tree) -> Flows:
    """A record from its `stored_form`."""
    return Flows(stored["values"], stored["dates"].astype(f"datetime64[{stored['step']}]"))


def restore_ensemble(stored: Tree, record: Flows) -> Ensemble:
    """Synthetic flows from their `stored_form`, and the record that they were made from."""
    if "values" in stored:
        return restore_record(stored)
    return SyntheticDays(record, stored["monthly_means"], stored["pattern_starts"])
