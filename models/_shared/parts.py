"""What a model's folder tells the rest of Forebay about itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from forebay.core import Comparison, Export, Plate, Selection
from forebay.models._shared.table import ModelTable

if TYPE_CHECKING:
    from forebay.models._shared.model import Model


@dataclass(frozen=True)
class ModelParts:
    """Each model's `__init__` holds one, as `PARTS`.

    Loading a case needs only the table. The other parts are named as "module:name" within the package, so that they
    load when they are first used.
    """

    package: str
    table: type[ModelTable]
    model: str  # a subclass of Model
    exports: str | None = None  # a dictionary of Exports, by name
    figures: str | None = None  # a function from a Selection to its Plates
    comparisons: str | None = None  # a function from a Selection to its Comparisons, for the report

    def model_class(self) -> "type[Model]":
        """The class that makes a case ready to simulate."""
        return self._load(self.model)

    def own_exports(self) -> Mapping[str, Export]:
        """The parts that the model adds to `forebay export`, or writes in its own way."""
        return self._load(self.exports) if self.exports else {}

    def own_figures(self, selection: Selection) -> list[Plate]:
        """The figures that the model adds to the report."""
        return self._load(self.figures)(selection) if self.figures else []

    def own_comparisons(self, selection: Selection) -> list[Comparison]:
        """The run's members beside the case's baselines."""
        return self._load(self.comparisons)(selection) if self.comparisons else []

    def _load(self, reference: str) -> Any:
        return resolve_name(f"{self.package}.{reference}")
