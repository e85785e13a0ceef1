"""The most that any operation could earn had it known all the inflows: a linear programme, and so an upper bound."""

from typing import NamedTuple

import numpy as np
import scipy

from forebay.solvers.river import Cascade


class _Line(NamedTuple):
    """A loss, as a line in the storage at a step's start. Both are [step, reservoir]."""

    when_empty: np.ndarray
    slope: np.ndarray


def _least_evaporation(cascade: Cascade, inflows: np.ndarray) -> _Line:
    """A line that is nowhere above what evaporates, which is never more than the water that there is."""
    if not len(cascade.fills):
        return _Line(np.zeros_like(inflows), np.zeros_like(inflows))
    storages = cascade.capacity[:, None] * cascade.fills
    losses = np.minimum(cascade.evaporation, storages + inflows[..., None])
    slope = (losses[..., -1] - losses[..., 0]) / cascade.capacity
    return _Line((losses - slope[..., None] * storages).min(axis=2), slope)


def foresight_bound(cascade: Cascade, inflows: np.ndarray, initial: np.ndarray) -> float:
    """The greatest total benefit over inflows [step, reservoir], from the initial storages.

    It may spill before a reservoir is full, it is spared net inflows below zero, and its evaporation is a line under
    the true curve. All of those only add.
    """
    inflows = np.maximum(inflows, 0)
    steps, reservoirs = inflows.shape
    each = np.eye(reservoirs)
    owners = each[cascade.owner]  # [outlet, reservoir]

    def at_every_step(block: np.ndarray, steps_ago: int = 0) -> "scipy.sparse.sparray":
        return scipy.sparse.kron(scipy.sparse.eye(steps, k=-steps_ago), scipy.sparse.csr_array(block), "csr")

    # Each step's variables are releases, spills and final storages. These blocks are [reservoir, variable].
    leaving = np.hstack([(np.vstack([owners, each]) - cascade.routes).T, each])
    carried = np.pad(each, ((0, 0), (len(owners) + reservoirs, 0)))
    released = np.pad(owners.T, ((0, 0), (0, 2 * reservoirs)))

    lost = _least_evaporation(cascade, inflows)
    kept = 1 - lost.slope
    supply = inflows - lost.when_empty + np.outer(np.arange(steps) == 0, kept[0] * initial)
    binding = (cascade.total < cascade.most @ owners).ravel()  # where a reservoir's limit is below its outlets'
    upper = np.hstack([cascade.most, np.full_like(inflows, np.inf), np.broadcast_to(cascade.capacity, inflows.shape)])
    benefits = np.pad(cascade.benefit, ((0, 0), (0, 2 * reservoirs)))

    # In these units, volumes and benefits are both near 1.
    volume = cascade.capacity.mean()
    price = np.abs(cascade.benefit).max() or 1.0
    found = scipy.optimize.linprog(
        -benefits.ravel() / price,
        A_ub=at_every_step(released)[binding],
        b_ub=cascade.total.ravel()[binding] / volume,
        A_eq=at_every_step(leaving) - scipy.sparse.diags_array(kept.ravel()) @ at_every_step(carried, steps_ago=1),
        b_eq=supply.ravel() / volume,
        bounds=np.column_stack([np.zeros(upper.size), upper.ravel() / volume]),
    )
    if not found.success:
        raise ArithmeticError(f"the linear programme of the bound failed: {found.message}")
    return float(-found.fun * price * volume)
