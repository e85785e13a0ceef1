import os
import re
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest
from slurm_cluster import obstacle, slurm_cluster
from support import ROOT, needs_mpi

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A line that starts so is given a small budget.
SHORTENED = {
    "forebay run mine": "--set method.episodes=512 --set model.generator.samples=32",
    "mpiexec": "--set method.evaluations=300",
    "forebay run capture": "--set method.evaluations=3",
    "forebay run FIELD": "--set method.evaluations=12 --set model.controls.cycles=1",
    "forebay run lake": "--set method.evaluations=500",
    "forebay run aliyar": "--set model.ensemble.years=10 --set method.storage_levels=4",
}


def commands(page):
    return re.findall(r"^    ((?:forebay|mpiexec) .*?)(?:\s+#.*)?$", page.read_text(), re.MULTILINE)


@pytest.mark.slow
@needs_mpi
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_run(page, tmp_path):
    if (submits := any("submit" in line for line in commands(page))) and obstacle():
        pytest.skip(obstacle())
    for name in ("flows.csv", "record.csv"):
        shutil.copy(ROOT / "examples/tutorial/flows.csv", tmp_path / name)
    for name, text in re.findall(r"Save this as `(.*?)`.*?```toml\n(.*?)```", page.read_text(), re.DOTALL):
        (tmp_path / name).write_text(text)
    shutil.copy(ROOT / "examples/opm-flow/LAYERS.DATA", tmp_path / "FIELD.DATA")
    shutil.copytree(ROOT / "examples/well-field", tmp_path / "valley")
    for number, name in enumerate(("PERM_1", "PERM_2", "UNSEEN_1"), start=1):
        (tmp_path / f"{name}.INC").write_text(f"PERMX\n 192*{100 * number} 192*150 /\n")
    local = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    runnable = [line for line in commands(page) if '["flow"]' not in line or shutil.which("flow")]
    with slurm_cluster() if submits else nullcontext({"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}) as cluster:
        for line in runnable:
            budget = next((options for start, options in SHORTENED.items() if line.startswith(start)), "")
            command, environment = ["bash", "-c", f"{line} {budget}"], os.environ | local | cluster
            done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
            assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
    if runnable != commands(page):
        pytest.skip("OPM Flow is not installed: run `make flow`")


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_python_examples_run(page, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(examples(page))], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_pages_and_headings(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(errors="replace"), re.MULTILINE)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
