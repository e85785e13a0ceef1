"""Gymnasium environments and trained policies, for users' own programs."""

import zipfile
from os import PathLike
from pathlib import Path

import numpy as np

from forebay._case.loading import CaseSource, load_case
from forebay._run.opening import open_model, require_offer
from forebay._run.stored import StoredRun
from forebay.core import InputError, OffersSteps, Stepper
from forebay.formats import ArraySource
from forebay.hpc import World
from forebay.policies import NeuralPolicy
from forebay.policies.ppo import BatchEnv, EpisodeEnv


def make_env(case: CaseSource, *, scenarios: ArraySource | None = None) -> EpisodeEnv:
    """A Gymnasium environment on the given fields, or else the case's training fields."""
    return EpisodeEnv(_stepper(case, scenarios))


def make_vector_env(case: CaseSource, num_envs: int, *, scenarios: ArraySource | None = None) -> BatchEnv:
    """A Gymnasium vector environment that steps `num_envs` episodes in one compiled call."""
    if num_envs < 1:
        raise InputError(f"num_envs must be at least 1, not {num_envs}")
    return BatchEnv(_stepper(case, scenarios), num_envs)


def load_policy(file: str | PathLike[str]) -> NeuralPolicy:
    """The PPO policy in a run file or an exported .npz file. Call it as `policy(observation, step)`."""
    path = Path(file)
    if path.suffix != ".npz":
        stored = StoredRun(path, World())
        if stored.solution.kind != "neural" or stored.solution.has_variables:
            raise stored.lacks("well-control policy")
        return NeuralPolicy(stored.solution.arrays)
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return NeuralPolicy(dict(arrays))
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not an exported well-control policy ({error})") from None


def _stepper(source: CaseSource, scenarios: ArraySource | None) -> Stepper:
    case = load_case(source)
    require_offer(case, OffersSteps, "model.kind", "a Gymnasium environment")
    model = open_model(case, World())
    assert isinstance(model, OffersSteps)
    return model.stepper(scenarios)
