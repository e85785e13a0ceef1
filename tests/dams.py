"""One dam on given flows, under a policy that asks for given releases."""

import numpy as np
from support import write_flows

import forebay
from forebay._run.opening import open_model
from forebay.hpc import World
from forebay.models.river._wiring import traces_as_asked
from forebay.solvers.river import water_balance

DAY = 86_400
DAM = {"kind": "reservoir", "inflows": "q", "capacity_m3": 100 * DAY, "initial_m3": 50 * DAY, "decision_scale_m3s": 100}


def days(count, start="2001-01-01"):
    return np.datetime64(start) + np.arange(count)


def river(folder, inflows, dam=None, nodes=None, start="2001-01-01", **keys):
    """A case. The dam holds 100 days of 1 m3/s, and starts half full."""
    flows = write_flows(folder / "q.csv", days(len(inflows), start), q=np.array(inflows, dtype=float))
    model = {
        "kind": "river",
        "flows": {"file": flows},
        "nodes": {"dam": DAM | (dam or {}), **(nodes or {})},
        "objectives": {"end": {"quantity": "storage", "statistic": "end", "sense": "max"}},
    }
    return {"model": model | keys}


def operated(case, asked):
    """The trace when these releases [step, decision] are asked for. Its water must balance."""
    record = open_model(forebay.load_case(case), World()).scenarios.recorded
    shape = (len(record.steps), len(record.targets))
    asked = np.asarray(asked, dtype=float)
    (trace,) = traces_as_asked(record, np.broadcast_to(asked.reshape(-1, shape[1]), shape))
    volumes = water_balance(record.network, trace.flows, trace.series)
    gone = sum(volume for name, volume in volumes.items() if name not in ("inflow_m3", "spill_m3"))
    assert abs(gone - volumes["inflow_m3"]) < 1e-3
    return trace
