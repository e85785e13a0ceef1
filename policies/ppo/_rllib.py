"""RLlib's PPO, fed with batches of whole episodes. Its loss, learner and env runner group are RLlib's own."""

import logging
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import ray
import torch
from gymnasium.spaces import Box
from ray.rllib.algorithms.ppo import PPO, PPOConfig
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch

from forebay.core import Stepper, Tree
from forebay.hpc import RayError
from forebay.policies import Encoding, NeuralPolicy
from forebay.policies.ppo._advantages import advantages_and_targets
from forebay.policies.ppo._env_runner import BatchEnvRunner, Episodes, Request, RunnerSetup
from forebay.policies.ppo._learner_settings import Iteration, IterationReport, LearnerSettings
from forebay.policies.ppo._learners import ArrayLearner, on_learners, to_arrays, to_tensors
from forebay.policies.ppo._network import ActorCritic
from forebay.policies.ppo._scales import Sizes

_SECONDS_FOR_RUNNERS_TO_START = 600
_SECONDS_TO_PROBE = 0.1  # spent in each iteration for as long as a runner is down
_LEAST_COMPARED = 4  # episodes of each scenario, for them to be judged against each other unasked
_KL_ALLOWANCE = 1.5  # times the target, beyond which an iteration's epochs stop

_Task = Callable[[BatchEnvRunner], Any]
_TrainBatch = dict[str, torch.Tensor]  # RLlib's columns, with a row for each step of each episode


@contextmanager
def rllib_ppo(
    steppers: Mapping[float, Stepper], settings: LearnerSettings, sizes: Sizes, seed: int, runners: int
) -> Iterator["BatchPPO"]:
    """Builds the algorithm with so many remote env runners, and stops it afterwards. Any need Ray running."""
    config = _config(steppers, settings, sizes, seed, shared=runners > 0)
    for name in ("ray.rllib", "ray._common.deprecation"):
        logging.getLogger(name).setLevel(logging.ERROR)  # building warns of RLlib's own deprecations
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the matrices are too small for more to help
    algorithm = _build(config)
    try:
        if runners:
            algorithm.add_runners(runners)
        yield algorithm
    finally:
        algorithm.stop()
        torch.set_num_threads(threads)


def _build(config: PPOConfig) -> "BatchPPO":
    """With no other process, RLlib needs Ray only to put its settings where remote env runners would find them."""
    if ray.is_initialized():
        return config.build_algo()
    put = ray.put
    ray.put = lambda value: value
    try:
        return config.build_algo()
    finally:
        ray.put = put


def _config(
    steppers: Mapping[float, Stepper], settings: LearnerSettings, sizes: Sizes, seed: int, shared: bool
) -> PPOConfig:
    """RLlib's settings. If `shared`, the steppers go into Ray's shared memory, for remote runners."""
    stepper = next(iter(steppers.values()))
    observed_steps = stepper.step_count if settings.observe_step else 0
    encoding = Encoding(observed_steps, settings.log_openings and sizes.scales is None, sizes.scales)
    setup = RunnerSetup(ray.put(steppers) if shared else steppers, encoding, sizes.of_return)
    model_config = {"settings": settings, "log_controls": encoding.log_controls}
    inputs = len(stepper.observation_bounds.low) + observed_steps
    controls = len(stepper.control_bounds.low)
    return (
        PPOConfig(BatchPPO)
        .environment(
            env="forebay",
            env_config={"setup": setup},
            observation_space=Box(-1, 1, (inputs,)),
            action_space=Box(-np.inf, np.inf, (controls,)),
        )
        .env_runners(env_runner_cls=BatchEnvRunner, num_env_runners=0, create_env_on_local_worker=True)
        .fault_tolerance(env_runner_health_probe_timeout_s=_SECONDS_TO_PROBE, delay_between_env_runner_restarts_s=0)
        .rl_module(rl_module_spec=RLModuleSpec(ActorCritic, model_config=model_config))
        .learners(
            learner_class=ArrayLearner,
            num_learners=settings.learners,
            num_gpus_per_learner=settings.gpus,
            num_cpus_per_learner=0,  # they work while the env runners wait
        )
        .training(
            clip_param=settings.clip,
            vf_loss_coeff=settings.value_coefficient,
            entropy_coeff=settings.entropy_coefficient,
            use_kl_loss=False,
            grad_clip=settings.gradient_clip or None,
        )
        .framework(torch_skip_nan_gradients=True)  # saves two passes over the gradients; _learn checks instead
        .reporting(min_time_s_per_iteration=0, min_sample_timesteps_per_iteration=0)
        .debugging(seed=seed, log_level="ERROR", log_sys_usage=False)
    )


class BatchPPO(PPO):
    """PPO that is told what to do in each iteration, and gives up its state as plain arrays."""

    def iterate(self, iteration: Iteration) -> IterationReport:
        """Samples episodes and learns from them."""
        self._next = iteration  # `train` takes no arguments to pass on to `training_step`
        self.train()
        return self._report

    def policy(self) -> NeuralPolicy:
        """The actor as it stands, without its noise."""
        return NeuralPolicy.from_layers(self._network.actor_layers(), self._setup.encoding)

    def score(self, policy: NeuralPolicy, fidelity: float) -> np.ndarray:
        """The policy's return on each training scenario."""
        count = self.env_runner.steppers[fidelity].scenario_count
        returns = self._share_out(count, lambda scenarios: methodcaller("score", policy, fidelity, scenarios))
        return np.concatenate(returns)

    def add_runners(self, count: int) -> None:
        """Starts remote env runners, spread over the nodes.

        Left to itself, RLlib fills the head first, and waits for runners without limit.
        """
        group = self.env_runner_group
        group._remote_args["scheduling_strategy"] = "SPREAD"
        group.add_workers(count, validate=False)
        ready = group.foreach_env_runner(
            "assert_healthy", local_env_runner=False, timeout_seconds=_SECONDS_FOR_RUNNERS_TO_START
        )
        if len(ready) < count:
            raise RayError(f"only {len(ready)} of {count} env runners started; is Forebay installed on every node?")

    def arrays(self) -> Tree:
        """The learners' state."""
        return on_learners(self.learner_group, "arrays")

    def restore_arrays(self, arrays: Tree) -> None:
        """Takes up what `arrays` gave."""
        on_learners(self.learner_group, "restore_arrays", arrays)
        self._fetch_weights()

    # ---- What RLlib calls

    def setup(self, config: PPOConfig) -> None:
        super().setup(config)
        self._settings: LearnerSettings = self.config.rl_module_spec.model_config["settings"]
        self._setup: RunnerSetup = self.config.env_config["setup"]
        self._network: ActorCritic = self.env_runner.module  # this process's copy
        self._fetch_weights()

    def training_step(self) -> None:
        start = time.perf_counter()
        request = self._request(self._next)
        episodes = self._sample(request)
        sampled = time.perf_counter()
        self._learn(self._train_batch(episodes, request.scenarios), self._next)
        self._report = IterationReport(
            sampled_return=float(episodes.rewards.sum(axis=1).mean()),
            simulation_seconds=episodes.simulation_seconds,
            sampling_seconds=sampled - start,
            learning_seconds=time.perf_counter() - sampled,
            episodes_by_node=dict(episodes.by_node),
        )

    def _setup_logdir(self) -> None:
        self._logdir = tempfile.gettempdir()  # nothing is logged; RLlib would make a folder in the user's home

    # ---- Sampling

    def _request(self, iteration: Iteration) -> Request:
        stepper = self.env_runner.steppers[iteration.fidelity]
        together = self._settings.episodes_per_scenario or 1
        # Every scenario gets an equal share of the episodes, which takes the luck of the draw out of the gradient.
        shuffled = np.repeat(iteration.random.permutation(stepper.scenario_count), together)
        scenarios = np.sort(np.resize(shuffled, iteration.episodes))
        noise = iteration.random.standard_normal((iteration.episodes, *stepper.usual_controls.shape), np.float32)
        return Request(to_arrays(self._network.state_dict()), iteration.fidelity, scenarios, noise)

    def _sample(self, request: Request) -> Episodes:
        count = len(request.scenarios)
        return Episodes.join(self._share_out(count, lambda episodes: methodcaller("explore", request.part(episodes))))

    def _share_out(self, count: int, task_for: Callable[[np.ndarray], _Task]) -> list[Any]:
        """Splits the numbers below `count` among the runners, and returns the replies to their tasks in order."""
        runners = self.env_runner_group.healthy_worker_ids()[:count]
        shares = np.array_split(np.arange(count), max(1, len(runners)))
        tasks = [task_for(share) for share in shares]
        replies = {}
        if runners:
            calls = [partial(_numbered, number, task) for number, task in enumerate(tasks)]
            replies = dict(
                self.env_runner_group.foreach_env_runner(calls, local_env_runner=False, remote_worker_ids=runners)
            )
        # RLlib drops a dead runner's reply without raising; the local runner takes over its share.
        return [replies[number] if number in replies else task(self.env_runner) for number, task in enumerate(tasks)]

    # ---- Learning

    def _train_batch(self, episodes: Episodes, scenarios: np.ndarray) -> _TrainBatch:
        settings = self._settings
        batch = {
            Columns.OBS: torch.from_numpy(episodes.inputs).flatten(0, 1),
            Columns.ACTIONS: torch.from_numpy(episodes.actions).flatten(0, 1),
        }
        with torch.no_grad():
            batch |= self._likelihood(batch)
            values = self._network.compute_values(batch).numpy().reshape(episodes.rewards.shape)
        rewards = episodes.rewards / self._setup.size_of_return
        are_compared = (settings.episodes_per_scenario or 0) > 1
        if settings.episodes_per_scenario is None:
            are_compared = np.unique(scenarios, return_counts=True)[1].min() >= _LEAST_COMPARED
        groups = scenarios if are_compared else None
        advantages, targets = advantages_and_targets(rewards, values, settings.discount, settings.gae_lambda, groups)
        batch[Columns.ADVANTAGES] = torch.from_numpy(advantages).flatten().float()
        batch[Columns.VALUE_TARGETS] = torch.from_numpy(targets).flatten().float()
        return batch

    def _likelihood(self, batch: _TrainBatch) -> _TrainBatch:
        """The distribution that the network now gives each action, and the action's log likelihood under it."""
        parameters = self._network.forward_exploration(batch)[Columns.ACTION_DIST_INPUTS]
        distribution = self._network.action_dist_cls.from_logits(parameters)
        return {Columns.ACTION_DIST_INPUTS: parameters, Columns.ACTION_LOGP: distribution.logp(batch[Columns.ACTIONS])}

    def _learn(self, batch: _TrainBatch, iteration: Iteration) -> None:
        settings = self._settings
        rows = len(batch[Columns.OBS])
        # Each learner takes its share of the rows, and so of every minibatch.
        minibatch = max(1, min(settings.minibatch, rows) // max(1, settings.learners))
        on_learners(self.learner_group, "set_learning_rate", iteration.learning_rate)
        for _ in range(settings.epochs):
            order = torch.from_numpy(iteration.random.permutation(rows))
            order = order.repeat(2 * settings.learners + 1)[: _shared_equally(rows, settings.learners)]
            shuffled = SampleBatch({name: column[order] for name, column in batch.items()})
            whole = MultiAgentBatch({DEFAULT_MODULE_ID: shuffled}, len(order))
            self.learner_group.update(batch=whole, minibatch_size=minibatch)
            if settings.target_kl:
                self._fetch_weights()
                with torch.no_grad():
                    divergence = (batch[Columns.ACTION_LOGP] - self._likelihood(batch)[Columns.ACTION_LOGP]).mean()
                if divergence > _KL_ALLOWANCE * settings.target_kl:
                    break
        self._fetch_weights()
        if not all(parameter.isfinite().all() for parameter in self._network.parameters()):
            raise FloatingPointError("training diverged: the network holds NaN; lower the learning rate")

    def _fetch_weights(self) -> None:
        self._network.load_state_dict(to_tensors(on_learners(self.learner_group, "weights")))


def _shared_equally(rows: int, learners: int) -> int:
    """So many rows, and a few again: a learner with one minibatch more than the others would wait for ever."""
    return rows + -rows % max(1, learners)


def _numbered(number: int, task: _Task, runner: BatchEnvRunner) -> tuple[int, Any]:
    return number, task(runner)
