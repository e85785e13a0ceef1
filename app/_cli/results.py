"""The answers of `simulate` and `evaluate` as people read them."""

from typing import Any

from forebay._cli.display import as_text, columns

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
    "mass_captured": "share of mass captured",
}

Row = dict[str, Any]


def results_text(outcome: dict[str, Any]) -> str:
    """A table of the simulations, or for a front a table of its objectives, and then any summary and note."""
    summary = outcome.get("summary", {})
    if "degradation" in summary:
        parts = [_degradation(outcome)]
    else:
        parts = [_table(outcome["results"]), _summary_line(summary, outcome["results"])]
    return "\n".join(filter(None, [*parts, outcome.get("note")]))


def _table(rows: list[Row]) -> str:
    cells = [_cells(row) for row in rows]
    titles = list(dict.fromkeys(title for row in cells for title in row))
    return columns([[title for _, title in titles], *([as_text(row.get(key, "")) for key in titles] for row in cells)])


def _cells(row: Row) -> dict[tuple[str, str], Any]:
    """By kind and title, since a user's objective may share its name with another column."""
    constraints = row["constraints"]
    cells = {("label", name): row[name] for name in ("schedule", "scenario")}
    cells |= {("objective", name): value for name, value in row["objectives"].items()}
    if len(constraints) <= _MOST_CONSTRAINTS_SHOWN:
        cells |= {("constraint", name): value for name, value in constraints.items()}
    cells |= {("output", title): row["outputs"][key] for key, title in _SHOWN_OUTPUTS.items() if key in row["outputs"]}
    if constraints:
        cells["label", "feasible"] = row["feasible"]
    broken = [name for name, value in constraints.items() if value and value > 0]
    if broken and len(constraints) > _MOST_CONSTRAINTS_SHOWN:
        cells["label", "breaks"] = broken[:_MOST_CONSTRAINTS_SHOWN] + ["..."] * (len(broken) > _MOST_CONSTRAINTS_SHOWN)
    return cells


def _summary_line(summary: dict[str, Any], rows: list[Row]) -> str:
    if "bound" in summary:
        return f"Mean benefit {as_text(summary['benefit'])}, {summary['gap']:.1%} below the bound of perfect foresight"
    if "gain" not in summary:
        return ""
    gain = "" if summary["gain"] is None else f": a gain of {summary['gain']:.1%}"
    schedules = len({row["schedule"] for row in rows})
    averaged = f", averaged over {schedules} schedules," if schedules > 1 else ""
    if "base_npv" in summary:
        label = f"{summary['over']['npv'].capitalize()} NPV" if len(rows) > schedules else "NPV"
        base = as_text(summary["base_npv"])
        return f"{label}{averaged} {as_text(summary['npv'])} against {base} under the deck's schedule{gain}"
    equal = summary["equal_openings_recovery"]
    return f"Mean recovery{averaged} {summary['recovery']:.4f} against {equal:.4f} with equal openings{gain}"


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
