"""Forebay finds operating policies for reservoirs under uncertainty.

The public API is the names in `__all__`, here and in `forebay.moea`, `forebay.optimizers` and `forebay.policies`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from forebay._case.builtin import cases, init
    from forebay._case.loading import load_case
    from forebay._case.schema import Case
    from forebay._checking import check
    from forebay._doctor import doctor
    from forebay._errors import InputError
    from forebay._exporting import export
    from forebay._flows import generate_flows
    from forebay._jobs import cancel, status
    from forebay._learning import load_policy, make_env, make_vector_env
    from forebay._report.report import report
    from forebay._runs import merge, resume, run
    from forebay._simulation import evaluate, simulate
    from forebay._submission import submit

__all__ = [
    "Case",
    "InputError",
    "cancel",
    "cases",
    "check",
    "doctor",
    "evaluate",
    "export",
    "generate_flows",
    "init",
    "load_case",
    "load_policy",
    "make_env",
    "make_vector_env",
    "merge",
    "report",
    "resume",
    "run",
    "simulate",
    "status",
    "submit",
]

# Names load on first use, so that `forebay --help` imports no numerical library.
_HOMES = {
    "_case.builtin": ("cases", "init"),
    "_case.loading": ("load_case",),
    "_case.schema": ("Case",),
    "_checking": ("check",),
    "_doctor": ("doctor",),
    "_errors": ("InputError",),
    "_exporting": ("export",),
    "_flows": ("generate_flows",),
    "_jobs": ("cancel", "status"),
    "_learning": ("load_policy", "make_env", "make_vector_env"),
    "_report.report": ("report",),
    "_runs": ("merge", "resume", "run"),
    "_simulation": ("evaluate", "simulate"),
    "_submission": ("submit",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"forebay.{module}"), name)
    raise AttributeError(f"module 'forebay' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
