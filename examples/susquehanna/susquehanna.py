"""Conowingo dam and the Muddy Run pumped store, hourly for a year, in feet, cubic feet and seconds.

The rules and data are those of the MUSEH2O study of radial basis functions. The data is read from the folder
`susquehanna` in FOREBAY_DATA.
"""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit

from forebay.policies import RbfPolicy, rbf_outputs

POLICY = RbfPolicy(inputs=2, outputs=4, bases=4)  # from time and level, to three supplies and the release
FOLDER = Path(os.environ.get("FOREBAY_DATA", Path(__file__).parents[3] / "shared" / "data")) / "susquehanna"

ACRE = 43_560.0
TURBINE_FLOW, LEAKAGE, PUMPING, MUDDY_RUN_RELEASE = 85_412.0, 800.0, 24_800.0, 32_000.0
INTAKE_LEVELS = (98.5, 90.8, 99.8)  # the atomic plant, Baltimore, Chester


class Data(NamedTuple):
    conowingo: np.ndarray  # rows: level, area, storage
    muddy_run: np.ndarray
    spillway: np.ndarray  # level, flow
    tailwater: np.ndarray  # flow, level
    turbines: np.ndarray  # greatest and least flow
    forcing: np.ndarray  # [day, (three inflows, two evaporation depths)]
    demands: np.ndarray  # [day, user]
    least_flow: np.ndarray
    recreation_level: np.ndarray
    prices: np.ndarray  # [day, hour]


def _read(name):
    return np.loadtxt(FOLDER / f"{name}.txt")


DATA = Data(
    _read("lsv_rel_Conowingo") * [[1], [ACRE], [ACRE]],
    _read("lsv_rel_Muddy") * [[1], [ACRE], [ACRE]],
    _read("spillways_Conowingo"),
    _read("tailwater"),
    _read("turbines_Conowingo2"),
    np.loadtxt(FOLDER / "forcing_365d.csv", delimiter=",", skiprows=1),
    np.column_stack([_read(name) for name in ("wAtomic", "wBaltimore", "wChester")]),
    _read("min_flow_req"),
    _read("h_rec99"),
    np.ascontiguousarray(_read("Pavg99").reshape(24, 365).T),
)


@njit(forceinline=True, error_model="numpy")
def _look_up(table, given, wanted, x, at):
    """Linear, also beyond both ends. Starts from the segment `at`, and returns the one that it used too."""
    while at > 0 and x < table[given, at]:
        at -= 1
    while at < table.shape[1] - 2 and x > table[given, at + 1]:
        at += 1
    slope = (table[wanted, at + 1] - table[wanted, at]) / (table[given, at + 1] - table[given, at])
    return table[wanted, at] + slope * (x - table[given, at]), at


@njit(forceinline=True, error_model="numpy")
def _turbined(turbines, flow):
    left = flow
    for unit in range(turbines.shape[1]):
        if left >= turbines[1, unit]:
            left -= min(left, turbines[0, unit])
    return flow - left


@njit(forceinline=True, error_model="numpy")
def _pumps(weekday, hour):
    """Sunday is 0."""
    if weekday == 0:
        return hour < 5 or hour >= 22
    return weekday != 5 and (hour <= 6 or hour >= (22 if weekday == 6 else 21))


@njit(cache=True, error_model="numpy")
def _simulate(network, conowingo, muddy_run, spillway, tailwater, turbines, forcing, demands, least, targets, prices):
    scales = np.array([demands[:, 0].max(), demands[:, 1].max(), demands[:, 2].max(), TURBINE_FLOW])
    inputs, decisions, results = np.empty(2), np.empty(4), np.zeros(6)
    level, upper_level = 108.5, 505.0
    storage, at = _look_up(conowingo, 0, 2, level, 0)
    upper_storage, upper_at = _look_up(muddy_run, 0, 2, upper_level, 0)
    upper_reserve, _ = _look_up(muddy_run, 0, 2, 470.0, 0)
    last_release, turbined, tail, tail_at, missed = -1.0, 0.0, 0.0, 0, 0

    for day in range(365):
        # The published values compare storage with the target, which is a level; so must we, to match them.
        missed += storage < targets[day]
        weekday, released = (5 + day) % 7, 0.0
        inflow, evaporation = forcing[day, 0] + forcing[day, 1], forcing[day, 3] * 0.08333 / 86400
        upper_inflow, upper_evaporation = forcing[day, 2], forcing[day, 4] * 0.08333 / 86400
        for hour in range(24):
            if hour % 4 == 0:
                inputs[0], inputs[1] = (6 * day + hour // 4) / 2189, level / 120
                rbf_outputs(network, inputs, decisions)
            supplied = 0.0
            for user, intake in enumerate(INTAKE_LEVELS):
                if level > intake:
                    supply = min(decisions[user] * scales[user], demands[day, user])
                    supplied += supply
                    results[1 + user] += supply / demands[day, user]
            release = 0.0 if level < 105.5 else min(decisions[3] * scales[3], TURBINE_FLOW)
            if level > 110.2:
                release = TURBINE_FLOW + _look_up(spillway, 0, 1, level, 0)[0]
            if release != last_release:
                last_release, turbined = release, _turbined(turbines, release)
                tail, tail_at = _look_up(tailwater, 0, 1, release, tail_at)
            released += release
            results[0] += 0.79 * 9.81 * 0.0283 * 0.3048 * turbined * (level - tail) * prices[day, hour]

            lifted = PUMPING if level >= 104.7 and _pumps(weekday, hour) else 0.0
            if 1 <= weekday <= 5 and (7 <= hour <= 11 or 17 <= hour <= 20) and upper_level >= 470:
                lifted -= min(MUDDY_RUN_RELEASE, (upper_storage - upper_reserve) / 3600)
            lost = evaporation * _look_up(conowingo, 0, 1, level, at)[0]
            upper_lost = upper_evaporation * _look_up(muddy_run, 0, 1, upper_level, upper_at)[0]
            storage += 3600 * (inflow - release - supplied - lost - lifted - LEAKAGE)
            upper_storage += 3600 * (lifted + upper_inflow - upper_lost)
            level, at = _look_up(conowingo, 2, 0, storage, at)
            upper_level, upper_at = _look_up(muddy_run, 2, 0, upper_storage, upper_at)
        results[4] += (max(least[day] - released / 24, 0.0) / least[day]) ** 2

    missed += storage < targets[0]
    results[:5] /= np.array([1e9, 8760, 8760, 8760, 365])
    results[5] = 1 - missed / 28
    return results


def evaluate(parameters):
    return _simulate(POLICY.network(parameters), *DATA)
