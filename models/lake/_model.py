"""The lake problem as a model."""

from functools import cached_property, partial

import numpy as np

from forebay.core import Over, Problem, Tree, warn
from forebay.formats import ArraySource
from forebay.models import Applied, Model
from forebay.models.lake._scenarios import generate_inflows, read_inflows
from forebay.models.lake._simulator import BASIS_BOUNDS, OBJECTIVES, RELIABILITY, simulate_lake
from forebay.models.lake._table import LakeTable

_TRAINING, _EVALUATION = range(2)  # random streams of the one seed


class Lake(Model[LakeTable]):
    """A town's policy for releasing phosphorus into a lake, judged on many samples of the natural inflow.

    Its objectives are statistics of a whole set of samples, so such a set is one scenario.
    """

    def _problem_on(self, scenarios: ArraySource | None) -> Problem:
        inflows = self._inflows if scenarios is None else read_inflows(scenarios)
        by_year = np.ascontiguousarray(inflows.T)
        lower, upper = np.transpose([*BASIS_BOUNDS.values()] * self.table.bases)
        return Problem(
            lower=lower,
            upper=upper,
            objectives=OBJECTIVES,
            evaluate=partial(_evaluate, by_year, self.table.statistics(), self.table.least_reliability),
            constraints=("reliability_shortfall",),
        )

    @property
    def variable_names(self) -> list[str]:
        return [f"{name}_{basis}" for basis in range(self.table.bases) for name in BASIS_BOUNDS]

    @property
    def default_epsilons(self) -> tuple[float, ...]:
        return 0.01, 0.01, 0.0001, 0.0001

    def compile(self) -> None:
        no_points = np.empty((0, len(self.problem.lower)))
        self.problem.evaluate(no_points)

    def warnings_before_search(self, quickly: bool) -> list[str]:
        if not isinstance(self.table.over, float) or self.table.over == 50:
            return []
        cause = "a percentile that is cautious for the phosphorus is hopeful for the other objectives"
        return [f"model.over: {cause}; give one for each, as in over.phosphorus = 95."]

    def inputs(self) -> Tree:
        return {"inflows": self._inflows}

    @cached_property
    def _inflows(self) -> np.ndarray:
        """The inflows that the case optimises on."""
        if self._stored:
            return self._stored["inflows"]
        if self.table.inflows:
            return read_inflows(self.table.inflows)
        return generate_inflows(self.table.samples, [self.table.seed, _TRAINING])

    def _apply(self, points: np.ndarray, scenarios: ArraySource | None) -> Applied:
        """Unless scenarios are given, `evaluate` draws inflows that the search has not seen."""
        if scenarios is None:
            if self.table.inflows:
                warn(["The run is evaluated on generated inflows, not on any like model.inflows; see --scenarios."])
            scenarios = generate_inflows(self.table.evaluation_samples, [self.table.seed, _EVALUATION])
        return super()._apply(points, scenarios)


def _evaluate(inflows: np.ndarray, over: dict[str, Over], least_reliability: float, points: np.ndarray) -> np.ndarray:
    objectives = simulate_lake(np.ascontiguousarray(points), inflows, over)
    shortfall = least_reliability - objectives[:, RELIABILITY]
    return np.column_stack([objectives, shortfall])
