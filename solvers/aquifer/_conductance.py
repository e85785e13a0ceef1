"""The connections of a layered aquifer, and their conductances under MODFLOW's rules."""

import numpy as np

from forebay.solvers.aquifer._layers import Averaging, LayeredAquifer

_NEARLY_EQUAL = 0.005  # within which the logarithmic mean is taken as the arithmetic


class Connections:
    """Those within layers, and then those between them. The first end is the western, northern or upper cell.

    Each method takes the heads [connection] at the first ends and at the second.
    """

    def __init__(self, aquifer: LayeredAquifer) -> None:
        self._within = _WithinLayers(aquifer)
        self._between = _BetweenLayers(aquifer)
        self.ends = np.concatenate([self._within.ends, self._between.ends], dtype=np.int32)
        self._split = len(self._within.ends)
        conduction = aquifer.conduction
        self.are_linear = not np.any((conduction.convertible | conduction.perches) & aquifer.grid.active)
        self._fixed: np.ndarray | None = None  # the conductances, if they are the same at any heads

    def conductance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """[connection]."""
        if self._fixed is not None:
            return self._fixed
        split = self._split
        within = self._within.conductance(first[:split], second[:split])
        conductance = np.concatenate([within, self._between.conductance(first[split:], second[split:])])
        self._fixed = conductance if self.are_linear else None
        return conductance

    def flux(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """[connection], from the first end to the second."""
        fall = first - second
        if not self.are_linear:
            fall[self._split :] = first[self._split :] - np.maximum(second[self._split :], self._between.lowest_felt)
        return self.conductance(first, second) * fall


class _WithinLayers:
    def __init__(self, aquifer: LayeredAquifer) -> None:
        grid = aquifer.grid
        conduction = aquifer.conduction
        self._aquifer = aquifer
        numbers = np.arange(len(grid.active), dtype=np.int32).reshape(grid.shape)
        along_rows = np.column_stack([numbers[:, :, :-1].ravel(), numbers[:, :, 1:].ravel()])
        along_cols = np.column_stack([numbers[:, :-1].ravel(), numbers[:, 1:].ravel()])
        ends = np.concatenate([along_rows, along_cols])
        in_row = np.arange(len(ends)) < len(along_rows)
        conductivity = np.where(in_row[:, None], conduction.along_rows[ends], conduction.along_cols[ends])
        is_open = (grid.active[ends] & (conductivity > 0)).all(axis=1)

        self.ends = ends[is_open]
        in_row = in_row[is_open]
        layer, row, col = np.unravel_index(self.ends.T, grid.shape)
        self._conductivity = conductivity[is_open].T  # [end, connection], as is the next
        self._half_length = np.where(in_row, grid.col_widths[col], grid.row_widths[row]) / 2
        self._width = np.where(in_row, grid.row_widths[row[0]], grid.col_widths[col[0]])
        rules = aquifer.scheme.averaging
        self._by_rule: dict[Averaging, np.ndarray | slice] = {rules[0]: slice(None)}
        if len(set(rules)) > 1:
            self._by_rule = {rule: np.array([own is rule for own in rules])[layer[0]] for rule in set(rules)}
        self._walled, self._leakance = self._find_barriers()

    def conductance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        conduction = self._aquifer.conduction
        cells = self.ends.T
        saturated = conduction.saturated_thickness(cells, np.array([first, second]) - self._aquifer.grid.bottom[cells])
        upstream = self._aquifer.scheme.upstream
        if upstream is None:
            return self._through(saturated)
        whole = conduction.thickness[cells]
        if upstream == "thickness":
            whole = np.where(conduction.convertible[cells], 1.0, whole)
        return self._through(whole) * np.where(first > second, *(saturated / whole))

    def _through(self, thickness: np.ndarray) -> np.ndarray:
        """The conductances, if the cells have these thicknesses [end, connection]."""
        conductance = np.empty(len(self.ends))
        for rule, own in self._by_rule.items():
            conductance[own] = _averaged(rule, self._conductivity[:, own], thickness[:, own], self._half_length[:, own])
        conductance *= self._width
        for connection, leakance in zip(self._walled, self._leakance, strict=True):
            wall = leakance * self._width[connection] * thickness[:, connection].mean(axis=0)
            in_series = _ratio(conductance[connection] * wall, conductance[connection] + np.abs(wall))
            conductance[connection] = np.where(leakance < 0, -leakance * conductance[connection], in_series)
        return conductance

    def _find_barriers(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Their connections and leakances, in rounds within which no connection repeats."""
        barriers = self._aquifer.barriers
        if not len(barriers.ends) or not len(self.ends):
            return [], []
        place_values = np.array([len(self._aquifer.grid.active), 1], dtype=np.int64)
        keys = self.ends @ place_values
        wanted = np.sort(barriers.ends, axis=1) @ place_values
        order = np.argsort(keys)
        found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
        left = np.flatnonzero(keys[found] == wanted)  # a wall beside an inactive cell does nothing
        rounds = []
        while len(left):
            distinct = np.unique(found[left], return_index=True)[1]
            rounds.append(left[distinct])
            left = np.delete(left, distinct)
        return [found[own] for own in rounds], [barriers.leakance[own] for own in rounds]


class _BetweenLayers:
    def __init__(self, aquifer: LayeredAquifer) -> None:
        grid = aquifer.grid
        conduction = aquifer.conduction
        self._aquifer = aquifer
        below = grid.next_below(grid.passed_through)
        upper = np.flatnonzero(grid.active & (below >= 0))
        resistance = conduction.half_resistance[upper] + conduction.half_resistance[below[upper]]
        upper = upper[np.isfinite(resistance + conduction.resistance_below[upper])]
        lower = below[upper]
        self.ends = np.column_stack([upper, lower])
        self.lowest_felt = np.where(conduction.perches[lower], grid.top[lower], -np.inf)  # by the cell above

    def conductance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        scheme = self._aquifer.scheme
        conduction = self._aquifer.conduction
        upper, lower = self.ends.T
        of_upper = conduction.half_resistance[upper]
        of_lower = conduction.half_resistance[lower]
        if scheme.upper_part == "saturated":
            of_upper = of_upper * self._saturation(upper, first)
        if scheme.lower_part == "saturated":
            of_lower = of_lower * self._saturation(lower, second)
        elif scheme.lower_part == "none":
            of_lower = of_lower * (self._saturation(lower, second) == 1)
        return _ratio(self._aquifer.grid.area[upper], of_upper + conduction.resistance_below[upper] + of_lower)

    def _saturation(self, cells: np.ndarray, heads: np.ndarray) -> np.ndarray:
        conduction = self._aquifer.conduction
        saturated = conduction.saturated_thickness(cells, heads - self._aquifer.grid.bottom[cells])
        return saturated / conduction.thickness[cells]


def _averaged(rule: Averaging, conductivity: np.ndarray, thickness: np.ndarray, half_length: np.ndarray) -> np.ndarray:
    """The conductance for a unit of width. Each array is [end, connection]."""
    if rule is Averaging.HARMONIC:
        return _in_series(conductivity * thickness, half_length)
    if rule is Averaging.HARMONIC_CONDUCTIVITY:
        return _in_series(conductivity, half_length) * thickness.mean(axis=0)
    if rule is Averaging.ARITHMETIC:
        transmissivity = (conductivity * thickness).mean(axis=0)
    elif rule is Averaging.LOGARITHMIC:
        transmissivity = _logarithmic_mean(conductivity * thickness)
    else:
        transmissivity = _logarithmic_mean(conductivity) * thickness.mean(axis=0)
    return transmissivity / half_length.sum(axis=0)


def _in_series(values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    first, second = values
    return _ratio(first * second, first * lengths[1] + second * lengths[0])


def _logarithmic_mean(values: np.ndarray) -> np.ndarray:
    first, second = np.maximum(values, 1e-150)
    logarithm = np.log(second / first)
    is_close = np.abs(logarithm) < _NEARLY_EQUAL
    return np.where(is_close, (first + second) / 2, (second - first) / np.where(is_close, 1.0, logarithm))


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """It is 0 where the denominator is."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)
