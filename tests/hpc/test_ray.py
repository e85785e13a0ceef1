import json
import os
import subprocess
import sys

import pytest
from support import ROOT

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
