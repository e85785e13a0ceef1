"""Reads a MODFLOW 6 simulation."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import flopy
import numpy as np

from forebay.core import InputError
from forebay.formats.modflow._blocks import block_lines, options_of, periods_given
from forebay.formats.modflow._files import SIMULATION, Entry, ModelFiles, with_plain_exponents
from forebay.formats.modflow._model import (
    LEAKY_PACKAGES,
    LeftOut,
    MapFrame,
    ModflowModel,
    cell_in_words,
    cell_numbers,
    half_resistance,
    joined,
    leakage_of,
    step_lengths,
)
from forebay.solvers.aquifer import (
    Averaging,
    Barriers,
    CellValues,
    Conduction,
    FixedHeads,
    LayeredAquifer,
    LayerGrid,
    Leakage,
    Period,
    Scheme,
    Storage,
    Wells,
)

# The packages that are read, each with the options that are understood beside those that only concern output.
_OPTIONS = {
    "DIS6": {"LENGTH_UNITS", "XORIGIN", "YORIGIN", "ANGROT", "CRS"},
    "IC6": set(),
    "NPF6": {"ALTERNATIVE_CELL_AVERAGING", "THICKSTRT", "VARIABLECV", "PERCHED", "K22OVERK", "K33OVERK"},
    "STO6": {"STORAGECOEFFICIENT", "SS_CONFINED_ONLY"},
    "HFB6": set(),
    "CHD6": set(),
    "WEL6": {"AUTO_FLOW_REDUCE", "AUTO_FLOW_REDUCE_CSV"},
    "RCH6": {"READASARRAYS", "FIXED_CELL"},
    "RIV6": set(),
    "DRN6": set(),
    "GHB6": set(),
}
_ONLY_OUTPUT = re.compile(r"PRINT_|SAVE_|EXPORT_|AUX$|AUXILIARY|BOUNDNAMES|OBS6|OC6|NOGRB|GRB6|NCF6|LIST$|NETCDF_")
_ALWAYS_READ = ("DIS6", "IC6", "NPF6")
_AVERAGING = {
    "LOGARITHMIC": Averaging.LOGARITHMIC,
    "AMT-LMK": Averaging.LOGARITHMIC_CONDUCTIVITY,
    "AMT-HMK": Averaging.HARMONIC_CONDUCTIVITY,
}
_LENGTH_UNITS = {"METERS": "m", "FEET": "ft", "CENTIMETERS": "cm"}
_TIME_UNITS = {"SECONDS": "s", "MINUTES": "min", "HOURS": "h", "DAYS": "day", "YEARS": "year"}
_USUAL_RAMP = 0.1
# Forms that MODFLOW reads and FloPy does not: each with what marks it, which is quicker to search for, and its remedy.
_REWRITINGS: list[tuple[bytes, bytes, Any]] = [
    (rb"END|[eE]nd", rb"(?im)^[ \t]*END\b.*\n", rb"\g<0>\n"),  # FloPy skips a block that follows a list directly
    (rb"//|!", rb"(?m)^[ \t]*(//|!).*\n", b""),
    (rb"\*", rb"(?<![^\s,])(\d{1,9})\*([-+.\d]+(?:[eE][-+]?\d+)?)", lambda run: b" ".join([run[2]] * int(run[1]))),
    (rb"[-+](?<=\d.)", rb"(?<![^\s,])([-+]?\d*\.\d+)([-+]\d+)(?![^\s,])", rb"\1E\2"),
    (rb"FACTOR|[fF]actor", rb"(?i)\bFACTOR[ \t,]+(0+\.?0*|\.0+)(E[-+]?\d+)?(?![^\s,])", b"FACTOR 1"),
]


def _plainly(content: bytes) -> bytes:
    if b"\0" in content:
        return content
    content = with_plain_exponents(content)
    for mark, form, remedy in _REWRITINGS:
        if re.search(mark, content):
            content = re.sub(form, remedy, content)
    return content


class Modflow6Reader:
    """It takes options from the files' own text, since FloPy passes over any that it does not know."""

    def __init__(self, files: ModelFiles) -> None:
        self._files = files
        self._left_out = LeftOut()
        self.wanted: list[Entry] = []
        name_file = files.flow_name_file
        for kind in _ALWAYS_READ:
            if not files.packages(kind):
                need = "Forebay takes only structured grids, not DISV or DISU" if kind == "DIS6" else "MODFLOW needs it"
                raise InputError(f"{files.origins[name_file]}: has no {kind} package; {need}")
        self._check_options(name_file, {"NEWTON"})
        for entry in sorted(files.entries(name_file), key=lambda entry: entry.kind != "DIS6"):
            kind = entry.kind.removesuffix("6")
            if entry.kind in _OPTIONS:
                is_needed = entry.kind in _ALWAYS_READ
                if self._check_options(entry.name, _OPTIONS[entry.kind], None if is_needed else kind) or is_needed:
                    self.wanted.append(entry)
            elif not _ONLY_OUTPUT.match(entry.kind):
                self._left_out.add(files.origins[entry.name], f"the {kind} package", kind)
        timing = [entry.name for entry in files.entries(SIMULATION) if entry.kind == "TDIS6"]
        if not timing:
            raise InputError(f"{files.origin}: names no TDIS6 file")
        self._timing = timing[0]
        for entry in files.packages("RCH6"):
            if re.search(r"(?im)^\s*IRCH\b.*\n.*\bFACTOR[ \t,]+(?![01]\b)", files.text(entry.name)):
                self._left_out.add(files.origins[entry.name], "a FACTOR on IRCH")
        self._check_options(self._timing, {"TIME_UNITS", "START_DATE_TIME"})

    def load(self, folder: Path, entries: list[Entry]) -> Any:
        """FloPy's model, with only these packages."""
        for name, content in self._files.contents.items():
            (folder / name).write_bytes(_plainly(content))
        name_file = self._files.flow_name_file
        listed = "".join(f"  {entry.kind} {entry.name}\n" for entry in entries)
        (folder / name_file).write_text(f"BEGIN PACKAGES\n{listed}END PACKAGES\n")
        timing = f"BEGIN TIMING\n  TDIS6 {self._timing}\nEND TIMING\n"
        models = f"BEGIN MODELS\n  GWF6 {name_file} flow\nEND MODELS\n"
        solver = "BEGIN SOLUTIONGROUP 1\n  IMS6 unread.ims flow\nEND SOLUTIONGROUP\n"
        (folder / SIMULATION).write_text(timing + models + solver)
        kinds = [entry.kind for entry in entries]  # and so not their observations
        return flopy.mf6.MFSimulation.load(sim_ws=folder, load_only=kinds, verbosity_level=0).get_model("flow")

    def model(self, loaded: Any) -> ModflowModel:
        """Forebay's, from FloPy's."""
        self._packages = {Path(package.filename).name: package for package in loaded.packagelist}
        self._grid = grid = self._read_grid(loaded.dis)
        timing = loaded.simulation.tdis.perioddata.get_data()
        self._period_count = int(loaded.simulation.tdis.nper.get_data())
        if len(timing) != self._period_count:
            raise InputError(f"{self._files.origin}: its TDIS6 file has {len(timing)} periods, but NPER differs")
        start = self._array(loaded.ic, "strt")
        is_newton = "NEWTON" in self._options(self._files.flow_name_file)
        periods = tuple(self._periods([step_lengths(*row) for row in timing]))
        aquifer = LayeredAquifer(
            grid=grid,
            scheme=self._scheme(loaded.npf.filename, is_newton),
            conduction=self._conduction(loaded.npf, start),
            storage=None if all(period.steady for period in periods) else self._storage(loaded.sto),
            barriers=self._barriers(),
            start=start,
            periods=periods,
        )
        dis = loaded.dis
        return ModflowModel(
            files=self._files,
            aquifer=aquifer,
            frame=MapFrame(*(float(value.get_data() or 0.0) for value in (dis.xorigin, dis.yorigin, dis.angrot))),
            length_unit=_LENGTH_UNITS.get(self._value(dis.filename, "LENGTH_UNITS")),
            time_unit=_TIME_UNITS.get(self._value(self._timing, "TIME_UNITS")),
            left_out=self._left_out,
        )

    # ---- Text and arrays

    def _options(self, name: str) -> dict[str, list[str]]:
        return options_of(self._files.text(name))

    def _value(self, name: str, option: str) -> str:
        return "".join(self._options(name).get(option, [])[:1])

    def _check_options(self, name: str, known: set[str], unread: str | None = None) -> bool:
        """Whether all are understood."""
        unknown = [option for option in self._options(name) if option not in known and not _ONLY_OUTPUT.match(option)]
        for option in unknown:
            self._left_out.add(self._files.origins[name], f"the option {option}", unread)
        return not unknown

    def _array(self, package: Any, name: str, usual: np.ndarray | float | None = None) -> np.ndarray:
        data = getattr(package, name)
        if data.has_data():
            return np.array(data.array, dtype=float).ravel()
        if usual is None:
            raise InputError(f"{self._files.origins[package.filename]}: has no {name.upper()}")
        return np.full(len(self._grid.top), usual)

    def _of_kind(self, kind: str) -> list[Any]:
        return [self._packages[entry.name] for entry in self.wanted if entry.kind == f"{kind}6"]

    # ---- The grid and the rock

    def _read_grid(self, dis: Any) -> LayerGrid:
        top = self._array(dis, "top")
        bottom = self._array(dis, "botm")
        domain = self._array(dis, "idomain") if dis.idomain.has_data() else np.ones(len(bottom))
        return LayerGrid(
            col_widths=self._array(dis, "delr"),
            row_widths=self._array(dis, "delc"),
            top=np.concatenate([top, bottom[: -len(top)]]),
            bottom=bottom,
            active=domain > 0,
            passed_through=domain < 0,
        )

    def _scheme(self, name: str, is_newton: bool) -> Scheme:
        options = self._options(name)
        rule = self._value(name, "ALTERNATIVE_CELL_AVERAGING")
        if rule and rule not in _AVERAGING:
            raise InputError(f"{self._files.origins[name]}: ALTERNATIVE_CELL_AVERAGING cannot be {rule}")
        return Scheme(
            averaging=(_AVERAGING.get(rule, Averaging.HARMONIC),) * self._grid.shape[0],
            upstream="saturation" if is_newton else None,
            upper_part="saturated" if "VARIABLECV" in options else "whole",
            lower_part="saturated" if "DEWATERED" in options.get("VARIABLECV", []) else "whole",
        )

    def _conduction(self, npf: Any, start: np.ndarray) -> Conduction:
        options = self._options(npf.filename)
        for angle in ("angle1", "angle2", "angle3"):
            if self._array(npf, angle, 0.0).any():
                self._left_out.add(self._files.origins[npf.filename], f"anisotropy that is turned by {angle.upper()}")
        conductivity = self._array(npf, "k")

        def directional(name: str) -> np.ndarray:
            if f"{name.upper()}OVERK" in options:
                return conductivity * self._array(npf, name, 1.0)
            return self._array(npf, name, conductivity)

        cell_type = self._array(npf, "icelltype", 0.0)
        by_start = (cell_type < 0) & ("THICKSTRT" in options)
        thickness = np.where(by_start, np.minimum(start, self._grid.top), self._grid.top) - self._grid.bottom
        convertible = (cell_type != 0) & ~by_start
        return Conduction(
            along_rows=conductivity,
            along_cols=directional("k22"),
            thickness=thickness,
            half_resistance=half_resistance(thickness, directional("k33")),
            resistance_below=np.zeros(len(thickness)),
            convertible=convertible,
            perches=convertible & ("PERCHED" in options),
        )

    def _storage(self, sto: Any) -> Storage:
        grid = self._grid
        options = self._options(sto.filename)
        thickness = 1.0 if "STORAGECOEFFICIENT" in options else grid.top - grid.bottom
        return Storage(
            elastic=self._array(sto, "ss") * thickness * grid.area,
            drainable=self._array(sto, "sy", 0.0) * grid.area,
            convertible=self._array(sto, "iconvert", 0.0) != 0,
            lowest=grid.bottom,
            elastic_when_drained="SS_CONFINED_ONLY" not in options,
        )

    def _barriers(self) -> Barriers:
        for package in self._of_kind("HFB"):
            origin = self._files.origins[package.filename]
            if periods_given(self._files.text(package.filename)) not in ([], [0]):
                self._left_out.add(origin, "a barrier that changes from period to period")
            elif (records := next(self._lists(package))) is not None:
                ends = np.column_stack([self._cells(package, records, name) for name in ("cellid1", "cellid2")])
                if np.any(np.ptp(ends // np.prod(self._grid.shape[1:]), axis=1)):
                    self._left_out.add(origin, "a barrier between layers")
                return Barriers(ends, np.array(records["hydchr"], float))
        return Barriers()

    # ---- Stresses

    def _periods(self, steps: list[np.ndarray]) -> Iterator[Period]:
        stresses = {kind: [(one, self._lists(one)) for one in self._of_kind(kind)] for kind in ("CHD", "WEL")}
        stresses |= {kind: [(one, self._lists(one)) for one in self._of_kind(kind)] for kind in LEAKY_PACKAGES}
        recharges = {package.filename: self._recharges(package) for package in self._of_kind("RCH")}
        fixed_cell = [name for name in recharges if "FIXED_CELL" in self._options(name)]

        def current(kind: str) -> Iterator[tuple[Any, np.ndarray, Any]]:
            for package, lists in stresses[kind]:
                if (records := next(lists)) is not None:
                    yield package, self._cells(package, records), records

        for lengths, steady in zip(steps, self._steadiness(), strict=True):
            held = [FixedHeads(cells, *[np.array(rows["head"], float)] * 2) for _, cells, rows in current("CHD")]
            wells = [
                Wells(cells, np.array(rows["q"], float), np.full(len(cells), self._ramp(package)))
                for package, cells, rows in current("WEL")
            ]
            recharge = {name: next(each) for name, each in recharges.items()}
            yield Period(
                steps=lengths,
                steady=steady,
                fixed_heads=joined(FixedHeads, held),
                wells=joined(Wells, wells),
                recharge=joined(CellValues, [recharge.pop(name) for name in fixed_cell]),
                sinking_recharge=joined(CellValues, list(recharge.values())),
                leakage={
                    name: joined(Leakage, [leakage_of(kind, cells, rows) for _, cells, rows in current(kind)])
                    for kind, (name, *_) in LEAKY_PACKAGES.items()
                },
            )

    def _steadiness(self) -> Iterator[bool]:
        texts = [self._files.text(package.filename) for package in self._of_kind("STO")]
        steady = not texts
        for number in range(1, self._period_count + 1):
            for words in block_lines(texts[0], rf"PERIOD[ \t]+0*{number}") if texts else []:
                steady = words[0].startswith("STEADY")
            yield steady

    def _ramp(self, package: Any) -> float:
        if "AUTO_FLOW_REDUCE" not in self._options(package.filename):
            return 0.0
        share = float(package.auto_flow_reduce.get_data())
        return min(share, 1.0) if share > 0 else _USUAL_RAMP

    def _lists(self, package: Any) -> Iterator[Any]:
        """Its records in each period, or None. A period that has no block goes on with the last."""
        given = periods_given(self._files.text(package.filename))
        records = None
        for number in range(self._period_count):
            if number in given:
                records = package.stress_period_data.get_data(number)
            yield records if records is not None and len(records) else None

    def _cells(self, package: Any, records: Any, column: str = "cellid") -> np.ndarray:
        origin = self._files.origins[package.filename]
        cells = cell_numbers(origin, np.array(list(records[column])).T.tolist(), self._grid.shape)
        for cell in cells[~self._grid.active[cells]][:1]:
            raise InputError(f"{origin}: the cell in {cell_in_words(self._grid, cell)} is inactive")
        return cells

    def _recharges(self, package: Any) -> Iterator[CellValues]:
        grid = self._grid
        if "READASARRAYS" not in self._options(package.filename):
            for records in self._lists(package):
                cells = np.empty(0, int) if records is None else self._cells(package, records)
                rates = np.empty(0) if records is None else np.array(records["recharge"], float)
                yield CellValues(cells, rates * grid.area[cells])
            return
        _, rows, cols = np.indices((1, *grid.shape[1:])).reshape(3, -1)
        layers = np.zeros(len(rows), dtype=int)
        rates = np.zeros(len(rows))
        given = periods_given(self._files.text(package.filename))
        for number in range(self._period_count):
            if number in given and (values := package.irch.get_data(number)) is not None:
                layers = np.ravel(values)
            if number in given and (values := package.recharge.get_data(number, apply_mult=True)) is not None:
                rates = np.ravel(values).astype(float)
            cells = cell_numbers(self._files.origins[package.filename], [layers, rows, cols], grid.shape)
            yield CellValues(cells, rates * grid.area[cells] * grid.active[cells])
