"""Rule curves: for each reservoir a guide curve through the year, and under it zones in which releases are hedged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forebay.core import Bounds
from forebay.policies._family import Input, PolicyFamily


class Outflow(NamedTuple):
    """One of the releases that rule curves set."""

    name: str
    reservoir: int
    has_target: bool  # whether its scale is its usual release; if not, that is searched as a share of the scale


def rule_curves(
    observations: np.ndarray,
    scales: np.ndarray,
    parameters: np.ndarray,
    input_low: np.ndarray,
    input_high: np.ndarray,
    reservoir_of: np.ndarray,
    has_target: np.ndarray,
    sizes: np.ndarray,
    step_seconds: np.ndarray,
) -> np.ndarray:
    """Releases by zone. It observes the share of the year that has passed, and then each reservoir's storage.

    Above the guide curve, a share of the excess is added to the usual release. Under each lower curve, the release is
    cut to a share of that in the zone above. Each curve is a share of the one above it, at points that divide the year.
    """
    zones, points = sizes
    low = input_low[1:]
    high = input_high[1:]
    times = np.arange(points) / points
    season = observations[..., 0]
    shares, rest = np.split(parameters, [len(low) * (1 + zones) * points])
    fills = shares.reshape(len(low), 1 + zones, points).cumprod(axis=1)

    releases = []
    for number, reservoir in enumerate(reservoir_of):
        (drawdown,), cuts, usual, rest = np.split(rest, np.cumsum([1, zones, 0 if has_target[number] else points]))
        span = high[reservoir] - low[reservoir]
        fill = (observations[..., 1 + reservoir] - low[reservoir]) * (1 / span)
        guide, *triggers = (np.interp(season, times, curve, period=1) for curve in fills[reservoir])
        release = scales[..., number] * (np.interp(season, times, usual, period=1) if len(usual) else 1.0)
        for trigger, cut in zip(triggers, cuts, strict=True):
            release = np.where(fill < trigger, release * cut, release)
        releases.append(release + drawdown * np.maximum(fill - guide, 0) * span / step_seconds)
    return np.stack(releases, axis=-1)


class RuleCurveFamily(PolicyFamily):
    """Rule curves with so many hedging zones, and so many points in the year.

    The inputs are the season and then the storages, each from its dead storage to its capacity.
    """

    lane_rule = "rule_curves"

    def __init__(
        self, inputs: Sequence[Input], outflows: Sequence[Outflow], zones: int, points: int, step_seconds: float
    ) -> None:
        super().__init__(inputs)
        self._outflows = outflows
        self._zones = zones
        self._points = points
        self._step_seconds = step_seconds
        curves = ["guide", *(f"trigger_{zone}" for zone in range(zones))]
        self.variable_names = [
            f"{curve}_{n}_{one.name}" for one in inputs[1:] for curve in curves for n in range(points)
        ]
        for outflow in outflows:
            usual = [] if outflow.has_target else [f"usual_{n}" for n in range(points)]
            parts = ["drawdown", *(f"cut_{zone}" for zone in range(zones)), *usual]
            self.variable_names += [f"{part}_{outflow.name}" for part in parts]
        self.bounds = Bounds(np.zeros(len(self.variable_names)), np.ones(len(self.variable_names)))
        self.sizes = np.array([zones, points, *(outflow.reservoir for outflow in outflows)])

    @property
    def constants(self) -> dict[str, np.ndarray]:
        return super().constants | {
            "reservoir_of": np.array([outflow.reservoir for outflow in self._outflows]),
            "has_target": np.array([outflow.has_target for outflow in self._outflows]),
            "sizes": np.array([self._zones, self._points]),
            "step_seconds": np.array(self._step_seconds),
        }

    def fills(self, points: np.ndarray) -> np.ndarray:
        """The curves [point, reservoir, guide and then each trigger, time of year], as shares of live capacity."""
        shape = (len(self.inputs) - 1, 1 + self._zones, self._points)
        return points[:, : np.prod(shape)].reshape(len(points), *shape).cumprod(axis=2)

    def prepared(self, points: np.ndarray) -> np.ndarray:
        """The `fills`; then for each outflow its release when a whole capacity is in excess, cuts and usual shares."""
        fills = self.fills(points)
        count = np.prod(fills.shape[1:])
        parts = [fills.reshape(len(points), count)]
        rest = points[:, count:]
        spans = (self.input_high - self.input_low)[1:]
        for outflow in self._outflows:
            lengths = [1, self._zones, 0 if outflow.has_target else self._points]
            drawdown, cuts, usual, rest = np.hsplit(rest, np.cumsum(lengths))
            if outflow.has_target:
                usual = np.ones((len(points), self._points))
            parts += [drawdown * spans[outflow.reservoir] / self._step_seconds, cuts, usual]
        return np.hstack(parts)
