"""The tables that say where a river case's flows come from."""

import datetime
from collections.abc import Collection
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from forebay.core import BadKey, File, NonNegative, Positive, Seed
from forebay.formats import TableWithUnits
from forebay.models.river._values import GapLength, unit_of

_Years = Annotated[int, Field(gt=0, le=10_000)]
_Members = Annotated[int, Field(ge=0, le=100_000)]


class Monsoon(TableWithUnits):
    """A generated daily record, for a monsoon river whose real flows are not to hand."""

    mean_m3s: dict[str, Positive]
    monthly_pattern: Annotated[tuple[Positive, ...], Field(min_length=12, max_length=12)]
    years: _Years = 20
    seed: Seed = 0


_Monthly = Positive | Annotated[tuple[Positive, ...], Field(min_length=12, max_length=12)]
_Flow = Annotated[NonNegative, Field(le=1e15)]
_MonthlyFlow = _Flow | Annotated[tuple[_Flow, ...], Field(min_length=12, max_length=12)]


class Marginal(TableWithUnits):
    """One site's Kumaraswamy distribution: its shapes and bounds, for the year or for each month."""

    a: _Monthly
    b: _Monthly
    least: _MonthlyFlow = 0.0
    most: _MonthlyFlow

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if np.any(np.greater(self.least, self.most)):
            raise BadKey("least", "is above most")
        return self


class KumaraswamyTable(TableWithUnits):
    """A generated monthly record, from a distribution at each site."""

    sites: dict[str, Marginal]
    correlation: tuple[tuple[float, ...], ...] | None = None
    years: _Years = 100
    seed: Seed = 0

    @model_validator(mode="after")
    def _check_correlation(self) -> Self:
        if self.correlation is None:
            return self
        if [len(row) for row in self.correlation] != [len(self.sites)] * len(self.sites):
            raise BadKey("correlation", f"needs a row and a column for each of the {len(self.sites)} sites")
        matrix = np.array(self.correlation)
        if np.any(matrix != matrix.T) or np.any(matrix.diagonal() != 1) or np.linalg.eigvalsh(matrix)[0] < -1e-9:
            raise BadKey("correlation", "must be symmetric and positive semidefinite, with 1 on its diagonal")
        return self


class FlowsTable(TableWithUnits):
    """`[model.flows]`: the record, from the first that is given of `file`, `files`, `kumaraswamy` and `monsoon`."""

    file: File | None = None
    files: dict[str, File] | None = None
    monsoon: Monsoon | None = None
    kumaraswamy: KumaraswamyTable | None = None
    unit: Annotated[str, unit_of("flow")] = "m3/s"
    start: datetime.date = datetime.date(2001, 1, 1)
    columns: dict[str, str] = Field(default_factory=dict)
    period: tuple[datetime.date, datetime.date] | None = None
    test_period: tuple[datetime.date, datetime.date] | None = None
    fill_gaps: GapLength = 0

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if not (self.file or self.files or self.monsoon or self.kumaraswamy):
            raise BadKey("file", "is missing: give it, or files, or a monsoon or kumaraswamy table")
        for key in ("columns", "period", "test_period", "fill_gaps"):
            if getattr(self, key) and not (self.file or self.files):
                raise BadKey(key, "is for flows from a file, and these are generated")
        for key, period in {"period": self.period, "test_period": self.test_period}.items():
            if period and period[0] > period[1]:
                raise BadKey(key, "must be [first date, last date]")
        if self.test_period and not self.period:
            raise BadKey("period", "is missing; beside a test_period, it gives the years to optimise on")
        if (
            self.test_period
            and self.period
            and self.test_period[0] <= self.period[1]
            and self.period[0] <= self.test_period[1]
        ):
            raise BadKey("test_period", "overlaps period, so the test would not be of unseen years")
        return self

    @property
    def distribution(self) -> KumaraswamyTable | None:
        """The Kumaraswamy table, if that is what gives the flows."""
        return None if self.file or self.files else self.kumaraswamy

    @property
    def given_sites(self) -> Collection[str]:
        """The sites that these tables name. Those of a single `file` are known only once it is read."""
        if self.files:
            return self.files
        if self.kumaraswamy and self.kumaraswamy.sites:
            return self.kumaraswamy.sites
        return self.monsoon.mean_m3s if self.monsoon else ()


class EnsembleTable(TableWithUnits):
    """`[model.ensemble]`: the synthetic flows to optimise and to evaluate on. With no members, that is the record."""

    members: _Members = 0
    evaluation_members: _Members = 50
    years: _Years | None = None
    generator: Literal["kirsch", "kumaraswamy"] = "kirsch"
    seed: Seed = 0
