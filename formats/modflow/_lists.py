"""The list packages of MODFLOW-2005 and NWT, with their parameters."""

import io
import re
from typing import NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.formats.modflow._files import Entry, ModelFiles
from forebay.formats.modflow._fortran import OlderInput, next_line, number_in, words_of


class _ListLayout(NamedTuple):
    values: tuple[str, ...]  # the columns after the layer, row and column
    scaled: slice  # those of all the columns that SFAC and parameters multiply


LISTS = {
    "HFB6": _ListLayout(("i2", "j2", "hydchr"), slice(5, 6)),
    "CHD": _ListLayout(("shead", "ehead"), slice(3, 5)),
    "WEL": _ListLayout(("flux",), slice(3, 4)),
    "RIV": _ListLayout(("stage", "cond", "rbot"), slice(4, 5)),
    "DRN": _ListLayout(("elev", "cond"), slice(4, 5)),
    "GHB": _ListLayout(("bhead", "cond"), slice(4, 5)),
}


class ListPackage:
    """Reads one of the `LISTS`. FloPy would pass over SFAC in a parameter, and take words in a comment for options."""

    def __init__(self, files: ModelFiles, entry: Entry, source: OlderInput, values: dict[str, float]) -> None:
        self._entry = entry
        self._origin = files.origins[entry.name]
        self._source = source
        self._values = values  # of parameters, from PVAL
        self._layout = LISTS[entry.kind]
        self._columns = ("k", "i", "j", *self._layout.values)
        text = re.sub(r"(?is)\A(#[^\n]*\n)*(\s*OPTIONS\b.*?\n\s*END\b[^\n]*\n)?", "", files.text(entry.name))
        self._stream = io.StringIO(re.sub(r"(?im)^[ \t]*SPECIFY\b.*\n", "", text))
        self._parameters: dict[str, dict[str, np.ndarray]] = {}  # by name and instance

    def read(self, period_count: int) -> list[np.ndarray]:
        """The records of each period, in which cells count from 1. Barriers have only one period."""
        line = next_line(self._stream)
        if self._entry.kind == "HFB6":
            parameter_count, _, count = map(int, self._source.numbers(line, 3, is_free=True))
            self._define(parameter_count)
            own = self._table(count)
            return [self._with_parameters(own, int(self._words()[0]) if parameter_count else 0)]
        if line.upper().split()[:1] == ["PARAMETER"]:
            next_line(self._stream)
            self._define(int(words_of(line)[1]))
        own = self._table(0)
        periods = []
        for number in range(1, period_count + 1):
            line = self._stream.readline()
            if not line:
                raise InputError(f"{self._origin}: ends before period {number}")
            count, *used = map(int, self._source.numbers(line, 2 if self._parameters else 1))
            if count >= 0:
                own = self._table(count)
            periods.append(self._with_parameters(own, sum(used)))
        return periods

    def _words(self) -> list[str]:
        """Those of the next line, cut to the length that MODFLOW keeps of a name."""
        first, *others = words_of(next_line(self._stream).lower())
        return [first[:10], *others]

    def _table(self, count: int) -> np.ndarray:
        shape = (count, len(self._columns))
        is_free = self._entry.kind == "HFB6"
        return self._source.table(self._entry.name, self._stream, shape, self._layout.scaled, is_free)

    def _define(self, count: int) -> None:
        for _ in range(count):
            name, _, value, length, *more = self._words()
            has_instances = more[:1] == ["instances"]
            self._parameters[name] = {}
            for _ in range(int(more[1]) if has_instances else 1):
                instance = self._words()[0] if has_instances else ""
                table = self._table(int(length))
                table[:, self._layout.scaled] *= self._values.get(name, number_in(value))
                self._parameters[name][instance] = table

    def _with_parameters(self, own: np.ndarray, count: int) -> np.ndarray:
        tables = [own]
        for _ in range(count):
            name, instance, *_ = *self._words(), ""
            instances = self._parameters.get(name, {})
            table = instances.get("", instances.get(instance[:10]))
            if table is None:
                raise InputError(f"{self._origin}: uses the parameter {name}, or an instance of it, that it lacks")
            tables.append(table)
        return np.rec.fromarrays(np.concatenate(tables).T, dtype=[(name, float) for name in self._columns])
