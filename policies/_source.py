"""A policy as the source of a Python module that needs NumPy alone."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from pprint import pformat
from typing import Any

import numpy as np

_HEAD = '''"""An operating policy, exported from Forebay. It needs only NumPy.

{usage}
"""

import numpy as np

'''

_STEPPING_USAGE = """`policy(observations, step)` gives the CONTROLS for a step, counted from 0.
It takes the OBSERVATIONS from the end of the step before, in their order: one set of them, or a batch."""

_STEPPING_ENTRY = '''def policy(observations, step):
    """The controls [..., control] for observations [..., observation]."""
    observations = np.asarray(observations, dtype=float)
    if observations.shape[-1:] != (len(OBSERVATIONS),):
        raise ValueError(f"the policy observes {{len(OBSERVATIONS)}} values, not shape {{observations.shape}}")
    return _rule(observations, step, _ARRAYS{more_arguments})
'''


def policy_source(usage: str, values: Mapping[str, Any], entry: str, rule: Callable[..., Any]) -> str:
    """A module with these values by name, the source `entry`, and the rule as `_rule`. That may use only NumPy.

    A user's text may be among the values, where it stays text, but nowhere else.
    """
    assignments = "".join(f"{name} = {_literal(value)}\n" for name, value in values.items())
    definition = inspect.getsource(rule).replace(f"def {rule.__name__}(", "def _rule(", 1)
    return "\n\n".join([_HEAD.format(usage=usage) + assignments, entry, definition])


def stepping_source(
    observations: list[str],
    controls: list[str],
    arrays: Mapping[str, np.ndarray],
    rule: Callable[..., np.ndarray],
    arguments: Sequence[Callable[..., np.ndarray]] = (),
    called: Sequence[Callable[..., np.ndarray]] = (),
) -> str:
    """A module whose `policy(observations, step)` is `rule(observations, step, arrays, *arguments)`.

    Those may use NumPy, and the functions that are `called`.
    """
    values = {"OBSERVATIONS": observations, "CONTROLS": controls, "_ARRAYS": dict(arrays)}
    entry = _STEPPING_ENTRY.format(more_arguments="".join(f", {function.__name__}" for function in arguments))
    definitions = [inspect.getsource(function) for function in (*arguments, *called)]
    return policy_source(_STEPPING_USAGE, values, "\n\n".join([entry, *definitions]), rule)


def _literal(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"np.array({pformat(value.tolist(), width=110, compact=True)})"
    if isinstance(value, dict):
        return "{\n" + "".join(f"    {key!a}: {_literal(item)},\n" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return ascii(value)
