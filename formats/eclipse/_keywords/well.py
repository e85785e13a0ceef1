"""One well of a deck, as it stands at one time."""

from dataclasses import dataclass, field
from typing import NamedTuple

from forebay.formats.eclipse._keywords.schedule_connections import Connection, Place
from forebay.formats.eclipse._keywords.well_control import WellControl
from forebay.formats.eclipse._records import Record
from forebay.formats.eclipse._units import Units
from forebay.solvers.flood import EconomicLimit

WANTED_OPEN = ("OPEN", "CUT OFF")  # a well that is cut off is shut for want of an open connection


class WellPlan(NamedTuple):
    """What a well is to do in one report step."""

    status: str = "SHUT"  # or OPEN, STOP or CUT OFF; or UNKNOWN, under a control that is left to another simulator
    control: WellControl | None = None
    controlled_by: frozenset[str] = frozenset()  # those of the step's keywords that changed its control


@dataclass
class Well:
    """One well, in SI units."""

    placed_by: Record
    head: tuple[int | None, int | None]  # row, col
    head_moved: bool = False
    group: str = ""
    reference_depth: float | None = None
    one_way: bool = False  # whether crossflow is banned
    stops: bool = False  # whether it is stopped, and not shut, at an economic limit
    connections: dict[Place, Connection] = field(default_factory=dict)
    pending_factor: float = 1.0  # on all its connections; only a report step's last WPIMULT of this kind counts
    status: str = "SHUT"
    openings: int = 0  # how many times a keyword has opened it
    control: WellControl | None = None  # the last that was understood
    efficiency: float = 1.0
    economics: Record | None = None
    controlled_by: set[str] = field(default_factory=set)  # since its last plan

    def take_plan(self) -> WellPlan:
        """Its plan for the report step that begins now."""
        plan = WellPlan(self.status, self.control, frozenset(self.controlled_by))
        self.controlled_by.clear()
        return plan


def economic_limit(record: Record, number: int, stops: bool, units: Units) -> EconomicLimit:
    """WECON's limits, for the well with this number."""
    for item, what in (
        (3, "a least gas rate"),
        (6, "a limit on the water-gas ratio"),
        (11, "a second limit on the water cut"),
        (16, "a least reservoir rate"),
    ):
        record.refuse(item, what)
    record.refuse(8, "ending the run", ("NO",))
    record.refuse(9, "a well to follow on", ())
    record.refuse(10, "a limit on the potential", ("RATE",))
    most_water_cut = record.number(4, 0.0, least=0)
    workover = record.choice(7, ("NONE", "CON", "WELL"), "NONE") if most_water_cut else "NONE"
    return EconomicLimit(
        well=number,
        least_oil=record.number(2, 0.0, least=0) * units.rate,
        least_liquid=record.number(14, 0.0, least=0) * units.rate,
        most_water_cut=1.0 if workover == "NONE" else most_water_cut,
        closes_connections=workover == "CON",
        stops=stops,
    )
