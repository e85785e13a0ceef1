"""The folder beside a run file that holds its baselines' runs, and their last comparison with it."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from forebay._run.stored import StoredRun
from forebay.core import Tree, warn
from forebay.formats import write_whole

_KEPT_NAME = "comparison.json"


class KeptComparison(NamedTuple):
    """The last evaluation of a run that searched for a baseline, in its first objective."""

    title: str  # of the scenarios
    values: dict[str, list[float]]  # on each scenario: the result's, if it is one policy, and each baseline's
    summary: Tree  # as `evaluate` gave it


def folder_of_baselines(run_file: Path) -> Path:
    """Where a run's baselines are kept."""
    return run_file.with_name(f"{run_file.name}.baselines")


def keep_comparison(stored: StoredRun, comparison: KeptComparison) -> None:
    """Writes it in place of any earlier one."""
    kept = {"of": _result_digest(stored), **comparison._asdict()}
    write_whole(folder_of_baselines(stored.path) / _KEPT_NAME, json.dumps(kept).encode())


def kept_comparison(stored: StoredRun) -> KeptComparison | None:
    """None if there is none, or if the run's result has changed since."""
    path = folder_of_baselines(stored.path) / _KEPT_NAME
    if not path.exists():
        return None
    try:
        kept = json.loads(path.read_bytes())
        if kept.pop("of") == _result_digest(stored):
            return KeptComparison(**kept)
        cause = "is of an earlier result"
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        cause = "cannot be read"
    warn([f"{path} {cause}, so it is left out; `forebay evaluate --baseline` writes it again."])
    return None


def digest_of(*parts: Any) -> str:
    """A short name for some text, arrays and trees of them. It is the same once they have been through a run file."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, Mapping):
            digest.update(digest_of(*(one for key in sorted(part) for one in (key, part[key]))).encode())
        else:
            digest.update(part.encode(errors="replace") if isinstance(part, str) else np.asarray(part).tobytes())
    return digest.hexdigest()[:12]


def _result_digest(stored: StoredRun) -> str:
    return digest_of(stored.solution.parameters, stored.solution.objectives)
