"""The measures' part in the river's step."""

from typing import Any

import numpy as np

from forebay.core import Lanes, larger, load, smaller, spread, store, where
from forebay.solvers.river._compilation import inlined
from forebay.solvers.river._look_up import look_up
from forebay.solvers.river._measures import (
    EVENTS,
    FAILED_STEPS,
    GREATEST,
    LEAST,
    LENGTH,
    LONGEST,
    PEAK,
    PEAKS,
    SPELLS,
    SUM,
    TALLY_ROWS,
    VALUE,
)
from forebay.solvers.river._packed import NONE, PackedRiver
from forebay.solvers.river._state import RiverState, signals_of


@inlined
def score(river: PackedRiver, state: RiverState, step: int) -> None:
    """Enters the step in each measure's account."""
    tallies = state.tallies
    for number, measure in enumerate(river.measures):
        first = number * TALLY_ROWS
        seconds = river.series[step, measure["weights"]]
        if seconds == 0:  # outside its window, where any spell ends
            store(tallies, first + LENGTH, 0.0)
            store(tallies, first + PEAK, 0.0)
            continue
        value = _value(river, state, step, measure)
        so_far = load(tallies, first + VALUE)
        if measure["tally"] == SUM:
            store(tallies, first + VALUE, so_far + value * seconds)
        elif measure["tally"] == SPELLS:
            _count_spells(tallies, first, value, seconds)
        elif measure["tally"] == GREATEST:
            store(tallies, first + VALUE, larger(so_far, value))
        elif measure["tally"] == LEAST:
            store(tallies, first + VALUE, smaller(so_far, value))
        else:
            store(tallies, first + VALUE, value)


@inlined
def _value(river: PackedRiver, state: RiverState, step: int, measure: Any) -> Lanes:
    now = signals_of(river, step)
    value = spread(0.0)
    for number in range(measure["first_term"], measure["last_term"]):
        term = river.terms[np.uint64(number)]
        value += term["sign"] * load(state.signals, now + term["signal"])
    if measure["side"]:
        value = measure["side"] * (value - river.series[step, measure["levels"]])
    value = where(value <= measure["negligible"], 0.0, value)
    if measure["factors"] != NONE:
        value *= river.series[step, measure["factors"]]
    if measure["square"]:
        value *= value
    if measure["curve"] != NONE:
        value = look_up(river, state, measure["curve"], value)
    return value


@inlined
def _count_spells(tallies: np.ndarray, first: int, value: Lanes, seconds: float) -> None:
    failed = where(value > 0, 1.0, 0.0)
    length_before = load(tallies, first + LENGTH)
    peak_before = load(tallies, first + PEAK)
    length = failed * (length_before + 1)
    peak = failed * larger(peak_before, value)
    store(tallies, first + LENGTH, length)
    store(tallies, first + PEAK, peak)
    store(tallies, first + LONGEST, larger(load(tallies, first + LONGEST), length))
    _add(tallies, first + VALUE, failed * seconds)
    _add(tallies, first + FAILED_STEPS, failed)
    _add(tallies, first + EVENTS, where(length_before > 0, 0.0, failed))
    _add(tallies, first + PEAKS, failed * (peak - peak_before))


@inlined
def _add(rows: np.ndarray, row: int, amount: Lanes) -> None:
    store(rows, row, load(rows, row) + amount)
