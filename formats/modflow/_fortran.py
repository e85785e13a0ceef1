"""Reads the numbers, arrays and lists of MODFLOW-2005 and NWT by Fortran's rules."""

import io
import re
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from forebay.formats.modflow._files import OLDER_NAME_FILE, Entry, ModelFiles

_FIELD = 10  # characters, in a line of fixed format
_WORD = re.compile(r"'([^']*)'|([^\s,]+)")
_NUMBER = re.compile(r"([-+]?\d*\.?\d*)(?:[DE]([-+]?\d+)|([-+]\d+))?")
_DESCRIPTOR = re.compile(r"(?:(-?\d+)P)?(\d*)(?:(X)|(I|F|ES|EN|E|G|D)(\d+)(?:\.(\d+))?(?:E\d+)?)?")
_BINARY_HEADER = 44  # bytes, of which the last twelve are the columns, the rows and the layer


def first_line(text: str) -> str:
    """The first that is not a comment. It may be empty."""
    return next((line.rstrip("\r\n") for line in io.StringIO(text) if not line.startswith("#")), "")


def words_of(line: str) -> list[str]:
    """As MODFLOW parts a line: at blanks and commas, but not within quotes. It knows no comments there."""
    return [quoted or plain for quoted, plain in _WORD.findall(line)]


def options_in(text: str) -> list[str]:
    """The words of a package's first line, in capitals."""
    return words_of(first_line(text).upper())


def number_in(field: str, decimals: int = 0, scale: int = 0) -> float:
    """As Fortran reads it: blank is 0, the last `decimals` digits follow a missing point, and `scale` is its P."""
    parts = _NUMBER.fullmatch("".join(field.upper().split()))
    if parts is None:
        raise ValueError(f"{field.strip()!r} is not a number")
    exponent = int(parts[2] or parts[3] or -scale) - (0 if "." in parts[1] else decimals)
    return float(f"{parts[1]}E{exponent}") if parts[1].strip("+-.") else 0.0


class OlderInput:
    """Reads arrays and lists by Fortran's rules.

    FloPy would pass over blank fields, implied decimal points, the ends of rows and some multipliers, without an error.
    """

    def __init__(self, files: ModelFiles) -> None:
        self._files = files
        self._names = {entry.unit: entry.name for entry in files.entries(OLDER_NAME_FILE)}
        self._streams: dict[int, IO[bytes]] = {}
        self.readers: dict[str, set[str]] = defaultdict(set)  # the packages that have read from each DATA file
        self.is_free = "FREE" in options_in(files.text(files.packages("BAS6")[0].name))

    def numbers(self, line: str, count: int, is_free: bool = False) -> list[float]:
        """The first of a line, in the model's format unless this line `is_free` in any. Missing ones are 0."""
        if is_free or self.is_free:
            return [number_in(word) for word in (words_of(line) + [""] * count)[:count]]
        return [number_in(line[start : start + _FIELD]) for start in range(0, count * _FIELD, _FIELD)]

    def array(self, stream: IO[Any], shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """The next in a package's file, which begins with its control record."""
        package = Path(stream.name).name
        line = next_line(stream)
        key, *words = words_of(line) + [""] * 4
        if key.upper() == "CONSTANT":
            return np.full(shape, number_in(words[0]), dtype)
        if key.upper() in ("INTERNAL", "EXTERNAL", "OPEN/CLOSE"):
            factor, form = words[:2] if key.upper() == "INTERNAL" else words[1:3]
            stream = self._source(package, stream, line)
        else:
            unit = int(number_in(line[:_FIELD]))
            factor = line[_FIELD : 2 * _FIELD]
            if not unit:
                return np.full(shape, number_in(factor), dtype)
            form = line[2 * _FIELD : 4 * _FIELD] if unit > 0 else "(BINARY)"
            stream = self._unit(package, stream, abs(unit))
        form = "".join(form.upper().split())
        if form == "(BINARY)":
            values = _binary_array(stream, shape, dtype)
        else:
            values = np.array([next_row(stream, shape[-1], form) for _ in range(int(np.prod(shape[:-1])))])
        return (values.reshape(shape) * (number_in(factor) or 1)).astype(dtype)

    def table(self, package: str, stream: IO[Any], shape: tuple[int, int], scaled: slice, is_free: bool) -> np.ndarray:
        """The next list [record, column]. SFAC multiplies the `scaled` columns."""
        rows, cols = shape
        if not rows:
            return np.empty(shape)
        line = next_line(stream)
        if "(BINARY)" in line.upper():
            raise ValueError("a list in a binary file is not read")
        if re.match(r"(?i)\s*(EXTERNAL|OPEN/CLOSE)", line):
            stream = self._source(package, stream, line)
            line = next_line(stream)
        factor = 1.0
        if re.match(r"(?i)\s*SFAC", line):
            factor = number_in(words_of(line)[1])
            line = next_line(stream)
        lines = [line, *(next_line(stream) for _ in range(rows - 1))]
        table = np.array([self.numbers(line, cols, is_free) for line in lines])
        table[:, scaled] *= factor
        return table

    def _source(self, package: str, stream: IO[Any], line: str) -> IO[Any]:
        key, name, *_ = words_of(line)
        if key.upper() == "OPEN/CLOSE":
            return io.BytesIO(self._files.contents[name])
        return self._unit(package, stream, abs(int(name))) if key.upper() == "EXTERNAL" else stream

    def _unit(self, package: str, stream: IO[Any], unit: int) -> IO[Any]:
        name = self._names.get(unit, "")
        if name == package:
            return stream
        if name not in self._files.contents or name not in {entry.name for entry in self._data_files()}:
            raise ValueError(f"unit {unit} is no DATA file that can be read")
        self.readers[name].add(package)
        return self._streams.setdefault(unit, io.BytesIO(self._files.contents[name]))

    def _data_files(self) -> list[Entry]:
        return self._files.packages("DATA", "DATA(BINARY)", "DATAGLO", "DATAGLO(BINARY)")


def next_line(stream: IO[Any]) -> str:
    """Without its ending."""
    line = stream.readline()
    if not line:
        raise EOFError("the file ends too soon")
    return (line.decode("utf-8-sig", "replace") if isinstance(line, bytes) else line).rstrip("\r\n")


class _Field(NamedTuple):
    place: slice  # in its line
    decimals: int
    scale: int


def next_row(stream: IO[Any], count: int, form: str) -> list[float]:
    """A row of an array. It begins on a new line, and whatever follows it on its last is passed over."""
    values: list[float] = []
    is_first = True
    while len(values) < count:
        line = next_line(stream)
        if form != "(FREE)":
            fields = _fields(form, is_first)[: count - len(values)]
            values += [_in_field(line[place], decimals, scale) for place, decimals, scale in fields]
            is_first = False
            continue
        for word in line.replace(",", " ").split():
            if len(values) < count:
                repeats, _, value = word.rpartition("*")
                values += [_in_field(value, 0, 0)] * int(repeats or 1)
    return values[:count]


def _in_field(text: str, decimals: int, scale: int) -> float:
    if not scale and (not decimals or "." in text):
        try:
            return float(text)  # which is far quicker
        except ValueError:
            pass
    return number_in(text, decimals, scale)


@cache
def _fields(form: str, is_first: bool) -> list[_Field]:
    """Those in a line of a Fortran format. On later lines of a row, a format begins again at its last group."""
    inner = form[1 : form.rfind(")")]
    groups = list(re.finditer(r"(\d*)\(([^()]*)\)", inner))
    if groups and not is_first:
        scales = re.findall(r"-?\d+P", inner)
        inner = "".join(f"{scale}," for scale in scales[-1:]) + inner[groups[-1].start() :]
    inner = re.sub(r"(\d*)\(([^()]*)\)", lambda group: f",{group[2]}" * int(group[1] or 1), inner)
    fields = []
    start = 0
    scale = 0
    for item in inner.split(","):
        parts = _DESCRIPTOR.fullmatch(item)
        if parts is None:
            raise ValueError(f"the format {form} is not read")
        own_scale, repeats, skip, letter, width, decimals = parts.groups()
        scale = int(own_scale or scale)
        start += int(repeats or 1) if skip else 0
        for _ in range(int(repeats or 1) if letter else 0):
            place = slice(start, start + int(width))
            fields.append(_Field(place, 0, 0) if letter == "I" else _Field(place, int(decimals or 0), scale))
            start = place.stop
    if not fields or not form.startswith("("):
        raise ValueError(f"the format {form} is not read")
    return fields


def _binary_array(stream: IO[bytes], shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    if np.dtype(dtype).kind == "i":  # MODFLOW reads no header before integers
        return np.frombuffer(stream.read(4 * int(np.prod(shape))), dtype)
    cols, rows, _ = np.frombuffer(stream.read(_BINARY_HEADER)[-12:], "<i4").tolist()
    if cols * rows != np.prod(shape):
        raise ValueError("a binary array is not of the grid's size, in single precision")
    return np.frombuffer(stream.read(4 * cols * rows), dtype)
