"""Public decks beside OPM Flow, and how long a faulted corner-point deck takes to read as it grows."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from reporting import DATA, shown

# isort: split
import numpy as np
from egg import FLOW, FOREBAY, timed

import forebay

DECKS = {"spe1case2-2p": "ilu0", "simple-fault": "ilu0", "three-spot-robust": "cpr_quasiimpes"}  # with Flow's solver
AROUND_THE_GRID = """RUNSPEC
DIMENS
 {side} {side} {layers} /
OIL
WATER
ENDSCALE
/
GRID
INCLUDE
 GRID.INC /
COPY
 PERMX PERMY /
 PERMX PERMZ /
/
PINCH
 0.1 /
PROPS
DENSITY
 850 1020 /
PVTW
 200 1.01 4e-5 0.5 /
PVCDO
 200 1.15 1e-4 3 /
SWOF
 0.2 0 1 1
 0.5 0.1 0.2 0.2
 0.8 0.5 0 0 /
EQUALS
 SWCR 0.25 /
/
SOLUTION
EQUIL
 2000 200 2080 /
SCHEDULE
WELSPECS
 I G 1 1 1* WATER /
 P G {side} {side} 1* OIL /
/
COMPDAT
 '*' 2* 1 {layers} /
/
WCONINJE
 I WATER OPEN RATE 500 1* 400 /
/
WCONPROD
 P OPEN BHP 5* 150 /
/
TSTEP
 100 /
"""


def speed(folder: Path) -> Iterator[dict[str, Any]]:
    """Seconds on one core, as medians of three turns. Flow takes its own steps, and then those of the reference."""
    for name, solver in DECKS.items():
        reference = json.loads((DATA / "decks" / name / "flow.json").read_text())
        deck = str(DATA / "decks" / name / reference["deck"])
        flow = [*FLOW, f"--linear-solver={solver}", "--enable-ecl-output=false", f"--output-dir={folder}", deck]
        small_steps = f"--solver-max-time-step-in-days={reference['small_steps']['longest_step_days']}"
        found = forebay.simulate(deck)["results"][0]["outputs"]
        turns = []
        for _ in range(3):
            began = time.perf_counter()
            forebay.simulate(deck)
            loaded = time.perf_counter() - began
            commands = ([*FOREBAY, "simulate", deck], flow, [*flow, small_steps])
            turns.append([loaded, *(timed("", command)["seconds"] for command in commands)])
        times = zip(
            ("loaded", "command", "Flow", "Flow in small steps"), map(median, zip(*turns, strict=True)), strict=True
        )
        misses = {
            f"{key} %": 100 * found[key] / reference["small_steps"][key] - 100 for key in ("oil_m3", "injected_m3")
        }
        yield {"deck": name, **misses, **dict(times)}


def write_faulted_deck(folder: Path, side: int, layers: int) -> Path:
    """Folded layers on leaning pillars, with a scissor fault at every tenth row and column."""
    random = np.random.default_rng(0)
    y, x = np.mgrid[: side + 1, : side + 1] * 50.0
    coord = np.stack([x, y, 0 * x + 1900, x + 40, y + 20, 0 * x + 2300], axis=-1)
    thickness = random.uniform(-0.5, 4, (layers + 1, side + 1, side + 1)).clip(min=0)
    surfaces = 2000 + 20 * np.sin(x / 900) * np.cos(y / 700) + np.cumsum(thickness, axis=0)
    depths, corners = ((np.arange(2 * count) + 1) // 2 for count in (layers, side))
    block = np.arange(2 * side) // 20 % 2
    throw = 9 * block * np.sin(corners[:, None] / 7) + 6 * block[:, None] * np.cos(corners / 5)
    arrays = {
        "COORD": coord,
        "ZCORN": surfaces[np.ix_(depths, corners, corners)] + throw,
        "PORO": random.uniform(0.1, 0.3, layers * side**2),
        "PERMX": random.lognormal(5, 1, layers * side**2),
    }
    with (folder / "GRID.INC").open("w") as file:
        for name, values in arrays.items():
            np.savetxt(
                file, values.reshape(-1, 6 if name == "COORD" else 10), "%.3f", header=name, footer="/", comments=""
            )
    (folder / "CASE.DATA").write_text(AROUND_THE_GRID.format(side=side, layers=layers))
    return folder / "CASE.DATA"


def reading(folder: Path) -> Iterator[dict[str, Any]]:
    """`forebay check` as a whole command, which reads the deck, meshes it and sets it at rest."""
    for side, layers in ((10, 10), (50, 40), (100, 30), (160, 40)):
        # In a process of its own, since a child's peak memory starts from its parent's.
        script = f"import field_decks as f; f.write_faulted_deck(f.Path({str(folder)!r}), {side}, {layers})"
        subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parent, check=True)
        found = timed("", [*FOREBAY, "check", str(folder / "CASE.DATA")])
        yield {"cells": side**2 * layers, "seconds": found["seconds"], "MB": found["MB"]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("speed", "reading"))
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")  # Flow's Open MPI otherwise wants a network
    part = speed if parser.parse_args().part == "speed" else reading
    with tempfile.TemporaryDirectory() as scratch:
        shown(part(Path(scratch)))
