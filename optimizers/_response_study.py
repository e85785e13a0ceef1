"""The search on a response matrix: sites, then their rates, then sites again."""

import json
from collections import Counter
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from forebay.core import (
    History,
    OffersResponses,
    OverScenarios,
    Progress,
    Run,
    Snapshot,
    objective_signs,
    warn,
)
from forebay.optimizers._linearised_wells import LinearisedWells
from forebay.optimizers._ranking import best_index
from forebay.optimizers._response_work import Observed, ResponseWork
from forebay.optimizers._search_record import history_row, search_progress
from forebay.optimizers._well_programme import Plan

if TYPE_CHECKING:
    from forebay.optimizers.response_matrix import ResponseMatrixMethod

_FEW_RATES = 200  # for so many, the head in every well is worth its exact slopes
# The slopes are taken again when their predictions have erred by these shares of the wells' effect.
_ERROR_ON_THE_WAY = 0.02
_ERROR_AT_THE_END = 0.002
_MOST_HALVINGS = 8
_LEAST_MOVE = 1e-9  # of a rate's bound


def _wanted_readings(model: OffersResponses, built: np.ndarray) -> np.ndarray | None:
    """Those whose slopes are needed while these sites are built. It is None if it is better to have them all."""
    responder = model.responder
    first = len(responder.limit_names)
    heads = responder.well_heads
    rate_count = len(responder.rates.site)
    wanted = np.concatenate([np.arange(first), first + np.flatnonzero(built[responder.rates.site[heads.rate]])])
    has_choice = responder.sites.optional.any() and len(heads.rate) and rate_count <= _FEW_RATES
    return None if has_choice or rate_count <= len(wanted) or not responder.has_reciprocity else wanted


def first_responses(model: OffersResponses) -> int:
    """How many unit responses the first matrix takes."""
    responder = model.responder
    if not len(responder.rates.site):
        return 0
    wanted = _wanted_readings(model, ~responder.sites.optional)
    return _problems_evaluate(model).simulator.scenario_count * len(responder.rates.site if wanted is None else wanted)


def _problems_evaluate(model: OffersResponses) -> OverScenarios:
    evaluate = model.problem.evaluate
    assert isinstance(evaluate, OverScenarios)
    return evaluate


@dataclass(frozen=True, eq=False, kw_only=True)
class _State:
    """All that the search has found. A step replaces it whole, so that a pause within one leaves it sound."""

    # The present design. Some of these are described in `LinearisedWells`.
    rates: np.ndarray
    built: np.ndarray  # [site]
    results: np.ndarray  # of the problem
    readings: np.ndarray
    at_rest: np.ndarray
    known: np.ndarray
    slopes: np.ndarray
    own_slopes: np.ndarray
    margins: np.ndarray
    error: float = 0.0  # the sum of the predictions' since the slopes were taken
    misses: int = 0  # designs in a row that were infeasible
    moves: np.ndarray  # [rate]: the most that it may change in a step
    last_change: np.ndarray
    is_stuck: bool = False  # no step from it could be simulated

    tried: np.ndarray  # [set, site]: the sets that have been built
    best_rates: np.ndarray
    best_built: np.ndarray
    best_results: np.ndarray
    prices: str = "{}"  # of the best design's binding constraints, as JSON
    evaluations: int = 1
    unit_responses: int = 0
    has_ended: bool = False
    converged: bool = False


class ResponseStudy:
    """It chooses sites, and then improves their rates by one linear programme after another, each confirmed by a
    simulation. When those have settled it chooses sites again, until it comes to a set that it has tried."""

    def __init__(self, model: OffersResponses, method: "ResponseMatrixMethod", run: Run) -> None:
        self._model = model
        self._method = method
        self._responder = model.responder
        self._evaluate = _problems_evaluate(model)
        (self._sign,) = objective_signs(model.problem.objectives)
        simulator = self._evaluate.simulator
        self._work = ResponseWork(self._responder, simulator.scenario_count, len(simulator.outputs))
        self._evaluator = run.evaluator(self._work.evaluation)
        self._history = History(["evaluations", "best", "feasible"], run.saved)
        checkpoint = run.saved.get("checkpoint")
        self._state = _State(**checkpoint) if checkpoint else None

    @property
    def finished(self) -> bool:
        state = self._state
        return state is not None and bool(state.has_ended or state.evaluations >= self._method.evaluations)

    def running(self) -> AbstractContextManager[None]:
        return self._evaluator.running()

    def step(self) -> None:
        before = self._state
        if before is None:
            state = self._begin()
        else:
            with_slopes = self._with_slopes(before)
            state = self._advance(before) if with_slopes is before else with_slopes
        if before is None or state.evaluations > before.evaluations:
            self._history.add(history_row(state.evaluations, state.best_results))
        self._state = state
        if self.finished and not state.converged:
            warn([f"The response matrix has not converged, so a better design may exist: {self._why_ended(state)}."])

    def _why_ended(self, state: _State) -> str:
        if state.is_stuck:
            return "every step from its last design ran a well dry, or could not be simulated"
        return f"it has reached method.{'sitings' if state.has_ended else 'evaluations'}"

    def progress(self) -> Progress:
        (objective,) = self._model.problem.objectives
        state = self._state
        best = np.full(1, np.nan) if state is None else state.best_results
        return search_progress(state.evaluations if state else 0, self._method.evaluations, objective, best)

    def snapshot(self) -> Snapshot:
        state = self._state
        if state is None:
            return Snapshot(0, None, {"shadow_prices": "{}"}, self._history.arrays(), {})
        point = self._responder.point_of(state.best_rates)
        return Snapshot(
            evaluations=state.evaluations,
            solution=self._model.solution(point[None], state.best_results[None]),
            summary={
                "converged": int(state.converged),
                "unit_responses": state.unit_responses,
                "shadow_prices": state.prices,
            },
            history=self._history.arrays(),
            checkpoint={field.name: getattr(state, field.name) for field in fields(state)},
        )

    # ---- Steps

    def _begin(self) -> _State:
        responder = self._responder
        built = ~responder.sites.optional
        rates = responder.rates.least * built[responder.rates.site]
        observed = self._work.observe(self._evaluator, rates)
        if not np.isfinite(observed.readings).all():
            raise self._model.error("model", "cannot be simulated with each well at its least; `simulate` shows why")
        results = self._results(rates, observed)
        return _State(
            rates=rates,
            built=built,
            results=results,
            readings=observed.readings,
            at_rest=observed.readings,
            known=np.empty(0, int),
            slopes=np.empty((len(observed.readings), 0, len(rates))),
            own_slopes=np.full(len(responder.well_heads.rate), np.nan),
            margins=np.zeros(self._work.reading_count),
            moves=responder.rates.most,
            last_change=np.zeros(len(rates)),
            tried=np.empty((0, len(built)), bool),
            best_rates=rates,
            best_built=built,
            best_results=results,
        )

    def _with_slopes(self, state: _State) -> _State:
        """The same state, if it has all that it needs."""
        wanted = _wanted_readings(self._model, state.built)
        missing = np.setdiff1d(np.arange(self._work.reading_count) if wanted is None else wanted, state.known)
        if not len(missing):
            return state
        if wanted is None:
            known = np.arange(self._work.reading_count)
            slopes = self._work.by_rates(self._evaluator, state.rates)
        else:
            unsorted = np.concatenate([state.known, missing])
            known = np.sort(unsorted)
            found = self._work.of_readings(self._evaluator, state.rates, missing)
            slopes = np.concatenate([state.slopes, found], axis=1)[:, np.argsort(unsorted)]
        if not np.isfinite(slopes).all():
            raise RuntimeError("a unit response failed; `forebay export RUN failures` gives the cause")
        solves = len(slopes) * len(state.rates if wanted is None else missing)
        return replace(state, known=known, slopes=slopes, unit_responses=state.unit_responses + solves)

    def _advance(self, state: _State) -> _State:
        has_choice = self._responder.sites.optional.any()
        linearised = self._linearised(state)
        if len(state.tried) or not has_choice:
            programme = linearised.for_rates()
            lower = np.maximum(programme.lower, state.rates - state.moves)
            upper = np.minimum(programme.upper, state.rates + state.moves)
            plan = replace(programme, lower=np.minimum(lower, upper), upper=upper).best_rates(state.built)
            if np.array_equal(state.built, state.best_built):
                state = replace(state, prices=_named_prices(linearised.row_names, plan))
            gain = programme.gain(state.rates, plan.rates)
            if not self._has_settled(state, plan, gain, programme.violation(state.rates, state.built)):
                return self._moved(state, plan.rates, state.built)
            if plan.violation and state.margins.any():  # they may be all that keeps it from the limits
                return replace(state, margins=np.zeros(len(state.margins)))
            if state.error > _ERROR_AT_THE_END:
                return _without_slopes(state)
        if not has_choice:
            return replace(state, has_ended=True, converged=not state.is_stuck)
        programme = linearised.for_sites()
        built = programme.best_sites(state.built)
        is_new = not (state.tried == built).all(axis=1).any()
        if not is_new or len(state.tried) >= self._method.sitings:
            return replace(state, has_ended=True, converged=not (is_new or state.is_stuck))
        state = replace(state, tried=np.vstack([state.tried, built]))
        return self._moved(state, programme.best_rates(built).rates, built)

    def _has_settled(self, state: _State, plan: Plan, gain: float, violation: float) -> bool:
        """Whether the plan is no better than the present design."""
        if state.is_stuck or np.all(np.abs(plan.rates - state.rates) <= _LEAST_MOVE * self._responder.rates.most):
            return True
        if _is_feasible(state.results):
            return gain <= self._method.tolerance * abs(state.results[0])
        return plan.violation > 0.999 * violation > 0

    def _moved(self, state: _State, target: np.ndarray, built: np.ndarray) -> _State:
        """The state at the target, or on the way to it if a well there runs dry or the simulation fails."""
        choices = self._responder.rates
        origin = np.maximum(state.rates, choices.least) * built[choices.site]
        evaluations = state.evaluations
        for halvings in range(min(_MOST_HALVINGS, self._method.evaluations - evaluations)):
            rates = origin + (target - origin) / 2**halvings if halvings else target
            observed = self._work.observe(self._evaluator, rates)
            evaluations += 1
            if observed.has_slopes:
                moved = self._at(replace(state, evaluations=evaluations), rates, built, observed)
                cautious = np.where(target > origin, np.abs(rates - origin) / 2, moved.moves)
                return replace(moved, moves=cautious) if halvings else moved
        return replace(state, evaluations=evaluations, is_stuck=evaluations < self._method.evaluations)

    def _at(self, state: _State, rates: np.ndarray, built: np.ndarray, observed: Observed) -> _State:
        """The state at a design that has been simulated."""
        change = rates - state.rates
        errors = np.abs((observed.readings - state.readings)[:, state.known] - state.slopes @ change)
        effects = np.abs(state.slopes) @ np.maximum(rates, state.rates)
        felt = effects > 1e-3 * effects.max(initial=0.0)  # the rest may be no more than the simulator's round-off
        results = self._results(rates, observed)
        misses = 0 if _is_feasible(results) else state.misses + 1
        margins = np.zeros(len(state.margins))
        margins[state.known] = errors.max(axis=0) * min(0.02 * 3.0 ** min(misses, 9), 3.0)

        most = self._responder.rates.most
        keeps_sites = np.array_equal(built, state.built)
        turned = change * state.last_change < 0
        is_held_back = np.abs(change) >= 0.99 * state.moves
        moves = np.where(turned, np.abs(change) / 2, np.where(is_held_back, 1.5 * state.moves, state.moves))
        moved = replace(
            state,
            rates=rates,
            built=built,
            results=results,
            readings=observed.readings,
            own_slopes=self._own_slopes(state, rates, observed),
            margins=margins,
            error=state.error + float(np.max(errors[felt] / effects[felt], initial=0.0)),
            misses=misses,
            moves=np.maximum(moves, np.abs(change) * 2 * bool(misses)) if keeps_sites else most,
            last_change=change * keeps_sites,
            is_stuck=False,
        )
        if best_index(np.array([state.best_results, results]), self._sign) == 1:
            moved = replace(moved, best_rates=rates, best_built=built, best_results=results)
        return _without_slopes(moved) if moved.error > _ERROR_ON_THE_WAY else moved

    def _own_slopes(self, state: _State, rates: np.ndarray, observed: Observed) -> np.ndarray:
        own_rates = rates[self._responder.well_heads.rate]
        rises = (observed.readings - state.at_rest)[:, len(self._responder.limit_names) :].mean(axis=0)
        return np.divide(rises, own_rates, out=state.own_slopes.copy(), where=own_rates > 0.1 * rates.max())

    def _results(self, rates: np.ndarray, observed: Observed) -> np.ndarray:
        return self._evaluate.combine(self._responder.point_of(rates)[None], observed.outputs[None])[0]

    def _linearised(self, state: _State) -> LinearisedWells:
        shared: dict[str, Any] = {field.name: getattr(state, field.name) for field in fields(LinearisedWells)[1:]}
        return LinearisedWells(responder=self._responder, **shared)


def _is_feasible(results: np.ndarray) -> bool:
    return bool(np.all(results[1:] <= 0))


def _without_slopes(state: _State) -> _State:
    return replace(state, known=state.known[:0], slopes=state.slopes[:, :0], error=0.0)


def _named_prices(names: list[str], plan: Plan) -> str:
    """As JSON. A limit's prices in the several scenarios are added up."""
    prices: Counter[str] = Counter()
    for name, price in zip(names, plan.prices.tolist(), strict=True):
        if price > 0:
            prices[name] += price
    return json.dumps(prices)
