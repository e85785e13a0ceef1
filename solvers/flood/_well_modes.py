"""Which of its limits binds each well."""

import numpy as np

from forebay.solvers import first_of_each

_AT_RATE, _AT_PRESSURE, _STOPPED = range(3)
# Without some slack, a well on both its limits would flutter between them.
_RATE_SLACK = 1e-4  # a share
_PRESSURE_SLACK = 10.0  # Pa


class WellModes:
    """Whether each well is at its rate limit, at its pressure limit or stopped. Arrays are [well]."""

    def __init__(self, well_count: int) -> None:
        self._mode = np.full(well_count, _AT_RATE)

    @property
    def at_rate(self) -> np.ndarray:
        return self._mode == _AT_RATE

    @property
    def at_pressure(self) -> np.ndarray:
        return self._mode == _AT_PRESSURE

    def set_limits(self, direction: np.ndarray, most: np.ndarray, perforated: np.ndarray) -> None:
        """Starts from the last modes, as far as new limits allow. `most` is the greatest reservoir rate."""
        self._direction = direction
        self._most = most
        self._finite_most = np.where(np.isinf(most), 0.0, most)
        self._perforated = perforated
        self._mode[self.at_rate & np.isinf(most)] = _AT_PRESSURE
        self._mode[~perforated | (most == 0)] = _STOPPED

    def given_inflow(self) -> np.ndarray:
        """What the wells at their rate limits inject, negative for production. It is 0 for the others."""
        return np.where(self.at_rate, self._direction * self._finite_most, 0.0)

    def give_way(self, part: np.ndarray, part_count: int, singly: bool) -> np.ndarray:
        """Moves wells to their pressure limits where the rates of a connected `part` do not balance.

        In a rigid field its pressure would move until a well gave way. If `singly`, only one in each part does.
        Returns [part]: whether no well sets its level.
        """
        rates = np.where(self.at_rate, self._most, 0.0)
        surplus = np.bincount(part, self._direction * rates, part_count)
        moved = np.bincount(part, rates, part_count)
        floating = np.bincount(part, self.at_pressure, part_count) == 0
        unbalanced = floating & (np.abs(surplus) > 1e-9 * moved)
        if unbalanced.any():
            adds_to_surplus = self._direction * surplus[part] > 0
            could_start = (self._mode == _STOPPED) & (self._most > 0)
            pressed = np.where(adds_to_surplus, self.at_rate, could_start)
            giving = np.flatnonzero(unbalanced[part] & self._perforated & pressed)
            if singly:
                giving = giving[first_of_each(part[giving])]
            self._mode[giving] = _AT_PRESSURE
        return floating & ~unbalanced

    def switch(self, rate: np.ndarray, room: np.ndarray, noise: float, singly: bool) -> bool:
        """Changes the mode of the wells that a solve has put beyond a limit, and tells whether there were any.

        `room` is the pressure that is left before each one's limit. A rate is known only to within `noise`.
        """
        mode = self._mode
        wanted = self._wanted(rate, room, noise)
        changing = np.flatnonzero(wanted != mode)
        if singly:  # Murty's rule, which cannot cycle
            changing = changing[:1]
        mode[changing] = wanted[changing]
        return len(changing) > 0

    def would_stay(self, rate: np.ndarray, room: np.ndarray) -> bool:
        """Whether `switch` would change nothing."""
        return np.array_equal(self._wanted(rate, room, noise=0.0), self._mode)

    def _wanted(self, rate: np.ndarray, room: np.ndarray, noise: float) -> np.ndarray:
        slack = _RATE_SLACK * self._finite_most + noise
        could_flow = (self._mode == _STOPPED) & (room > _PRESSURE_SLACK) & self._perforated & (self._most > 0)
        wanted = self._mode.copy()
        wanted[self.at_rate & (room < -_PRESSURE_SLACK)] = _AT_PRESSURE
        wanted[self.at_pressure & (rate > self._most + slack)] = _AT_RATE
        wanted[self.at_pressure & (rate < -noise)] = _STOPPED
        wanted[could_flow] = _AT_PRESSURE
        return wanted
