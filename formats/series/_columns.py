"""The series in time that a table holds, each with its own dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.formats import are_weeks, days_of_weeks, parse_unit, read_dates, without_gaps
from forebay.formats.series._rates import usual_seconds
from forebay.formats.tables import NumberTable, TextColumn, calendar_role, not_a_number, plain_name, read_title
from forebay.solvers.river import WEEK

# The titles of columns that say what a row is, and hold no values themselves.
_MEMBER = re.compile(r"member|reali[sz]ation|trace|scenario")
_STATION = re.compile(r"(station|site|gauge|gage|monitoring_location)(_?(id|no|number|code))?|staid")
_PARAMETER = re.compile(r"sensor_type|parameter(_code|_cd|_name)?|variable|statistic_id")
_UNIT = re.compile(r"units?|unit_of_measure|unit_symbol")
_FLAG = re.compile(r"(.*_)?(flags?|cd|code|qc|qcode|quality|qualifiers?|status)|qual(ity)?_.*|interpolation_type")
_OF_FLOWS = re.compile(r"value|q|discharge|(in|stream)?flow")
ABSENT = -1  # in place of a row's number, for a date that the table skips


@dataclass(frozen=True, eq=False)
class Column:
    """One series, as [member, step]. Any dates have no gaps: where a row is absent, the value is NaN."""

    source: str  # the file, for messages
    title: str
    values: np.ndarray
    dates: np.ndarray | None = None
    station: str = ""
    prose: Sequence[str] = ()  # the lines above the table's header
    rows: np.ndarray | None = None  # of the table, for each value; or ABSENT
    lines: Sequence[int] = ()  # of the file, for each row
    written: TextColumn = field(default_factory=lambda: TextColumn("", 0, []))  # the table's own column
    weekly: bool = False  # whether its rows were weeks, each of which now stands for its days

    @property
    def steps(self) -> np.ndarray:
        """The dates of a column that has them."""
        assert self.dates is not None
        return self.dates

    @property
    def row_seconds(self) -> float:
        """The usual length of a row of a column that has dates."""
        return usual_seconds(self.steps) * (WEEK if self.weekly else 1)

    def at(self, chosen: np.ndarray) -> "Column":
        """The column at some of its steps."""
        rows = None if self.rows is None else self.rows[:, chosen]
        return replace(self, values=self.values[:, chosen], dates=self.steps[chosen], rows=rows)

    def fault(self, label: str, member: int, step: int) -> str:
        """Where the value at this step is, and why it cannot be used."""
        when = f"at step {step + 1}" if self.dates is None else f"on {self.dates[step]}"
        value = self.values[member, step]
        cause = f"{label} {when} is {value:.8g}"
        if np.isfinite(value):
            cause += ", which marks a missing value"
        if self.rows is None:
            return f"{self.source}, member {member}: {cause}"
        row = self.rows[member, step]
        if row == ABSENT:
            return self._absence(member, step)
        if np.isnan(value):
            return f"{not_a_number(self.source, self.lines[row], self.written, row)}, so {label} has no value {when}"
        return f"{self.source}, line {self.lines[row]}: {cause}"

    def _absence(self, member: int, step: int) -> str:
        """Where the table skips this step."""
        assert self.rows is not None and self.dates is not None
        present = np.flatnonzero(self.rows[member] != ABSENT)
        before = present[present < step]
        after = present[present > step]
        if not (len(before) and len(after)):
            return f"{self.source}: has no row for {self.dates[step]}"
        line = self.lines[self.rows[member, after[0]]]
        return f"{self.source}, line {line}: {self.dates[after[0]]} follows {self.dates[before[-1]]}"


class _LabelColumns(NamedTuple):
    """The columns that say what each row is, where a table has them."""

    stations: TextColumn | None
    members: TextColumn | None
    parameters: list[TextColumn]
    units: TextColumn | None


def table_columns(table: NumberTable) -> list[Column]:
    """The series in a table, which has a column for each site or a row for each station and date.

    Flags and counters are left out.
    """
    _require_values(table)
    labels = _label_columns(table)
    of_values = _value_columns(table, [labels.stations, labels.members, *labels.parameters])
    columns = []
    for key, own_rows in _rows_by_label(table, [labels.stations, *labels.parameters]).items():
        rows, dates, weekly = _arrange(table, np.array(own_rows), labels.members)
        for number in of_values:
            written = table.numeric[number]
            column = Column(
                source=table.name,
                title=_title(table, key, written.title, labels.units, own_rows),
                values=np.where(rows == ABSENT, np.nan, table.values[rows, number]),
                dates=dates,
                station=key[0] if labels.stations else "",
                prose=table.prose,
                rows=rows,
                lines=table.lines,
                written=written,
                weekly=weekly,
            )
            columns.append(column)
    return columns


def _label_columns(table: NumberTable) -> _LabelColumns:
    if len(table.numeric) == 1:  # these are the values, whatever their title
        others = table.wordy
    else:
        others = [one for one in (*table.numeric, *table.wordy) if plain_name(one.title) not in table.expected]
    stations = _titled(others, _STATION)
    if stations and stations in table.numeric and any("." in cell for cell in stations.cells):
        stations = None  # readings of a gauge, not its number
    return _LabelColumns(
        stations=stations,
        members=_titled(others, _MEMBER),
        parameters=[column for column in others if _PARAMETER.fullmatch(plain_name(column.title))],
        units=_titled(table.wordy, _UNIT),
    )


def _require_values(table: NumberTable) -> None:
    """Where the column of flows is empty, the numbers of a sensor or a stage must not pass for them."""

    def is_of_flows(column: TextColumn) -> bool:
        title = read_title(column.title)
        is_named = _OF_FLOWS.fullmatch(plain_name(title.name)) or parse_unit(title.unit, "flow")
        return bool(is_named) or plain_name(title.name) in table.expected

    empty = next(filter(is_of_flows, table.wordy), None)
    if empty and len(table.lines) > 1 and not any(map(is_of_flows, table.numeric)):
        raise InputError(f"{table.name}, line {table.lines[0]}: the column {empty.title} holds no number")


def _titled(columns: list[TextColumn], pattern: re.Pattern[str]) -> TextColumn | None:
    return next((column for column in columns if pattern.fullmatch(plain_name(column.title))), None)


def _rows_by_label(table: NumberTable, labels: list[TextColumn | None]) -> dict[tuple[str, ...], list[int]]:
    """The rows under each set of labels. An empty label repeats the one above, as under a merged cell."""
    columns = [column for column in labels if column]
    groups: dict[tuple[str, ...], list[int]] = {}
    key = ("",) * len(columns)
    for row in range(len(table.lines)):
        key = tuple(column.cells[row] or above for column, above in zip(columns, key, strict=True))
        groups.setdefault(key, []).append(row)
    return groups


def _value_columns(table: NumberTable, labels: list[TextColumn | None]) -> list[int]:
    """The numbers of those of the table's numeric columns that hold values, and not labels, flags or times."""
    numbers = [number for number, column in enumerate(table.numeric) if column not in labels]
    titles = {number: plain_name(table.numeric[number].title) for number in numbers}
    titled_value = [number for number in numbers if titles[number] == "value"]
    if titled_value and any(labels):
        return titled_value
    spare = {title for title in titles.values() if _FLAG.fullmatch(title) or calendar_role(title)} - table.expected
    kept = [number for number in numbers if titles[number] not in spare]
    if kept:
        return kept
    is_alone_beside_dates = table.dates and len(table.numeric) == 1 and not any(one.title for one in table.wordy)
    if not is_alone_beside_dates:  # such a column is the values, whatever its title
        raise InputError(f"{table.name}, line {table.lines[0]}: has no column of values")
    return numbers


def _title(table: NumberTable, key: tuple[str, ...], title: str, units: TextColumn | None, rows: list[int]) -> str:
    """A series' title, from its rows' labels, its column's title and its rows' unit, such as `FOL INFLOW (CFS)`."""
    says_nothing = key and title.lower() == "value"
    whole = " ".join(key if says_nothing else [*key, title])
    unit = _unit_of_rows(table, units, rows) if units else ""
    has_own_unit = read_title(title).form != "perhaps"
    return f"{whole} ({unit})" if unit and not has_own_unit else whole


def _unit_of_rows(table: NumberTable, units: TextColumn, rows: list[int]) -> str:
    """The one unit that the column of units gives these rows, or nothing."""
    stated = list(dict.fromkeys(units.cells[row] for row in rows if units.cells[row]))
    if len(stated) > 1:
        changed = next(row for row in rows if units.cells[row] == stated[1])
        raise InputError(f"{table.name}, line {table.lines[changed]}: the unit changes from {stated[0]} to {stated[1]}")
    return stated[0] if stated else ""


class _InTime(NamedTuple):
    rows: np.ndarray  # [member, step]
    dates: np.ndarray | None = None
    weekly: bool = False


def _arrange(table: NumberTable, rows: np.ndarray, members: TextColumn | None) -> _InTime:
    """The table's rows in the order of time. A week's row is repeated for each of its days."""
    labels = _member_labels(table, members)[rows]
    _, counts = np.unique(labels, return_counts=True)
    if np.ptp(counts):
        raise InputError(
            f"{table.name}: its members have from {counts.min()} to {counts.max()} rows; they must be equal"
        )
    rows = rows[np.argsort(labels, kind="stable")].reshape(len(counts), -1)
    if not table.dates:
        return _InTime(rows)
    written = np.array(table.dates)[rows]
    lines = np.array(table.lines)[rows]
    differs = written != written[0]
    if differs.any():
        raise InputError(f"{table.name}, line {lines[differs][0]}: every member must have the first one's dates")
    dates, order = read_dates(table.name, written[0].tolist(), lines[0].tolist())
    weekly = are_weeks(dates)
    if weekly:
        lengths = days_of_weeks(dates)
        order = order.repeat(lengths)
        dates = np.concatenate([first + np.arange(length) for first, length in zip(dates, lengths, strict=True)])
    whole = without_gaps(dates)
    spread = np.full((len(rows), len(whole)), ABSENT)
    spread[:, np.searchsorted(whole, dates)] = rows[:, order]
    return _InTime(spread, whole, weekly)


def _member_labels(table: NumberTable, members: TextColumn | None) -> np.ndarray:
    """Numbered members come in the order of their numbers, and named ones in the file's."""
    if members is None:
        return np.zeros(len(table.lines))
    if members in table.wordy:
        order = {label: number for number, label in enumerate(dict.fromkeys(members.cells))}
        return np.array([order[label] for label in members.cells])
    labels = table.values[:, table.numeric.index(members)]
    if np.isnan(labels).any():
        row = int(np.isnan(labels).argmax())
        raise InputError(not_a_number(table.name, table.lines[row], members, row))
    return labels
