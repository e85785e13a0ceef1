"""What the readers of a deck's sections all draw on."""

from collections.abc import Sequence
from itertools import takewhile

from forebay.core import InputError
from forebay.formats.eclipse._findings import Findings
from forebay.formats.eclipse._keywords import vocabulary
from forebay.formats.eclipse._keywords.arrays import Cells
from forebay.formats.eclipse._records import Keyword, Record
from forebay.formats.eclipse._units import units_of


class Contents:
    """A deck's units, its cell arrays and its `last` keyword of each name. What is wrong goes into `findings`."""

    def __init__(self, keywords: Sequence[Keyword], name: str, findings: Findings) -> None:
        self.name = name
        self.findings = findings
        self.units = units_of(keywords)
        self.keywords = list(takewhile(lambda keyword: keyword.name != "SCHEDULE", keywords))
        self.last = {keyword.name: keyword for keyword in keywords}
        self.cells = Cells(self.keywords, name, findings)

    def __contains__(self, name: str) -> bool:
        return name in self.last

    def required(self, *names: str) -> Keyword:
        """The keyword with the first of these names that the deck has."""
        found = [self.last[name] for name in names if name in self.last]
        if not found:
            raise InputError(f"{self.name}: has no {' or '.join(names)}")
        return found[0]

    def records_in(self, section: str, name: str) -> list[Record]:
        """The records of every keyword of this name in one section."""
        found = []
        current = "RUNSPEC"
        for keyword in self.keywords:
            current = keyword.name if keyword.name in vocabulary.SECTIONS else current
            if keyword.name == name and current == section:
                found += keyword.records
        return found

    def records(self, name: str) -> list[Record]:
        """The records of every keyword of this name before SCHEDULE."""
        return [record for keyword in self.keywords if keyword.name == name for record in keyword.records]
