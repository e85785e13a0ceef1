"""What a released program may use. Run as a program, this prints today's list."""

import inspect
from importlib import import_module
from pathlib import Path

import typer.main

import forebay
from forebay._cli.main import _app

PACKAGES = ["forebay", *(f"forebay.{name}" for name in ("hpc", "moea", "optimizers", "policies", "slurm", "solvers"))]


def signature(name, function):
    bare = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name[0] != "_"
    ]
    return f"{name}{inspect.Signature(bare)}".replace("(self, ", "(").replace("(self)", "()")


def members(name, kind):
    for member in dir(kind):
        owner = next(base for base in kind.__mro__ if member in vars(base))
        if not member.startswith(("_", "model_")) and owner.__module__.startswith("forebay"):
            value = getattr(kind, member)
            yield signature(f"{name}.{member}", value) if callable(value) else f"{name}.{member}"


def public_api():
    for package in map(import_module, PACKAGES):
        for short in package.__all__:
            name, value = f"{package.__name__}.{short}", getattr(package, short)
            yield name if value in (forebay.InputError, forebay.Case) else signature(name, value)
            yield from members(name, value) if inspect.isclass(value) else ()
    for name, command in typer.main.get_command(_app).commands.items():
        yield from (f"forebay {name} {option}" for parameter in command.params for option in parameter.opts)


def test_the_public_api_is_the_one_promised():
    assert sorted(public_api()) == Path(__file__).with_name("public_api.txt").read_text().splitlines()


if __name__ == "__main__":
    print("\n".join(sorted(public_api())))
