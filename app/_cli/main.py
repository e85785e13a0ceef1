"""The commands. Each is a thin call to the function of the same name."""

import os
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

import forebay
from forebay._cli import display
from forebay._cli.session import Session
from forebay._errors import InputError

_app = typer.Typer(
    help="Finds operating policies for reservoirs under uncertainty.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_EXPORTS = "front, history, controls, policy, hypervolume, attainment, surfaces, runtime, series or sweep."
_Case = Annotated[str, typer.Argument(metavar="CASE", help="A built-in case's name, or a TOML file.")]
_RunFile = Annotated[Path, typer.Argument(metavar="RUN.h5", help="A run file.")]
_Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Override a key; may be repeated.")
]
_Seed = Annotated[int | None, typer.Option("--seed", help="The method's random seed.")]
_Scenarios = Annotated[
    str | None, typer.Option("--scenarios", metavar="FILE", help="Permeability fields or flows: CSV, .npy or HDF5.")
]
_Ids = Annotated[list[int] | None, typer.Option("--id", help="A policy's id in the front; may be repeated.")]
_Ranks = Annotated[int, typer.Option("--ranks", min=1, help="Start this many MPI ranks.")]
_Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output file if it exists.")]
_Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]


def _overrides(settings: list[str] | None, seed: int | None = None) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for setting in settings or ():
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write TABLE.KEY=VALUE, as in method.episodes=1000")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            overrides[key.strip()] = text  # a word or a path needs no quotes
    return overrides if seed is None else overrides | {"run.seed": seed}


@_app.command()
def cases(json: _Json = False) -> None:
    """List the built-in cases."""
    with Session(json) as session:
        found = forebay.cases()
        rows = [{"name": name, "description": description} for name, description in found.items()]
        session.answer({"cases": rows}, display.columns(found.items()))


@_app.command()
def init(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A built-in case's name.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write case.toml.")],
    json: _Json = False,
) -> None:
    """Copy a built-in case, commented, to edit."""
    with Session(json) as session:
        path = forebay.init(case, folder)
        session.answer({"case": str(path)}, f"Wrote {path}")


@_app.command()
def check(
    case: _Case, settings: _Set = None, seed: _Seed = None, scenarios: _Scenarios = None, json: _Json = False
) -> None:
    """Validate a case and its files, and say what would run."""
    with Session(json) as session:
        plan = forebay.check(forebay.load_case(case, _overrides(settings, seed)), scenarios=scenarios)
        session.answer(plan, f"{display.outline(plan)}\nThe case is valid.")


@_app.command()
def simulate(
    case: _Case,
    controls: Annotated[
        str | None, typer.Option(metavar="FILE", help="Well openings or variables: CSV or .npy.")
    ] = None,
    settings: _Set = None,
    seed: _Seed = None,
    scenarios: _Scenarios = None,
    ranks: _Ranks = 1,
    json: _Json = False,
) -> None:
    """Simulate a case without optimising."""
    with Session(json, ranks) as session:
        loaded = forebay.load_case(case, _overrides(settings, seed))
        outcome = forebay.simulate(loaded, controls=controls, scenarios=scenarios)
        session.answer(outcome, display.results(outcome))


@_app.command()
def run(
    case: _Case,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="RUN.h5", help="The run file; CASE.h5 if not given.")
    ] = None,
    settings: _Set = None,
    seed: _Seed = None,
    scenarios: _Scenarios = None,
    ranks: _Ranks = 1,
    overwrite: _Overwrite = False,
    json: _Json = False,
) -> None:
    """Optimise a case. Ctrl-C leaves a run that resumes."""
    with Session(json, ranks) as session:
        loaded = forebay.load_case(case, _overrides(settings, seed))
        path = output or Path(f"{Path(case).stem}.h5")
        with display.progress() as show:
            report = forebay.run(loaded, path, scenarios=scenarios, overwrite=overwrite, progress=show)
        session.answer(report, display.status(report, path), done=report["state"] == "finished")


@_app.command()
def resume(run_file: _RunFile, settings: _Set = None, ranks: _Ranks = 1, json: _Json = False) -> None:
    """Go on with a run, or extend it with --set."""
    with Session(json, ranks) as session:
        with display.progress() as show:
            report = forebay.resume(run_file, _overrides(settings), progress=show)
        session.answer(report, display.status(report, run_file), done=report["state"] == "finished")


@_app.command()
def status(run_file: _RunFile, json: _Json = False) -> None:
    """Show a run's state and best result, also while it runs."""
    with Session(json) as session:
        report = forebay.status(run_file)
        session.answer(report, display.status(report, run_file))


@_app.command()
def evaluate(
    run_file: _RunFile,
    ids: _Ids = None,
    settings: _Set = None,
    scenarios: _Scenarios = None,
    ranks: _Ranks = 1,
    json: _Json = False,
) -> None:
    """Apply a run's result to its unseen scenarios, or to others."""
    with Session(json, ranks) as session:
        outcome = forebay.evaluate(run_file, _overrides(settings), scenarios=scenarios, ids=ids)
        session.answer(outcome, display.results(outcome))


@_app.command()
def export(
    run_file: _RunFile,
    what: Annotated[str, typer.Argument(metavar="WHAT", help=_EXPORTS)],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Its ending picks the format.")
    ] = None,
    settings: _Set = None,
    scenarios: _Scenarios = None,
    ids: _Ids = None,
    seed: Annotated[int | None, typer.Option(help="One of the run's seeds.")] = None,
    overwrite: _Overwrite = False,
    json: _Json = False,
) -> None:
    """Write part of a run: CSV on standard output unless -o is given."""
    with Session(json) as session:
        text = forebay.export(
            run_file, what, output, _overrides(settings), scenarios=scenarios, ids=ids, seed=seed, overwrite=overwrite
        )
        if text is None:
            session.answer({"output": str(output)}, f"Wrote {output}")
        else:
            session.answer({"text": text}, text.removesuffix("\n"))


@_app.command()
def flows(
    record: Annotated[Path, typer.Argument(metavar="RECORD.csv", help="Dated flows, a column for each site.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="CSV or .npy.")],
    members: Annotated[int, typer.Option(help="How many series.")] = 1,
    years: Annotated[int | None, typer.Option(help="Their length; the record's if not given.")] = None,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
    monthly: Annotated[bool, typer.Option("--monthly", help="Monthly means, from a daily record too.")] = False,
    overwrite: _Overwrite = False,
    json: _Json = False,
) -> None:
    """Generate synthetic flows with a record's statistics."""
    with Session(json) as session:
        made = forebay.generate_flows(
            record, output, members=members, years=years, seed=seed, monthly=monthly, overwrite=overwrite
        )
        answer = {"output": str(output), "members": members, "steps": len(made["dates"]), "sites": made["sites"]}
        session.answer(answer, f"Wrote {members} synthetic series of {answer['steps']} steps to {output}")


@_app.command()
def doctor(json: _Json = False) -> None:
    """Try MPI, PETSc, Ray and SLURM: say what works, and the mend."""
    with Session(json) as session:
        findings = forebay.doctor()
        session.answer(findings, display.findings(findings))


def main() -> None:
    # Work is spread over ranks and runners; BLAS threads beside them would only compete for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _app(prog_name="forebay")
