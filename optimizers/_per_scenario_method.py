"""What the methods share that can give each scenario a search of its own."""

from collections.abc import Iterator
from typing import ClassVar, Literal

from forebay.core import Idle, Method, OffersPerScenario, OffersProblem, OffersScenarioSets


class PerScenarioMethod(Method):
    """A method that finds one policy for all the scenarios, or a schedule for each where the model offers that."""

    fields: Literal["training", "evaluation"] = "training"

    policy_kinds = (*Method.policy_kinds, "per-scenario")
    usually_per_scenario: ClassVar[bool] = False  # where the case leaves that to the method

    @property
    def scenario_set(self) -> str:
        return self.fields

    def idle_keys(self, model: OffersProblem) -> Iterator[Idle]:
        if not isinstance(model, OffersScenarioSets):
            yield Idle("method.fields", "only a well-control model has fields")

    def searching_each(self, model: OffersProblem) -> OffersPerScenario | None:
        """The model, if each of its scenarios gets a search of its own."""
        if not isinstance(model, OffersPerScenario):
            return None
        wanted = self.usually_per_scenario if model.wants_per_scenario is None else model.wants_per_scenario
        return model if wanted else None
