"""A Solution as the `results` group of a run file. Nothing else knows the group's layout.

Points of a problem are a `front`. A network is `policy`, an operator's tables are `tables`, and a schedule for each
scenario is `controls`. With one objective there is also `best`. A network whose results are not just its returns has
those as a `front` of one member. Names are kept as JSON, since an objective's is the user's and may be no name
for HDF5.
"""

import json
from dataclasses import replace

import numpy as np

from forebay.core import Names, Solution, Tree

_GROUP_OF_KIND = {"neural": "policy", "tables": "tables"}


def results_of(solution: Solution | None) -> Tree:
    """The group for a solution. It is empty if there is none."""
    if solution is None:
        return {}
    results: Tree = {}
    best = solution.best
    if best:
        results["best"] = {
            "variables": best.variables,
            "objectives": json.dumps(best.objectives),
            "feasible": best.feasible,
        }
    if solution.has_variables:
        results["front"] = _front_of(solution)
    elif solution.kind in _GROUP_OF_KIND:
        results[_GROUP_OF_KIND[solution.kind]] = solution.arrays
    else:
        results["controls"] = solution.arrays["controls"]
    if "policy" in results and solution.by_scenario is None:
        results["front"] = _front_of(replace(solution, parameters=np.empty((1, 0))))
    if solution.by_scenario is not None:
        (objective,) = solution.names.objectives
        results[objective] = solution.by_scenario
    return results


def solution_in(results: Tree, kind_of_points: str = "variables") -> Solution | None:
    """The solution in a group, if it has one. A front does not say what its points are, so the model must."""
    if not results:
        return None
    if "front" in results and "policy" in results:
        return replace(_front_in(results["front"], "neural"), arrays=results["policy"])
    if "front" in results:
        return _front_in(results["front"], "per-scenario" if "scenario" in results["front"] else kind_of_points)
    best = results["best"]
    ((objective, value),) = json.loads(best["objectives"]).items()
    for kind, group in _GROUP_OF_KIND.items():
        if group in results:
            return Solution.of_policy(
                kind, results[group], best["variables"], objective, [value], results.get(objective)
            )
    controls = results["controls"]
    values = results[objective]
    return Solution.of_policy("per-scenario", {"controls": controls}, controls, objective, values, values)


def _front_of(solution: Solution) -> Tree:
    front = {
        "variables": solution.parameters,
        "objectives": solution.objectives,
        "constraints": solution.constraints,
        "feasible": solution.feasible,
    }
    if solution.seeds is not None:
        front["seed"] = solution.seeds
    if solution.kind == "per-scenario":
        front["scenario"] = np.arange(len(solution))
    names = solution.names._replace(objectives=dict(solution.names.objectives))
    return front | {"names": json.dumps(names._asdict())}


def _front_in(front: Tree, kind: str) -> Solution:
    names = json.loads(front["names"])
    return Solution(
        kind=kind,
        names=Names(names["variables"], names["objectives"], names["constraints"]),
        parameters=front["variables"],
        objectives=front["objectives"],
        constraints=front["constraints"],
        feasible=front["feasible"],
        seeds=front.get("seed"),
    )
