"""Restriction and prolongation between a grid and a coarser one (Dixit and ElSheikh's operators)."""

from math import floor

import numpy as np

from forebay.solvers._grid import Grid


def block_edges(cells: int, fidelity: float) -> np.ndarray:
    """Edges of floor(fidelity x cells) blocks along one axis; the first blocks take the spare cells."""
    blocks = max(1, floor(fidelity * cells + 1e-9))  # 0.29 * 100 is just below 29
    sizes = np.full(blocks, cells // blocks)
    sizes[: cells % blocks] += 1
    return np.concatenate([[0], np.cumsum(sizes)])


class Coarsening:
    """The coarse grid is uniform; uneven blocks only assign values. A block with an active cell is active."""

    def __init__(self, fine: Grid, fidelity: float) -> None:
        block_along_axis = [
            np.repeat(np.arange(len(edges) - 1), np.diff(edges))
            for edges in (block_edges(cells, fidelity) for cells in fine.shape)
        ]
        shape = tuple(int(blocks[-1]) + 1 for blocks in block_along_axis)
        block = np.ravel_multi_index(np.ix_(*block_along_axis), shape)
        block_sizes = np.bincount(block.ravel()).reshape(shape)
        active = np.zeros(shape, dtype=bool)
        active.flat[block[fine.active]] = True

        self.coarse = Grid(active, fine.size, fine.thickness)
        self.parent = self.coarse.numbers.ravel()[block[fine.active]]
        self._block_sizes = block_sizes[active]

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.parent, weights=values)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Inactive cells count as zero, so that restricted porosity gains no pore volume from them."""
        return self.sum(values) / self._block_sizes

    def harmonic_mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.parent) / self.sum(1 / values)

    def prolong(self, values: np.ndarray) -> np.ndarray:
        return values[..., self.parent]
