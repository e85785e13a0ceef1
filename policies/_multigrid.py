"""Multi-grid PPO: one policy trained on ever finer grids, with its history, best policy and cost."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from forebay.hpc._ray import local_ray
from forebay.policies._ppo_settings import Iteration, LearnerSettings
from forebay.policies._schedule import Schedule
from forebay.policies._well_policy import WellPolicy
from forebay.solvers._tracer import TracerSimulator, following

if TYPE_CHECKING:
    from forebay.policies._rllib_ppo import WellControlPPO

_PER_ITERATION = ("fidelity", "training_recovery", "sampled_recovery")
_RUNNING_TOTALS = (
    "episodes",
    "equivalent_episodes",
    "monitoring_episodes",
    "simulation_seconds",
    "sampling_seconds",
    "learning_seconds",
    "monitoring_seconds",
)
_TIMING_ROUNDS = 5
_CELLS_IN_A_TIMED_BATCH = 300_000


def episode_seconds(simulators: Mapping[float, TracerSimulator]) -> np.ndarray:
    """The measured time of an episode at each fidelity: the best of several interleaved batches."""
    best = np.full(len(simulators), np.inf)
    for _ in range(_TIMING_ROUNDS):
        for level, simulator in enumerate(simulators.values()):
            batch = np.clip(_CELLS_IN_A_TIMED_BATCH // len(simulator.pore_volume), 1, 512)
            fields = np.arange(batch) % simulator.field_count
            start = time.perf_counter()
            simulator.run(fields, following(simulator.reservoir.equal_openings()))
            best[level] = min(best[level], (time.perf_counter() - start) / batch)
    return best


class MultigridTraining:
    """`simulators` holds the training fields at each of the schedule's fidelities, and at fidelity 1."""

    def __init__(
        self,
        simulators: dict[float, TracerSimulator],
        schedule: Schedule,
        settings: LearnerSettings,
        seed: int,
        saved: Mapping[str, Any],
    ) -> None:
        self._simulators, self.schedule, self._settings, self._seed = simulators, schedule, settings, seed
        self._algorithm: WellControlPPO | None = None
        history, checkpoint = saved.get("history", {}), saved.get("checkpoint", {})
        self._history = {name: list(history.get(name, ())) for name in _PER_ITERATION + _RUNNING_TOTALS}
        self._learner_arrays = checkpoint.get("learner", {})
        self.best: WellPolicy | None = None
        self.best_recovery: float = checkpoint.get("best_recovery", 0.0)  # on the grid last trained on
        if "policy" in saved.get("results", {}):
            self.best = WellPolicy(saved["results"]["policy"])
        if checkpoint:
            schedule.restore(checkpoint["schedule"])
        self._seconds = checkpoint["episode_seconds"] if checkpoint else episode_seconds(simulators)
        self.relative_cost = {
            fidelity: seconds / self._seconds[-1]
            for fidelity, seconds in zip(simulators, self._seconds.tolist(), strict=True)
        }

    @property
    def finished(self) -> bool:
        return self._next_batch() == 0

    def total(self, name: str) -> Any:
        return self._history[name][-1] if self._history[name] else 0

    @contextmanager
    def running(self) -> Iterator[None]:
        shared_bytes = sum(simulator.response_bytes for simulator in self._simulators.values())
        with local_ray(self._settings.env_runners, shared_bytes if self._settings.env_runners else 0):
            from forebay.policies._rllib_ppo import rllib_ppo

            with rllib_ppo(self._simulators, self._settings, self._seed) as self._algorithm:
                if self._learner_arrays:
                    self._algorithm.restore_arrays(self._learner_arrays)
                yield

    def step(self) -> None:
        assert self._algorithm is not None
        episodes, settings, fidelity = self._next_batch(), self._settings, self.schedule.fidelity
        learning_rate = settings.learning_rate * (1 - (1 - settings.learning_rate_decay) * self.schedule.fraction_done)
        random = np.random.default_rng([self._seed, len(self._history["episodes"])])
        report = self._algorithm.iterate(Iteration(fidelity, episodes, learning_rate, random))
        self.schedule.spent_here += episodes
        self._learner_arrays = self._algorithm.arrays()

        start, policies_scored = time.perf_counter(), 1
        if self.best is not None and fidelity != self._history["fidelity"][-1]:
            # Recoveries on different grids do not compare.
            self.best_recovery, policies_scored = float(self.score(self.best, fidelity).mean()), 2
        policy = self._algorithm.policy()
        recovery = float(self.score(policy, fidelity).mean())
        if self.best is None or recovery > self.best_recovery:
            self.best, self.best_recovery = policy, recovery

        spent = (
            episodes,
            episodes * self.relative_cost[fidelity],
            policies_scored * self._simulators[fidelity].field_count,
            report.simulation_seconds,
            report.sampling_seconds,
            report.learning_seconds,
            time.perf_counter() - start,
        )
        for name, amount in zip(_RUNNING_TOTALS, spent, strict=True):
            self._history[name].append(self.total(name) + amount)
        for name, value in zip(_PER_ITERATION, (fidelity, recovery, report.sampled_recovery), strict=True):
            self._history[name].append(value)

    def score(self, policy: WellPolicy, fidelity: float) -> np.ndarray:
        """Recovery on each training field."""
        simulator = self._simulators[fidelity]
        return simulator.run(np.arange(simulator.field_count), policy).total_recovery

    def history(self) -> dict[str, np.ndarray]:
        return {name: np.array(values) for name, values in self._history.items()}

    def checkpoint(self) -> dict[str, Any]:
        return {
            "schedule": self.schedule.state(),
            "learner": self._learner_arrays,
            "best_recovery": self.best_recovery,
            "episode_seconds": self._seconds,
        }

    def _next_batch(self) -> int:
        return self.schedule.next_batch(self._history["training_recovery"])
