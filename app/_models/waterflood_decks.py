"""A waterflood's deck and its realisations: read from the case's files, or from a run file."""

import glob
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path

import numpy as np

from forebay._case.schema import Case
from forebay._case.waterflood import WaterfloodModel
from forebay._deck import vocabulary
from forebay._deck.deck import Deck, with_realisation
from forebay._deck.described import described_deck
from forebay._deck.keywords import DeckReader, Keyword
from forebay._deck.writing import keyword_text
from forebay._errors import InputError
from forebay._files.arrays import ArraySource, split_source
from forebay._files.grids import read_permeability
from forebay.hpc._runfile import Tree

_ARRAY_FILES = (".npy", ".h5", ".hdf5", ".csv", ".xlsx")


@dataclass(frozen=True)
class Realisation:
    name: str
    keywords: list[Keyword]  # none for the deck as it is


@dataclass(frozen=True)
class Decks:
    name: str
    keywords: list[Keyword]
    ignored: tuple[str, ...]

    def realised(self, realisation: Realisation) -> Deck:
        return Deck(with_realisation(self.keywords, realisation.keywords), self.name, self.ignored)

    def read_realisations(self, sources: Sequence[ArraySource]) -> list[Realisation]:
        """Each source is GRDECL, or PERMX [realisation, layer, row, col] in mD; a name may have wildcards."""
        found = []
        for source in (one for pattern in sources for one in _matches(pattern)):
            if isinstance(source, str) and split_source(source)[0].suffix.lower() not in _ARRAY_FILES:
                found.append(Realisation(source, DeckReader(Path(source).parent, self.ignored).read(Path(source))))
                if not any(keyword.name in vocabulary.ARRAYS for keyword in found[-1].keywords):
                    raise InputError(f"{source}: holds no cell array, such as PERMX")
                continue
            active, name = self.realised(AS_IT_IS).blocks.grid.active, source if isinstance(source, str) else "array"
            for number, field in enumerate(read_permeability(source, active)):
                text = keyword_text("PERMX", np.where(active, field, 0).ravel())
                found.append(Realisation(f"{name}[{number}]", DeckReader(Path()).parse(text, name)))
        return found


AS_IT_IS = Realisation("the deck", [])


def _matches(source: ArraySource) -> list[ArraySource]:
    if not isinstance(source, str | PathLike):
        return [source]
    folder, pattern = Path(source).parent, Path(source).name
    if Path(source).exists() or not glob.has_magic(pattern):
        return [fspath(source)]
    if not (names := [str(path) for path in folder.glob(pattern)]):
        raise InputError(f"{source}: no file matches")
    names.sort(key=lambda name: [part.zfill(20) for part in re.split(r"(\d+)", name)])
    return [*names]


def read_decks(case: Case, table: WaterfloodModel) -> tuple[Decks, list[Path]]:
    """With the files that were read."""
    if table.reservoir:
        name = f"{case._source} (as a deck)"
        return Decks(name, DeckReader(Path()).parse(described_deck(table.reservoir), name), table.ignore), []
    path = Path(str(table.deck))
    reader = DeckReader(path.parent, table.ignore)
    return Decks(str(path), reader.read(path), table.ignore), reader.files


def store_keywords(keywords: Sequence[Keyword]) -> Tree:
    text = "".join(keyword.text for keyword in keywords).encode()
    return {"text": np.frombuffer(text, np.uint8), "files": json.dumps([keyword.file for keyword in keywords])}


def restore_keywords(stored: Tree, ignored: Sequence[str]) -> list[Keyword]:
    keywords = DeckReader(Path(), ignored).parse(stored["text"].tobytes().decode(), "the run file's deck")
    files = json.loads(stored["files"])
    return [Keyword(one.name, file, one.line, one.records) for one, file in zip(keywords, files, strict=True)]
