"""Reads an array of numbers from .npy, HDF5, a workbook or text."""

import re
from collections.abc import Collection
from os import PathLike, fspath
from pathlib import Path
from tokenize import TokenError
from typing import TYPE_CHECKING

import numpy as np

from forebay.core import InputError
from forebay.formats._text import require_file
from forebay.formats.tables import NETCDF, NumberTable, read_table

if TYPE_CHECKING:
    import h5py  # each function imports it late, since many models read no array

ArraySource = str | PathLike[str] | np.ndarray  # a file, perhaps as `file.h5:name`; or the numbers themselves

_WITH_DATASET = re.compile(r"(.*\.(?:h5|hdf5|hdf|xlsx|xlsm|zip)):(.+)", re.IGNORECASE)
_LARGEST_ARRAY = 2**31


def split_source(source: str) -> tuple[Path, str | None]:
    """The file, and the dataset, sheet or packed file that `file.h5:name` and the like pick in it."""
    named = None if Path(source).exists() else _WITH_DATASET.fullmatch(source)
    return (Path(named[1]), named[2]) if named else (Path(source), None)


def read_array(
    source: ArraySource, quantity: str, dated: bool = False, names: Collection[str] = ()
) -> tuple[str, np.ndarray | NumberTable]:
    """What to call the source in messages, and its content: an array, or a table if it is text or a workbook.

    `dated` and `names` are as for `read_table`.
    """
    if isinstance(source, str | PathLike):
        return fspath(source), _read_file(fspath(source), dated, names)
    name = f"the {quantity} array"
    try:
        return name, _numbers(name, np.asarray(source))
    except ValueError as error:
        raise InputError(f"{name}: not a rectangular array of numbers ({error})") from None


def dataset_unit(source: ArraySource) -> str:
    """The `units` attribute of an HDF5 dataset that has been read. It is empty for any other source."""
    import h5py

    if not isinstance(source, str | PathLike):
        return ""
    path, wanted = split_source(fspath(source))
    if not h5py.is_hdf5(path):
        return ""
    with h5py.File(path, "r", locking=False) as file:
        attributes = {name.lower(): value for name, value in _dataset(path, file, wanted).attrs.items()}
    stated = np.ravel(attributes.get("units", attributes.get("unit", "")))  # text, bytes, or an array of either
    unit = stated.item(0) if stated.size else ""
    return unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)


def _read_file(source: str, dated: bool, names: Collection[str]) -> np.ndarray | NumberTable:
    import h5py

    path, part = split_source(source)
    require_file(path)
    with path.open("rb") as file:
        start = file.read(6)
    try:
        if start == b"\x93NUMPY" or path.suffix == ".npy":
            stored = np.lib.format.open_memmap(path, mode="r")
            return _numbers(source, stored)
        if path.suffix.lower() in (".h5", ".hdf5", ".hdf") or h5py.is_hdf5(path):
            with h5py.File(path, "r", locking=False) as hdf5:
                if dated and _is_netcdf(path, hdf5):
                    raise InputError(f"{path}: {NETCDF}")  # as a bare array, it would lose its dates
                return _numbers(source, _dataset(path, hdf5, part))
    except InputError:
        raise
    except (OSError, ValueError, EOFError, KeyError, SyntaxError, TokenError) as error:
        raise InputError(f"{path}: cut off, damaged, or not an array of numbers ({error})") from None
    return read_table(path, dated, part, names)


def _is_netcdf(path: Path, file: "h5py.File") -> bool:
    return "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")


def _dataset(path: Path, file: "h5py.File", wanted: str | None) -> "h5py.Dataset":
    """The dataset that is wanted, or else the file's only one."""
    import h5py

    names: list[str] = []
    file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
    if wanted is None and len(names) == 1:
        return file[names[0]]
    if wanted is not None and wanted.strip("/") in names:
        return file[wanted]
    if not names:
        raise InputError(f"{path}: holds no dataset")
    cause = "holds several datasets" if wanted is None else f"has no dataset {wanted}"
    raise InputError(f"{path}: {cause}; write {path.name}:NAME with one of {', '.join(names[:12])}")


def _numbers(source: str, stored: "np.ndarray | h5py.Dataset") -> np.ndarray:
    """A copy as floats. NetCDF's attributes for missing values and for packing are applied."""
    if stored.dtype.kind not in "biuf":
        raise InputError(f"{source}: holds {stored.dtype} values, not real numbers")
    if not stored.size:
        raise InputError(f"{source}: is empty")
    if stored.size > _LARGEST_ARRAY:
        raise InputError(f"{source}: has {stored.size:,} values; the limit is {_LARGEST_ARRAY:,}")
    values = np.array(stored[...], dtype=float, order="C")
    attributes = getattr(stored, "attrs", {})
    for marker in ("_FillValue", "missing_value"):
        values[np.isin(values, attributes.get(marker, []))] = np.nan
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = values * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0.0)
    return values
