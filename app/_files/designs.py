"""Reads well fields: a row of x, y and rate for each well."""

import numpy as np

from forebay._errors import InputError
from forebay._files.arrays import ArraySource, read_array
from forebay._files.tables import NumberTable, plain_name
from forebay._files.units import split_unit

_COLUMNS = {"x": "length", "y": "length", "rate": "flow"}


def read_designs(source: ArraySource) -> tuple[str, list[np.ndarray]]:
    """What to call the source, and its designs. A column `id` or `schedule` tells several apart."""
    name, content = read_array(source, "controls")
    values, header = (content.values, content.titles) if isinstance(content, NumberTable) else (content, [])
    if isinstance(content, NumberTable):
        content.refuse_markers()
    if isinstance(content, NumberTable) and header:
        plain = [plain_name(split_unit(title)[0]) for title in header]
        if missing := [column for column in _COLUMNS if column not in plain]:
            raise InputError(f"{name}: has no column {missing[0]}; it needs x, y and rate")
        label = next((values[:, plain.index(one)] for one in ("id", "schedule") if one in plain), 0 * values[:, 0])
        columns = [plain.index(column) for column in _COLUMNS]
        sizes = [content.unit_size(*pair) or 1.0 for pair in zip(columns, _COLUMNS.values(), strict=True)]
        designs = [values[label == one][:, columns] * sizes for one in dict.fromkeys(label)]
    elif values.ndim in (1, 2, 3) and values.shape[-1] == 3:
        designs = list(values.reshape(-1, *np.atleast_2d(values).shape[-2:]))
    else:
        raise InputError(f"{name}: has shape {list(values.shape)}, but each well is a row of x, y and rate")
    if not all(np.isfinite(design).all() and len(design) for design in designs):
        raise InputError(f"{name}: holds a value that is not a finite number")
    return name, designs
