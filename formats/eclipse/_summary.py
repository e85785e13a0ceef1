"""Reads the summary that OPM Flow or Eclipse wrote."""

from pathlib import Path

import numpy as np

from forebay.core import InputError
from forebay.formats import require_file
from forebay.formats.eclipse._outline import Outline
from forebay.solvers import DAY
from forebay.solvers.flood import Production

_TOTALS = ("WOPT", "WWPT", "WWIT")  # of oil produced, water produced and water injected
_GAS_TOTALS = ("WGPT", "WGIT")


def summary_vectors(deck: Outline) -> tuple[str, ...]:
    """What `read_summary` needs of every well."""
    return (*_TOTALS, "WBHP", *(_GAS_TOTALS if deck.declares("GAS") else ()))


def read_summary(deck_file: Path, deck: Outline) -> Production:
    """What each of the deck's wells produced, at each of the simulator's time steps."""
    import resfo

    header = deck_file.with_suffix(".SMSPEC")
    body = deck_file.with_suffix(".UNSMRY")
    require_file(header)
    require_file(body)
    try:
        lists = {name.strip(): np.asarray(values) for name, values in resfo.read(header)}
        vectors = _words(lists["KEYWORDS"])
        wells = _words(lists["WGNAMES" if "WGNAMES" in lists else "NAMES"])
        rows = np.array([values for name, values in resfo.read(body) if name.strip() == "PARAMS"], dtype=float)
        columns = dict(zip(zip(vectors, wells, strict=True), rows.T, strict=True))
        seconds = rows[:, vectors.index("TIME")] * DAY
        by_well = {name: _by_well(name, columns, deck) for name in summary_vectors(deck)}
    except (ValueError, KeyError, IndexError, AttributeError, resfo.ResfoParsingError) as error:
        raise InputError(f"{body}: not a summary of the deck's wells ({type(error).__name__}: {error})") from None
    for (vector, well), total in columns.items():
        if vector in _TOTALS and well not in deck.wells and total.any():
            raise InputError(f"{body}: {well} flows, but no WELSPECS names it")
    if seconds[-1] < (1 - 1e-5) * deck.periods[-1].until:
        raise InputError(f"{body}: ends early, on day {seconds[-1] / DAY:g}")

    def by_step(name: str, unit: float) -> np.ndarray:
        return np.diff(by_well[name], axis=0, prepend=0) * unit

    oil, water, injected = (by_step(name, deck.units.volume) for name in _TOTALS)
    gas = [by_step(name, deck.units.gas_volume) for name in _GAS_TOTALS if name in by_well]
    return Production(seconds, oil, water, injected, by_well["WBHP"] * deck.units.pressure, *gas)


def _by_well(vector: str, columns: dict[tuple[str, str], np.ndarray], deck: Outline) -> np.ndarray:
    """[step, well]. A well that the schedule never opens, such as one in an action, may be missing."""
    found = []
    for number, well in enumerate(deck.wells):
        opens = any(period.wells[number].status == "OPEN" for period in deck.periods)
        is_missing = (vector, well) not in columns and not opens
        found.append(np.zeros_like(next(iter(columns.values()))) if is_missing else columns[vector, well])
    return np.column_stack(found)


def _words(padded: np.ndarray) -> list[str]:
    return list(np.char.strip(padded.astype(str)))
