"""What docs/architecture.md and the table of methods by models claim."""

import ast
import json
import re
import shutil
import textwrap
from functools import partial
from pathlib import Path

import grimp
import pytest
from support import ROOT, cli_json, python_case, write_small_case

import forebay
from forebay._methods import METHODS, method_class
from forebay._models import MODELS, model_parts
from forebay._run.opening import offers

NEW_METHOD = '''
from typing import Literal

import numpy as np

from forebay.core import Batch, Leader
from forebay.optimizers._search import SearchMethod


class Ladder:
    """Tries evenly spaced points on the diagonal of the bounds, and keeps the least."""

    def __init__(self, problem, budget, rungs):
        self._points = np.linspace(problem.lower, problem.upper, rungs)[:budget]
        self._results = np.empty((0, 1))

    evaluations = property(lambda self: len(self._results))
    finished = property(lambda self: len(self._results) == len(self._points))

    @property
    def best(self):
        if not self.evaluations:
            return Leader(self._points[0], np.array([np.nan]))
        return Leader(self._points[self._results.argmin()], self._results.min(axis=0))

    def figures(self):
        return {}

    def ask(self, most):
        return Batch(self._points[self.evaluations :][:most])

    def tell(self, batch, results):
        self._results = np.vstack([self._results, results])

    def state(self):
        return {"results": self._results}

    def restore(self, state):
        self._results = state["results"]


class LadderMethod(SearchMethod):
    kind: Literal["ladder"]
    rungs: int = 11

    def optimiser(self, problem, budget, seed):
        return Ladder(problem, budget, self.rungs)
'''
NEW_MODEL = {
    "__init__.py": """
        from forebay.models import ModelParts
        from forebay.models.pond._table import PondTable

        PARTS = ModelParts(__name__, PondTable, model="_model:Pond", exports="_model:EXPORTS", figures="_model:plates")
    """,
    "_table.py": """
        from typing import Literal

        from forebay.models import ModelTable


        class PondTable(ModelTable):
            kind: Literal["pond"]
            wanted_m: float

            usual_method = "de"
    """,
    "_model.py": """
        from forebay.core import Export, Plate, Problem, Rows, panels
        from forebay.models import Model


        class Pond(Model):
            def inputs(self):
                return {"wanted": self.table.wanted_m}

            def _problem_on(self, scenarios):
                return Problem([0], [10], {"miss": "min"}, lambda levels: (levels - self.table.wanted_m) ** 2)


        EXPORTS = {"level": Export(text=lambda selection: Rows(["level_m"], selection.members.parameters.tolist()))}


        def plates(selection):
            return [Plate("pond", "The pond", lambda selection: panels(1)[0])]
    """,
    "cases/duck-pond.toml": """\
        # A pond
        [model]
        kind = "pond"
        wanted_m = "10 ft"
        [method]
        evaluations = 800
    """,
}


def forebay_with(folder, files, table, line):
    """A way to run the commands of a copy of Forebay that has these files, and this line in one of its tables."""
    package = folder / "copy" / "forebay"
    shutil.copytree(Path(forebay.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in files.items():
        (package / name).parent.mkdir(exist_ok=True, parents=True)
        (package / name).write_text(textwrap.dedent(text))
    (package / table).write_text((package / table).read_text().replace(" = {\n", f" = {{\n    {line}\n", 1))
    return partial(cli_json, cwd=folder, env={"PYTHONPATH": str(package.parent)})


@pytest.mark.slow
def test_a_new_method_is_one_file_and_one_line(tmp_path):
    line = '"ladder": "forebay.optimizers.ladder:LadderMethod",'
    command = forebay_with(tmp_path, {"optimizers/ladder.py": NEW_METHOD}, "_methods.py", line)
    code = "def evaluate(x):\n    return (x[0] - 0.7) ** 2 + (x[1] - 0.7) ** 2"
    case = python_case(tmp_path, code, {"kind": "ladder", "evaluations": 5}, objectives={"miss": "min"})

    assert command("run", case, "-o", "run.h5")["best"]["variables"] == pytest.approx([0.4, 0.4])
    extended = command("resume", "run.h5", "--set", "method.evaluations=11")
    assert extended["best"]["variables"] == pytest.approx([0.7, 0.7])
    assert command("evaluate", "run.h5")["results"][0]["objectives"] == {"miss": pytest.approx(0)}
    refused = command("check", case, "--set", "method.rung=3", status=2)
    assert "method.rung: unknown key; did you mean rungs" in refused["error"]


@pytest.mark.slow
def test_a_new_model_is_one_folder_and_one_line(tmp_path):
    files = {f"models/pond/{name}": text for name, text in NEW_MODEL.items()}
    command = forebay_with(tmp_path, files, "_models.py", '"pond": "pond",')

    assert {"name": "duck-pond", "description": "A pond"} in command("cases")["cases"]
    assert command("run", "duck-pond", "-o", "run.h5")["method"] == "de"
    title, level = command("export", "run.h5", "level")["text"].split()
    assert (title, float(level)) == ("level_m", pytest.approx(3.048, abs=1e-3))
    assert command("evaluate", "run.h5")["results"][0]["objectives"]["miss"] < 1e-6
    assert "figures/run1-pond.png" in command("report", "run.h5", "--figures", "figures")["figures"]
    refused = command("check", "duck-pond", "--set", "method.kind=ppo", status=2)
    assert "ppo needs a simulator that advances in steps, which a pond model lacks" in refused["error"]


def test_each_line_of_the_two_tables_leads_to_its_own_kind():
    tables = [(kind, model_parts(kind).table) for kind in MODELS] + [(kind, method_class(kind)) for kind in METHODS]
    for kind, table in tables:
        assert kind in table.model_fields["kind"].annotation.__args__


def kinds_asked_about(source):
    """The kinds that the code compares with, matches on or looks up."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Compare | ast.MatchValue | ast.Subscript | ast.Tuple | ast.Set | ast.List):
            constants = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
            yield from constants & {*MODELS, *METHODS}


def test_app_never_asks_which_model_or_method_it_has():
    """import-linter keeps their classes out of app/; this looks for their names."""
    assert list(kinds_asked_about('if case.method.kind in ("x", "ppo"): pass'))
    asked = {path.name: set(kinds_asked_about(path.read_text())) for path in (ROOT / "app").rglob("*.py")}
    assert {name: kinds for name, kinds in asked.items() if kinds} == {}


def table_in_the_docs():
    """By method: what it needs, how many objectives it takes, and whether it suits each model."""
    section = (ROOT / "docs" / "case-file.md").read_text().partition("## Which method suits which model")[2]
    header, _, *rows = [
        line.strip("|").split("|") for line in section.split("\n\n## ")[0].splitlines() if line[:1] == "|"
    ]
    columns = [re.findall("`(.*?)`", cell) for cell in header[3:]]
    table = {}
    for methods, needs, objectives, *cells in rows:
        suits = {model: cell.strip() == "yes" for models, cell in zip(columns, cells, strict=True) for model in models}
        table |= dict.fromkeys(re.findall("`(.*?)`", methods), (needs.strip(), objectives.strip(), suits))
    return table


def test_the_docs_table_of_methods_by_models_is_that_of_the_code():
    expected = {}
    for kind in METHODS:
        method = method_class(kind)
        suits = {model: offers(model, method.needs) for model in MODELS}
        expected[kind] = method.needs.offered, "any" if method.seeks_front else "one", suits
    assert table_in_the_docs() == expected


def small_case(model, folder):
    """A case of this kind, with one objective where the model allows that."""
    built_in = {"waterflood": "three-zone", "capture": "capture", "river": "aliyar", "lake": "lake"}
    if model in built_in:
        return built_in[model]
    if model == "well-control":
        return write_small_case(folder)
    if model == "well-field":
        return ROOT / "examples/well-field/case.toml"
    if model == "platypus":
        return {"model": {"kind": model, "problem": "platypus:DTLZ2", "arguments": {"nobjs": 1}}}
    if model == "pywr":
        flow = {"type": "constant", "value": 1, "is_variable": True, "upper_bounds": 2}
        document = {
            "metadata": {"minimum_version": "1.0"},
            "timestepper": {"start": "2001-01-01", "end": "2001-01-02", "timestep": 1},
            "nodes": [{"name": "river", "type": "catchment", "flow": flow}, {"name": "sea", "type": "output"}],
            "edges": [["river", "sea"]],
            "recorders": {"lost": {"type": "TotalFlowNode", "node": "sea", "is_objective": "minimise"}},
        }
        (folder / "model.json").write_text(json.dumps(document))
        return folder / "model.json"
    if model == "command":
        return {"model": {"kind": model, "command": ["true"], "lower": [0], "upper": [1], "objectives": {"a": "min"}}}
    return python_case(folder, "def evaluate(x):\n    return x[0]", {"kind": "de"}, objectives={"a": "min"})


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_check_accepts_the_pairs_of_that_table_and_names_the_need_of_any_other(model, tmp_path):
    source = small_case(model, tmp_path)
    for method, (needs, objectives, suits) in table_in_the_docs().items():
        changes = {"method.kind": method}
        if suits[model] and method in ("sdp", "q-learning"):  # whole cascades fit only at few levels
            changes |= {"method.storage_levels": 2, "method.release_levels": 2}
        case = forebay.load_case(source, changes)
        if not suits[model]:
            with pytest.raises(forebay.InputError, match=f"{method} needs {needs}, which a {model} model lacks"):
                forebay.check(case)
        elif model == "lake" and objectives == "one":
            with pytest.raises(forebay.InputError, match=f"{method} needs one objective, and the model has 4"):
                forebay.check(case)
        else:
            assert forebay.check(case)["method"]["kind"] == method


def test_the_code_on_the_architecture_page_is_real():
    """Each block opens with its file's name, and a line of three dots stands for what is left out."""
    blocks = re.findall(r"```py\n# (\S+)\n(.*?)```", (ROOT / "docs" / "architecture.md").read_text(), re.DOTALL)
    assert {"optimizers/de.py", "models/lake/_model.py", "app/_methods.py", "app/_models.py"} <= dict(blocks).keys()
    for name, block in blocks:
        for piece in re.split(r"(?m)^ *\.\.\.\n", block):
            assert piece.strip("\n") in (ROOT / name).read_text(), f"{name} has no\n{piece}"


@pytest.mark.parametrize(
    ("importer", "imported", "allowed"),
    [
        ("p.solvers.flood._step", "p.solvers.flood._wells", True),
        ("p.solvers.flood._step", "p.solvers", True),
        ("p.solvers.public", "p.solvers._mesh", True),
        ("p._cli.main", "p._run.loop", True),
        ("p.solvers.flood._step", "p.solvers._mesh", False),
        ("p.solvers._mesh", "p.solvers.flood._wells", False),
        ("p._cli.main", "p.solvers._mesh", False),
    ],
)
def test_the_contract_on_private_modules(importer, imported, allowed, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from private_modules import PrivateModules

    graph = grimp.ImportGraph()
    for module in (
        "p",
        "p._cli",
        "p._run",
        "p.solvers",
        "p.solvers._mesh",
        "p.solvers.flood",
        "p.solvers.flood._wells",
    ):
        graph.add_module(module)
    graph.add_import(importer=importer, imported=imported)
    assert PrivateModules("private", {}, {}).check(graph, verbose=False).kept == allowed
