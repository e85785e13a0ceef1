"""Splits a deck and its includes into keywords and records.

OPM's parser gives Python no line numbers, and ends the whole process at a missing include.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from forebay.core import InputError
from forebay.formats import read_text
from forebay.formats.eclipse._keywords import vocabulary
from forebay.formats.eclipse._records import Keyword, Record

_LARGEST_FILE = 2 * 2**30
_DEEPEST_INCLUDE = 32
_MOST_INCLUDES = 10_000
_NAME = r"[A-Za-z][\w+-]{0,7}"
_LINES = re.MULTILINE | re.IGNORECASE
_COMMENT = re.compile(r"('[^'\n]*')|--[^\n]*")
_SKIPPED = re.compile(r"^[ \t]*SKIP(?:100)?[ \t]*(?:--.*)?$(?s:.*?)(?:^[ \t]*(ENDSKIP)\b.*|\Z)", _LINES)
_BETWEEN_KEYWORDS = re.compile(r"(?:[\s\x1a]+|/[^\n]*)*+")
_WORD = re.compile(r"[^\s/]+")
_LINE = re.compile(r"[^\n]*\n?")
_RECORD = re.compile(r"""((?:[^/'"]+|'[^'\n]*'|"[^"\n]*")*+)/[^\n]*""")
_BARE_PATH = re.compile(r"""(\s*[^\s'"]*[^\s'"/])\s*/(?!\S)[^\n]*""")
_FIRST_ITEM = re.compile(r"\A\s*(?:'([^'\n]+)'|(\S*[^\s/]))")
_NEXT_WORD = re.compile(r"\s*(?:\Z|(?P<word>[A-Za-z][\w+-]*)(?P<alone>[ \t]*$)?)", re.MULTILINE)
_SLASH_OR_KEYWORD = re.compile(rf"^[ \t]*(?:(/)|{_NAME}[ \t]*$)", re.MULTILINE)
_AFTER_SUMMARY = re.compile(r"^[ \t]*(?:SCHEDULE|INCLUDE)\b", _LINES)
_NEXT_LINE_OF_TEXT = re.compile(r"[ \t]*(?P<gap>\s*)(?P<text>[^\n]*)")


class DeckReader:
    """Reads any deck. Each keyword keeps its text as it was written, for another simulator.

    For an include that is missing, `stand_in` may find another file.
    """

    def __init__(self, folder: Path, stand_in: Callable[[Path], Path | None] = lambda _: None) -> None:
        self._folder = folder
        self._stand_in = stand_in
        self._open: list[Path] = []  # the file being read, and those that include it
        self._aliases: dict[str, str] = {}
        self._in_summary = False
        self._ended = False
        self.files: list[Path] = []  # all that have been read

    def read(self, path: Path) -> list[Keyword]:
        """The keywords of a file, with those of its includes in their places."""
        text = read_text(path, _LARGEST_FILE)
        self._open.append(path.resolve())
        self.files.append(path)
        keywords = self.parse(text, str(path))
        self._open.pop()
        return keywords

    def parse(self, text: str, file: str) -> list[Keyword]:
        """The keywords of a text. `file` names it in errors."""
        scanner = _Scanner(text, file)
        keywords: list[Keyword] = []
        while not self._ended:
            if self._in_summary:  # it only lists what to report, and is kept whole
                keywords.append(scanner.summary())
            name = scanner.next_word()
            if name in ("", "ENDINC"):
                break
            if name in vocabulary.SECTIONS:
                self._in_summary = name == "SUMMARY"
            self._ended = name == "END"
            if name == "INCLUDE":
                keywords += self._included(scanner.keyword(name).records[0])
            elif name == "PATHS":
                self._aliases |= {record.word(1): record.word(2) for record in scanner.keyword(name).records}
            elif name in vocabulary.WITH_A_FILE:
                keywords.append(self._anchored(scanner.keyword(name)))
            elif name in ("END", "SKIP300", "ENDSKIP"):
                scanner.pass_over()
            elif name != "SUMMARY":
                keywords.append(scanner.keyword(name))
        return keywords if self._open[1:] else _with_one_summary(keywords)

    def _path(self, name: str) -> Path:
        name = re.sub(r"\$([\w-]+)", lambda alias: self._aliases.get(alias[1], alias[0]), name)
        return self._folder / name.replace("\\", "/")

    def _anchored(self, keyword: Keyword) -> Keyword:
        """The keyword with its file's whole path, since another simulator runs the deck in another folder."""
        data = _blanked(keyword.text).lstrip()[len(keyword.name) :]
        data = _FIRST_ITEM.sub(lambda name: f" '{self._path(name[1] or name[2]).absolute()}' ", data, count=1)
        return replace(keyword, text=f"{keyword.name}\n{data}")

    def _included(self, record: Record) -> list[Keyword]:
        path = self._path(record.word(1))
        try:
            found = path.is_file()
        except OSError as error:
            raise record.error(f"{path.name!r:.80} cannot be read ({error.strerror})") from None
        if not found and self._in_summary:
            return []
        if not found:
            other = self._stand_in(path)
            if other is None:
                raise record.error(f"{path}: no such file")
            return [replace(keyword, origin=str(path)) for keyword in self.read(other)]
        if path.resolve() in self._open:
            raise record.error(f"{path} includes itself")
        if len(self._open) > _DEEPEST_INCLUDE or len(self.files) > _MOST_INCLUDES:
            raise record.error(f"includes nest more than {_DEEPEST_INCLUDE} deep, or number over {_MOST_INCLUDES:,}")
        return self.read(path)


def _with_one_summary(keywords: list[Keyword]) -> list[Keyword]:
    """The keywords, with the pieces into which includes cut the SUMMARY section joined."""
    joined: list[Keyword] = []
    for keyword in keywords:
        if joined and keyword.name == joined[-1].name == "SUMMARY":
            joined[-1] = replace(joined[-1], text=joined[-1].text + keyword.text)
        else:
            joined.append(keyword)
    return joined


def _blanked(text: str) -> str:
    """The text with blanks in place of its comments."""
    return _COMMENT.sub(lambda found: found[1] or " " * len(found[0]), text) if "--" in text else text


def _without_skipped(text: str, file: str) -> str:
    """The same lines, empty from SKIP to ENDSKIP."""

    def emptied(skipped: re.Match[str]) -> str:
        if not skipped[1]:
            line = 1 + skipped.string.count("\n", 0, skipped.start())
            raise InputError(f"{file}, line {line}: SKIP: has no ENDSKIP in this file")
        return "\n" * skipped[0].count("\n")

    return _SKIPPED.sub(emptied, text) if "SKIP" in text.upper() else text


class _Scanner:
    """A place in one file's text, which moves on as keywords are taken."""

    def __init__(self, text: str, file: str) -> None:
        self._written = _without_skipped(text, file)
        self._text = _blanked(self._written)
        self._file = file
        self._at = 0
        self._line = 1
        self._taken = 0  # how much of what is written belongs to the keywords so far

    def next_word(self) -> str:
        """Takes the next keyword's name. At the end of the text it is empty."""
        self._take(_BETWEEN_KEYWORDS)
        word = self._take(_WORD)
        return word[0].upper() if word else ""

    def keyword(self, name: str) -> Keyword:
        """The keyword whose name has just been taken."""
        line = self._line
        records = []
        if name == "TITLE":
            self._skip_title()
        elif name in vocabulary.KNOWN or name in vocabulary.OTHER_CONTROLS:
            records = self._records(name)
        elif re.fullmatch(_NAME, name):
            self._skip_body()
        else:
            raise InputError(
                f"{self._file}, line {line}: {name!r:.40} stands where a keyword should; "
                "is there a / too many before it?"
            )
        self._take(_BETWEEN_KEYWORDS)
        return Keyword(name, self._file, line, origin=self._file, records=records, text=self.pass_over())

    def summary(self) -> Keyword:
        """What lies between here and the schedule or an include."""
        line = self._line
        found = _AFTER_SUMMARY.search(self._text, self._at)
        self._move(found.start() if found else len(self._text))
        return Keyword("SUMMARY", self._file, line, origin=self._file, records=[], text=self.pass_over())

    def pass_over(self) -> str:
        """What has been written since the last keyword, in whole lines."""
        text = self._written[self._taken : self._at].replace("\x1a", "")
        self._taken = self._at
        return text.rstrip(" \t") if text.rstrip(" \t").endswith("\n") else f"{text}\n"

    def _skip_title(self) -> None:
        """Moves past the line after TITLE, unless it was left blank and a keyword follows."""
        found = _NEXT_LINE_OF_TEXT.match(self._text, self._at)
        assert found is not None
        left_blank = found["gap"].count("\n") > 1 and found["text"].strip() in vocabulary.KNOWN
        if not left_blank:
            self._move(found.end())

    def _record(self, keyword: str) -> Record:
        """Takes one record, with its slash and the rest of that line."""
        line = self._line
        found = (keyword == "INCLUDE" and self._take(_BARE_PATH)) or self._take(_RECORD)
        if not found:
            raise InputError(
                f"{self._file}, line {line}: {keyword}: its data has no closing /, or a quote is left open"
            )
        return Record(keyword, self._file, line, found[1])

    def _records(self, keyword: str) -> list[Record]:
        """Takes as many records as the vocabulary says that this keyword has."""
        if keyword in vocabulary.WITHOUT_DATA:
            self._take(_LINE)  # often a rule of = signs
            return []
        if keyword in vocabulary.ONE_RECORD:
            return [self._record(keyword)]
        in_list = keyword in vocabulary.UNTIL_EMPTY_RECORD
        records = []
        while not self._at_keyword(words_are_data=in_list or keyword in ("SAVE", "CPR")):
            record = self._record(keyword)
            if in_list and record.empty:
                break
            records.append(record)
        return records

    def _skip_body(self) -> None:
        """Moves past an unknown keyword's data: whole lines, until a keyword stands where a record could begin."""
        rest_of_line = self._next_line()
        between_records = "/" in rest_of_line or not re.search(r"\d", rest_of_line)
        while self._at < len(self._text) and not (between_records and self._after_body()):
            line = self._next_line()
            if line.strip():
                between_records = "/" in line

    def _after_body(self) -> bool:
        """Whether an unknown keyword's data has ended.

        A known word with more on its line could be data, as in FIELD ORAT 500 /. If so, a lone / ends its list.
        """
        if self._at_keyword(words_are_data=True):
            return True
        found = _NEXT_WORD.match(self._text, self._at)
        if not found or found["word"].upper() not in vocabulary.KNOWN:
            return False
        following = _SLASH_OR_KEYWORD.search(self._text, found.end())
        return found["word"].upper() in vocabulary.SECTIONS or not (following and following[1])

    def _at_keyword(self, words_are_data: bool) -> bool:
        """Whether a keyword or the end comes next. Among the names of wells or arrays, it is alone on its line."""
        found = _NEXT_WORD.match(self._text, self._at)
        if not found:
            return False
        return found["word"] is None or found["alone"] is not None or not words_are_data

    def _next_line(self) -> str:
        found = self._take(_LINE)
        return found[0] if found else ""

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self._text, self._at)
        if found:
            self._move(found.end())
        return found

    def _move(self, place: int) -> None:
        self._line += self._text.count("\n", self._at, place)
        self._at = place
