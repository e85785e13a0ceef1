"""Where a waterflood's realisations come from: includes, folders of them, arrays of permeability, or a run file."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from forebay.core import InputError, Tree, warn
from forebay.formats import ArraySource, matching_paths, read_permeability, split_source
from forebay.formats.eclipse import DeckReader, Keyword, grid_shape, keyword_text, subjects_of
from forebay.models.waterflood._decks import (
    AS_IT_IS,
    Decks,
    Realisation,
    parse_keywords,
    restore_keywords,
    store_keywords,
)
from forebay.models.waterflood._described import channel_realisations
from forebay.models.waterflood._doubts import Doubts
from forebay.models.waterflood._ensemble_files import belonging_together, files_in
from forebay.models.waterflood._input_warnings import check_ensemble
from forebay.models.waterflood._table import WaterfloodTable

_ARRAY_FILES = (".npy", ".h5", ".hdf5", ".csv", ".xlsx")  # any other file is in a deck's format


class Realisations:
    """A case's sets of realisations. Each is read and checked when it is first used.

    The names of the case's files are added to `files_read`, since the case may give only a pattern for them.
    """

    def __init__(
        self, table: WaterfloodTable, decks: Decks, doubts: Doubts, stored: Tree | None, files_read: list[str]
    ) -> None:
        self._table = table
        self._decks = decks
        self._doubts = doubts
        self._stored = stored
        self._files_read = files_read

    @cached_property
    def training(self) -> list[Realisation]:
        """The realisations to optimise on: the deck as it is, if the case gives none."""
        return self._of_case("realisations") or [AS_IT_IS]

    @cached_property
    def evaluation(self) -> list[Realisation]:
        """The realisations that are kept unseen. There may be none."""
        return self._of_case("evaluation_realisations")

    def given_or_training(self, scenarios: ArraySource | None) -> list[Realisation]:
        """The realisations of a user's files or array, or else the training ones."""
        if scenarios is None:
            return self.training
        return self._checked(_read_realisations([scenarios], self._decks))

    def given_or_evaluation(self, scenarios: ArraySource | None) -> list[Realisation]:
        """The realisations of a user's files or array, or else the evaluation ones, or failing that the others."""
        if scenarios is None and self.evaluation:
            return self.evaluation
        if scenarios is None and self.training != [AS_IT_IS]:
            warn(["The run has no evaluation realisations, so those it optimised on are used; see --scenarios."])
        return self.given_or_training(scenarios)

    def inputs(self) -> Tree:
        """What the run file keeps of them."""
        return {"realisations": _as_tree(self.training), "evaluation_realisations": _as_tree(self.evaluation)}

    def inputs_training_on(self, realisations: list[Realisation]) -> Tree:
        """The same, for a run that optimises on these and keeps none unseen."""
        return {"realisations": _as_tree(realisations), "evaluation_realisations": {}}

    def _of_case(self, key: str) -> list[Realisation]:
        if self._stored:
            found = [_restored(one) for one in self._stored[key].values()]
        elif not getattr(self._table, key):
            found = self._generated(key)
        else:
            found = _read_realisations(getattr(self._table, key), self._decks)
            self._files_read.extend({keyword.file for one in found for keyword in one.keywords})
        return self._checked(found)

    def _generated(self, key: str) -> list[Realisation]:
        """Those of a described reservoir's channels, if it has any."""
        reservoir = self._table.reservoir
        if not (reservoir and reservoir.channels):
            return []
        training, unseen = np.split(channel_realisations(reservoir), [reservoir.channels.training])
        fields = training if key == "realisations" else unseen
        return _read_array(fields, self._decks) if len(fields) else []

    def _checked(self, realisations: list[Realisation]) -> list[Realisation]:
        self._doubts.add(check_ensemble(self._decks, realisations))
        return realisations


def _as_tree(realisations: list[Realisation]) -> Tree:
    return {
        str(number): {"name": one.name, "parts": json.dumps(list(map(len, one.parts))), **store_keywords(one.keywords)}
        for number, one in enumerate(realisations)
    }


def _restored(stored: Tree) -> Realisation:
    keywords = restore_keywords(stored)
    if not keywords:
        return AS_IT_IS
    rest = iter(keywords)
    sizes = json.loads(stored["parts"]) if "parts" in stored else [len(keywords)]
    return Realisation(stored["name"], [list(islice(rest, size)) for size in sizes])


def _read_realisations(patterns: Sequence[ArraySource], decks: Decks) -> list[Realisation]:
    """Each source is a file in a deck's format, a folder of them, or PERMX [realisation, layer, row, col] in mD."""
    found = []
    for source in (source for pattern in patterns for source in matching_paths(pattern)):
        if not isinstance(source, str) or _is_array_file(source):
            found += _read_array(source, decks)
        elif Path(source).is_dir():
            files = files_in(Path(source), includes={keyword.origin for keyword in decks.keywords})
            found.append(Realisation(source, [_read_part(file, decks) for file in files]))
        else:
            found.append(Realisation(source, [_read_part(Path(source), decks)]))
    groups = belonging_together([one.name for one in found], [subjects_of(one.keywords) for one in found])
    return [
        Realisation(" + ".join(found[n].name for n in group), [part for n in group for part in found[n].parts])
        for group in groups
    ]


def _is_array_file(source: str) -> bool:
    path, _ = split_source(source)
    return path.suffix.lower() in _ARRAY_FILES


def _read_part(path: Path, decks: Decks) -> list[Keyword]:
    """A file's keywords. What it includes is looked for beside it, and then beside the deck."""

    def beside_the_deck(missing: Path) -> Path | None:
        other = Path(decks.name).parent / missing.relative_to(path.parent) if path.parent in missing.parents else None
        return other if other and other.is_file() else None

    keywords = DeckReader(path.parent, beside_the_deck).read(path)
    if not subjects_of(keywords):
        raise InputError(f"{path}: holds no cell array, such as PERMX, and no other data")
    return [replace(keyword, origin=str(path)) for keyword in keywords]


def _read_array(source: ArraySource, decks: Decks) -> list[Realisation]:
    """Each field as a PERMX keyword, so that the deck treats it as it would its own."""
    deck = decks.realised_if_known(AS_IT_IS)
    active = deck.blocks.grid.active if deck else np.ones(grid_shape(decks.keywords, decks.name), dtype=bool)
    name = source if isinstance(source, str) else "array"
    found = []
    for number, field in enumerate(read_permeability(source, active)):
        text = keyword_text("PERMX", np.where(active, field, 0).ravel())
        found.append(Realisation(f"{name}[{number}]", [parse_keywords(text, name)]))
    return found
