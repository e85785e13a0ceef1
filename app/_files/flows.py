"""Reads river flows."""

from collections.abc import Collection, Sequence

import numpy as np

from forebay._errors import InputError, suggest
from forebay._files.arrays import ArraySource, read_array
from forebay._files.dates import read_dates
from forebay._files.tables import NumberTable, plain_name
from forebay._files.units import split_unit
from forebay.solvers._flows import Flows
from forebay.solvers._units import FLOW_UNITS


def read_flows(
    source: ArraySource,
    sites: Sequence[str] | None,
    start: np.datetime64 | None = None,
    unit: str | None = None,
    stages: Collection[str] = (),
) -> tuple[list[str], Flows]:
    """The named sites, or all of a dated table's. Undated values begin at `start`, whose unit is their step.

    A table may have a `member` column; an array is [step, site] or [member, step, site].
    Given the `unit` that the case declares, flows come in m3/s. `stages` are sites that are levels, of either sign.
    """
    name, content = read_array(source, "flows", dated=True)
    dates = lines = sizes = None
    if isinstance(content, NumberTable):
        if sites is None and content.titles:
            sites = [title.removeprefix("'") for title in content.titles if plain_name(title) != "member"]
        values, lines, dates = _from_table(name, content, columns := _columns(name, content, sites or []))
        if stages:
            content.refuse_markers(columns)
        if unit and sites:
            sizes = [_size(content, *pair, unit, stages) for pair in zip(columns, sites, strict=True)]
    else:
        values = content.reshape(1, len(content), -1) if content.ndim in (1, 2) else content
        if sites is not None and (values.ndim != 3 or values.shape[2] != len(sites)):
            raise InputError(
                f"{name}: has shape {list(content.shape)}; expected [step, site] or [member, step, site] "
                f"with the sites {', '.join(sites)}"
            )
    if dates is None:
        if start is None or sites is None:
            raise InputError(f"{name}: needs a header and a column of dates, such as 2001-01-31")
        dates = start + np.arange(values.shape[1])
    assert sites is not None
    signed = bool(stages)
    if len(invalid := np.argwhere(~(np.isfinite(values) & (signed | (values >= 0))))):
        member, step, site = invalid[0]
        place = f"{name}, member {member}" if lines is None else f"{name}, line {lines[member, step]}"
        raise InputError(
            f"{place}: {sites[site]} on {dates[step]} is {values[member, step, site]:g}; "
            f"it must be {'finite' if signed else 'zero or more'}, with no value missing"
        )
    sizes = sizes or [1.0 if site in stages else FLOW_UNITS[unit or "m3/s"] for site in sites]
    return list(sites), Flows(np.ascontiguousarray(values * sizes), dates)


def _size(table: NumberTable, column: int, site: str, unit: str, stages: Collection[str]) -> float:
    """A title's own unit serves where the case leaves the default."""
    if site in stages:
        return table.unit_size(column, "length") or 1.0
    named_whole = table.titles and plain_name(table.titles[column]) == plain_name(site)
    own = None if named_whole else table.unit_size(column, "flow")
    if own and unit != "m3/s" and not np.isclose(own, FLOW_UNITS[unit]):
        raise InputError(f"{table.name}: has the column {table.titles[column]}, but model.flows.unit is {unit}")
    return own or FLOW_UNITS[unit]


def _from_table(name: str, table: NumberTable, columns: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    header = table.header
    for column, fault in table.faults.items():
        if column in columns or header[column : column + 1] == ["member"]:
            raise InputError(fault)
    labels = table.values[:, header.index("member")] if "member" in header else np.zeros(len(table.values))
    if len(counts := np.unique(labels, return_counts=True)[1]) > 1 and np.ptp(counts):
        raise InputError(f"{name}: its members have from {counts.min()} to {counts.max()} rows; they must be equal")
    rows = np.argsort(labels, kind="stable").reshape(len(counts), -1)
    dates, lines = None, np.array(table.lines)
    if table.dates:
        written = np.array(table.dates)[rows]
        dates, order = read_dates(name, written[0].tolist(), lines[rows[0]].tolist())
        if (differs := written != written[0]).any():
            raise InputError(f"{name}, line {lines[rows][differs][0]}: every member must have the first one's dates")
        rows = rows[:, order]
    return table.values[:, columns][rows], lines[rows], dates


def _columns(name: str, table: NumberTable, sites: Sequence[str]) -> list[int]:
    width = table.values.shape[1]
    for site in sites:
        if not _titled(site, table.titles) and _titled(site, table.wordy):
            raise InputError(f"{name}, line {table.lines[0]}: the column {site} holds no number")
    if (not table.titles or width == 1) and width == len(sites):
        return list(range(width))
    for site in sites:
        if not table.titles:
            raise InputError(f"{name}: has {width} columns and no header; name the columns {', '.join(sites)}")
        if (count := len(_titled(site, table.titles))) != 1:
            cause = (
                f"has {count} columns named {site}" if count else f"has no column {site}; {suggest(site, table.titles)}"
            )
            raise InputError(f"{name}: {cause}")
    return [_titled(site, table.titles)[0] for site in sites]


def _titled(site: str, titles: list[str]) -> list[int]:
    """The columns with this title; or else those that have it before a unit, or as a gauge's number."""
    whole = [number for number, title in enumerate(titles) if plain_name(title) == plain_name(site)]
    bare = [plain_name(split_unit(title)[0]) for title in titles]
    return whole or [
        number for number, title in enumerate(bare) if plain_name(site) in (title, title.removeprefix("gauge_"))
    ]
