"""The `[model]` table of a well-control case."""

from collections.abc import Iterator, Mapping
from math import ceil, prod
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from forebay.core import (
    BadKey,
    Count,
    Fidelity,
    File,
    Idle,
    Method,
    NonNegative,
    Over,
    OverKey,
    Positive,
    Seed,
    Share,
)
from forebay.formats import TableWithUnits
from forebay.models import ModelTable, PolicyTable, SolverTable, TwoPhases

_MOST_CELLS = 200_000_000
_MOST_TIME_STEPS = 1_000_000

_Places = Annotated[tuple[tuple[int, ...], ...], Field(min_length=1)]  # cells, by their index along each axis
_LogPermeability = Annotated[float, Field(ge=-30, le=30)]  # the natural log of mD
_Samples = Annotated[int, Field(ge=2, le=10_000)]


class ChannelGenerator(TableWithUnits):
    """Random fields that each have one straight channel of high permeability."""

    kind: Literal["channel"]
    samples: _Samples = 300
    seed: Seed = 11
    width: tuple[Share, Share] = (0.1, 0.3)  # least and greatest, as shares of the rows
    log_inside: _LogPermeability = 5.5
    log_outside: _LogPermeability = -2.0


class KrigedGenerator(TableWithUnits):
    """Lognormal random fields that all have the same permeability at the wells."""

    kind: Literal["kriged"]
    samples: _Samples = 1000
    seed: Seed = 33
    log_at_wells: _LogPermeability = 2.384245
    variance: Annotated[float, Field(gt=0, le=25)] = 5.0
    lengths_m: tuple[Positive, Positive] = (18.8976, 188.976)
    angle_degrees: float = 22.5


class FieldSelection(TableWithUnits):
    """How training fields are chosen from an ensemble: one from each cluster of fields that flood alike."""

    clusters: Count = 16
    probes: tuple[Annotated[tuple[int, ...], Field(min_length=1)], ...] | None = None  # indices along each axis
    seed: Seed = 1


class Pressure(SolverTable):
    """How pressure is solved, and how that work is shared over ranks."""

    ranks_share: Literal["auto", "fields", "grid"] = "auto"  # whole fields each, or every solve
    memory_gb: NonNegative | None = None  # for the wells' responses; past it, pressure is solved at every step
    ranks_per_solve: Annotated[int, Field(gt=0, le=1024)] = 1  # that each env runner starts for those solves

    @model_validator(mode="after")
    def _check_backend(self) -> Self:
        if self.backend == "scipy" and (self.ranks_share == "grid" or self.ranks_per_solve > 1):
            key = "ranks_share" if self.ranks_share == "grid" else "ranks_per_solve"
            raise BadKey(key, 'only PETSc can share one grid among ranks, and backend is "scipy"')
        return self


class WellControlTable(ModelTable):
    """A reservoir, its wells and its permeability fields. Lists run over (row, col) or (layer, row, col)."""

    kind: Literal["well-control"]
    shape: Annotated[tuple[Count, ...], Field(min_length=2, max_length=3)]
    size_m: tuple[Positive, ...]
    thickness_m: Positive = 1.0  # of a 2D grid
    active: File | None = None
    porosity: float | File = 0.2
    anisotropy: tuple[Positive, ...] | None = None  # multiplies the permeability along each axis
    injectors: _Places
    producers: _Places
    rate_m3_per_day: Positive  # of all the injectors together, and of all the producers
    control_steps: Annotated[int, Field(gt=0, le=10_000)] = 5
    control_step_days: Positive
    time_step_days: Positive = 1.0
    fidelity: Fidelity = 1.0
    fields: File | None = None
    evaluation_fields: File | None = None
    ensemble: File | None = None
    generator: Annotated[ChannelGenerator | KrigedGenerator, Field(discriminator="kind")] | None = None
    over: OverKey = "mean"
    policy: PolicyTable = PolicyTable()
    selection: FieldSelection = FieldSelection()
    pressure: Pressure = Pressure()
    two_phase: TwoPhases | None = None  # without it, the water is a tracer

    usual_method = "ppo"
    scenario_key = "fields"
    changeable_on_evaluation = ("time_step_days", "fidelity", "pressure")
    changeable_on_resume = ("pressure",)

    @property
    def time_steps(self) -> int:
        """How many time steps a control step has."""
        return max(1, ceil(self.control_step_days / self.time_step_days - 1e-9))

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the grid's axes."""
        return ("layer", "row", "col")[-len(self.shape) :]

    @property
    def well_names(self) -> list[str]:
        """The wells in the order of their openings."""
        injectors = [f"injector_{number}" for number in range(len(self.injectors))]
        producers = [f"producer_{number}" for number in range(len(self.producers))]
        return injectors + producers

    @property
    def observation_names(self) -> list[str]:
        """What a policy observes, in order."""
        producers = self.well_names[len(self.injectors) :]
        return [f"saturation:{well}" for well in producers] + [f"pressure:{well}" for well in self.well_names]

    @property
    def kind_of_points(self) -> str:
        return self.policy.kind if self.policy.kind in ("neural", "rbf") else "schedule"

    @field_validator("porosity", mode="before")
    @classmethod
    def _check_porosity(cls, value: Any) -> Any:
        is_fraction = isinstance(value, int | float) and 0 < value <= 1
        if not is_fraction and not isinstance(value, str):
            raise ValueError(f"must be a fraction above 0 and at most 1, or a file, not {value!r}")
        return value

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        if prod(self.shape) > _MOST_CELLS:
            raise BadKey("shape", f"has {prod(self.shape):,} cells; the limit is {_MOST_CELLS:,}")
        by_axis = {"size_m": self.size_m, "anisotropy": self.anisotropy, "selection.probes": self.selection.probes}
        for key, values in by_axis.items():
            if values is not None and len(values) != len(self.shape):
                raise BadKey(key, f"needs one entry for each of {', '.join(self.axes)}")
        if self.two_phase and self.pressure.ranks_per_solve > 1:
            raise BadKey("pressure.ranks_per_solve", "must be 1 with two_phase; use more env runners instead")
        if self.control_step_days / self.time_step_days > _MOST_TIME_STEPS:
            raise BadKey("time_step_days", f"gives more than {_MOST_TIME_STEPS:,} time steps in a control step")
        return self

    @model_validator(mode="after")
    def _check_wells(self) -> Self:
        extent = ", ".join(f"{axis} 0 to {cells - 1}" for axis, cells in zip(self.axes, self.shape, strict=True))
        for key, places in (("injectors", self.injectors), ("producers", self.producers)):
            for number, place in enumerate(places):
                if len(place) != len(self.shape):
                    raise BadKey(key, f"well {number} is {list(place)}; write [{', '.join(self.axes)}]")
                if not all(0 <= index < cells for index, cells in zip(place, self.shape, strict=True)):
                    raise BadKey(key, f"well {number} at {list(place)} is off the grid ({extent})")
        return self

    @classmethod
    def paper_case(cls, given: Mapping[str, Any]) -> str | None:
        generator = given.get("generator")
        has_channels = isinstance(generator, dict) and generator.get("kind") == "channel"
        return "channel" if has_channels else "kriged"

    def idle_keys(self, method: Method) -> Iterator[Idle]:
        yield from self.policy.idle_keys(method)
        if self.policy.kind == "per-scenario":
            yield Idle("model.over", "each field has a schedule of its own")
        if len(self.shape) == 3:
            yield Idle("model.thickness_m", "model.size_m gives the thickness of a 3D grid")
        if self.fields:
            for key in ("ensemble", "selection.clusters", "selection.probes", "selection.seed"):
                yield Idle(f"model.{key}", "model.fields gives the training fields")
        if self.two_phase:
            yield from self.two_phase.idle_keys("model.two_phase")
        if self.two_phase and len(self.shape) == 2:
            yield Idle("model.two_phase.density_kg_m3", "a 2D grid has no gravity")

    def statistics(self) -> dict[str, Over]:
        return {"recovery": "mean" if self.policy.kind == "per-scenario" else self.over}

    def unit_of(self, objective: str) -> str:
        return "share of pore volume"
