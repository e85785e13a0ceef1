import json
import os
import subprocess
import sys
import time

import pytest
from support import wait_for

from forebay.hpc import _lease
from forebay.hpc._lease import beside, current_writer
from forebay.hpc._runfile import RunFileError, RunFileWriter, read_run_file

HOLD = """
import pathlib, sys
from forebay.hpc._runfile import RunFileWriter
with RunFileWriter(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


def claim_from_another_node(path, age=0, **holder):
    own = vars(_lease.Holder.this_process())
    beside(path, "lock").write_text(json.dumps(own | {"host": "far", "machine": "far"} | holder))
    os.utime(beside(path, "lock"), (time.time() - age,) * 2)


def test_a_killed_writers_claim_ends_with_it(tmp_path):
    path = tmp_path / "run.h5"
    with subprocess.Popen([sys.executable, "-c", HOLD, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert f"process {writer.pid} " in current_writer(path)
        beside(path, "partial-0").write_text("half a save")
        writer.kill()
        with RunFileWriter(path):  # while it is still a zombie
            assert f"process {os.getpid()} " in current_writer(path)
    assert not list(tmp_path.iterdir())


def test_a_writer_on_another_node_holds_the_run_while_its_claim_is_fresh(tmp_path):
    claim_from_another_node(path := tmp_path / "run.h5", age=20)
    with pytest.raises(RunFileError, match=r"on far; if that has died, its claim lapses in 3\d s"), RunFileWriter(path):
        pass
    claim_from_another_node(path, age=61)
    with RunFileWriter(path) as writer:
        writer.save({"n": 1})
    assert read_run_file(path)["n"] == 1


def test_a_requeued_job_need_not_wait_for_its_own_claim(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "5")
    claim_from_another_node(path := tmp_path / "run.h5")
    assert current_writer(path)
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert current_writer(path) is None


def test_a_writer_keeps_its_claim_fresh(tmp_path, monkeypatch):
    monkeypatch.setattr(_lease, "_SECONDS_BETWEEN_TOUCHES", 0)
    with RunFileWriter(path := tmp_path / "run.h5"):
        os.utime(beside(path, "lock"), (0, 0))
        wait_for(lambda: beside(path, "lock").stat().st_mtime > 0, 20)


def test_a_writer_that_was_taken_for_dead_saves_nothing_more(tmp_path):
    with RunFileWriter(path := tmp_path / "run.h5") as writer:
        writer.save({"n": 1})
        claim_from_another_node(path)
        with pytest.raises(OSError, match="taken it over"):
            writer.save({"n": 2})
    assert read_run_file(path)["n"] == 1 and "far" in current_writer(path)
