"""A multi-objective evolutionary algorithm on islands, its indicators, and a bridge to Platypus."""

from forebay.moea._island import Island
from forebay.moea._platypus_problem import from_platypus

__all__ = ["Island", "from_platypus"]
