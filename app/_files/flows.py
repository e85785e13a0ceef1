"""Reads river flows: picks each site's column, joins them by date, and converts them to m3/s."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from forebay._errors import InputError
from forebay._files.arrays import ArraySource, dataset_unit, read_array
from forebay._files.columns import Column, columns_named, pick_column, table_columns
from forebay._files.date_columns import calendar_role
from forebay._files.dates import month_named
from forebay._files.gaps import without_missing
from forebay._files.markers import marks_missing
from forebay._files.rates import DAYS, MONTHS, as_rate, per_step, usual_seconds
from forebay._files.tables import NumberTable, stated_unit
from forebay._files.titles import plain_name, read_title
from forebay._files.units import Unit, parse_unit
from forebay.solvers._flows import Flows, month_of

_log = logging.getLogger("forebay")
_M3S = Unit("flow", 1.0)
_OF_A_CASE = "model.flows.period picks a period without it, and model.flows.fill_gaps = N fills gaps of up to N steps"


@dataclass(frozen=True)
class FlowReading:
    """What a case says about how to read its flows."""

    start: np.datetime64  # of undated flows; its unit, days or months, is the case's step
    unit: Unit | None = None  # if the case gives one
    columns: Mapping[str, str] = field(default_factory=dict)  # by site
    period: tuple[np.datetime64, np.datetime64] | None = None
    fill_gaps: int = 0
    stages: Collection[str] = ()  # sites that are levels, not flows
    of_scenarios: bool = False  # other flows than the record, which may have their own unit and the sites' own names


def read_flows(source: ArraySource, sites: Sequence[str], reading: FlowReading) -> Flows:
    """The sites' flows in one file, at the case's step. An array is [step, site] or [member, step, site]."""
    return _joined(dict(zip(sites, _columns(source, sites, reading), strict=True)), reading)


def read_flow_files(sources: Mapping[str, str], reading: FlowReading) -> Flows:
    """The same from a file for each site."""
    return _joined({site: _columns(source, [site], reading)[0] for site, source in sources.items()}, reading)


def read_whole_record(source: ArraySource) -> tuple[list[str], Flows]:
    """The titles and values of all a dated table's columns, in their own units, which the titles then give."""
    name, content = read_array(source, "flows", dated=True)
    if not isinstance(content, NumberTable) or not content.dates:
        raise InputError(f"{name}: needs a header and a column of dates, such as 2001-01-31")
    columns = table_columns(content)
    titles = [_whole_title(column, number, len(columns)) for number, column in enumerate(columns, start=1)]
    first, last = _common_period(columns)
    way_out = f"give a river case in place of the file: there, model.flows.columns picks columns, {_OF_A_CASE}"
    parts = [_complete(column, title, first, last, 0, way_out) for column, title in zip(columns, titles, strict=True)]
    return titles, _side_by_side(parts)


def _whole_title(column: Column, number: int, count: int) -> str:
    """A unit from above the table goes into it, and a volume becomes the rate that it stands for."""
    title = column.title.removeprefix("'") or ("flow" if count == 1 else f"site_{number}")
    found = read_title(title)
    if not found.unit and (unit := stated_unit(column.source, "", column.prose, ["flow", "volume"])):
        found = found._replace(unit=unit.spelling, form="brackets")
        title = f"{title} ({found.unit})"
    if found.form != "perhaps" and parse_unit(found.unit, "volume"):
        return f"{found.name} ({found.unit}/{'month' if _is_monthly(column) else 'day'})"
    return title


def _columns(source: ArraySource, sites: Sequence[str], reading: FlowReading) -> list[Column]:
    wanted = [reading.columns.get(site, site) for site in sites]
    name, content = read_array(source, "flows", dated=True, names=wanted)
    if not isinstance(content, NumberTable):
        return _array_columns(name, content, sites, dataset_unit(source))
    columns = table_columns(content)
    if not content.dates:
        _check_undated(content, columns[0], reading.start)
    if not content.titles and len(columns) == len(sites):
        return columns
    picked = []
    for site, title in zip(sites, wanted, strict=True):
        if reading.of_scenarios and not columns_named(columns, title):
            title = site
        way_out = f'To choose its column, set model.flows.columns = {{ {site} = "TITLE" }}'
        alone = len(sites) == 1 and title == site
        picked.append(pick_column(content, columns, title, way_out, alone))
    return picked


def _array_columns(name: str, array: np.ndarray, sites: Sequence[str], unit: str) -> list[Column]:
    values = array.reshape(1, len(array), -1) if array.ndim in (1, 2) else array
    if values.ndim != 3 or values.shape[2] != len(sites):
        raise InputError(
            f"{name}: has shape {list(array.shape)}; expected [step, site] or [member, step, site] "
            f"with the sites {', '.join(sites)}"
        )
    return [Column(name, f"flow ({unit})" if unit else "", values[..., site]) for site in range(len(sites))]


def _check_undated(table: NumberTable, column: Column, start: np.datetime64) -> None:
    """Rows without dates are taken as the steps from `start`, so nothing in the table may say otherwise."""
    assert column.rows is not None
    rows = column.rows[0]
    steps = start + np.arange(len(rows))
    step = "month" if start.dtype == MONTHS else "day"
    for text in (*table.numeric, *table.wordy):
        role = None if plain_name(text.title) in table.expected else calendar_role(text.title)
        if text in table.numeric:
            numbers = table.values[rows, table.numeric.index(text)]
        else:
            numbers = np.array([month_named(text.cells[row]) or np.nan for row in rows])
            role = role or ("month" if np.isfinite(numbers).all() else None)
        counts_steps = role in ("time", step) and (np.diff(numbers) == 1).all() and text in table.numeric
        is_calendar = role == "month" and np.array_equal(numbers, month_of(steps) + 1)
        if role and not (counts_steps or is_calendar):
            raise InputError(
                f"{table.name}: has no whole dates, and its column {text.title or text.position + 1} does not count "
                f"{step}s from model.flows.start, {start}; give a column of dates, such as 2001-01-31"
            )
    skipped = np.flatnonzero(np.diff(table.lines) > np.diff(table.lines).min(initial=table.lines[-1]))
    if len(skipped) and len(table.numeric) == 1:
        line = table.lines[skipped[0]] + 1
        _log.warning(
            "%s, line %d: is skipped. If a value is missing there, the rest come a step early.", table.name, line
        )


def _joined(columns: Mapping[str, Column], reading: FlowReading) -> Flows:
    first_column = next(iter(columns.values()))
    for column in columns.values():
        undated = column.dates is None or first_column.dates is None
        if len(column.values) != len(first_column.values) or (
            undated and column.values.size != first_column.values.size
        ):
            raise InputError(
                f"{column.source}: has {_size(column)}, but {first_column.source} has {_size(first_column)}; "
                "files are joined by date only if all have dates, and the same members"
            )
    dated = {site: _with_dates(column, reading.start) for site, column in columns.items()}
    monthly = reading.start.dtype == MONTHS
    for column in dated.values():
        if _is_monthly(column) and not monthly:
            raise InputError(f"{column.source}: has monthly values, but model.step is daily")
    first, last = _period(list(dated.values()), reading)
    parts = []
    for site, column in dated.items():
        column = _complete(column, site, first, last, reading.fill_gaps, _OF_A_CASE, site in reading.stages)
        column = replace(column, values=_in_si(column, site, reading))
        parts.append(_monthly_means(column) if monthly else column)
    return _side_by_side(parts)


def _size(column: Column) -> str:
    members, steps = column.values.shape
    return f"{steps} steps" + (f" of {members} members" if members > 1 else "")


def _with_dates(column: Column, start: np.datetime64) -> Column:
    return replace(column, dates=start + np.arange(column.values.shape[1])) if column.dates is None else column


def _dates(column: Column) -> np.ndarray:
    assert column.dates is not None
    return column.dates


def _is_monthly(column: Column) -> bool:
    return _dates(column).dtype == MONTHS


def _span(first: np.datetime64, last: np.datetime64) -> tuple[np.datetime64, np.datetime64]:
    """The first day of the first step, and the last day of the last."""
    return first.astype(DAYS), (last + 1).astype(DAYS) - 1


def _common_period(columns: list[Column]) -> tuple[np.datetime64, np.datetime64]:
    spans = [_span(*_dates(column)[[0, -1]]) for column in columns]
    first, last = max(span[0] for span in spans), min(span[1] for span in spans)
    if len(set(spans)) > 1:
        each = "; ".join(
            f"{c.source} {c.title}".strip() + f", {a} to {b}" for c, (a, b) in zip(columns, spans, strict=True)
        )
        if first > last:
            raise InputError(f"the flows have no date in common: {each}")
        _log.warning("Only the dates that all the flows share are used, %s to %s (%s).", first, last, each)
    return first, last


def _period(columns: list[Column], reading: FlowReading) -> tuple[np.datetime64, np.datetime64]:
    """The first and last day to use."""
    if reading.period is None:
        return _common_period(columns)
    first, last = _span(*(day.astype(reading.start.dtype) for day in reading.period))
    for column in columns:
        own_first, own_last = _span(*_dates(column)[[0, -1]])
        if first < own_first or last > own_last:
            raise InputError(
                f"{column.source}: runs from {own_first} to {own_last}, "
                f"which does not cover model.flows.period, {first} to {last}"
            )
    return first, last


def _complete(
    column: Column,
    site: str,
    first: np.datetime64,
    last: np.datetime64,
    fill_gaps: int,
    way_out: str,
    is_stage: bool = False,
) -> Column:
    """The column's steps from the first day to the last, with no value missing."""
    dates = _dates(column)
    used = (dates >= first.astype(dates.dtype)) & (dates <= last.astype(dates.dtype))
    missing = ~np.isfinite(column.values) | marks_missing(column.values, nines=True)
    column = without_missing(column, site, missing, used, fill_gaps, way_out).steps(used)
    below = np.count_nonzero(column.values < 0)
    if below and not is_stage:
        message = "%s: %s is below zero in %d steps, down to %g. These are taken as net losses of water."
        _log.warning(message, column.source, site, below, column.values.min())
    return column


def _in_si(column: Column, site: str, reading: FlowReading) -> np.ndarray:
    if site in reading.stages:
        length = stated_unit(column.source, column.title, column.prose, ["length"])
        return column.values * (length.size if length else 1.0)
    named_whole = plain_name(column.title) == plain_name(reading.columns.get(site, site))
    only_words = read_title(column.title).unit.replace(" ", "").isalpha()
    if named_whole and only_words and not parse_unit(read_title(column.title).unit):
        own = None  # as in a site called "Colorado (upper)"
    else:
        own = stated_unit(column.source, column.title, column.prose, ["flow", "volume"], reading.unit)
    if own is None and reading.unit is None:
        _heed_file_name(column.source)
    # The default may be written out, and so contradicts nothing.
    given = None if reading.unit is None or (own and reading.unit.size == 1) else reading.unit
    unit = as_rate(own, given, usual_seconds(_dates(column))) if own else given or _M3S
    if own and given and not reading.of_scenarios and not unit.equals(given):
        raise InputError(f"{column.source}: has the column {column.title}, but model.flows.unit is {given.spelling}")
    return column.values * (unit.amount / per_step(unit.divisor, _dates(column)))


def _heed_file_name(source: str) -> None:
    found = read_title(Path(source).name.partition(".")[0])
    unit = parse_unit(found.unit, "flow")
    if unit and unit.size != 1 and found.form != "perhaps":
        _log.warning(
            "%s: read in m3/s. If it is in %s, as its name suggests, set model.flows.unit.", source, found.unit
        )


def _monthly_means(column: Column) -> Column:
    dates = _dates(column)
    means = Flows(column.values[..., None], dates).monthly_means()
    if not len(means.dates):
        raise InputError(f"{column.source}: has no whole month, but model.step is monthly")
    if left_out := np.count_nonzero(~np.isin(dates.astype(MONTHS), means.dates)):
        _log.warning("%s: %d days are left out, since their months are not whole.", column.source, left_out)
    return replace(column, values=means.values[..., 0], dates=means.dates, rows=None)


def _side_by_side(columns: list[Column]) -> Flows:
    """They cover one period, but one may lack the leap days."""
    dates = _dates(columns[0])
    for column in columns:
        if _dates(column).dtype != dates.dtype or not np.array_equal(_dates(column), dates):
            odd = np.setxor1d(_dates(column), dates)
            raise InputError(
                f"{column.source}: {column.title} and {columns[0].source} differ in their dates, at {odd[:1]}"
            )
    return Flows(np.stack([column.values for column in columns], axis=2), dates)
