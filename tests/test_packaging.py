import ast
import configparser
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from importlib.metadata import packages_distributions

import pytest
from support import ROOT

SETUP = configparser.ConfigParser()
SETUP.read(ROOT / "setup.cfg")
FOLDERS = dict(line.split(" = ") for line in SETUP["options"]["package_dir"].strip().splitlines())


def package_files():
    return {
        f"{package.replace('.', '/')}/{path.relative_to(ROOT / folder)}": path
        for package, folder in FOLDERS.items()
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


def test_every_import_is_a_declared_dependency():
    extras = SETUP["options.extras_require"]
    required = "\n".join([SETUP["options"]["install_requires"], extras["petsc"], extras["pywr"], extras["modflow"]])
    declared = {re.match(r"[\w-]+", line)[0].lower() for line in required.split()}
    imported = set()
    for path in package_files().values():
        for node in ast.walk(ast.parse(path.read_text())) if path.suffix == ".py" else ():
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported |= {name.partition(".")[0] for name in names}
    providers = packages_distributions()
    for module in imported - sys.stdlib_module_names - {"forebay"}:
        assert declared & {name.lower() for name in providers.get(module, [module])}, module


@pytest.fixture
def repository(tmp_path):
    """The working tree, committed to a repository of its own."""
    copy = tmp_path / "repository"
    for folder in FOLDERS.values():
        shutil.copytree(ROOT / folder, copy / folder, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "test"]):
        subprocess.run(["git", *command], cwd=copy, check=True)
    return copy


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_read_only_install_outside_the_checkout_runs_both_jobs(repository, case_file, tmp_path, source):
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":  # by way of the source distribution
        subprocess.run([sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path], cwd=repository, check=True)
        (requirement,) = tmp_path.glob("*.whl")
        assert package_files().keys() <= set(zipfile.ZipFile(requirement).namelist())

    # The new environment borrows the 2 GB of dependencies, but not the checkout, which a .pth file links.
    venv = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    (packages,) = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    install = ["-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    subprocess.run([venv / "bin/python", *install, requirement], check=True)
    shutil.rmtree(repository)

    subprocess.run(["chmod", "-R", "a-w", packages / "forebay"], check=True)
    as_user = [] if os.geteuid() else ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "LD_LIBRARY_PATH": f"{sys.prefix}/lib"}

    def run(*command):
        return subprocess.check_output([*as_user, *command], cwd=tmp_path, env=environment, text=True)

    assert run(venv / "bin/python", "-c", "import forebay; print(forebay.__file__)").startswith(str(packages))
    report = json.loads(run(venv / "bin/forebay", "run", case_file, "--set", "method.episodes=1000", "--json"))
    assert report["best"]["objectives"]["recovery"] > report["equal_openings_recovery"]
    report = json.loads(run(venv / "bin/forebay", "run", "red-river", "--set", "method.evaluations=200", "--json"))
    assert report["front_size"] > 1 and run(venv / "bin/forebay", "report", "red-river.h5")
    assert list((tmp_path / "cache").rglob("*.nbc")) and not list(packages.rglob("*.nbc"))
