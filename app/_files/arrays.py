"""Reads an array of numbers from .npy, HDF5, a workbook or text."""

import re
import zipfile
from os import PathLike, fspath
from pathlib import Path
from tokenize import TokenError

import h5py
import numpy as np

from forebay._errors import InputError
from forebay._files.tables import NumberTable, read_table
from forebay._files.text import require_file

ArraySource = str | PathLike[str] | np.ndarray

_WITH_DATASET = re.compile(r"(.*\.(?:h5|hdf5|hdf|xlsx|xlsm)):(.+)", re.IGNORECASE)
_LARGEST_ARRAY = 2**31


def split_source(source: str) -> tuple[Path, str | None]:
    """The file, and the dataset or sheet that `file.h5:name` or `file.xlsx:name` picks in it."""
    named = None if Path(source).exists() else _WITH_DATASET.fullmatch(source)
    return (Path(named[1]), named[2]) if named else (Path(source), None)


def read_array(source: ArraySource, quantity: str, dated: bool = False) -> tuple[str, np.ndarray | NumberTable]:
    """What to call the source in messages, and its content."""
    if isinstance(source, str | PathLike):
        return fspath(source), _read_file(fspath(source), dated)
    name = f"the {quantity} array"
    try:
        return name, _numbers(name, np.asarray(source))
    except ValueError as error:
        raise InputError(f"{name}: not a rectangular array of numbers ({error})") from None


def _read_file(source: str, dated: bool) -> np.ndarray | NumberTable:
    path, dataset = split_source(source)
    require_file(path)
    with path.open("rb") as file:
        start = file.read(6)
    try:
        if start == b"\x93NUMPY" or path.suffix == ".npy":
            stored = np.lib.format.open_memmap(path, mode="r")
            return _numbers(source, stored)
        if path.suffix.lower() in (".h5", ".hdf5", ".hdf") or h5py.is_hdf5(path):
            with h5py.File(path, "r", locking=False) as hdf5:
                return _numbers(source, _dataset(path, hdf5, dataset))
    except InputError:
        raise
    except (OSError, ValueError, EOFError, KeyError, SyntaxError, TokenError) as error:
        raise InputError(f"{path}: cut off, damaged, or not an array of numbers ({error})") from None
    if start.startswith(b"PK\x03\x04") and not zipfile.is_zipfile(path):
        raise InputError(f"{path}: a workbook or zip archive that is cut off")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an .xls workbook, or one with a password; save it as plain .xlsx or CSV")
    return read_table(path, dated, dataset)


def _dataset(path: Path, file: h5py.File, wanted: str | None) -> h5py.Dataset:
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


def _numbers(source: str, stored: np.ndarray | h5py.Dataset) -> np.ndarray:
    if stored.dtype.kind not in "biuf":
        raise InputError(f"{source}: holds {stored.dtype} values, not real numbers")
    if not stored.size:
        raise InputError(f"{source}: is empty")
    if stored.size > _LARGEST_ARRAY:
        raise InputError(f"{source}: has {stored.size:,} values; the limit is {_LARGEST_ARRAY:,}")
    return np.array(stored[...], dtype=float, order="C")
