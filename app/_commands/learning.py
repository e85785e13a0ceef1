"""Gymnasium environments and trained policies, for users' own programs."""

import zipfile
from os import PathLike
from pathlib import Path

import numpy as np

from forebay._case.loading import CaseSource, load_case
from forebay._commands.common_exports import exports_of
from forebay._run.opening import offers, open_model, require_offer
from forebay._run.stored import RunSelection, StoredRun
from forebay.core import InputError, OffersSteps, Stepper
from forebay.formats import ArraySource
from forebay.hpc import World
from forebay.policies import FEEDBACK_KINDS, FeedbackPolicy, NeuralPolicy
from forebay.policies.ppo import BatchEnv, EpisodeEnv


def make_env(case: CaseSource, *, scenarios: ArraySource | None = None) -> EpisodeEnv:
    """A Gymnasium environment on the given fields, or else the case's training fields."""
    return EpisodeEnv(_stepper(case, scenarios))


def make_vector_env(case: CaseSource, num_envs: int, *, scenarios: ArraySource | None = None) -> BatchEnv:
    """A Gymnasium vector environment that steps `num_envs` episodes in one compiled call."""
    if num_envs < 1:
        raise InputError(f"num_envs must be at least 1, not {num_envs}")
    return BatchEnv(_stepper(case, scenarios), num_envs)


def load_policy(file: str | PathLike[str]) -> NeuralPolicy | FeedbackPolicy:
    """The feedback policy in a run file or an exported .npz file. Call it as `policy(observation, step)`."""
    path = Path(file)
    if path.suffix != ".npz":
        return _policy_of(_arrays_in(StoredRun(path, World())))
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return _policy_of(dict(arrays))
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not an exported well-control policy ({error})") from None


def _arrays_in(stored: StoredRun) -> dict[str, np.ndarray]:
    """What `export policy` would write, for a model that steps."""
    solution = stored.solution
    if solution.kind not in FEEDBACK_KINDS or not offers(stored.case.model.kind, OffersSteps):
        raise stored.lacks("well-control policy")
    if not solution.has_variables:
        return solution.arrays
    if len(solution) > 1:
        raise InputError(f"{stored.path}: has {len(solution)} policies; export one to a .npz file with --id")
    arrays_of = exports_of(stored.case)["policy"].arrays
    assert arrays_of is not None
    return arrays_of(RunSelection(stored))


def _policy_of(arrays: dict[str, np.ndarray]) -> NeuralPolicy | FeedbackPolicy:
    return FeedbackPolicy.from_arrays(arrays) if "usual_logit" in arrays else NeuralPolicy(arrays)


def _stepper(source: CaseSource, scenarios: ArraySource | None) -> Stepper:
    case = load_case(source)
    require_offer(case, OffersSteps, "model.kind", "a Gymnasium environment")
    model = open_model(case, World())
    assert isinstance(model, OffersSteps)
    return model.stepper(scenarios)
