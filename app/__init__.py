"""Forebay finds operating policies for reservoirs under uncertainty.

The public API is the names in `__all__`, here and in `forebay.moea`, `forebay.optimizers` and `forebay.policies`.
Each package lists its names in `__init__.pyi` and loads them on first use, so that `forebay --help` imports no
numerical library.
"""

import lazy_loader

from forebay._commands.gymnasium_ids import register_with_gymnasium as _register_with_gymnasium

_register_with_gymnasium()
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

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
