"""Answers and progress as people read them."""

import shlex
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forebay.core import rounded

if TYPE_CHECKING:
    from forebay.core import Progress

_SECONDS_BETWEEN_LINES = 5
_KEYS_NAMED_BY_USER = ("ranges", "violations", "episodes_by_node", "gauge_r_squared_held_out", "shadow_prices")


def columns(rows: Iterable[Sequence[str]]) -> str:
    """The rows with their cells lined up."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def outline(values: dict[str, Any]) -> str:
    """Names beside their values, with those of an inner table indented."""
    return columns(_outline_rows(values, ""))


def _outline_rows(values: dict[str, Any], indent: str, named_by_user: bool = False) -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        label = indent + (key if named_by_user else key.replace("_", " "))
        if isinstance(value, dict):
            yield label, ""
            yield from _outline_rows(value, indent + "  ", key in _KEYS_NAMED_BY_USER)
        else:
            yield label, as_text(value)


def as_text(value: Any) -> str:
    """A value, with a number rounded to what a person takes in."""
    if isinstance(value, list):
        return ", ".join(map(as_text, value))
    if isinstance(value, float):
        return rounded(value)
    return str(value)


def plan(checked: dict[str, Any]) -> str:
    """The answer of `check`. Its warnings have already gone to standard error."""
    text = outline({key: value for key, value in checked.items() if key != "warnings"})
    count = len(checked.get("warnings", ()))
    verdict = f"The case is valid, but see its {count} warning(s)." if count else "The case is valid."
    return f"{text}\n{verdict}"


def status(report: dict[str, Any], path: Path) -> str:
    """The status of a run, or of each run of a job array."""
    if "runs" in report:
        rows = [(run["run_file"], _state(run), f"{run['evaluations']:,}", _best(run)) for run in report["runs"]]
        return columns([("run file", "state", "evaluations", "best"), *rows])
    shown = {"run file": str(path), "state": _state(report)}
    for name, value in (report["best"]["objectives"] if report["best"] else {}).items():
        shown[f"best {name}"] = as_text(value) + _infeasible_mark(report)
    if "over" in report:
        shown["over scenarios"] = ", ".join(f"{name}: {statistic}" for name, statistic in report["over"].items())
    if "progress" in report and report["state"] != "finished":
        shown["progress"] = f"{report['progress']:.0%}"
    if "overdue" in report:
        shown["overdue"] = "; ".join(
            "rank {rank} on {host}, for {seconds} s".format(**row) for row in report["overdue"]
        )
    hidden = ("state", "progress", "best", "note", "over", "overdue", "warnings")
    text = outline(shown | {key: value for key, value in report.items() if key not in hidden})
    if "note" in report:
        text += f"\n{report['note']}"
    if report.get("feasible") is False:
        text += "\nNo feasible solution was found; the values above are those of an infeasible one."
    if report["state"] in ("stopped", "failed") and "method" in report:
        text += f"\nGo on with: forebay {'submit' if 'job' in report else 'resume'} {shlex.quote(str(path))}"
    return text


def _infeasible_mark(report: dict[str, Any]) -> str:
    return " (infeasible)" if report.get("feasible") is False else ""


def _state(report: dict[str, Any]) -> str:
    return "waiting in the queue" if report.get("job", {}).get("state") == "PENDING" else report["state"]


def _best(report: dict[str, Any]) -> str:
    objectives = report["best"]["objectives"] if report["best"] else {}
    return ", ".join(f"{name} {as_text(value)}" for name, value in objectives.items()) + _infeasible_mark(report)


def submission(job: dict[str, Any], path: Path) -> str:
    """The answer of `submit`, when it does not wait."""
    files = outline({key: job[key] for key in ("script", "log", "usable_ranks") if key in job})
    return f"Submitted job {job['job']}\n{files}\nFollow it with: forebay status {shlex.quote(str(path))}"


def findings(found: dict[str, dict[str, Any]]) -> str:
    """The answer of `doctor`."""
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
