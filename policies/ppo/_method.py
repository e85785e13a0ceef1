"""Multi-grid PPO as a method: its settings, and what it would do."""

from collections.abc import Iterator
from dataclasses import fields
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Literal, Self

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
from forebay.policies.ppo._presets import PRESETS

if TYPE_CHECKING:
    from forebay.hpc import ParallelRun

_COARSEST_SHARE = 3.0  # against 1 for each other level, unless the case gives `shares`


class PpoMethod(Method):
    """Multi-grid PPO's settings. The defaults are the `tuned` preset."""

    kind: Literal["ppo"]
    preset: Literal["tuned", "paper-channel", "paper-kriged", "field", "river"] = "tuned"
    schedule: Literal["single", "fixed", "adaptive"] = "adaptive"
    fidelities: Annotated[tuple[Fidelity, ...], Field(min_length=1)] = (0.25, 0.5, 1.0)
    shares: tuple[Positive, ...] | None = None
    episodes: Count = 100_000
    episodes_per_iteration: Annotated[int, Field(gt=0, le=1_000_000)] = 256
    episodes_per_scenario: Annotated[int, Field(gt=0, le=1000)] | None = None  # by default, an equal share
    trials: Annotated[int, Field(gt=0, le=100)] = 4
    trial_episodes: Count = 8192
    patience: Count = 20
    tolerance: NonNegative = 0.0001
    env_runners: Annotated[int, Field(ge=0, le=10_000)] | None = None
    learners: Annotated[int, Field(ge=0, le=256)] = 0
    gpus: Annotated[float, Field(ge=0, le=1)] = 0.0  # for each learner
    hidden_layers: Annotated[tuple[Annotated[int, Field(gt=0, le=8192)], ...], Field(min_length=1)] = (64, 64)
    shared_trunk: bool = False
    observe_step: bool = True
    log_openings: bool = True
    initial_log_std: Annotated[float, Field(ge=-10, le=3)] = 0.5
    learning_rate: Positive = 3e-3
    learning_rate_decay: Share = 0.1
    epochs: Count = 3
    minibatch: Count = 640
    clip: Positive = 0.2
    discount: Share = 1.0
    gae_lambda: Share = 1.0
    value_coefficient: NonNegative = 10.0
    entropy_coefficient: NonNegative = 0.0
    gradient_clip: NonNegative = 0.0
    target_kl: NonNegative = 0.0

    needs = OffersSteps
    policy_kinds = ("neural",)
    uses_ray = True
    presets = PRESETS
    changeable_on_resume = ("episodes", "env_runners", "learners", "gpus", "patience", "tolerance", "learning_rate")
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
        if (self.episodes_per_scenario or 1) > self.episodes_per_iteration:
            raise BadKey("episodes_per_scenario", "must be at most episodes_per_iteration")
        if self.learners > self.minibatch:
            raise BadKey("learners", "must be at most the minibatch, which they share")
        return self

    @property
    def levels(self) -> dict[float, float]:
        """The fidelities to train on, each with its share of the episodes."""
        if self.schedule == "single":
            return {self.fidelities[-1]: 1.0}
        usual_shares = [_COARSEST_SHARE] + [1.0] * (len(self.fidelities) - 1)
        if self.preset == "field":  # whose episodes cost far more on each finer grid
            usual_shares = [fidelity**-3 for fidelity in self.fidelities]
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
        learning = f"{self.learners} learners" if self.learners > 1 else "one learner on one CPU thread"
        reason = f"method.{key} allows {runners} env runner(s), and they all wait for {learning}"
        return UsableRanks(runners * model.ranks_per_stepper, reason)

    def idle_keys(self, model: OffersSteps) -> Iterator[Idle]:
        if self.schedule == "single":
            yield Idle("method.shares", 'method.schedule = "single" trains on one grid')
        if self.schedule != "adaptive":
            for key in ("patience", "tolerance"):
                yield Idle(f"method.{key}", 'method.schedule is not "adaptive"')

    def figures(self, selection: Selection) -> list[Plate]:
        from forebay.policies.ppo._figures import draw_learning, reward_in

        caption = f"{reward_in(selection.run).capitalize()} on the training fields, at each level of the grid"
        if selection.run.solution.by_scenario is None:
            caption = "The mean return of the training episodes, which only stands in for the objectives"
        return [Plate("learning", caption, draw_learning)]

    def curves(self, selection: Selection) -> list[Curve]:
        solution = selection.run.solution
        history = selection.run.tree["history"]
        if solution.by_scenario is None:  # the returns were a stand-in, so only the result's objective is known
            return [Curve(history["episodes"][-1:], solution.objectives[0])] if solution.feasible[0] else []
        (reward,) = solution.names.objectives
        return [Curve(history["episodes"], history[f"training_{reward}"])]
