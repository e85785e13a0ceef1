"""Spares a large field every other pressure solve, while its flow changes in a straight line through time.

A blend of two balanced flows is balanced too. Each solve shows how good the line would have been.
"""

from typing import NamedTuple

import numpy as np

from forebay.solvers.flood._flow import Flow

_LONGEST_REACH = 1.1  # beyond the last solve, as a share of the time since the one before


class Solved(NamedTuple):
    """The flow and the pressure [node] at one time."""

    seconds: float
    flow: Flow
    pressure: np.ndarray


class Coasting:
    """The line through the last two solves under one set of controls. It may miss by this share of the flux."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._last: list[Solved] = []
        self._is_trusted = False

    def add(self, solved: Solved) -> None:
        """Takes in the solve of a finished step."""
        flow = solved.flow
        if self._last and not np.array_equal(self._last[-1].flow.at_pressure, flow.at_pressure):
            self._last = []
        self._is_trusted = False
        if len(self._last) == 2:
            first, second = self._last
            reach = self._reach(solved.seconds)
            miss = np.abs(_beyond(first.flow.flux, second.flow.flux, reach) - flow.flux).sum()
            self._is_trusted = miss < self._tolerance * np.abs(flow.flux).sum()
        self._last = [*self._last[-1:], solved]

    def take(self, seconds: float) -> Solved | None:
        """The line at this time, if it can be trusted. After that, the next step needs a solve."""
        is_trusted, self._is_trusted = self._is_trusted, False
        if not is_trusted or self._reach(seconds) > _LONGEST_REACH:
            return None
        first, second = self._last
        reach = self._reach(seconds)
        flow = Flow(
            flux=_beyond(first.flow.flux, second.flow.flux, reach),
            well_inflow=_beyond(first.flow.well_inflow, second.flow.well_inflow, reach),
            cell_outflow=_beyond(first.flow.cell_outflow, second.flow.cell_outflow, reach),
            at_pressure=second.flow.at_pressure,
        )
        return Solved(seconds, flow, _beyond(first.pressure, second.pressure, reach))

    def _reach(self, seconds: float) -> float:
        first, second = self._last
        return (seconds - second.seconds) / (second.seconds - first.seconds)


def _beyond(first: np.ndarray, second: np.ndarray, reach: float) -> np.ndarray:
    return second + reach * (second - first)
