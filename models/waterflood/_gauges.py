"""What is measured at a field's wells: each one's rate and pressure, and each producer's water cut."""

from typing import NamedTuple

import numpy as np

from forebay.core import Bounds
from forebay.formats.eclipse import HIGHEST_PRESSURE, Deck
from forebay.models.waterflood._formulation import RateControl
from forebay.models.waterflood._table import Noise
from forebay.solvers import BAR, DAY
from forebay.solvers.flood import LIQUID_RATE, RESERVOIR_RATE, WATER_RATE, Production, Worth

_RATE, _WATER_CUT, _PRESSURE = range(3)
_ENDINGS = ("m3_per_day", "water_cut", "bar")
_RANGE_OVER_LIMITS = 1.5  # as surface rates in and out need not balance
_USUAL_PORE_VOLUMES = 4.0  # over the whole time, at the greatest rate of a field that has no limit


class Reading(NamedTuple):
    """The observations at the end of a step, and their slopes by the true values."""

    observations: np.ndarray
    sensitivity: np.ndarray


class Gauges:
    """Those of the wells that the deck opens after the start. Each reads only within its `bounds`."""

    def __init__(self, deck: Deck, control: RateControl, noise: Noise) -> None:
        self._noise = noise
        self._initial_pressure = deck.field.initial_pressure / BAR
        later = [period for period in deck.outline.periods if period.until > control.start]
        is_open = np.array([[well.status == "OPEN" for well in period.wells] for period in later])
        injects = np.array([period.controls.injecting for period in later])
        is_used = is_open.any(axis=0)
        self._is_read = np.array([is_used, (is_open & ~injects).any(axis=0), is_used])  # [kind, well]
        self.names = [f"{deck.outline.wells[well]}_{_ENDINGS[kind]}" for kind, well in np.argwhere(self._is_read)]

        rates = np.array([period.controls.rate_limits for period in later]) * DAY
        most = np.where(is_open, rates[..., [LIQUID_RATE, RESERVOIR_RATE]].min(axis=2), 0.0)  # [period, well]
        most = np.where(is_open & injects, np.minimum(most, rates[..., WATER_RATE]), most).max(axis=0)
        pressures = [period.controls.pressure_limit[own] / BAR for period, own in zip(later, is_open, strict=True)]
        for one, least, greatest in zip(control.chosen, *control.limits.bounds, strict=True):
            if one.is_pressure:
                pressures.append(np.array([least, greatest]))
            elif one.limit != "ORAT":
                most[deck.outline.wells.index(one.name)] = greatest
        days = (later[-1].until - control.start) / DAY
        by_kind = [most[(is_open & own).any(axis=0)].sum() for own in (injects, ~injects)]
        field_most = _RANGE_OVER_LIMITS * max((one for one in by_kind if one < np.inf), default=0.0)
        field_most = field_most or _USUAL_PORE_VOLUMES * deck.field.pore_volume.sum() / days
        least, greatest = self._pressure_range(np.concatenate(pressures))
        ones = np.ones(len(most))
        self.bounds = Bounds(
            np.array([0 * ones, 0 * ones, least * ones])[self._is_read],
            np.array([np.where(most > 0, np.minimum(most, field_most), field_most), ones, greatest * ones])[
                self._is_read
            ],
        )

    def read(self, production: Production | None, random: np.random.Generator) -> Reading:
        """At the end of the last time step, or else before any flow."""
        values = np.zeros(self._is_read.shape)
        values[_PRESSURE] = self._initial_pressure
        if production is not None:
            liquid = production.oil[-1] + production.water[-1]
            values[_RATE] = (liquid + production.injected[-1]) / _last_days(production)
            values[_WATER_CUT] = production.water[-1] / np.where(liquid > 0, liquid, 1.0)
            values[_PRESSURE] = production.pressure[-1] / BAR
        errors = random.standard_normal(values.shape)
        factors = np.ones(values.shape)
        factors[_RATE] += self._noise.rate * errors[_RATE]
        values *= factors
        values[_WATER_CUT] += self._noise.water_cut * errors[_WATER_CUT]
        values[_PRESSURE] += self._noise.pressure_bar * errors[_PRESSURE]
        measured = values[self._is_read]
        observations = np.clip(measured, *self.bounds)
        return Reading(observations, factors[self._is_read] * np.isclose(observations, measured))

    def worth(self, production: Production, by_values: np.ndarray) -> Worth:
        """That of the last time step's volumes and pressures [well], given the slopes by the values that were read."""
        slopes = np.zeros(self._is_read.shape)
        slopes[self._is_read] = by_values
        oil = production.oil[-1]
        water = production.water[-1]
        by_volume = slopes[_RATE] / _last_days(production)
        by_cut = np.divide(slopes[_WATER_CUT], (oil + water) ** 2, out=np.zeros(len(oil)), where=oil + water > 0)
        return Worth(by_volume - by_cut * water, by_volume + by_cut * oil, by_volume, slopes[_PRESSURE] / BAR)

    def _pressure_range(self, limits: np.ndarray) -> tuple[float, float]:
        """From the lowest limit to the highest, or to twice the field's pressure where an injector has none."""
        limits = np.where(limits * BAR < HIGHEST_PRESSURE, limits, 2 * self._initial_pressure)
        return min(limits.min(), self._initial_pressure), max(limits.max(), self._initial_pressure)


def _last_days(production: Production) -> float:
    return float(np.diff(production.seconds[-2:], prepend=0)[-1]) / DAY
