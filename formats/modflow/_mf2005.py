"""Reads a MODFLOW-2005 or MODFLOW-NWT model."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import flopy
import numpy as np

from forebay.core import InputError
from forebay.formats.modflow._files import OLDER_NAME_FILE, Entry, ModelFiles, with_plain_exponents
from forebay.formats.modflow._flow_packages import FlowPackage, conducts, read_flow_package, whole_array
from forebay.formats.modflow._fortran import OlderInput, next_line, next_row, number_in, options_in, words_of
from forebay.formats.modflow._lists import LISTS, ListPackage
from forebay.formats.modflow._model import (
    LEAKY_PACKAGES,
    LeftOut,
    MapFrame,
    ModflowModel,
    cell_numbers,
    leakage_of,
    step_lengths,
)
from forebay.solvers.aquifer import Barriers, CellValues, FixedHeads, LayeredAquifer, LayerGrid, Leakage, Period, Wells

_READ = ("DIS", "BAS6", "BCF6", "LPF", "UPW", "HFB6", "CHD", "WEL", "RCH", *LEAKY_PACKAGES)
# Solvers, outputs and observations; and the arrays for parameters, which FloPy reads by itself.
_WITHOUT_EFFECT = re.compile(r"(LIST|GLOBAL|DATA.*|OC|PCGN?|SIP|SOR|DE4|GMG|LMG|NWT|LMT6|HYD|..OB|HOB|PVAL|ZONE|MULT)$")
_LENGTH_UNITS = {1: "ft", 2: "m", 3: "cm"}
_TIME_UNITS = {1: "s", 2: "min", 3: "h", 4: "day", 5: "year"}
_USUAL_RAMP = 0.1
_LEAST_RAMP = 1e-5
_TO_GIVEN_LAYER = 2  # values of NRCHOP
_TO_HIGHEST_ACTIVE = 3
_ROWS_BY_LAYER = {"DIS": 1, "BCF6": 1, "LPF": 5, "UPW": 5}  # of one value for each layer, after the first line
_READ_ONCE = ("DIS", "BAS6", "BCF6", "LPF", "UPW")  # in this order, by MODFLOW and by FloPy


class OlderReader:
    """It takes the flow package's own rules: those of BCF, LPF or UPW."""

    def __init__(self, files: ModelFiles) -> None:
        self._files = files
        self._left_out = LeftOut()
        for kind in ("DIS", "BAS6"):
            if not files.packages(kind):
                raise InputError(f"{files.origin}: has no {kind} package; Forebay takes MODFLOW on a structured grid")
        entries = files.entries(OLDER_NAME_FILE)
        self.wanted = sorted(files.packages(*_READ), key=lambda entry: _READ.index(entry.kind))
        for entry in entries:
            if entry.kind not in _READ and not _WITHOUT_EFFECT.match(entry.kind):
                self._left_out.add(files.origins[entry.name], f"the {entry.kind} package", entry.kind)
        for entry in files.packages("WEL"):
            if re.search(r"(?im)^[^#\n]*\bTABFILES\b", files.text(entry.name)):
                self._left_out.add(files.origins[entry.name], "the option TABFILES", "WEL")
                self.wanted.remove(entry)
        (basic,) = files.packages("BAS6")[:1]
        if "XSECTION" in options_in(files.text(basic.name)):
            raise InputError(f"{files.origins[basic.name]}: the option XSECTION is not read")

    def load(self, folder: Path, entries: list[Entry]) -> Any:
        """FloPy's model, with only these packages."""
        self._input = source = OlderInput(self._files)
        by_flopy = [entry for entry in entries if entry.kind not in LISTS]
        listed = [*by_flopy, *self._files.packages("PVAL", "ZONE", "MULT")]
        comments = re.findall(r"(?m)^#.*\n", self._files.text(OLDER_NAME_FILE))  # which may place the grid on a map
        lines = [f"{entry.kind} {unit} {entry.name}\n" for unit, entry in enumerate(listed, 11)]
        (folder / OLDER_NAME_FILE).write_text("".join(comments + lines), encoding="utf-8")
        for entry in listed:
            (folder / entry.name).write_text(self._plainly(entry), encoding="utf-8")

        def array(stream: Any, model: Any, shape: tuple[int, ...], dtype: Any, name: str, *_: Any, **__: Any) -> Any:
            return flopy.utils.Util2d(model, shape, dtype, source.array(stream, shape, dtype), name)

        with patch.object(flopy.utils.Util2d, "load", array):
            loaded = flopy.modflow.Modflow.load(OLDER_NAME_FILE, model_ws=folder, check=False, exe_name=None)
        values = loaded.mfpar.pval.pval_dict if loaded.mfpar.pval else {}
        self._lists = {
            entry.kind: ListPackage(self._files, entry, source, values).read(loaded.nper)
            for entry in entries
            if entry.kind in LISTS
        }
        return loaded

    def _plainly(self, entry: Entry) -> str:
        """A package's text, with its first lines and its parameters in a form that FloPy cannot mistake."""
        stream = io.StringIO(re.sub(r"\A(#.*\n)*", "", self._files.text(entry.name)))
        line = next_line(stream)
        words = ["FREE"] if entry.kind == "BAS6" else words_of(line)
        count = {"DIS": 6, "BCF6": 6, "RCH": 2}.get(entry.kind)
        if count and line.upper().split()[:1] != ["PARAMETER"]:
            words = [f"{number:.9G}" for number in self._input.numbers(line, count, is_free=entry.kind == "DIS")]
        layers = int(options_in(self._files.text(self.wanted[0].name))[0])
        form = "(40I2)" if entry.kind == "BCF6" and not self._input.is_free else "(FREE)"
        by_layer = [next_row(stream, layers, form) for _ in range(_ROWS_BY_LAYER.get(entry.kind, 0))]
        if entry.kind == "DIS":
            by_layer[0][-1] = 0  # MODFLOW allows no bed under the last layer
        lines = [" ".join(words), *(" ".join(f"{number:.9G}" for number in row) for row in by_layer)]
        rest = stream.read()
        if entry.kind == "LPF":  # FloPy takes either kind of parameter, but not both; LAYVKA says which a layer has
            rest = re.sub(r"(?im)^([ \t]*\S+[ \t]+)VANI(?=[ \t]+[-+.\d]\S*[ \t]+\d)", r"\1VK", rest)
        return with_plain_exponents("\n".join([*lines, rest]).encode()).decode()

    def model(self, loaded: Any) -> ModflowModel:
        """Forebay's, from FloPy's."""
        self._loaded = loaded
        self._start = whole_array(loaded.bas6.strt)
        self._grid = self._read_grid()
        flow = read_flow_package(self._files, loaded, self._grid, self._start, self._left_out)
        self._grid = replace(self._grid, active=self._grid.active & conducts(flow, self._grid))
        self._note_shared_files()
        ramp = self._ramp(flow)
        aquifer = LayeredAquifer(
            grid=self._grid,
            scheme=replace(flow.scheme, drops_isolated=flow.scheme.upstream is None),
            conduction=flow.conduction,
            storage=flow.storage,
            barriers=self._barriers(),
            start=self._start,
            periods=tuple(self._periods(ramp)),
        )
        placed = loaded.modelgrid
        return ModflowModel(
            files=self._files,
            aquifer=aquifer,
            frame=MapFrame(float(placed.xoffset), float(placed.yoffset), float(placed.angrot)),
            length_unit=_LENGTH_UNITS.get(loaded.dis.lenuni),
            time_unit=_TIME_UNITS.get(loaded.dis.itmuni),
            left_out=self._left_out,
            knows_conductivity=bool(self._files.packages("BCF6", "LPF", "UPW")),
            no_heads=(loaded.bas6.hnoflo, *([] if loaded.hdry is None else [loaded.hdry])),
            well_ramp=ramp,
        )

    def _note_shared_files(self) -> None:
        """MODFLOW reads every package's first period before any second, so a file that they share has another order."""
        in_order = {entry.name for entry in self._files.packages(*_READ_ONCE)}
        for name, packages in self._input.readers.items():
            if len(packages) > 1 and not packages <= in_order:
                unread = "WEL" if packages & {entry.name for entry in self._files.packages("WEL")} else None
                self._left_out.add(self._files.origins[name], "a DATA file that several packages read in turn", unread)

    def _origin(self, kind: str) -> str:
        return self._files.origins[self._files.packages(kind)[0].name]

    def _read_grid(self) -> LayerGrid:
        dis = self._loaded.dis
        levels = np.concatenate([whole_array(dis.top), whole_array(dis.botm)]).reshape(-1, dis.nrow * dis.ncol)
        has_bed = np.array(dis.laycbd.array[:-1]) != 0
        tops = np.concatenate([[0], np.cumsum(1 + has_bed)])  # among the levels
        active = whole_array(self._loaded.bas6.ibound) != 0
        return LayerGrid(
            col_widths=whole_array(dis.delr),
            row_widths=whole_array(dis.delc),
            top=levels[tops].ravel(),
            bottom=levels[tops + 1].ravel(),
            active=active,
            passed_through=np.zeros(len(active), dtype=bool),
        )

    def _ramp(self, flow: FlowPackage) -> float:
        if flow.scheme.upstream is None:
            return 0.0
        texts = [self._files.text(entry.name) for entry in self._files.packages("WEL")]
        given = re.search(r"(?im)^[^#\n]*\bSPECIFY[ \t]+(\S+)", "".join(texts))
        return max(number_in(given[1]), _LEAST_RAMP) if given else _USUAL_RAMP

    def _barriers(self) -> Barriers:
        if "HFB6" not in self._lists:
            return Barriers()
        (records,) = self._lists["HFB6"]
        sides = [[records[name] - 1 for name in names] for names in (("k", "i", "j"), ("k", "i2", "j2"))]
        ends = np.column_stack([cell_numbers(self._origin("HFB6"), side, self._grid.shape) for side in sides])
        if np.any(records["hydchr"] < 0):
            self._left_out.add(self._origin("HFB6"), "a barrier with a negative HYDCHR")
        return Barriers(ends, records["hydchr"].astype(float))

    # ---- Stresses

    def _periods(self, ramp: float) -> Iterator[Period]:
        dis = self._loaded.dis
        held = np.where(self._grid.active & (whole_array(self._loaded.bas6.ibound) < 0), self._start, np.nan)
        for number in range(dis.nper):
            fixed = self._fixed_heads(held, number)
            held[fixed.cells] = fixed.last  # a cell that CHD has held once stays so
            cells, records = self._listed("WEL", number)
            wells = Wells(cells, records["flux"].astype(float), np.full(len(cells), ramp)) if len(cells) else Wells()
            leakage = {}
            for kind, (name, *_) in LEAKY_PACKAGES.items():
                cells, records = self._listed(kind, number)
                leakage[name] = leakage_of(kind, cells, records) if len(cells) else Leakage()
            recharge, sinks = self._recharge(number)
            yield Period(
                steps=step_lengths(dis.perlen.array[number], dis.nstp.array[number], dis.tsmult.array[number]),
                steady=bool(dis.steady.array[number]),
                fixed_heads=fixed,
                wells=wells,
                recharge=CellValues() if sinks else recharge,
                sinking_recharge=recharge if sinks else CellValues(),
                leakage=leakage,
            )

    def _listed(self, kind: str, period: int) -> tuple[np.ndarray, Any]:
        """A list's cells and records. Those in inactive cells are left out, as MODFLOW passes over them."""
        if kind not in self._lists:
            return np.empty(0, int), None
        records = self._lists[kind][period]
        cells = cell_numbers(self._origin(kind), [records[name] - 1 for name in "kij"], self._grid.shape)
        is_active = self._grid.active[cells]
        return cells[is_active], records[is_active]

    def _fixed_heads(self, held: np.ndarray, period: int) -> FixedHeads:
        """Those already `held` [cell], and CHD's. Heads that it lists for one cell are added up."""
        first = held.copy()
        last = held.copy()
        cells, records = self._listed("CHD", period)
        if len(cells):
            first[cells] = np.bincount(cells, records["shead"])[cells]
            last[cells] = np.bincount(cells, records["ehead"])[cells]
        cells = np.flatnonzero(np.isfinite(last))
        return FixedHeads(cells, first[cells], last[cells])

    def _recharge(self, period: int) -> tuple[CellValues, bool]:
        """It, and whether it passes down through dry cells."""
        package = self._loaded.get_package("RCH")
        if package is None:
            return CellValues(), False
        grid = self._grid
        layers, rows, cols = np.indices((1, *grid.shape[1:])).reshape(3, -1)
        if package.nrchop == _TO_GIVEN_LAYER:
            layers = package.irch[period].array.ravel()
        elif package.nrchop == _TO_HIGHEST_ACTIVE:
            layers = grid.active.reshape(grid.shape[0], -1).argmax(axis=0)
        cells = cell_numbers(self._origin("RCH"), [layers, rows, cols], grid.shape)
        rates = whole_array(package.rech[period]) * grid.area[cells] * grid.active[cells]
        return CellValues(cells, rates), package.nrchop == _TO_HIGHEST_ACTIVE
