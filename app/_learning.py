"""Environments and policies for users' own programs."""

import zipfile
from os import PathLike
from pathlib import Path

import numpy as np

from forebay._case.loading import CaseSource, load_case
from forebay._errors import InputError
from forebay._files.arrays import ArraySource
from forebay._studies.flood import Flood
from forebay._studies.flood_fields import given_or_training_fields
from forebay._studies.stored import StoredRun
from forebay.hpc._world import World
from forebay.policies._environments import WellControlEnv, WellControlVectorEnv
from forebay.policies._well_policy import WellPolicy
from forebay.solvers._tracer import TracerSimulator


def make_env(case: CaseSource, *, scenarios: ArraySource | None = None) -> WellControlEnv:
    """A Gymnasium environment on the given fields, or else the case's training fields."""
    return WellControlEnv(_simulator(case, scenarios))


def make_vector_env(case: CaseSource, num_envs: int, *, scenarios: ArraySource | None = None) -> WellControlVectorEnv:
    """A Gymnasium vector environment that steps `num_envs` episodes in one compiled call."""
    if num_envs < 1:
        raise InputError(f"num_envs must be at least 1, not {num_envs}")
    return WellControlVectorEnv(_simulator(case, scenarios), num_envs)


def load_policy(file: str | PathLike[str]) -> WellPolicy:
    """The policy in a run file or an exported .npz file. Call it as `policy(observation, step)`."""
    path = Path(file)
    if path.suffix != ".npz":
        return StoredRun(path, World()).policy()
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return WellPolicy(dict(arrays))
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not an exported policy ({error})") from None


def _simulator(case: CaseSource, scenarios: ArraySource | None) -> TracerSimulator:
    flood = Flood.from_files(load_case(case), World())
    return flood.simulator(given_or_training_fields(flood, scenarios), flood.model.fidelity)
