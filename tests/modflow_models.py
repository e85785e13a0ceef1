"""Random MODFLOW models, written by FloPy, and MODFLOW's own heads for them."""

import re
import shutil
import subprocess
from dataclasses import dataclass

import flopy
import numpy as np
import pytest

needs_modflow = pytest.mark.skipif(
    not (shutil.which("mf6") and shutil.which("mf2005")), reason="MODFLOW is not installed"
)
SHAPE = (3, 7, 9)
PERIODS = [(1.0, 1, 1.0), (40.0, 3, 1.4), (25.0, 2, 1.0), (60.0, 2, 1.0)]  # only the first is steady


@dataclass
class Hillside:
    """Three uneven layers, whose water table is in the first or the second, with every kind of stress."""

    seed: int
    water_level: float = 44.0  # the first layer is from about 50 down to 35, and the second to 20

    def __post_init__(self):
        random = self.random = np.random.default_rng(self.seed)
        self.delr = random.uniform(40, 160, SHAPE[2])
        self.delc = random.uniform(40, 160, SHAPE[1])
        self.top = random.uniform(49, 52, SHAPE[1:])
        self.botm = np.array([35, 20, 0])[:, None, None] + random.uniform(-1.5, 1.5, SHAPE)
        self.k = random.lognormal(1.5, 0.6, SHAPE)
        self.across = random.uniform(0.4, 2, SHAPE)
        self.kv = self.k * random.uniform(0.002, 0.02, SHAPE)
        self.ss = random.uniform(1e-5, 3e-4, SHAPE)
        self.sy = random.uniform(0.05, 0.2, SHAPE)
        self.active = np.ones(SHAPE, dtype=int)
        self.active[:, 0, 7:] = self.active[0, 6, 3:5] = self.active[2, 4, 6] = 0
        self.recharge = {period: random.uniform(0, 1.5e-3, SHAPE[1:]) for period in (0, 2)}

        level = self.water_level
        wet = 0 if level > 38 else 1
        self.start = np.full(SHAPE, max(level, 45.0))
        self.fixed = {0: [(1, row, 0, level + 0.1 * row) for row in range(7)]}
        self.fixed[2] = [(*cell, head - 1) for *cell, head in self.fixed[0]]
        rates = -random.uniform(100, 500, 3)
        self.wells = {0: [(2, 2, 4, rates[0])], 1: [(2, 2, 4, rates[1]), (1, 5, 6, rates[2]), (1, 1, 2, 90.0)], 3: []}
        self.rivers = {0: [(wet, 3, col, level + 1, random.uniform(10, 60), level + 0.3) for col in range(2, 8)]}
        self.drains = {1: [(wet, 5, col, level + random.uniform(-2, 1), 80.0) for col in range(1, 5)]}
        self.general = {0: [(2, row, 8, level - 2, 30.0) for row in range(2, 6)]}
        self.walls = [(layer, row, 4, row, 5, 0.004) for layer in (1, 2) for row in range(1, 5)]


def _by_cell(by_period):
    return {period: [(tuple(row[:3]), *row[3:]) for row in rows] for period, rows in by_period.items()}


def write_mf6(folder, hill, newton=False, npf=None, sto=None, wel=None, rch=None, dis=None, more=None):
    """The keywords have further arguments for packages. `more` is called with the model before it is written."""
    mf6 = flopy.mf6
    simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    mf6.ModflowTdis(simulation, nper=len(PERIODS), perioddata=PERIODS, time_units="days")
    tight = {"outer_dvclose": 1e-7, "inner_dvclose": 1e-9, "outer_maximum": 500, "inner_maximum": 200}
    mf6.ModflowIms(simulation, linear_acceleration="bicgstab", complexity="moderate" if newton else "simple", **tight)
    model = mf6.ModflowGwf(simulation, modelname="hill", newtonoptions="under_relaxation" if newton else None)
    grid = {"delr": hill.delr, "delc": hill.delc, "top": hill.top, "botm": hill.botm, "idomain": hill.active}
    mf6.ModflowGwfdis(model, nlay=3, nrow=7, ncol=9, **grid | {"length_units": "meters"} | (dis or {}))
    mf6.ModflowGwfic(model, strt=hill.start)
    rock = {"icelltype": [1, 1, 0], "k": hill.k, "k22": hill.k * hill.across, "k33": hill.kv}
    mf6.ModflowGwfnpf(model, **rock | (npf or {}))
    storage = {"iconvert": [1, 1, 0], "ss": hill.ss, "sy": hill.sy, "steady_state": {0: True}, "transient": {1: True}}
    mf6.ModflowGwfsto(model, **storage | (sto or {}))
    mf6.ModflowGwfchd(model, stress_period_data=_by_cell(hill.fixed))
    mf6.ModflowGwfwel(model, stress_period_data=_by_cell(hill.wells), **wel or {})
    mf6.ModflowGwfriv(model, stress_period_data=_by_cell(hill.rivers))
    mf6.ModflowGwfdrn(model, stress_period_data=_by_cell(hill.drains))
    mf6.ModflowGwfghb(model, stress_period_data=_by_cell(hill.general))
    mf6.ModflowGwfrcha(model, recharge=hill.recharge, **rch or {})
    walls = [((k, i, j), (k, m, n), leakance) for k, i, j, m, n, leakance in hill.walls]
    mf6.ModflowGwfhfb(model, stress_period_data={0: walls})
    mf6.ModflowGwfoc(model, head_filerecord="hill.hds", saverecord=[("HEAD", "LAST")])
    if more:
        more(model)
    simulation.write_simulation(silent=True)
    return folder / "mfsim.nam"


def write_mf2005(folder, hill, flow="lpf", keys=None, bed=False, nrchop=3, free=True, steady=False):
    """`keys` are further arguments for the flow package."""
    old = flopy.modflow
    model = old.Modflow("hill", model_ws=folder, exe_name=None, version="mfnwt" if flow == "upw" else "mf2005")
    lengths, steps, growths = map(list, zip(*PERIODS, strict=True))
    botm = np.insert(hill.botm, 2, hill.botm[1] - 2, axis=0) if bed else hill.botm
    timing = {"perlen": lengths, "nstp": steps, "tsmult": growths, "steady": [True, steady, steady, steady]}
    grid = {"delr": hill.delr, "delc": hill.delc, "top": hill.top, "botm": botm, "laycbd": [0, int(bed), 0]}
    old.ModflowDis(model, *SHAPE, nper=4, **grid, **timing)
    old.ModflowBas(model, ibound=hill.active, strt=hill.start, ifrefm=free)
    if flow == "bcf":
        rock = {"hy": hill.k, "tran": hill.k * 20, "vcont": hill.kv[:2] / 15, "trpy": [0.5, 1, 2], "sf2": hill.sy}
        primary = np.concatenate([hill.sy[:1], hill.ss[1:] * 15])
        old.ModflowBcf(model, **rock | {"laycon": [1, 3, 0], "sf1": primary, "intercellt": 0} | (keys or {}))
    else:
        rock = {"laytyp": [1, 1, 0], "hk": hill.k, "chani": -1, "hani": hill.across, "vka": hill.kv, "vkcb": 0.004}
        package = old.ModflowUpw if flow == "upw" else old.ModflowLpf
        package(model, **rock | {"ss": hill.ss, "sy": hill.sy} | (keys or {}))
    rise = 0.0 if flow == "upw" else 0.5  # within a period, which MODFLOW 6 does not have
    fixed = {period: [(*row, row[-1] + rise * (period > 0)) for row in rows] for period, rows in hill.fixed.items()}
    old.ModflowChd(model, stress_period_data=fixed)
    old.ModflowWel(model, stress_period_data={period: rows or 0 for period, rows in hill.wells.items()})
    old.ModflowRiv(model, stress_period_data=hill.rivers)
    old.ModflowDrn(model, stress_period_data={0: 0} | hill.drains)
    old.ModflowGhb(model, stress_period_data=hill.general)
    old.ModflowRch(model, nrchop=nrchop, rech=hill.recharge, irch=hill.random.integers(0, 3, SHAPE[1:]))
    old.ModflowHfb(model, hfb_data=hill.walls)
    old.ModflowOc(model, stress_period_data={(number, count - 1): ["save head"] for number, count in enumerate(steps)})
    if flow == "upw":
        old.ModflowNwt(model)
    else:
        old.ModflowPcg(model, mxiter=500, iter1=200, hclose=1e-6, rclose=1e-3)
    model.write_input()
    return folder / "hill.nam"


def modflow_heads(name_file):
    """Those at the end [layer, row, col], from a run in the model's own folder. They are NaN where it has none."""
    command = ["mf6"] if name_file.name == "mfsim.nam" else ["mf2005", name_file.name]
    printed = subprocess.run(command, cwd=name_file.parent, capture_output=True, text=True, check=False).stdout
    assert "Normal termination" in printed and not re.search("(?i)failed", printed), printed
    (saved,) = name_file.parent.glob("*.hds")
    with flopy.utils.HeadFile(saved) as file:
        heads = file.get_data().astype(float)
    return np.where(np.abs(heads) > 900, np.nan, heads)


def heads_in(answer):
    return np.array(answer["results"][0]["outputs"]["heads_m"], dtype=float)
