"""A deck's keywords and their records, each knowing its file and line."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.formats.eclipse._keywords import vocabulary

_MOST_VALUES = 200_000_000
_MOST_REPEATED_ITEMS = 100  # no keyword has as many
_REQUIRED: Any = object()  # as a default, it means that there is none
_TOKEN = re.compile(r"""(?:\d+\*)?(?:'[^']*'|"[^"]*")|[^\s,]+""")
_NOT_PLAIN = re.compile(r"[^-+.0-9eE* \t\n]|\*(?![-+.0-9])|\*(?<![0-9]\*)")
_REPEAT = re.compile(r"(\d{1,18})\*(.*)", re.ASCII)


class _Run(NamedTuple):
    """One token of a record, such as 3*0.2."""

    repeats: int
    value: str | None  # None for a default
    offset: int  # in the record's text


def _plain_values(text: str) -> np.ndarray:
    """Numbers and their repeats, read by NumPy at once. Any other text is a ValueError, and is read token by token."""
    if not text.strip() or _NOT_PLAIN.search(text):
        raise ValueError
    found = np.fromstring(text.replace("*", " nan "), sep=" ")  # so a NaN stands between a count and its value
    stars = np.flatnonzero(np.isnan(found))
    repeats = np.ones(len(found))
    repeats[stars + 1] = found[stars - 1]
    are_counts = repeats.min() >= 1 and not np.any(repeats % 1) and np.all(np.diff(stars) > 2)
    if np.isinf(found).any() or not are_counts or repeats.sum() > _MOST_VALUES:
        raise ValueError
    repeats[stars] = repeats[stars - 1] = 0
    return np.repeat(found, repeats.astype(np.intp))


@dataclass(frozen=True)
class Record:
    """A keyword's data, up to a slash. Its items count from 1, as in the manuals."""

    keyword: str
    file: str
    line: int  # where its text begins
    text: str

    def error(self, cause: str, offset: int | None = None) -> InputError:
        """The error for a fault at this offset in its text, or else at its first item."""
        if offset is None:
            offset = len(self.text) - len(self.text.lstrip())
        line = self.line + self.text.count("\n", 0, offset)
        return InputError(f"{self.file}, line {line}: {self.keyword}: {cause}")

    def unsupported(self, cause: str) -> InputError:
        """The error for sound data that only another simulator can run."""
        return self.error(f"{cause}; {vocabulary.WAY_OUT}")

    @property
    def empty(self) -> bool:
        return not self.text.strip()

    @cached_property
    def items(self) -> list[str | None]:
        """All the items as text, with None for defaults."""
        return [run.value for run in self._runs() for _ in range(min(run.repeats, _MOST_REPEATED_ITEMS))]

    @cached_property
    def values(self) -> np.ndarray:
        """All the numbers, with NaN for defaults."""
        with suppress(ValueError):
            return _plain_values(self.text)
        numbers = []
        repeats = []
        for run in self._runs():
            numbers.append(np.nan if run.value is None else self._number(run.value, run.offset))
            repeats.append(run.repeats)
        return np.repeat(numbers, repeats) if numbers else np.empty(0)

    def word(self, item: int, default: Any = _REQUIRED) -> Any:
        """An item as text."""
        found = self.items[item - 1] if item <= len(self.items) else None
        if found is None and default is _REQUIRED:
            raise self.error(f"item {item} is missing")
        return default if found is None else found

    def given(self, first: int, last: int) -> bool:
        """Whether any of these items is not defaulted."""
        return any(self.items[first - 1 : last])

    def choice(self, item: int, choices: Collection[str], default: Any = _REQUIRED) -> str:
        """An item in capitals, which must be one of the choices."""
        found = self.word(item, default).upper()
        if found not in choices:
            raise self.unsupported(f"item {item} is {found}, and only {', '.join(choices)} can be simulated")
        return found

    def number(self, item: int, default: Any = _REQUIRED, least: float = -np.inf) -> Any:
        """An item as a finite number."""
        found = self.word(item, default)
        if found is default:
            return default
        value = self._number(found)
        if value < least:
            raise self.error(f"item {item} is {found}, which is too small")
        return value

    def index(self, item: int, count: int, default: Any = _REQUIRED) -> int:
        """An item from 1 to `count`, as an index from 0. A default or a 0 in the deck gives `default`."""
        value = self.number(item, default if default is _REQUIRED else 0)
        if value == 0 and default is not _REQUIRED:
            return default
        if value != int(value) or not 1 <= value <= count:
            raise self.error(f"item {item} is {value:g}, not a whole number from 1 to {count:,}")
        return int(value) - 1

    def matching(self, item: int, names: Collection[str], complaint: str) -> list[str]:
        """The names that an item gives, itself or by wildcards. If there is none, the error has this complaint."""
        pattern = self.word(item)
        found = [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]
        if not found:
            raise self.error(f"{complaint} {pattern}")
        return found

    def refuse(self, item: int, what: str, harmless: Collection[object] = (0,)) -> None:
        """Raises an error if an item that is not simulated has any but a harmless word or number."""
        found = self.word(item, None)
        if not found or found.upper() in harmless:
            return
        if found[0].isalpha() or self._number(found) not in harmless:
            raise self.unsupported(f"item {item}, {what}, is not supported")

    def _runs(self) -> Iterator[_Run]:
        total = 0
        for token in _TOKEN.finditer(self.text):
            repeat = _REPEAT.fullmatch(token[0])
            repeats = int(repeat[1]) if repeat else 1
            value = repeat[2] if repeat else token[0]
            if not 0 < repeats <= _MOST_VALUES - total:
                cause = f"{token[0]!r:.40} repeats a value 0 times, or more than {_MOST_VALUES:,}"
                raise self.error(cause, token.start())
            total += repeats
            yield _Run(repeats, value.strip("'\"").strip() or None, token.start())

    def _number(self, text: str, offset: int | None = None) -> float:
        try:
            value = float(text.lower().replace("d", "e"))  # Fortran writes exponents with a D
            if isfinite(value):
                return value
        except ValueError:
            pass
        hint = "; is a / missing before it?" if text.upper() in vocabulary.KNOWN else ""
        raise self.error(f"{text!r:.40} is not a number{hint}", offset)


@dataclass(frozen=True, eq=False)
class Keyword:
    """A keyword with its data. It has `records` only if Forebay knows their form."""

    name: str
    file: str
    line: int
    origin: str  # the deck or include that it came from, which is not `file` once a run file holds it
    records: list[Record]
    text: str  # as it was written, with the comments that follow it

    def error(self, cause: str) -> InputError:
        """The error for a fault in the keyword as a whole."""
        return InputError(f"{self.file}, line {self.line}: {self.name}: {cause}")

    def unsupported(self, cause: str) -> InputError:
        """The error for sound data that only another simulator can run."""
        return self.error(f"{cause}; {vocabulary.WAY_OUT}")

    def only_record(self) -> Record:
        """The one record with data. Empty ones after it repeat it."""
        records = [record for record in self.records if not record.empty]
        if not records:
            raise self.error("has no data")
        if len(records) > 1:
            raise self.unsupported("has several tables, and only one region is supported")
        return records[0]
