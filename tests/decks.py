"""Small Eclipse decks."""

import numpy as np

import forebay

FLUIDS = """
PROPS
DENSITY
 800 1000 1 /
PVTW
 200 1 0 0.5 0 /
PVCDO
 200 1 0 2 0 /
SWOF
 0.2 0 0.9 0
 0.4 0.1 0.4 0
 0.6 0.3 0.1 0
 0.8 0.6 0 0 /
"""

SMALL_DECK = f"""\
-- Two injectors and two producers in three layers
RUNSPEC
TITLE
 A title / with a slash
DIMENS
 6 5 3 /
OIL
WATER
METRIC
START
 1 JAN 2020 /
TABDIMS
/
EQLDIMS
/
WELLDIMS
 4 3 1 4 /
UNIFOUT
GRID
DX
 90*20 /
DY
 90*30 /
DZ
 30*2 30*4 30*3 /
TOPS
 30*2000 /
PORO
 90*0.25 /
NTG
 60*1 30*0.8 /
INCLUDE
 'perm.inc' /
COPY
 PERMX PERMY /
 PERMX PERMZ /
/
MULTIPLY
 PERMZ 0.1 /
 PERMY 2 1 3 1 5 1 2 /
/
{FLUIDS}
SOLUTION
EQUIL
 2000 200 2100 0 /
SUMMARY
FOPT
FWPT
FWIT
WBHP
/
SCHEDULE
WELSPECS
 I1 G 1 1 1* WATER /
 I2 G 1 5 1* WATER /
 P1 G 6 1 1* OIL /
 'P 2' G 6 5 1* OIL /
/
COMPDAT
 'I*' 2* 1 3 OPEN 2* 0.2 /
 P1 2* 1 2 OPEN 2* 0.2 1* 1.5 /
 'P 2' 2* 1 3 /
/
WCONINJE
 'I*' WATER OPEN RATE 20 1* 300 /
/
WCONPROD
 'P*' OPEN BHP 5* 190 /
/
TSTEP
 4*100 /
DATES
 1 JAN 2022 /
 1 JAN 2025 /
/
END
"""


def write_permeability(path, seed):
    values = np.exp(np.random.default_rng(seed).normal(5, 1, 90)).round(1)
    path.write_text("PERMX\n" + "".join(" ".join(map(str, row)) + "\n" for row in values.reshape(-1, 6)) + "/\n")
    return path


def write_deck(folder, *changes):
    """Each change is some text in the small deck, and what takes its place."""
    text = SMALL_DECK
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    write_permeability(folder / "perm.inc", 0)
    (folder / "SMALL.DATA").write_text(text)
    return folder / "SMALL.DATA"


def outputs(case, overrides=None, **options):
    return forebay.simulate(forebay.load_case(case, overrides), **options)["results"][0]["outputs"]


def totals(case, overrides=None, **options):
    found = outputs(case, overrides, **options)
    return found["oil_m3"], found["water_m3"], found["injected_m3"]
