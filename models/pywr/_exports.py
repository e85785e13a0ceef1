"""What `forebay export` writes of a pywr run: a point, as its values or as a whole model."""

import copy
import json

import numpy as np

from forebay.core import Export, InputError, Selection
from forebay.models.pywr._document import Document, parts_of, without_writers
from forebay.models.pywr._model import PywrModel
from forebay.models.pywr._simulator import load_afresh

_SOURCES_OF_VALUES = ("url", "table", "column", "index", "index_col", "checksum", "key", "sheet_name", "filetype")


def _point(selection: Selection) -> np.ndarray:
    _ = selection.run.model.problem  # which checks the file against the run
    return selection.run.solution.parameters[selection.only_id("solutions")]


def _variables(selection: Selection) -> str:
    """Each parameter's `doubles` and `integers`, as pywr's own setters take them."""
    model: PywrModel = selection.run.model
    return json.dumps(model.pywr.model.values_of(_point(selection)), indent=2) + "\n"


def _whole_model(selection: Selection) -> str:
    """The document with the point in it. pywr loads that again, to show that it holds the point."""
    model: PywrModel = selection.run.model
    values = model.pywr.model.values_of(_point(selection))
    document = copy.deepcopy(model.pywr.document)
    for _, part in parts_of(document):
        if part.get("is_variable"):
            _write_values(part, **values[part["name"]])
    try:
        again = load_afresh(without_writers(document), model.table.file)
        held = again.values_of(again.own_point)
    except InputError:
        held = {}
    if lost := [str(name) for name in values if held.get(name) != values[name]]:
        cause = f"Forebay does not know where the JSON of {', '.join(lost)} keeps its values"
        raise InputError(f"{selection.run.path}: {cause}; export the variables, and set them from Python")
    return json.dumps(document, indent=2, default=str) + "\n"


def _write_values(part: Document, doubles: list[float], integers: list[int]) -> None:
    kind = str(part.get("type")).lower().removesuffix("parameter")
    if kind == "annualharmonicseries":
        terms = len(doubles) // 2
        part |= {"mean": doubles[0], "amplitudes": doubles[1 : 1 + terms], "phases": doubles[1 + terms :]}
    elif kind == "offset":
        (part["offset"],) = doubles
    else:
        for key in (*_SOURCES_OF_VALUES, "value", "values"):
            part.pop(key, None)
        part |= {"value": doubles[0]} if kind == "constant" else {"values": doubles}
        if kind == "rbfprofile" and integers:
            part["days_of_year"] = [1, *integers]


EXPORTS = {
    "model": Export(text=_whole_model, ending=".json", by_member=True),
    "variables": Export(text=_variables, ending=".json", by_member=True),
}
