"""Keeping large things out of memory: a file that survives a full disk, and a table of rows in such a file."""

import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np

_BYTES_IN_A_BLOCK = 2**20


class ForgivingFile(io.RawIOBase):
    """An unbuffered file that carries on in memory once a write has failed. `failure` then says why."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._store = file
        self.failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = memoryview(data).cast("B")
        start = self._store.tell()
        try:
            left = whole
            while left:
                left = left[self._store.write(left) :]
        except OSError as error:
            self._move_to_memory(error, start)
            self._store.write(whole)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return self._store.truncate(size)
        except OSError as error:
            self._move_to_memory(error, self._store.tell())
            return self._store.truncate(size)

    def readinto(self, buffer: Any) -> int:
        space = memoryview(buffer).cast("B")
        data = self._store.read(len(space))
        space[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._store.seek(offset, whence)

    def close(self) -> None:
        self._file.close()
        super().close()

    def _move_to_memory(self, error: OSError, position: int) -> None:
        self.failure = error
        self._file.seek(0)
        self._store = io.BytesIO(self._file.read())
        self._store.seek(position)


class GrowingRows:
    """A table of numbers that only grows. New rows go to a temporary file, so that memory does not grow with them.

    A run file takes it in place of an array.
    """

    def __init__(self, first: np.ndarray) -> None:
        self._first = first
        self._file: ForgivingFile | io.BytesIO | None = None
        self._rows_in_file = 0

    @property
    def shape(self) -> tuple[int, int]:
        """How many rows and columns it has."""
        return len(self._first) + self._rows_in_file, self._first.shape[1]

    def extend(self, rows: np.ndarray) -> None:
        """Adds rows at the end."""
        self._file = self._file or _temporary_file()
        self._file.seek(0, os.SEEK_END)
        self._file.write(np.asarray(rows, dtype=float).tobytes())
        self._rows_in_file += len(rows)

    @property
    def rows_in_a_block(self) -> int:
        """How many rows `blocks` reads at once."""
        return max(1, _BYTES_IN_A_BLOCK // (self.shape[1] * self._first.itemsize))

    def blocks(self) -> Iterator[np.ndarray]:
        """All its rows in order, some at a time."""
        yield self._first
        width = self.shape[1]
        row_bytes = width * self._first.itemsize
        for start in range(0, self._rows_in_file, self.rows_in_a_block):
            assert self._file is not None
            self._file.seek(start * row_bytes)
            yield np.frombuffer(self._file.read(self.rows_in_a_block * row_bytes)).reshape(-1, width)


def _temporary_file() -> ForgivingFile | io.BytesIO:
    with suppress(OSError):
        return ForgivingFile(tempfile.TemporaryFile(buffering=0))
    return io.BytesIO()
