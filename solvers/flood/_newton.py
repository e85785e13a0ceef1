"""Newton's method on the water balance of all the nodes together.

The unknowns are the cells' saturations and the wells' water shares.
"""

from typing import NamedTuple

import numpy as np
import scipy

from forebay.solvers.flood._compilation import kernel
from forebay.solvers.flood._mobility import SHARE, Mobility, look_up
from forebay.solvers.flood._routing import Links
from forebay.solvers.flood._water_balance import TINY, Transport, parts_phases, water_leaving, water_share

_REDUCTION = 1e-3  # of the residual, in one linear solve
_MOST_ITERATIONS = 100
_MOST_SWEEPS = 8


class Linearised(NamedTuple):
    """The water balance and its Jacobian, whose entry for a link's node and its far node is -slope[opposite]."""

    excess: np.ndarray  # [node]: what it stores and sends out, less what it receives
    diagonal: np.ndarray  # [node]
    slope: np.ndarray  # [link]: the derivative of the water that leaves along it, by its own node's unknown


def linearise(step: Transport, saturation: np.ndarray, phases: np.ndarray) -> Linearised:
    """The balance at this saturation."""
    balance = Linearised(np.empty(len(phases)), np.empty(len(phases)), np.empty(len(step.links.other)))
    _linearise(step, saturation, phases, balance)
    return balance


def newton_change(step: Transport, balance: Linearised) -> np.ndarray:
    """[node]: the change that would close the balance, were it linear.

    Taken upstream first, an incomplete factorisation is nearly exact for all but the sideways spread.
    """
    links = step.links
    order = step.route.order
    shape = (len(order), len(order))
    entries = -balance.slope[links.opposite]
    neighbours = scipy.sparse.csr_array((entries, links.other, links.starts), shape=shape)
    rank = np.argsort(order)
    pivots = balance.diagonal.copy()
    _factor(links, order, rank, entries, pivots)

    def precondition(residual: np.ndarray) -> np.ndarray:
        change = residual * balance.diagonal
        _substitute(links, order, rank, entries, pivots, change)
        return change

    # Each row is divided by its diagonal, as rates in SI units are too small for the solver's own tests.
    jacobian = scipy.sparse.linalg.LinearOperator(shape, lambda x: x + neighbours @ x / balance.diagonal, dtype=float)
    inverse = scipy.sparse.linalg.LinearOperator(shape, precondition, dtype=float)
    wanted = -balance.excess / balance.diagonal
    size = np.abs(wanted).max()
    change, _ = scipy.sparse.linalg.bicgstab(
        jacobian, wanted / size, rtol=_REDUCTION, maxiter=_MOST_ITERATIONS, M=inverse
    )
    return np.nan_to_num(change * size)


def transposed_solution(step: Transport, balance: Linearised, wanted: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """[node]: what the transposed Jacobian takes to `wanted`, found from a guess.

    Sweeps up the flow solve it, unless capillarity spreads it every way at once.
    """
    links = step.links
    upstream = step.route.order[::-1].copy()
    solution = guess.copy()
    if _sweep_transposed(links, upstream, balance, wanted, solution):
        return solution
    to_others = scipy.sparse.csr_array((balance.slope, links.other, links.starts), shape=(len(guess), len(guess)))
    excess = balance.diagonal * solution - to_others @ solution - wanted
    transposed = Linearised(excess, balance.diagonal, balance.slope[links.opposite])
    return solution + newton_change(step._replace(route=step.route._replace(order=upstream)), transposed)


@kernel
def _sweep_transposed(
    links: Links, order: np.ndarray, balance: Linearised, wanted: np.ndarray, solution: np.ndarray
) -> bool:
    """Gauss and Seidel's method, in place. It tells whether it settled."""
    first_change = 0.0
    for _ in range(_MOST_SWEEPS):
        change = 0.0
        for node in order:
            value = wanted[node]
            for link in range(links.starts[node], links.starts[node + np.uint32(1)]):
                value += balance.slope[link] * solution[links.other[link]]
            value /= balance.diagonal[node]
            change += abs(value - solution[node])
            solution[node] = value
        first_change = max(first_change, change)
        if change <= _REDUCTION * first_change:
            return True
    return False


@kernel
def _linearise(step: Transport, saturation: np.ndarray, phases: np.ndarray, balance: Linearised) -> None:
    links = step.links
    for node in range(np.uint32(len(phases))):
        if node < len(saturation):
            own = look_up(step.curves, node, saturation[node])
            _, steepness = water_share(own)
            excess = step.storage[node] * (saturation[node] - step.before[node])
            diagonal = step.storage[node]
        else:
            own = Mobility(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            steepness = 1.0
            inflow = step.well_inflow[node - len(saturation)]
            excess = max(-inflow, 0.0) * phases[node, SHARE] - max(inflow, 0.0)
            diagonal = max(-inflow, 0.0)

        for link in range(links.starts[node], links.starts[node + 1]):
            if parts_phases(step, link):
                leaving, slope = water_leaving(step, phases, link, own)
            else:
                flux = step.route.outward[link]
                leaving = flux * phases[node if flux > 0 else links.other[link], SHARE]
                slope = max(flux, 0.0) * steepness
            excess += leaving
            diagonal += slope
            balance.slope[link] = slope
        is_idle = diagonal < TINY  # a well through which nothing passes
        balance.excess[node] = 0.0 if is_idle else excess
        balance.diagonal[node] = 1.0 if is_idle else diagonal


@kernel
def _factor(links: Links, order: np.ndarray, rank: np.ndarray, entries: np.ndarray, pivots: np.ndarray) -> None:
    """Turns the diagonal into the pivots of the incomplete factorisation that changes no other entry (DILU)."""
    for node in order:
        least = 1e-6 * pivots[node]
        for link in range(links.starts[node], links.starts[node + 1]):
            if rank[links.other[link]] < rank[node]:
                pivots[node] -= entries[link] * entries[links.opposite[link]] / pivots[links.other[link]]
        pivots[node] = max(pivots[node], least)


@kernel
def _substitute(
    links: Links, order: np.ndarray, rank: np.ndarray, entries: np.ndarray, pivots: np.ndarray, values: np.ndarray
) -> None:
    """Solves with those factors in place, down the flow and back up it."""
    for node in order:
        for link in range(links.starts[node], links.starts[node + 1]):
            if rank[links.other[link]] < rank[node]:
                values[node] -= entries[link] * values[links.other[link]]
        values[node] /= pivots[node]
    for node in order[::-1]:
        for link in range(links.starts[node], links.starts[node + 1]):
            if rank[links.other[link]] > rank[node]:
                values[node] -= entries[link] * values[links.other[link]] / pivots[node]
