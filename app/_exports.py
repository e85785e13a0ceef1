"""export: parts of a run as CSV, NumPy files or a picture."""

import csv
import io
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from forebay._case.loading import Overrides
from forebay._errors import InputError, suggest
from forebay._files.arrays import ArraySource
from forebay._files.output import refuse_to_overwrite, write_whole
from forebay._studies.stored import CHANGEABLE_ON_EVALUATION, StoredRun
from forebay.hpc._world import World

# What can be exported, and the file endings that it takes besides CSV.
_OTHER_FORMATS = {"front": (), "history": (), "controls": (".npy",), "policy": (".npz",), "sweep": (".png", ".svg")}
_NOT_CSV = {".npy", ".npz", ".png", ".svg", ".pdf", ".h5", ".hdf5", ".xlsx", ".json"}

_Table = tuple[Sequence[str], Iterable[Sequence[Any]]]


def export(
    run_file: str | PathLike[str],
    what: str,
    output: str | PathLike[str] | None = None,
    overrides: Overrides | None = None,
    *,
    scenarios: ArraySource | None = None,
    overwrite: bool = False,
) -> str | None:
    """Writes `front`, `history`, `controls`, `policy` or `sweep` to a file, or returns it as CSV text."""
    if what not in _OTHER_FORMATS:
        raise InputError(f"cannot export {what!r}; {suggest(what, _OTHER_FORMATS)}")
    path = None if output is None else Path(output)
    ending = path.suffix.lower() if path else ""
    if what == "sweep" and ending not in _OTHER_FORMATS[what]:
        raise InputError("the sweep is a picture: name a .png or .svg file with -o")
    if ending in _NOT_CSV and ending not in _OTHER_FORMATS[what]:
        raise InputError(f"{path}: {what} is written as {' or '.join(['.csv', *_OTHER_FORMATS[what]])}")
    stored = StoredRun(Path(run_file), World(), overrides, CHANGEABLE_ON_EVALUATION)
    if path is None:
        return _csv(_table(stored, what, scenarios))
    if path.exists() and path.samefile(stored.path):
        raise InputError(f"{path}: is the run file itself; choose another name")
    refuse_to_overwrite(path, overwrite)

    content = io.BytesIO()
    if what == "sweep":
        from forebay._figures import sweep_figure

        sweep_figure(stored, scenarios).savefig(content, format=ending[1:], dpi=130)
    elif ending == ".npy":
        np.save(content, _controls(stored, scenarios))
    elif ending == ".npz":
        np.savez(content, allow_pickle=False, **stored.policy().arrays())
    else:
        content.write(_csv(_table(stored, what, scenarios)).encode())
    write_whole(path, content.getvalue())
    return None


def _controls(stored: StoredRun, scenarios: ArraySource | None) -> np.ndarray:
    """The run's schedules, or what its policy does on each field."""
    if "controls" in stored.results():
        return stored.results()["controls"]
    return stored.flood.apply([stored.policy()], stored.scenarios(scenarios))[0].openings


def _table(stored: StoredRun, what: str, scenarios: ArraySource | None) -> _Table:
    if what == "history":
        history = stored.tree["history"]
        columns = zip(*(column.tolist() for column in history.values()), strict=True)
        return ["iteration", *history], ((number, *row) for number, row in enumerate(columns, start=1))
    if what == "front":  # with one objective, it is the best result alone
        objectives = stored.results()["best"]["objectives"]
        return ["id", *objectives], [(0, *objectives.values())]
    if what == "controls":
        controls = _controls(stored, scenarios)
        rows = ((*index, *controls[index].tolist()) for index in np.ndindex(controls.shape[:2]))
        return ["schedule", "step", *stored.case.model.well_names], rows
    entries = (
        (name, *index, float(value))
        for name, array in stored.policy().arrays().items()
        for index, value in np.ndenumerate(np.atleast_2d(array))
    )
    return ["array", "row", "col", "value"], entries


def _csv(table: _Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table[0])
    writer.writerows(table[1])
    return text.getvalue()
