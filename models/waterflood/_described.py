"""The deck for a reservoir that a case file describes itself."""

from math import ceil

import numpy as np

from forebay.core import InputError
from forebay.formats import read_active, read_permeability, read_porosity
from forebay.formats.eclipse import keyword_text
from forebay.models.waterflood._reservoir_table import Described, DescribedWell
from forebay.solvers import channel_fields


def described_deck(reservoir: Described) -> str:
    """The text of a whole deck, in metric units, that any simulator could run."""
    return "".join(section(reservoir) for section in (_runspec, _grid, _props, _solution, _schedule))


def channel_realisations(reservoir: Described) -> np.ndarray:
    """Permeabilities [realisation, layer, row, col]: the reservoir's own, with its channels. Unseen ones come last."""
    channels = reservoir.channels
    assert channels is not None
    _, rows, cols = reservoir.shape
    count = channels.training + channels.unseen
    is_inside = channel_fields((rows, cols), count, channels.seed, channels.width, inside=1.0, outside=0.0) > 0
    return np.where(is_inside[:, None], channels.permeability_md, _zoned_permeability(reservoir, _active(reservoir)))


def _runspec(reservoir: Described) -> str:
    layers, rows, cols = reservoir.shape
    wells = len(reservoir.wells)
    return (
        "RUNSPEC\n"
        f"DIMENS\n {cols} {rows} {layers} /\n"
        "METRIC\nOIL\nWATER\n"
        "START\n 1 JAN 2000 /\n"
        f"TABDIMS\n 1 1 {len(reservoir.fluids.curves)} /\n"
        f"WELLDIMS\n {wells} {layers} 1 {wells} /\n"
    )


def _grid(reservoir: Described) -> str:
    layers, rows, cols = reservoir.shape
    cells = layers * rows * cols
    dz, dy, dx = np.divide(reservoir.size_m, reservoir.shape).tolist()
    return (
        "GRID\n"
        f"DX\n {cells}*{dx} /\n"
        f"DY\n {cells}*{dy} /\n"
        f"DZ\n {cells}*{dz} /\n"
        f"TOPS\n {rows * cols}*{reservoir.top_m} /\n"
        f"{_cell_arrays(reservoir)}"
        "COPY\n PERMX PERMY /\n PERMX PERMZ /\n/\n"
        f"MULTIPLY\n PERMZ {reservoir.vertical_share} /\n/\n"
    )


def _cell_arrays(reservoir: Described) -> str:
    active = _active(reservoir)
    porosity = read_porosity(reservoir.porosity, active) if isinstance(reservoir.porosity, str) else reservoir.porosity
    arrays = {"ACTNUM": active, "PORO": porosity, "PERMX": _zoned_permeability(reservoir, active)}
    return "".join(keyword_text(name, np.where(active, values, 0).ravel()) for name, values in arrays.items())


def _active(reservoir: Described) -> np.ndarray:
    return read_active(reservoir.active, reservoir.shape) if reservoir.active else np.ones(reservoir.shape, dtype=bool)


def _zoned_permeability(reservoir: Described, active: np.ndarray) -> np.ndarray:
    permeability = _permeability(reservoir.permeability_md, active)
    for zone in reservoir.zones:
        permeability[:, zone.rows[0] : zone.rows[1] + 1, zone.cols[0] : zone.cols[1] + 1] = zone.permeability_md
    return permeability


def _permeability(given: float | str, active: np.ndarray) -> np.ndarray:
    if not isinstance(given, str):
        return np.full(active.shape, given)
    fields = read_permeability(given, active)
    if len(fields) > 1:
        raise InputError(f"{given}: holds {len(fields)} fields where one is needed; an ensemble is model.realisations")
    return np.array(fields[0])


def _props(reservoir: Described) -> str:
    """Incompressible fluids, with no capillary pressure."""
    fluids = reservoir.fluids
    pressure = reservoir.initial_pressure_bar
    water_density, oil_density = fluids.density_kg_m3
    water_viscosity, oil_viscosity = fluids.viscosity_cp
    curves = "".join(f" {saturation} {water} {oil} 0\n" for saturation, water, oil in fluids.curves.tolist())
    return (
        "PROPS\n"
        f"DENSITY\n {oil_density} {water_density} 1 /\n"
        f"PVTW\n {pressure} 1 0 {water_viscosity} 0 /\n"
        f"PVCDO\n {pressure} 1 0 {oil_viscosity} 0 /\n"
        f"SWOF\n{curves}/\n"
    )


def _solution(reservoir: Described) -> str:
    contact = reservoir.top_m + 2 * reservoir.size_m[0]  # of oil and water: below the grid, so that it holds oil
    return f"SOLUTION\nEQUIL\n {reservoir.top_m} {reservoir.initial_pressure_bar} {contact} 0 /\n"


def _schedule(reservoir: Described) -> str:
    wells = "".join(_well(name, well, layers=reservoir.shape[0]) for name, well in reservoir.wells.items())
    steps = ceil(reservoir.days / reservoir.report_days - 1e-9)
    return f"SCHEDULE\n{wells}TSTEP\n {steps}*{reservoir.days / steps} /\n"


def _well(name: str, well: DescribedWell, layers: int) -> str:
    """A well's place, its connections and its controls. Without a rate, it runs at its pressure."""
    row, col = well.at
    top, bottom = well.layers or (0, layers - 1)
    has_rate = well.rate_m3_per_day is not None
    limits = f"{well.rate_m3_per_day if has_rate else '1*'} 1* {well.pressure_bar}"
    if well.kind == "injector":
        phase = "WATER"
        control = f"WCONINJE\n '{name}' WATER OPEN {'RATE' if has_rate else 'BHP'} {limits} /\n/\n"
    else:
        phase = "OIL"
        control = f"WCONPROD\n '{name}' OPEN {'LRAT' if has_rate else 'BHP'} 3* {limits} /\n/\n"
    return (
        f"WELSPECS\n '{name}' G {col + 1} {row + 1} 1* {phase} /\n/\n"
        f"COMPDAT\n '{name}' 2* {top + 1} {bottom + 1} OPEN 2* {well.diameter_m} 1* {well.skin} /\n/\n"
        f"{control}"
    )
