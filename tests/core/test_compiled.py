"""The cache of compiled kernels."""

import os
import subprocess
import sys

KERNEL = "from forebay.core import compiled\n{imports}\n@compiled(cache=True)\ndef {name}():\n    return {value}\n"


def test_a_kernel_is_compiled_again_when_one_that_it_calls_from_another_file_changes(tmp_path):
    (tmp_path / "outer.py").write_text(KERNEL.format(imports="from inner import inner", name="outer", value="inner()"))
    for value in ("1", "22"):
        (tmp_path / "inner.py").write_text(KERNEL.format(imports="", name="inner", value=value))
        command = [sys.executable, "-B", "-c", "import outer; print(outer.outer())"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        assert subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip() == value
    assert len(list((tmp_path / "cache").rglob("outer*.nbc"))) == 2
