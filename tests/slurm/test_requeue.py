"""Jobs that are killed, requeued or cancelled, and go on."""

import os
import signal
import subprocess

import pytest
from slurm_cluster import NODES, queue
from support import FOREBAY, cli, cli_json, needs_mpi, one_objective, python_case, wait_for

import forebay

pytestmark = [pytest.mark.slow, needs_mpi, pytest.mark.usefixtures("cluster")]

# While the file `hang` is there, rank 0 sticks where not even a signal reaches it.
STICKS = """
import ctypes, os, pathlib, time
here = pathlib.Path(__file__).parent
(here / f"pid{os.getenv('PMI_RANK', '')}").write_text(str(os.getpid()))
(here / f"step{os.getenv('SLURM_STEP_ID', '')}").touch()
def evaluate(x):
    if (here / "hang").exists() and os.getenv("PMI_RANK") == "0":
        (here / "hang").rename(here / "hanging")
        while True:
            ctypes.PyDLL(None).sleep(9999)
    time.sleep(0.01)
    return x.sum()
"""


def shared_memory_of_jobs():
    return subprocess.run(["srun", "ls", "/dev/shm"], capture_output=True, text=True, check=True).stdout.split()


def evaluations(run_file):
    return forebay.status(run_file)["evaluations"] if run_file.exists() else 0


def test_a_job_whose_ranks_were_killed_at_the_time_limit_goes_on_when_requeued(tmp_path):
    (profile := tmp_path / "site.toml").write_text("stop_seconds = 6")
    case = one_objective(tmp_path, STICKS, {}, 1500)
    output = tmp_path / "run.h5"
    job = forebay.submit(case, output, {"run.checkpoint_seconds": 1}, nodes=1, ntasks=3, profile=profile)["job"]
    wait_for(lambda: evaluations(output))
    (tmp_path / "hang").touch()
    wait_for((tmp_path / "hanging").exists)
    subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)
    wait_for(lambda: not queue(), 180)
    assert "requeueing" in (tmp_path / "run.slurm.log").read_text()
    assert (forebay.status(output)["state"], evaluations(output)) == ("finished", 1500)
    assert {path.name for path in tmp_path.glob("step?")} == {"step0", "step1"}  # which name MPICH's shared memory


def test_killed_ranks_leave_nothing_that_a_later_job_could_open(tmp_path):
    case = one_objective(tmp_path, STICKS, {}, 10**9)
    output = tmp_path / "run.h5"
    launcher = ["srun", "-N1", "-n2", "--mpi=pmi2", "--kill-on-bad-exit=1", "--export=ALL,MPIR_CVAR_CH4_NETMOD=ofi"]
    with subprocess.Popen([*launcher, *FOREBAY, "run", case, "-o", output]):
        wait_for(lambda: evaluations(output) and (tmp_path / "pid1").exists())
        for rank in (0, 1):
            os.kill(int((tmp_path / f"pid{rank}").read_text()), signal.SIGKILL)
    assert not [name for name in shared_memory_of_jobs() if "mpich" in name]
    assert "killed" in forebay.status(output)["error"]


def test_results_of_a_half_done_batch_are_progress_so_the_job_is_requeued_again(tmp_path):
    code = "import time\ndef evaluate(x): time.sleep(0.3); return x.sum()"
    case = one_objective(tmp_path, code, {"kind": "swarm", "particles": 1000}, 10**6)
    output = tmp_path / "run.h5"
    job = forebay.submit(case, output, {"run.checkpoint_seconds": 0.5})["job"]
    log = tmp_path / "run.slurm.log"
    for requeues in (1, 2):
        before = evaluations(output)
        wait_for(lambda before=before: evaluations(output) > before + 2)
        subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)
        wait_for(lambda requeues=requeues: log.read_text().count("requeueing") == requeues, 30)
    report = forebay.cancel(output)
    assert 5 < report["evaluations"] == report["pending_results"] < 2000 and report["progress"] > 0


def test_a_cancelled_array_goes_on_with_its_unfinished_seeds(tmp_path):
    code = """
        import os, pathlib, time
        def evaluate(x):
            held = pathlib.Path(__file__).with_name("hold").exists() and os.getenv("SLURM_ARRAY_TASK_ID") == "1"
            time.sleep(0.3 if held else 0)
            return x[0], 1 - x[0] + x[1]
    """
    case = python_case(tmp_path, code, {"epsilons": [0.01, 0.01], "evaluations": 300, "seeds": 3})
    output = tmp_path / "run.h5"
    (tmp_path / "hold").touch()
    (profile := tmp_path / "site.toml").write_text('options = ["--array=0-2%1"]')  # one seed at a time
    forebay.submit(case, output, {"run.seed": 4}, profile=profile)
    wait_for(lambda: evaluations(tmp_path / "run-seed5.h5"))
    states = [(run["state"], run["evaluations"] > 0) for run in forebay.cancel(output)["runs"]]
    assert states == [("finished", True), ("stopped", True), ("stopped", False)]

    (tmp_path / "hold").unlink()
    forebay.run(forebay.load_case(case, {"run.seed": 4}), tmp_path / "alone.h5")
    case.unlink()
    assert "#SBATCH --array=1,2\n" in cli("submit", output, "--dry-run").stdout
    assert cli_json("submit", output, "--wait")["state"] == "finished"
    assert forebay.export(output, "front") == forebay.export(tmp_path / "alone.h5", "front")


def test_ppo_on_a_two_phase_field_is_requeued_on_two_nodes_and_finishes(tmp_path):
    output = tmp_path / "run.h5"
    short = {"method.episodes": 768, "method.fidelities": [0.25], "method.schedule": "fixed"}
    short |= {"model.reservoir.channels.training": 4, "model.reservoir.channels.unseen": 2, "run.checkpoint_seconds": 0}
    job = forebay.submit("hidden-channel", output, short, nodes=2)["job"]
    wait_for(lambda: evaluations(output), 300)
    subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)
    wait_for(lambda: not queue(), 400)
    status = forebay.status(output)
    assert "requeueing" in (tmp_path / "run.slurm.log").read_text()
    assert (status["state"], status["evaluations"]) == ("finished", 768)
    assert status["episodes_by_node"] == dict.fromkeys(NODES, 384)
    assert status["best"]["objectives"]["npv"] > status["usual_limits_npv"]
