"""Kills job after job on one machine, and checks that each file opens, each run resumes and no later job hangs.

Each job goes on with the run that the last one left, and one of its processes gets SIGKILL at a random moment: in its
start-up one time in four, and otherwise after it has saved new work. The jobs of a lane share one /dev/shm. The lanes
are MPICH, Open MPI, and one SLURM job that is requeued after each kill. It starts the tests' SLURM cluster, so run it
as root under scripts/loopback, after `make test`.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from reporting import family, shown

# isort: split
import numpy as np

import forebay

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
import namespaces  # noqa: E402
from slurm_cluster import queue, slurm_cluster  # noqa: E402

SECONDS_TO_HANG = 180
KILLS_OF_A_RUN = 10
METHODS = [{"kind": "de"}, {"kind": "moea", "islands": 2}, {"kind": "swarm"}]
PYTHONS = {"MPICH": Path(sys.executable), "Open MPI": ROOT / ".venv" / "openmpi" / "bin" / "python"}
MODEL = """
import random, time
def evaluate(x):
    time.sleep(0.01)
    return x.sum() + random.random()  # noise keeps a search from settling
"""


class Kill(NamedTuple):
    """When in a job's life a kill comes."""

    in_start_up: bool
    delay: float  # seconds

    @classmethod
    def drawn(cls, random: np.random.Generator) -> "Kill":
        in_start_up = random.random() < 0.25
        return cls(in_start_up, random.uniform(0, 2.0 if in_start_up else 0.5))


def new_run(folder: Path, number: int) -> Path:
    """A run that has just begun, and has no end in sight."""
    (folder / "model.py").write_text(MODEL)
    model = {"function": f"{folder}/model.py:evaluate", "lower": [0] * 4, "upper": [1] * 4, "objectives": {"a": "min"}}
    method = METHODS[number % len(METHODS)] | {"evaluations": 10}
    case = {"model": {"kind": "python", **model}, "method": method, "run": {"checkpoint_seconds": 0}}
    forebay.run(case, folder / f"{number}.h5")
    return folder / f"{number}.h5"


def saved(run_file: Path) -> int:
    return forebay.status(run_file)["evaluations"]


def until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + SECONDS_TO_HANG
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"a job hung: {what}")
        time.sleep(0.2)


def await_moment(kill: Kill, run_file: Path, before: int) -> None:
    if not kill.in_start_up:
        until(lambda: saved(run_file) > before, f"{run_file} saved nothing new")
    time.sleep(kill.delay)


def kill_one(processes: list[int], random: np.random.Generator) -> None:
    with suppress(ProcessLookupError):
        os.kill(int(random.choice(processes)), signal.SIGKILL)


def is_alive(pid: int) -> bool:
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def finish(run_file: Path) -> None:
    """Opens the whole file, and takes the run to an end."""
    budget = saved(run_file) + 20
    assert forebay.resume(run_file, {"method.evaluations": budget})["evaluations"] == budget


def under_mpiexec(mpi: str, kills: int, folder: Path, random: np.random.Generator) -> Iterator[Kill]:
    """Any process may be the victim: the command itself, the launcher, or a rank."""
    environment = os.environ | {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    with namespaces.private_shared_memory() as private:
        for number in range(kills // KILLS_OF_A_RUN):
            run_file = new_run(folder, number)
            for _ in range(KILLS_OF_A_RUN):
                kill = Kill.drawn(random)
                before = saved(run_file)
                resume = ["resume", run_file, "--set=method.evaluations=1000000000", f"--ranks={random.integers(2, 4)}"]
                command = [*private.prefix, PYTHONS[mpi], "-m", "forebay", *resume]
                job = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
                await_moment(kill, run_file, before)
                processes = family(job.pid)
                kill_one(processes, random)
                until(lambda pids=processes: not any(map(is_alive, pids)), f"{mpi}'s outlived a kill: {processes}")
                job.wait()
                assert saved(run_file) >= before
                yield kill
            finish(run_file)


def ranks_of(run_file: Path) -> list[int]:
    """The ranks that the cluster which this process started has working on a run."""
    ranks = []
    for listing in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            is_rank = b"\0PMI_RANK=" in listing.with_name("environ").read_bytes()
            if is_rank and os.fsencode(run_file) in listing.read_bytes().split(b"\0"):
                ranks.append(int(listing.parent.name))
    return ranks


def under_slurm(kills: int, folder: Path, random: np.random.Generator) -> Iterator[Kill]:
    """A rank is killed after the warning of the time limit, so that the job requeues itself, keeping its id."""
    with slurm_cluster() as variables:
        os.environ.update(variables)
        for number in range(kills // KILLS_OF_A_RUN):
            run_file = new_run(folder, number)
            job = forebay.submit(run_file, None, {"method.evaluations": 10**9}, nodes=1, ntasks=2)["job"]
            for _ in range(KILLS_OF_A_RUN):
                kill = Kill.drawn(random)
                before = saved(run_file)
                until(lambda file=run_file: ranks_of(file), f"job {job} did not start again")
                await_moment(kill, run_file, before)
                ranks = ranks_of(run_file)
                subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)
                kill_one(ranks, random)
                until(lambda pids=ranks: not any(map(is_alive, pids)), f"job {job} outlived a kill")
                if saved(run_file) == before:  # it does not requeue itself without progress
                    subprocess.run(["scontrol", "requeue", job], capture_output=True)
                yield kill
            before = saved(run_file)
            until(lambda file=run_file, least=before: saved(file) > least, f"job {job} did not go on")
            forebay.cancel(run_file)
            until(lambda: not queue(), f"job {job} did not leave the queue")
            finish(run_file)


def lane(name: str, kills: int, seed: int) -> dict[str, Any]:
    """It raises at the first file that does not open, or job that hangs."""
    random = np.random.default_rng([seed, len(name)])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        killing = (
            under_slurm(kills, folder, random)
            if name == "SLURM requeues"
            else under_mpiexec(name, kills, folder, random)
        )
        made = []
        for kill in killing:
            made.append(kill)
            print(f"{name}: {len(made)} of {kills}", file=sys.stderr, flush=True)
    return {"lane": name, "kills_survived": len(made), "in_start_up": sum(kill.in_start_up for kill in made)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", nargs=3, type=int, default=[130, 130, 40], help="in each lane, in tens")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not PYTHONS["Open MPI"].exists():
        raise SystemExit("Open MPI is not installed: run `make openmpi`")
    with ProcessPoolExecutor(3) as pool:
        names = [*PYTHONS, "SLURM requeues"]
        lanes = [pool.submit(lane, name, kills, options.seed) for name, kills in zip(names, options.kills, strict=True)]
    shown(one.result() for one in lanes if not one.exception())
    for one in lanes:
        one.result()  # raises its failure


if __name__ == "__main__":
    main()
