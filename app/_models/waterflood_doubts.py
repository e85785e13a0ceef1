"""What is wrong or doubtful in a waterflood's result: neglected compressibility, and absurd rates or pressures."""

import logging
import re

import numpy as np

from forebay._deck import vocabulary
from forebay._deck.deck import Deck
from forebay._deck.findings import Findings
from forebay._deck.plausibility import HIGHEST_PRESSURE
from forebay._errors import InputError
from forebay.solvers._oilfield import Production
from forebay.solvers._storage import Volumes
from forebay.solvers._units import BAR

_log = logging.getLogger("forebay")

_TOLERATED_MISS = 0.02
_TRACE = 0.1  # of the liquid; a total that is smaller is not judged by its own size alone
_TRICKLE = 1e-5  # of the pore volume
_TITLES = ("oil", "water produced", "water injected")


class Doubts:
    """The warnings that go with a model's answers. If `refusing`, an objection is an error and not one of them."""

    def __init__(self, refusing: bool) -> None:
        self._refusing = refusing
        self._said: dict[str, str] = {}

    @property
    def sentences(self) -> list[str]:
        return list(self._said.values())

    def add(self, findings: Findings) -> None:
        if self._refusing and findings.objections:
            raise InputError(findings.objections[0])
        for message in (*findings.objections, *findings.warnings):
            kind = re.sub(r"\d[\d,.]*", "", message)  # an ensemble would repeat it with other numbers
            if kind not in self._said:
                self._said[kind] = f"Warning: {message}."
                _log.warning(self._said[kind])


def totals(production: Production) -> Volumes:
    return Volumes(float(production.oil.sum()), float(production.water.sum()), float(production.injected.sum()))


def compressibility_fault(deck: Deck, missed: Volumes, found: Volumes, least: float, under: str) -> str | None:
    """Why the `found` totals cannot be trusted, if they cannot. No total counts as smaller than `least`.

    `under` names the controls, for the message.
    """
    least = max(least, _TRICKLE * deck.field.pore_volume.sum() / _TOLERATED_MISS)
    sizes = np.array([found.oil, found.water + _TRACE * (found.oil + found.water), found.injected])
    sizes = np.maximum(sizes, max(least, _TRACE * (found.oil + found.water)))
    shares = np.array(missed) / sizes
    worst = int(shares.argmax())
    if shares[worst] <= _TOLERATED_MISS:
        return None
    return (
        f"{deck.place_of(deck.compressible[0])}: compressibility ({', '.join(deck.compressible)}) would change the "
        f"{_TITLES[worst]} by about {missed[worst]:,.0f} m3 in {found[worst]:,.0f} {under}, and Forebay's simulator "
        f"neglects it; {vocabulary.WAY_OUT}"
    )


def could_be_compressible(deck: Deck, most_volume: float) -> bool:
    """Whether any rates could make compressibility matter, as pressure stays between the wells' limits."""
    limits = [period.controls.pressure_limit[np.array(period.status) == "OPEN"] for period in deck.outline.periods]
    start = deck.field.initial_pressure
    pressures = np.concatenate([[start], deck.elasticity.initial_pressure, *limits])
    strain = max(deck.elasticity.strain(start, pressure) for pressure in (pressures.min(), pressures.max()))
    pores = deck.field.pore_volume.sum()
    return strain * pores > _TOLERATED_MISS * _TRACE * min(most_volume, pores)


def absurdities(production: Production, wells: list[str], chosen: bool) -> list[str]:
    """Warnings about a result. That nothing flows is no surprise if the rates were `chosen`."""
    found = []
    highest = production.pressure.max(axis=0)
    if highest.max() > HIGHEST_PRESSURE:
        found.append(
            f"The pressure in {wells[highest.argmax()]} reaches {highest.max() / BAR:,.0f} bar, which no rock would "
            "hold; check its rate, and give it a pressure limit"
        )
    if not chosen and max(totals(production)) < 1e-3:
        found.append("Nothing flows: no open injector reaches an open producer within their limits")
    return found
