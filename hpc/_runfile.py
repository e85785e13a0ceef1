"""The run file: a tree of arrays, numbers and text in HDF5, replaced whole at each save.

A reader therefore always sees a complete save, and needs no lock. Nothing in it is pickled.
"""

import errno
import glob
import json
import os
import secrets
import zlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from forebay.core import Tree
from forebay.hpc._lease import Lease, beside
from forebay.hpc._overflow import ForgivingFile, GrowingRows
from forebay.hpc._signals import request_stop

FORMAT = "forebay-run"
FORMAT_VERSION = 1
_DEEPEST_GROUP = 16
_READS_TO_TRY = 3
_LISTED_GROUPS = ("inputs", "history", "results", "archives", "checkpoint")  # in the file's list of contents


class RunFileError(Exception):
    """A run file cannot be read, or may not be written."""


def read_run_file(path: Path, groups: Collection[str] | None = None) -> Tree:
    """A run file's tree: the root's attributes, with the named groups or all of them."""
    if not path.is_file():
        raise RunFileError(f"{path}: no such run file")
    for _ in range(_READS_TO_TRY - 1):
        with suppress(RunFileError):  # on NFS, a save from another node pulls the old file from under its readers
            return _read(path, groups)
    return _read(path, groups)


def _read(path: Path, groups: Collection[str] | None) -> Tree:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if str(file.attrs.get("format")) != FORMAT:
                raise RunFileError(f"{path}: an HDF5 file, but not a Forebay run file")
            version = file.attrs["format_version"]
            if version > FORMAT_VERSION:
                raise RunFileError(
                    f"{path}: format version {version} is newer than this Forebay reads "
                    f"({FORMAT_VERSION}); upgrade Forebay"
                )
            tree = _read_group(file, groups, depth=0)
        _check_contents(tree, groups)
        return tree
    except PermissionError:
        raise RunFileError(f"{path}: permission denied") from None
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise RunFileError(f"{path}: not a run file, or cut off or damaged ({error})") from None


def _contents(tree: Mapping[str, Any], place: str = "") -> dict[str, list[int] | int]:
    """The shape of each value under a group, by its place. Text has no checksum in HDF5, so it gets one here."""
    contents: dict[str, list[int] | int] = {}
    for name, value in tree.items():
        if isinstance(value, Mapping):
            contents |= _contents(value, f"{place}/{name}")
        elif isinstance(value, str):
            contents[f"{place}/{name}"] = zlib.crc32(value.encode(errors="replace"))
        else:
            contents[f"{place}/{name}"] = list(np.shape(value))
    return contents


def _check_contents(tree: Tree, groups: Collection[str] | None) -> None:
    """Takes the file's list of contents out of the tree, and checks the groups that were read against it.

    Checksums guard each array's values; the list guards against an array that is lost or replaced.
    """
    contents = dict(json.loads(tree.pop("contents", "{}")))
    for group, listed in contents.items():
        if groups is not None and group not in groups:
            continue
        found = _contents({group: tree.get(group, {})})
        for place, shape in dict(listed).items():
            if found.get(place) != shape:
                raise ValueError(f"{place} is missing, or is not as it was written")


def _read_group(group: h5py.Group, names: Collection[str] | None, depth: int) -> Tree:
    if depth > _DEEPEST_GROUP:
        raise ValueError(f"groups nest more than {_DEEPEST_GROUP} deep")
    tree = {name: value.item() if isinstance(value, np.generic) else value for name, value in group.attrs.items()}
    for name in group:
        if names is not None and name not in names:
            continue
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is a link")
        item = group[name]
        tree[name] = _read_group(item, None, depth + 1) if isinstance(item, h5py.Group) else item[...]
    return tree


def _write(path: Path, tree: Mapping[str, Any]) -> None:
    """Writes a new file through to the disk. HDF5 cannot close a file after a failed write, so it is told of none."""
    contents = {group: _contents({group: tree[group]}) for group in _LISTED_GROUPS if group in tree}
    with path.open("x+b", buffering=0) as on_disk, ForgivingFile(on_disk) as forgiving:
        with h5py.File(forgiving, "w", track_order=True) as file:
            _write_group(file, {"format": FORMAT, "format_version": FORMAT_VERSION, **tree})
            file.attrs["contents"] = json.dumps(contents)
        if forgiving.failure:
            raise forgiving.failure
        os.fsync(on_disk.fileno())


def _write_group(group: h5py.Group, tree: Mapping[str, Any]) -> None:
    for name, value in tree.items():
        if isinstance(value, Mapping):
            _write_group(group.create_group(name, track_order=True), value)
        elif isinstance(value, np.ndarray):
            can_have_checksum = value.ndim > 0 and value.size > 0
            group.create_dataset(name, data=value, fletcher32=can_have_checksum)
        elif isinstance(value, GrowingRows):
            _write_rows(group, name, value)
        else:
            group.attrs[name] = value


def _write_rows(group: h5py.Group, name: str, rows: GrowingRows) -> None:
    count, width = rows.shape
    chunks = (min(count, rows.rows_in_a_block), width) if count else None
    dataset = group.create_dataset(name, rows.shape, float, chunks=chunks, fletcher32=count > 0)
    start = 0
    for block in rows.blocks():
        dataset[start : start + len(block)] = block
        start += len(block)


class RunFileWriter:
    """The one writer of a run file, for the length of a `with` block.

    A request to stop that is left beside the file counts as a stop signal.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._target = path.resolve()  # now, since a model may change the working folder

    def __enter__(self) -> Self:
        if self.path.is_dir():
            raise RunFileError(f"{self.path}: is a folder; name a file")
        if self.path.exists() and not self.path.is_file():
            raise RunFileError(f"{self.path}: is not an ordinary file")
        self._lease = Lease(self.path, request_stop)
        try:
            rival = self._lease.acquire()
        except FileNotFoundError:
            raise RunFileError(f"{self.path}: its folder does not exist") from None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise self._cannot_save(error) from None
            raise RunFileError(f"{self.path}: cannot write in its folder ({error.strerror})") from None
        if rival:
            raise RunFileError(f"{self.path}: another process is writing this run ({rival})")
        self._remove_partial_files()
        return self

    def __exit__(self, *exception: object) -> None:
        self._lease.release()

    def save(self, tree: Mapping[str, Any]) -> None:
        """Replaces the run file with this tree. If that fails, the last save stands."""
        partial = self._partial(secrets.token_hex(4))
        try:
            _write(partial, tree)
            if not self._lease.held:
                raise OSError(errno.EBUSY, "another process has taken it over")
            partial.replace(self._target)
        except OSError as error:
            raise self._cannot_save(error) from None
        finally:
            partial.unlink(missing_ok=True)

    def _partial(self, mark: str) -> Path:
        return beside(self._target, f"partial-{mark}")

    def _remove_partial_files(self) -> None:
        """Removes what killed writers left of their last saves."""
        prefix = self._partial("")
        for partial in prefix.parent.glob(glob.escape(prefix.name) + "*"):
            partial.unlink(missing_ok=True)

    def _cannot_save(self, error: OSError) -> OSError:
        return OSError(error.errno, f"cannot save the run ({error.strerror})", str(self.path))
