"""One file for each method that searches for the best in one objective."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "DifferentialEvolution",
    "GradientDescent",
    "ImplicitFiltering",
    "KrigingSwarm",
    "Problem",
    "SurrogateBranchAndBound",
    "Swarm",
    "TrustRegion",
]
