"""PPO's settings for a river, where they differ from the `tuned` ones."""

from typing import Any

# Floods and droughts move the rewards far more than any decision does, so episodes are compared on the same flows.
RIVER: dict[str, Any] = {
    "schedule": "single",
    "fidelities": (1.0,),
    "episodes": 8000,
    "trials": 1,
    "episodes_per_iteration": 64,
    "episodes_per_scenario": 8,
    "observe_step": False,
    "log_openings": False,
    "initial_log_std": -1.0,
    "learning_rate": 2e-3,
    "epochs": 3,
    "minibatch": 2048,
    "discount": 0.99,
    "gae_lambda": 0.95,
}
