"""The `[model.pressure]` table."""

from typing import Literal, Self

from pydantic import model_validator

from forebay._case.table import BadKey, Table


class LinearSolver(Table):
    backend: Literal["auto", "petsc", "scipy"] = "auto"
    petsc_options: str = ""

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if self.backend == "scipy" and self.petsc_options:
            raise BadKey("petsc_options", 'has no effect with backend = "scipy"')
        return self
