"""The `[method]` table."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from forebay._case.table import BadKey, Count, Fidelity, File, NonNegative, Positive, Share, Table

_PAPER: dict[str, Any] = {
    "schedule": "adaptive",
    "fidelities": (0.25, 0.5, 1.0),
    "shares": (1.0, 1.0, 1.0),
    "episodes_per_iteration": 512,
    "patience": 25,
    "tolerance": 0.002,
    "shared_trunk": True,
    "observe_step": False,
    "log_openings": False,
    "learning_rate_decay": 1.0,
    "epochs": 20,
    "minibatch": 16,
    "discount": 0.99,
    "gae_lambda": 0.95,
    "value_coefficient": 0.5,
    "entropy_coefficient": 0.001,
    "gradient_clip": 0.5,
}
PRESETS: dict[str, dict[str, Any]] = {
    "paper-rl": {
        "episodes": 100,
        "discount": 0.9,
        "step_power": 1.0,
        "step_size": 0.9,
        "final_epsilon": 0.3,
        "virtual_reward": "passed-on",
        "interpolate": False,
    },
    "paper-channel": _PAPER
    | {
        "episodes": 75_000,
        "hidden_layers": (150, 100, 80),
        "learning_rate": 3e-6,
        "clip": 0.1,
        "initial_log_std": -2.9,
        "target_kl": 0.05,
    },
    "paper-kriged": _PAPER
    | {
        "episodes": 150_000,
        "hidden_layers": (70, 70, 50),
        "learning_rate": 1e-4,
        "clip": 0.15,
        "initial_log_std": -1.7,
        "target_kl": 0.1,
    },
}


def _presets_of(method: type["Method"]) -> tuple[str, ...]:
    return get_args(method.model_fields["preset"].annotation) if "preset" in method.model_fields else ()


class Method(Table):
    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        applies = isinstance(given, dict) and str(given.get("preset")) in _presets_of(cls)
        return PRESETS.get(given["preset"], {}) | given if applies else given

    def given_keys(self) -> dict[str, Any]:
        """The keys that came neither from a default nor from a preset."""
        preset = PRESETS.get(getattr(self, "preset", ""), {})
        return {
            key: value
            for key, value in self.model_dump(exclude_unset=True).items()
            if (key, value) not in preset.items()
        }


class PpoMethod(Method):
    """The defaults are the `tuned` preset. A key that is given overrides its preset."""

    kind: Literal["ppo"]
    preset: Literal["tuned", "paper-channel", "paper-kriged"] = "tuned"
    schedule: Literal["single", "fixed", "adaptive"] = "adaptive"
    fidelities: Annotated[tuple[Fidelity, ...], Field(min_length=1)] = (0.25, 0.5, 1.0)
    shares: tuple[Positive, ...] | None = None
    episodes: Count = 60_000
    episodes_per_iteration: Annotated[int, Field(gt=0, le=1_000_000)] = 256
    patience: Count = 20
    tolerance: NonNegative = 0.0005
    env_runners: Annotated[int, Field(ge=0, le=10_000)] | None = None
    hidden_layers: Annotated[tuple[Annotated[int, Field(gt=0, le=8192)], ...], Field(min_length=1)] = (64, 64)
    shared_trunk: bool = False
    observe_step: bool = True
    log_openings: bool = True
    initial_log_std: Annotated[float, Field(ge=-10, le=3)] = 0.5
    learning_rate: Positive = 2e-3
    learning_rate_decay: Share = 0.1
    epochs: Count = 3
    minibatch: Count = 640
    clip: Positive = 0.2
    discount: Share = 1.0
    gae_lambda: Share = 0.95
    value_coefficient: NonNegative = 10.0
    entropy_coefficient: NonNegative = 0.0
    gradient_clip: NonNegative = 0.0
    target_kl: NonNegative = 0.0

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if any(coarse >= fine for coarse, fine in pairwise(self.fidelities)):
            raise BadKey("fidelities", "must rise from coarse to fine")
        if self.schedule != "single" and self.shares and len(self.shares) != len(self.fidelities):
            raise BadKey("shares", f"needs one entry for each of the {len(self.fidelities)} fidelities")
        return self

    @property
    def levels(self) -> dict[float, float]:
        """The fidelities to train on, each with its share of the episodes."""
        if self.schedule == "single":
            return {self.fidelities[-1]: 1.0}
        shares = self.shares or (3.0, *[1.0] * (len(self.fidelities) - 1))
        return dict(zip(self.fidelities, shares, strict=True))


class DeMethod(Method):
    kind: Literal["de"]
    evaluations: Count = 160_000
    population: Annotated[int, Field(ge=4, le=100_000)] = 16
    crossover: Share = 0.15
    mutation: tuple[Annotated[float, Field(ge=0, le=2)], Annotated[float, Field(ge=0, le=2)]] = (0.5, 1.0)
    fields: Literal["training", "evaluation"] = "training"

    @model_validator(mode="after")
    def _check_mutation(self) -> Self:
        if self.mutation[0] > self.mutation[1]:
            raise BadKey("mutation", "must be [least, greatest]")
        return self


class SearchMethod(Method):
    """A search for the best in one objective, whose usual budget grows with the variables."""

    evaluations: Count | None = None
    usual_per_variable: ClassVar[int] = 15

    def budget(self, variables: int) -> int:
        return self.evaluations or self.usual_per_variable * variables


class SwarmMethod(SearchMethod):
    kind: Literal["swarm"]
    particles: Annotated[int, Field(ge=6, le=2000)] = 50
    usual_per_variable = 2000


class KrigingSwarmMethod(SearchMethod):
    kind: Literal["kriging-swarm"]
    static: bool = False
    design: Annotated[int, Field(ge=3, le=5000)] | None = None
    batch: Annotated[int, Field(gt=0, le=1000)] = 4
    searcher: Literal["swarm", "sqp"] = "swarm"

    def budget(self, variables: int) -> int:
        static = self.static and not self.evaluations
        return (self.design or 10 * variables) + 1 if static else super().budget(variables)


class TrustRegionMethod(SearchMethod):
    kind: Literal["trust-region"]
    radius: Annotated[float, Field(gt=0, le=0.5)] = 0.25
    usual_per_variable = 30


class ImplicitFilteringMethod(SearchMethod):
    kind: Literal["implicit-filtering"]
    scales: Annotated[int, Field(gt=0, le=30)] = 14
    update: Literal["bfgs", "sr1"] = "bfgs"
    usual_per_variable = 30


class SurrogateBbMethod(SearchMethod):
    kind: Literal["surrogate-bb"]
    batch: Annotated[int, Field(gt=0, le=200)] = 1

    def budget(self, variables: int) -> int:
        return self.evaluations or max(30, 3 * variables + 2)


class FrontMethod(Method):
    """A search for a Pareto front, from one seed or several."""

    evaluations: Count = 10_000
    epsilons: tuple[Positive, ...] | None = None
    seeds: Annotated[int, Field(gt=0, le=10_000)] = 1
    snapshot_interval: Annotated[int, Field(ge=0)] = 0


class MoeaMethod(FrontMethod):
    kind: Literal["moea"]
    islands: Annotated[int, Field(gt=0, le=10_000)] = 1
    population: Annotated[int, Field(gt=0, le=10_000)] = 100
    batch: Annotated[int, Field(gt=0, le=10_000)] = 10
    warm_start: File | None = None


class PlatypusMethod(FrontMethod):
    kind: Literal["platypus"]
    algorithm: Literal[
        "NSGAII", "NSGAIII", "EpsMOEA", "EpsNSGAII", "GDE3", "SPEA2", "MOEAD", "IBEA", "PAES", "PESA2",
        "OMOPSO", "SMPSO", "CMAES", "GeneticAlgorithm", "EvolutionaryStrategy",
    ] = "NSGAII"  # fmt: skip
    options: dict[str, int | float | bool] = Field(default_factory=dict)
