"""A well field's rates and sites, by linear and mixed-integer programmes on its responses to unit rates."""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

from pydantic import Field

from forebay.core import (
    Count,
    Export,
    Idle,
    Method,
    OffersResponses,
    Rows,
    Run,
    SavedRun,
    Selection,
    Study,
    Tree,
    UsableRanks,
    warn,
)
from forebay.optimizers._response_study import ResponseStudy, first_responses

_MANY_RUNS = 1000


class ResponseMatrixMethod(Method):
    """The settings of the response matrix. An evaluation is the simulation of a design, in every scenario."""

    kind: Literal["response-matrix"]
    evaluations: Count = 200
    sitings: Annotated[int, Field(gt=0, le=1000)] = 8  # the most sets of sites to try
    tolerance: Annotated[float, Field(gt=0, le=0.1)] = 1e-5  # the least gain worth a step, as a share of the objective

    needs = OffersResponses
    why_finished = "it has converged, or the budget is spent"

    def plan(self, model: OffersResponses, warm_start: SavedRun | None) -> Tree:
        responder = model.responder
        responses = first_responses(model)
        if not len(responder.rates.site):
            warn(["The case has no model.wells, so it can be simulated but has nothing to optimise."])
        if not responder.has_reciprocity and responses > _MANY_RUNS:
            warn([f"Each response matrix takes {responses:,} runs of the simulator: one for each rate and scenario."])
        return {"rates": len(responder.rates.site), "limits": len(responder.limit_names), "unit_responses": responses}

    def study(self, model: OffersResponses, run: Run) -> Study:
        return ResponseStudy(model, self, run)

    def usable_ranks(self, model: OffersResponses) -> UsableRanks:
        responses = max(1, first_responses(model))
        return UsableRanks(responses, f"a response matrix takes {responses:,} unit responses")

    def idle_keys(self, model: OffersResponses) -> Iterator[Idle]:
        yield Idle("run.seed", f"{self.kind} draws no random numbers")
        if not model.responder.sites.optional.any():
            yield Idle("method.sitings", "no well is optional")

    def why_start_is_unused(self) -> str | None:
        return f"{self.kind} begins without wells"

    def exports(self) -> Mapping[str, Export]:
        return {"prices": Export(text=_price_rows)}


def _price_rows(selection: Selection) -> Rows:
    return Rows(["constraint", "shadow_price"], json.loads(selection.run.tree["summary"]["shadow_prices"]).items())
