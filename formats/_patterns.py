"""Finds the files that a name with wildcards stands for."""

import glob
import re
from collections.abc import Sequence
from os import PathLike, fspath
from pathlib import Path

from forebay.core import InputError
from forebay.formats._arrays import ArraySource


def matching_paths(source: ArraySource) -> Sequence[ArraySource]:
    """The paths that one with wildcards names, in the order of their numbers; or else the source alone."""
    if not isinstance(source, str | PathLike):
        return [source]
    path = Path(source)
    folder = next(parent for parent in (path, *path.parents) if parent.exists())  # its own name is no pattern
    pattern = str(path.relative_to(folder))
    if not glob.has_magic(pattern):
        return [fspath(source)]
    names = [str(folder / name) for name in glob.glob(pattern, root_dir=folder, recursive=True)]  # noqa: PTH207
    if not names:
        raise InputError(f"{source}: no file matches")
    return sorted(names, key=_by_numbers)


def _by_numbers(name: str) -> list[str]:
    """A sorting key that puts perm_2 before perm_10."""
    return [part.zfill(20) for part in re.split(r"(\d+)", name)]
