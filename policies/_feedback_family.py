"""Feedback policies as the points of a problem, for any stepper."""

from typing import NamedTuple

import numpy as np

from forebay.core import Bounds, ClosedLoop, Stepper
from forebay.policies._feedback import FeedbackPolicy, views_of
from forebay.policies._hidden_layers import LAYERS, Block, Sizes

FEEDBACK_KINDS = tuple(LAYERS)
_USUAL_UNITS = 32
_NEAREST_TO_A_BOUND = 0.05  # of a control at the start, as a share; on the bound itself it would have no slope


class Interface(NamedTuple):
    """All that a policy knows of a stepper. A model may be able to give it without building one."""

    control_bounds: Bounds
    observation_bounds: Bounds
    usual_controls: np.ndarray  # [step, control]

    @classmethod
    def of(cls, stepper: Stepper) -> "Interface":
        """That of a stepper."""
        return cls(stepper.control_bounds, stepper.observation_bounds, stepper.usual_controls)


class FeedbackFamily:
    """The policies of one kind, "neural" or "rbf", with so many hidden units.

    `bounds`, `start` and `variable_names` are those of a problem. At the start, a policy gives the usual controls
    whatever it observes, except that it keeps a little away from their bounds.
    """

    def __init__(self, kind: str, interface: Interface, units: int | None = None) -> None:
        if not np.isfinite([*np.ravel(interface.control_bounds), *np.ravel(interface.observation_bounds)]).all():
            raise ValueError("a feedback policy needs finite bounds on what it observes and sets")
        self._kind = kind
        self._fixed = _fixed_arrays(interface)
        steps, controls = interface.usual_controls.shape
        sizes = Sizes(len(interface.observation_bounds.low), steps, units or _USUAL_UNITS)
        blocks = LAYERS[kind].blocks(sizes, np.random.default_rng(0))  # units must differ, or they would move as one
        blocks["output_weight"] = Block(np.zeros((sizes.units, controls)))
        blocks["linear_weight"] = Block(np.zeros((sizes.inputs, controls)))
        blocks["control_bias"] = Block(np.zeros((steps, controls)))
        self._shapes = {name: block.start.shape for name, block in blocks.items()}

        counts = [block.start.size for block in blocks.values()]
        low = np.repeat([block.low for block in blocks.values()], counts)
        high = np.repeat([block.high for block in blocks.values()], counts)
        self.bounds = Bounds(low, high)
        self.start = np.concatenate([block.start.ravel() for block in blocks.values()]).clip(low, high)

    @property
    def variable_names(self) -> list[str]:
        """Each variable's array, row and column."""
        return [f"{name}_{row}_{col}" for name, shape in self._shapes.items() for row, col in np.ndindex(shape)]

    def policy(self, points: np.ndarray) -> FeedbackPolicy:
        """The policy of one point, or one that gives each of the points [episode, variable] an episode."""
        return FeedbackPolicy(self._kind, views_of(np.ascontiguousarray(points), self._shapes), self._fixed)

    def closed_loop(self, stepper: Stepper, output: str) -> ClosedLoop:
        """The stepper under these policies, as a simulator whose one output is the return."""
        simulator = ClosedLoop(stepper, self.policy, output)
        simulator.has_feedback = True
        return simulator


def _fixed_arrays(interface: Interface) -> dict[str, np.ndarray]:
    """What scales observations to a range of 2, and what turns outputs of 0 into the usual controls."""
    least, greatest = interface.observation_bounds
    low, high = interface.control_bounds
    usual_share = (interface.usual_controls - low) / np.where(high > low, high - low, 1.0)
    usual_share = usual_share.clip(_NEAREST_TO_A_BOUND, 1 - _NEAREST_TO_A_BOUND)
    return {
        "observation_origin": np.clip(0.0, least, greatest),
        "observation_scale": 2 / np.where(greatest > least, greatest - least, np.inf),
        "control_bounds": np.array([low, high], dtype=float),
        "usual_logit": np.log(usual_share / (1 - usual_share)),
    }
