"""Splits a deck and its includes into keywords and records, each knowing its file and line.

OPM's parser gives Python no line numbers, and ends the whole process at a missing include.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from forebay._deck import vocabulary
from forebay._errors import InputError, suggest
from forebay._files.text import read_text

_LARGEST_FILE, _DEEPEST_INCLUDE, _MOST_INCLUDES, _MOST_VALUES = 2 * 2**30, 32, 10_000, 200_000_000
_COMMENT = re.compile(r"('[^'\n]*')|--[^\n]*")
_BETWEEN_KEYWORDS = re.compile(r"(?:[\s\x1a]+|/[^\n]*)*+")
_WORD = re.compile(r"[^\s/]+")
_RECORD = re.compile(r"""((?:[^/'"]+|'[^'\n]*'|"[^"\n]*")*+)/[^\n]*""")
_BARE_PATH = re.compile(r"""(\s*[^\s'"]*[^\s'"/])\s*/(?!\S)[^\n]*""")
_NEXT_WORD = re.compile(r"\s*(?:\Z|([A-Za-z][\w+-]{0,7})\b([ \t]*$)?)", re.MULTILINE)
_REQUIRED: Any = object()


@dataclass(frozen=True)
class Record:
    keyword: str
    file: str
    line: int  # where its text begins
    text: str

    def error(self, cause: str, offset: int | None = None) -> InputError:
        offset = len(self.text) - len(self.text.lstrip()) if offset is None else offset
        return InputError(
            f"{self.file}, line {self.line + self.text.count(chr(10), 0, offset)}: {self.keyword}: {cause}"
        )

    def _runs(self) -> Iterator[tuple[int, str | None, int]]:
        """Each token's count, its value or None for a default, and its place."""
        total = 0
        for token in re.finditer(r"""(?:\d+\*)?(?:'[^']*'|"[^"]*")|[^\s,]+""", self.text):
            repeat = re.fullmatch(r"(\d{1,18})\*(.*)", token[0], re.ASCII)
            count, value = (int(repeat[1]), repeat[2]) if repeat else (1, token[0])
            if not 0 < count <= _MOST_VALUES - total:
                raise self.error(
                    f"{token[0]!r:.40} repeats a value 0 times, or more than {_MOST_VALUES:,}", token.start()
                )
            total += count
            yield count, value.strip("'\"").strip() or None, token.start()

    @cached_property
    def items(self) -> list[str | None]:
        return [value for count, value, _ in self._runs() for _ in range(min(count, 100))]

    @cached_property
    def values(self) -> np.ndarray:
        """All the numbers, with NaN for defaults."""
        if "*" not in self.text:
            try:
                if np.isfinite(quick := np.array(self.text.split(), dtype=float)).all():
                    return quick
            except ValueError:
                pass
        runs = [(count, np.nan if value is None else self._number(value, at)) for count, value, at in self._runs()]
        return np.repeat([value for _, value in runs], [count for count, _ in runs]) if runs else np.empty(0)

    def word(self, item: int, default: Any = _REQUIRED) -> Any:
        """Items count from 1, as in the manuals."""
        found = self.items[item - 1] if item <= len(self.items) else None
        if found is None and default is _REQUIRED:
            raise self.error(f"item {item} is missing")
        return default if found is None else found

    def choice(self, item: int, choices: Collection[str], default: Any = _REQUIRED) -> str:
        if (found := self.word(item, default).upper()) not in choices:
            raise self.error(f"item {item} is {found}, and only {', '.join(choices)} can be simulated")
        return found

    def number(self, item: int, default: Any = _REQUIRED, least: float = -np.inf) -> Any:
        if (found := self.word(item, default)) is default:
            return default
        if (value := self._number(found)) < least:
            raise self.error(f"item {item} is {found}, which is too small")
        return value

    def index(self, item: int, count: int, default: Any = _REQUIRED) -> int:
        """From 0. A default or a 0 in the deck gives `default`."""
        value = self.number(item, default if default is _REQUIRED else 0)
        if value == 0 and default is not _REQUIRED:
            return default
        if value != int(value) or not 1 <= value <= count:
            raise self.error(f"item {item} is {value:g}, not a whole number from 1 to {count:,}")
        return int(value) - 1

    def refuse(self, item: int, what: str, harmless: Collection[object] = (0,)) -> None:
        found = self.word(item, None)
        if found and found.upper() not in harmless and (found[0].isalpha() or self._number(found) not in harmless):
            raise self.error(f"item {item}, {what}, is not supported")

    def _number(self, text: str, offset: int | None = None) -> float:
        try:
            if isfinite(value := float(text.lower().replace("d", "e"))):
                return value
        except ValueError:
            pass
        hint = "; is a / missing before it?" if text.upper() in vocabulary.KNOWN else ""
        raise self.error(f"{text!r:.40} is not a number{hint}", offset)


@dataclass(frozen=True)
class Keyword:
    name: str
    file: str
    line: int
    records: list[Record]

    @property
    def text(self) -> str:
        closing = "/\n" if self.name in vocabulary.UNTIL_EMPTY_RECORD else ""
        records = "".join(f" {record.text.strip()} /\n" for record in self.records)
        return f"{self.name}\n{records}{closing}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {self.name}: {cause}")

    def only_record(self) -> Record:
        if not (records := [record for record in self.records if record.text.strip()]):
            raise self.error("has no data")
        if len(records) > 1:
            raise self.error("has several tables, and only one region is supported")
        return records[0]


class DeckReader:
    """Keywords in `ignored` are kept, for a deck that is written back, but nothing interprets them."""

    def __init__(self, folder: Path, ignored: Collection[str] = ()) -> None:
        self._folder, self._ignored = folder, ignored
        self._open: list[Path] = []
        self._in_summary = self._ended = False
        self.files: list[Path] = []

    def read(self, path: Path) -> list[Keyword]:
        self._open.append(path.resolve())
        self.files.append(path)
        keywords = self.parse(read_text(path, _LARGEST_FILE), str(path))
        self._open.pop()
        return keywords

    def parse(self, text: str, file: str) -> list[Keyword]:
        scanner, keywords = _Scanner(_COMMENT.sub(r"\1", text), file), []
        while not self._ended:
            if self._in_summary:  # it only lists what to report
                self._in_summary = not scanner.skip_to("SCHEDULE")
            name, line = scanner.next_word()
            if name in ("", "ENDINC"):
                break
            if name not in vocabulary.KNOWN and name not in self._ignored:
                raise InputError(f"{file}, line {line}: {_refusal(name)}")
            self._ended, self._in_summary = name == "END", name == "SUMMARY"
            if name == "TITLE":
                scanner.skip_title()
            elif name == "INCLUDE":
                keywords += self._included(scanner.record(name))
            elif name not in ("END", "SUMMARY"):
                keywords.append(Keyword(name, file, line, scanner.records(name)))
        return keywords

    def _included(self, record: Record) -> list[Keyword]:
        path = self._folder / record.word(1).replace("\\", "/")
        if not path.is_file():
            raise record.error(f"{path}: no such file")
        if path.resolve() in self._open:
            raise record.error(f"{path} includes itself")
        if len(self._open) > _DEEPEST_INCLUDE or len(self.files) > _MOST_INCLUDES:
            raise record.error(f"includes nest more than {_DEEPEST_INCLUDE} deep, or number over {_MOST_INCLUDES:,}")
        return self.read(path)


def _refusal(name: str) -> str:
    if not re.fullmatch(r"[A-Z][\w+-]{0,7}", name):
        return f"{name!r:.40} stands where a keyword should; is there a / too many before it?"
    close = suggest(name, [known.lower() for known in vocabulary.KNOWN])
    guess = f" ({close[:12]}{close[12:].upper()})" if close.startswith("did") else ""
    reason = vocabulary.REASONS.get(
        name, f"it could change the answer{guess}; list it in model.ignore to do without it"
    )
    return f"{name} is not supported: {reason}"


class _Scanner:
    def __init__(self, text: str, file: str) -> None:
        self._text, self._file, self._at, self._line = text, file, 0, 1

    def next_word(self) -> tuple[str, int]:
        self._take(_BETWEEN_KEYWORDS)
        word = self._take(_WORD)
        return word[0].upper() if word else "", self._line

    def skip_to(self, keyword: str) -> bool:
        found = re.compile(rf"^[ \t]*{keyword}\b", re.MULTILINE | re.IGNORECASE).search(self._text, self._at)
        self._move(found.start() if found else len(self._text))
        return found is not None

    def skip_title(self) -> None:
        self._take(re.compile(r"\s*[^\n]*"))

    def record(self, keyword: str) -> Record:
        line = self._line
        if not (found := (keyword == "INCLUDE" and self._take(_BARE_PATH)) or self._take(_RECORD)):
            raise InputError(
                f"{self._file}, line {line}: {keyword}: its data has no closing /, or a quote is left open"
            )
        return Record(keyword, self._file, line, found[1])

    def records(self, keyword: str) -> list[Record]:
        if keyword in vocabulary.WITHOUT_DATA:
            self._take(re.compile(r"[^\n]*"))  # often a rule of = signs
            return []
        if keyword in vocabulary.ONE_RECORD:
            return [self.record(keyword)]
        records, in_list = [], keyword in vocabulary.UNTIL_EMPTY_RECORD
        while not self._at_keyword(in_list):
            record = self.record(keyword)
            if in_list and not record.text.strip():
                break
            records.append(record)
        return records

    def _at_keyword(self, in_list: bool) -> bool:
        """A word alone on its line; or a known one, unless it could be the name of a well or of an array."""
        if not (found := _NEXT_WORD.match(self._text, self._at)):
            return False
        return found[1] is None or found[2] is not None or (found[1].upper() in vocabulary.KNOWN and not in_list)

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._move(found.end())
        return found

    def _move(self, place: int) -> None:
        self._line += self._text.count("\n", self._at, place)
        self._at = place
