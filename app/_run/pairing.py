"""A case's method joined to its model. They suit each other if the model offers what the method needs."""

from collections.abc import Iterator
from pathlib import Path

from forebay import hpc
from forebay._case.schema import Case
from forebay._case.unused import warn_of_idle_keys
from forebay._methods import METHODS, method_class
from forebay._run.opening import require_offer
from forebay._run.results import solution_in
from forebay._run.stored import StoredRun
from forebay.core import Idle, OffersProblem, Study, Tree
from forebay.models import Model


class Pairing:
    """A method and a model that suit each other; any others are refused. `plan` is what a run would do."""

    def __init__(self, case: Case, model: Model, resuming: bool) -> None:
        self.case = case
        self.model = model
        self._require_needs()
        warn_of_idle_keys(case, self._idle_keys())
        earlier = None if resuming else case.method.warm_start_file
        self._warm_start = StoredRun(Path(earlier), model.world) if earlier else None
        self.plan = case.method.plan(model, self._warm_start)

    def study(self, saved: Tree, journal: "hpc.Journal") -> Study:
        """The method at work on the model, from the start or from a run file's tree."""
        run = hpc.ParallelRun(
            world=self.model.world,
            journal=journal,
            seed=self.case.run.seed,
            ray_address=self.case.run.ray_address,
            saved=saved,
            solution=solution_in(saved.get("results", {}), self.case.model.kind_of_points),
            warm_start=self._warm_start,
        )
        return self.case.method.study(self.model, run)

    def _require_needs(self) -> None:
        method = self.case.method
        usual = f'; "{self.case.model.usual_method}" suits this one'
        require_offer(self.case, method.needs, "method.kind", method.kind, usual)
        if method.needs is not OffersProblem or method.seeks_front:
            return
        objectives = self.model.objective_count
        if objectives > 1:
            others = " or ".join(f'"{kind}"' for kind in METHODS if method_class(kind).seeks_front)
            cause = f"{method.kind} needs one objective, and the model has {objectives}; use {others}"
            raise self.model.error("method.kind", cause)

    def _idle_keys(self) -> Iterator[Idle]:
        method = self.case.method
        if not method.uses_ray:
            yield Idle("run.ray_address", f"{method.kind} does not use Ray")
        yield from method.idle_keys(self.model)
        yield from self.case.model.idle_keys_in_search(method)
