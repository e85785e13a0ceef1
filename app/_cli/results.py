"""The answers of `simulate` and `evaluate` as people read them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from forebay._cli.display import as_text, columns
from forebay.core import difference_in_words, ids_in_words

if TYPE_CHECKING:
    from forebay._commands.simulation import Answer

_MOST_CONSTRAINTS_SHOWN = 4
Row = dict[str, Any]


def results_text(answer: "Answer") -> str:
    """A table of the simulations, or for a front a table of its objectives, and then any verdict and note."""
    values = answer.values
    if "degradation" in values.get("summary", {}):
        table = _degradation(values)
    else:
        table = _table(values["results"], answer.shown_outputs)
    summary = values.get("summary", {})
    baselines = [_baselines(part) for part in (summary.get("in_sample", {}), summary) if part.get("baselines")]
    return "\n".join(filter(None, [table, *baselines, answer.verdict, values.get("note")]))


def _baselines(summary: dict[str, Any]) -> str:
    """A row for each baseline, with the policies that beat it."""
    rows = []
    for name, objectives in summary["baselines"].items():
        row = {("label", "baseline"): name} | {("objective", key): as_text(value) for key, value in objectives.items()}
        constraints = summary["baseline_constraints"][name]
        if any(summary["baseline_constraints"].values()):
            row["label", "breaks"] = ", ".join(key for key, value in constraints.items() if value > 0) or "nothing"
        for key, difference in summary.get("differences", {}).get(name, {}).items():
            row["difference", f"the result's {key} less this (95% interval)"] = difference_in_words(difference)
        if "better_than" in summary:
            row["label", "beaten on every objective by"] = ids_in_words(summary["better_than"][name], most=12)
        rows.append(row)
    heading = f"On {summary['compared_on']}:\n" if "compared_on" in summary else ""
    cells = ([row.get(key, "") for key in rows[0]] for row in rows)
    return "\n" + heading + columns([[title for _, title in rows[0]], *cells])


def _table(rows: list[Row], shown_outputs: Mapping[str, str]) -> str:
    cells = [_cells(row, shown_outputs) for row in rows]
    titles = list(dict.fromkeys(title for row in cells for title in row))
    return columns([[title for _, title in titles], *([as_text(row.get(key, "")) for key in titles] for row in cells)])


def _cells(row: Row, shown_outputs: Mapping[str, str]) -> dict[tuple[str, str], Any]:
    """By kind and title, since a user's objective may share its name with another column."""
    constraints = row["constraints"]
    cells = {("label", name): row[name] for name in ("schedule", "scenario")}
    cells |= {("objective", name): value for name, value in row["objectives"].items()}
    if len(constraints) <= _MOST_CONSTRAINTS_SHOWN:
        cells |= {("constraint", name): value for name, value in constraints.items()}
    cells |= {("output", title): row["outputs"][key] for key, title in shown_outputs.items() if key in row["outputs"]}
    if constraints:
        cells["label", "feasible"] = row["feasible"]
    broken = [name for name, value in constraints.items() if value and value > 0]
    if broken and len(constraints) > _MOST_CONSTRAINTS_SHOWN:
        cells["label", "breaks"] = broken[:_MOST_CONSTRAINTS_SHOWN] + ["..."] * (len(broken) > _MOST_CONSTRAINTS_SHOWN)
    return cells


def _degradation(outcome: dict[str, Any]) -> str:
    summary = outcome["summary"]
    policies = outcome["policies"]
    scenarios = len(outcome["results"]) // len(policies)
    worse_by = {name: "" if share is None else f"{share:+.1%}" for name, share in summary["degradation"].items()}
    by_title = {
        "over scenarios": summary.get("over"),
        "as optimised": summary["optimised"],
        "evaluated": summary["evaluated"],
        "worse by": worse_by,
        "mean of scenarios": summary.get("scenario_mean"),
    }
    shown = {title: values for title, values in by_title.items() if values}
    table = [[name, *(as_text(values[name]) for values in shown.values())] for name in worse_by]
    subject = f"Solution {policies[0]['id']}" if len(policies) == 1 else f"Averages of {len(policies)} solutions"
    heading = f"{subject}, evaluated on {scenarios} scenario{'s' * (scenarios > 1)}; --json has each."
    return f"{heading}\n{columns([['objective', *shown], *table])}"
