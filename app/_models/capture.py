"""Hydraulic capture as a model: the cost of a well field that contains a plume."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from forebay._case.capture import CaptureModel
from forebay._case.methods import FrontMethod
from forebay._case.schema import Case
from forebay._errors import InputError
from forebay._files.arrays import ArraySource
from forebay._files.designs import read_designs
from forebay._models.backend import pressure_settings
from forebay._models.capture_design import Assessor, installation_costs
from forebay._models.capture_formulation import Formulation
from forebay._models.capture_plume import Plume, source_columns
from forebay._models.capture_site import Site
from forebay._models.model import Model, Parts
from forebay.hpc._runfile import Tree
from forebay.hpc._world import World
from forebay.optimizers._problem import Problem, Structure
from forebay.solvers._aquifer import HeadSolver
from forebay.solvers._linear import PressureSettings

_USUAL_REALISATIONS = 4


@dataclass(frozen=True)
class _Evaluation:
    """Over realisations, cost is the mean, and the margin and each constraint the worst."""

    formulation: Formulation
    assess: Assessor
    solvers: list[HeadSolver]
    with_margin: bool

    def by_realisation(self, tasks: np.ndarray) -> np.ndarray:
        rows = []
        for point, number in zip(self.formulation.canonical(tasks[:, :-1]), tasks[:, -1].astype(int), strict=True):
            found = self.assess(self.solvers[number], self.formulation.design(point))
            cost = self.formulation.installation_cost(point[None])[0] + found.operating_cost
            rows.append([cost, found.differences.min(), *found.constraints.values()])
        return np.array(rows)

    def combine(self, points: np.ndarray, results: np.ndarray) -> np.ndarray:
        cost, margin, worst = results[..., 0].mean(axis=1), results[..., 1].min(axis=1), results[..., 2:].max(axis=1)
        limits = len(self.assess.limit_names)
        return np.column_stack([cost, margin, worst[:, :limits]] if self.with_margin else [cost, worst])


class Capture(Model):
    """For a front, the containment margin is an objective beside cost, in place of the pairs' constraints."""

    changeable_on_evaluation = tuple(
        f"model.{key}" for key in ("plume", "uncertainty", "observations", "costs", "head_tolerance_m", "pressure")
    )

    def __init__(self, case: Case, world: World, stored: Tree | None) -> None:
        super().__init__(case, world, stored)
        assert isinstance(case.model, CaptureModel)
        self.table, self._for_front = case.model, isinstance(case.method, FrontMethod)
        self.site = Site(case, self.table, stored)
        self.assess = Assessor(case, self.table, self.site)
        usual = "switches" if self._for_front or case.method.kind == "surrogate-bb" else "threshold"
        self.formulation = Formulation(self.table, self.site, self.table.formulation or usual)
        self._observed = self.site.cells(np.array(self.table.observations), self.table.wells.layer)
        if np.any(self._observed < 0):
            raise case._error("model.observations", f"place {self._observed.argmin()} is in no active cell")
        self._source = source_columns(case, self.table.plume, self.site) if self.table.plume else None

    @property
    def variable_names(self) -> list[str]:
        return self.formulation.names

    @property
    def default_epsilons(self) -> tuple[float, ...]:
        return 0.005 * float(installation_costs(self.table, np.array(self.table.wells.rate_m3s[0]))) or 1.0, 5e-4

    @property
    def pointwise(self) -> bool:
        return True

    @cached_property
    def parts(self) -> Parts:
        return self._parts(self._training)

    @property
    def labels(self) -> Tree:
        notes = [self.table.note, "The conductivities are generated." * bool(self._generated)]
        if self.formulation.kind == "penalty":
            notes.append("The search's cost is the penalised one; `evaluate` gives the true cost.")
        note = " ".join(filter(None, notes))
        return {"pressure_backend": self._settings.backend} | ({"note": note} if note else {})

    def inputs(self) -> Tree:
        arrays = {"active": self.site.grid.active, "recharge": self.site.recharge, "given_conductivity": self._given}
        return arrays | ({"conductivity": self._training} if self._generated else {})

    def describe(self) -> Tree:
        grid = self.site.grid
        return {
            "grid": " x ".join(map(str, grid.shape)),
            "active_cells": grid.cell_count,
            "realisations": len(self._training),
            "candidate_wells": len(self.table.wells.start),
            "formulation": self.formulation.kind,
            **super().describe(),
        }

    def simulate(self, controls: ArraySource | None, scenarios: ArraySource | None) -> dict[str, Any]:
        name, designs = (
            ("model.wells.start", [np.array(self.table.wells.start)]) if controls is None else read_designs(controls)
        )
        designs = [design[np.abs(design[:, 2]) >= self.table.wells.threshold_m3s] for design in designs]
        for design in designs:
            if np.any(lost := self.site.cells(design[:, :2], self.table.wells.layer) < 0):
                x, y, _ = design[lost][0]
                raise InputError(f"{name}: the well at x = {x:g}, y = {y:g} is in no active cell")
        return {"results": list(self._rows(designs, range(len(designs)), self.given_or_training(scenarios)))}

    def evaluate(self, results: Tree, ids: np.ndarray, scenarios: ArraySource | None) -> dict[str, Any]:
        designs, fields = self.designs(results["front"]["variables"][ids]), self.given_or_training(scenarios)
        if scenarios is None and self._generated:
            fields = self._generate(unseen=True)
        rows = list(self._rows(designs, ids.tolist(), fields))
        for row in rows:
            row["controls"] = designs[ids.tolist().index(row["schedule"])].tolist()
        return {"results": rows}

    def designs(self, points: np.ndarray) -> list[np.ndarray]:
        return [self.formulation.design(point) for point in self.formulation.canonical(points)]

    def given_or_training(self, scenarios: ArraySource | None) -> np.ndarray:
        return self._training if scenarios is None else self.site.read_conductivity(scenarios)

    def solver(self, conductivity: np.ndarray) -> HeadSolver:
        return HeadSolver(self.site.aquifer(conductivity), self._settings, self.table.head_tolerance_m)

    def plume(self, solver: HeadSolver) -> Plume | None:
        return Plume(self.table.plume, self._source, solver) if self.table.plume and self._source is not None else None

    @cached_property
    def _settings(self) -> PressureSettings:
        return pressure_settings(self.case, self.table.pressure)

    @property
    def _generated(self) -> int:
        if (table := self.table.uncertainty) is None:
            return 0
        return _USUAL_REALISATIONS * self._for_front if table.realisations is None else table.realisations

    @cached_property
    def _given(self) -> np.ndarray:
        stored = self._stored
        return (
            stored["given_conductivity"] if stored else self.site.read_conductivity(self.table.aquifer.conductivity_m_s)
        )

    @cached_property
    def _training(self) -> np.ndarray:
        if self._stored:
            return self._stored.get("conductivity", self._given)
        return self._generate(unseen=False) if self._generated else self._given

    def _generate(self, unseen: bool) -> np.ndarray:
        assert self.table.uncertainty is not None
        first_seed = (2000 * self.table.uncertainty.seed + 1000 * unseen) % 2**31
        return self.site.uncertain(self._given, self.table.uncertainty, self._generated, first_seed)

    def _parts(self, fields: np.ndarray) -> Parts:
        evaluation = _Evaluation(self.formulation, self.assess, list(map(self.solver, fields)), self._for_front)
        names = ["cost", "margin_m", *self.assess.limit_names, *self.assess.pair_names]
        return Parts(len(fields), evaluation.by_realisation, names, evaluation.combine)

    def _problem_on(self, scenarios: ArraySource | None) -> Problem:
        form, parts = (
            self.formulation,
            self.parts if scenarios is None else self._parts(self.given_or_training(scenarios)),
        )
        return Problem(
            form.lower,
            form.upper,
            {"cost": "min", "margin_m": "max"} if self._for_front else {"cost": "min"},
            parts,
            (*self.assess.limit_names, *(() if self._for_front else self.assess.pair_names)),
            start=form.start,
            switches=form.switches,
            _structure=Structure(form.canonical, form.identity, form.installation_cost, form.features),
        )

    def _rows(self, designs: list[np.ndarray], ids: Sequence[int], fields: np.ndarray) -> Iterator[dict[str, Any]]:
        rows, wells = list[dict[str, Any]](), self.table.wells
        for scenario, field in enumerate(fields):
            plume = self.plume(solver := self.solver(field))
            for number, design in zip(ids, designs, strict=True):
                found, installation = (
                    self.assess(solver, design),
                    float(installation_costs(self.table, design[:, 2]).sum()),
                )
                low, high = np.array([wells.x_m, wells.y_m, wells.rate_m3s]).T
                beyond = np.maximum(low - design, design - high)
                limits = {
                    "rate": beyond[:, 2].max(initial=-np.ptp(wells.rate_m3s)),
                    "place": beyond[:, :2].max(initial=-1),
                }
                constraints = found.constraints | {name: float(value) for name, value in limits.items()}
                outputs = {
                    "wells_built": len(design),
                    "installation_cost": installation,
                    "operating_cost": found.operating_cost,
                    "well_heads_m": found.well_heads.tolist(),
                    "head_differences_m": found.differences.tolist(),
                    "observed_heads_m": found.heads[self._observed].tolist(),
                }
                cells = self.site.cells(design[:, :2], wells.layer)
                outputs |= plume.containment(found.heads, cells[cells >= 0], design[cells >= 0, 2]) if plume else {}
                margin = {"margin_m": float(found.differences.min())} if self._for_front else {}
                rows.append(
                    {
                        "schedule": number,
                        "scenario": scenario,
                        "objectives": {"cost": installation + found.operating_cost, **margin},
                        "constraints": constraints,
                        "feasible": all(value <= 0 for value in constraints.values()),
                        "outputs": outputs,
                    }
                )
        return iter(sorted(rows, key=lambda row: list(ids).index(row["schedule"])))
