"""From a case's name, file or stored form, with overrides, to a validated Case."""

import copy
import json
import tomllib
from collections.abc import Iterator, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from forebay._case.builtin import builtin_texts
from forebay._case.diagnosis import diagnose, place_of, toml_advice
from forebay._case.schema import Case
from forebay._methods import METHODS, method_class
from forebay._models import MODELS, model_parts
from forebay.core import InputError, Method, Overriding, Paths, suggest
from forebay.formats import read_text
from forebay.models import ModelTable

CaseSource = Case | str | PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any]
_LARGEST_CASE_FILE = 16 * 2**20


def load_case(source: CaseSource, overrides: Overrides | None = None) -> Case:
    """Loads a built-in case, a TOML file, an Eclipse deck or a dictionary of tables, or copies a Case.

    Overrides look like {"method.episodes": 1000}. Paths in a file are relative to it, and others to the working folder.
    """
    if isinstance(source, Case):
        return _validate(given_tables(source), overrides or {}, source._source, "")
    if isinstance(source, Mapping):
        return _validate(plain_copy(source), overrides or {}, "the case", "")
    name = fspath(source)
    builtin = builtin_texts()
    if isinstance(source, str) and name in builtin:
        text = builtin[name]
    elif keys := _model_in_own_format(name):
        return _validate({"model": keys}, overrides or {}, name, "")
    elif Path(name).exists() or Path(name).suffix:
        text = read_text(Path(name), _LARGEST_CASE_FILE)
    else:
        raise InputError(f"{name}: neither a file nor a built-in case; {suggest(name, builtin)}")
    return _validate(parse_toml(text, name), overrides or {}, name, text, Path(name).parent)


def _model_in_own_format(name: str) -> dict[str, Any] | None:
    """The `[model]` table for a file that some model takes as a whole case, such as a deck."""
    if name.endswith(".toml"):  # which spares importing every model
        return None
    claims = (model_parts(kind).table.keys_for_file(name) for kind in MODELS)
    return next(filter(None, claims), None)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables in the text of a file, which is called `name`."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid TOML: {error}{toml_advice(str(error), text)}") from None


def given_tables(case: Case) -> dict[str, Any]:
    """The keys that were given, from which the case could be loaded again in any working folder."""
    return case.model_dump(exclude_unset=True) | {"model": case.model.given_keys(), "method": case.method.given_keys()}


def stored_case(stored: str, run_file: Path, overrides: Overrides) -> Case:
    """The case in a run file. Every key in it was resolved when the run began, so defaults play no part."""
    try:
        tables = json.loads(stored)
    except ValueError:
        tables = None
    if not isinstance(tables, dict):
        raise InputError(f"{run_file}: the case in it is damaged")
    return _validate(tables, overrides, str(run_file), "")


def _validate(tables: dict[str, Any], overrides: Overrides, source: str, text: str, folder: Path = Path()) -> Case:
    _settle_method(tables, overrides.get("method.kind"))
    for key, value in overrides.items():
        _override(tables, key, value)
    _resolve_preset(tables)
    paths = Paths(folder)
    try:
        case = Case.model_validate(tables, context=paths)
    except ValidationError as error:
        raise InputError(diagnose(error, source, text, overrides, Case, tables)) from None
    for key in _truths_taken_as_numbers(tables, case, ""):
        raise InputError(f"{place_of(key, source, text, overrides)}: {key}: must be a number, not true or false")
    case._source = source
    case._files = tuple(paths.named)
    return case


def _truths_taken_as_numbers(given: Any, validated: Any, key: str) -> Iterator[str]:
    """The keys at which validation has read true as 1, or false as 0."""
    if isinstance(given, bool) and type(validated) in (int, float):
        yield key
    elif isinstance(given, dict):
        parts = validated if isinstance(validated, dict) else getattr(validated, "__dict__", {})
        for name, item in given.items():
            yield from _truths_taken_as_numbers(item, parts.get(name), f"{key}.{name}" if key else name)
    elif isinstance(given, list | tuple) and isinstance(validated, tuple):
        for item, counterpart in zip(given, validated, strict=False):
            yield from _truths_taken_as_numbers(item, counterpart, key)


def plain_copy(value: Any) -> Any:
    """A copy, as if it had come from TOML."""
    if isinstance(value, Mapping):
        return {key: plain_copy(item) for key, item in value.items()}
    if isinstance(value, str | PathLike):
        return Overriding(fspath(value))
    if isinstance(value, list | tuple):
        return [plain_copy(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else copy.deepcopy(value)


def _override(tables: dict[str, Any], key: str, value: Any) -> None:
    """Sets a dotted key, and makes any table on the way to it."""
    *path, last = key.split(".")
    if not path:
        raise InputError(f"setting {key}: name the table too, as in method.episodes")
    for name in path:
        if tables.get(name) is None:
            tables[name] = {}
        tables = tables[name]
        if not isinstance(tables, dict):
            raise InputError(f"setting {key}: {name} is not a table")
    tables[last] = plain_copy(value)


def _model_table(given: dict[str, Any]) -> type[ModelTable]:
    """An unknown kind is left for validation to refuse."""
    kind = str(given.get("kind"))
    return model_parts(kind).table if kind in MODELS else ModelTable


def _method_table(kind: Any) -> type[Method]:
    return method_class(kind) if str(kind) in METHODS else Method


def _settle_method(tables: dict[str, Any], new_kind: Any) -> None:
    """Gives the case its model's usual method if it has none. An override of the kind drops the old one's keys."""
    method = tables.setdefault("method", {})
    model = tables.get("model")
    if not (isinstance(method, dict) and isinstance(model, dict)):
        return
    kind = method.setdefault("kind", _model_table(model).usual_method)
    if new_kind is not None and new_kind != kind:
        kept = _method_table(new_kind).kept_from_other_method
        tables["method"] = {key: method[key] for key in kept if key in method}


def _resolve_preset(tables: dict[str, Any]) -> None:
    """Gives a method the preset that its model usually has, and replaces "paper" by the one that it means here."""
    method = tables["method"]
    model = tables.get("model")
    if not isinstance(method, dict):
        return
    table = _model_table(model) if isinstance(model, dict) else ModelTable
    if usual := table.usual_presets.get(str(method.get("kind"))):
        method.setdefault("preset", usual)
    if method.get("preset") == "paper":
        paper_case = table.paper_case(model) if isinstance(model, dict) else None
        method["preset"] = _method_table(method.get("kind")).paper_preset(paper_case)
