"""Which cells of a column are joined: those that touch, and those between which PINCH or MINPV leaves out others."""

from typing import NamedTuple

import numpy as np

from forebay.formats.eclipse._keywords.contents import Contents
from forebay.formats.eclipse._keywords.geometry import Geometry, Places
from forebay.solvers import Grid

_SLIVER = 1e-6  # m; a smaller gap is round-off
_USUAL_THRESHOLD = 0.001


class _Pairs(NamedTuple):
    """Each active cell that has another somewhere beneath it, and the nearest such."""

    upper: Places
    lower: Places

    def sum_between(self, values: np.ndarray) -> np.ndarray:
        """[pair]: the sum of values [layer, row, col] over the cells that lie between the two."""
        running = np.cumsum(values, axis=0)
        return running[self.lower] - values[self.lower] - running[self.upper]

    def describe(self, chosen: np.ndarray) -> str:
        """How many are chosen, and the first of them."""
        layer, row, col = (int(index[chosen][0]) + 1 for index in self.upper)
        return f"{chosen.sum():,} cells, such as {col} {row} {layer},"


def stacked_pairs(deck: Contents, geometry: Geometry, grid: Grid, too_small: np.ndarray) -> np.ndarray:
    """[pair, 2]: the active cells that are joined vertically. MINPV has removed those that are `too_small`."""
    pairs = _next_active(grid)
    mean_gap, widest_gap = geometry.gaps(pairs.upper, pairs.lower)
    layers_between = pairs.lower[0] - pairs.upper[0] - 1
    adjacent = layers_between == 0
    touching = widest_gap < _SLIVER
    removed = pairs.sum_between(np.where(too_small, geometry.size[0], 0.0))
    only_removed = (removed > 0) & (pairs.sum_between(too_small * 1) == layers_between)

    if "PINCH" in deck:
        joined = touching | _pinched(deck, mean_gap, removed)
        otherwise_in_flow = joined != (touching | only_removed)
        if otherwise_in_flow.any():
            cause = f"below {pairs.describe(otherwise_in_flow)} it is applied as Eclipse's manual says"
            deck.findings.warn(deck.last["PINCH"].error(f"{cause}, and OPM Flow 2022.10 may give other totals"))
    else:
        joined = (adjacent & touching) | (only_removed & ("OLDTRAN" not in deck))
    if np.any(adjacent & ~joined):
        cause = f"{pairs.describe(adjacent & ~joined)} do not touch the next layer, so nothing flows there"
        deck.findings.warn(deck.last["ZCORN"].error(f"{cause}, as in OPM Flow; Eclipse would join them"))
    return np.column_stack([grid.numbers[pairs.upper], grid.numbers[pairs.lower]])[joined]


def multiplies_by_all(deck: Contents) -> bool:
    """Whether the least MULTZ of the cells that are left out counts too, and not only that of the cell above them."""
    return "PINCH" in deck and deck.last["PINCH"].records[0].choice(5, ("TOP", "ALL"), "TOP") == "ALL"


def _next_active(grid: Grid) -> _Pairs:
    layers = len(grid.active)
    beneath = np.full(grid.shape, layers)
    for layer in reversed(range(layers - 1)):
        beneath[layer] = np.where(grid.active[layer + 1], layer + 1, beneath[layer + 1])
    upper = np.nonzero(grid.active & (beneath < layers))
    return _Pairs(upper, (beneath[upper], *upper[1:]))


def _pinched(deck: Contents, gap: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """[pair]: whether PINCH bridges its gap, of which a height was `removed` by MINPV."""
    record = deck.last["PINCH"].records[0]
    length = deck.units.length
    threshold = record.number(1, _USUAL_THRESHOLD, least=0) * length + _SLIVER
    across_removed = record.choice(2, ("GAP", "NOGAP"), "GAP") == "GAP"
    widest = record.number(3, np.inf, least=0) * length
    pinched = (gap - removed * across_removed < threshold) & (gap <= widest)
    if np.any(pinched & (gap > _SLIVER)):
        record.choice(4, ("TOPBOT",), "TOPBOT")
    return pinched
