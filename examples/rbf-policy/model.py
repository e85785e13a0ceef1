"""Forebay's RBF policy inside your own simulator, compiled with Numba or in plain Python. The flows are made up."""

import numpy as np
from numba import njit

from forebay.policies import RbfPolicy, rbf_outputs

POLICY = RbfPolicy(inputs=2, outputs=1, bases=4)  # from month and storage, to release
CAPACITY, LARGEST_RELEASE, DEMAND, SAFE_FLOW = 200.0, 300.0, 75.0, 100.0
INFLOWS = np.random.default_rng(0).lognormal(4.3 + 0.7 * np.sin(np.arange(600) * np.pi / 6), 0.3)


@njit
def _step(storage, inflow, output):
    release = min(output * LARGEST_RELEASE, storage + inflow)
    outflow = max(release, storage + inflow - CAPACITY)
    return storage + inflow - outflow, max(DEMAND - outflow, 0.0) ** 2, max(outflow - SAFE_FLOW, 0.0)


@njit
def _simulate(network, inflows):
    storage, deficit, flooding = CAPACITY / 2, 0.0, 0.0
    inputs, outputs = np.empty(2), np.empty(1)
    for month, inflow in enumerate(inflows):
        inputs[0], inputs[1] = month % 12 / 11, storage / CAPACITY
        rbf_outputs(network, inputs, outputs)
        storage, short, over = _step(storage, inflow, outputs[0])
        deficit, flooding = deficit + short, flooding + over
    return deficit / len(inflows), flooding / len(inflows)


def evaluate(parameters):
    return _simulate(POLICY.network(parameters), INFLOWS)


def evaluate_in_python(parameters):
    storage, totals = CAPACITY / 2, np.zeros(2)
    for month, inflow in enumerate(INFLOWS):
        (output,) = POLICY(parameters, [month % 12 / 11, storage / CAPACITY])
        storage, *costs = _step(storage, inflow, output)
        totals += costs
    return totals / len(INFLOWS)
