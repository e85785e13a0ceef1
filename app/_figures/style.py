"""What all figures share: their look, their axes' names, and how they are saved."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from forebay._case.river import RiverModel
from forebay._studies.stored import StoredRun

_STYLE: Any = {
    "text.parse_math": False,  # a name with $ in it stays text
    "text.usetex": False,
    "svg.fonttype": "none",
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "date.converter": "concise",
}
_RIVER_UNITS = {
    "energy": "GWh/day",
    "squared-deficit": "(m³/s)²",
    "flood-damage": "damage index",
    "reliability": "share of time",
    "benefit": "per year",
}
_UNITS = {
    "well-control": {"recovery": "share of pore volume"},
    "waterflood": {"npv": "$"},
    "capture": {"cost": "$", "margin_m": "m"},
    "lake": {"benefit": "utility", "phosphorus": "dimensionless", "inertia": "share", "reliability": "share"},
}


@contextmanager
def styled() -> Iterator[None]:
    """Figures are both drawn and saved inside it."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        yield


def picture(figure: Figure, ending: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=ending, dpi=130, bbox_inches="tight")
    return content.getvalue()


def panels(count: int, columns: int = 2, width: float = 10, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(width, rows * height + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """With a space before each, since Matplotlib hides a label that starts with an underscore."""
    columns = max(1, min(len(labels), 6, 110 // (6 + max(map(len, labels), default=0))))
    figure.legend(handles, [f" {label}" for label in labels], loc="outside lower center", ncols=columns)


def objective_label(run: StoredRun, name: str) -> str:
    model = run.case.model
    if isinstance(model, RiverModel):
        unit = _RIVER_UNITS[model.objectives[name].kind]
    else:
        unit = getattr(model, "units", _UNITS.get(model.kind, {})).get(name, "")
    return f"{name}, {unit}" if unit else name
