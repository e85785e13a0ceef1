"""The methods that search for a Pareto front: their settings, and what they would do."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from forebay.core import (
    Count,
    Curve,
    Export,
    File,
    Idle,
    Method,
    OffersProblem,
    Plate,
    Positive,
    SavedRun,
    Selection,
    Study,
    Tree,
    UsableRanks,
    warn,
)
from forebay.moea._warm_start import first_points

if TYPE_CHECKING:
    from forebay.hpc import ParallelRun

_FINEST_EPSILON = 1e-12
_ONE_CHILD_AT_A_TIME = ("EpsMOEA", "MOEAD", "PAES")
_USUAL_GENERATION = 100
_USUAL_BATCH = 10
_LEAST_ROUNDS = 50  # of results, each bred from the last
_MOST_RANKS_FOR_A_MASTER = 1024  # unless evaluations are known to be slow


class FrontMethod(Method):
    """A search for a Pareto front, from one seed or several."""

    evaluations: Count = 10_000
    epsilons: tuple[Positive, ...] | None = None
    seeds: Annotated[int, Field(gt=0, le=10_000)] = 1
    snapshot_interval: Annotated[int, Field(ge=0)] = 0

    seeks_front = True
    changeable_on_resume: ClassVar[tuple[str, ...]] = ("evaluations", "seeds")
    kept_from_other_method = ("epsilons",)  # they say how finely the objectives matter, whatever the method

    @property
    def seed_count(self) -> int:
        return self.seeds

    @property
    def needs_epsilons(self) -> bool:
        """Whether the search itself uses them. If not, they only thin the front that is kept."""
        return True

    def epsilons_for(self, model: OffersProblem) -> tuple[float, ...]:
        """The epsilons that are given, or else the model's own."""
        objectives = model.problem.objectives
        epsilons = self.epsilons or model.default_epsilons
        if epsilons is None and (len(objectives) == 1 or not self.needs_epsilons):
            return (_FINEST_EPSILON,) * len(objectives)
        if epsilons is None or len(epsilons) != len(objectives):
            cause = f"needs the least difference that matters in each of {', '.join(objectives)}"
            raise model.error("method.epsilons", cause)
        return epsilons

    def plan(self, model: OffersProblem, warm_start: SavedRun | None) -> Tree:
        epsilons = list(self.epsilons_for(model))
        return {"evaluations_per_seed": self.evaluations, "seeds": self.seeds, "epsilons": epsilons}

    def exports(self) -> Mapping[str, Export]:
        from forebay.moea._exports import EXPORTS

        return EXPORTS

    def curves(self, selection: Selection) -> list[Curve]:
        from forebay.moea._saved import best_by_seed

        return best_by_seed(selection)


class MoeaMethod(FrontMethod):
    """The settings of Forebay's own MOEA, on one island or many."""

    kind: Literal["moea"]
    islands: Annotated[int, Field(gt=0, le=10_000)] = 1
    migration: Literal["continuous", "paper"] = "continuous"
    population: Annotated[int, Field(gt=0, le=10_000)] = 100
    batch: Annotated[int, Field(gt=0, le=10_000)] | None = None
    warm_start: File | None = None

    changeable_on_resume = ("evaluations", "seeds", "batch", "migration")

    @property
    def warm_start_file(self) -> str | None:
        return self.warm_start

    def batch_for(self, model: OffersProblem) -> int:
        """How many points a rank without workers evaluates at once. By default they fill the model's lanes."""
        return self.batch or model.together * max(1, _USUAL_BATCH // model.together)

    def plan(self, model: OffersProblem, warm_start: SavedRun | None) -> Tree:
        plan = super().plan(model, warm_start) | {"islands": self.islands}
        if warm_start:
            plan["warm_start_points"] = len(first_points(model, warm_start))
        return plan

    def study(self, model: OffersProblem, run: "ParallelRun") -> Study:
        from forebay.moea._study import IslandStudy

        return IslandStudy(model, self, run)

    def usable_ranks(self, model: OffersProblem) -> UsableRanks:
        count = max(self.population, self.evaluations // _LEAST_ROUNDS)
        reason = f"with more, each would make under {_LEAST_ROUNDS} evaluations, too few to learn from the others'"
        return UsableRanks(count, f"{reason}; raise method.evaluations, or submit several --seeds")

    def doubts_on_ranks(self, model: OffersProblem, ranks: int) -> list[str]:
        doubts = super().doubts_on_ranks(model, ranks)
        if ranks > _MOST_RANKS_FOR_A_MASTER * self.islands:
            doubts.append(
                f"Each master would have {ranks // self.islands:,} ranks, and keep them waiting unless evaluations "
                f"take seconds. `forebay check --ranks {ranks}` advises on method.islands."
            )
        return doubts

    def idle_keys(self, model: OffersProblem) -> Iterator[Idle]:
        if self.islands == 1:
            yield Idle("method.migration", "there is one island")

    def advice_on_ranks(self, model: OffersProblem, ranks: int | None, evaluation_seconds: float | None) -> Tree:
        if ranks is None:
            advice = "give --ranks N for a projection of how many islands keep them busy"
            return super().advice_on_ranks(model, ranks, evaluation_seconds) | {"advice": advice}
        from forebay.moea._advice import projection

        warn(super().doubts_on_ranks(model, ranks))  # the projection says whether the masters keep up
        return {"projection": projection(model, self, ranks, evaluation_seconds)}

    def why_start_is_unused(self) -> str | None:
        return "the search begins from method.warm_start" if self.warm_start else None

    def figures(self, selection: Selection) -> list[Plate]:
        from forebay.moea._figures import draw_operators
        from forebay.moea._saved import saved_archives

        if not saved_archives(selection):
            return []
        return [Plate("operators", "Operators, and the archive's size", draw_operators)]


class PlatypusMethod(FrontMethod):
    """The settings of one of Platypus's algorithms."""

    kind: Literal["platypus"]
    algorithm: Literal[
        "NSGAII", "NSGAIII", "EpsMOEA", "EpsNSGAII", "GDE3", "SPEA2", "MOEAD", "IBEA", "PAES", "PESA2",
        "OMOPSO", "SMPSO", "CMAES", "GeneticAlgorithm", "EvolutionaryStrategy",
    ] = "NSGAII"  # fmt: skip
    options: dict[str, int | float | bool] = Field(default_factory=dict)

    @property
    def needs_epsilons(self) -> bool:
        return self.algorithm.startswith(("Eps", "OMO"))

    def plan(self, model: OffersProblem, warm_start: SavedRun | None) -> Tree:
        from forebay.moea._platypus_algorithm import PlatypusAlgorithm

        cause = PlatypusAlgorithm(self.algorithm, self.options, self.epsilons_for(model)).refusal(model.problem)
        if cause:
            raise model.error("method.options" if self.options else "method.algorithm", cause)
        return {"algorithm": self.algorithm, **super().plan(model, warm_start)}

    def study(self, model: OffersProblem, run: "ParallelRun") -> Study:
        from forebay.moea._study import PlatypusStudy

        return PlatypusStudy(model, self, run)

    def usable_ranks(self, model: OffersProblem) -> UsableRanks:
        if self.algorithm in _ONE_CHILD_AT_A_TIME:
            return UsableRanks(
                2, f'{self.algorithm} breeds a child or two at a time; method.kind = "moea" does not wait'
            )
        size = (
            self.options.get("offspring_size") or self.options.get("population_size") or self.options.get("swarm_size")
        )
        return UsableRanks(
            int(size or _USUAL_GENERATION), 'it waits for each generation; method.kind = "moea" does not'
        )
