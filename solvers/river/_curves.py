"""Curves of straight lines."""

import numpy as np

# Points [point, (x, y)] with rising x, joined by straight lines.
Curve = np.ndarray

SEGMENT = np.dtype([("x", "f8"), ("y", "f8"), ("slope", "f8")])  # a line from a point onwards


def segments_of(curve: Curve, extend: bool) -> np.ndarray:
    """A curve's straight lines. It is flat before the first of them.

    After its last point it is flat too or, if `extend`, goes on at the last slope. A flat curve has one point alone.
    """
    if not np.ptp(curve[:, 1]):
        curve = curve[:1]
    x, y = curve.T
    slopes = np.diff(y) / np.diff(x)
    last_slope = slopes[-1] if extend and len(slopes) else 0.0
    return np.array(list(zip(x, y, [*slopes, last_slope], strict=True)), dtype=SEGMENT)
