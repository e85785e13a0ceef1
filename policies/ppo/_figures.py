"""The figure of a policy's training."""

import numpy as np
from matplotlib.figure import Figure

from forebay.core import SavedRun, Selection, legend, panels

_ACROSS = {"episodes": "Episodes", "equivalent_episodes": "Cost, in fine-grid episodes"}


def reward_in(run: SavedRun) -> str:
    """The model's name for a return, which need not be one of its objectives."""
    return next(name for name in run.tree["history"] if name.startswith("training_")).removeprefix("training_")


def draw_learning(selection: Selection) -> Figure:
    """The mean return on the training scenarios, against the episodes and against their cost."""
    run = selection.run
    reward = reward_in(run)
    history = run.tree["history"]
    levels = np.unique(history["fidelity"])
    # The summary has the baseline's return under "BASELINE_REWARD". Asking the model for that name would load it.
    baseline_key = next(key for key in run.tree["summary"] if key.endswith(f"_{reward}"))
    baseline_name = baseline_key.removesuffix(f"_{reward}").replace("_", " ")

    figure, axes = panels(2)
    for panel, (column, label) in zip(axes, _ACROSS.items(), strict=True):
        for level in levels:
            on_level = history["fidelity"] == level
            panel.plot(history[column][on_level], history[f"training_{reward}"][on_level], ".-", markersize=3)
        panel.axhline(run.tree["summary"][baseline_key], color="grey", linestyle="--")
        panel.set(xlabel=label, ylabel=reward if run.solution.by_scenario is None else run.label(reward))
    labels = [*(f"fidelity {level:g}" for level in levels), f"{baseline_name}, fine grid"]
    legend(figure, list(axes[0].lines), labels)
    return figure
