"""Warnings on keys that are valid, but have no effect beside the case's other keys."""

from collections.abc import Iterable
from functools import reduce

from forebay._case.schema import Case
from forebay.core import Idle, Method, Table, warn


def warn_of_idle_keys(case: Case, idle: Iterable[Idle]) -> None:
    """Warns of each of these keys that has been changed from its default."""
    warn(f"{key} has no effect, since {reason}." for key, reason in idle if _is_changed(case, key))


def _is_changed(case: Case, key: str) -> bool:
    """It goes by the value, since the case in a run file holds every key."""
    *path, name = key.split(".")
    table: Table | None = reduce(lambda holder, part: holder and getattr(holder, part), path, case)
    if table is None:
        return False
    default = type(table).model_fields[name].get_default(call_default_factory=True)
    if isinstance(table, Method):
        default = table.preset_keys().get(name, default)
    return getattr(table, name) != default
