"""Finds what a river case is unlikely to mean: a wrong unit, swapped columns, a key that has no effect."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forebay.models import ModelCase
from forebay.models.river._measure_tables import MeasureTable
from forebay.models.river._table import RiverTable
from forebay.solvers import DAY
from forebay.solvers.river import Demand, Flows, Measure, RatedGauge, Reservoir, River

_log = logging.getLogger("forebay")
_LOWEST_LEVEL = -1000.0  # m
_HIGHEST_LEVEL = 9000.0
_ANOTHER_UNIT = 500  # the least factor between two units of storage is a thousand
_DEEPEST_LAKE = 1000.0  # as a mean depth, m
_SHALLOWEST_LAKE = 0.02
_WIDEST_RANGE_OF_STAGE = 100.0  # m
_MOST_EVAPORATION = 25e-3 / DAY  # as a mean; the hottest lakes lose half of this
_LARGEST_RIVER = 3e5  # m3/s; the Amazon has two thirds of this
_QUICKEST_FILLING = 300.0  # s
_MOST_DEMAND = 10  # times the mean flow


class _Doubt(NamedTuple):
    key: str
    cause: str
    certain: bool = False  # then the case is refused


def check_river(case: ModelCase[RiverTable], river: River, record: Flows, from_run_file: bool) -> None:
    """Refuses what cannot be, and warns of what is unlikely. A run that exists is only warned about."""
    doubts = [*_about_nodes(case.table, river, record), *_about_measures(case.table, river)]
    if not from_run_file:
        doubts += _about_flows(case.table, record)
    for doubt in doubts:
        if doubt.certain and not from_run_file:
            raise case.error(f"model.{doubt.key}", doubt.cause)
    for doubt in doubts:
        _log.warning("%s: model.%s: %s.", case.source, doubt.key, doubt.cause)


def _about_flows(model: RiverTable, record: Flows) -> Iterator[_Doubt]:
    table = model.flows
    source, *unused = [key for key in ("file", "files", "kumaraswamy", "monsoon") if getattr(table, key)]
    for key in unused:
        yield _Doubt(f"flows.{key}", f"is not used, since the flows come from model.flows.{source}")
    spare = [site for site in table.given_sites if site not in model.sites]
    if spare and source != "file":
        yield _Doubt(f"flows.{source}", f"no node has {', '.join(spare)} among its inflows, so that water is left out")
    start = np.datetime64(table.start).astype(record.dates.dtype)
    steps_late = (record.dates[0] - start).astype(int)
    starts_there = steps_late == 0 or (steps_late == 1 and model.step == "monthly")  # a part of a month is dropped
    if "start" in table.model_fields_set and not (starts_there or unused or table.period):
        cause = f"is only for flows without dates, and these start at {record.dates[0]}; use model.flows.period"
        yield _Doubt("flows.start", cause)
    mean = record.values.sum(axis=2).mean()
    if mean > _LARGEST_RIVER:
        yield _Doubt("flows", f"their mean is {mean:.3g} m3/s, more than any river has; is model.flows.unit right?")


def _mean_flows(river: River, record: Flows) -> dict[str, float]:
    """The mean flow at each node: all that enters the river above it, and so the most that could reach it."""
    sites = {name: set(node.sites) for name, node in river.nodes.items()}
    for name in river.upstream_first():
        for target in river.targets_of(name):
            sites[target] |= sites[name]
    means = record.values.mean(axis=(0, 1))
    return {name: float(means[sorted(above)].sum()) for name, above in sites.items()}


def _about_nodes(model: RiverTable, river: River, record: Flows) -> Iterator[_Doubt]:
    flows = _mean_flows(river, record)
    for name in model.nodes:
        node = river.nodes[name]
        flow = flows[name]
        if isinstance(node, Reservoir):
            plant_keys = list(model.reservoirs[name].all_plants)
            for doubt in (*_about_curves(node), *_about_reservoir(node, flow), *_about_plants(node, plant_keys)):
                yield doubt._replace(key=f"nodes.{name}.{doubt.key}")
        elif isinstance(node, Demand) and flow > 0 and node.demand.mean() > _MOST_DEMAND * flow:
            cause = f"its mean is {node.demand.mean():.4g} m3/s, and that of all the flows above it {flow:.4g}"
            yield _Doubt(f"nodes.{name}.demand_m3s", f"{cause}; are both in the right unit?")
        elif isinstance(node, Demand) and not _is_reached(name, river):
            yield _Doubt(f"nodes.{name}", "no water reaches it; name it in another node's `to`")
    yield from _about_priorities(model, river)
    for name, gauge in river.gauges.items():
        if isinstance(gauge, RatedGauge):
            yield from _about_stage(f"gauges.{name}.rating", gauge.rating)


def _about_priorities(model: RiverTable, river: River) -> Iterator[_Doubt]:
    priorities = {name: node.priority for name, node in model.nodes.items() if node.kind == "demand"}
    ranked = {name for name, priority in priorities.items() if priority is not None}
    for name in priorities.keys() - ranked:
        if beyond := sorted(ranked & river.all_below(name) - set(river.reach_below(name))):
            cause = f"takes its water before {beyond[0]}, whose priority does not pass a reservoir, a lag or a fork"
            yield _Doubt(f"nodes.{name}", cause)


def _is_reached(name: str, river: River) -> bool:
    return bool(river.nodes[name].sites) or any(name in node.to for node in river.nodes.values())


def _about_stage(key: str, curve: np.ndarray) -> Iterator[_Doubt]:
    stages = curve[:, 1]
    if np.ptp(stages) > _WIDEST_RANGE_OF_STAGE:
        span = f"gives levels from {stages.min():g} to {stages.max():g} m"
        cause = f"{span}; are its columns swapped? The flow comes first"
        yield _Doubt(key, cause, certain=bool(np.ptp(stages) > _HIGHEST_LEVEL))


def _about_curves(node: Reservoir) -> Iterator[_Doubt]:
    levels = node.level[:, 1]
    if levels.min() < _LOWEST_LEVEL or levels.max() > _HIGHEST_LEVEL:
        span = f"gives levels from {levels.min():g} to {levels.max():g} m"
        yield _Doubt("level_m", f"{span}; are its columns swapped? Storage comes first", certain=True)
    for key, curve in {"level_m": node.level, "area_m2": node.area, "release_limits_m3s": node.most_release}.items():
        if len(curve) < 2 or not np.ptp(curve[:, 1]):  # it is flat, so its storages do not matter
            continue
        first, last = curve[[0, -1], 0]
        span = f"its storages run from {first:g} to {last:g} m3, but capacity_m3 is {node.capacity:g}"
        in_doubt = "are its columns swapped (storage comes first), or is a storage in another unit?"
        if key == "release_limits_m3s":  # these often level off at a low storage
            if last < node.capacity / _ANOTHER_UNIT or first > node.capacity:
                yield _Doubt(key, f"{span}; {in_doubt}")
        elif last < node.capacity / _ANOTHER_UNIT or last > node.capacity * _ANOTHER_UNIT or first >= node.capacity:
            yield _Doubt(key, f"{span}; {in_doubt}", certain=True)
        elif last < 0.99 * node.capacity:
            yield _Doubt(key, f"{span}, and above its last point it stays flat")
        elif curve[-1, 1] < curve[0, 1]:
            yield _Doubt(key, "falls as the storage rises")


def _about_reservoir(node: Reservoir, flow: float) -> Iterator[_Doubt]:
    if node.capacity < _QUICKEST_FILLING * flow:
        yield _Doubt("capacity_m3", f"the mean flow would fill it in {node.capacity / flow:.0f} s; is it in m3?")
    elif 0 < node.initial_storage < node.capacity / _ANOTHER_UNIT**2:
        yield _Doubt("initial_m3", f"is {node.initial_storage:g}, in a reservoir of {node.capacity:g}; is it in m3?")
    area = np.interp(node.capacity, *node.area.T)
    if area and not _SHALLOWEST_LAKE < node.capacity / area < _DEEPEST_LAKE:
        yield _Doubt("area_m2", f"gives the full reservoir a mean depth of {node.capacity / area:.3g} m; is it in m2?")
    if abs(node.evaporation.mean()) > _MOST_EVAPORATION:
        cause = f"its mean is {node.evaporation.mean() * DAY * 1e3:.3g} mm a day; is evaporation_unit right?"
        yield _Doubt("evaporation", cause)
    least = node.least_release[:, 1]
    most = node.most_release[:, 1]
    if (least >= most).all() and (least > most).any():
        yield _Doubt("release_limits_m3s", "the least release is above the most; the order is storage, least, most")
    for pool in node.rules.pools:
        if pool.top.max() < node.capacity / _ANOTHER_UNIT and pool.top.any():
            cause = f"is at most {pool.top.max():g}, in a reservoir of {node.capacity:g}; is it in m3?"
            yield _Doubt("rules.flood_pool_m3", cause, certain=True)
    if node.rules.least is not None and node.rules.least.mean() > flow > 0:
        cause = f"its mean is {node.rules.least.mean():.4g} m3/s, and that of all the flows above it only {flow:.4g}"
        yield _Doubt("rules.least_release_m3s", cause)


def _about_plants(node: Reservoir, keys: list[str]) -> Iterator[_Doubt]:
    full = np.interp(node.capacity, *node.level.T)
    for key, plant in zip(keys, node.plants, strict=True):
        yield from _about_stage(f"{key}.tailwater_m", plant.tailwater)
        if plant.tailwater[:, 1].min() >= full:
            yield _Doubt(f"{key}.tailwater_m", f"is above the full level, {full:g} m, so the plant never has a head")


def _about_measures(model: RiverTable, river: River) -> Iterator[_Doubt]:
    for (key, table), measure in zip(model.measures.items(), river.measures, strict=True):
        if not isinstance(table.over, str) and 0 < table.over < 1:
            yield _Doubt(f"{key}.over", f"is a percentile from 0 to 100; did you mean {100 * table.over:g}?")
        (place, quantity, _), *others = measure.terms
        if quantity in ("level", "storage") and not others:
            yield from _about_range(key, table, measure, river.reservoirs[place])


def _about_range(key: str, table: MeasureTable, measure: Measure, node: Reservoir) -> Iterator[_Doubt]:
    """For a measure of one reservoir's level or storage."""
    place, quantity, _ = measure.terms[0]
    lowest, highest = np.interp([0, node.capacity], *node.level.T) if quantity == "level" else (0, node.capacity)
    span = (
        f"the {quantity} of {place}, which runs from {lowest:g} to {highest:g} {'m' if quantity == 'level' else 'm3'}"
    )
    if measure.threshold:
        levels = measure.threshold.levels
        if not np.any((lowest <= levels) & (levels <= highest)):
            yield _Doubt(key, f"compares {levels.max():g} with {span}, so no policy can change whether it is met")
        elif quantity == "storage" and 0 < levels.max() < highest / _ANOTHER_UNIT:
            yield _Doubt(key, f"compares {levels.max():g} with {span}; is its unit right?")
    elif table.quantity is None and measure.curve is not None and measure.curve[0, 0] >= highest:
        yield _Doubt(f"{key}.damage", f"starts at {measure.curve[0, 0]:g}, but is read at {span}")
