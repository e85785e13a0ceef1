"""Puts a realisation's keywords in the place of a deck's own."""

from collections.abc import Sequence
from itertools import groupby, takewhile
from pathlib import PurePath

from forebay.formats.eclipse._keywords import vocabulary
from forebay.formats.eclipse._records import Keyword

_EDITS = vocabulary.OPERATIONS | {"BOX"}
_NEUTRAL = {"ENDBOX", "ECHO", "NOECHO", "SPECGRID"}


def subjects_of(keywords: Sequence[Keyword]) -> set[str]:
    """What the keywords give: their names, or for operations alone the arrays that those change."""
    given = {keyword.name for keyword in keywords} - _EDITS - _NEUTRAL
    changed = (
        record.word(2 if keyword.name.startswith("COPY") else 1).upper()
        for keyword in keywords
        if keyword.name in vocabulary.OPERATIONS
        for record in keyword.records
    )
    return given or set(changed)


def with_realisation(deck: Sequence[Keyword], part: Sequence[Keyword]) -> list[Keyword]:
    """The deck with one file of a realisation in it.

    Cell arrays alone take the places of the deck's own. Any other file takes that of a whole include: the one with its
    name, or else the one that holds its first keyword. A whole deck takes the place of all.
    """
    names = {keyword.name for keyword in part} - _NEUTRAL
    if "RUNSPEC" in names:
        return list(part)
    namesake = _namesake(deck, part[0].origin)
    is_new = not names <= {keyword.name for keyword in deck}
    if names <= vocabulary.ARRAYS and not (namesake and is_new):
        return _with_arrays(deck, part)
    if namesake:
        return _in_place_of(deck, namesake, part, at=None)

    given = [keyword for keyword in part if keyword.name not in _EDITS | _NEUTRAL]
    first = next((place for keyword in given if (place := _counterpart(deck, keyword)) is not None), None)
    if first is not None and deck[first].origin != _root(deck):
        return _in_place_of(deck, deck[first].origin, part, at=first)
    if names & _EDITS:
        raise part[0].error("a realisation with operations must stand for one of the deck's includes")
    return _with_arrays(deck, part)


def _root(deck: Sequence[Keyword]) -> str:
    return next((keyword.origin for keyword in deck if keyword.name == "RUNSPEC"), deck[0].origin)


def _namesake(deck: Sequence[Keyword], file: str) -> str | None:
    """The deck's include with this file's name. Of several, it is the one whose folders match it furthest."""

    def likeness(include: str) -> int:
        pairs = zip(PurePath(include).parts[::-1], PurePath(file).parts[::-1], strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))

    includes = sorted({keyword.origin for keyword in deck} - {_root(deck)})
    return max(filter(likeness, includes), key=likeness, default=None)


def _in_place_of(deck: Sequence[Keyword], include: str, part: Sequence[Keyword], at: int | None) -> list[Keyword]:
    """The deck with the part in place of each use of an include, or only of the use that is `at` one place."""
    root = _root(deck)
    merged = []
    for _, between in groupby(range(len(deck)), key=lambda place: deck[place].origin == root):
        places = list(between)
        own = [place for place in places if deck[place].origin == include]
        if own and (at is None or at in own):
            merged += [*deck[places[0] : own[0]], *part, *deck[own[-1] + 1 : places[-1] + 1]]
        else:
            merged += deck[places[0] : places[-1] + 1]
    return merged


def _with_arrays(deck: Sequence[Keyword], part: Sequence[Keyword]) -> list[Keyword]:
    """The deck with each of these keywords in the place of its own, so that later operations apply to them.

    An array that the deck makes by operations alone, such as PERMZ from PERMX, comes after those.
    """
    given = [keyword for keyword in part if keyword.name not in _NEUTRAL]
    arrays = {keyword.name: keyword for keyword in given}
    for keyword in given:
        if keyword.name not in vocabulary.ARRAYS and keyword is not arrays[keyword.name]:
            raise keyword.error("is repeated, so the realisation must stand for one of the deck's includes")
    merged = [[keyword] for keyword in deck]
    for array in arrays.values():
        place = _counterpart(deck, array)
        if place is None:
            merged[_last_operation(deck, array)].append(array)
        else:
            merged[place] = [array]
    return [keyword for group in merged for keyword in group]


def _before_schedule(deck: Sequence[Keyword]) -> Sequence[Keyword]:
    names = [keyword.name for keyword in deck]
    return deck[: names.index("SCHEDULE")] if "SCHEDULE" in names else deck


def _counterpart(deck: Sequence[Keyword], array: Keyword) -> int | None:
    """The place of the keyword that the array stands for. Of several: one as long, then an included one, the last."""
    places = [place for place, keyword in enumerate(_before_schedule(deck)) if keyword.name == array.name]
    if len(places) < 2:
        return places[0] if places else None
    if array.name not in vocabulary.ARRAYS:
        raise array.error("the deck has several of these; give this file the name of the include that it stands for")

    def fit(place: int) -> tuple[bool, bool, int]:
        as_long = len(deck[place].records[0].values) == len(array.records[0].values)
        return as_long, deck[place].origin != deck[0].origin, place

    return max(places, key=fit)


def _last_operation(deck: Sequence[Keyword], array: Keyword) -> int:
    """The place of the last operation that makes this array, before any other is copied from it."""
    found = None
    for place, keyword in enumerate(_before_schedule(deck)):
        if keyword.name not in vocabulary.BOX_OPERATIONS:
            continue
        firsts = [record.word(1).upper() for record in keyword.records]
        made = [record.word(2).upper() for record in keyword.records] if keyword.name == "COPY" else firsts
        if array.name in made:
            found = place
        elif array.name in firsts and found is not None:
            break
    if found is None:
        raise array.error(f"the deck has no {array.name} keyword for this to take the place of")
    return found
