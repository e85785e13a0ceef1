"""The flow packages of MODFLOW-2005 and NWT: BCF, LPF and UPW."""

from typing import Any, NamedTuple

import numpy as np

from forebay.formats.modflow._files import ModelFiles
from forebay.formats.modflow._fortran import options_in
from forebay.formats.modflow._model import LeftOut, half_resistance
from forebay.solvers.aquifer import Averaging, Conduction, LayerGrid, Scheme, Storage

_LPF_AVERAGING = (Averaging.HARMONIC, Averaging.LOGARITHMIC, Averaging.LOGARITHMIC_CONDUCTIVITY)
_BCF_AVERAGING = (Averaging.HARMONIC, Averaging.ARITHMETIC, Averaging.LOGARITHMIC, Averaging.LOGARITHMIC_CONDUCTIVITY)
_UNCONFINED, _HALF_CONVERTIBLE, _CONVERTIBLE = 1, 2, 3  # BCF's types of layer; the second keeps its transmissivity


class FlowPackage(NamedTuple):
    """What one says of the aquifer."""

    scheme: Scheme
    conduction: Conduction
    storage: Storage | None


def whole_array(array: Any) -> np.ndarray:
    """One of FloPy's arrays, with its multiplier, in one row."""
    return np.array(array.array, dtype=float).ravel()


def read_flow_package(
    files: ModelFiles, loaded: Any, grid: LayerGrid, start: np.ndarray, left_out: LeftOut
) -> FlowPackage:
    """The model's. Where it is none of the three, the rock is a placeholder."""
    for entry in files.packages("BCF6", "LPF", "UPW"):
        package = loaded.get_package(entry.kind)
        is_transient = not loaded.dis.steady.array.all()
        if entry.kind == "BCF6":
            flow = _block_centred(package, grid, is_transient)
            rewets = package.iwdflg and flow.conduction.convertible.any()
        else:
            options = set(options_in(files.text(entry.name)))
            flow = _layer_property(package, loaded.dis, grid, start, options, is_upstream=entry.kind == "UPW")
            flow = flow._replace(storage=flow.storage if is_transient else None)
            if is_transient and "THICKSTRT" in options and np.any(package.laytyp.array < 0):
                left_out.add(files.origins[entry.name], "THICKSTRT with storage")  # FloPy expects an Sy for such layers
            rewets = package.laywet.array.any()
        if rewets:
            left_out.add(files.origins[entry.name], "the rewetting of dry cells")
        return flow
    left_out.add(files.origin, "a model without BCF6, LPF or UPW")
    ones = np.ones(len(start))
    placeholder = Conduction(
        along_rows=ones,
        along_cols=ones,
        thickness=ones,
        half_resistance=ones,
        resistance_below=ones,
        convertible=ones < 0,
        perches=ones < 0,
    )
    return FlowPackage(Scheme(averaging=(Averaging.HARMONIC,) * grid.shape[0]), placeholder, None)


def conducts(flow: FlowPackage, grid: LayerGrid) -> np.ndarray:
    """[cell]: whether its rock lets water through in any direction. MODFLOW makes any other cell inactive."""
    conduction = flow.conduction
    size = np.prod(grid.shape[1:])
    resistance = conduction.half_resistance + conduction.resistance_below
    is_joined = np.isfinite(resistance[:-size] + conduction.half_resistance[size:])  # to the cell below
    return (conduction.along_rows != 0) | np.pad(is_joined, (0, size)) | np.pad(is_joined, (size, 0))


def _in_each_cell(by_layer: Any, grid: LayerGrid) -> np.ndarray:
    return np.repeat(by_layer.array, np.prod(grid.shape[1:]))


def _layer_property(
    package: Any, dis: Any, grid: LayerGrid, start: np.ndarray, options: set[str], is_upstream: bool
) -> FlowPackage:
    layer_type = _in_each_cell(package.laytyp, grid)
    by_start = (layer_type < 0) & ("THICKSTRT" in options)
    convertible = layer_type > 0 if is_upstream else (layer_type != 0) & ~by_start
    thickness = np.where(by_start, start, grid.top) - grid.bottom

    along_rows = whole_array(package.hk)
    layer_ratio = _in_each_cell(package.chani, grid)
    vka = whole_array(package.vka)
    by_ratio = np.divide(along_rows, vka, out=np.zeros(len(vka)), where=vka > 0)
    vertical = np.where(_in_each_cell(package.layvka, grid) == 0, vka, by_ratio)
    layer_size = np.prod(grid.shape[1:])
    bed = np.pad(grid.bottom[:-layer_size] - grid.top[layer_size:], (0, layer_size))
    has_bed = _in_each_cell(dis.laycbd, grid) != 0
    is_constant = is_upstream or "CONSTANTCV" in options
    scheme = Scheme(
        averaging=tuple(_LPF_AVERAGING[number] for number in package.layavg.array),
        upstream="thickness" if is_upstream else None,
        upper_part="whole" if is_constant else "saturated",
        lower_part="whole" if is_constant or options & {"NOCVCORRECTION", "NOVFC"} else "none",
    )
    conduction = Conduction(
        along_rows=along_rows,
        along_cols=along_rows * np.where(layer_ratio > 0, layer_ratio, whole_array(package.hani)),
        thickness=thickness,
        half_resistance=half_resistance(thickness, vertical),
        resistance_below=np.where(has_bed, 2 * half_resistance(bed, whole_array(package.vkcb)), 0.0),
        convertible=convertible,
        perches=convertible & (not is_upstream and "NOVFC" not in options),
    )
    stored_thickness = 1.0 if "STORAGECOEFFICIENT" in options else grid.top - grid.bottom
    storage = Storage(
        elastic=whole_array(package.ss) * stored_thickness * grid.area,
        drainable=whole_array(package.sy) * grid.area,
        convertible=convertible,
        lowest=grid.bottom if is_upstream else np.full(len(start), -np.inf),
        elastic_when_drained=is_upstream,
    )
    return FlowPackage(scheme, conduction, storage)


def _block_centred(package: Any, grid: LayerGrid, is_transient: bool) -> FlowPackage:
    layer_type = _in_each_cell(package.laycon, grid)
    convertible = np.isin(layer_type, (_UNCONFINED, _CONVERTIBLE))
    has_top = np.isin(layer_type, (_HALF_CONVERTIBLE, _CONVERTIBLE))
    thickness = grid.top - grid.bottom
    thickness[~convertible & (thickness <= 0)] = 1.0  # any will do beside a transmissivity
    along_rows = np.where(convertible, whole_array(package.hy), whole_array(package.tran) / thickness)
    thickness[layer_type == _UNCONFINED] = np.inf
    count = len(layer_type)
    leakance = np.ones(count)
    if grid.shape[0] > 1:
        leakance[: count - np.prod(grid.shape[1:])] = whole_array(package.vcont)
    conduction = Conduction(
        along_rows=along_rows,
        along_cols=along_rows * _in_each_cell(package.trpy, grid),
        thickness=thickness,
        half_resistance=np.zeros(count),
        resistance_below=np.divide(1.0, leakance, out=np.full(count, np.inf), where=leakance > 0),
        convertible=convertible,
        perches=has_top,
    )
    storage = Storage(
        elastic=whole_array(package.sf1) * grid.area,
        drainable=whole_array(package.sf2) * grid.area,
        convertible=has_top,
        lowest=np.full(count, -np.inf),
        elastic_when_drained=False,
    )
    scheme = Scheme(averaging=tuple(_BCF_AVERAGING[number] for number in package.intercellt.array))
    return FlowPackage(scheme, conduction, storage if is_transient else None)
