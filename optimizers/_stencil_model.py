"""What a stencil shows of a problem: a quadratic for the cost and planes for the constraints, in the unit box."""

from typing import Literal

import numpy as np
import scipy

_LONGEST_STEP = 10  # stencils
_JUMP = 0.1  # of the cost
_BACK_OFF = 1e-3  # of a constraint's change over the stencil


class StencilModel:
    """`stencil` is [side, axis, variable], and `values` has the centre's results and then those of its points.

    A difference is one-sided where a point failed. A variable is not `free` if nothing can be told of it, or if it
    is `resting` at zero and the cost jumps on leaving.
    """

    def __init__(
        self, centre: np.ndarray, stencil: np.ndarray, values: np.ndarray, resting: np.ndarray, scale: float
    ) -> None:
        self._centre, self._scale, self._constraints = centre, scale, values[0, 1:]
        rises, runs = values[1:].reshape(2, len(centre), -1) - values[0], np.diagonal(stencil, 0, 1, 2) - centre
        usable = np.isfinite(rises).all(axis=2) & (runs != 0) & (runs[0] != runs[1])  # not where a switch flipped
        rises, runs, size = np.where(usable[..., None], rises, 0.0), runs * usable, 1.2 * abs(values[0, 0]) or 1.0
        walled = resting & np.all((rises[..., 0] > _JUMP * size) | ~usable, axis=0)
        self.free = np.any(rises != 0, axis=(0, 2)) & ~walled
        width = np.where(self.free, runs[1] - runs[0], np.inf)
        self._gradient, *jacobian = (rises[1] - rises[0]).T / width
        self._jacobian = np.reshape(jacobian, (-1, len(centre)))
        sides = rises[..., 0] / np.where(usable, runs, np.inf)
        self._hessian = np.diag(np.maximum(2 * (sides[1] - sides[0]) / width * usable.all(axis=0), size))

    def learn_from(self, last: "StencilModel", update: Literal["bfgs", "sr1"]) -> None:
        """Takes the last model's curvature, updated unless that would not stay positive definite."""
        both, hessian = self.free & last.free, last._hessian
        step, change = (self._centre - last._centre) * both, (self._gradient - last._gradient) * both
        expected = hessian @ step
        with np.errstate(all="ignore"):
            if update == "sr1":
                extra = np.outer(change - expected, change - expected) / ((change - expected) @ step)
            else:
                extra = np.outer(change, change) / (change @ step) - np.outer(expected, expected) / (expected @ step)
        sound = np.isfinite(extra).all() and np.linalg.eigvalsh(hessian + extra)[0] > 1e-12 * hessian.trace()
        self._hessian = hessian + extra if sound else hessian

    def step(self) -> np.ndarray:
        return self._minimise(self._gradient, self._hessian, self._centre, self._constraints, self.free)

    def correction(self, point: np.ndarray, constraints: np.ndarray, movable: np.ndarray) -> np.ndarray:
        """The least move that should bring this point back inside its constraints."""
        return self._minimise(0 * point, np.eye(len(point)), point, constraints, self.free & movable)

    def _minimise(
        self, gradient: np.ndarray, hessian: np.ndarray, point: np.ndarray, constraints: np.ndarray, free: np.ndarray
    ) -> np.ndarray:
        """In units of the stencil, which suits SLSQP's fixed tolerances at every scale."""
        step, steepness = np.zeros(len(point)), np.linalg.norm(self._jacobian[:, free], axis=1)
        if not free.any():
            return step
        sloping = steepness > 0
        planes = self._jacobian[np.ix_(sloping, free)] / steepness[sloping, None]
        room = -constraints[sloping] / steepness[sloping] / self._scale - _BACK_OFF
        gradient, hessian = gradient[free] / self._scale, hessian[np.ix_(free, free)]
        size = max(float(np.linalg.norm(gradient)), 1e-3 * hessian.trace())
        found = scipy.optimize.minimize(
            lambda d: ((gradient @ d + d @ hessian @ d / 2) / size, (gradient + hessian @ d) / size),
            step[free],
            jac=True,
            method="SLSQP",
            bounds=np.clip(np.column_stack([-point, 1 - point])[free] / self._scale, -_LONGEST_STEP, _LONGEST_STEP),
            constraints=[scipy.optimize.LinearConstraint(planes, ub=room)] if len(room) else [],
            options={"ftol": 1e-12},
        )
        step[free] = self._scale * np.nan_to_num(found.x)
        return np.clip(step, -point, 1 - point)
