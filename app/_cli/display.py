"""Answers and progress as people read them."""

import shlex
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from forebay._studies.study import Progress

_SECONDS_BETWEEN_LINES = 5
_MOST_CONSTRAINTS_SHOWN = 4
_SHOWN_OUTPUTS = {
    "equal_openings_recovery": "equal openings",
    "bound": "bound",
    "base_npv": "base npv",
    "oil_m3": "oil, m3",
    "water_m3": "water, m3",
    "injected_m3": "injected, m3",
    "wells_built": "wells",
    "particles_escaped": "particles escaped",
    "mass_captured": "mass captured",
}


def columns(rows: Iterable[Sequence[str]]) -> str:
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def outline(values: dict[str, Any]) -> str:
    return columns(_outline_rows(values, ""))


def _outline_rows(values: dict[str, Any], indent: str, named_by_user: bool = False) -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        label = indent + (key if named_by_user else key.replace("_", " "))
        if isinstance(value, dict):
            yield label, ""
            yield from _outline_rows(
                value, indent + "  ", key in ("ranges", "episodes_by_node", "gauge_r_squared_held_out")
            )
        else:
            yield label, _text(value)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)


def status(report: dict[str, Any], path: Path) -> str:
    if "runs" in report:
        rows = [(run["run_file"], _state(run), f"{run['evaluations']:,}", _best(run)) for run in report["runs"]]
        return columns([("run file", "state", "evaluations", "best"), *rows])
    best = report["best"]["objectives"] if report["best"] else {}
    shown = {"run file": str(path), "state": _state(report), **{f"best {name}": best[name] for name in best}}
    if "progress" in report and report["state"] != "finished":
        shown["progress"] = f"{report['progress']:.0%}"
    hidden = ("state", "progress", "best", "note")
    text = outline(shown | {key: value for key, value in report.items() if key not in hidden})
    if "note" in report:
        text += f"\n{report['note']}"
    if report["state"] in ("stopped", "failed") and "method" in report:
        text += f"\nGo on with: forebay {'submit' if 'job' in report else 'resume'} {shlex.quote(str(path))}"
    return text


def _state(report: dict[str, Any]) -> str:
    return "waiting in the queue" if report.get("job", {}).get("state") == "PENDING" else report["state"]


def _best(report: dict[str, Any]) -> str:
    objectives = report["best"]["objectives"] if report["best"] else {}
    return ", ".join(f"{name} {_text(value)}" for name, value in objectives.items())


def submission(job: dict[str, Any], path: Path) -> str:
    files = outline({"script": job["script"], "log": job["log"]})
    return f"Submitted job {job['job']}\n{files}\nFollow it with: forebay status {shlex.quote(str(path))}"


def results(outcome: dict[str, Any]) -> str:
    rows, summary = outcome["results"], outcome.get("summary", {})
    if "degradation" in summary:
        text = _degradation(outcome)
    else:
        cells = [_cells(row) for row in rows]
        text = columns([list(cells[0]), *([_text(value) for value in row.values()] for row in cells)])
    if "bound" in summary:
        text += f"\nMean benefit {_text(summary['benefit'])}, {summary['gap']:.1%} below the bound of perfect foresight"
    elif "base_npv" in summary:
        gain = "" if summary["gain"] is None else f": a gain of {summary['gain']:.1%}"
        text += f"\nNPV {_text(summary['npv'])} against {_text(summary['base_npv'])} under the deck's schedule{gain}"
    elif "gain" in summary:
        text += (
            f"\nMean recovery {summary['recovery']:.4f} against {summary['equal_openings_recovery']:.4f} "
            f"with equal openings: a gain of {summary['gain']:.1%}"
        )
    return f"{text}\n{outcome['note']}" if "note" in outcome else text


def _cells(row: dict[str, Any]) -> dict[str, Any]:
    outputs, limits = row["outputs"], row["constraints"] if len(row["constraints"]) <= _MOST_CONSTRAINTS_SHOWN else {}
    cells = {"schedule": row["schedule"], "scenario": row["scenario"], **row["objectives"], **limits}
    cells |= {title: outputs[key] for key, title in _SHOWN_OUTPUTS.items() if key in outputs}
    return cells | ({"feasible": row["feasible"]} if row["constraints"] else {})


def _degradation(outcome: dict[str, Any]) -> str:
    summary, policies = outcome["summary"], len(outcome["policies"])
    table = [
        [
            name,
            _text(summary["optimised"][name]),
            _text(summary["evaluated"][name]),
            "" if worse is None else f"{worse:+.1%}",
        ]
        for name, worse in summary["degradation"].items()
    ]
    heading = f"Means over {policies} solutions, on {len(outcome['results']) // policies} scenario(s); --json has each."
    return f"{heading}\n{columns([['objective', 'as optimised', 'evaluated', 'worse by'], *table])}"


def findings(found: dict[str, dict[str, Any]]) -> str:
    rows = []
    for name, finding in found.items():
        rows.append((name, "works" if finding["works"] else "no", finding["detail"]))
        if finding["mend"]:
            rows.append(("", "", finding["mend"]))
    return columns(rows)


@contextmanager
def progress() -> Iterator[Callable[["Progress"], None]]:
    """On standard error: a bar on a terminal, and a line now and then in a log."""
    if not sys.stderr.isatty():
        due = 0.0

        def write_line(state: "Progress") -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _SECONDS_BETWEEN_LINES
                print(f"{state.fraction:4.0%}  {state.text}", file=sys.stderr, flush=True)

        yield write_line
        return

    from rich.console import Console
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    parts = (BarColumn(20), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Bar(*parts, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("preparing", total=None)
        yield lambda state: bar.update(task, total=1, completed=state.fraction, description=state.text)
