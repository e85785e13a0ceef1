"""One schedule on one realisation: by Forebay's simulator or an external one, and its net present value."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from forebay._case.waterflood import Economics, WaterfloodModel
from forebay._deck.deck import Deck
from forebay._deck.schedule import Period
from forebay._deck.summary import read_summary
from forebay._deck.writing import deck_text
from forebay._models.external import evaluation_folder, run_command
from forebay._models.waterflood_controls import RateControl
from forebay._models.waterflood_decks import Decks, Realisation
from forebay.solvers._linear import PressureSettings
from forebay.solvers._oilfield import Production
from forebay.solvers._two_phase import Stepping, flood
from forebay.solvers._units import DAY

_YEAR = 365.25 * DAY
_DECK_NAME = "CASE.DATA"


def net_present_value(production: Production, prices: Economics) -> float:
    """Each time step's cash is discounted from its end."""
    cash = prices.oil_price * production.oil - prices.water_cost * production.water
    cash -= prices.injection_cost * production.injected
    return float(cash.sum(axis=1) @ (1 + prices.discount_rate) ** (-production.seconds / _YEAR))


class Simulation:
    def __init__(
        self,
        table: WaterfloodModel,
        decks: Decks,
        realisations: Sequence[Realisation],
        control: RateControl | None,
        settings: PressureSettings,
    ) -> None:
        self._table, self._decks, self._control, self._settings = table, decks, control, settings
        self.realisations = realisations
        self._latest: dict[int, Deck] = {}

    def __call__(self, tasks: np.ndarray) -> np.ndarray:
        """The NPV for each row, which is a point and then the number of a realisation."""
        productions = (self.production((task[:-1], int(task[-1]))) for task in tasks)
        return np.array([[net_present_value(production, self._table.economics)] for production in productions])

    def production(self, task: tuple[np.ndarray | None, int]) -> Production:
        """Without a point, under the deck's own schedule."""
        point, number = task
        if number not in self._latest:
            self._latest = {number: self._decks.realised(self.realisations[number])}
        deck, table = self._latest[number], self._table
        control = None if point is None else self._control
        periods = control.periods(deck, np.asarray(point)) if control else deck.periods
        if table.simulator:
            return self._run_outside(table.simulator, deck, periods, control.wells if control else [])
        stepping = Stepping((table.step_days or np.inf) * DAY, table.step_pore_volumes)
        return flood(deck.field, [period[:2] for period in periods], stepping, self._settings)[0]

    def _run_outside(self, command: tuple[str, ...], deck: Deck, periods: list[Period], wells: list[int]) -> Production:
        with evaluation_folder(Path(self._table.folder), keep=False) as folder:
            (folder / _DECK_NAME).write_text(deck_text(deck, periods, wells), encoding="utf-8")
            run_command((*command, _DECK_NAME), folder, self._table.timeout_seconds)
            return read_summary(folder / _DECK_NAME, deck)
