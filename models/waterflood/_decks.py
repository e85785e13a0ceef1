"""A waterflood's deck, and the deck of each of its realisations; and how a run file keeps their keywords."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from forebay.core import InputError, Tree
from forebay.formats.eclipse import Deck, DeckReader, Keyword, Outline, read_outline, with_realisation
from forebay.models import ModelCase
from forebay.models.waterflood._described import described_deck
from forebay.models.waterflood._ensemble_files import first_with_the_name
from forebay.models.waterflood._table import WaterfloodTable

STORED_DECK = "the run file's deck"  # its name in messages


@dataclass(frozen=True, eq=False)
class Realisation:
    """One version of the reservoir. Each of its parts is a file's keywords, which take the place of the deck's own."""

    name: str
    parts: list[list[Keyword]]  # none for the deck as it is

    @property
    def keywords(self) -> list[Keyword]:
        return [keyword for part in self.parts for keyword in part]

    @cached_property
    def digest(self) -> bytes:
        """It is the same for realisations that are written alike, but for the comments and spacing in their data."""
        digest = hashlib.sha256()
        for keyword in self.keywords:
            written = " / ".join(record.text for record in keyword.records) or keyword.text
            digest.update(" ".join([keyword.name, *written.split()]).encode())
        return digest.digest()


AS_IT_IS = Realisation("the deck", [])


class Decks:
    """A deck's keywords, from which the deck of each realisation is made.

    Forebay's simulator leaves out those that are `ignored`.
    """

    def __init__(self, name: str, keywords: list[Keyword], ignored: tuple[str, ...]) -> None:
        self.name = name
        self.keywords = keywords
        self._ignored = ignored
        self._latest: dict[Realisation, Deck] = {}  # only one, so that memory does not grow with the ensemble

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": {}}

    def keywords_of(self, realisation: Realisation) -> list[Keyword]:
        """The deck's keywords, with the realisation's in their places."""
        return reduce(with_realisation, realisation.parts, self.keywords)

    def realised(self, realisation: Realisation) -> Deck:
        """The realisation's deck, as Forebay's own simulator understands it."""
        if realisation not in self._latest:
            self._latest.clear()
            self._latest[realisation] = Deck(self.keywords_of(realisation), self.name, self._ignored)
        return self._latest[realisation]

    def realised_if_known(self, realisation: Realisation) -> Deck | None:
        """The same, or None where only another simulator could run it."""
        try:
            return self.realised(realisation)
        except InputError:
            return None

    def outlined(self, realisation: Realisation) -> Outline:
        """As much of the realisation's deck as is needed to hand it to another simulator."""
        return read_outline(self.keywords_of(realisation), self.name)


def read_decks(case: ModelCase[WaterfloodTable]) -> tuple[Decks, list[Path]]:
    """The case's deck, or one for the reservoir that it describes; with the files that were read.

    An include that only the realisations have is taken from the first of them.
    """
    table = case.table
    if table.reservoir:
        name = f"{case.source} (as a deck)"
        return Decks(name, parse_keywords(described_deck(table.reservoir), name), table.ignore), []
    path = Path(str(table.deck))
    reader = DeckReader(path.parent, stand_in=partial(first_with_the_name, table.realisations))
    return Decks(str(path), reader.read(path), table.ignore), reader.files


def parse_keywords(text: str, name: str) -> list[Keyword]:
    """The keywords of a text that includes no files. `name` is what messages call it."""
    return DeckReader(Path()).parse(text, name)


def store_keywords(keywords: Sequence[Keyword]) -> Tree:
    """Keywords as a run file keeps them: their text, and the file that each came from."""
    text = "".join(keyword.text for keyword in keywords).encode()
    origins = [keyword.origin for keyword in keywords]
    return {"text": np.frombuffer(text, np.uint8), "files": json.dumps(origins)}


def restore_keywords(stored: Tree) -> list[Keyword]:
    """The keywords that `store_keywords` was given."""
    text = stored["text"].tobytes().decode()
    keywords = parse_keywords(text, STORED_DECK)
    origins = json.loads(stored["files"])
    if len(origins) != len(keywords):  # older run files list the keywords between SKIP and ENDSKIP too
        lines = enumerate(text.split("\n"), 1)
        keyword_lines = [number for number, line in lines if re.fullmatch(r"[A-Z][\w+-]*", line)]
        by_line = dict(zip(keyword_lines, origins, strict=False))
        origins = [by_line.get(keyword.line, STORED_DECK) for keyword in keywords]
    return [replace(keyword, origin=origin) for keyword, origin in zip(keywords, origins, strict=True)]
