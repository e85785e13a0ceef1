"""Numba's njit, but Numba is imported at the first call, and its cache is safe for many ranks."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial, update_wrapper
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

LANES = 8  # simulations that a kernel can run side by side; see _lanes.py
_CACHE_LINE = 8  # numbers


def lane_rows(count: int) -> "np.ndarray":
    """Zeros [row, lane], of which each row starts a cache line."""
    import numpy as np

    space = np.zeros(count * LANES + _CACHE_LINE)
    skipped = -(space.ctypes.data // space.itemsize) % _CACHE_LINE
    return space[skipped : skipped + count * LANES].reshape(count, LANES)


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator that takes njit's options."""
    return partial(_Kernel, options)


class _Kernel:
    def __init__(self, options: dict[str, Any], function: Callable[..., Any]) -> None:
        self._options = options
        self._function = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._dispatcher(*arguments, **named)

    def __getattr__(self, name: str) -> Any:
        """Other kernels call this one through the dispatcher's attributes."""
        if name.startswith("__") or name == "_dispatcher":
            raise AttributeError(name)
        return getattr(self._dispatcher, name)

    def __reduce__(self) -> str:
        return self._function.__name__

    @cached_property
    def _dispatcher(self) -> Any:
        from numba import njit

        dispatcher = njit(**self._options | {"cache": False})(self._function)
        if self._options.get("cache"):
            with suppress(RuntimeError):  # no folder can be written, so each process compiles
                dispatcher._cache = _cache_for(self._function, allocates=self._options.get("_nrt", True))
        return dispatcher


def _source_files(function: Any) -> set[str]:
    """The files of a function and of all the kernels that it calls, at any depth."""
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    called = [one._function for one in (*named, *enclosed) if isinstance(one, _Kernel)]
    return {function.__code__.co_filename}.union(*(_source_files(one) for one in called if one is not function))


def _cache_for(function: Callable[..., Any], allocates: bool) -> Any:
    """Numba numbers a function's files in turn, so ranks that compile for different types or processors at once can
    each take the other's. Here a file is named after what it holds. Numba would also miss a change to a kernel that
    this one calls from another file."""
    from numba.core.caching import FunctionCache, IndexDataCacheFile
    from numba.core.runtime import rtsys

    class Cache(FunctionCache):
        def _index_key(self, signature: Any, codegen: Any) -> Any:
            key = super()._index_key(signature, codegen)
            sources = [Path(file).stat() for file in sorted(_source_files(function))]
            stamp = [(source.st_mtime, source.st_size) for source in sources]
            name = f"{self._impl.filename_base}.{hashlib.sha256(repr((key, stamp)).encode()).hexdigest()[:16]}"
            self._cache_file = IndexDataCacheFile(self._cache_path, name, stamp)
            return key

        def load_overload(self, signature: Any, context: Any) -> Any:
            if allocates:
                return super().load_overload(signature, context)
            # Numba would first import all that it can compile, which takes longer than many a simulation.
            rtsys.initialize(context)
            return self._load_overload(signature, context)

        def save_overload(self, signature: Any, result: Any) -> None:
            with suppress(OSError):  # a full quota must not end a run
                super().save_overload(signature, result)

    return Cache(function)
