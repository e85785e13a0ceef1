"""Gymnasium environments and trained policies, for users' own programs."""

import zipfile
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from forebay._case.loading import CaseSource, load_case
from forebay._commands.common_exports import exports_of
from forebay._run.opening import offers, open_model, require_offer
from forebay._run.stored import RunSelection, StoredRun
from forebay.core import InputError, OffersSteps, Stepper, ids_in_words
from forebay.formats import ArraySource
from forebay.hpc import World
from forebay.policies import FEEDBACK_KINDS, FeedbackPolicy, NeuralPolicy, ReleasePolicy
from forebay.policies.ppo import BatchEnv, EpisodeEnv

_Arrays = dict[str, np.ndarray]
_Policy = NeuralPolicy | FeedbackPolicy | ReleasePolicy


def make_env(case: CaseSource, *, scenarios: ArraySource | None = None, dtype: DTypeLike = "float64") -> EpisodeEnv:
    """A Gymnasium environment on the given scenarios, or else the case's training ones. Its spaces have the `dtype`."""
    return EpisodeEnv(_stepper(case, scenarios), _float_type(dtype))


def make_vector_env(
    case: CaseSource, num_envs: int, *, scenarios: ArraySource | None = None, dtype: DTypeLike = "float64"
) -> BatchEnv:
    """A Gymnasium vector environment that steps `num_envs` episodes in one compiled call."""
    if num_envs < 1:
        raise InputError(f"num_envs must be at least 1, not {num_envs}")
    return BatchEnv(_stepper(case, scenarios), num_envs, _float_type(dtype))


def load_policy(file: str | PathLike[str], *, id: int | None = None) -> _Policy:
    """The feedback policy in a run file or an exported .npz file. Call it as `policy(observation, step)`.

    `id` chooses a member of a front.
    """
    path = Path(file)
    if path.suffix != ".npz":
        return _policy_of(_arrays_in(StoredRun(path, World()), id))
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return _policy_of(_member_in(path, dict(arrays), id))
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        cause = f"not an exported well-control policy, or one of a waterflood or a river ({error})"
        raise InputError(f"{path}: {cause}; export it again, or load its run file") from None


def _arrays_in(stored: StoredRun, wanted: int | None) -> _Arrays:
    """What `export policy` would write of one member, for a model that steps."""
    solution = stored.solution
    if solution.kind not in (*FEEDBACK_KINDS, "rule-curve") or not offers(stored.case.model.kind, OffersSteps):
        raise stored.lacks("well-control policy, or other feedback policy that can be loaded")
    if wanted is None and len(solution) > 1:
        advice = "choose one with id=, or export one to a .npz file with --id"
        raise InputError(f"{stored.path}: has {len(solution)} policies; {advice}")
    selection = RunSelection(stored, wanted_ids=[wanted or 0])
    selection.check_ids()
    arrays_of = exports_of(stored.case)["policy"].arrays
    assert arrays_of is not None
    return _member_in(stored.path, arrays_of(selection), None)


def _member_in(path: Path, arrays: _Arrays, wanted: int | None) -> _Arrays:
    """The arrays of one policy. An export with `ids` has a row of parameters for each."""
    if "ids" not in arrays:
        if wanted is not None:
            raise InputError(f"{path}: holds one policy, without an id; leave id out")
        return arrays
    ids = arrays.pop("ids").tolist()
    if wanted not in ids and (wanted is not None or len(ids) > 1):
        raise InputError(f"{path}: holds the policies with {ids_in_words(sorted(ids), 8)}; choose one with id=")
    return arrays | {"parameters": arrays["parameters"][0 if wanted is None else ids.index(wanted)]}


def _policy_of(arrays: _Arrays) -> _Policy:
    if "release_scale" in arrays:
        return ReleasePolicy(arrays)
    return FeedbackPolicy.from_arrays(arrays) if "usual_logit" in arrays else NeuralPolicy(arrays)


def _float_type(dtype: DTypeLike) -> type[np.floating]:
    for kind in (np.float32, np.float64):
        if np.dtype(kind) == dtype:
            return kind
    raise InputError(f"dtype must be float32 or float64, not {dtype}")


def _stepper(source: CaseSource, scenarios: ArraySource | None) -> Stepper:
    case = load_case(source)
    require_offer(case, OffersSteps, "model.kind", "a Gymnasium environment")
    model = open_model(case, World())
    assert isinstance(model, OffersSteps)
    return model.stepper(scenarios)
