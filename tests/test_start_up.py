import os
import subprocess
import sys

import pytest

import forebay

KERNEL = """
import sys, numpy
from forebay.core._compiled import compiled
@compiled(cache=True)
def twice(x):
    return 2 * x
assert twice(numpy.dtype(sys.argv[1]).type(3)) == 6
print(sum(twice.stats.cache_hits.values()))
"""


@pytest.mark.slow
@pytest.mark.parametrize("case", forebay.cases())
def test_check_imports_nothing_heavy(case):
    command = [sys.executable, "-X", "importtime", "-m", "forebay", "check", case]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "numpy" in imported and not imported & {"numba", "ray", "torch", "matplotlib", "sklearn", "scipy.optimize"}


@pytest.mark.slow
def test_processes_that_compile_a_kernel_at_once_all_find_it_cached_later(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)

    def hits(environment):
        commands = ([sys.executable, tmp_path / "kernel.py", kind] for kind in ("f8", "f4", "i8", "i2"))
        processes = [subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) for command in commands]
        return [int(process.communicate()[0]) for process in processes]

    shared = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert (hits(shared), hits(shared)) == ([0] * 4, [1] * 4)
    assert len(list(tmp_path.rglob("*.nbi"))) == 4  # no file is written by two of them
