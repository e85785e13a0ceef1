"""Multi-grid PPO as a method: its settings, and what it would do."""

from collections.abc import Iterator
from dataclasses import fields
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from forebay.core import (
    BadKey,
    Count,
    Curve,
    Fidelity,
    Idle,
    Method,
    NonNegative,
    OffersSteps,
    Plate,
    Positive,
    SavedRun,
    Selection,
    Share,
    Study,
    Tree,
    UsableRanks,
)
from forebay.policies.ppo._learner_settings import LearnerSettings

if TYPE_CHECKING:
    from forebay.hpc import ParallelRun

_COARSEST_SHARE = 3.0  # against 1 for each other level, unless the case gives `shares`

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
_PRESETS: dict[str, dict[str, Any]] = {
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


class PpoMethod(Method):
    """Multi-grid PPO's settings. The defaults are the `tuned` preset."""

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

    needs = OffersSteps
    policy_kinds = ("neural",)
    uses_ray = True
    presets = _PRESETS
    changeable_on_resume = ("episodes", "env_runners", "patience", "tolerance", "learning_rate")
    why_finished = (
        "the budget is spent, or the adaptive schedule has converged (--set method.tolerance=0 lets it go on)"
    )
    draws_own_progress = True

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
        usual_shares = [_COARSEST_SHARE] + [1.0] * (len(self.fidelities) - 1)
        shares = self.shares or usual_shares
        return dict(zip(self.fidelities, shares, strict=True))

    @property
    def simulated_fidelities(self) -> list[float]:
        """The levels, and always the fine grid: results are scored on it, and costs measured against it."""
        return sorted({*self.levels, 1.0})

    @property
    def learner_settings(self) -> LearnerSettings:
        """The settings that are PPO's own."""
        return LearnerSettings(**{key.name: getattr(self, key.name) for key in fields(LearnerSettings)})

    @property
    def counted(self) -> str:
        return "episodes"

    @classmethod
    def paper_preset(cls, paper_case: str | None) -> str:
        return f"paper-{paper_case or 'kriged'}"

    def plan(self, model: OffersSteps, warm_start: SavedRun | None) -> Tree:
        runners = "one for each rank, if there are several" if self.env_runners is None else self.env_runners
        return {
            "preset": self.preset,
            "schedule": self.schedule,
            "most_episodes": self.episodes,
            "env_runners": runners,
            **model.plan_training(list(self.levels), self.simulated_fidelities),
        }

    def study(self, model: OffersSteps, run: "ParallelRun") -> Study:
        from forebay.policies.ppo._study import PpoStudy

        return PpoStudy(model, self, run)

    def usable_ranks(self, model: OffersSteps) -> UsableRanks:
        runners = self.episodes_per_iteration if self.env_runners is None else max(1, self.env_runners)
        key = "episodes_per_iteration" if self.env_runners is None else "env_runners"
        reason = f"method.{key} allows {runners} env runner(s), and they all wait for one learner on one CPU thread"
        return UsableRanks(runners * model.ranks_per_stepper, reason)

    def idle_keys(self, model: OffersSteps) -> Iterator[Idle]:
        if self.schedule == "single":
            yield Idle("method.shares", 'method.schedule = "single" trains on one grid')
        if self.schedule != "adaptive":
            for key in ("patience", "tolerance"):
                yield Idle(f"method.{key}", 'method.schedule is not "adaptive"')

    def figures(self, selection: Selection) -> list[Plate]:
        from forebay.policies.ppo._figures import draw_learning

        (reward,) = selection.run.solution.names.objectives
        caption = f"{reward.capitalize()} on the training fields, at each level of the grid"
        return [Plate("learning", caption, draw_learning)]

    def curves(self, selection: Selection) -> list[Curve]:
        (reward,) = selection.run.solution.names.objectives
        history = selection.run.tree["history"]
        return [Curve(history["episodes"], history[f"training_{reward}"])]
