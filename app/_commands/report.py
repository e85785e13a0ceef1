"""report: one page, with nothing outside it, on one run or several."""

import base64
import logging
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from forebay._commands.jobs import saved_status
from forebay._models import model_parts
from forebay._report import facts
from forebay._report.figures import Drawing, draw_bounds, drawings_of, drawings_of_search
from forebay._report.style import picture, styled
from forebay._run.baseline_files import kept_comparison
from forebay._run.opening import offers
from forebay._run.stored import RunSelection, StoredRun
from forebay._run.summary import run_warnings
from forebay.core import Comparison, InputError, OffersPerScenario, recorded_warnings, warn, with_warnings
from forebay.formats import refuse_to_overwrite, refuse_to_replace, write_whole
from forebay.hpc import World

_log = logging.getLogger("forebay")
_Path = str | PathLike[str]


@dataclass
class _Section:
    """A part of the page: one run, or a comparison of several."""

    id: str
    title: str
    drawings: list[Drawing]
    front: dict[str, Any] | None  # for explorer.js
    note: str | None = None
    details: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    baselines: list[facts.BaselineTable] = field(default_factory=list)
    figures: list[dict[str, str]] = field(default_factory=list)  # the drawings, once they are drawn


class _Objective(NamedTuple):
    name: str
    label: str
    sense: str


def report(
    run_files: _Path | Sequence[_Path],
    output: _Path,
    *,
    ids: Sequence[int] | None = None,
    figures: _Path | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Writes an HTML page on runs, finished or not. `ids` picks the members of a front to draw in detail.

    Each figure is also saved in the folder `figures`, if given, as PNG and SVG.
    """
    names = [run_files] if isinstance(run_files, str | PathLike) else run_files
    with recorded_warnings() as warnings:
        folder = None if figures is None else Path(figures)
        written = _write(names, Path(output), ids, folder, overwrite)
    return with_warnings(written, warnings)


def _write(
    names: Sequence[_Path], path: Path, ids: Sequence[int] | None, folder: Path | None, overwrite: bool
) -> dict[str, Any]:
    if not names:
        raise InputError("name the run files to report on")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is written as .html")
    runs = [StoredRun(name, World()) for name in dict.fromkeys(map(Path, names))]
    refuse_to_replace(path, [*names, *(file for run in runs for file in run.case._files)])
    refuse_to_overwrite(path, overwrite)
    selections = [RunSelection(run, None, ids if _has_front(run) else None) for run in runs]
    for selection in selections:
        if selection.wanted_ids:
            selection.check_ids()
    if ids and not any(selection.wanted_ids for selection in selections):
        _log.warning("--id has no effect, since none of these runs has a front.")
    warn(_warnings(runs))
    sections = list(_sections(selections))
    for section in sections:
        for drawing in section.drawings:
            for file in _figure_files(folder, section, drawing).values():
                refuse_to_overwrite(file, overwrite)

    pictures: dict[Path, bytes] = {}
    for section in sections:
        for drawing in section.drawings:
            section.figures.append(_drawn(drawing, _figure_files(folder, section, drawing), pictures))
    write_whole(path, _page(runs, sections).encode(errors="replace"))
    for file, content in pictures.items():
        _make_folder(file.parent)
        write_whole(file, content)
    return {"output": str(path), "figures": list(map(str, pictures))}


def _figure_files(folder: Path | None, section: _Section, drawing: Drawing) -> dict[str, Path]:
    """Where a figure is saved, by format."""
    if folder is None:
        return {}
    return {ending: folder / f"{section.id}-{drawing.name}.{ending}" for ending in ("svg", "png")}


def _has_front(run: StoredRun) -> bool:
    return run.has_solution and run.solution.has_variables


def _warnings(runs: list[StoredRun]) -> list[str]:
    """Each names its run, if there are several."""
    return [f"{run.path}: {text}" if len(runs) > 1 else text for run in runs for text in run_warnings(run.tree)]


def _sections(selections: list[RunSelection]) -> Iterator[_Section]:
    """A comparison of each group of runs with the same objectives, and then each run by itself."""
    alike: dict[tuple[_Objective, ...], list[RunSelection]] = {}
    for selection in selections:
        if selection.run.has_solution:
            alike.setdefault(_objectives(selection.run), []).append(selection)
    groups = [group for group in alike.values() if len(group) > 1]
    for number, group in enumerate(groups, start=1):
        title = f"Compared on {', '.join(group[0].run.solution.names.objectives)}"
        yield _Section(f"comparison{number}", title, drawings_of_search(group), _front(group))

    for number, selection in enumerate(selections, start=1):
        run = selection.run
        section = _Section(f"run{number}", str(run.path), drawings=[], front=None, details=facts.details(run))
        if run.has_solution:
            section.note = run.tree["labels"].get("note")
            comparisons = model_parts(run.case.model.kind).own_comparisons(selection)
            section.baselines = [facts.baseline_table(run, comparison) for comparison in comparisons]
            section.drawings = drawings_of(selection, comparisons)
            _add_bounds(section, run)
            if len(alike[_objectives(run)]) == 1:  # or its front is in the comparison
                section.front = _front([selection], comparisons)
        else:
            section.note = f"This run has no result{'' if run.tree['state'] == 'finished' else ' yet'}."
        yield section


def _add_bounds(section: _Section, run: StoredRun) -> None:
    """Puts first the baselines that `evaluate` has searched for, or says how to have them."""
    kept = kept_comparison(run)
    if kept:
        caption = f"The result between the best schedule and foresight, on {kept.title}"
        section.drawings.insert(0, Drawing("bounds", caption, partial(draw_bounds, run, kept)))
        section.baselines.insert(0, facts.bounds_table(run, kept))
    elif offers(run.case.model.kind, OffersPerScenario):
        command = f"forebay evaluate {shlex.quote(str(run.path))} --baseline schedule --baseline foresight"
        advice = f"To draw this result between the best schedule and foresight, first run: {command}"
        section.note = " ".join(filter(None, [section.note, advice]))


def _objectives(run: StoredRun) -> tuple[_Objective, ...]:
    return tuple(_Objective(name, run.label(name), sense) for name, sense in run.solution.names.objectives.items())


def _front(group: list[RunSelection], comparisons: Sequence[Comparison] = ()) -> dict[str, Any] | None:
    """What explorer.js draws, if there are several objectives."""
    objectives = _objectives(group[0].run)
    if len(objectives) < 2:
        return None
    runs = [
        {
            "name": str(run.path),
            "argument": shlex.quote(str(run.path.absolute())),
            "values": run.solution.objectives.tolist(),
            "feasible": run.solution.feasible.tolist(),
        }
        for run in (selection.run for selection in group)
    ]
    baselines = [
        {"name": name, "values": results[: len(objectives)].tolist()}
        for comparison in comparisons
        if comparison.as_optimised
        for name, results in comparison.baselines.items()
    ]
    axes = [{"label": one.label, "sense": one.sense} for one in objectives]
    return {"objectives": axes, "runs": runs, "baselines": baselines}


def _drawn(drawing: Drawing, files: dict[str, Path], pictures: dict[Path, bytes]) -> dict[str, str]:
    """A figure as the page shows it; one that cannot be drawn gives its place to the reason.

    The contents of its `files` are added to `pictures`.
    """
    shown = {"name": drawing.name, "caption": drawing.caption}
    try:
        with styled():
            figure = drawing.draw()
            svg = picture(figure, "svg")
            if files:
                pictures |= {files["svg"]: svg, files["png"]: picture(figure, "png")}
    except (InputError, ArithmeticError, RuntimeError) as error:
        _log.warning("The figure %s is left out: %s", drawing.name, error)
        return shown | {"problem": str(error)}
    return shown | {"svg": base64.b64encode(svg).decode()}


def _page(runs: list[StoredRun], sections: list[_Section]) -> str:
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(facts.__file__).parent), autoescape=True)
    return templates.get_template("page.html").render(
        names=[str(run.path) for run in runs],
        overview=facts.side_by_side([facts.overview(run, saved_status(run.path)) for run in runs]),
        warnings=_warnings(runs),
        differences=facts.differences(runs),
        sections=sections,
    )


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder ({error.strerror})") from None
