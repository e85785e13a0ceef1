"""Turns pydantic's report into one sentence that names the file, the line, the key and the cause."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from types import UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from forebay._case.by_kind import ByKind
from forebay.core import BadKey, suggest

_SLIPS = {
    r"[\u00a0\u202f\u200b]": "the line holds a no-break or zero-width space; type a plain one",
    r"[\u2018\u2019\u201c\u201d]": 'the line holds curly quotes; type straight ones (")',
    r"[\u2212\u2013]": "the line holds a typeset minus sign; type a hyphen",
    r"^\s*```": "remove the ``` lines round the case",
    r'"[^"]*\\': "write a path with /, or in 'single quotes'",
    r"=\s*-?\d+,\d": "write a number with a decimal point, and no comma",
    r"=\s*-?[\d.eE+-]+ +[A-Za-z]": 'a number with a unit needs quotes, as in "40 ft"',
}


class _Location(NamedTuple):
    """Where an error is, as a user would name it."""

    keys: list[str]
    entries: list[int]  # of the lists on the way
    table: type[BaseModel]  # that holds the last key


def diagnose(
    report: ValidationError,
    source: str,
    text: str,
    overridden: Collection[str],
    root: type[BaseModel],
    given_keys: dict[str, Any],
) -> str:
    """The message for the first fault that was found when `root` validated the keys, which came from `text`."""
    # A misspelt key also leaves the right one missing; the misspelling is the cause. Where a value may take
    # several forms, each form complains, and the one of the right type has the most to say.
    error = min(report.errors(), key=lambda error: (error["type"] != "extra_forbidden", _is_wrong_form(error)))
    names, entries, table = _follow(error["loc"], root, given_keys)
    context = error.get("ctx", {})
    given = error["input"]
    match error["type"]:
        case "extra_forbidden":
            cause = f"unknown key; {suggest(names[-1], table.model_fields)}"
        case "missing":
            cause = "is missing"
        case "union_tag_not_found":
            names = [*names, "kind"]
            cause = "is missing"
        case "union_tag_invalid":
            kinds = re.findall("'(.*?)'", context["expected_tags"])
            names = [*names, "kind"]
            cause = f"unknown kind {context['tag']!r}; {suggest(context['tag'], kinds)}"
        case "value_error":
            cause = str(context["error"])
            if isinstance(context["error"], BadKey):
                names = [*names, *context["error"].key.split(".")]
        case "model_type" | "model_attributes_type":
            cause = f"must be a table, not {given!r:.60}"
        case _:
            wanted = re.sub(r"^\w+ should", "must", error["msg"]).replace("tuple", "list")
            cause = f"{wanted.partition(' after validation')[0].partition(', unable')[0]}, not {given!r:.60}"

    key = ".".join(names)
    return f"{place_of(key, source, text, overridden)}: {key}{''.join(f'[{entry}]' for entry in entries)}: {cause}"


def place_of(key: str, source: str, text: str, overridden: Collection[str]) -> str:
    """Where a key was given: in an override, or on its line of the file, or on that of the list that holds it."""
    if any(f"{name}.".startswith(f"{key}.") or key.startswith((f"{name}.", f"{name}[")) for name in overridden):
        return f"{source}, as overridden"
    line = _line_of(key, text)
    return f"{source}, line {line}" if line else source


def toml_advice(message: str, text: str) -> str:
    """The end of a message on a syntax error: its likely cause, if its line shows a common slip."""
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1].partition("#")[0] if place else ""
    return next((f"; {advice}" for pattern, advice in _SLIPS.items() if re.search(pattern, line)), "")


def _is_wrong_form(error: Any) -> bool:
    wrong_type = error["type"] in ("float_type", "float_parsing", "tuple_type", "string_type", "model_type")
    return wrong_type and len(error["loc"]) > 2


def _types_of(field: FieldInfo | None, given: Any) -> list[Any]:
    """The types that a key's value may have or hold."""
    if field is None:
        return []
    by_kind = [mark.table_for(given) for mark in field.metadata if isinstance(mark, ByKind)]
    return by_kind or list(_parts(field.annotation))


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _follow(location: Sequence[str | int], holder: type[BaseModel], given_keys: dict[str, Any]) -> _Location:
    """Pydantic's location also names the kinds and forms that it chose on the way, which are left out."""
    names: list[str] = []
    candidates = [holder]  # the tables that the next part may belong to
    user_names_next = False
    form_next = False
    numbered = 0  # how many lists of tables it has entered
    for part in location:
        if isinstance(part, int) and len(candidates) == 1 and not (user_names_next or form_next):
            names[-1] += f"[{part}]"
            numbered += 1
            continue
        if isinstance(part, int) or part == "[key]" or not (candidates or user_names_next):
            break
        if user_names_next and not form_next:
            names.append(part)
            user_names_next = False
        elif form_next:  # pydantic names the form here, of a value that may be a table or a number
            candidates = [table for table in candidates if table.__name__ in part]
            user_names_next &= part.startswith("dict[")
            form_next = False
        elif len(candidates) > 1:  # pydantic names the chosen kind here
            candidates = [t for t in candidates if part in get_args(t.model_fields["kind"].annotation)]
        else:
            holder = candidates[0]
            names.append(part)
            parts = _types_of(holder.model_fields.get(part), given_keys.get(part))
            candidates = [item for item in parts if isinstance(item, type) and issubclass(item, BaseModel)]
            user_names_next = any(get_origin(item) is dict for item in parts)
            form_next = bool(candidates) and float in parts
            form_next |= user_names_next and not candidates and _has_several_forms(holder.model_fields[part])
    return _Location(names, [part for part in location if isinstance(part, int)][numbered:], holder)


def _has_several_forms(field: FieldInfo) -> bool:
    forms = [form for form in get_args(field.annotation) if form is not type(None)]
    return get_origin(field.annotation) in (Union, UnionType) and len(forms) > 1


def _line_of(key: str, text: str) -> int | None:
    table = ""
    entries: Counter[str] = Counter()  # so far, of each list of tables
    for number, line in enumerate(text.splitlines(), start=1):
        if header := re.match(r"\s*\[(\[?)\s*([A-Za-z][\w.-]*)\s*\]\]?\s*(#|$)", line):
            name = f"{header[2]}[{entries[header[2]]}]" if header[1] else header[2]
            entries[header[2]] += 1
            table = f"{name}."
            if name == key:
                return number
        elif assignment := re.match(r"\s*([\w.-]+)\s*=", line):
            given = table + assignment[1]
            if f"{key}.".startswith((f"{given}.", f"{given}[")):
                return number
    return None
