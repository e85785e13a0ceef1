"""The input for a run of MODFLOW itself with further wells, and what it wrote."""

import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.formats.modflow._blocks import with_line
from forebay.formats.modflow._files import OLDER_NAME_FILE
from forebay.formats.modflow._model import ModflowModel
from forebay.formats.modflow._streams import Reaches
from forebay.formats.modflow._wel import wel_package
from forebay.solvers.aquifer import CellValues, Period

_WELLS, _CONTROL, _HEADS, _FLOWS = "forebay.wel", "forebay.oc", "forebay.hds", "forebay.flows"
_FIRST_UNIT = 801
_FAILURE = re.compile(r"(?i)failed to (meet|converge)|convergence failure")
_NO_HEAD = 1e29  # MODFLOW 6 writes more than this in a cell that is dry or inactive


class PeriodEnd(NamedTuple):
    """The state at the end of a stress period."""

    heads: np.ndarray  # [cell]; NaN in one that is dry or inactive
    outflows: np.ndarray  # [reach], if they are asked for


class ModflowRun:
    """The model's own files are changed only to add the wells, and to save the heads and the reaches' outflows."""

    def __init__(self, model: ModflowModel, reaches: Reaches | None) -> None:
        self._model = model
        self._reaches = reaches
        files = model.files
        if "WEL" in model.left_out.kinds and not files.is_modflow_6:
            raise InputError(
                f"{files.origin}: its WEL package has TABFILES or shares a DATA file, so no wells can be added to it"
            )
        self._changed = self._for_modflow_6() if files.is_modflow_6 else self._for_older()

    @property
    def arguments(self) -> tuple[str, ...]:
        """What follows the program's name."""
        return () if self._model.files.is_modflow_6 else (OLDER_NAME_FILE,)

    def write(self, folder: Path, added: Sequence[CellValues]) -> None:
        """Lays out the model, with these further rates into cells in each period."""
        self._model.files.lay_out(folder)
        for name, text in (self._changed | {_WELLS: wel_package(self._model, added)}).items():
            (folder / name).write_text(text, encoding="utf-8")

    def read(self, folder: Path, printed: str) -> Iterator[PeriodEnd]:
        """Each period's end, given what MODFLOW printed. It may end with status 0 though it has failed."""
        from flopy.utils import HeadFile

        if _FAILURE.search(printed):
            raise InputError("MODFLOW did not converge")
        if "normal termination" not in printed.lower() or not (folder / _HEADS).exists():
            raise InputError("MODFLOW stopped early; its listing file has the cause")
        aquifer = self._model.aquifer
        period_count = len(aquifer.periods)
        outflows = self._reaches.outflows(folder / _FLOWS) if self._reaches else [np.empty(0)] * period_count
        with HeadFile(folder / _HEADS) as saved:
            steps = saved.get_kstpkper()
            if not len(steps) == len(outflows) == period_count:
                raise InputError(f"MODFLOW saved results for {len(steps)} of the {period_count} periods")
            for step, period, own in zip(steps, aquifer.periods, outflows, strict=True):
                heads = saved.get_data(kstpkper=step).ravel()
                yield PeriodEnd(np.where(self._has_no_head(heads, period), np.nan, heads.astype(float)), own)

    def _has_no_head(self, heads: np.ndarray, period: Period) -> np.ndarray:
        """[cell]. The marks HDRY and HNOFLO may be 0, and so may a head that is fixed or has not moved."""
        aquifer = self._model.aquifer
        is_marked = np.isin(heads, np.array(self._model.no_heads, heads.dtype))
        is_marked &= aquifer.conduction.convertible | (heads != aquifer.start.astype(heads.dtype))
        is_marked[period.fixed_heads.cells] = False
        return is_marked | (np.abs(heads) > _NO_HEAD) | ~aquifer.grid.active

    def _for_modflow_6(self) -> dict[str, str]:
        files = self._model.files
        listing = with_line(files.text(files.flow_name_file), "PACKAGES", f"OC6 {_CONTROL}", in_place_of="OC6")
        outputs = f"  HEAD FILEOUT {_HEADS}\n" + "  BUDGET FILEOUT forebay.cbc\n" * bool(self._reaches)
        saving = "  SAVE HEAD LAST\n" + "  SAVE BUDGET LAST\n" * bool(self._reaches)
        return self._saving_outflows(unit=0) | {
            files.flow_name_file: with_line(listing, "PACKAGES", f"WEL6 {_WELLS} forebay", in_place_of=_WELLS),
            _CONTROL: f"BEGIN OPTIONS\n{outputs}END OPTIONS\nBEGIN PERIOD 1\n{saving}END PERIOD\n",
        }

    def _for_older(self) -> dict[str, str]:
        files = self._model.files
        taken = {entry.unit for entry in files.entries(OLDER_NAME_FILE)}
        free = (unit for unit in count(_FIRST_UNIT) if unit not in taken)
        units = {name: next(free) for name in (_WELLS, _CONTROL, _HEADS, _FLOWS)}
        listing = re.sub(r"(?im)^[ \t]*(WEL|OC)[ \t,].*\n?", "", files.text(OLDER_NAME_FILE)).rstrip()
        listing += f"\nWEL {units[_WELLS]} {_WELLS}\nOC {units[_CONTROL]} {_CONTROL}\n"
        listing += "".join(f"DATA(BINARY) {units[name]} {name} REPLACE\n" for name in (_HEADS, _FLOWS))
        control = f"HEAD SAVE UNIT {units[_HEADS]}\nCOMPACT BUDGET\n"
        for number, period in enumerate(self._model.aquifer.periods, 1):
            control += f"PERIOD {number} STEP {len(period.steps)}\n  SAVE HEAD\n"
            control += "  SAVE BUDGET\n" * bool(self._reaches)
        return self._saving_outflows(units[_FLOWS]) | {OLDER_NAME_FILE: listing, _CONTROL: control}

    def _saving_outflows(self, unit: int) -> dict[str, str]:
        if self._reaches is None:
            return {}
        name = self._reaches.file
        return {name: self._reaches.saving_outflows(self._model.files.text(name), _FLOWS, unit)}
