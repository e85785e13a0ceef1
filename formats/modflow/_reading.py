"""Has FloPy load a model, and checks what comes of it."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from forebay.core import InputError
from forebay.formats.modflow._files import Entry, ModelFiles
from forebay.formats.modflow._model import ModflowModel, cell_in_words


class Reader(Protocol):
    """What knows one version's packages."""

    wanted: list[Entry]  # those to load; the grid's is first

    def load(self, folder: Path, entries: list[Entry]) -> Any:
        """FloPy's model, with only these packages, which it writes in the folder."""

    def model(self, loaded: Any) -> ModflowModel:
        """Forebay's, from FloPy's."""


def read_model(files: ModelFiles) -> ModflowModel:
    """The model in these files. What it has that Forebay does not simulate is not refused here, but listed."""
    if find_spec("flopy") is None:
        raise InputError(f"{files.origin}: reading MODFLOW needs FloPy: pip install 'forebay[modflow]'")
    from forebay.formats.modflow._mf6 import Modflow6Reader
    from forebay.formats.modflow._mf2005 import OlderReader

    reader: Reader = Modflow6Reader(files) if files.is_modflow_6 else OlderReader(files)
    with tempfile.TemporaryDirectory(prefix="forebay-modflow-") as scratch:
        folder = Path(scratch)
        model, fault = _attempt(lambda: reader.model(reader.load(folder, reader.wanted)))
        if model is None:
            cause = fault.replace(f"{folder}/", "")
            raise InputError(f"{_culprit(files, reader, folder)}: cannot be read: {cause}")
    _check(model)
    return model


def _attempt(work: Callable[[], Any]) -> tuple[Any, str]:
    """Its result, or None and the cause. FloPy raises errors of every kind on a faulty file, and prints as it reads."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return work(), ""
        except (InputError, MemoryError):
            raise
        except Exception as error:
            details = getattr(error, "messages", None) or [str(error) or type(error).__name__]
            return None, " ".join(str(details[0]).split())[:300]


def _culprit(files: ModelFiles, reader: Reader, folder: Path) -> str:
    """The first file with which loading fails."""
    for count, entry in enumerate(reader.wanted, 1):
        if _attempt(lambda: reader.load(folder, reader.wanted[:count]))[0] is None:  # noqa: B023
            return files.origins[entry.name]
    return files.origin


def _check(model: ModflowModel) -> None:
    """Refuses what MODFLOW would, and what has no meaning."""
    aquifer = model.aquifer
    grid = aquifer.grid
    conduction = aquifer.conduction
    origin = model.files.origin
    if not grid.active.any():
        raise InputError(f"{origin}: has no active cell")
    if not (np.all(grid.row_widths > 0) and np.all(grid.col_widths > 0)):
        raise InputError(f"{origin}: DELR and DELC must be above 0")
    conductivities = np.array([conduction.along_rows, conduction.along_cols])
    sound = {
        "has no thickness": conduction.thickness > 0,
        "has a conductivity that is negative or not a number": np.isfinite(conductivities).all(axis=0)
        & (conductivities >= 0).all(axis=0),
        "has a starting head that is not a number": np.isfinite(aquifer.start),
    }
    for fault, is_sound in sound.items():
        for cell in np.flatnonzero(grid.active & ~is_sound)[:1]:
            raise InputError(f"{origin}: the active cell in {cell_in_words(grid, cell)} {fault}")
    for number, period in enumerate(aquifer.periods, 1):
        if not len(period.steps) or not np.isfinite(period.steps).all() or not (period.steady or period.length > 0):
            raise InputError(f"{origin}: period {number} needs a length and at least one time step")
        stresses = [*period.fixed_heads, *period.wells, *period.recharge, *period.sinking_recharge]
        stresses += [values for leakage in period.leakage.values() for values in leakage]
        if any(np.isnan(values).any() or np.isposinf(values).any() for values in stresses):
            raise InputError(f"{origin}: period {number} has a stress that is not a number")
