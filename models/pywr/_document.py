"""A pywr model's JSON as one document, which loads from any folder."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from forebay.core import InputError
from forebay.formats import read_text, require_file
from forebay.models.pywr._table import PywrTable

Document = dict[str, Any]
_LARGEST_FILE = 2**30
_WRITERS = ("csv", "tables", "progress")  # recorders that write at each run


def read_document(table: PywrTable) -> Document:
    """The file with its included JSON and the case's changes. Every path is absolute, and every variable has a name."""
    path = Path(table.file)
    document = _read_json(path)
    code = []
    for included in document.pop("includes", []):
        file = path.parent / str(included)
        if file.suffix.lower() == ".json":
            _include(document, _read_json(file))
        else:
            code.append(str(file))
    if code:
        document["includes"] = code
    if not isinstance(document.get("nodes"), list):
        raise InputError(f"{path}: has no list of nodes, so it is no model of pywr 1")
    document = _changed(document, table.changes)
    for place, part in parts_of(document):
        if isinstance(part.get("url"), str) and "://" not in part["url"]:
            part["url"] = str(path.parent / part["url"])
        if part.get("is_variable"):
            is_listed = len(place) == 2 and place[0] == "parameters"
            part["name"] = place[1] if is_listed else part.get("name") or ".".join(place[1:])
    return document


def parts_of(value: Any, place: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Document]]:
    """Every JSON object within a value, with the keys that lead to it. In a list, one goes by any name that it has."""
    if isinstance(value, dict):
        yield place, value
        for key, item in list(value.items()):
            yield from parts_of(item, (*place, key))
    elif isinstance(value, list):
        for number, item in enumerate(value):
            name = item.get("name", number) if isinstance(item, dict) else number
            yield from parts_of(item, (*place, str(name)))


def writers_in(document: Document) -> list[str]:
    """The recorders that would write to the same file, or to the screen, at every evaluation on every rank."""
    recorders = document.get("recorders", {})
    kinds = {name: str(one.get("type")).lower() for name, one in recorders.items() if isinstance(one, dict)}
    return [name for name, kind in kinds.items() if kind.removesuffix("recorder") in _WRITERS]


def without_writers(document: Document) -> Document:
    """The document that is searched."""
    left_out = writers_in(document)
    recorders = {name: one for name, one in document.get("recorders", {}).items() if name not in left_out}
    return document | {"recorders": recorders}


def files_of(document: Document) -> list[Path]:
    """The data and the code that a document names, which must be there."""
    urls = [part["url"] for _, part in parts_of(document) if isinstance(part.get("url"), str)]
    files = [Path(name) for name in dict.fromkeys([*urls, *document.get("includes", [])]) if "://" not in name]
    for file in files:
        require_file(file)
    return files


def fingerprint(document: Document, folder: Path) -> str:
    """A digest of the document and its files, which stays the same if their folder moves."""
    digest = hashlib.sha256(json.dumps(document, default=str).replace(json.dumps(str(folder))[1:-1], "").encode())
    for file in files_of(document):
        with file.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()


def _read_json(path: Path) -> Document:
    try:
        document = json.loads(read_text(path, _LARGEST_FILE))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: holds no JSON object, so it is no part of a pywr model")
    return document


def _include(document: Document, included: Document) -> None:
    """As pywr does it: lists grow, and an included entry replaces one of its name."""
    for key, value in included.items():
        own = document.get(key)
        if isinstance(own, list) and isinstance(value, list):
            value = own + value
        elif isinstance(own, dict) and isinstance(value, dict):
            value = own | value
        document[key] = value


def _changed(value: Any, changes: Any) -> Any:
    """Tables are merged at any depth. In a list of named objects, such as the nodes, one is changed by its name."""
    if not isinstance(changes, dict):
        return changes
    if isinstance(value, list) and all(isinstance(item, dict) and "name" in item for item in value):
        by_name = _changed({item["name"]: item for item in value}, changes)
        return [{"name": name} | item if isinstance(item, dict) else item for name, item in by_name.items()]
    own = value if isinstance(value, dict) else {}
    return own | {name: _changed(own.get(name), change) for name, change in changes.items()}
