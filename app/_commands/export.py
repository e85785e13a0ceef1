"""export: a part of a run as a table, arrays, text or a picture."""

import io
import logging
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from forebay._case.loading import Overrides
from forebay._commands.common_exports import exports_of
from forebay._run.stored import RunSelection, StoredRun
from forebay._run.summary import run_warnings
from forebay.core import Export, InputError, Selection, recorded_warnings, suggest, warn
from forebay.formats import ArraySource, csv_text, npy_bytes, refuse_to_overwrite, refuse_to_replace, write_whole
from forebay.hpc import World

_log = logging.getLogger("forebay")
_NOT_TEXT = {".npy", ".npz", ".png", ".svg", ".pdf", ".h5", ".hdf5", ".xlsx", ".json", ".py"}


def export(
    run_file: str | PathLike[str],
    what: str,
    output: str | PathLike[str] | None = None,
    overrides: Overrides | None = None,
    *,
    scenarios: ArraySource | None = None,
    ids: Sequence[int] | None = None,
    seed: int | None = None,
    overwrite: bool = False,
) -> str | None:
    """Writes part of a run to a file whose ending picks the format, or returns it as text."""
    stored = StoredRun(Path(run_file), World(), overrides)
    parts = exports_of(stored.case)
    if what not in parts:
        raise stored.lacks(f"{what} to export; {suggest(what, parts)}")
    part = parts[what]
    path = None if output is None else Path(output)
    _refuse_other_formats(what, part, path)
    if path is not None:
        scenario_files = [scenarios] if isinstance(scenarios, str | PathLike) else []
        refuse_to_replace(path, [stored.path, *stored.case._files, *scenario_files])
        refuse_to_overwrite(path, overwrite)

    selection = RunSelection(stored, scenarios, ids, seed)
    _refuse_idle_options(what, parts, selection)
    with recorded_warnings():
        if "note" in stored.tree["labels"]:
            _log.info("%s", stored.tree["labels"]["note"])
        warn(run_warnings(stored.tree))
        if overrides and not part.simulated(selection):
            _log.warning("Nothing is simulated to export the %s, so its values are as they were saved.", what)
        if path is None:
            return _text(part, selection)
        write_whole(path, _content(part, selection, path.suffix.lower()))
    return None


def _refuse_other_formats(what: str, part: Export, path: Path | None) -> None:
    writers = {".npy": part.array, ".npz": part.arrays, ".png": part.picture, ".svg": part.picture, ".py": part.code}
    binary = [ending for ending, writer in writers.items() if writer]
    ending = path.suffix.lower() if path else ""
    if ending in binary:
        return
    if part.text is None:
        raise InputError(f"the {what} is not text: name a {' or '.join(binary)} file with -o")
    if ending in _NOT_TEXT and ending != part.ending:
        raise InputError(f"{path}: {what} is written as {' or '.join(['text', *binary])}")


def _refuse_idle_options(what: str, parts: Mapping[str, Export], selection: RunSelection) -> None:
    """An option that this part would ignore is refused."""
    path = selection.run.path
    if selection.wanted_ids and not parts[what].by_member:
        others = ", ".join(name for name, part in parts.items() if part.by_member)
        raise InputError(f"{path}: --id has no bearing on its {what}; it applies to {others}")
    if selection.wanted_ids:
        selection.check_ids()
    if selection.seed is not None:
        first = selection.run.case.run.seed
        seeds = range(first, first + selection.run.case.method.seed_count)
        if len(seeds) > 1 and not parts[what].by_seed:
            others = ", ".join(name for name, part in parts.items() if part.by_seed)
            raise InputError(f"{path}: its {what} is of all its seeds together; --seed applies to {others}")
        if selection.seed not in seeds:
            raise InputError(f"{path}: has no seed {selection.seed}, only {', '.join(map(str, seeds))}")
    if selection.scenarios is not None and not parts[what].simulated(selection):
        raise InputError(f"{path}: --scenarios has no bearing on its {what}, which is as it was saved; see `evaluate`")


def _text(part: Export, selection: Selection) -> str:
    assert part.text is not None
    made = part.text(selection)
    return made if isinstance(made, str) else csv_text(made.header, made.rows)


def _content(part: Export, selection: Selection, ending: str) -> bytes:
    if part.array and ending == ".npy":
        return npy_bytes(part.array(selection))
    if part.arrays and ending == ".npz":
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **part.arrays(selection))
        return content.getvalue()
    if part.code and ending == ".py":
        return part.code(selection).encode()
    if part.picture and ending in (".png", ".svg"):
        from forebay._report.style import picture, styled

        with styled():
            return picture(part.picture(selection), ending[1:])
    return _text(part, selection).encode()
