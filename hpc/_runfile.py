"""The run file: a tree of arrays, numbers and text in HDF5, replaced whole at each save.

A reader therefore always sees a complete save, and needs no lock. Nothing in it is pickled.
"""

import errno
import fcntl
import io
import os
import time
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

Tree = dict[str, Any]

FORMAT = "forebay-run"
FORMAT_VERSION = 1
_DEEPEST_GROUP = 16
_NO_LOCKS_HERE = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class RunFileError(Exception):
    """A run file cannot be read, or may not be written."""


def read_run_file(path: Path, groups: Collection[str] | None = None) -> Tree:
    """The root's attributes, with the named groups or all of them."""
    if not path.is_file():
        raise RunFileError(f"{path}: no such run file")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if str(file.attrs.get("format")) != FORMAT:
                raise RunFileError(f"{path}: an HDF5 file, but not a Forebay run file")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise RunFileError(
                    f"{path}: format version {version} is newer than this Forebay reads "
                    f"({FORMAT_VERSION}); upgrade Forebay"
                )
            return _read_group(file, groups, depth=0)
    except PermissionError:
        raise RunFileError(f"{path}: permission denied") from None
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise RunFileError(f"{path}: not a run file, or cut off or damaged ({error})") from None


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


def _write_group(group: h5py.Group, tree: Mapping[str, Any]) -> None:
    for name, value in tree.items():
        if isinstance(value, Mapping):
            _write_group(group.create_group(name, track_order=True), value)
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value, fletcher32=value.ndim > 0 and value.size > 0)
        else:
            group.attrs[name] = value


def _beside(path: Path, suffix: str) -> Path:
    target = path.resolve()
    return target.with_name(f".{target.name}.{suffix}")


def has_writer(path: Path) -> bool | None:
    """Whether a live process is writing this run; None where the file system cannot tell."""
    try:
        with _beside(path, "lock").open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        return False
    except OSError:
        return None
    return False


class RunFileWriter:
    """The one writer of a run file. The system releases its lock however the process ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock_path = _beside(path, "lock")

    def __enter__(self) -> Self:
        if self.path.is_dir():
            raise RunFileError(f"{self.path}: is a folder; name a file")
        if self.path.exists() and not self.path.is_file():
            raise RunFileError(f"{self.path}: is not an ordinary file")
        for _ in range(10):  # a reader in has_writer holds the lock for an instant
            if self._try_lock():
                return self
            time.sleep(0.05)
        raise RunFileError(f"{self.path}: another process is writing this run")

    def __exit__(self, *exception: object) -> None:
        self._lock_path.unlink(missing_ok=True)
        self._lock.close()

    def _try_lock(self) -> bool:
        try:
            self._lock = self._lock_path.open("ab")
        except FileNotFoundError:
            raise RunFileError(f"{self.path}: its folder does not exist") from None
        except OSError as error:
            raise RunFileError(f"{self.path}: cannot write in its folder ({error.strerror})") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last writer may have removed the lock file after we opened it.
            if os.path.samestat(os.fstat(self._lock.fileno()), self._lock_path.stat()):
                return True
        except OSError as error:
            if error.errno in _NO_LOCKS_HERE:
                return True
        self._lock.close()
        return False

    def save(self, tree: Mapping[str, Any]) -> None:
        # Built in memory, since HDF5 cannot close a file cleanly once the disk is full.
        image = io.BytesIO()
        with h5py.File(image, "w", track_order=True) as file:
            _write_group(file, {"format": FORMAT, "format_version": FORMAT_VERSION, **tree})
        partial = _beside(self.path, "partial")
        try:
            with partial.open("wb") as file:
                file.write(image.getbuffer())
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path.resolve())
        except OSError as error:
            raise OSError(error.errno, f"cannot save the run ({error.strerror})", str(self.path)) from None
        finally:
            partial.unlink(missing_ok=True)
