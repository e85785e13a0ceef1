"""OPM Flow run on a deck just as it was written, as the independent answer."""

import os
import shutil
import subprocess

import numpy as np
import pytest
import resfo

needs_flow = pytest.mark.skipif(not shutil.which("flow"), reason="OPM Flow is not installed: see examples/opm-flow")
# Flow's Open MPI otherwise wants a network.
ENVIRONMENT = {"OMPI_MCA_ess_singleton_isolated": "1"}
COMMAND = ["flow", "--threads-per-process=1", "--enable-well-operability-check=false"]
BARREL = 0.158987294928


def flow_totals(deck, days=5):
    """Oil, water and injection in m3, in steps of at most so many days. The deck asks for FOPT, FWPT and FWIT."""
    folder = deck.parent / "flow"
    command = [*COMMAND, f"--solver-max-time-step-in-days={days}", f"--output-dir={folder}", str(deck)]
    done = subprocess.run(command, env=os.environ | ENVIRONMENT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-1000:]
    header = {name.strip(): values for name, values in resfo.read(folder / f"{deck.stem}.SMSPEC")}
    vectors = [name.strip() for name in header["KEYWORDS"].astype(str)]
    rows = [values for name, values in resfo.read(folder / f"{deck.stem}.UNSMRY") if name.strip() == "PARAMS"]
    unit = BARREL if "\nFIELD\n" in deck.read_text() else 1.0
    return np.array([rows[-1][vectors.index(name)] for name in ("FOPT", "FWPT", "FWIT")], dtype=float) * unit


def flow_transmissibilities(deck):
    """After `flow_totals`, on a deck with INIT: by each pair of places in the grid, in the deck's units."""
    found, grid = (
        {name.strip(): one for name, one in resfo.read(deck.parent / "flow" / f"{deck.stem}.{kind}")}
        for kind in ("INIT", "EGRID")
    )
    cols, rows = grid["GRIDHEAD"][1:3]
    active = np.flatnonzero(found["PORV"] > 0)
    beneath = [
        next((other for other in active if other > cell and (other - cell) % (cols * rows) == 0), -1) for cell in active
    ]
    groups = [
        (active, active + 1, found["TRANX"]),
        (active, active + cols, found["TRANY"]),
        (active, beneath, found["TRANZ"]),
    ]
    if "NNC1" in grid:
        groups.append((grid["NNC1"] - 1, grid["NNC2"] - 1, found["TRANNNC"]))
    by_pair = {}
    for first, second, value in (row for group in groups for row in zip(*group, strict=True)):
        pair = (min(first, second), max(first, second))
        by_pair[pair] = by_pair.get(pair, 0.0) + float(value)
    return by_pair
