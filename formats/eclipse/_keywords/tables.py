"""The tables of PROPS: rows of numbers, with one table for each region."""

import numpy as np

from forebay.formats.eclipse._records import Keyword, Record


def by_region(keyword: Keyword) -> list[Record]:
    """The keyword's record for each region. An empty one repeats the one before it."""
    if not keyword.records or keyword.records[0].empty:
        raise keyword.error("has no table for the first region")
    records: list[Record] = []
    for record in keyword.records:
        records.append(records[-1] if record.empty else record)
    return records


def of_region(keyword: Keyword, region: int) -> Record:
    """The keyword's record for one region, which counts from 0."""
    records = by_region(keyword)
    if region >= len(records):
        raise keyword.error(f"has no table for region {region + 1}")
    return records[region]


def read_table(record: Record, columns: int) -> np.ndarray:
    """Rows of numbers, with defaults interpolated."""
    if not len(record.values) or len(record.values) % columns:
        raise record.error(f"has {len(record.values)} values, which are not rows of {columns}")
    table = record.values.reshape(-1, columns).copy()
    first = table[:, 0]
    if not np.all(np.diff(first) > 0) or np.isnan(table).all(axis=0).any():
        raise record.error("its first column must rise, and each column needs a value")
    for column in table.T[1:]:
        given = ~np.isnan(column)
        column[:] = np.interp(first, first[given], column[given])
    return table
