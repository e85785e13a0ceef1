"""The commands. Each is a thin call to the function of the same name."""

import atexit
import gc
import os
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

import forebay
from forebay._cli import cluster, display
from forebay._cli.options import (
    CaseArgument,
    IdsOption,
    JsonOption,
    OutputOption,
    OverwriteOption,
    RanksOption,
    RunFileArgument,
    ScenariosOption,
    SeedOption,
    SetOption,
    overrides,
)
from forebay._cli.results import results_text
from forebay._cli.session import Session
from forebay.core import recorded_warnings, with_warnings

_app = typer.Typer(
    help="Finds operating policies for reservoirs under uncertainty.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_EXPORTS = (
    "front, history, failures, controls, or a part that the run's model or method adds, such as policy, series, "
    "schedule, heads or hypervolume."
)


@_app.command()
def cases(json: JsonOption = False) -> None:
    """List the built-in cases."""
    with Session(json) as session:
        found = forebay.cases()
        rows = [{"name": name, "description": description} for name, description in found.items()]
        session.answer({"cases": rows}, display.columns(found.items()))


@_app.command()
def init(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A built-in case's name.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write case.toml.")],
    json: JsonOption = False,
) -> None:
    """Copy a built-in case, commented, to edit."""
    with Session(json) as session:
        path = forebay.init(case, folder)
        session.answer({"case": str(path)}, f"Wrote {path}")


@_app.command()
def check(
    case: CaseArgument,
    settings: SetOption = None,
    seed: SeedOption = None,
    scenarios: ScenariosOption = None,
    ranks: Annotated[int | None, typer.Option(help="Say whether this many ranks would be kept busy.")] = None,
    evaluation_seconds: Annotated[
        float | None, typer.Option(help="For the MOEA's projection; else a few are timed.")
    ] = None,
    json: JsonOption = False,
) -> None:
    """Validate a case and its files, and say what would run."""
    with Session(json) as session:
        loaded = forebay.load_case(case, overrides(settings, seed))
        plan = forebay.check(loaded, scenarios=scenarios, ranks=ranks, evaluation_seconds=evaluation_seconds)
        session.answer(plan, display.plan(plan))


@_app.command()
def simulate(
    case: CaseArgument,
    controls: Annotated[
        str | None, typer.Option(metavar="FILE", help="Well openings or variables: CSV or .npy.")
    ] = None,
    settings: SetOption = None,
    seed: SeedOption = None,
    scenarios: ScenariosOption = None,
    ranks: RanksOption = 1,
    json: JsonOption = False,
) -> None:
    """Simulate a case without optimising."""
    with Session(json, ranks) as session:
        from forebay._commands.simulation import simulation

        loaded = forebay.load_case(case, overrides(settings, seed))
        answer = simulation(loaded, controls, scenarios)
        outcome = answer.values
        if seed is not None:
            idle = "--seed has no effect on simulate: it seeds a search, and scenarios have seeds of their own."
            session.warn(idle)
            outcome = with_warnings(outcome, [*outcome.get("warnings", ()), idle])
        session.answer(outcome, results_text(answer))


@_app.command()
def run(
    case: CaseArgument,
    output: OutputOption = None,
    settings: SetOption = None,
    seed: SeedOption = None,
    scenarios: ScenariosOption = None,
    ranks: RanksOption = 1,
    overwrite: OverwriteOption = False,
    json: JsonOption = False,
) -> None:
    """Optimise a case. Ctrl-C leaves a run that resumes."""
    with Session(json, ranks) as session:
        loaded = forebay.load_case(case, overrides(settings, seed))
        path = output or Path(f"{Path(case).stem}.h5")
        with display.progress() as show:
            outcome = forebay.run(loaded, path, scenarios=scenarios, overwrite=overwrite, progress=show)
        session.answer(outcome, display.status(outcome, path), done=outcome["state"] == "finished")


@_app.command()
def resume(
    run_file: RunFileArgument, settings: SetOption = None, ranks: RanksOption = 1, json: JsonOption = False
) -> None:
    """Go on with a run, or extend it with --set."""
    with Session(json, ranks) as session:
        with display.progress() as show:
            outcome = forebay.resume(run_file, overrides(settings), progress=show)
        session.answer(outcome, display.status(outcome, run_file), done=outcome["state"] == "finished")


@_app.command()
def status(run_file: RunFileArgument, json: JsonOption = False) -> None:
    """Show a run's state and best result, also while it runs."""
    with Session(json) as session:
        outcome = forebay.status(run_file)
        session.answer(outcome, display.status(outcome, run_file))


@_app.command()
def evaluate(
    run_file: RunFileArgument,
    ids: IdsOption = None,
    settings: SetOption = None,
    scenarios: ScenariosOption = None,
    baselines: Annotated[
        list[str] | None, typer.Option("--baseline", metavar="NAME", help="Search for schedule or foresight too.")
    ] = None,
    ranks: RanksOption = 1,
    json: JsonOption = False,
) -> None:
    """Apply a run's result to its unseen scenarios, or to others."""
    with Session(json, ranks) as session:
        from forebay._commands.simulation import evaluation

        with display.progress() if baselines else nullcontext() as show:
            answer = evaluation(run_file, overrides(settings), scenarios, ids, baselines or (), show)
        session.answer(answer.values, results_text(answer))


@_app.command()
def export(
    run_file: RunFileArgument,
    what: Annotated[str, typer.Argument(metavar="WHAT", help=_EXPORTS)],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Its ending picks the format.")
    ] = None,
    settings: SetOption = None,
    scenarios: ScenariosOption = None,
    ids: IdsOption = None,
    seed: Annotated[int | None, typer.Option(help="One of the run's seeds.")] = None,
    overwrite: OverwriteOption = False,
    json: JsonOption = False,
) -> None:
    """Write part of a run: CSV on standard output unless -o is given."""
    with Session(json) as session, recorded_warnings() as warnings:
        text = forebay.export(
            run_file, what, output, overrides(settings), scenarios=scenarios, ids=ids, seed=seed, overwrite=overwrite
        )
        if text is None:
            session.answer(with_warnings({"output": str(output)}, warnings), f"Wrote {output}")
        else:
            session.answer(with_warnings({"text": text}, warnings), text.removesuffix("\n"))


@_app.command()
def report(
    run_files: Annotated[list[Path], typer.Argument(metavar="RUN.h5...", help="One run, or several to compare.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="X.html", help="The page; RUN.html if not given.")
    ] = None,
    ids: IdsOption = None,
    figures: Annotated[Path | None, typer.Option(metavar="DIR", help="Also save each figure as PNG and SVG.")] = None,
    overwrite: OverwriteOption = False,
    json: JsonOption = False,
) -> None:
    """Write one HTML page, which works offline, on runs finished or not."""
    with Session(json) as session:
        path = output or Path(f"{run_files[0].stem}.html")
        written = forebay.report(run_files, path, ids=ids, figures=figures, overwrite=overwrite)
        session.answer(written, f"Wrote {path}" + (f", and figures in {figures}" if written["figures"] else ""))


@_app.command()
def flows(
    record: Annotated[Path, typer.Argument(metavar="RECORD.csv", help="Dated flows, or a river case for its record.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="CSV or .npy.")],
    members: Annotated[int, typer.Option(help="How many series.")] = 1,
    years: Annotated[int | None, typer.Option(help="Their length; the record's if not given.")] = None,
    seed: Annotated[int, typer.Option(help="The random seed.")] = 0,
    monthly: Annotated[bool, typer.Option("--monthly", help="Monthly means, from a daily record too.")] = False,
    overwrite: OverwriteOption = False,
    json: JsonOption = False,
) -> None:
    """Generate synthetic flows with a record's statistics."""
    with Session(json) as session:
        made = forebay.generate_flows(
            record, output, members=members, years=years, seed=seed, monthly=monthly, overwrite=overwrite
        )
        answer = {"output": str(output), "members": members, "steps": len(made["dates"]), "sites": made["sites"]}
        session.answer(answer, f"Wrote {members} synthetic series of {answer['steps']} steps to {output}")


@_app.command()
def doctor(json: JsonOption = False) -> None:
    """Try MPI, PETSc, Ray and SLURM: say what works, and the mend."""
    with Session(json) as session:
        findings = forebay.doctor()
        session.answer(findings, display.findings(findings))


for _command in (cluster.submit, cluster.cancel, cluster.merge):
    _app.command()(_command)


def main() -> None:
    """The `forebay` command."""
    # Work is spread over ranks and runners; BLAS threads beside them would only compete for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting during imports, and again at exit, took a fifth of a short command.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    _app(prog_name="forebay")
