"""A deck's realisations, ready for Forebay's own simulator on their grid or on a coarser one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from forebay.formats.eclipse import Deck, Period
from forebay.models.waterflood._decks import Decks, Realisation
from forebay.models.waterflood._formulation import cut_at
from forebay.models.waterflood._table import WaterfloodTable
from forebay.solvers import DAY, PressureSettings
from forebay.solvers.flood import Controls, Flooder, Stepping, Upscaled

_MOST_CELLS_KEPT = 200_000  # of realisations that stay ready to flood, which bounds an ensemble's memory


class Ready(NamedTuple):
    """A realisation that has been read, and flooded up to the start."""

    deck: Deck
    flooder: Flooder
    upscaled: Upscaled | None


class Floods:
    """At a `fidelity` below 1, that share of the cells is left along each axis, and of the time steps."""

    def __init__(
        self,
        table: WaterfloodTable,
        decks: Decks,
        realisations: Sequence[Realisation],
        *,
        start: float,
        settings: PressureSettings,
        fidelity: float = 1.0,
    ) -> None:
        self.decks = decks
        self.realisations = realisations
        self._start = start
        self._settings = settings
        self._fidelity = fidelity
        longest = (table.step_days or np.inf) * DAY
        self._stepping = Stepping(longest / fidelity, pore_volumes=table.step_pore_volumes / fidelity)
        self._ready: dict[int, Ready] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ready": {}}

    def ready(self, realisation: int) -> Ready:
        """The first realisations stay ready, as far as there is room, and so does the latest."""
        if realisation in self._ready:
            return self._ready[realisation]
        if sum(ready.deck.field.mesh.cell_count for ready in self._ready.values()) > _MOST_CELLS_KEPT:
            self._ready.popitem()
        deck = self.decks.realised(self.realisations[realisation])
        upscaled = upscale(deck, self._fidelity, self._settings) if self._fidelity < 1 else None
        periods = cut_at(deck.outline.periods, np.array([self._start]))
        history = schedule_of([period for period in periods if period.until <= self._start], upscaled)
        field = upscaled.field if upscaled else deck.field
        flooder = Flooder(field, self._stepping, self._settings, duration=periods[-1].until, history=history)
        self._ready[realisation] = Ready(deck, flooder, upscaled)
        return self._ready[realisation]


def upscale(deck: Deck, fidelity: float, settings: PressureSettings) -> Upscaled:
    """A coarser copy of the deck's field, fitted with every perforation that it ever opens."""
    well_index = np.max([period.controls.well_index for period in deck.outline.periods], axis=0)
    return Upscaled(deck.field, deck.blocks.grid.active, fidelity, well_index, settings)


def schedule_of(periods: Sequence[Period], upscaled: Upscaled | None = None) -> list[tuple[float, Controls]]:
    """Report steps as a flood takes them. A coarse flood does not stop at those that change nothing."""
    if upscaled is None:
        return [(period.until, period.controls) for period in periods]
    followers = [*(period.controls for period in periods[1:]), None]
    changing = (period for period, after in zip(periods, followers, strict=False) if period.controls is not after)
    return [(period.until, upscaled.controls(period.controls)) for period in changing]
