"""Implicit filtering (Kelley): projected quasi-Newton steps from differences on ever smaller stencils.

An infeasible point is never accepted in place of a feasible one, but its values still serve the differences.
So each step can also keep to the linearised constraints, and slide along them where a plain barrier would stall.
"""

from collections.abc import Generator, Mapping
from typing import Literal

import numpy as np
from scipy.optimize import minimize

from forebay.optimizers._problem import Problem, best_index
from forebay.optimizers._sampled import SampledSearch

Steps = Generator[np.ndarray, None, np.ndarray]  # yields batches to evaluate, and returns an array

_MOST_HALVINGS, _MOST_ITERATIONS_A_SCALE, _LONGEST_STEP = 3, 50, 10
_JUMP = 0.1  # of the cost: a rise of this much on both sides of an axis is a wall, and no slope
_BACK_OFF = 1e-3  # of a constraint's change over the stencil


class ImplicitFiltering(SampledSearch):
    """Stencils halve from 1/2 of the bounds, `scales` times. It starts at the problem's `start`, or else its middle.

    It is deterministic and keeps every result, so it resumes by retracing its steps, and evaluates no point twice.
    """

    def __init__(
        self, problem: Problem, evaluations: int, *, scales: int = 14, update: Literal["bfgs", "sr1"] = "bfgs"
    ) -> None:
        super().__init__(problem, evaluations, seed=0)
        self._scales, self._update, self._steps = scales, update, self._search()
        self._switches = list(problem.switches)
        self._known: dict[bytes, int] = {}
        self._memory = {"scale": np.array(0.5)}

    def figures(self) -> dict[str, float]:
        return {"stencil": float(self._memory["scale"])}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        self._known, self._steps = {}, self._search()

    def _propose(self) -> np.ndarray:
        self._note_results()
        return next(self._steps, self._points[:0])

    def _digest(self) -> None:
        pass

    def _values(self, points: np.ndarray) -> Steps:
        keys = self._identities(points)
        if new := {key: point for key, point in zip(keys, points, strict=True) if key not in self._known}:
            yield np.array(list(new.values()))
        return self._results[[self._known[key] for key in keys]]

    def _note_results(self) -> None:
        if (noted := len(self._known)) < self.evaluations:
            self._known |= {key: number for number, key in enumerate(self._identities(self._points[noted:]), noted)}

    def _best_of(self, points: np.ndarray) -> Steps:
        """The first, unless another is strictly better."""
        return points[best_index(self._problem, (yield from self._values(points)) * self._signs)]

    def _search(self) -> Steps:
        centre = self._start()
        for scale in 0.5 ** np.arange(1, self._scales + 1):
            self._memory["scale"], hessian, before = np.array(scale), np.eye(self._variables), None
            for _ in range(_MOST_ITERATIONS_A_SCALE):
                stencil = self._stencil(centre, scale)
                values = yield from self._values(np.vstack([centre, *stencil]))
                slopes, free = _differences(centre, stencil, values)
                size = 1.2 * abs(values[0, 0]) or 1.0
                if before is not None:
                    hessian = self._updated(hessian, (centre - before[0]) * free, (slopes[0] - before[1]) * free / size)
                model = _Model(slopes[0] / size, hessian, slopes[1:], free, scale)
                stepped = (yield from self._line_search(centre, values[0], model)) if free.any() else centre
                best = yield from self._best_of(np.vstack([centre, stepped, *stencil]))
                if np.array_equal(best, centre):
                    break
                centre, before = best, (centre, slopes[0])
        return centre

    def _stencil(self, centre: np.ndarray, scale: float) -> np.ndarray:
        """[side, axis, variable]. A switch flips. Other moves stop at a bound, and at zero, which often means off."""
        moved = np.clip(centre + scale * np.array([[-1], [1]]), 0, 1)
        zero = self._unit(np.zeros(self._variables))
        moved = np.where((moved - zero) * (centre - zero) < -1e-18, zero, moved)
        moved[:, self._switches] = 1 - centre[self._switches]
        points = np.where(np.eye(self._variables, dtype=bool), moved[:, None], centre)
        return self._canonical(points.reshape(-1, self._variables)).reshape(points.shape)

    def _line_search(self, centre: np.ndarray, values: np.ndarray, model: "_Model") -> Steps:
        step = model.step(centre, values[1:], model.free)
        for halving in range(_MOST_HALVINGS + 1):
            trial = self._canonical((wanted := np.clip(centre + step / 2**halving, 0, 1))[None])[0]
            (found,) = yield from self._values(trial[None])
            if np.isfinite(found).all() and np.any(found[1:] > 0):  # back to the constraints, by what did not snap
                trial = self._canonical(
                    (trial + model.correction(trial, found[1:], model.free & (trial == wanted)))[None]
                )[0]
            if not np.array_equal((yield from self._best_of(np.array([centre, trial]))), centre):
                return trial
        return centre

    def _updated(self, hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Skipped where it would not stay positive definite."""
        expected = hessian @ step
        with np.errstate(all="ignore"):
            if self._update == "sr1":
                new = hessian + np.outer(change - expected, change - expected) / ((change - expected) @ step)
            else:
                new = (
                    hessian
                    + np.outer(change, change) / (change @ step)
                    - np.outer(expected, expected) / (expected @ step)
                )
        return new if np.isfinite(new).all() and np.linalg.eigvalsh(new)[0] > 1e-8 else hessian


def _differences(centre: np.ndarray, stencil: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slopes [result, variable], one-sided where a point failed; and the variables along which they can be trusted."""
    rises = values[1:].reshape(2, len(centre), -1) - values[0]
    runs = np.diagonal(stencil, axis1=1, axis2=2) - centre
    usable = np.isfinite(rises).all(axis=2) & (runs != 0) & (runs[0] != runs[1])  # not where a switch flipped
    rises, runs = np.where(usable[..., None], rises, 0.0), runs * usable
    walled = np.all((rises[..., 0] > _JUMP * abs(values[0, 0])) | ~usable, axis=0) & np.any(rises[..., 0] > 0, axis=0)
    free = np.any(rises != 0, axis=(0, 2)) & ~walled
    return ((rises[1] - rises[0]) / np.where(free, runs[1] - runs[0], np.inf)[:, None]).T, free


class _Model:
    """A quadratic for the cost, and planes for the constraints."""

    def __init__(
        self, gradient: np.ndarray, hessian: np.ndarray, jacobian: np.ndarray, free: np.ndarray, scale: float
    ) -> None:
        self._gradient, self._hessian, self._jacobian, self.free, self._scale = gradient, hessian, jacobian, free, scale

    def step(self, point: np.ndarray, constraints: np.ndarray, free: np.ndarray) -> np.ndarray:
        return self._minimise(self._gradient, self._hessian, point, constraints, free)

    def correction(self, point: np.ndarray, constraints: np.ndarray, free: np.ndarray) -> np.ndarray:
        return self._minimise(0 * point, np.eye(len(point)), point, constraints, free)

    def _minimise(
        self, gradient: np.ndarray, hessian: np.ndarray, point: np.ndarray, constraints: np.ndarray, free: np.ndarray
    ) -> np.ndarray:
        """In units of the stencil, which suits SLSQP's fixed tolerances at every scale."""
        scale, sizes, step = self._scale, np.linalg.norm(self._jacobian[:, free], axis=1), np.zeros(len(point))
        if not free.any():
            return step
        planes, room = (
            self._jacobian[sizes > 0][:, free] / sizes[sizes > 0, None],
            -constraints[sizes > 0] / sizes[sizes > 0] / scale,
        )
        gradient, hessian = gradient[free] / scale, hessian[np.ix_(free, free)]
        size = max(np.linalg.norm(gradient), 1e-3 * np.trace(hessian))
        found = minimize(
            lambda d: ((gradient @ d + d @ hessian @ d / 2) / size, (gradient + hessian @ d) / size),
            step[free],
            jac=True,
            method="SLSQP",
            bounds=np.clip(np.column_stack([-point, 1 - point])[free] / scale, -_LONGEST_STEP, _LONGEST_STEP),
            constraints=[{"type": "ineq", "fun": lambda d: room - _BACK_OFF - planes @ d, "jac": lambda d: -planes}]
            * bool(len(room)),
            options={"ftol": 1e-12},
        )
        step[free] = scale * np.nan_to_num(found.x)
        return np.clip(step, -point, 1 - point)
