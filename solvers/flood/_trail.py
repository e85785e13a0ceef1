"""What a flood leaves behind at each time step, so that its adjoint can go back the same way."""

from collections.abc import Iterator
from tempfile import SpooledTemporaryFile, gettempdir
from typing import NamedTuple, Self

import numpy as np

from forebay.solvers.flood._flow import RunningWells
from forebay.solvers.flood._oilfield import Oilfield
from forebay.solvers.flood._routing import Links

MOST_TRAIL_BYTES = 256 * 2**20  # in memory; a longer trail moves to a temporary file
_STORED = np.dtype(np.float32)


class Footprint(NamedTuple):
    """The end of one time step."""

    seconds: float  # the step's length
    links: Links
    transmissibility: np.ndarray  # of the mesh's connections, as it then stood
    wells: RunningWells
    saturation: np.ndarray  # [cell]
    pressure: np.ndarray  # [node]
    flux: np.ndarray  # [connection], with the perforations last


def footprint_bytes(field: Oilfield) -> int:
    """What each time step adds to this field's trail."""
    return sum(_sizes(field)) * _STORED.itemsize


def _sizes(field: Oilfield) -> tuple[int, int, int]:
    """Those of a footprint's saturation, pressure and flux."""
    mesh = field.mesh
    return mesh.cell_count, mesh.cell_count + field.well_count, len(mesh.ends) + len(field.perforations.cell)


class Trail:
    """The footprints of one flood, in order. Their large arrays are kept in single precision."""

    def __init__(self, field: Oilfield, most_bytes: int = MOST_TRAIL_BYTES) -> None:
        self._field = field
        self._file = SpooledTemporaryFile(most_bytes, prefix="forebay-")  # noqa: SIM115
        self._without_arrays: list[Footprint] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def add(self, footprint: Footprint) -> None:
        """Copies in the next step's."""
        arrays = np.concatenate([footprint.saturation, footprint.pressure, footprint.flux], dtype=_STORED)
        try:
            self._file.write(arrays.data)
        except OSError as error:
            cause = f"a gradient's time steps cannot be kept in {gettempdir()} ({error.strerror}); set TMPDIR"
            raise OSError(cause) from None
        nothing = np.empty(0)
        self._without_arrays.append(footprint._replace(saturation=nothing, pressure=nothing, flux=nothing))

    def backwards(self) -> Iterator[Footprint]:
        """The footprints, from the last to the first."""
        size = footprint_bytes(self._field)
        splits = np.cumsum(_sizes(self._field))[:-1]
        for number, footprint in reversed(list(enumerate(self._without_arrays))):
            self._file.seek(number * size)
            arrays = np.frombuffer(self._file.read(size), _STORED).astype(float)
            saturation, pressure, flux = np.split(arrays, splits)
            yield footprint._replace(saturation=saturation, pressure=pressure, flux=flux)
