import json
import os
import subprocess
import sys

import pytest
from slurm_cluster import free_port
from support import ROOT, cli, cli_json

# In a network with only loopback, the kernel counts each attempt to reach any other address.
TRAIN_AND_LOOK = """
import json, subprocess, sys
from pathlib import Path
import forebay

listening = set()
def look(progress):
    sockets = subprocess.run(["ss", "-Hltn"], capture_output=True, text=True, check=True).stdout
    listening.update(line.split()[3].rpartition(":")[0] for line in sockets.splitlines())

case = forebay.load_case(sys.argv[1], {"method.episodes": 600, "method.env_runners": 1})
forebay.run(case, sys.argv[2], progress=look)
names, values = (line.split() for line in Path("/proc/net/snmp").read_text().splitlines()[:2])
print(json.dumps({"unroutable": int(values[names.index("OutNoRoutes")]), "listening": sorted(listening)}))
"""


@pytest.mark.slow
def test_training_stays_on_loopback_and_out_of_the_home_folder(case_file, tmp_path):
    loopback = ROOT / "scripts" / "loopback"
    if subprocess.run([loopback, "true"], capture_output=True).stderr:
        pytest.skip("a private network needs root and iproute2")
    home = tmp_path / "home"
    home.mkdir()
    command = [loopback, sys.executable, "-c", TRAIN_AND_LOOK, case_file, tmp_path / "run.h5"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"HOME": str(home)}, timeout=300)
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert seen["unroutable"] == 0
    assert seen["listening"] and all("127.0.0.1" in address for address in seen["listening"])
    assert not list(home.iterdir())


HOLD_A_CLUSTER = """
import sys
from forebay.hpc._nodes import find_nodes
from forebay.hpc._ray import _PRIVATE, private_ray
from forebay.hpc._world import World
with private_ray(World(), {find_nodes(World())[0]: 2}, 0):
    import ray
    print(ray.get_runtime_context().gcs_address, _PRIVATE["RAY_AUTH_TOKEN"], flush=True)
    sys.stdin.read()
    print(ray.get(ray.remote(lambda: "still running").remote()))
"""


@pytest.mark.slow
def test_a_run_joins_an_existing_cluster_only_with_its_token_and_leaves_it_running(case_file):
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", HOLD_A_CLUSTER], stdin=pipe, stdout=pipe, text=True) as cluster:
        address, token = cluster.stdout.readline().split()
        run = ["run", case_file, "--set", "method.episodes=256", "--set", f"run.ray_address={address}", "--overwrite"]
        refused = cli(*run, cwd=case_file.parent, env={"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": "wrong"}, status=1)
        assert "cannot join the Ray cluster" in refused.stderr
        report = cli_json(*run, cwd=case_file.parent, env={"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token})
        assert report["state"] == "finished" and sum(report["episodes_by_node"].values()) == 256
        assert cluster.communicate(timeout=60)[0].strip() == "still running"


@pytest.mark.slow
def test_an_address_where_no_ray_listens_is_an_error_and_not_a_wait(case_file):
    address = f"127.0.0.1:{free_port()}"
    done = cli("run", case_file, "--set", f"run.ray_address={address}", cwd=case_file.parent, status=1)
    assert f"no Ray answers at {address}" in done.stderr
