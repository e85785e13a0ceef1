"""The U.S. Geological Survey's RDB files of daily or monthly mean discharge."""

import re

from forebay._errors import InputError
from forebay._files.cells import Rows

_COLUMN_FORMAT = re.compile(r"\d*[sdn]")
_DISCHARGE = re.compile(r"(\d+_)?00060(_00003)?|mean_va")


def is_rdb(rows: Rows) -> bool:
    return "site_no" in next(iter(rows.values()), ())


def discharge_rows(name: str, rows: Rows) -> Rows:
    """A header, then a date and each gauge's discharge. A row keeps the line of the first gauge."""
    gauges: dict[str, list[tuple[int, str, str]]] = {}
    for line, cells in rows.items():
        if "site_no" in cells:
            titles, found = cells, list(filter(_DISCHARGE.fullmatch, cells))
            if len(found) != 1:
                raise InputError(f"{name}, line {line}: needs one column of mean discharge (00060), not {len(found)}")
        elif not all(map(_COLUMN_FORMAT.fullmatch, cells)):
            row = dict.fromkeys(titles, "") | dict(zip(titles, cells, strict=False))
            date, value = row.get("datetime") or f"{row.get('year_nu')}-{row.get('month_nu')}", row[found[0]]
            if row.get("parameter_cd", "00060") != "00060":
                raise InputError(f"{name}, line {line}: parameter {row['parameter_cd']} is not discharge (00060)")
            if not re.fullmatch(r"\d+\.?\d*|\.\d+", value):
                raise InputError(f"{name}, line {line}: the discharge on {date} is {value or 'missing'}")
            gauges.setdefault(row["site_no"], []).append((line, date, value))
    first = next(iter(gauges.values()), [])
    for gauge, own in gauges.items():
        if [date for _, date, _ in own] != [date for _, date, _ in first]:
            raise InputError(f"{name}, line {own[0][0]}: gauge {gauge} does not have the first gauge's dates")
    body = {row[0][0]: [row[0][1], *(value for _, _, value in row)] for row in zip(*gauges.values(), strict=True)}
    return {0: ["date", *(f"gauge {gauge} (cfs)" for gauge in gauges)]} | body
