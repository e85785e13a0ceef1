"""SCHEDULE's well keywords, which change a deck's wells in turn."""

from fnmatch import fnmatchcase

import numpy as np

from forebay.core import InputError
from forebay.formats.eclipse._findings import Findings
from forebay.formats.eclipse._keywords import vocabulary, well_control
from forebay.formats.eclipse._keywords.schedule_connections import Connection, Ground, Place, connect, first_depth
from forebay.formats.eclipse._keywords.schedule_groups import FIELD, Groups
from forebay.formats.eclipse._keywords.well import WANTED_OPEN, Well, economic_limit
from forebay.formats.eclipse._keywords.well_control import RATE_COLUMNS, STATUSES, WellControl
from forebay.formats.eclipse._records import Keyword, Record
from forebay.formats.eclipse._units import Units


class Wells:
    """A deck's wells and their `groups`.

    Without a `ground` the deck is for another simulator, and a record that is not understood is left to it.
    """

    def __init__(self, shape: tuple[int, ...], ground: Ground | None, units: Units, findings: Findings) -> None:
        self._shape = shape
        self._ground = ground
        self._simulated = ground is not None
        self._findings = findings
        self._orders: list[Record] = []
        self._lists: dict[str, list[str]] = {}
        self._history_mode: str | None = None
        self.units = units
        self.groups = Groups(units)
        self.by_name: dict[str, Well] = {}

    def apply(self, keyword: Keyword) -> None:
        """Acts on one of the well keywords."""
        for_any_simulator = {
            "WELSPECS": self._welspecs,
            "COMPDAT": self._compdat,
            "WCONPROD": self._wconprod,
            "WCONINJE": self._wconinje,
            "WCONHIST": self._wconhist,
            "WCONINJH": self._wconinjh,
            "WELOPEN": self._welopen,
            "WELTARG": self._weltarg,
            "WLIST": self._wlist,
            **dict.fromkeys(vocabulary.OTHER_CONTROLS, self._leave),
        }
        for_forebays = {
            "COMPORD": self._orders.append,
            "WPIMULT": self._wpimult,
            "WHISTCTL": self._whistctl,
            "WEFAC": self._wefac,
            "WECON": self._wecon,
            "GRUPTREE": self.groups.gruptree,
            "GEFAC": self.groups.gefac,
            "GCONPROD": self.groups.gconprod,
            "GCONINJE": self.groups.gconinje,
        }
        action = (for_any_simulator | for_forebays if self._simulated else for_any_simulator).get(keyword.name)
        if action is None:
            return
        for record in keyword.records:
            try:
                action(record)
            except InputError:
                if self._simulated:
                    raise
                self._leave(record)
        # A depth that is defaulted is fixed by the first keyword that gives the well connections.
        for name, well in self.by_name.items():
            if well.reference_depth is None and well.connections:
                well.reference_depth = first_depth(well.connections, well.head, self._order_of(name))

    def begin_step(self) -> None:
        """Shuts each well that begins a report step with no open connection. Opening those does not open it again."""
        for well in self.by_name.values():
            for connection in well.connections.values():
                connection.well_index *= well.pending_factor
            well.pending_factor = 1.0
            if not any(connection.is_open for connection in well.connections.values()):
                well.status = "CUT OFF" if well.status in WANTED_OPEN else "SHUT"

    def _order_of(self, name: str) -> str:
        orders = [record for record in self._orders if fnmatchcase(name, record.word(1))]
        return orders[-1].choice(2, ("TRACK", "DEPTH", "INPUT"), "TRACK") if orders else "TRACK"

    def _named(self, record: Record) -> list[Well]:
        return [self.by_name[name] for name in self._names(record, 1)]

    def _names(self, record: Record, item: int) -> list[str]:
        """The wells that an item gives: by name, by wildcards, or as lists, whose names begin with a *."""
        pattern = record.word(item)
        lists = [wells for name, wells in self._lists.items() if pattern[1:] and fnmatchcase(name[1:], pattern[1:])]
        if pattern.startswith("*") and lists:
            return list(dict.fromkeys(name for wells in lists for name in wells))
        return record.matching(item, self.by_name, "no WELSPECS has named a well")

    def _wlist(self, record: Record) -> None:
        """Makes a list of wells, or changes one."""
        name = record.word(1)
        action = record.choice(2, ("NEW", "ADD", "DEL", "MOV"))
        wells = [well for item in range(3, len(record.items) + 1) for well in self._names(record, item)]
        self._lists[name] = [] if action == "NEW" else self._lists.get(name, [])
        for emptied in self._lists if action == "MOV" else [name]:
            self._lists[emptied] = [well for well in self._lists[emptied] if well not in wells]
        if action != "DEL":
            self._lists[name] += wells

    def _leave(self, record: Record) -> None:
        """Gives up following the record's wells until their next controls. An unknown list could hold any."""
        try:
            wells = self._named(record)
        except InputError:
            wells = list(self.by_name.values()) if record.word(1, "*").startswith("*") else []
        for well in wells:
            well.control = None
            well.status = "UNKNOWN"

    # ---- Places and connections

    def _welspecs(self, record: Record) -> None:
        """Names a well, and places its head."""
        name = record.word(1)
        if "*" in name:
            self._findings.object(record.error(f"{name} is a pattern; give each well by its name"))
        head = record.index(4, self._shape[1], None), record.index(3, self._shape[2], None)
        well = self.by_name.setdefault(name, Well(record, head))
        if None not in head:
            well.head_moved |= head != well.head
            well.head = head
        depth = record.number(5, -1.0)
        well.reference_depth = depth * self.units.length if depth >= 0 else None
        well.group = record.word(2, well.group or FIELD)
        self.groups.add(well.group)
        if self._simulated:
            record.refuse(8, "an inflow equation for gas", ("STD", "NO"))
            well.stops = record.choice(9, ("STOP", "SHUT"), "SHUT") == "STOP"
            well.one_way = record.choice(10, ("YES", "NO"), "YES") == "NO"

    def _compdat(self, record: Record) -> None:
        """Connects wells to a run of layers."""
        layers, rows, cols = self._shape
        first = record.index(4, layers)
        last = record.index(5, layers)
        if last < first:
            raise record.error("item 5 is below item 4")
        for well in self._named(record):
            if well.head_moved and not (record.number(2, 0) and record.number(3, 0)):
                self._findings.object(record.error("WELSPECS has moved the well's head, so give items 2 and 3"))
            row = record.index(3, rows, well.head[0])
            col = record.index(2, cols, well.head[1])
            if row is None or col is None:
                raise record.error("WELSPECS has not placed the well's head, so give items 2 and 3")
            if None in well.head:
                well.head = (row, col)
            for layer in range(first, last + 1):
                place = Place(layer, row, col)
                connection = connect(record, place, self._ground, self.units)
                if connection:
                    well.connections[place] = connection

    def _connections_in(self, record: Record) -> list[Connection]:
        """Those of the record's wells that its items 3 to 5 choose."""
        for item in (6, 7):
            record.refuse(item, "a completion number", (0, -1))
        items = zip((5, 4, 3), self._shape, strict=True)
        chosen = [record.index(item, count) if record.number(item, 0) > 0 else None for item, count in items]
        return [
            connection
            for well in self._named(record)
            for place, connection in well.connections.items()
            if all(wanted in (None, index) for wanted, index in zip(chosen, place, strict=True))
        ]

    def _wpimult(self, record: Record) -> None:
        """Multiplies the connection factors of wells, or some of them."""
        factor = record.number(2, 1.0, least=0)
        if all(record.number(item, -1) < 0 for item in range(3, 8)):
            for well in self._named(record):
                well.pending_factor = factor
            return
        for connection in self._connections_in(record):
            connection.well_index *= factor

    # ---- Controls

    def _wconprod(self, record: Record) -> None:
        control = well_control.production_control(record, self.units, self._simulated, self._findings)
        for well in self._named(record):
            self._set_control(record, 2, well, control)

    def _wconinje(self, record: Record) -> None:
        control = well_control.injection_control(record, self.units, self._simulated, self._findings)
        for well in self._named(record):
            self._set_control(record, 3, well, control)

    def _wconhist(self, record: Record) -> None:
        for well in self._named(record):
            mode = self._history_mode if self._simulated else "LRAT"  # another simulator's history is not followed
            self._set_control(record, 2, well, well_control.production_history(record, self.units, mode, well.control))

    def _wconinjh(self, record: Record) -> None:
        for well in self._named(record):
            control = well_control.injection_history(record, self.units, self._simulated, well.control)
            self._set_control(record, 3, well, control)

    def _whistctl(self, record: Record) -> None:
        """Sets the mode of all later histories of production."""
        record.refuse(2, "ending the run", ("NO",))
        mode = record.choice(1, (*RATE_COLUMNS, "BHP", "NONE"), "NONE")
        self._history_mode = None if mode == "NONE" else mode

    def _set_control(self, record: Record, status_item: int, well: Well, control: WellControl | None) -> None:
        well.control = control
        well.controlled_by.add(record.keyword)
        self._set_status(record, well, record.choice(status_item, STATUSES, "OPEN"))

    def _set_status(self, record: Record, well: Well, status: str) -> None:
        if status == "OPEN" and well.control is None:
            well.status = well.status if self._simulated else "UNKNOWN"
            self._findings.object(record.error("opens a well to which no WCONPROD or WCONINJE has given a control"))
        elif status == "OPEN" and not well.connections:
            name = well.placed_by.word(1)
            self._findings.warn(record.error(f"{name} has no connection to an active cell yet, so it stays shut"))
            well.status = "CUT OFF"
        else:
            well.status = status
            well.openings += status == "OPEN"

    def _welopen(self, record: Record) -> None:
        """Opens or shuts wells, or some of their connections."""
        status = record.choice(2, STATUSES, "OPEN")
        if all(record.number(item, -1) < 0 for item in range(3, 8)):
            for well in self._named(record):
                self._set_status(record, well, status)
        elif self._simulated or not record.given(6, 7):
            for connection in self._connections_in(record):
                connection.is_open = status == "OPEN"

    def _weltarg(self, record: Record) -> None:
        """Changes one limit."""
        name = record.choice(2, (*RATE_COLUMNS, "BHP", "GRAT", *(() if self._simulated else ("THP", "VFP", "LIFT"))))
        record.number(3, least=0)
        value = well_control.limit_in(record, 3, name, self.units)
        for well in self._named(record):
            control = well.control
            well.controlled_by.add(record.keyword)
            if control is None:
                continue
            if control.injected and name not in control.limits:
                # OPM Flow drops such a limit, and its manual does not.
                self._findings.object(record.error(f"the injector has no {name} limit to change; use WCONINJE"))
            elif name != "BHP" or np.isfinite(value):
                well.control = control.with_limit(name, value, self.units)

    def _wefac(self, record: Record) -> None:
        for well in self._named(record):
            well.efficiency = record.number(2, 1.0, least=0)

    def _wecon(self, record: Record) -> None:
        economic_limit(record, 0, stops=False, units=self.units)  # to refuse it here, if at all
        for well in self._named(record):
            well.economics = record
