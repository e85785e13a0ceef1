"""PPO's settings for a river, where they differ from the `tuned` ones."""

from typing import Any

RIVER: dict[str, Any] = {"schedule": "single", "fidelities": (1.0,), "log_openings": False, "initial_log_std": -1.0}
