"""Forebay's ids in Gymnasium's registry. Importing this loads no numerical library, and so not Gymnasium either.

`gymnasium.make("forebay:...")` imports Forebay, which does nothing if it was imported before. So the ids must be
registered whichever of the two comes second. wrapt has such a hook, but takes eight times as long as Forebay to import.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

CASES_THAT_STEP = ("aliyar", "channel", "channel-large", "hidden-channel", "kriged", "red-river", "three-zone")


def register_with_gymnasium() -> None:
    """Registers the ids now if Gymnasium has been imported, and otherwise as soon as it is."""
    if gymnasium := sys.modules.get("gymnasium"):
        _register(gymnasium)
    else:
        sys.meta_path.insert(0, _AfterGymnasium())


def _register(gymnasium: ModuleType) -> None:
    by_id = {f"Forebay/{case}-v0": {"case": case} for case in CASES_THAT_STEP}
    by_id["Forebay-v0"] = {}
    for name, arguments in by_id.items():
        if name not in gymnasium.registry:
            gymnasium.register(
                name,
                entry_point="forebay:make_env",
                vector_entry_point="forebay:make_vector_env",
                kwargs={"dtype": "float32", **arguments},
            )


class _AfterGymnasium:
    """An import finder that finds Gymnasium as Python would, and has its loader register the ids afterwards."""

    def find_spec(self, name: str, path: Any = None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name == "gymnasium" else None
        if spec is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_register(module: ModuleType) -> None:
            execute(module)
            _register(module)

        spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec
