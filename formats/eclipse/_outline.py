"""The little that must be understood of a deck for another simulator to run it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from forebay.core import InputError
from forebay.formats.eclipse._findings import Findings
from forebay.formats.eclipse._keywords import vocabulary
from forebay.formats.eclipse._keywords.arrays import grid_shape
from forebay.formats.eclipse._keywords.schedule import Period, Schedule
from forebay.formats.eclipse._keywords.schedule_wells import Wells
from forebay.formats.eclipse._keywords.well import Well
from forebay.formats.eclipse._records import Keyword
from forebay.formats.eclipse._screening import outside_blocks
from forebay.formats.eclipse._units import Units, units_of


@dataclass(frozen=True, eq=False)
class Outline:
    """A deck's keywords with its units, wells and report steps."""

    keywords: Sequence[Keyword]
    units: Units
    wells: list[str]
    periods: list[Period]
    start: datetime

    def declares(self, name: str) -> bool:
        """Whether the deck has a keyword of this name."""
        return any(keyword.name == name for keyword in self.keywords)

    @property
    def end_of_history(self) -> float:
        """The seconds until the last well leaves its history, which are 0 if there is none."""
        for period in reversed(self.periods):
            if any(well.status == "OPEN" and well.control and well.control.is_history for well in period.wells):
                return period.until
        return 0.0


def read_outline(keywords: Sequence[Keyword], name: str) -> Outline:
    """The outline of any deck.

    A well whose controls Forebay cannot follow counts as shut, so that no chosen rate overrides them.
    """
    heeded = outside_blocks(keywords)
    for keyword in heeded:
        if keyword.name in vocabulary.OTHER_UNITS:
            raise keyword.error("is not supported: units must be METRIC or FIELD")
    units = units_of(heeded)
    wells = Wells(grid_shape(heeded, name), None, units, Findings())
    schedule = Schedule(keywords, set(heeded), wells)
    for keyword in keywords:  # an action may drill a well too
        if keyword.name == "WELSPECS":
            for record in keyword.records:
                wells.by_name.setdefault(record.word(1), Well(record, head=(None, None)))
    periods = schedule.periods()
    if not periods or not wells.by_name:
        raise InputError(f"{name}: its SCHEDULE needs a well, and a TSTEP or DATES")
    return Outline(keywords, units, list(wells.by_name), periods, schedule.start)
