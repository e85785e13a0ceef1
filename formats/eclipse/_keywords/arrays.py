"""The cell arrays of any section, [layer, row, col], after the deck's boxes and operations."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from forebay.core import InputError
from forebay.formats.eclipse._findings import Findings
from forebay.formats.eclipse._keywords import vocabulary
from forebay.formats.eclipse._records import Keyword, Record

_MOST_CELLS = 50_000_000
_LARGEST = 1e15  # beyond, a value is a marker for missing data
_ONES = vocabulary.FACE_MULTIPLIERS | {"NTG", "ACTNUM", "MULTPV", "SATNUM", "PVTNUM", "EQLNUM", "MULTNUM"}
_AXES = {"DZV": 0, "DYV": 1, "DXV": 2}
_SIZING = ("DIMENS", "SPECGRID")

_CHANGES: dict[str, Callable[[np.ndarray, Any], np.ndarray]] = {
    "EQUALS": lambda old, given: np.where(np.isnan(given), old, given),
    "ADD": np.add,
    "MULTIPLY": np.multiply,
    "MINVALUE": np.maximum,
    "MAXVALUE": np.minimum,
}

Box = tuple[slice, ...]


class _Change(NamedTuple):
    """An operation on some cells of an array."""

    operation: str
    where: Box | np.ndarray
    given: np.ndarray | float

    def apply_to(self, values: np.ndarray) -> None:
        values[self.where] = _CHANGES[self.operation](values[self.where], self.given)


def grid_shape(keywords: Sequence[Keyword], deck: str) -> tuple[int, ...]:
    """The numbers of layers, rows and columns. `deck` is its name, for errors."""
    sized = next((keyword for keyword in keywords if keyword.name in _SIZING), None)
    if sized is None:
        raise InputError(f"{deck}: has no DIMENS; is it a whole deck?")
    shape = tuple(1 + sized.only_record().index(item, _MOST_CELLS) for item in (3, 2, 1))
    if prod(shape) > _MOST_CELLS:
        raise sized.error(f"gives {prod(shape):,} cells; the limit is {_MOST_CELLS:,}")
    return shape


class Cells:
    """The arrays that result from applying the keywords in turn."""

    def __init__(self, keywords: Sequence[Keyword], deck: str, findings: Findings) -> None:
        self.shape = grid_shape(keywords, deck)
        self._deck = deck
        self._findings = findings
        self._arrays: dict[str, np.ndarray] = {}
        self._last: dict[str, Record] = {}  # what set each array last, to blame
        self._numbers = {keyword: number for number, keyword in enumerate(keywords)}
        self._sources: dict[str, np.ndarray] = {}  # the number of the keyword that each cell's value stems from
        self._edits: dict[str, list[_Change]] = {}  # of the arrays that are computed later
        self._usual_region = "F"  # the kind that an operation on regions takes by default
        self._whole = tuple(slice(0, count) for count in self.shape)
        self._box = self._whole
        self._section = "RUNSPEC"
        for keyword in keywords:
            self._apply(keyword)

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def checked(self, name: str, where: np.ndarray, least: float, most: float = _LARGEST) -> np.ndarray:
        """The whole array, once its values in the cells `where` are known to be given and in range."""
        if name not in self and name not in _ONES:
            raise InputError(f"{self._deck}: has no {name}")
        values = self._array(name)
        wrong = where & ~((values >= least) & (values <= most))
        if wrong.any():
            layer, row, col = np.argwhere(wrong)[0]
            value = values[layer, row, col]
            cause = "has no value" if np.isnan(value) else f"is {value:g}, which is out of range,"
            raise self._last[name].error(f"{name} {cause} in cell {col + 1} {row + 1} {layer + 1}")
        return values

    def of_active(self, name: str, active: np.ndarray, least: float, most: float = _LARGEST) -> np.ndarray:
        """The array's values [cell] in the active cells, once they are known to be given and in range."""
        return self.checked(name, active, least, most)[active]

    def numbers(self, name: str, active: np.ndarray, count: float) -> np.ndarray:
        """[cell]: the region of each active cell, from 0, of which there are so many."""
        regions = self.of_active(name, active, 1, count)
        if np.any(regions % 1):
            self._findings.object(self.error(name, f"{name} must hold whole numbers"))
        return regions.astype(np.uint32) - 1

    def regions(self, record: Record, item: int, usual: str) -> np.ndarray:
        """The array of regions that an item of this record names by a letter."""
        name = vocabulary.OPERATION_REGIONS[record.choice(item, vocabulary.OPERATION_REGIONS, usual)]
        if name not in self:
            raise record.error(f"{name} has not been given yet")
        return self._arrays[name]

    def or_else(self, name: str, active: np.ndarray, usual: np.ndarray, most: float) -> np.ndarray:
        """[cell]: the array's values from 0 to `most`, and the `usual` ones where it has none."""
        if name not in self:
            return usual
        given = self.checked(name, active & ~np.isnan(self._arrays[name]), 0, most)[active]
        return np.where(np.isnan(given), usual, given)

    def is_edited(self, name: str) -> bool:
        """Whether EDIT changes one of the arrays that the grid gives."""
        return name in self._edits

    def edited(self, name: str, computed: np.ndarray, active: np.ndarray) -> np.ndarray:
        """One of those arrays after the edits. It is in the deck's units."""
        self._array(name)[:] = computed
        for change in self._edits.get(name, ()):
            change.apply_to(self._arrays[name])
        return self.checked(name, active, 0)

    def tops(self, thickness: np.ndarray, active: np.ndarray) -> np.ndarray:
        """The depth of each cell's top. A layer with none of its own lies on the one above."""
        tops = self.checked("TOPS", np.zeros_like(active), 0)
        for layer in range(1, len(tops)):
            tops[layer] = np.where(np.isnan(tops[layer]), tops[layer - 1] + thickness[layer - 1], tops[layer])
        return self.checked("TOPS", active, -_LARGEST)

    def last_record(self, name: str) -> Record:
        """The record that set this array last."""
        return self._last[name]

    def error(self, name: str, cause: str) -> InputError:
        """An error at the record that set this array last."""
        return self._last[name].error(cause)

    def stemming_from(self, keyword: Keyword) -> set[str]:
        """The arrays in which some of this keyword's values remain, copied or scaled or as they were."""
        number = self._numbers.get(keyword)
        stemming = {name for name, sources in self._sources.items() if np.any(sources == number)}
        return stemming | ({keyword.name} & self._edits.keys())

    def _apply(self, keyword: Keyword) -> None:
        name = keyword.name
        if name in vocabulary.SECTIONS:
            self._section = name
            self._box = self._whole
        elif name == "GRIDOPTS":
            self._usual_region = "M" if keyword.records[0].number(2, 0) else "F"
        elif name == "ENDBOX":
            self._box = self._whole
        elif name == "BOX":
            self._box = self._box_in(keyword.records[0], 1, self._box)
        elif name in _SIZING:
            keyword.records[0].refuse(5, "a radial grid", ("F",))
            if [keyword.records[0].number(item, 1) for item in (3, 2, 1)] != list(self.shape):
                self._findings.object(keyword.error("gives the grid another size than it had"))
        elif name in vocabulary.OPERATIONS:
            self._operate(keyword)
        elif name in _AXES:
            self._fill_axis(keyword.records[0])
        elif name in vocabulary.ARRAYS:
            self._fill(keyword)

    def _array(self, name: str) -> np.ndarray:
        if name not in self:
            self._arrays[name] = np.full(self.shape, 1.0 if name in _ONES else np.nan)
            self._sources[name] = np.full(self.shape, -1, dtype=np.int32)
        return self._arrays[name]

    def _box_in(self, record: Record, first: int, current: Box) -> Box:
        """The box in six items from the `first`.

        A record with no limits keeps the current box. With some, the others are the whole grid's.
        """
        if not record.given(first, first + 5):
            return current
        box = []
        for count, item in zip(self.shape, (first + 4, first + 2, first), strict=True):
            start = record.index(item, count, 0)
            stop = 1 + record.index(item + 1, count, count - 1)
            if stop <= start:
                raise record.error(f"item {item + 1} is below item {item}")
            box.append(slice(start, stop))
        return tuple(box)

    def _fill_axis(self, record: Record) -> None:
        axis = _AXES[record.keyword]
        name = record.keyword[:2]
        if len(record.values) != self.shape[axis]:
            raise record.error(f"has {len(record.values):,} values, not {self.shape[axis]:,}")
        self._array(name)[:] = record.values.reshape([-1 if other == axis else 1 for other in range(3)])
        self._last[name] = record

    def _fill(self, keyword: Keyword) -> None:
        name = keyword.name
        record = keyword.records[0]
        target = self._array(name)[self._box]
        sources = self._sources[name][self._box]
        values = record.values
        if len(values) == target[0].size and name in ("TOPS", "DX", "DY", "DZ"):  # the top layer alone
            values = values.reshape(target[:1].shape)
            if name == "TOPS":
                target = target[:1]
                sources = sources[:1]
        elif len(values) == target.size:
            values = values.reshape(target.shape)
        else:
            raise record.error(f"has {len(values):,} values for {target.size:,} cells")
        given = ~np.isnan(values)
        if name in vocabulary.COMPUTED_ARRAYS:
            self._edits.setdefault(name, []).append(_Change("EQUALS", self._box, values))
        elif self._section == "EDIT" and name in vocabulary.FACE_MULTIPLIERS:
            np.multiply(target, values, out=target, where=given)  # EDIT scales what GRID has made
        else:
            np.copyto(target, values, where=given)
            np.copyto(sources, self._numbers[keyword], where=given)
        self._last[name] = record

    def _operate(self, keyword: Keyword) -> None:
        operation = vocabulary.REGION_OPERATIONS.get(keyword.name, keyword.name)
        box = self._box
        for record in keyword.records:
            where: Box | np.ndarray
            if keyword.name in vocabulary.REGION_OPERATIONS:
                where = self.regions(record, 4, self._usual_region) == record.number(3)
            else:
                where = box = self._box_in(record, 3, box)
            source = record.word(1).upper()
            name = record.word(2).upper() if operation == "COPY" else source
            if name in vocabulary.IDLE_ARRAYS:
                continue
            self._check_operation(record, operation, source, name)
            self._last[name] = record
            if operation == "COPY":
                self._array(name)[where] = self._array(source)[where]
                self._sources[name][where] = self._sources[source][where]
            elif name in vocabulary.COMPUTED_ARRAYS:
                self._edits.setdefault(name, []).append(_Change(operation, where, record.number(2)))
            else:
                _Change(operation, where, record.number(2)).apply_to(self._array(name))
                if operation == "EQUALS":
                    self._sources[name][where] = self._numbers[keyword]
            if source in vocabulary.END_POINTS and np.isnan(self._arrays[source][where]).any():
                raise record.unsupported(f"{source} has not been given in all of these cells")

    def _check_operation(self, record: Record, operation: str, source: str, name: str) -> None:
        unknown = {source, name} - vocabulary.ARRAYS
        if unknown:
            raise record.unsupported(f"{min(unknown)} is not supported")
        computed = {source, name} & vocabulary.COMPUTED_ARRAYS
        if computed and operation == "COPY":
            raise record.unsupported(f"{min(computed)} cannot be copied")
        if operation != "EQUALS" and not (source in self or source in _ONES or computed):
            refusal = record.unsupported if source in vocabulary.END_POINTS else record.error
            raise refusal(f"{source} has not been given yet")
        homes = vocabulary.ARRAY_SECTIONS[name]
        in_time = ("GRID", "EDIT") if "GRID" in homes else ("EDIT",) if computed else vocabulary.SECTIONS
        if self._section not in (*in_time, *homes):
            self._findings.object(record.error(f"changes {name} in {self._section}, but that belongs in {homes[0]}"))
