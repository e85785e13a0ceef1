"""The linear and mixed-integer programmes of a well field that has been linearised, which HiGHS solves."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from forebay.core import Sites

_MOST_SITES = 200  # in one mixed-integer programme
_BEST_ALONE = 40
_NEAREST = 24
_RELAXATIONS = 4
_MOST_NODES = 20_000
_MOST_CURVED = 500  # rates, for which SQP is still quick
_GAP = 1e-6
_TRACE = 1e-9  # of a rate's bound
_ALLOWANCE = 1e-7  # beyond the least violation, in which the cost is then made least


class Plan(NamedTuple):
    """A programme's answer."""

    rates: np.ndarray
    violation: float  # the sum of the rows' scaled violations, if they cannot all be met
    prices: np.ndarray  # [row]: the fall in cost for a unit's rise in its bound


@dataclass(frozen=True, eq=False, kw_only=True)
class Programme:
    """The least `cost` @ rates, and `build_cost` of each site that is built, with `slopes` @ rates <= `bounds`."""

    cost: np.ndarray  # [rate], as are the next three
    lower: np.ndarray  # if its site is built
    upper: np.ndarray
    site: np.ndarray
    sites: Sites
    slopes: np.ndarray  # [row, rate]
    bounds: np.ndarray  # [row], as are the next two
    scale: np.ndarray  # the size of a violation that counts as 1
    row_site: np.ndarray  # a row holds only if this site is built; -1 if it always does
    curvature: "scipy.sparse.csr_array | None" = None  # [rate, rate], of a further cost that is least at the `centre`
    centre: np.ndarray | float = 0.0

    def best_rates(self, built: np.ndarray) -> Plan:
        """With these sites [site] built, and no others."""
        used = built[self.site]
        rows = (self.row_site < 0) | built[self.row_site]
        size = self._sizes[used]
        matrix = scipy.sparse.csr_array(self.slopes[rows][:, used] * size / self.scale[rows, None])
        box = np.column_stack([self.lower[used], self.upper[used]]) / size[:, None]
        cost_scale = self._cost_scale
        problem = _Scaled(self.cost[used] * size / cost_scale, matrix, (self.bounds / self.scale)[rows], box, len(size))
        found, violation, duals = problem.solve(soft_rows=matrix.shape[0])
        if self.curvature is not None and not violation and 0 < len(size) <= _MOST_CURVED:
            curvature = self.curvature[used][:, used].toarray() * np.outer(size, size) / cost_scale
            found, duals = problem.solve_curved(curvature, np.asarray(self.centre)[used] / size, start=found)

        rates = np.zeros(len(self.cost))
        rates[used] = np.clip(np.where(found > _TRACE, found, 0.0) * size, self.lower[used], self.upper[used])
        prices = np.zeros(len(self.bounds))
        prices[rows] = duals * cost_scale / self.scale[rows]
        return Plan(rates, violation, prices)

    def best_sites(self, built: np.ndarray) -> np.ndarray:
        """[site]: which to build. Among many, it chooses from a short list, which includes those now `built`."""
        usable = self.sites.optional & (np.bincount(self.site, self.upper < self.lower, len(built)) == 0)
        if np.count_nonzero(usable) > _MOST_SITES:
            usable &= self._short_list(usable, built)
        return self._chosen(usable) | ~self.sites.optional

    def gain(self, before: np.ndarray, after: np.ndarray) -> float:
        """How much less the one set of rates costs than the other, which is the centre."""
        change = after - before
        return float(-self.cost @ change - (0.0 if self.curvature is None else change @ self.curvature @ change / 2))

    def violation(self, rates: np.ndarray, built: np.ndarray) -> float:
        """The sum of the rows' scaled violations."""
        excess = (self.slopes @ rates - self.bounds) / self.scale
        return float(np.maximum(excess[(self.row_site < 0) | built[self.row_site]], 0.0).sum())

    @property
    def _sizes(self) -> np.ndarray:
        return np.where(self.upper > 0, self.upper, 1.0)

    @property
    def _cost_scale(self) -> float:
        return float(np.abs(self.cost * self._sizes).max(initial=0.0) or self.sites.build_cost.max(initial=0.0) or 1.0)

    def _short_list(self, usable: np.ndarray, built: np.ndarray) -> np.ndarray:
        """[site]: those built and their neighbours, the best of single wells, and those that relaxations use."""
        listed = built.copy()
        for place in self.sites.places[built & self.sites.optional]:
            listed[np.argsort(np.hypot(*(self.sites.places - place).T), kind="stable")[:_NEAREST]] = True
        listed[self._best_alone(usable)] = True
        # In a relaxation, a rate pays for its site in proportion, and the sites' own rows are left out.
        relaxed = replace(
            self,
            cost=self.cost + self.sites.build_cost[self.site] / self._sizes,
            lower=self.lower * ~self.sites.optional[self.site],
            bounds=np.where(self.row_site < 0, self.bounds, np.abs(self.slopes) @ np.abs(self.upper)),
        )
        untried = usable.copy()
        for _ in range(_RELAXATIONS):
            used = np.bincount(self.site, relaxed.best_rates(untried | ~self.sites.optional).rates, len(built)) > 0
            listed |= used
            untried &= ~used
        return listed

    def _best_alone(self, usable: np.ndarray) -> np.ndarray:
        """The sites that meet every row most cheaply with one rate alone."""
        always = self.row_site < 0
        slopes = self.slopes[always]
        room = self.bounds[always] - slopes @ (self.lower * ~self.sites.optional[self.site])
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = room[:, None] / slopes
        least = np.maximum(self.lower, np.where(slopes < 0, reach, -np.inf).max(axis=0, initial=0.0))
        most = np.minimum(self.upper, np.where(slopes > 0, reach, np.inf).min(axis=0, initial=np.inf))
        is_enough = usable[self.site] & (least <= most) & ~((slopes == 0) & (room[:, None] < 0)).any(axis=0)
        enough = np.flatnonzero(is_enough)
        rates = np.where(self.cost < 0, most, least)[enough]
        costs = self.cost[enough] * rates + self.sites.build_cost[self.site[enough]]
        return self.site[enough[np.argsort(costs, kind="stable")[:_BEST_ALONE]]]

    def _chosen(self, usable: np.ndarray) -> np.ndarray:
        """[site]: which of these optional ones to build. The variables are the rates, and then a switch for each."""
        used = np.flatnonzero((usable | ~self.sites.optional)[self.site])
        size = self._sizes[used]
        count = int(usable.sum())
        column_of = np.append(np.where(usable, np.cumsum(usable) - 1, -1), -1)  # by site, and last for no site
        is_switched = usable[self.site[used]]
        lower = self.lower[used] / size
        upper = self.upper[used] / size
        box = np.vstack([np.column_stack([lower * ~is_switched, upper]), np.tile([0.0, 1.0], (count, 1))])

        # A site's own row is eased, while it is not built, by as much as it could be broken.
        rows = (self.row_site < 0) | (usable | ~self.sites.optional)[self.row_site]
        slopes = self.slopes[rows][:, used] * size / self.scale[rows, None]
        bounds = (self.bounds / self.scale)[rows]
        row_column = column_of[self.row_site[rows]]
        easing = np.maximum(np.maximum(slopes, 0.0) @ upper - bounds, 0.0) * (row_column >= 0)

        own = scipy.sparse.eye_array(len(used), format="csr")[is_switched]
        switch_column = column_of[self.site[used[is_switched]]]
        blocks = [
            [scipy.sparse.csr_array(slopes), _one_in_each_row(easing, row_column, count)],
            [own, _one_in_each_row(-upper[is_switched], switch_column, count)],
            [-own, _one_in_each_row(lower[is_switched], switch_column, count)],
            [scipy.sparse.csr_array((1, len(used))), scipy.sparse.csr_array(np.ones((1, count)))],
        ]
        most_built = count if self.sites.most_built is None else self.sites.most_built
        all_bounds = np.concatenate([bounds + easing, np.zeros(2 * own.shape[0]), [most_built]])
        cost = np.concatenate([self.cost[used] * size, self.sites.build_cost[usable]]) / self._cost_scale
        matrix = scipy.sparse.block_array(blocks, format="csr")
        found = _Scaled(cost, matrix, all_bounds, box, len(used)).solve(len(bounds))[0]

        # A site that costs nothing may be built though it does not pump.
        pumps = np.bincount(self.site[used], found[: len(used)], len(usable)) > _TRACE
        chosen = usable.copy()
        chosen[usable] = found[len(used) :] > 0.5
        return chosen & pumps


def _one_in_each_row(values: np.ndarray, columns: np.ndarray, width: int) -> "scipy.sparse.csr_array":
    """A row whose column is -1 is empty."""
    rows = np.flatnonzero(columns >= 0)
    return scipy.sparse.csr_array((values[rows], (rows, columns[rows])), shape=(len(values), width))


@dataclass(frozen=True, eq=False)
class _Scaled:
    """The least cost @ x with matrix @ x <= bounds, in a box [variable, 2]. After the `continuous`, x is whole."""

    cost: np.ndarray
    matrix: "scipy.sparse.csr_array"
    bounds: np.ndarray
    box: np.ndarray
    continuous: int

    def solve(self, soft_rows: int) -> tuple[np.ndarray, float, np.ndarray]:
        """x, its violation and the rows' prices. If it must, it breaks the first `soft_rows` by as little as it can."""
        if not len(self.cost):
            return self.cost, float(np.maximum(-self.bounds, 0.0).sum()), np.zeros(len(self.bounds))
        if (strict := self._by_highs(slacks=0)).x is not None:
            return strict.x, 0.0, np.zeros(len(self.bounds)) if self._is_mixed else -strict.ineqlin.marginals

        count = len(self.cost)
        is_slack = np.arange(count + soft_rows) >= count
        elastic = replace(
            self,
            cost=1.0 * is_slack,
            matrix=scipy.sparse.hstack([self.matrix, -scipy.sparse.eye_array(len(self.bounds), soft_rows)], "csr"),
            box=np.vstack([self.box, np.tile([0.0, np.inf], (soft_rows, 1))]),
        )
        least = elastic._by_highs(soft_rows)
        if least.x is None:
            raise RuntimeError(f"HiGHS could not solve the well field's programme: {least.message}")
        cheapest = replace(
            elastic,
            cost=np.append(self.cost, np.zeros(soft_rows)),
            matrix=scipy.sparse.vstack([elastic.matrix, scipy.sparse.csr_array(elastic.cost[None])], "csr"),
            bounds=np.append(self.bounds, least.fun + _ALLOWANCE),
        )._by_highs(soft_rows)
        return (least if cheapest.x is None else cheapest).x[:count], least.fun, np.zeros(len(self.bounds))

    def solve_curved(
        self, curvature: np.ndarray, centre: np.ndarray, start: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """x and the rows' prices with a quadratic cost added, by SQP from a feasible start."""
        matrix = self.matrix.toarray()
        rows = {"type": "ineq", "fun": lambda x: self.bounds - matrix @ x, "jac": lambda x: -matrix}
        found = scipy.optimize.minimize(
            lambda x: self.cost @ x + (x - centre) @ curvature @ (x - centre) / 2,
            start,
            jac=lambda x: self.cost + curvature @ (x - centre),
            method="SLSQP",
            bounds=self.box,
            constraints=[rows] * bool(len(matrix)),
            options={"ftol": 1e-13, "maxiter": 500},
        ).x
        best = found if np.all(matrix @ found <= self.bounds + 1e-10) else start
        return best, replace(self, cost=self.cost + curvature @ (best - centre)).solve(len(matrix))[2]

    @property
    def _is_mixed(self) -> bool:
        return self.continuous < len(self.cost)

    def _by_highs(self, slacks: int) -> "scipy.optimize.OptimizeResult":
        numbers = np.arange(len(self.cost))
        is_whole = (numbers >= self.continuous) & (numbers < len(numbers) - slacks)
        if not is_whole.any():
            options = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
            return scipy.optimize.linprog(self.cost, self.matrix, self.bounds, bounds=self.box, options=options)
        return scipy.optimize.milp(
            self.cost,
            integrality=is_whole,
            bounds=scipy.optimize.Bounds(*self.box.T),
            constraints=scipy.optimize.LinearConstraint(self.matrix, ub=self.bounds),
            options={"mip_rel_gap": _GAP, "node_limit": _MOST_NODES},
        )
