"""Hydraulic capture as a model: the cost of a well field that contains a plume."""

import logging
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from forebay.core import (
    Fold,
    InputError,
    OffersResponses,
    OverScenarios,
    Problem,
    Responder,
    SavedRun,
    Sense,
    Solution,
    Structure,
    Tree,
    warn,
)
from forebay.formats import ArraySource
from forebay.hpc import World
from forebay.models import Model, ModelCase, pressure_settings
from forebay.models.capture._controls import read_designs
from forebay.models.capture._design import PLACE, RATE, Assessor, installation_costs
from forebay.models.capture._formulation import Formulation
from forebay.models.capture._input_warnings import design_warnings, site_warnings
from forebay.models.capture._responder import CaptureResponder
from forebay.models.capture._results import Examiner
from forebay.models.capture._scenarios import Conductivities
from forebay.models.capture._simulator import DesignSimulator
from forebay.models.capture._site import Site
from forebay.models.capture._table import CaptureTable
from forebay.solvers import PressureSettings
from forebay.solvers.aquifer import HeadSolver

_log = logging.getLogger("forebay")
_REALISATIONS_TRIED = 4  # for the warnings before and after a search
_MOST_CELLS_TRIED_QUICKLY = 50_000
_COST_EPSILON = 0.005  # as a share of the cost of the largest extraction well
_MARGIN_EPSILON = 5e-4  # m


class Capture(Model[CaptureTable], OffersResponses):
    """The places and rates of wells that make the head fall inwards around a plume, at the least cost.

    For a front, the containment margin is an objective beside cost, in place of the pairs' constraints.
    """

    shown_outputs: ClassVar[Mapping[str, str]] = {
        "wells_built": "wells",
        "particles_escaped": "particles escaped",
        "mass_captured": "share of mass captured",
    }

    def __init__(self, case: ModelCase[CaptureTable], world: World, stored: Tree | None) -> None:
        super().__init__(case, world, stored)
        self._for_front = case.method.seeks_front
        self.site = Site(case, stored)
        self.assess = Assessor(case, self.site)
        self.examiner = Examiner(case, self.site, self.assess, is_new_case=not stored)
        self.conductivities = Conductivities(case, self.site, stored)
        suits_switches = self._for_front or case.method.branches_on_switches
        kind = self.table.formulation or ("switches" if suits_switches else "threshold")
        self.formulation = Formulation(self.table, self.site, kind)
        warn(site_warnings(self.table, self.site))

    def designs(self, points: np.ndarray) -> list[np.ndarray]:
        """The design that each point stands for."""
        return [self.formulation.design(point) for point in self.formulation.canonical(points)]

    def solver(self, conductivity: np.ndarray) -> HeadSolver:
        """A solver for the heads in the realisation with this conductivity [layer, row, col]."""
        return HeadSolver(self.site.aquifer(conductivity), self._settings, self.table.head_tolerance_m)

    @cached_property
    def _settings(self) -> PressureSettings:
        return pressure_settings(self.case, self.table.pressure)

    @cached_property
    def _training_solvers(self) -> list[HeadSolver]:
        return [self.solver(field) for field in self.conductivities.training]

    # ---- The problem

    def _problem_on(self, scenarios: ArraySource | None) -> Problem:
        if scenarios is None:
            solvers = self._training_solvers
        else:
            solvers = [self.solver(field) for field in self.conductivities.given_or_training(scenarios)]

        objectives: dict[str, Sense] = {"cost": "min"}
        constraints = tuple(self.assess.limit_names)
        if self._for_front:
            objectives["margin_m"] = "max"
        else:
            constraints += tuple(self.assess.pair_names)
        over = self.table.statistics()
        folds = [Fold(name, over[name], sense) for name, sense in objectives.items()]
        folds += [Fold(name) for name in constraints]

        formulation = self.formulation
        return Problem(
            lower=formulation.lower,
            upper=formulation.upper,
            objectives=objectives,
            evaluate=OverScenarios(DesignSimulator(formulation, self.assess, solvers), folds),
            constraints=constraints,
            start=formulation.start,
            switches=formulation.switches,
            _structure=Structure(
                canonical=formulation.canonical,
                identity=formulation.identity,
                known_objective=formulation.installation_cost,
                features=formulation.features,
            ),
        )

    @cached_property
    def responder(self) -> Responder:
        simulator = DesignSimulator(self.formulation, self.assess, self._training_solvers)
        responder = CaptureResponder(self.table, self.site, self.assess, self.formulation, simulator)
        if not len(responder.rates.site):
            raise self.error("model.wells", "no well can be built: x_m and y_m hold no free cell, or the rates are 0")
        return responder

    def point_from(self, earlier: SavedRun) -> np.ndarray:
        """The earlier run's formulation may differ."""
        if not isinstance(earlier.model_table, CaptureTable):
            raise earlier.lacks("capture design to start from")
        (design,) = earlier.model.designs(earlier.solution.parameters[:1])
        if len(design) > len(self.table.wells.start):
            raise InputError(f"{earlier.path}: its design has more wells than model.wells.start")
        return self.formulation.point_of(design)

    @property
    def variable_names(self) -> list[str]:
        return self.formulation.names

    @property
    def default_epsilons(self) -> tuple[float, ...]:
        most_extraction = np.array(self.table.wells.rate_m3s[0])
        cost_epsilon = _COST_EPSILON * float(installation_costs(self.table, most_extraction))
        return cost_epsilon or 1.0, _MARGIN_EPSILON

    @property
    def pointwise(self) -> bool:
        return True

    def true_objectives(self, points: np.ndarray, objectives: np.ndarray) -> np.ndarray:
        """A penalty search pays only a share of each well, so the rest is added."""
        if self.formulation.kind != "penalty":
            return objectives
        whole = [installation_costs(self.table, design[:, RATE]).sum() for design in self.designs(points)]
        paid = self.formulation.installation_cost(self.formulation.canonical(points))
        return np.column_stack([objectives[:, 0] - paid + whole, objectives[:, 1:]])

    # ---- What a run says and keeps

    @property
    def labels(self) -> Tree:
        notes = [self.table.note] if self.table.note else []
        if self.conductivities.are_generated:
            notes.append("The conductivities are generated.")
        if self.formulation.kind == "penalty":
            notes.append("The search and its history use a penalised cost; its result has the true cost.")
        labels = {"pressure_backend": self._settings.backend}
        return labels | {"note": " ".join(notes)} if notes else labels

    def inputs(self) -> Tree:
        return {"active": self.site.grid.active, "recharge": self.site.recharge, **self.conductivities.inputs()}

    def describe(self) -> Tree:
        grid = self.site.grid
        return {
            "grid": " x ".join(map(str, grid.shape)),
            "active_cells": grid.cell_count,
            "realisations": len(self.conductivities.training),
            "candidate_wells": len(self.table.wells.start),
            "formulation": self.formulation.kind,
            **super().describe(),
        }

    def warnings_before_search(self, quickly: bool) -> list[str]:
        """What is implausible in the heads without wells, in the first few realisations."""
        if quickly and self.site.grid.cell_count > _MOST_CELLS_TRIED_QUICKLY:
            _log.info("The grid is large, so its heads are left for `simulate` or `run` to check.")
            return []
        return self.examiner.warnings_at_rest(self._training_solvers[:_REALISATIONS_TRIED])

    def warnings_on_result(self, solution: Solution) -> list[str]:
        """What is wrong with the best design; or for a front, with the one that has the widest margin."""
        chosen = int(solution.objectives[:, -1].argmax())
        (design,) = self.designs(solution.parameters[[chosen]])
        warnings = self.examiner.examine({chosen: design}, self._training_solvers[:_REALISATIONS_TRIED]).warnings
        margin = solution.objectives[chosen, -1]
        if self._for_front and margin < self.table.containment.least_difference_m:
            warnings.append(
                f"No design of the front is feasible for containment: the widest margin is {margin:.3g} m, which is "
                "below model.containment.least_difference_m."
            )
        return warnings

    # ---- simulate and evaluate

    def simulate(self, controls: ArraySource | None, scenarios: ArraySource | None) -> dict[str, Any]:
        designs = self._given_designs(controls)
        fields = self.conductivities.given_or_training(scenarios)
        return {"results": self._examined(dict(enumerate(designs)), fields)}

    def evaluate(self, solution: Solution, ids: np.ndarray, scenarios: ArraySource | None) -> dict[str, Any]:
        designs = dict(zip(ids.tolist(), self.designs(solution.parameters[ids]), strict=True))
        rows = self._examined(designs, self.conductivities.given_or_evaluation(scenarios))
        for row in rows:
            row["controls"] = designs[row["schedule"]].tolist()
        return {"results": rows}

    def _given_designs(self, controls: ArraySource | None) -> list[np.ndarray]:
        """A user's designs, or else the case's start, without the wells whose rates are below the threshold."""
        wells = self.table.wells
        name, given = ("model.wells.start", [np.array(wells.start)]) if controls is None else read_designs(controls)
        designs = [design[np.abs(design[:, RATE]) >= wells.threshold_m3s] for design in given]
        places = np.vstack(designs)[:, PLACE]
        lost = places[self.site.cells(places, wells.layer) < 0]
        if len(lost):
            x, y = lost[0]
            cause = "is in no active cell: it is off the grid, or its cell is inactive"
            raise InputError(f"{name}: the well at x = {x:g}, y = {y:g} {cause}")
        warn(design_warnings(name, np.vstack(given), wells, self.site))
        return designs

    def _examined(self, designs: Mapping[int, np.ndarray], fields: np.ndarray) -> list[dict[str, Any]]:
        rows, warnings = self.examiner.examine(designs, map(self.solver, fields))
        warn(warnings)
        return rows
