"""Multi-grid PPO at work: Ray for its env runners, and what is saved of its training."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from forebay.core import OffersSteps, Progress, Snapshot, Solution, rounded
from forebay.hpc import ParallelRun, deal_out, find_nodes, free_cores, free_gpus, joined_ray, private_ray, without_ray
from forebay.policies import NeuralPolicy, Schedule
from forebay.policies.ppo._levels import LevelSchedule
from forebay.policies.ppo._multigrid import TIMES, MultigridTraining

if TYPE_CHECKING:
    from forebay.policies.ppo._method import PpoMethod

_log = logging.getLogger("forebay")


class PpoStudy:
    """A study in which each step is one iteration of training."""

    def __init__(self, model: OffersSteps, method: "PpoMethod", run: ParallelRun) -> None:
        self._model = model
        self._method = method
        self._run = run

        start = time.perf_counter()
        steppers = model.training_steppers(method.simulated_fidelities)
        earlier_seconds = run.saved.get("summary", {}).get("response_seconds", 0.0)
        self._response_seconds = earlier_seconds + time.perf_counter() - start
        self._shared_bytes = sum(stepper.held_bytes for stepper in steppers.values())

        schedule = LevelSchedule(
            fidelities=list(method.levels),
            shares=list(method.levels.values()),
            episodes=method.episodes,
            episodes_per_iteration=method.episodes_per_iteration,
            patience=method.patience if method.schedule == "adaptive" else None,
            tolerance=method.tolerance,
        )
        self._training = MultigridTraining(
            steppers,
            schedule,
            method.learner_settings,
            trials=method.trials,
            trial_episodes=method.trial_episodes,
            reward=model.reward,
            seed=run.seed,
            saved=run.saved,
            best=NeuralPolicy(run.solution.arrays) if run.solution else None,
        )

        fine = steppers[1.0]
        usual_returns = fine.returns(np.arange(fine.scenario_count), Schedule(fine.usual_controls))
        self._baseline = float(usual_returns.mean())
        self._scored: NeuralPolicy | None = None
        self._solution: Solution | None = None  # of the policy that was last scored

    @property
    def finished(self) -> bool:
        return self._training.finished

    @contextmanager
    def running(self) -> Iterator[None]:
        address = self._run.ray_address
        ray = self._users_ray(address) if address else self._own_ray()
        with ray as runners:
            self._require_gpus()
            with self._training.running(runners):
                yield

    def step(self) -> None:
        self._training.step()

    def progress(self) -> Progress:
        training = self._training
        text = f"fidelity {training.latest('fidelity'):g}, {training.latest('episodes'):,} episodes"
        return Progress(
            training.schedule.fraction_done, f"{text}, {self._model.reward} {rounded(training.best_return)}"
        )

    def snapshot(self) -> Snapshot:
        training = self._training
        solution = self._best_solution()
        summary = {
            f"{self._model.baseline}_{self._model.reward}": self._baseline,
            "equivalent_episodes": float(training.latest("equivalent_episodes")),
            "monitoring_episodes": training.latest("monitoring_episodes"),
            **{name: float(training.latest(name)) for name in TIMES},
            "response_seconds": self._response_seconds,
            "episodes_by_node": json.dumps(training.episodes_by_node),
            "relative_cost": {f"{fidelity:g}": cost for fidelity, cost in training.relative_cost.items()},
        }
        return Snapshot(
            evaluations=training.latest("episodes"),
            solution=solution,
            summary=summary,
            history=training.history.arrays(),
            checkpoint=training.checkpoint(),
        )

    def _best_solution(self) -> Solution | None:
        """The best policy, scored on the fine grid. That is done once for each new best."""
        best = self._training.best
        if best is not None and best is not self._scored:
            self._solution = self._model.trained_solution(best, self._training.score(best, 1.0))
            self._scored = best
        return self._solution

    def _require_gpus(self) -> None:
        """RLlib would wait without limit for those that it lacks."""
        wanted = self._method.gpus * max(1, self._method.learners)
        if wanted and wanted > free_gpus():
            raise self._model.error(
                "method.gpus", f"the learners need {wanted:g} in all, but Ray finds {free_gpus():g}"
            )

    @contextmanager
    def _users_ray(self, address: str) -> Iterator[int]:
        """Joins the cluster that the user names, and yields the number of env runners."""
        wanted = self._method.env_runners
        with joined_ray(address):
            cores = free_cores()
            if wanted is None:
                wanted = min(cores, self._method.episodes_per_iteration)
            elif wanted > cores:
                raise self._model.error(
                    "method.env_runners", f"is {wanted}, but Ray at {address} has {cores} free CPUs"
                )
            yield wanted

    @contextmanager
    def _own_ray(self) -> Iterator[int]:
        """Starts Ray on the job's nodes, unless all is done in this process, and yields the number of env runners."""
        world = self._run.world
        nodes = find_nodes(world)
        wanted = self._method.env_runners
        if wanted is None:
            fitting = sum(max(1, len(node.ranks) // self._model.ranks_per_stepper) for node in nodes)
            wanted = min(fitting, self._method.episodes_per_iteration) if fitting > 1 else 0
        if not (wanted or self._method.learners or self._method.gpus):
            with without_ray():
                yield 0
            return
        runners = deal_out(wanted, nodes)
        if wanted:
            _log.info(
                "Env runners: %s",
                ", ".join(f"{count} on {node.name} ({node.address})" for node, count in runners.items()),
            )
        with private_ray(world, runners, self._shared_bytes if wanted else 0, with_gpus=self._method.gpus > 0):
            yield wanted
