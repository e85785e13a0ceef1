"""The table of methods. A new method is a file beside the others of its family, and a line here."""

from pkgutil import resolve_name

from forebay.core import Method

# By kind, the class. Only a case's own method is imported.
METHODS = {
    "ppo": "forebay.policies.ppo:PpoMethod",
    "de": "forebay.optimizers.de:DeMethod",
    "moea": "forebay.moea:MoeaMethod",
    "platypus": "forebay.moea:PlatypusMethod",
    "gradient": "forebay.optimizers.gradient:GradientMethod",
    "swarm": "forebay.optimizers.swarm:SwarmMethod",
    "kriging-swarm": "forebay.optimizers.kriging_swarm:KrigingSwarmMethod",
    "trust-region": "forebay.optimizers.trust_region:TrustRegionMethod",
    "implicit-filtering": "forebay.optimizers.implicit_filtering:ImplicitFilteringMethod",
    "surrogate-bb": "forebay.optimizers.surrogate_bb:SurrogateBbMethod",
    "response-matrix": "forebay.optimizers.response_matrix:ResponseMatrixMethod",
    "sdp": "forebay.policies.planning:DpMethod",
    "ad-dp": "forebay.policies.planning:DpMethod",
    "mam-dp": "forebay.policies.planning:DpMethod",
    "fp": "forebay.policies.planning:FpMethod",
    "q-learning": "forebay.policies.planning:LearningMethod",
    "ad-rl": "forebay.policies.planning:LearningMethod",
}


def method_class(kind: str) -> type[Method]:
    """The `[method]` table of this kind."""
    return resolve_name(METHODS[kind])
