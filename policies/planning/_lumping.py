"""A cascade as one reservoir sees it: beside virtual reservoirs, each of which lumps a group of the others."""

from typing import Literal, NamedTuple

import numpy as np

from forebay.solvers.river import Cascade

Kind = Literal["sdp", "ad-dp", "mam-dp"]
_TINY = 1e-300  # so that weights that are all zero count as equal


class Passage(NamedTuple):
    """What becomes of a unit of water that runs straight on from each reservoir of a group."""

    worth: np.ndarray  # [month, reservoir]: its benefit within the group
    arrives: np.ndarray  # [reservoir, other]: the share that reaches each reservoir outside


class _Member(NamedTuple):
    """A reservoir of a lumped cascade. Routes still lead to the real reservoirs."""

    most: np.ndarray  # [month, outlet]
    total: np.ndarray  # [month]
    benefit: np.ndarray  # [month, outlet]
    routes: np.ndarray  # [outlet, reservoir]
    spill: np.ndarray  # [reservoir]


def groups_of(cascade: Cascade, focus: int, kind: Kind) -> np.ndarray:
    """The focus alone and the groups that are lumped beside it, as [group, reservoir], upstream first."""
    downstream = cascade.downstream()
    upstream = downstream[:, focus]
    own = np.arange(len(cascade.capacity)) == focus
    groups = [upstream, own, ~(upstream | own)] if kind == "ad-dp" else [own, downstream[focus]]
    return np.array([group for group in groups if group.any()])


def pass_through(cascade: Cascade, inside: np.ndarray, best_path: bool) -> Passage:
    """The passage through a group, divided as the outlets' limits are. Its worth may be by the best path instead."""
    routes = cascade.routes
    owner = cascade.owner
    worth = np.zeros((len(cascade.most), len(inside)))
    arrives = np.diag(~inside).astype(float)
    for reservoir in np.flatnonzero(inside)[::-1]:
        outlets = np.flatnonzero(owner == reservoir)
        sizes = cascade.most[:, outlets].mean(axis=0) + _TINY
        by_outlet = cascade.benefit[:, outlets] + worth @ routes[outlets].T
        worth[:, reservoir] = by_outlet.max(axis=1) if best_path else by_outlet @ sizes / sizes.sum()
        arrives[reservoir] = sizes / sizes.sum() @ routes[outlets] @ arrives
    return Passage(worth, arrives)


def lumped(cascade: Cascade, groups: np.ndarray, focus: int, entering: np.ndarray, best_path: bool) -> Cascade:
    """A cascade of the groups [group, reservoir], of which one is the focus alone and the others are virtual.

    `entering` is the mean volume that comes to each reservoir from outside its group, which weighs its part in it.
    """
    routes, spills = np.split(cascade.routes, [len(cascade.owner)])
    own = cascade.owner == focus
    real = _Member(cascade.most[:, own], cascade.total[:, focus], cascade.benefit[:, own], routes[own], spills[focus])
    members = []
    for group in groups:
        if group[focus]:
            members.append(real)
            continue
        worth, arrives = pass_through(cascade, group, best_path)
        weights = (entering + _TINY) * group / ((entering + _TINY) @ group)
        mean_worth = worth @ weights[:, None]
        onward = weights @ arrives
        leaves_group = group[cascade.owner] & ~routes[:, group].any(axis=1)
        limit = cascade.most @ leaves_group
        members.append(_Member(most=limit[:, None], total=limit, benefit=mean_worth, routes=onward[None], spill=onward))
        # Water that the focus sends to one member is worth more, or less, than the group's mean.
        real.benefit[:] += (worth - mean_worth) * group @ real.routes.T

    to_reservoirs = np.vstack([*(member.routes for member in members), *(member.spill for member in members)])
    return Cascade.joined(
        capacity=groups @ cascade.capacity,
        owner=np.repeat(np.arange(len(groups)), [len(member.routes) for member in members]),
        most=np.hstack([member.most for member in members]),
        total=np.column_stack([member.total for member in members]),
        benefit=np.hstack([member.benefit for member in members]),
        routes=to_reservoirs @ groups.T,
        fills=cascade.fills,
        evaporation=groups @ cascade.evaporation,  # as if a group's reservoirs were equally full
    )
