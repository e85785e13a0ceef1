"""PPO's presets: the settings in which each differs from `tuned`."""

from typing import Any

from forebay.policies.ppo._river_preset import RIVER

_PAPER: dict[str, Any] = {
    "schedule": "adaptive",
    "trials": 1,
    "fidelities": (0.25, 0.5, 1.0),
    "shares": (1.0, 1.0, 1.0),
    "episodes_per_iteration": 512,
    "episodes_per_scenario": 1,
    "patience": 25,
    "tolerance": 0.002,
    "shared_trunk": True,
    "observe_step": False,
    "log_openings": False,
    "learning_rate_decay": 1.0,
    "epochs": 20,
    "minibatch": 16,
    "discount": 0.99,
    "gae_lambda": 0.95,
    "value_coefficient": 0.5,
    "entropy_coefficient": 0.001,
    "gradient_clip": 0.5,
}
# A waterflood's episodes are few and costly, and its realisations differ more than its controls can make up for.
_FIELD: dict[str, Any] = {
    "episodes": 5000,
    "trials": 1,
    "episodes_per_iteration": 64,
    "episodes_per_scenario": 4,
    "patience": 8,
    "tolerance": 0.001,
    "log_openings": False,
    "initial_log_std": -1.0,
    "learning_rate": 2e-3,
    "epochs": 6,
    "minibatch": 256,
    "value_coefficient": 1.0,
}
PRESETS: dict[str, dict[str, Any]] = {
    "paper-channel": _PAPER
    | {
        "episodes": 75_000,
        "hidden_layers": (150, 100, 80),
        "learning_rate": 3e-6,
        "clip": 0.1,
        "initial_log_std": -2.9,
        "target_kl": 0.05,
    },
    "paper-kriged": _PAPER
    | {
        "episodes": 150_000,
        "hidden_layers": (70, 70, 50),
        "learning_rate": 1e-4,
        "clip": 0.15,
        "initial_log_std": -1.7,
        "target_kl": 0.1,
    },
    "field": _FIELD,
    "river": RIVER,
}
