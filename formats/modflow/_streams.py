"""The reaches of an SFR package, and how to have MODFLOW give their outflows."""

import re
from dataclasses import dataclass
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from forebay.core import InputError
from forebay.formats import is_number
from forebay.formats.modflow._blocks import block_lines, with_line
from forebay.formats.modflow._files import ModelFiles, words_by_line

_HEADER = re.compile(r"(?m)^([ \t]*(?:[-+.\d]\S*[ \t,]+){7})\S+")  # up to ISTCB2, which is its eighth number


@dataclass(frozen=True)
class Reaches:
    """Those of a model's one SFR package."""

    file: str
    numbers: dict[tuple[int | None, int], int]  # by segment and reach; MODFLOW 6 has no segments
    is_modflow_6: bool

    def saving_outflows(self, text: str, name: str, unit: int) -> str:
        """The package's text, changed so that it saves its flows in the file with this name, or on this unit."""
        if self.is_modflow_6:
            return with_line(text, "OPTIONS", f"BUDGET FILEOUT {name}", in_place_of=r"BUDGET[ \t]+FILEOUT")
        return _HEADER.sub(rf"\g<1>{-unit}", text, count=1)

    def outflows(self, path: Path) -> list[np.ndarray]:
        """What leaves each reach downstream, at each time that the file holds."""
        from flopy.utils import CellBudgetFile

        with CellBudgetFile(path) as budget:
            if not self.is_modflow_6:
                return [np.array(records["q"], float) for records in budget.get_data(text="STREAMFLOW OUT")]
            saved = [name.strip() for name in budget.get_unique_record_names(decode=True)]
            terms = [budget.get_data(text=name) for name in ("FLOW-JA-FACE", "EXT-OUTFLOW", "TO-MVR") if name in saved]
        count = len(self.numbers)
        return [
            np.sum([np.bincount(one["node"] - 1, np.maximum(-one["q"], 0.0), count) for one in at_once], axis=0)
            for at_once in zip(*terms, strict=True)
        ]


def find_reaches(files: ModelFiles) -> Reaches:
    """The model's, which must have one SFR package."""
    packages = files.packages("SFR", "SFR6")
    if len(packages) != 1:
        raise InputError(f"{files.origin}: has {len(packages)} SFR packages, and a limit on a reach needs just one")
    name = packages[0].name
    text = files.text(name)
    try:
        if files.is_modflow_6:
            count = int({words[0]: words[1] for words in block_lines(text, "DIMENSIONS")}["NREACHES"])
            return Reaches(name, {(None, number + 1): number for number in range(count)}, is_modflow_6=True)
        lines = dropwhile(lambda words: not is_number(words[0]), words_by_line(text))
        count = abs(int(next(lines)[0]))
        listed = [(int(words[3]), int(words[4])) for words in islice(lines, count)]
    except (LookupError, ValueError, StopIteration):
        raise InputError(f"{files.origins[name]}: its reaches cannot be read; they must be listed in it") from None
    return Reaches(name, {reach: number for number, reach in enumerate(listed)}, is_modflow_6=False)
