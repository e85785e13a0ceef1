"""A deck's cell arrays, [layer, row, col], after its boxes and operations."""

from collections.abc import Sequence
from math import prod

import numpy as np

from forebay._deck import vocabulary
from forebay._deck.keywords import Keyword, Record
from forebay._errors import InputError

_MOST_CELLS = 50_000_000
_ONES = ("NTG", "ACTNUM", "MULTX", "MULTY", "MULTZ", "MULTPV", "SATNUM")
_AXES = {"DZV": 0, "DYV": 1, "DXV": 2}

Box = tuple[slice, ...]


class Cells:
    def __init__(self, keywords: Sequence[Keyword], deck: str) -> None:
        self._deck = deck
        sized = next((keyword for keyword in keywords if keyword.name in ("DIMENS", "SPECGRID")), None)
        if sized is None:
            raise InputError(f"{deck}: has no DIMENS; is it a whole deck?")
        self.shape = tuple(1 + sized.only_record().index(item, _MOST_CELLS) for item in (3, 2, 1))
        if prod(self.shape) > _MOST_CELLS:
            raise sized.error(f"gives {prod(self.shape):,} cells; the limit is {_MOST_CELLS:,}")
        self._arrays: dict[str, np.ndarray] = {}
        self._last: dict[str, Record] = {}  # what set each array last, to blame
        self._box = whole = tuple(slice(0, count) for count in self.shape)
        for keyword in keywords:
            if keyword.name == "BOX":
                self._box = self._box_in(keyword.records[0], 1, whole)
            elif keyword.name in vocabulary.WITHOUT_DATA:
                self._box = whole
            elif keyword.name == "SPECGRID":
                keyword.records[0].refuse(5, "a radial grid", ("F",))
            elif keyword.name in vocabulary.OPERATIONS:
                self._operate(keyword)
            elif keyword.name in vocabulary.ARRAYS or keyword.name in _AXES:
                self._fill(keyword.records[0])

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def checked(self, name: str, where: np.ndarray, least: float, most: float = np.inf) -> np.ndarray:
        """The whole array, once its values in the cells `where` are known to be given and in range."""
        if name not in self and name not in _ONES:
            raise InputError(f"{self._deck}: has no {name}")
        values = self._array(name)
        if (wrong := where & ~((values >= least) & (values <= most))).any():
            layer, row, col = place = tuple(np.argwhere(wrong)[0])
            cause = "has no value" if np.isnan(values[place]) else f"is {values[place]:g}, which is out of range,"
            raise self._last[name].error(f"{name} {cause} in cell {col + 1} {row + 1} {layer + 1}")
        return values

    def tops(self, thickness: np.ndarray, active: np.ndarray) -> np.ndarray:
        """A layer with none of its own lies on the one above."""
        tops = self.checked("TOPS", np.zeros_like(active), 0)
        for layer in range(1, len(tops)):
            tops[layer] = np.where(np.isnan(tops[layer]), tops[layer - 1] + thickness[layer - 1], tops[layer])
        return self.checked("TOPS", active, -np.inf)

    def _array(self, name: str) -> np.ndarray:
        if name not in self:
            self._arrays[name] = np.full(self.shape, 1.0 if name in _ONES else np.nan)
        return self._arrays[name]

    def _box_in(self, record: Record, first: int, default: Box) -> Box:
        box = []
        for axis, item in enumerate((first + 4, first + 2, first)):
            start = record.index(item, self.shape[axis], default[axis].start)
            box.append(slice(start, 1 + record.index(item + 1, self.shape[axis], default[axis].stop - 1)))
            if box[-1].stop <= start:
                raise record.error(f"item {item + 1} is below item {item}")
        return tuple(box)

    def _fill(self, record: Record) -> None:
        name, values = record.keyword, record.values
        if name in _AXES:
            if len(values) != (count := self.shape[_AXES[name]]):
                raise record.error(f"has {len(values):,} values, not {count:,}")
            self._array(name[:2])[:] = values.reshape([-1 if axis == _AXES[name] else 1 for axis in range(3)])
            self._last[name[:2]] = record
            return
        target, self._last[name] = self._array(name)[self._box], record
        if len(values) == target[0].size and name in ("TOPS", "DX", "DY", "DZ"):  # the top layer alone
            target, values = target[:1] if name == "TOPS" else target, values.reshape(target[:1].shape)
        elif len(values) == target.size:
            values = values.reshape(target.shape)
        else:
            raise record.error(f"has {len(values):,} values for {target.size:,} cells")
        np.copyto(target, values, where=~np.isnan(values))

    def _operate(self, keyword: Keyword) -> None:
        box = self._box
        for record in keyword.records:
            box, source = self._box_in(record, 3, box), record.word(1).upper()
            name = record.word(2).upper() if keyword.name == "COPY" else source
            if name in vocabulary.IDLE_ARRAYS:
                continue
            if unknown := {source, name} - vocabulary.ARRAYS:
                raise record.error(f"{min(unknown)} is not supported")
            if keyword.name != "EQUALS" and source not in self and source not in _ONES:
                raise record.error(f"{source} has not been given yet")
            old, self._last[name] = self._array(source)[box], record
            if keyword.name == "COPY":
                self._array(name)[box] = old
            else:
                value = record.number(2)
                old[:] = {"EQUALS": value, "ADD": old + value, "MULTIPLY": old * value}[keyword.name]
