"""The `[model]` table of a pywr model."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from forebay.core import File, Name, Over, OverKey, Overriding, Positive
from forebay.models import ModelTable


class PywrTable(ModelTable):
    """A model's JSON file, and any `changes` to it, which have the file's own layout."""

    kind: Literal["pywr"]
    file: File
    changes: dict[str, Any] = Field(default_factory=dict)
    over: OverKey | dict[Name, OverKey] | None = None  # in place of a recorder's agg_func: for all, or by objective
    timeout_seconds: Positive | None = None

    changeable_on_evaluation = ("file", "changes", "timeout_seconds")
    changeable_on_resume = ("file", "timeout_seconds")

    def over_of(self, objective: str) -> Over | None:
        """How an objective is folded over the model's scenarios. It is None if that is left to its recorder."""
        return self.over.get(objective) if isinstance(self.over, dict) else self.over

    @classmethod
    def keys_for_file(cls, name: str) -> dict[str, Any] | None:
        return {"kind": "pywr", "file": Overriding(name)} if Path(name).suffix.lower() == ".json" else None
