"""From the tables of objectives and constraints to the simulator's measures."""

from collections.abc import Mapping

import numpy as np

from forebay.formats import DAMAGE, FLOW, LEVEL, Variable
from forebay.formats.series import NUMBER
from forebay.models.river._inputs import InputsOn, SeriesKind
from forebay.models.river._measure_tables import OF_SPELLS, TOTALS, MeasureTable, ObjectiveTable
from forebay.models.river._places import places_of
from forebay.models.river._table import RiverTable
from forebay.models.river._values import as_date
from forebay.solvers import YEAR
from forebay.solvers.river import Demand, Junction, Measure, Steps, Term, Threshold, day_of_year

_GWH_A_DAY_PER_WATT = 24e-9
ROUND_OFF = 1e-9  # of a threshold or limit, or of one SI unit if that is more: so little beyond it is no failure
_PRICES = {"flow": SeriesKind("price", "$/m3"), "power": SeriesKind("energy price", "$/MWh")}
_ANY = Variable("value", None, "value")


def measure_of(
    key: str, table: MeasureTable, model: RiverTable, nodes: Mapping[str, Junction], inputs: InputsOn
) -> Measure:
    """The measure that a table states, on the inputs' steps."""
    places = places_of(model, table)
    terms = tuple(Term(*signal) for signals in places.values() for signal in signals)
    if isinstance(table, ObjectiveTable) and table.kind:
        return _of_kind(key, table, terms, inputs)

    threshold = _threshold(key, table, inputs)
    negligible = ROUND_OFF if table.statistic in OF_SPELLS else -np.inf
    if threshold:
        negligible = ROUND_OFF * max(np.abs(threshold.levels).max(), 1)
    factors = np.full(len(inputs.steps), 1 / table.quantity_unit.size)
    if table.price is not None:
        factors = inputs.series(f"{key}.price", table.price, _PRICES[table.quantity_unit.dimension])
    elif table.relative:
        demands = [node.demand for name, node in nodes.items() if name in places and isinstance(node, Demand)]
        factors = _share_of(key, threshold.levels if threshold else np.sum(demands, axis=0), table, inputs)

    scale = 1 / table.seconds_of_total if table.statistic in TOTALS else 1.0
    window = _share_in_season(inputs.steps, *table.season) if table.season else None
    if table.statistic == "yearly-total":
        counted = inputs.steps.seconds if window is None else inputs.steps.seconds * window
        scale *= _seconds_a_year(table.season) / max(counted.sum(), 1)
    if table.relative and table.quantity == "supply" and not threshold:  # with no demand, there is no share
        window = (factors > 0) * (1.0 if window is None else window)
    if window is not None and not window.any():
        raise inputs.error(key, f"none of the steps from {inputs.period} is in its season, or has a demand")
    return Measure(
        terms=terms,
        threshold=threshold,
        negligible=negligible,
        factors=factors,
        square=table.function == "square",
        curve=_curve(key, table, inputs),
        window=window,
        statistic="total" if table.statistic in TOTALS else table.statistic,
        scale=scale,
    )


def _of_kind(key: str, table: ObjectiveTable, terms: tuple[Term, ...], inputs: InputsOn) -> Measure:
    match table.kind:
        case "energy":
            return Measure(terms=terms, scale=_GWH_A_DAY_PER_WATT)
        case "benefit":
            return Measure(terms=terms, scale=YEAR)
        case "squared-deficit":
            return Measure(terms=terms, negligible=0.0, square=True)
        case "flood-damage":
            variables = [FLOW if terms[0].quantity == "outflow" else LEVEL, DAMAGE]
            return Measure(terms=terms, curve=inputs.curve(f"{key}.damage", table.damage, variables))
    if table.above is None and table.below is None:
        return Measure(terms=terms, negligible=ROUND_OFF, statistic="reliability")
    level, failing_side = (table.below, 1.0) if table.above is None else (table.above, -1.0)
    threshold = Threshold(np.full(len(inputs.steps), level), failing_side)
    return Measure(terms=terms, threshold=threshold, negligible=0.0, statistic="reliability")


def _threshold(key: str, table: MeasureTable, inputs: InputsOn) -> Threshold | None:
    if not table.has_threshold:
        return None
    name, side = ("short_of", -1.0) if table.exceeding is None else ("exceeding", 1.0)
    unit = table.quantity_unit
    kind = SeriesKind(unit.dimension, unit.spelling)
    return Threshold(inputs.series(f"{key}.{name}", getattr(table, name), kind), side)


def _share_of(key: str, whole: np.ndarray, table: MeasureTable, inputs: InputsOn) -> np.ndarray:
    """The factors that make a share of the whole. Nothing falls short of 0, but no excess is a share of it."""
    if whole.min() < 0 or (table.exceeding is not None and whole.min() == 0):
        raise inputs.error(f"{key}.relative", f"needs a threshold above 0, and this comes down to {whole.min():g}")
    return (whole > 0) / np.where(whole > 0, whole, 1)


def _curve(key: str, table: MeasureTable, inputs: InputsOn) -> np.ndarray | None:
    """Its first variable is in the measure's unit, unless a file's title gives it another."""
    if table.curve is None:
        return None
    unit = table.quantity_unit
    if table.relative or unit == NUMBER:
        return inputs.curve(f"{key}.curve", table.curve, [_ANY, DAMAGE])
    variable = _ANY._replace(dimension=unit.dimension, usual_size=unit.size)
    points = inputs.curve(f"{key}.curve", table.curve, [variable, DAMAGE])
    return points / [unit.size, 1] if isinstance(table.curve, str) else points


def _seconds_a_year(season: tuple[str, str] | None) -> float:
    """A season's length in a mean year. The calendar repeats every 400 years."""
    if season is None:
        return YEAR
    months = Steps(np.arange("2000-01", "2400-01", dtype="datetime64[M]"))
    return months.seconds @ _share_in_season(months, *season) / 400


def _share_in_season(steps: Steps, first: str, last: str) -> np.ndarray:
    """The share of each step's days that lie from one day of the year to another."""
    start, end = day_of_year(np.array([as_date(first), as_date(last)]))
    days = steps.days
    inside = (day_of_year(days) - start) % 365 <= (end - start) % 365
    step_of_each = np.searchsorted(steps.last_days, days)
    return np.bincount(step_of_each, inside) / np.bincount(step_of_each)
