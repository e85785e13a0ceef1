"""Which of a deck's keywords Forebay's simulator acts on, and whether each is sound where it stands."""

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches

from forebay.core import InputError
from forebay.formats.eclipse._findings import Findings
from forebay.formats.eclipse._keywords import vocabulary
from forebay.formats.eclipse._records import Keyword, Record

_LIKE_A_MISSPELLING = 0.8  # less alike, it is more likely a keyword of its own
_DECIMAL_COMMA = re.compile(r"(?<![^\s*])[+-]?\d+,\d+(?:[eEdD][+-]?\d+)?(?!\S)")
_WITH_NUMBERS = {*vocabulary.MOST_ITEMS, "TSTEP", "PVDO", *vocabulary.SATURATION_TABLES}
_NEVER_MNEMONICS = vocabulary.OPERATIONS | vocabulary.TIME_KEYWORDS | vocabulary.WELL_KEYWORDS - {"WELSPECS"}
_EXCLUSIVE = (
    ("METRIC", "FIELD"), ("PVCDO", "PVDO"), ("OLDTRAN", "NEWTRAN"), ("MINPV", "MINPORV"), ("SWOF", "SWFN"),
    ("SOF2", "SOF3"), ("DENSITY", "GRAVITY"),
)  # fmt: skip


def outside_blocks(keywords: Sequence[Keyword]) -> list[Keyword]:
    """The keywords without the bodies of actions and local grids. A block's first keyword stays."""
    kept = []
    closing = None
    for keyword in keywords:
        if keyword.name in vocabulary.SECTIONS:
            closing = None
        elif closing and keyword.name in vocabulary.TIME_KEYWORDS:
            raise keyword.error(f"comes before the {closing} of the block that it is in")
        if closing is None:
            kept.append(keyword)
            closing = vocabulary.BLOCKS.get(keyword.name)
        elif keyword.name == closing:
            closing = None
    return kept


def heeded(keywords: Sequence[Keyword], ignored: Collection[str], findings: Findings) -> list[Keyword]:
    """The keywords to simulate. One that is neither known nor `ignored` is refused."""
    kept = []
    section = "RUNSPEC"
    for keyword in outside_blocks(keywords):
        name = keyword.name
        if name in vocabulary.OTHER_UNITS:
            findings.object(keyword.error("is not supported: units must be METRIC or FIELD"))
            continue
        if name in ignored:
            if name in vocabulary.INDISPENSABLE:
                findings.object(keyword.unsupported("cannot be left out, as the answer would mean nothing"))
            else:
                findings.warn(keyword.unsupported("is ignored as asked, which could change the answer"))
            continue
        if name not in vocabulary.KNOWN:
            raise _unknown(keyword)
        if name in vocabulary.SECTIONS:
            section = name
        if section == "SCHEDULE" and name not in vocabulary.IN_SCHEDULE:
            findings.object(_in_schedule(keyword))
            continue
        usual = ("GRID", "EDIT") if name in vocabulary.CONNECTION_EDITS else (section,)
        homes = vocabulary.ARRAY_SECTIONS.get(name, usual)
        if section not in (*homes, "SCHEDULE"):
            findings.object(keyword.error(f"is in {section}, but belongs in {' or '.join(homes)}"))
        for record in keyword.records:
            _check_record(record, findings)
        kept.append(keyword)
    _check_rivals(kept, findings)
    return kept


def _in_schedule(keyword: Keyword) -> InputError:
    operates = keyword.name in vocabulary.OPERATIONS and keyword.records
    subject = keyword.records[0].word(1, "the rock") if operates else "the rock and fluids"
    return keyword.unsupported(f"is in SCHEDULE, and {subject} cannot change with time")


def _unknown(keyword: Keyword) -> InputError:
    close = get_close_matches(keyword.name, vocabulary.KNOWN, n=1, cutoff=_LIKE_A_MISSPELLING)
    guess = f" (did you mean {close[0]}?)" if close else ""
    reason = vocabulary.REASONS.get(keyword.name, f"it could change the answer{guess}")
    place = f"{keyword.file}, line {keyword.line}"
    return InputError(f"{place}: {keyword.name} is not supported: {reason}; {vocabulary.WAY_OUT}")


def _check_record(record: Record, findings: Findings) -> None:
    """Finds the slips that would shift or swallow items."""
    comma = _DECIMAL_COMMA.search(record.text) if record.keyword in _WITH_NUMBERS else None
    if comma:
        cause = f"{comma[0]} could be one number or two; write a decimal point, or a blank after the comma"
        findings.object(record.error(cause, comma.start()))
    most = vocabulary.MOST_ITEMS.get(record.keyword)
    if most and any(record.items[most:]):
        findings.object(record.error(f"has more than its {most} items; is a / missing?"))
    if record.keyword in vocabulary.REPORTS:
        swallowed = _NEVER_MNEMONICS.intersection(line.strip() for line in record.text.splitlines())
        if swallowed:
            findings.object(record.error(f"runs on into {min(swallowed)}; is a / missing?"))


def _check_rivals(keywords: Sequence[Keyword], findings: Findings) -> None:
    """Finds keywords of which only one could be used."""
    last = {keyword.name: keyword for keyword in keywords}
    for first, second in _EXCLUSIVE:
        if first in last and second in last:
            findings.object(last[second].error(f"the deck also has {first}; keep one of them"))
    for name in ("SWOF", "SWFN", "SOF2", "SOF3"):
        given = [keyword for keyword in keywords if keyword.name == name]
        if len(given) > 1:
            findings.object(given[1].error(f"is given twice; put each region's table under one {name}"))
