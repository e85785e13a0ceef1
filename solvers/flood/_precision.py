"""How finely a flood is solved. A small field is solved exactly, and a large one only as finely as matters."""

from typing import NamedTuple

from forebay.solvers import PressureSolver

IMBALANCE = 3e-6  # that an exact pressure solve may leave, as a share of what the wells move


class Precision(NamedTuple):
    """The short cuts that a flood may take."""

    saturation: float  # to which a step is solved
    elastic_imbalance: float  # in place of IMBALANCE, where cells can keep theirs for later steps
    paid_off: int  # the steps over which they let it out; coasting would overshoot if it were one
    on_trend: float  # a cell that kept this near to its trend in one step is predicted by that in the next
    coasting_miss: float  # the share of the flux by which a step without a pressure solve may miss
    adjoint_imbalance: float  # that the adjoint's pressure solve may leave, as a share of what drives it


EXACT = Precision(
    saturation=1e-7, elastic_imbalance=IMBALANCE, paid_off=1, on_trend=0.0, coasting_miss=0.0, adjoint_imbalance=1e-6
)
ROUGH = Precision(
    saturation=5e-5, elastic_imbalance=6e-4, paid_off=3, on_trend=4e-3, coasting_miss=0.02, adjoint_imbalance=3e-4
)


def precision_of(solver: PressureSolver) -> Precision:
    """That of the field whose pressure this solver solves."""
    return EXACT if solver.is_direct else ROUGH
