"""From a case's name, file or stored form, with overrides, to a validated Case."""

import json
import os
import tomllib
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from forebay._case.builtin import builtin_texts
from forebay._case.diagnosis import diagnose
from forebay._case.schema import Case
from forebay._case.well_control import FILE_KEYS
from forebay._errors import InputError, suggest
from forebay._files.text import read_text

CaseSource = Case | str | PathLike[str]
Overrides = Mapping[str, Any]
_LARGEST_CASE_FILE = 16 * 2**20


def load_case(source: CaseSource, overrides: Overrides | None = None) -> Case:
    """Loads a built-in case or a TOML file, or copies a Case. Overrides look like {"method.episodes": 1000}.

    Paths in a file are relative to it, and paths in overrides to the working folder.
    """
    if isinstance(source, Case):
        tables = source.model_dump(exclude_unset=True) | {"method": source.method.given_keys()}
        return _validate(tables, overrides or {}, source._source, "")
    name, builtin = fspath(source), builtin_texts()
    if isinstance(source, str) and name in builtin:
        text = builtin[name]
    elif Path(name).exists() or Path(name).suffix:
        text = read_text(Path(name), _LARGEST_CASE_FILE)
    else:
        raise InputError(f"{name}: neither a file nor a built-in case; {suggest(name, builtin)}")
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{name}: not valid TOML: {error}") from None
    _anchor_paths(tables, Path(name).parent)
    return _validate(tables, overrides or {}, name, text)


def stored_case(stored: str, run_file: Path, overrides: Overrides) -> Case:
    """The case in a run file. Every key in it was resolved when the run began, so defaults play no part."""
    try:
        tables = json.loads(stored)
    except ValueError:
        raise InputError(f"{run_file}: the case in it is damaged") from None
    return _validate(tables, overrides, str(run_file), "")


def _validate(tables: dict[str, Any], overrides: Overrides, source: str, text: str) -> Case:
    method = tables.setdefault("method", {})
    if isinstance(method, dict):
        kind = method.setdefault("kind", "ppo")
        if overrides.get("method.kind", kind) != kind:
            tables["method"] = {}
    for key, value in overrides.items():
        _override(tables, key, value)
    _anchor_paths(tables, Path())
    _resolve_paper_preset(tables)
    try:
        case = Case.model_validate(tables)
    except ValidationError as error:
        raise InputError(diagnose(error, source, text, overrides)) from None
    case._source = source
    return case


def _override(tables: dict[str, Any], key: str, value: Any) -> None:
    *path, last = key.split(".")
    if not path:
        raise InputError(f"setting {key}: name the table too, as in method.episodes")
    for name in path:
        if tables.get(name) is None:
            tables[name] = {}
        tables = tables[name]
        if not isinstance(tables, dict):
            raise InputError(f"setting {key}: {name} is not a table")
    tables[last] = fspath(value) if isinstance(value, PathLike) else value


def _anchor_paths(tables: dict[str, Any], folder: Path) -> None:
    model = tables.get("model")
    for key in FILE_KEYS if isinstance(model, dict) else ():
        if isinstance(path := tables["model"].get(key), str) and path:
            tables["model"][key] = str((folder / os.path.expanduser(path)).absolute())  # noqa: PTH111


def _resolve_paper_preset(tables: dict[str, Any]) -> None:
    """The paper has one set of settings for each of its two cases."""
    method, model = tables["method"], tables.get("model")
    if isinstance(method, dict) and method.get("preset") == "paper":
        generator = model.get("generator") if isinstance(model, dict) else None
        channel = isinstance(generator, dict) and generator.get("kind") == "channel"
        method["preset"] = "paper-channel" if channel else "paper-kriged"
