"""The Method contract."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import model_validator

from forebay.core._offers import Offer, OffersProblem
from forebay.core._ranks import UsableRanks
from forebay.core._study import Study
from forebay.core._table import Idle, Table
from forebay.core._tree import Tree
from forebay.core._views import Curve, Export, Plate, SavedRun, Selection
from forebay.core._warnings import warn


class Method(Table):
    """A way to find a solution. Its fields are the keys of the case's `[method]` table.

    A subclass says what it `needs` of a model, and gives `plan` and `study`. All else has a default. Wherever a
    `model` is passed, it is one that makes the offer which the method needs.
    """

    kind: str

    needs: ClassVar[type[Offer]] = OffersProblem
    seeks_front: ClassVar[bool] = False  # if not, a problem must have a single objective
    branches_on_switches: ClassVar[bool] = False  # whether it does best with variables that are 0 or 1
    policy_kinds: ClassVar[tuple[str, ...]] = ("schedule", "neural", "rbf")  # that it can find, where a case may choose
    uses_ray: ClassVar[bool] = False
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}  # for a method with a `preset` key
    changeable_on_resume: ClassVar[tuple[str, ...]] = ("evaluations",)
    kept_from_other_method: ClassVar[tuple[str, ...]] = ()  # when an override changes the kind to this one
    why_finished: ClassVar[str] = "the budget is spent"
    draws_own_progress: ClassVar[bool] = False  # in `figures`, in place of the report's usual figure

    # ---- Running

    @abstractmethod
    def plan(self, model: Any, warm_start: SavedRun | None) -> Tree:
        """Checks the settings against the model, and says what a run would do. It simulates nothing."""

    @abstractmethod
    def study(self, model: Any, run: Any) -> Study:
        """Starts the work, or takes it up from `run.saved`. `run` is an `hpc.ParallelRun`, and so a `Run`."""

    def usable_ranks(self, model: Any) -> UsableRanks | None:
        """The most ranks that it makes good use of, if that is known. It simulates nothing."""
        return None

    def doubts_on_ranks(self, model: Any, ranks: int) -> list[str]:
        """Warnings that a job of so many ranks would be wasted. It simulates nothing."""
        usable = self.usable_ranks(model)
        if usable is None or ranks <= usable.most:
            return []
        return [f"{self.kind} can use about {usable.most:,} of the {ranks:,} ranks on this case: {usable.reason}."]

    def advice_on_ranks(self, model: Any, ranks: int | None, evaluation_seconds: float | None) -> Tree:
        """What `check` adds to its answer about a job of so many ranks. It warns if they would be wasted."""
        if ranks is not None:
            warn(self.doubts_on_ranks(model, ranks))
        if evaluation_seconds is not None:
            warn(["No projection is made: it needs --ranks, and a case whose method is moea."])
        return {}

    @property
    def warm_start_file(self) -> str | None:
        """The run file that a new run starts from."""
        return None

    @property
    def seed_count(self) -> int:
        """How many seeds one run searches from."""
        return 1

    @property
    def uses_gradient(self) -> bool:
        """Whether it would use a model's own gradient."""
        return False

    @property
    def scenario_set(self) -> str:
        """Which of the model's scenarios it optimises on: "training" or "evaluation"."""
        return "training"

    # ---- The case file

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        """A key that is given overrides its preset."""
        if not isinstance(given, dict):
            return given
        return {**cls.presets.get(str(given.get("preset")), {}), **given}

    @classmethod
    def paper_preset(cls, paper_case: str | None) -> str:
        """The preset that "paper" stands for. A paper may have settings for each of its cases."""
        return "paper"

    def preset_keys(self) -> Mapping[str, Any]:
        """The values that its preset gives."""
        return self.presets.get(getattr(self, "preset", ""), {})

    def given_keys(self) -> dict[str, Any]:
        """The keys that came neither from a default nor from a preset."""
        given = self.model_dump(exclude_unset=True)
        return {key: value for key, value in given.items() if (key, value) not in self.preset_keys().items()}

    def idle_keys(self, model: Any) -> Iterator[Idle]:
        """The keys of the case that have no effect under this method."""
        return iter(())

    def why_start_is_unused(self) -> str | None:
        """None if it begins at the problem's `start`."""
        return f"{self.kind} begins from a sample of its own"

    # ---- Exports and the report

    @property
    def counted(self) -> str:
        """What a run's `evaluations` are."""
        return "evaluations"

    def exports(self) -> Mapping[str, Export]:
        """The parts that it adds to `forebay export`."""
        return {}

    def figures(self, selection: Selection) -> list[Plate]:
        """The figures that it adds to the report."""
        return []

    def history_label(self, objective_label: str) -> str:
        """What the values of its `curves` are."""
        return objective_label

    def curves(self, selection: Selection) -> list[Curve]:
        """The progress of a run with one objective: a curve for each seed."""
        history = selection.run.tree["history"]
        feasible = history.get("feasible", 0 if selection.run.solution.least_violations else 1)
        return [Curve(history["evaluations"], np.where(feasible == 1, history["best"], np.nan))]
