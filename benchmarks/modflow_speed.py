"""A million cells beside MODFLOW 6: one simulation, and a dewatering problem of 50 wells by its response matrix.

MODFLOW's response matrix takes a run for each well and one without. Its time is so many times that of a timed run.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from reporting import shown

# isort: split
import flopy
import numpy as np
import scipy

WELLS = 50
# MODFLOW's conjugate gradients with MILU(0). Five levels of fill, with a drop tolerance, took sixty times as long.
SOLVER = {"linear_acceleration": "cg", "relaxation_factor": 0.99}


def write_model(folder: Path, shape: tuple[int, int, int]) -> None:
    """Confined layers of lognormal conductivity between two fixed sides, with recharge. The arrays are binary."""
    mf6 = flopy.mf6
    layers, rows, cols = shape
    logs = scipy.ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), (0.5, 6, 6))
    conductivity = 5 * np.exp(logs / logs.std())
    simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    mf6.ModflowTdis(simulation, time_units="days")
    closure = {"outer_dvclose": 1e-3, "inner_dvclose": 1e-5, "rcloserecord": 0.1}
    mf6.ModflowIms(simulation, outer_maximum=50, inner_maximum=3000, **closure, **SOLVER)
    model = mf6.ModflowGwf(simulation, modelname="big")
    bottoms = -5.0 * np.arange(1, layers + 1)
    grid = {"nlay": layers, "nrow": rows, "ncol": cols, "delr": 10, "delc": 10, "top": 0, "botm": bottoms}
    mf6.ModflowGwfdis(model, length_units="meters", nogrb=True, **grid)
    mf6.ModflowGwfic(model, strt=20)
    stored = {"filename": "k.bin", "data": conductivity, "binary": True, "factor": 1.0}
    mf6.ModflowGwfnpf(model, k=stored, k33=0.1, k33overk=True)
    sides = [((k, i, j), head) for k in range(layers) for i in range(rows) for j, head in ((0, 22), (cols - 1, 18))]
    mf6.ModflowGwfchd(model, stress_period_data=sides)
    mf6.ModflowGwfrcha(model, recharge=3e-4)
    mf6.ModflowGwfoc(model, head_filerecord="big.hds", saverecord=[("HEAD", "LAST")])
    simulation.write_simulation(silent=True)


def write_case(folder: Path, shape: tuple[int, int, int], limits: int) -> Path:
    """Wells on a ring round a pit, in which some heads must fall."""
    layers, rows, cols = shape

    def ring(count: int, radius: float) -> list[list[int]]:
        angles = 2 * np.pi * np.arange(count) / count
        return (
            np.rint([rows, cols] * (0.5 + radius * np.column_stack([np.sin(angles), np.cos(angles)])))
            .astype(int)
            .tolist()
        )

    text = f"""
        [model]
        kind = "well-field"
        aquifer.modflow = "mfsim.nam"
        wells = [{{ name = "W", cells = {ring(WELLS, 0.2)}, layer = {layers}, rate = [0, 500] }}]
        limits = [{{ of = "head", cells = {ring(limits, 0.15)}, layer = 1, at_most = 15 }}]
    """
    (folder / "case.toml").write_text(text)
    return folder / "case.toml"


def timed(*command: Any, folder: Path) -> tuple[float, str]:
    began = time.perf_counter()
    printed = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - began, printed


def compare(folder: Path, shape: tuple[int, int, int], limit_counts: list[int]) -> None:
    write_model(folder, shape)
    modflow = min(timed("mf6", folder=folder)[0] for _ in range(2))
    forebay = [sys.executable, "-m", "forebay"]
    seconds, printed = timed(*forebay, "simulate", "mfsim.nam", "--json", folder=folder)
    with flopy.utils.HeadFile(folder / "big.hds") as saved:
        apart = np.abs(saved.get_data() - json.loads(printed)["results"][0]["outputs"]["heads_m"]).max()
    shown([{"MODFLOW, s": modflow, "simulate, s": seconds, "times faster": modflow / seconds, "heads apart, m": apart}])

    def optimised(limits: int, ranks: int) -> dict[str, Any]:
        case = write_case(folder, shape, limits)
        seconds, printed = timed(*forebay, "run", case, "--overwrite", f"--ranks={ranks}", "--json", folder=folder)
        status = json.loads(printed)
        assert status["feasible"] and status["converged"]
        figures = {"simulations": status["evaluations"], "unit responses": status["unit_responses"], "run, s": seconds}
        return {"limits": limits, "ranks": ranks, **figures, "times faster": (WELLS + 1) * modflow / seconds}

    shown(optimised(limits, ranks) for limits in limit_counts for ranks in (1, 2))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shape", nargs=3, type=int, default=[10, 316, 317], help="layers, rows and columns")
    parser.add_argument("--limits", nargs="+", type=int, default=[10, 50])
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the model")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        compare((options.keep or Path(scratch)).resolve(), tuple(options.shape), options.limits)
