"""Problems, and optimisers that are asked for points and told their results."""

from forebay.optimizers._differential_evolution import DifferentialEvolution
from forebay.optimizers._problem import Problem

__all__ = ["DifferentialEvolution", "Problem"]
