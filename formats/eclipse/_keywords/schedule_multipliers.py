"""MULTX and its like, and MULTFLT, in SCHEDULE. Each multiplies the transmissibilities from then on."""

from collections.abc import Collection

import numpy as np

from forebay.formats.eclipse._keywords.contents import Contents
from forebay.formats.eclipse._keywords.schedule import Period
from forebay.formats.eclipse._keywords.transmissibility import side_multipliers
from forebay.formats.eclipse._keywords.vocabulary import LATER_MULTIPLIERS
from forebay.formats.eclipse._records import Keyword
from forebay.solvers import Grid, Mesh
from forebay.solvers.flood import Controls

_LEAST_MULTIPLIER = 1e-9  # so that what is sealed off still has a pressure


def with_later_multipliers(
    deck: Contents, grid: Grid, mesh: Mesh, periods: list[Period], heeded: Collection[Keyword]
) -> list[Period]:
    """The report steps, whose controls carry what the schedule has done to the transmissibilities so far."""
    lasting = [keyword for keyword in deck.keywords if keyword.name in ("DIMENS", "SPECGRID", "FAULTS", "PINCH")]
    multiplier = None
    changed: dict[int, Controls] = {}  # steps that share their controls go on doing so
    found = []
    for period in periods:
        box: list[Keyword] = []
        for keyword in (keyword for keyword in period.keywords if keyword in heeded):
            if keyword.name in ("BOX", "ENDBOX"):
                box = [keyword]
            if keyword.name not in LATER_MULTIPLIERS:
                continue
            if any(deck.cells.is_edited(f"TRAN{axis}") for axis in "XYZ"):
                raise keyword.unsupported(
                    "simulators differ on it in SCHEDULE, after EDIT has changed TRANX or its like"
                )
            alone = Contents([*lasting, *box, keyword], deck.name, deck.findings)
            factor = side_multipliers(alone, grid, mesh)
            multiplier = np.maximum(factor if multiplier is None else factor * multiplier, _LEAST_MULTIPLIER)
        if id(period.controls) not in changed:
            changed[id(period.controls)] = period.controls._replace(multiplier=multiplier)
        found.append(period._replace(controls=changed[id(period.controls)]))
    return found
