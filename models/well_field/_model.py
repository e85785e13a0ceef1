"""A well field on a MODFLOW model, as a model."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from forebay.core import (
    Fold,
    InputError,
    OffersResponses,
    OverScenarios,
    Problem,
    Responder,
    Solution,
    Tree,
    baseline_rows,
    warn,
)
from forebay.formats import ArraySource, matching_paths
from forebay.formats.modflow import ModelFiles, ModflowModel, gather_files, read_model
from forebay.hpc import World
from forebay.models import Model, ModelCase, pressure_settings, require_program
from forebay.models.well_field._limits import read_limits
from forebay.models.well_field._realisation import ByForebay, ByModflow, Realisation
from forebay.models.well_field._results import Examiner
from forebay.models.well_field._simulator import FieldSimulator
from forebay.models.well_field._site import Site
from forebay.models.well_field._table import WellFieldTable
from forebay.models.well_field._well_heads import screens_of
from forebay.models.well_field._wells import manage_wells

_log = logging.getLogger("forebay")


class WellField(Model[WellFieldTable], OffersResponses):
    """The rates, and perhaps the sites, of some wells in a user's own model."""

    shown_outputs: ClassVar[Mapping[str, str]] = {
        "wells_built": "wells",
        "least_head_m": "least head, m",
        "greatest_head_m": "greatest head, m",
    }

    def __init__(self, case: ModelCase[WellFieldTable], world: World, stored: Tree | None) -> None:
        super().__init__(case, world, stored)
        files = ModelFiles.from_tree(stored["model"]) if stored else self._gathered(self.table.aquifer.modflow)
        self.site = Site(case, self._read(files))
        self.wells = manage_wells(self.site)
        self.limits, self.totals = read_limits(self.site, self.wells)
        if not stored:
            warn(self._input_warnings())

    def simulator_on(self, scenarios: ArraySource | None) -> FieldSimulator:
        """On the given realisations, or else on those that the case optimises on."""
        if isinstance(scenarios, np.ndarray):
            raise InputError("the scenarios of a well field are MODFLOW name files, and not an array")
        if scenarios is None:
            return self._training
        return self._simulator([self._read_like_own(files) for files in self._realisation_files([str(scenarios)])])

    @cached_property
    def own_realisation(self) -> Realisation:
        """That of `model.aquifer.modflow`."""
        return self._realisation(self.site.model)

    @cached_property
    def _training_files(self) -> list[ModelFiles]:
        if self._stored is None:
            return self._realisation_files(self.table.realisations)
        kept = self._stored.get("realisations", {})
        return [ModelFiles.from_tree(kept[str(number)], self.site.model.files) for number in range(len(kept))]

    @cached_property
    def _training(self) -> FieldSimulator:
        return self._simulator([self._read_like_own(files) for files in self._training_files] or [self.site.model])

    def _simulator(self, models: list[ModflowModel]) -> FieldSimulator:
        return FieldSimulator(self.site, self.wells, self.limits, self.totals, list(map(self._realisation, models)))

    def _realisation(self, model: ModflowModel) -> Realisation:
        parts = model, self.wells, self.limits, screens_of(self.site, model, self.wells)
        if self.table.simulator:
            return ByModflow(*parts, self.table)
        return ByForebay(*parts, pressure_settings(self.case, self.table.pressure), self.table.head_tolerance)

    # ---- Reading

    def _gathered(self, name: str) -> ModelFiles:
        files = gather_files(Path(name))
        self.files_read += files.origins.values()
        return files

    def _realisation_files(self, patterns: Sequence[str]) -> list[ModelFiles]:
        return [self._gathered(str(name)) for pattern in patterns for name in matching_paths(pattern)]

    def _read(self, files: ModelFiles) -> ModflowModel:
        model = read_model(files)
        if model.left_out.causes and not self.table.simulator:
            program = "mf6" if files.is_modflow_6 else "mf2005"
            advice = f'have MODFLOW simulate, as with model.simulator = ["{program}"]'
            raise InputError(f"Forebay does not simulate {'; '.join(model.left_out.causes)}. To use it, {advice}")
        return model

    def _read_like_own(self, files: ModelFiles) -> ModflowModel:
        """A realisation, whose grid, periods and units must be those of `model.aquifer.modflow`."""
        model = self._read(files)
        own = self.site.model
        grids = vars(model.aquifer.grid), vars(own.aquifer.grid)
        sameness = {
            "grid": all(np.array_equal(grids[0][key], grids[1][key]) for key in ("col_widths", "row_widths", "active"))
            and all(np.allclose(grids[0][key], grids[1][key]) for key in ("top", "bottom")),
            "periods": np.array_equal([period.length for period in model.aquifer.periods], self.site.period_lengths),
            "units": (model.length_unit, model.time_unit) == (own.length_unit, own.time_unit),
            "version of MODFLOW": files.is_modflow_6 == own.files.is_modflow_6,
        }
        for what, is_same in sameness.items():
            if not is_same:
                raise InputError(f"{files.origin}: a realisation must have the {what} of {own.files.origin}")
        return model

    def _input_warnings(self) -> Iterator[str]:
        model = self.site.model
        if self.site.length_unit is None:
            yield (
                f"{model.files.origin} does not state its unit of length, so heads_m has its heads as they are; give "
                "model.aquifer.length_unit."
            )
        if self.table.has_prices and not self.table.sought.is_money:
            yield f'The wells\' costs and values have no effect, since model.objective is "{self.table.objective}".'
        if "WEL" in model.left_out.kinds and self.table.wells:
            yield "A WEL package has options that Forebay does not read, so its wells all run beside the managed ones."

    # ---- The problem

    def _problem_on(self, scenarios: ArraySource | None) -> Problem:
        wells = self.wells
        if not wells.sites:
            raise self.error("model.wells", "there are none to optimise; without them, use `forebay simulate`")
        simulator = self.simulator_on(scenarios)
        sought = self.table.sought
        constraints = tuple(simulator.outputs[1:])
        folds = [Fold(sought.name, self.table.over, sought.sense), *map(Fold, constraints)]
        return Problem(
            lower=wells.rate_least * ~wells.site_optional[wells.rate_site],
            upper=wells.rate_most,
            objectives={sought.name: sought.sense},
            evaluate=OverScenarios(simulator, folds),
            constraints=constraints,
        )

    @property
    def responder(self) -> Responder:
        return self._training

    @property
    def variable_names(self) -> list[str]:
        return self.wells.rate_names

    @property
    def pointwise(self) -> bool:
        return True

    def as_simulated(self, points: np.ndarray) -> np.ndarray:
        return np.array([self.wells.within_bounds(point) for point in points])

    # ---- What a run says and keeps

    @property
    def labels(self) -> Tree:
        return {"note": self.table.note} if self.table.note else {}

    def inputs(self) -> Tree:
        own = self.site.model.files
        realisations = {str(number): files.tree(own) for number, files in enumerate(self._training_files)}
        return {"model": own.tree(), "realisations": realisations}

    def describe(self) -> Tree:
        grid = self.site.grid
        return {
            "grid": " x ".join(map(str, grid.shape)),
            "active_cells": int(grid.active.sum()),
            "periods": len(self.site.period_lengths),
            "length_unit": self.site.length_unit or "not stated",
            "time_unit": self.site.time_unit or "not stated",
            "simulator": self.table.simulator[0] if self.table.simulator else "Forebay",
            "realisations": self._training.scenario_count,
            "sites": len(self.wells.sites),
            "variables": len(self.wells.rate_names),
            "objectives": [f"{self.table.sought.name} ({self.table.sought.sense})"],
            "constraint_count": len(self._training.outputs) - 1,
        }

    def warnings_before_search(self, quickly: bool) -> list[str]:
        self._require_simulator()
        return []

    def warnings_on_result(self, solution: Solution) -> list[str]:
        examiner = Examiner(self.site, self.wells, self.limits, self._training)
        examiner.row(solution.parameters[0], scenario=0)
        return examiner.warnings

    def final_state(self, solution: Solution) -> Tree:
        if len(solution) > 1:
            return {}
        simulated = self._training.assess(self._training.duties_of(solution.parameters[0]), scenario=0).simulated
        return {"heads": simulated.last_heads.reshape(self.site.grid.shape).astype(np.float32)}

    def _require_simulator(self) -> None:
        if self.table.simulator:
            require_program(self.case, "model.simulator", self.table.simulator[0])

    # ---- simulate and evaluate

    def simulate(self, controls: ArraySource | None, scenarios: ArraySource | None) -> dict[str, Any]:
        points = [None] if controls is None else list(self.read_points(controls))
        if controls is None and self.wells.sites:
            _log.info("No controls are given, so the model runs as it is, with its own wells.")
        return {"results": self._rows(dict(enumerate(points)), self.simulator_on(scenarios), with_heads=True)}

    def evaluate(self, solution: Solution, ids: np.ndarray, scenarios: ArraySource | None) -> dict[str, Any]:
        simulator = self.simulator_on(scenarios)
        rows = self._rows({number: solution.parameters[number] for number in ids.tolist()}, simulator)
        for row in rows:
            row["controls"] = solution.parameters[row["schedule"]].tolist()
        return {
            "summary": {},
            "results": rows,
            "baseline_results": baseline_rows("current", self._rows({0: None}, simulator)),
        }

    def _rows(
        self, points: Mapping[int, np.ndarray | None], simulator: FieldSimulator, with_heads: bool = False
    ) -> list[dict[str, Any]]:
        self._require_simulator()
        examiner = Examiner(self.site, self.wells, self.limits, simulator)
        rows = [
            {"schedule": number, "scenario": scenario, **examiner.row(point, scenario, with_heads)}
            for number, point in points.items()
            for scenario in range(simulator.scenario_count)
        ]
        warn(examiner.warnings)
        return rows
