"""Multi-grid PPO: one policy trained on ever finer grids, with its history, best policy and cost."""

import json
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from forebay.core import History, Stepper, Tree
from forebay.policies import NeuralPolicy, Schedule
from forebay.policies.ppo._learner_settings import Iteration, LearnerSettings
from forebay.policies.ppo._levels import LevelSchedule
from forebay.policies.ppo._scales import Sizes, measure_sizes
from forebay.policies.ppo._trials import Trials, affordable_trials

if TYPE_CHECKING:
    from forebay.policies.ppo._rllib import BatchPPO

TIMES = ("simulation_seconds", "sampling_seconds", "learning_seconds", "monitoring_seconds")
_RUNNING_TOTALS = ("episodes", "equivalent_episodes", "monitoring_episodes", *TIMES)

_TIMING_ROUNDS = 3
_LEAST_TIMING_ROUNDS = 2
_SECONDS_OF_TIMING = 10
_STATE_VALUES_IN_A_TIMED_BATCH = 300_000
_LARGEST_TIMED_BATCH = 256


class MultigridTraining:
    """A policy in training, an iteration at a time.

    `steppers` holds the training scenarios at each of the schedule's fidelities, and last at fidelity 1. `reward` is
    the model's name for a return, by which returns are stored. `saved` is the run file, and `best` the policy in it.
    """

    def __init__(
        self,
        steppers: Mapping[float, Stepper],
        schedule: LevelSchedule,
        settings: LearnerSettings,
        *,
        trials: int,
        trial_episodes: int,
        reward: str,
        seed: int,
        saved: Tree,
        best: NeuralPolicy | None,
    ) -> None:
        self.schedule = schedule
        self._steppers = steppers
        self._settings = settings
        self._reward = reward
        self._seed = seed
        self._algorithm: BatchPPO | None = None  # while it is running

        checkpoint = saved.get("checkpoint", {})
        if checkpoint:
            schedule.restore(checkpoint["schedule"])
        self.history = History(["fidelity", f"training_{reward}", f"sampled_{reward}", *_RUNNING_TOTALS], saved)
        self.best = best
        self.best_return: float = checkpoint.get(f"best_{reward}", 0.0)  # on the grid last trained on
        self.episodes_by_node = Counter(json.loads(checkpoint.get("episodes_by_node", "{}")))
        self._learner_arrays = checkpoint.get("learner", {})
        self._trial_episodes = trial_episodes
        each = max(trial_episodes, schedule.episodes_per_iteration)
        self._trials = Trials(affordable_trials(trials, each, schedule.episodes))
        if checkpoint:
            self._trials = Trials(**checkpoint.get("trials", {"left": 0}))

        if checkpoint:
            self._sizes = Sizes.from_arrays(checkpoint.get("sizes", {}))
        else:
            self._sizes = measure_sizes(steppers[schedule.fidelities[0]], settings.observe_step, seed)
        self._episode_seconds = checkpoint["episode_seconds"] if checkpoint else _time_episodes(steppers)
        costs = self._episode_seconds / self._episode_seconds[-1]
        self.relative_cost = dict(zip(steppers, costs.tolist(), strict=True))  # of an episode, by fidelity

    @property
    def finished(self) -> bool:
        """Whether the schedule has no more episodes to give."""
        return self._next_batch() == 0

    def latest(self, name: str) -> Any:
        """The last value in a column of the history, or 0 before the first iteration."""
        column = self.history.columns[name]
        return column[-1] if column else 0

    @contextmanager
    def running(self, runners: int) -> Iterator[None]:
        """Holds RLlib's algorithm. Ray must be running, with room for so many env runners."""
        from forebay.policies.ppo._rllib import rllib_ppo

        try:
            with rllib_ppo(self._steppers, self._settings, self._sizes, self._seed, runners) as self._algorithm:
                if self._learner_arrays:
                    self._algorithm.restore_arrays(self._learner_arrays)
                if self._trials.left and not self._trials.first_learner:
                    self._trials.first_learner = self._algorithm.arrays()
                yield
        finally:
            self._algorithm = None

    def step(self) -> None:
        """Trains for one iteration, scores the new policy, and adds a row to the history."""
        assert self._algorithm is not None
        iteration = self._next_iteration()
        fidelity = iteration.fidelity
        report = self._algorithm.iterate(iteration)
        self.schedule.spent_here += iteration.episodes
        self.episodes_by_node.update(report.episodes_by_node)
        self._learner_arrays = self._algorithm.arrays()

        monitoring_start = time.perf_counter()
        policies_scored = 1
        if self.best is not None and fidelity != self.latest("fidelity"):
            # Returns on different grids do not compare.
            self.best_return = float(self.score(self.best, fidelity).mean())
            policies_scored += 1
        policy = self._algorithm.policy()
        mean_return = float(self.score(policy, fidelity).mean())
        if self.best is None or mean_return > self.best_return:
            self.best = policy
            self.best_return = mean_return

        spent = {
            "episodes": iteration.episodes,
            "equivalent_episodes": iteration.episodes * self.relative_cost[fidelity],
            "monitoring_episodes": policies_scored * self._steppers[fidelity].scenario_count,
            "simulation_seconds": report.simulation_seconds,
            "sampling_seconds": report.sampling_seconds,
            "learning_seconds": report.learning_seconds,
            "monitoring_seconds": time.perf_counter() - monitoring_start,
        }
        totals = {name: self.latest(name) + amount for name, amount in spent.items()}
        returns = {f"training_{self._reward}": mean_return, f"sampled_{self._reward}": report.sampled_return}
        self.history.add({"fidelity": fidelity, **returns, **totals})
        if self._trials.left and self.schedule.spent_here >= self._trial_episodes:
            self._end_trial(mean_return)

    def _end_trial(self, mean_return: float) -> None:
        assert self._algorithm is not None
        self._learner_arrays = self._trials.end_one(self._learner_arrays, mean_return)
        self._algorithm.restore_arrays(self._learner_arrays)
        if self._trials.left:
            self.schedule.discard_spent()

    def score(self, policy: NeuralPolicy, fidelity: float) -> np.ndarray:
        """The policy's return on each training scenario. The env runners share the work, if they are running."""
        if self._algorithm is not None:
            return self._algorithm.score(policy, fidelity)
        stepper = self._steppers[fidelity]
        return stepper.returns(np.arange(stepper.scenario_count), policy)

    def checkpoint(self) -> Tree:
        """What it needs, beside its history and best policy, to go on."""
        return {
            "schedule": self.schedule.state(),
            "learner": self._learner_arrays,
            "trials": self._trials.state(),
            "sizes": self._sizes.arrays(),
            f"best_{self._reward}": self.best_return,
            "episode_seconds": self._episode_seconds,
            "episodes_by_node": json.dumps(self.episodes_by_node),
        }

    def _next_batch(self) -> int:
        if self._trials.left:
            return max(0, min(self.schedule.episodes_per_iteration, self.schedule.episodes - self.latest("episodes")))
        return self.schedule.next_batch(self.history.columns[f"training_{self._reward}"])

    def _next_iteration(self) -> Iteration:
        episodes = self._next_batch()  # first, since it may move the schedule to its next level
        decay = (1 - self._settings.learning_rate_decay) * self.schedule.fraction_learnt
        number = len(self.history.columns["episodes"])
        return Iteration(
            fidelity=self.schedule.fidelity,
            episodes=episodes,
            learning_rate=self._settings.learning_rate * (1 - decay),
            random=np.random.default_rng([self._seed, number]),
        )


def _time_episodes(steppers: Mapping[float, Stepper]) -> np.ndarray:
    """The measured seconds of an episode at each fidelity: the best of several interleaved batches."""
    best = np.full(len(steppers), np.inf)
    deadline = time.monotonic() + _SECONDS_OF_TIMING
    for rounds_done in range(_TIMING_ROUNDS):
        if rounds_done >= _LEAST_TIMING_ROUNDS and time.monotonic() > deadline:
            break
        for level, stepper in enumerate(steppers.values()):
            scenarios = _scenarios_to_time(stepper)
            start = time.perf_counter()
            stepper.returns(scenarios, Schedule(stepper.usual_controls))
            best[level] = min(best[level], (time.perf_counter() - start) / len(scenarios))
    return best


def _scenarios_to_time(stepper: Stepper) -> np.ndarray:
    first = np.zeros(1, dtype=int)
    if stepper.pointwise:
        return first
    episodes = np.clip(_STATE_VALUES_IN_A_TIMED_BATCH // stepper.initial_state(first).size, 1, _LARGEST_TIMED_BATCH)
    return np.arange(episodes) % stepper.scenario_count
