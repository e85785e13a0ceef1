"""Problems, and optimisers that are asked for points and told their results."""

from forebay.optimizers._differential_evolution import DifferentialEvolution
from forebay.optimizers._kriging_swarm import KrigingSwarm
from forebay.optimizers._problem import Problem
from forebay.optimizers._swarm import Swarm
from forebay.optimizers._trust_region import TrustRegion

__all__ = ["DifferentialEvolution", "KrigingSwarm", "Problem", "Swarm", "TrustRegion"]
