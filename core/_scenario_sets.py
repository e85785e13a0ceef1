"""The offer of a second set of scenarios to optimise on."""

from forebay.core._offers import Offer


class OffersScenarioSets(Offer):
    """A model with training and evaluation scenarios, which optimises on those that `Method.scenario_set` names."""

    offered = "training and evaluation scenarios"
