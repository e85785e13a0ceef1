"""A well field as a search sees it: the cost and constraints of its points."""

import numpy as np

from forebay.core import Simulator
from forebay.models.capture._design import Assessment, Assessor
from forebay.models.capture._formulation import Formulation
from forebay.solvers.aquifer import HeadSolver


class DesignSimulator(Simulator):
    """Runs the points of a formulation. Each scenario is a realisation of the aquifer, with a solver of its own."""

    def __init__(self, formulation: Formulation, assess: Assessor, solvers: list[HeadSolver]) -> None:
        self._formulation = formulation
        self._assess = assess
        self.solvers = solvers
        self.scenario_count = len(solvers)
        self.outputs = ["cost", "margin_m", *assess.limit_names, *assess.pair_names]

    def run(self, points: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return np.array([self.assessed(point, number)[0] for point, number in zip(points, scenarios, strict=True)])

    def assessed(self, point: np.ndarray, scenario: int) -> tuple[np.ndarray, Assessment]:
        """One point's outputs, and all that is known of its design."""
        (canonical,) = self._formulation.canonical(point[None])
        found = self._assess(self.solvers[scenario], self._formulation.design(canonical))
        cost = self._formulation.installation_cost(canonical[None])[0] + found.operating_cost
        return np.array([cost, found.differences.min(), *found.constraints.values()]), found
