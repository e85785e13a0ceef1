"""Reads river flows."""

from collections.abc import Sequence

import numpy as np

from forebay._errors import InputError, suggest
from forebay._files.arrays import ArraySource, read_array
from forebay._files.dates import read_dates
from forebay._files.tables import NumberTable, plain_name
from forebay.solvers._flows import Flows


def read_flows(
    source: ArraySource, sites: Sequence[str] | None, start: np.datetime64 | None = None, signed: bool = False
) -> tuple[list[str], Flows]:
    """The named sites, or all of a dated table's. Undated values begin at `start`, whose unit is their step.

    A table may have a `member` column; an array is [step, site] or [member, step, site].
    """
    name, content = read_array(source, "flows", dated=True)
    dates = lines = None
    if isinstance(content, NumberTable):
        sites, values, lines, dates = _from_table(name, content, sites)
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
    if len(invalid := np.argwhere(~(np.isfinite(values) & (signed | (values >= 0))))):
        member, step, site = invalid[0]
        place = f"{name}, member {member}" if lines is None else f"{name}, line {lines[member, step]}"
        raise InputError(
            f"{place}: {sites[site]} on {dates[step]} is {values[member, step, site]:g}; "
            f"it must be {'finite' if signed else 'zero or more'}, with no value missing"
        )
    return list(sites), Flows(np.ascontiguousarray(values), dates)


def _from_table(
    name: str, table: NumberTable, sites: Sequence[str] | None
) -> tuple[Sequence[str] | None, np.ndarray, np.ndarray, np.ndarray | None]:
    header = table.header
    labels = table.values[:, header.index("member")] if "member" in header else np.zeros(len(table.values))
    if len(counts := np.unique(labels, return_counts=True)[1]) > 1 and np.ptp(counts):
        raise InputError(f"{name}: its members have from {counts.min()} to {counts.max()} rows; they must be equal")
    rows = np.argsort(labels, kind="stable").reshape(len(counts), -1)
    if sites is None and header:
        sites = [title.removeprefix("'") for title in table.titles if plain_name(title) != "member"]
    columns = _columns(name, table, sites or [])

    dates, lines = None, np.array(table.lines)[rows]
    if table.dates:
        written = np.array(table.dates)[rows]
        dates = read_dates(name, written[0].tolist(), lines[0].tolist())
        if (differs := written != written[0]).any():
            raise InputError(f"{name}, line {lines[differs][0]}: every member must have the first one's dates")
    return sites, table.values[:, columns][rows], lines, dates


def _columns(name: str, table: NumberTable, sites: Sequence[str]) -> list[int]:
    header, width = table.header, table.values.shape[1]
    if (not header or width == 1) and width == len(sites):
        return list(range(width))
    for site in sites:
        if not header:
            raise InputError(f"{name}: has {width} columns and no header; name the columns {', '.join(sites)}")
        if (count := header.count(plain_name(site))) != 1:
            cause = (
                f"has {count} columns named {site}" if count else f"has no column {site}; {suggest(site, table.titles)}"
            )
            raise InputError(f"{name}: {cause}")
    return [header.index(plain_name(site)) for site in sites]
