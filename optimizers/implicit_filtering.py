"""Implicit filtering (Kelley): projected quasi-Newton steps from differences on ever smaller stencils.

An infeasible point is never accepted in place of a feasible one, but its values still serve the differences.
So each step can also keep to the linearised constraints, and slide along them where a plain barrier would stall.
"""

from collections.abc import Generator, Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from forebay.core import Batch, Idle, OffersProblem, OneObjectiveOptimiser, Problem
from forebay.optimizers._ranking import best_index
from forebay.optimizers._sampled import SampledOptimiser
from forebay.optimizers._search import LocalMethod
from forebay.optimizers._steady import Pace
from forebay.optimizers._stencil_model import Stencil, StencilModel

_MOST_HALVINGS = 3
_MOST_ITERATIONS_A_SCALE = 50

# A part of the search. It yields each batch that must be evaluated before it can go on, and returns an array.
_Steps = Generator[np.ndarray, None, np.ndarray]


class ImplicitFilteringMethod(LocalMethod):
    """Implicit filtering's settings."""

    kind: Literal["implicit-filtering"]
    scales: Annotated[int, Field(gt=0, le=30)] = 14
    update: Literal["bfgs", "sr1"] = "bfgs"

    usual_per_variable = 30

    def optimiser(self, problem: Problem, budget: int, seed: int) -> OneObjectiveOptimiser:
        return ImplicitFilteringOptimiser(problem, budget, scales=self.scales, update=self.update)

    def pace(self, variables: int) -> Pace:
        return Pace(2 * variables)

    def idle_keys(self, model: OffersProblem) -> Iterator[Idle]:
        yield Idle("run.seed", f"{self.kind} draws no random numbers")


class ImplicitFilteringOptimiser(SampledOptimiser):
    """A descent from the problem's `start`, or else its middle. Stencils halve from 1/2 of the bounds, `scales` times.

    It is deterministic and keeps every result, so it resumes by retracing its steps, and evaluates no point twice.
    """

    def __init__(self, problem: Problem, evaluations: int, *, scales: int, update: Literal["bfgs", "sr1"]) -> None:
        super().__init__(problem, evaluations, seed=0)
        self._scales = scales
        self._update = update
        self._zero = self._unit.to_unit(np.zeros(self._unit.variables))
        self._scale = 0.5  # of the latest stencil
        self._numbers: dict[bytes, int] = {}  # of the evaluated points, by their identities
        self._steps: _Steps | None = None

    def figures(self) -> dict[str, float]:
        return {"stencil": self._scale}

    def tell(self, batch: Batch, results: np.ndarray) -> None:
        super().tell(batch, results)
        if self.finished:
            self._steps = None  # it refers back to this object, and that cycle would keep the problem's memory

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {"scale": np.array(self._scale)}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        super().restore(state)
        self._scale = float(state["scale"])
        self._numbers = {}
        self._steps = None

    def __getstate__(self) -> dict[str, Any]:
        """A generator cannot be pickled or copied, so a copy retraces its steps."""
        return vars(self) | {"_steps": None}

    def _propose(self) -> np.ndarray:
        noted = len(self._numbers)
        if noted < self.evaluations:
            for number, identity in enumerate(self._unit.identities(self._points[noted:]), noted):
                self._numbers[identity] = number
        if self._steps is None:
            self._steps = self._search()
        return next(self._steps, self._no_points())

    def _review(self) -> None:
        """The search itself reads the results, when it is next asked."""

    def _search(self) -> _Steps:
        centre = self._start
        for halvings in range(1, self._scales + 1):
            self._scale = 0.5**halvings
            centre = yield from self._descend(centre)
        return centre

    def _descend(self, centre: np.ndarray) -> _Steps:
        """Returns the point from which neither a stencil of this scale nor a line search finds a better one."""
        last_model = None
        for _ in range(_MOST_ITERATIONS_A_SCALE):
            stencil = self._stencil(centre)
            results = yield from self._results_of(np.vstack([centre, *stencil.points]))
            resting = np.isclose(centre, self._zero, rtol=0, atol=1e-12)
            model = StencilModel(stencil, results, resting)
            if last_model is not None:
                model.learn_from(last_model, self._update)
            stepped = yield from self._line_search(centre, model)
            best = yield from self._best_of(np.vstack([centre, stepped, *stencil.points]))
            if np.array_equal(best, centre):
                break
            centre = best
            last_model = model
        return centre

    def _stencil(self, centre: np.ndarray) -> Stencil:
        """A switch flips. Other moves stop at a bound, and at zero, which often means off."""
        variables = self._unit.variables
        sides = np.array([[-1], [1]])
        moved = np.clip(centre + self._scale * sides, 0, 1)  # [side, variable]
        crosses_zero = (moved - self._zero) * (centre - self._zero) < -1e-18
        moved = np.where(crosses_zero, self._zero, moved)
        moved = np.where(self._unit.is_switch, 1 - centre, moved)
        points = np.where(np.eye(variables, dtype=bool), moved[:, None], centre)  # each moves along one axis
        points = self._unit.canonical(points.reshape(-1, variables)).reshape(points.shape)
        return Stencil(centre, points, self._scale)

    def _line_search(self, centre: np.ndarray, model: StencilModel) -> _Steps:
        """Returns the first point that beats the centre as the model's step is halved, or else the centre."""
        step = model.step()
        for halvings in range(_MOST_HALVINGS + 1):
            wanted = np.clip(centre + step / 2**halvings, 0, 1)
            (trial,) = self._unit.canonical(wanted[None])
            (results,) = yield from self._results_of(trial[None])
            if np.isfinite(results).all() and np.any(results[1:] > 0):
                # What the model has rounded, such as a well's place, could not take a small correction.
                correction = model.correction(trial, results[1:], movable=trial == wanted)
                (trial,) = self._unit.canonical(trial[None] + correction)
            better = yield from self._best_of(np.array([centre, trial]))
            if not np.array_equal(better, centre):
                return trial
        return centre

    def _best_of(self, points: np.ndarray) -> _Steps:
        """Returns the first point, unless another is strictly better."""
        results = yield from self._results_of(points)
        return points[best_index(results)]

    def _results_of(self, points: np.ndarray) -> _Steps:
        """Returns the points' results, after yielding those points that have none yet."""
        identities = self._unit.identities(points)
        new = {key: point for key, point in zip(identities, points, strict=True) if key not in self._numbers}
        if new:
            yield np.array(list(new.values()))
        return self._results[[self._numbers[key] for key in identities]]
