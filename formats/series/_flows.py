"""Reads river flows: picks each site's column, joins them by date, and converts them to m3/s."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from forebay.core import InputError
from forebay.formats import ArraySource, Unit, dataset_unit, parse_unit, read_array
from forebay.formats.series._alignment import common_period, monthly_means, require_period, side_by_side
from forebay.formats.series._calendar import MONTHS, Period, step_name
from forebay.formats.series._column_names import columns_named, pick_column
from forebay.formats.series._columns import Column, table_columns
from forebay.formats.series._gaps import without_missing
from forebay.formats.series._rates import as_rate, per_step
from forebay.formats.series._undated_flows import check_undated
from forebay.formats.tables import NumberTable, marks_missing, plain_name, read_title, stated_unit
from forebay.solvers.river import WEEK, Flows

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
    period_key: str = "model.flows.period"
    fill_gaps: int = 0  # the longest gap to fill, in steps
    weekly: bool = False  # whether the step is a week; the flows still come by the day
    stages: Collection[str] = ()  # sites that are levels, not flows
    of_scenarios: bool = False  # other flows than the record, which may have their own unit and the sites' own names


def read_flows(source: ArraySource, sites: Sequence[str], reading: FlowReading) -> Flows:
    """The sites' flows in one file, at the case's step. An array is [step, site] or [member, step, site]."""
    columns = _columns(source, sites, reading)
    return _joined(dict(zip(sites, columns, strict=True)), reading)


def read_flow_files(sources: Mapping[str, str], reading: FlowReading) -> Flows:
    """The sites' flows from a file for each, at the case's step."""
    columns = {site: _columns(source, [site], reading)[0] for site, source in sources.items()}
    return _joined(columns, reading)


def read_whole_record(source: ArraySource) -> tuple[list[str], Flows]:
    """The titles and values of all a dated table's columns, in their own units, which the titles then give."""
    name, content = read_array(source, "flows", dated=True)
    if not isinstance(content, NumberTable) or not content.dates:
        raise InputError(f"{name}: needs a header and a column of dates, such as 2001-01-31")
    columns = table_columns(content)
    if columns[0].weekly:
        raise InputError(f"{name}: has weekly values; give a river case with weekly steps in its place")
    titles = [_whole_title(column, number, len(columns)) for number, column in enumerate(columns, start=1)]
    period = common_period(columns)
    way_out = f"give a river case in place of the file: there, model.flows.columns picks columns, {_OF_A_CASE}"
    parts = [
        _complete(column, title, period, fill_gaps=0, way_out=way_out)
        for column, title in zip(columns, titles, strict=True)
    ]
    for part, title in zip(parts, titles, strict=True):
        _note_losses(part, title)
    return titles, side_by_side(parts)


def _whole_title(column: Column, number: int, count: int) -> str:
    """The column's title with any unit from above the table. A volume becomes the rate that it stands for."""
    title = column.title.removeprefix("'") or ("flow" if count == 1 else f"site_{number}")
    found = read_title(title)
    from_above = None if found.unit else stated_unit(column.source, "", column.prose, ["flow", "volume"])
    if from_above:
        found = found._replace(unit=from_above.spelling, form="brackets")
        title = f"{title} ({found.unit})"
    if found.form != "perhaps" and parse_unit(found.unit, "volume"):
        return f"{found.name} ({found.unit}/{step_name(column.steps)})"
    return title


def _columns(source: ArraySource, sites: Sequence[str], reading: FlowReading) -> list[Column]:
    """The source's column for each site: by its title, or in order where there are no titles."""
    wanted = [reading.columns.get(site, site) for site in sites]
    name, content = read_array(source, "flows", dated=True, names=wanted)
    if not isinstance(content, NumberTable):
        return _array_columns(name, content, sites, dataset_unit(source))
    columns = table_columns(content)
    if not content.dates and columns[0].rows is not None:
        check_undated(
            content, columns[0].rows[0], reading.start, "week" if reading.weekly else step_name(reading.start)
        )
    titles_matter = wanted != list(sites) and not reading.of_scenarios
    if not (content.titles or titles_matter) and len(columns) == len(sites):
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


def _joined(columns: Mapping[str, Column], reading: FlowReading) -> Flows:
    """The sites' columns over one period, complete, in SI units and at the case's step."""
    _require_alike(list(columns.values()))
    monthly = reading.start.dtype == MONTHS
    dated = {site: _with_dates(column, reading) for site, column in columns.items()}
    for column in dated.values():
        if column.steps.dtype == MONTHS and not monthly:
            step = "weekly" if reading.weekly else "daily"
            raise InputError(f"{column.source}: has monthly values, but model.step is {step}")
        if column.weekly and not (reading.weekly or monthly):
            raise InputError(f"{column.source}: has weekly values, but model.step is daily")
    if reading.period is None:
        period = common_period(list(dated.values()))
    else:
        period = Period.of(np.array(reading.period).astype(reading.start.dtype))
        require_period(list(dated.values()), period, reading.period_key)
    parts = []
    for site, column in dated.items():
        column = _complete(column, site, period, reading.fill_gaps, _OF_A_CASE)
        if site not in reading.stages:
            _note_losses(column, site)
        column = replace(column, values=_in_si(column, site, reading))
        parts.append(monthly_means(column) if monthly else column)
    return side_by_side(parts)


def _require_alike(columns: list[Column]) -> None:
    """Columns need the same members, and without dates the same steps."""

    def size(column: Column) -> str:
        members, steps = column.values.shape
        return f"{steps} steps" + (f" of {members} members" if members > 1 else "")

    first = columns[0]
    for column in columns:
        both_dated = column.dates is not None and first.dates is not None
        if len(column.values) != len(first.values) or (not both_dated and size(column) != size(first)):
            raise InputError(
                f"{column.source}: has {size(column)}, but {first.source} has {size(first)}; "
                "files are joined by date only if all have dates, and the same members"
            )


def _with_dates(column: Column, reading: FlowReading) -> Column:
    if column.dates is not None:
        return column
    if reading.weekly:
        rows = None if column.rows is None else column.rows.repeat(WEEK, axis=1)
        column = replace(column, values=column.values.repeat(WEEK, axis=1), rows=rows, weekly=True)
    return replace(column, dates=reading.start + np.arange(column.values.shape[1]))


def _complete(column: Column, site: str, period: Period, fill_gaps: int, way_out: str) -> Column:
    """The column over the period, with no value missing."""
    used = period.touches(column.steps)
    missing = ~np.isfinite(column.values) | marks_missing(column.values, nines=True)
    return without_missing(column, site, missing, used, fill_gaps, way_out).at(used)


def _note_losses(column: Column, site: str) -> None:
    below = np.count_nonzero(column.values < 0)
    if below:
        message = "%s: %s is below zero in %d steps, down to %g. These are taken as net losses of water."
        _log.warning(message, column.source, site, below, column.values.min())


def _in_si(column: Column, site: str, reading: FlowReading) -> np.ndarray:
    """The column's values in m3/s, or in m for a stage."""
    if site in reading.stages:
        length = stated_unit(column.source, column.title, column.prose, ["length"])
        return column.values * (length.size if length else 1.0)
    unit = _flow_unit(column, site, reading)
    return column.values * (unit.amount / per_step(unit.divisor, column.steps))


def _flow_unit(column: Column, site: str, reading: FlowReading) -> Unit:
    """The unit that the file gives, or else the case, or else m3/s. For the record, file and case must agree."""
    own = None
    if not _is_all_name(column.title, reading.columns.get(site, site)):
        own = stated_unit(column.source, column.title, column.prose, ["flow", "volume"], reading.unit)
    given = reading.unit
    if own is None:
        if given is None:
            _heed_file_name(column.source)
        return given or _M3S
    if given and given.size == 1:
        given = None  # the default may be written out, and so contradicts nothing
    unit = as_rate(own, given, column.row_seconds)
    if given and not reading.of_scenarios and not unit.equals(given):
        raise InputError(f"{column.source}: has the column {column.title}, but model.flows.unit is {given.spelling}")
    return unit


def _is_all_name(title: str, name: str) -> bool:
    """Whether what stands in the place of a unit is part of the name, as for a site called `Colorado (upper)`."""
    unit = read_title(title).unit
    only_words = unit.replace(" ", "").isalpha()
    return plain_name(title) == plain_name(name) and only_words and not parse_unit(unit)


def _heed_file_name(source: str) -> None:
    """Warns where a file that states no unit has one in its name."""
    found = read_title(Path(source).name.partition(".")[0])
    unit = parse_unit(found.unit, "flow")
    if unit and unit.size != 1 and found.form != "perhaps":
        _log.warning(
            "%s: read in m3/s. If it is in %s, as its name suggests, set model.flows.unit.", source, found.unit
        )
