"""Problems, and optimisers that are asked for points and told their results."""

from forebay.optimizers._differential_evolution import DifferentialEvolution
from forebay.optimizers._implicit_filtering import ImplicitFiltering
from forebay.optimizers._kriging_swarm import KrigingSwarm
from forebay.optimizers._problem import Problem
from forebay.optimizers._surrogate_bb import SurrogateBranchAndBound
from forebay.optimizers._swarm import Swarm
from forebay.optimizers._trust_region import TrustRegion

__all__ = [
    "DifferentialEvolution",
    "ImplicitFiltering",
    "KrigingSwarm",
    "Problem",
    "SurrogateBranchAndBound",
    "Swarm",
    "TrustRegion",
]
