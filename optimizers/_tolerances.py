"""The swarm's relaxed constraint tolerances: tuned at the start, and shrunk as its particles come inside them."""

import numpy as np

_WANTED_RATIO, _RATIO_MARGIN = 0.2, 0.025
_EQUALITY_FACTOR = 10.0  # the paper starts its two tolerances at 0.01 and 0.1, and scales them together
_LEAST_INSIDE, _SLOWEST, _FASTEST = 0.8, 0.99, 0.9
_MOST_STEPS_BETWEEN_UPDATES = 20
_SQUEEZE_FROM, _SQUEEZE_UNTIL = 0.72, 0.8
_NEGLIGIBLE = 1e-5


def self_tuned(constraints: np.ndarray, is_equality: np.ndarray) -> np.ndarray:
    """Tolerances that admit 20 to 25% of a random sample [point, constraint], or a tenth more than are feasible.

    A quantile gives at once what the paper finds by bisection.
    """
    weights = np.where(is_equality, _EQUALITY_FACTOR, 1.0)
    needed = np.max(constraints[np.isfinite(constraints).all(axis=1)] / weights, axis=1, initial=0.0)
    if not len(needed):
        return 0 * weights
    feasible = np.mean(needed == 0)
    wanted = (_WANTED_RATIO if feasible <= _WANTED_RATIO + 2 * _RATIO_MARGIN else 1.1 * feasible) + _RATIO_MARGIN
    return weights * np.quantile(needed, min(wanted, 1.0))


def shrunk(
    tolerances: np.ndarray, inside: float, step: int, updates: int, progress: tuple[float, float]
) -> tuple[np.ndarray, int]:
    """After a step that took the search from one share of its length to another, with this share of bests inside."""
    before, after = progress
    factor = np.ones_like(tolerances)
    if inside >= _LEAST_INSIDE:
        factor[:] = _FASTEST + (_SLOWEST - _FASTEST) * (1 - inside) / (1 - _LEAST_INSIDE)
    elif step >= _MOST_STEPS_BETWEEN_UPDATES * max(updates, 1):
        factor[:] = _SLOWEST
    updates += bool(np.any(factor < 1))
    if after >= _SQUEEZE_UNTIL:
        return 0 * tolerances, updates
    if after > _SQUEEZE_FROM:
        share = (after - before) / (_SQUEEZE_UNTIL - before)
        factor = np.minimum(factor, (_NEGLIGIBLE / np.maximum(tolerances, _NEGLIGIBLE)) ** share)
    return np.where(factor * tolerances > _NEGLIGIBLE, factor * tolerances, 0.0), updates
