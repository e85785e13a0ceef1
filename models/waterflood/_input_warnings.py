"""Warnings on a waterflood's realisations: whether they do what they are given for. A deck checks itself."""

import hashlib
from collections.abc import Sequence

import numpy as np

from forebay.core import InputError
from forebay.formats.eclipse import ARRAYS, Deck, Findings, Keyword, subjects_of
from forebay.models.waterflood._decks import AS_IT_IS, Decks, Realisation

_PERMEABILITIES = {"PERMX", "PERMY", "PERMZ"}


def check_ensemble(decks: Decks, realisations: Sequence[Realisation]) -> Findings:
    """Objects to realisations that change nothing, and warns of those that change less than it may seem."""
    findings = Findings()
    if not realisations:
        return findings
    _check_files(realisations, findings)
    _check_wells(decks, realisations)
    first, *others = realisations
    deck = decks.realised_if_known(first)
    if deck is None:  # its grid is left to another simulator, so only the text can tell
        if others and all(one.digest == first.digest for one in others):
            findings.objections.append(f"{first.name}: all {len(realisations)} realisations are the same")
        return findings
    if "RUNSPEC" not in _subjects(first):  # a whole deck may overwrite its own
        _check_arrays(deck, first, findings)
    fingerprint = _fingerprint(deck)

    def is_like_first(realisation: Realisation) -> bool:
        return _fingerprint(decks.realised_if_known(realisation)) == fingerprint

    arrays = " and ".join(_subjects(first))
    if others and all(map(is_like_first, others)):
        findings.objections.append(
            f"{first.name}: all {len(realisations)} realisations give the same reservoir, "
            f"so their {arrays} changes nothing"
        )
    if not others and not _is_the_decks_own(decks, first) and is_like_first(AS_IT_IS):
        findings.objections.append(f"{first.name}: its {arrays} changes nothing in the reservoir")
    return findings


def _subjects(realisation: Realisation) -> list[str]:
    """The names of its cell arrays, and of whatever else it gives."""
    return sorted(subjects_of(realisation.keywords))


def _check_files(realisations: Sequence[Realisation], findings: Findings) -> None:
    first = realisations[0]
    names = set()
    for one in realisations:
        if one.name in names:
            findings.warnings.append(f"{one.name}: is named twice, so it counts as two realisations")
        names.add(one.name)
    other = next((one for one in realisations if _subjects(one) != _subjects(first)), None)
    if other:
        findings.warnings.append(
            f"{other.name}: holds {', '.join(_subjects(other))}, but {first.name} holds {', '.join(_subjects(first))}; "
            "each file is a whole realisation"
        )


def _check_wells(decks: Decks, realisations: Sequence[Realisation]) -> None:
    """One schedule must suit them all."""
    changing = [one for one in realisations if not subjects_of(one.keywords) <= ARRAYS]
    for realisation in realisations:
        decks.keywords_of(realisation)  # which refuses one that does not fit the deck
    if not changing:
        return
    deck = decks.outlined(AS_IT_IS)
    for realisation in changing:
        own = decks.outlined(realisation)
        if (own.wells, own.start, own.periods[-1].until) != (deck.wells, deck.start, deck.periods[-1].until):
            raise InputError(f"{realisation.name}: its wells, and its first and last dates, must be the deck's")


def _check_arrays(deck: Deck, realisation: Realisation, findings: Findings) -> None:
    """Follows each of the realisation's arrays through the deck's later keywords."""
    last_by_name = {keyword.name: keyword for keyword in realisation.keywords if keyword.name in ARRAYS}
    for keyword in last_by_name.values():
        if not deck.cells.stemming_from(keyword):
            findings.object(keyword.error("this realisation changes nothing: the deck overwrites or ignores the array"))
    varied = {array for keyword in realisation.keywords for array in deck.cells.stemming_from(keyword)}
    fixed = sorted(array for array in _PERMEABILITIES - varied if array in deck.cells)
    if "PERMX" in varied and fixed:
        findings.warnings.append(f"The realisations change PERMX, but the deck's own {' and '.join(fixed)} stays")


def _is_the_decks_own(decks: Decks, realisation: Realisation) -> bool:
    """Whether it repeats the deck's arrays, as when one member of an ensemble is the base case."""
    names = _subjects(realisation)

    def contents(keywords: Sequence[Keyword]) -> set[tuple[str, bytes | str]]:
        return {
            (keyword.name, keyword.records[0].values.tobytes() if keyword.name in ARRAYS else keyword.text.strip())
            for keyword in keywords
            if keyword.name in names
        }

    return contents(realisation.keywords) <= contents(decks.keywords)


def _fingerprint(deck: Deck | None) -> bytes:
    """A digest that is the same for two decks only if no simulation could tell them apart."""
    if deck is None:
        return b""
    field = deck.field
    arrays = [field.mesh.ends, field.mesh.transmissibility, field.pore_volume, field.mesh.depth, field.rock_type]
    arrays += [field.initial_saturation, np.array([field.initial_pressure]), *field.fluids.tables]
    arrays += [np.array([field.fluids.viscosity, field.fluids.density, field.fluids.volume_factor])]
    arrays += [*(field.elasticity or ()), *(() if field.scaling is None else (field.scaling,))]
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array.tobytes())
    for period in deck.outline.periods:
        for part in (period.until, *period.controls):
            digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.digest()
