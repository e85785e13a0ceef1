"""A gradient that a user supplies with a Problem. A wrong one would give a wrong answer, so it is checked."""

from typing import NamedTuple

import numpy as np

from forebay.core import InputError, Problem, warn

_NUDGES = (1e-6, 1e-4, 1e-2)  # shares of the bounds; a noisy model needs the larger
_AWAY = 0.1  # from the start, where a wrong gradient is often right by symmetry
_AGREEMENT = 1e-3
_APPROXIMATE = 0.1  # an error up to this draws only a warning
_ROUND_OFF = 1e-14


class WrongGradient(InputError):
    """The gradient cannot be that of the problem's results."""


def with_own_gradient(problem: Problem, points: np.ndarray) -> np.ndarray:
    """A row for each point: its results, and then each one's gradient."""
    return joined_with_gradient(problem, points, problem.evaluate(points))


def joined_with_gradient(problem: Problem, points: np.ndarray, results: np.ndarray) -> np.ndarray:
    """The same, where the results are known. The gradient is not asked for at a point that failed."""
    results = np.reshape(results, (len(points), -1))
    gradients = np.full((*results.shape, points.shape[1]), np.nan)
    succeeded = np.isfinite(results).all(axis=1)
    if succeeded.any():
        gradients[succeeded] = _gradients(problem, points[succeeded])
    return np.hstack([results, gradients.reshape(len(points), -1)])


def _gradients(problem: Problem, points: np.ndarray) -> np.ndarray:
    assert problem.gradient is not None
    gradients = np.asarray(problem.gradient(points.copy()), dtype=float)
    shape = (len(points), 1 + len(problem.constraints), points.shape[1])
    if gradients.shape == points.shape and not problem.constraints:
        return gradients[:, None]
    if gradients.shape != shape:
        raise WrongGradient(f"the gradient must be [point, result, variable], which is {shape}, not {gradients.shape}")
    return gradients


class _Slopes(NamedTuple):
    """How the results change along one direction."""

    claimed: np.ndarray  # [result], by the gradient
    measured: np.ndarray  # [nudge, result], by central differences
    scale: np.ndarray  # [result]: the gradient's usual size along such a direction
    round_off: np.ndarray  # [result]

    def mismatch(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """How far two of them are apart, as a share."""
        excess = np.maximum(np.abs(one - other) - self.round_off, 0.0)
        return excess / np.maximum(np.maximum(self.scale, np.abs(other)), np.finfo(float).tiny)


def check_gradient(problem: Problem, seed: int) -> None:
    """Compares the gradient with central differences along a random direction, at one point near the start.

    It refuses a gradient that they plainly contradict, and warns if they leave it in doubt.
    """
    try:
        slopes = _slopes_near_start(problem, np.random.default_rng(seed))
    except RuntimeError as error:  # which is how a model's evaluation fails
        warn([f"The model's gradient could not be checked: {error}"])
        return
    errors = slopes.mismatch(slopes.claimed, slopes.measured)
    are_steady = slopes.mismatch(slopes.measured[:-1], slopes.measured[1:]) <= _APPROXIMATE / 10
    for number, name in enumerate([*problem.objectives, *problem.constraints]):
        nearest = errors[:, number].argmin()
        if errors[nearest, number] <= _AGREEMENT:
            continue
        finding = (
            f"along a random direction near the start it gives {name} a slope of {slopes.claimed[number]:.6g}, "
            f"and central differences give {slopes.measured[nearest, number]:.6g}"
        )
        if errors[nearest, number] > _APPROXIMATE and are_steady[:, number].any():
            raise WrongGradient(f"the gradient is wrong: {finding}")
        warn([f"The model's gradient may be wrong, and the search may end short of an optimum: {finding}."])


def _slopes_near_start(problem: Problem, random: np.random.Generator) -> _Slopes:
    """It takes larger nudges only while the gradient is in doubt. Every point is within the bounds."""
    span = problem.upper - problem.lower
    start = problem.lower + span / 2 if problem.start is None else np.asarray(problem.start)
    inside = problem.lower + span * random.uniform(0.2, 0.8, len(span))
    point = start + _AWAY * (inside - start)

    results = _results(problem, point[None])[0]
    try:
        (gradient,) = _gradients(problem, point[None])
    except RuntimeError as error:
        raise WrongGradient(f"the gradient fails near the start: {error}") from None
    for result, variable in np.argwhere(~np.isfinite(gradient))[:1]:
        name = [*problem.objectives, *problem.constraints][result]
        raise WrongGradient(f"the gradient of {name} by x{variable} is {gradient[result, variable]} near the start")

    # Uphill in every variable, so that the objective's slopes cannot cancel and hide a wrong sign.
    signs = np.where(gradient[0] == 0, random.choice([-1, 1], len(span)), np.sign(gradient[0]))
    direction = span * signs * random.uniform(0.2, 1, len(span))
    slopes = _Slopes(
        claimed=gradient @ direction,
        measured=np.empty((0, len(results))),
        scale=np.linalg.norm(gradient * direction, axis=1),
        round_off=_ROUND_OFF * np.abs(results) / _NUDGES[0],
    )
    for nudge in _NUDGES:
        ahead, behind = _results(problem, np.array([point + nudge * direction, point - nudge * direction]))
        slopes = slopes._replace(measured=np.vstack([slopes.measured, (ahead - behind) / (2 * nudge)]))
        if np.all(slopes.mismatch(slopes.claimed, slopes.measured[-1]) <= _AGREEMENT):
            break
    return slopes


def _results(problem: Problem, points: np.ndarray) -> np.ndarray:
    results = np.reshape(problem.evaluate(points), (len(points), -1))
    if not np.isfinite(results).all():
        raise RuntimeError("the model gives no finite result near the start.")
    return results
