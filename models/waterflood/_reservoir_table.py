"""The `[model.reservoir]` table, which describes a waterflood's reservoir in place of a deck."""

from math import prod
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from forebay.core import BadKey, Count, File, NonNegative, Positive, Seed, Share
from forebay.formats import TableWithUnits
from forebay.models import TwoPhases

Days = Annotated[float, Field(ge=1e-5, le=1e15)]  # from about a second
_MOST_CELLS = 20_000_000
_Index = Annotated[int, Field(ge=0)]
_Range = tuple[_Index, _Index]  # first and last, from 0
_WellName = Annotated[str, Field(pattern=r"^\w[\w-]{0,7}$")]  # as a deck allows


class Zone(TableWithUnits):
    """A block of rows and columns, through all the layers, that has a permeability of its own."""

    rows: _Range
    cols: _Range
    permeability_md: Positive


class DescribedWell(TableWithUnits):
    """A vertical well. With a rate, its pressure is a limit; without one, it runs at that pressure."""

    kind: Literal["injector", "producer"]
    at: tuple[_Index, _Index]  # row and column
    layers: _Range | None = None  # all, if not given
    pressure_bar: Positive
    rate_m3_per_day: NonNegative | None = None
    diameter_m: Positive = 0.2
    skin: float = 0.0


class Channels(TableWithUnits):
    """Synthetic realisations, each with one straight channel from the first column to the last, through all layers."""

    training: Annotated[int, Field(gt=0, le=10_000)] = 32
    unseen: Annotated[int, Field(ge=0, le=10_000)] = 50
    seed: Seed = 1
    width: tuple[Share, Share] = (0.1, 0.2)  # least and greatest, as shares of the rows
    permeability_md: Positive


class Described(TableWithUnits):
    """A reservoir that the case describes in place of a deck: a box of cells [layer, row, col], and its wells."""

    shape: tuple[Count, Count, Count]
    size_m: tuple[Positive, Positive, Positive]
    top_m: float = 2000.0
    active: File | None = None
    porosity: Annotated[float, Field(gt=0, le=1)] | File = 0.2
    permeability_md: Positive | File
    zones: tuple[Zone, ...] = ()
    channels: Channels | None = None
    vertical_share: NonNegative = 0.1  # vertical over horizontal permeability
    initial_pressure_bar: Positive = 200.0
    fluids: TwoPhases = TwoPhases()
    wells: Annotated[dict[_WellName, DescribedWell], Field(min_length=1)]
    days: Days
    report_days: Days = 30.0

    @model_validator(mode="after")
    def _check_places(self) -> Self:
        layers, rows, cols = self.shape
        if prod(self.shape) > _MOST_CELLS:
            raise BadKey("shape", f"has {prod(self.shape):,} cells; the limit is {_MOST_CELLS:,}")
        for name, well in self.wells.items():
            row, col = well.at
            top, bottom = well.layers or (0, 0)
            if not (row < rows and col < cols and top <= bottom < layers):
                raise BadKey("wells", f"{name} is off the grid, whose indices start at 0")
        for number, zone in enumerate(self.zones):
            if not (zone.rows[0] <= zone.rows[1] < rows and zone.cols[0] <= zone.cols[1] < cols):
                raise BadKey("zones", f"zone {number} is off the grid; write [first, last], from 0")
        return self
