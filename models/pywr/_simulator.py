"""A pywr model in memory, and its run for a point."""

import json
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from forebay.core import InputError, Over, Sense, fold
from forebay.hpc import EvaluationError
from forebay.models import CodeEvaluation
from forebay.models.pywr._document import Document, files_of, parts_of, read_document, without_writers
from forebay.models.pywr._table import PywrTable

_EQUALITY_TOLERANCE = 1e-4


class Limit(NamedTuple):
    """One side of a recorder's constraint, or its equality."""

    name: str
    recorder: Any
    bound: float
    side: int  # 1 for an upper bound, -1 for a lower, and 0 for both at once

    def violation(self) -> float:
        """After a run: at most 0 if it is met."""
        excess = self.recorder.aggregated_value() - self.bound
        return self.side * excess if self.side else abs(excess) - _EQUALITY_TOLERANCE


class LoadedModel:
    """A point holds each variable parameter's doubles and then its integers, in the order of the document."""

    def __init__(self, document: Document, file: str) -> None:
        self.model = _load(document, file)
        names = [part["name"] for _, part in parts_of(document) if part.get("is_variable")]
        self.parameters = _in_order(self.model.variables, names)
        self.recorders = _in_order(self.model.objectives, list(document["recorders"]))
        constraints = _in_order(self.model.constraints, list(document["recorders"]))
        self.limits = [limit for recorder in constraints for limit in _limits(recorder)]
        self.own_point = self._vector("variables")
        self.lower = self._vector("lower_bounds")
        self.upper = self._vector("upper_bounds")

        self.variable_names: list[str] = []
        is_integer = []
        for parameter in self.parameters:
            size = parameter.double_size + parameter.integer_size
            self.variable_names += [f"{parameter.name}[{n}]" if size > 1 else str(parameter.name) for n in range(size)]
            is_integer += [False] * parameter.double_size + [True] * parameter.integer_size
        self.is_integer = np.array(is_integer, dtype=bool)

    @property
    def objectives(self) -> dict[str, Sense]:
        """Each one's sense, by its recorder's name."""
        return {str(one.name): "min" if one.is_objective == "minimise" else "max" for one in self.recorders}

    def values_of(self, point: np.ndarray) -> dict[str, dict[str, list]]:
        """A point's `doubles` and `integers`, by parameter."""
        values = {}
        for parameter in self.parameters:
            doubles, integers, point = np.split(point, np.cumsum([parameter.double_size, parameter.integer_size]))
            values[parameter.name] = {"doubles": doubles.tolist(), "integers": np.round(integers).astype(int).tolist()}
        return values

    def run(self, point: np.ndarray, over_of: Callable[[str], Over | None]) -> list[float]:
        """The objectives and then the constraints. `over_of` may fold an objective in place of its recorder."""
        for parameter, values in zip(self.parameters, self.values_of(point).values(), strict=True):
            if parameter.double_size:
                parameter.set_double_variables(np.array(values["doubles"]))
            if parameter.integer_size:
                parameter.set_integer_variables(np.array(values["integers"], dtype=np.int32))
        self.model.run()
        objectives = []
        for recorder, (name, sense) in zip(self.recorders, self.objectives.items(), strict=True):
            over = over_of(name)
            if over is None:
                objectives.append(recorder.aggregated_value())
            else:
                objectives.append(float(fold(np.array(recorder.values()), over, sense)))
        return [*objectives, *(limit.violation() for limit in self.limits)]

    def _vector(self, what: str) -> np.ndarray:
        parts = [
            np.array(getattr(parameter, f"get_{kind}_{what}")(), dtype=float)
            for parameter in self.parameters
            for kind in ("double", "integer")
            if getattr(parameter, f"{kind}_size")
        ]
        return np.concatenate([[], *parts])


def _load(document: Document, file: str) -> Any:
    try:
        from pywr.core import Model
    except ImportError as error:
        raise InputError(f"{file}: needs pywr ({error}); install it with: pip install 'forebay[pywr]'") from None
    model = Model.load(document, path=file)
    model.setup()
    return model


def _in_order(components: Any, names: list[str]) -> list[Any]:
    """Any that the document does not name come last, as pywr has them."""
    return sorted(components, key=lambda one: names.index(one.name) if one.name in names else len(names))


def _limits(recorder: Any) -> list[Limit]:
    name = str(recorder.name)
    lower = recorder.constraint_lower_bounds
    upper = recorder.constraint_upper_bounds
    if lower == upper:
        return [Limit(f"{name}_equal", recorder, lower, 0)]
    sides = [Limit(f"{name}_lower", recorder, lower, -1), Limit(f"{name}_upper", recorder, upper, 1)]
    return [limit for limit in sides if limit.bound is not None]


def load_afresh(document: Document, file: str) -> LoadedModel:
    """The model of a document. Whatever pywr raises is the file's fault."""
    try:
        return LoadedModel(document, file)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{file}: pywr cannot load it: {type(error).__name__}: {error}") from error


@lru_cache(maxsize=1)
def _load_once(text: str, file: str, versions_of_files: tuple[int, ...]) -> LoadedModel:
    return load_afresh(json.loads(text), file)


class PywrEvaluation(CodeEvaluation[PywrTable]):
    """A Problem's `evaluate`. Each process loads the model once, however many times it is sent this."""

    @cached_property
    def document(self) -> Document:
        """As the user has it."""
        return read_document(self._table)

    @cached_property
    def model(self) -> LoadedModel:
        """Without the recorders that write files."""
        document = without_writers(self.document)
        versions = tuple(file.stat().st_mtime_ns for file in files_of(document))
        return _load_once(json.dumps(document, default=str), self._table.file, versions)

    def loaded(self) -> Self:
        _ = self.model
        return self

    def __call__(self, points: np.ndarray) -> np.ndarray:
        model = self.model
        try:
            return np.array([model.run(point, self._table.over_of) for point in points])
        except Exception as error:
            raise EvaluationError(f"{self._table.file}: pywr failed: {type(error).__name__}: {error}") from error
