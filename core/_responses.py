"""What a model of wells in an aquifer offers a method that works on a response matrix."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forebay.core._offers import OffersProblem


@dataclass(frozen=True, eq=False, kw_only=True)
class Rates:
    """The rates that are chosen, none of them negative. Each costs price x rate + pump_cost x rate ^ pump_exponent."""

    site: np.ndarray  # [rate], as are the other arrays
    least: np.ndarray  # if its site is built
    most: np.ndarray
    price: np.ndarray
    pump_cost: np.ndarray
    pump_exponent: float = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Sites:
    """Where wells are. An optional site is built only if one of its rates is above 0."""

    optional: np.ndarray  # [site]
    build_cost: np.ndarray
    places: np.ndarray  # [site, 2]
    most_built: int | None  # of the optional ones


@dataclass(frozen=True, eq=False, kw_only=True)
class WellHeads:
    """The heads in wells that have a limit or a cost, once their sites are built. Arrays are [head]."""

    names: Sequence[str]
    rate: np.ndarray  # the one that acts there
    least: np.ndarray  # may be infinite, as may the next
    most: np.ndarray
    lift_price: np.ndarray  # for a unit of that rate and a unit of height up to the ground
    ground: np.ndarray
    resistance: np.ndarray  # roughly in proportion to how the head rises with that rate


class Totals(NamedTuple):
    """Limits on sums of rates: weights @ rates <= most."""

    names: Sequence[str]
    weights: np.ndarray  # [limit, rate]
    most: np.ndarray


class Observation(NamedTuple):
    """What one simulation gives."""

    outputs: np.ndarray  # those of the problem's simulator
    readings: np.ndarray  # the limits, which are met at or below 0, and then the heads in wells
    has_slopes: bool  # it has none where a well has run dry


class Responder(ABC):
    """Wells in an aquifer, whose readings respond almost linearly to their rates. Costs are to be made least."""

    rates: Rates
    sites: Sites
    well_heads: WellHeads
    totals: Totals
    limit_names: Sequence[str]  # of those that take a simulation
    has_reciprocity: bool  # if not, the slopes by each rate take a simulation

    @abstractmethod
    def point_of(self, rates: np.ndarray) -> np.ndarray:
        """The point of the model's problem that these rates stand for."""

    @abstractmethod
    def observe(self, rates: np.ndarray, scenario: int) -> Observation:
        """Simulates them."""

    @abstractmethod
    def slopes(self, rates: np.ndarray, scenario: int, of: np.ndarray, by: np.ndarray) -> np.ndarray:
        """The slopes [reading, rate] at these rates, `of` some readings and `by` some of the rates."""


class OffersResponses(OffersProblem):
    """A model of wells in an aquifer. Its problem's `evaluate` is an `OverScenarios`."""

    offered = "an aquifer's responses to wells"

    @property
    @abstractmethod
    def responder(self) -> Responder:
        """On the scenarios that the case optimises on."""
