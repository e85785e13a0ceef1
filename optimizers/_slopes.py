"""The derivatives of a problem's results by its scenarios' outputs, and by its point alone. Neither simulates."""

from collections.abc import Callable

import numpy as np

# From points [point, variable] and outputs [point, scenario, output] to results [point, result].
Combine = Callable[[np.ndarray, np.ndarray], np.ndarray]

_NUDGE = 1e-6  # a share; a fold is made of straight pieces, so only round-off limits it


def slopes_by_output(combine: Combine, point: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """[result, scenario, output]: how much each of the outputs [scenario, output] counts in each result."""
    largest = np.abs(outputs).max(axis=0)
    nudges = np.broadcast_to(_NUDGE * np.where(largest > 0, largest, 1.0), outputs.shape).ravel()
    moves = np.diag(nudges).reshape(-1, *outputs.shape)
    points = np.broadcast_to(point, (len(moves), len(point)))
    changes = combine(points, outputs + moves) - combine(points, outputs - moves)
    return (changes.T / (2 * nudges)).reshape(-1, *outputs.shape)


def slopes_by_point(combine: Combine, point: np.ndarray, outputs: np.ndarray, span: np.ndarray) -> np.ndarray:
    """[result, variable]: those of the constraints that take no simulation, and 0 for the other results."""
    nudges = _NUDGE * np.where(span > 0, span, 1.0)
    same = np.broadcast_to(outputs, (len(point), *outputs.shape))
    changes = combine(point + np.diag(nudges), same) - combine(point - np.diag(nudges), same)
    return changes.T / (2 * nudges)
