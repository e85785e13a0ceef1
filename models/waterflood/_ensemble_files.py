"""Finds the files of an ensemble: those in a folder, and which belong together."""

import glob
import re
from collections.abc import Callable, Collection, Hashable, Sequence
from pathlib import Path

from forebay.core import InputError
from forebay.formats import matching_paths

_INCLUDE_ENDINGS = (".inc", ".grdecl")


def files_in(folder: Path, includes: Collection[str]) -> list[Path]:
    """A realisation's files, at any depth: its own deck, or else those that are named as includes are."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    decks = [path for path in files if path.suffix.upper() == ".DATA" and _is_a_deck(path)]
    names = [Path(include).name for include in includes]
    found = decks or [path for path in files if path.name in names or path.suffix.lower() in _INCLUDE_ENDINGS]
    if not found:
        raise InputError(f"{folder}: holds no deck, and no file with the name of one of the deck's includes")
    for path in found:
        rivals = [other for other in found if other.name == path.name or decks]
        if len(rivals) > max(1, 0 if decks else names.count(path.name)):
            one, other = (rival.relative_to(folder) for rival in rivals[:2])
            raise InputError(f"{folder}: holds both {one} and {other}; name the folder that has only one of them")
    return found


def first_with_the_name(patterns: Sequence[str], include: Path) -> Path | None:
    """The first of the realisations' files that is named as this include is."""
    for path in (Path(str(source)) for pattern in patterns for source in matching_paths(pattern)):
        candidates = sorted(path.rglob(glob.escape(include.name))) if path.is_dir() else [path]
        found = next((one for one in candidates if one.name == include.name and one.is_file()), None)
        if found:
            return found
    return None


def belonging_together(names: Sequence[str], subjects: Sequence[set[str]]) -> list[list[int]]:
    """The files of each realisation, by their places among the `names`.

    Files are one realisation if they give different `subjects`, and have the same numbers or the same folder.
    """

    def grouped(key: Callable[[str], Hashable]) -> list[list[int]]:
        groups: dict[Hashable, list[int]] = {}
        for place, name in enumerate(names):
            groups.setdefault(key(name), []).append(place)
        return list(groups.values())

    def are_different(group: list[int]) -> bool:
        return sum(len(subjects[place]) for place in group) == len(set().union(*(subjects[place] for place in group)))

    keys = (lambda name: Path(name).parent, lambda name: tuple(map(int, re.findall(r"\d+", name))))
    for groups in map(grouped, keys):
        fullest = max(groups, key=len, default=[])
        if len(fullest) < 2 or not all(map(are_different, groups)):
            continue
        short = min(groups, key=len)
        if len(short) < len(fullest):
            whole = " and ".join(names[place] for place in fullest)
            raise InputError(f"{names[short[0]]}: its realisation lacks a file, as {whole} make one together")
        return groups
    return [[place] for place in range(len(names))]


def _is_a_deck(path: Path) -> bool:
    with path.open("rb") as file:
        return re.search(rb"(?im)^[ \t]*RUNSPEC\b", file.read(100_000)) is not None
