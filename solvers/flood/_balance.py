"""Corrects the last step's pressure until the flow balances at every node."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from forebay.solvers import ConvergenceError, PressureSolver
from forebay.solvers.flood._compilation import kernel

_SOLVES_TO_TRY = 4
_SOLVES_BEFORE_REFACTORING = 2


class Conduits(NamedTuple):
    """The law of each connection: flux = conductance x (its first node's pressure - its second's + lift)."""

    conductance: np.ndarray
    lift: np.ndarray  # what gravity and capillarity add


class Sources(NamedTuple):
    """What enters each node other than along its connections: given + anchor x (level - its pressure)."""

    given: np.ndarray
    anchor: np.ndarray  # 0 where nothing can be stored
    level: np.ndarray


class Balance(NamedTuple):
    """A flow in which every node passes on what it receives, as nearly as was asked."""

    flux: np.ndarray  # [connection]
    outflow: np.ndarray  # [node]: the net flux out along its connections


def balance(
    solver: PressureSolver,
    conduits: Conduits,
    sources: Sources,
    held: np.ndarray,
    pressure: np.ndarray,
    allowed: Callable[[np.ndarray], float],
    before_each_check: Callable[[], None] = lambda: None,
) -> Balance:
    """Corrects `pressure` in place, except at the `held` nodes. Each connected part needs one, or an anchor.

    `allowed` gives the norm of the imbalance that is good enough, from the outflow of each node.
    """
    conductance = conduits.conductance
    flow = Balance(np.empty(len(conductance)), np.empty(len(pressure)))
    imbalance = np.empty(len(pressure))
    # Pressures are large beside their differences, which limits what can be asked.
    round_off_by_pressure = 1e-15 * (np.sqrt(conductance @ conductance) + sources.anchor.max())
    for solves in range(_SOLVES_TO_TRY + 1):
        before_each_check()
        _find_flow(solver.ends, conduits, sources, held, pressure, flow, imbalance)
        size = np.sqrt(imbalance @ imbalance)
        goal = max(allowed(flow.outflow), 10 * round_off_by_pressure * np.abs(pressure).max())
        if size <= goal:
            return flow
        if solves in (0, _SOLVES_BEFORE_REFACTORING):
            solver.update(conductance, held, sources.anchor, afresh=solves > 0)
        pressure += solver.correction(imbalance, goal)
    raise ConvergenceError(f"the pressure solve did not converge: its imbalance is {size:.1e}, above {goal:.1e}")


@kernel
def _find_flow(
    ends: np.ndarray,
    conduits: Conduits,
    sources: Sources,
    held: np.ndarray,
    pressure: np.ndarray,
    flow: Balance,
    imbalance: np.ndarray,
) -> None:
    """Fills in the flow at this pressure, and what each node that is not held receives beyond what it passes on."""
    flow.outflow[:] = 0.0
    for connection in range(len(ends)):
        first = np.uint32(ends[connection, 0])  # unsigned, which spares Numba's test for a negative index
        second = np.uint32(ends[connection, 1])
        flux = conduits.conductance[connection] * (pressure[first] - pressure[second] + conduits.lift[connection])
        flow.flux[connection] = flux
        flow.outflow[first] += flux
        flow.outflow[second] -= flux
    for node in range(len(pressure)):
        released = sources.anchor[node] * (sources.level[node] - pressure[node])
        imbalance[node] = 0.0 if held[node] else sources.given[node] + released - flow.outflow[node]
