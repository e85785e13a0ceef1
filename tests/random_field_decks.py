"""Seeded decks that mix what field models have: faulted corner points, compressibility, capillarity and real wells."""

import numpy as np
from random_decks import CELLS, COLS, LAYERS, ROWS, array, box, connections, some


def corner_points(random):
    """Leaning pillars, folded layers, a scissor fault, and perhaps a layer that thins to nothing."""
    y, x = np.mgrid[: ROWS + 1, : COLS + 1] * 40.0 + random.uniform(-6, 6, (2, ROWS + 1, COLS + 1))
    lean = random.uniform(-30, 30, 2)
    level = np.zeros_like(x)
    coord = np.stack([x, y, level + 1900, x + lean[0], y + lean[1], level + 2200], axis=-1)
    thickness = random.uniform(3, 7, (LAYERS, ROWS + 1, COLS + 1))
    if random.random() < 0.5:
        thickness[1, 1:4, 2:5] = 0
    top = 2000 + x * random.uniform(0, 0.04) + 2 * np.sin(y / 70)
    surfaces = top + np.concatenate([[level], np.cumsum(thickness, axis=0)])
    layers, rows, cols = ((np.arange(2 * count) + 1) // 2 for count in (LAYERS, ROWS, COLS))
    zcorn = surfaces[np.ix_(layers, rows, cols)]
    zcorn[:, :, 6:] += np.linspace(*random.uniform(-7, 7, 2), ROWS + 1)[rows, None]
    return array("COORD", coord) + array("ZCORN", zcorn)


def grid(random):
    holes = random.random((LAYERS, ROWS, COLS)) < 0.05
    holes[:, :, [0, -1]] = False  # the wells are there
    regions = np.broadcast_to(1 + np.arange(COLS) // 2, holes.shape)
    between = f"MULTREGT\n 1 2 0.3 {random.choice(['XYZ', 'Y'])} /\n 2 3 0.2 1* {random.choice(['NNC', 'ALL'])} /\n/\n"
    return "".join(
        [
            "GRID\nINIT\n",
            corner_points(random),
            array("PORO", random.uniform(0.15, 0.25, CELLS)),
            array("PERMX", np.exp(random.normal(5.5, 0.6, CELLS))),
            some(random, 0.5, array("NTG", random.uniform(0.4, 1, CELLS))),
            some(random, 0.4, array("ACTNUM", ~holes * 1)),
            array("MULTNUM", regions),
            "COPY\n PERMX PERMY /\n PERMX PERMZ /\n/\nMULTIPLY\n PERMZ 0.1 /\n/\n",
            some(random, 0.3, "MULTIREG\n PERMY 0.5 2 M /\n/\n"),
            some(random, 0.3, "MAXVALUE\n PERMX 300 /\n/\n"),
            some(random, 0.7, f"PINCH\n 0.01 GAP 1* TOPBOT {random.choice(['TOP', 'ALL'])} /\n"),
            some(random, 0.3, "MINPV\n 20 /\nEQUALS\n PORO 0.0001 2 5 2 4 3 3 /\n/\n"),
            some(random, 0.4, array(random.choice(["MULTZ", "MULTX-", "MULTY-"]), random.uniform(0.3, 1, CELLS))),
            "FAULTS\n F1 3 3 1 5 1 4 X /\n G 2 6 3 3 1 3 Y- /\n G 2 2 1 2 1 3 I /\n/\n",
            some(random, 0.7, f"MULTFLT\n F1 0.9 /\n G 0.1 /\n F1 {random.uniform(0.05, 1):.2f} /\n/\n"),
            random.choice(["", between, "NNC\n 1 1 1 6 3 4 0.5 /\n/\n"]),
            "EDIT\n",
            some(random, 0.3, "MULTFLT\n G 0.5 /\n/\n"),
            some(random, 0.4, f"MULTIPLY\n TRAN{random.choice(list('XYZ'))} 0.4 {box(random)} /\n/\n"),
            some(random, 0.3, "EQUALS\n TRANY 3 1 2 2 2 1 4 /\n/\n"),
            some(random, 0.3, "MULTIPLY\n PORV 4 1 6 5 5 4 4 /\n/\n"),
        ]
    )


def saturation_tables(random, suction):
    moved = np.linspace(0, 1, 7)
    swof, swfn, sof2 = [], [], []
    for _ in range(2):
        saturation = np.round([0.1, *np.linspace(*random.uniform([0.15, 0.7], [0.25, 0.8]), 7), 1], 3)
        water = np.round([0, *0.5 * moved ** random.uniform(1.5, 3), 1], 5)
        oil = np.round([1, *0.8 * (1 - moved) ** random.uniform(1.5, 3), 0], 5)
        capillary = np.round(suction * random.uniform(0.3, 1) * ((1 - saturation) / 0.9) ** 3, 5)
        swof.append(np.column_stack([saturation, water, oil, capillary]))
        swfn.append(np.column_stack([saturation, water, capillary]))
        sof2.append(np.column_stack([np.round(1 - saturation, 3), oil])[::-1])

    def keyword(name, tables):
        return f"{name}\n" + "".join("".join(f" {' '.join(map(str, row))}\n" for row in one) + "/\n" for one in tables)

    return keyword("SWOF", swof) if random.random() < 0.6 else keyword("SWFN", swfn) + keyword("SOF2", sof2)


def end_points(random, suction):
    ranges = {"SWL": (0.05, 0.14), "SWCR": (0.15, 0.3), "SOWCR": (0.15, 0.3), "SWU": (0.9, 1), "KRW": (0.8, 1)}
    ranges |= {"KRO": (0.85, 1)} | ({"PCW": (0.3 * suction, suction)} if suction else {})
    three_points = some(random, 0.5, "SCALECRS\n YES /\n")
    if three_points:
        ranges |= {"KRWR": (0.3, 0.6), "KRORW": (0.6, 0.8)}
    arrays = (some(random, 0.6, array(name, random.uniform(*span, CELLS))) for name, span in ranges.items())
    return three_points + "".join(arrays)


def fluids(random, scaled):
    suction = random.choice([0, 0.5, 3])
    factor = random.uniform(1.1, 1.3, 2).round(2)
    dead_oil = "".join(f" 50 {b + 0.03:.2f} 2\n 190 {b} 2.5\n 400 {b - 0.02:.2f} 4 /\n" for b in factor)
    simple_oil = "".join(f" 200 {b} 1.5e-4 {random.uniform(1, 6):.1f} 1e-3 /\n" for b in factor)
    rock = random.choice([5e-5, 4e-4])
    held = scaled and suction and random.random() < 0.3
    contact = random.uniform(2022, 2040)
    rest = f" {random.choice([2010, 2045])} 202 {contact:.2f} {random.choice([0, suction / 20])} 4*"
    rest += f" {random.choice(['1*', '0', '-2'])} /\n"
    return "".join(
        [
            f"PROPS\nDENSITY\n {random.integers(750, 900)} 1020 1 /\n 860 1020 1 /\n",
            "PVTW\n 200 1.02 4e-5 0.5 0 /\n 150 1.03 5e-5 0.4 1e-4 /\n",
            random.choice([f"PVDO\n{dead_oil}", f"PVCDO\n{simple_oil}"]),
            f"ROCK\n 200 {rock} /\n 200 {rock} /\n",
            saturation_tables(random, suction),
            end_points(random, suction) if scaled else "",
            array("SWATINIT", random.uniform(0.2, 0.35, CELLS)) if held else "",
            "REGIONS\n",
            array("SATNUM", np.repeat(random.integers(1, 3, LAYERS), ROWS * COLS)),
            some(
                random, 0.3, "EQUALS\n PVTNUM 1 /\n EQLNUM 1 /\n PVTNUM 2 4 6 1 5 1 4 /\n EQLNUM 2 4 6 1 5 1 4 /\n/\n"
            ),
            f"SOLUTION\nEQUIL\n{rest}{rest.replace(' 202 ', ' 203 ')}",
        ]
    )


def history(random):
    text = ""
    for _ in range(2):
        oil, water = random.integers(15, 35), random.integers(1, 9)
        text += f"WCONHIST\n 'P*' OPEN {random.choice(['ORAT', 'LRAT', 'RESV'])} {oil} {water} 0 /\n/\n"
        text += f"WCONINJH\n 'I*' WATER OPEN {oil + water + random.integers(0, 5)} /\n/\nTSTEP\n 2*30 /\n"
    return text


def event(random):
    """No pressure limit is raised above the field's pressure, where Flow would shut the well or let it inject."""
    events = [
        f"WCONPROD\n P2 OPEN {random.choice(['BHP 5*', 'ORAT 15 4*', 'RESV 4* 40', 'LRAT 1* 9 1* 35 1*'])} 120 /\n/\n",
        f"WEFAC\n {random.choice(['I1', 'P1', 'P2'])} {random.uniform(0.5, 1):.2f} /\n/\n",
        f"WECON\n P2 {random.choice([0, 4])} 1* {random.uniform(0.3, 0.8):.2f} 2* "
        f"{random.choice(['WELL', 'CON'])} /\n/\n",
        f"WPIMULT\n P1 {random.uniform(0.3, 2):.2f} /\n/\n",
        f"WELTARG\n P1 {random.choice(['LRAT 60', 'ORAT 20', 'BHP 115'])} /\n/\n",
        f"GCONINJE\n FIELD WATER {random.choice(['VREP 3* 1', 'VREP 3* 0.9', 'RATE 60', 'RESV 1* 70'])} /\n/\n",
        f"GCONPROD\n SOUTH {random.choice(['LRAT 3* 70', 'ORAT 30'])} /\n/\n",
    ]
    return str(random.choice(events))


def schedule(random):
    horizontal = "".join(f" P1 6 {row} 1 1 OPEN 2* 0.2 3* Y /\n" for row in (5, 4, 3))
    vertical = "".join(connections(random, well) for well in ("I1", "I2", "P2"))
    crossflow = random.choice(["YES", "NO"])
    return "".join(
        [
            "SCHEDULE\nWELSPECS\n I1 NORTH 1 1 1* WATER /\n I2 NORTH 1 5 1* WATER /\n P1 SOUTH 6 5 1* OIL /\n",
            f" P2 SOUTH 6 1 1* OIL 3* {crossflow} /\n/\n",
            f"COMPDAT\n{vertical}{random.choice([horizontal, connections(random, 'P1')])}/\n",
            some(random, 0.4, history(random)),
            f"WCONINJE\n 'I*' WATER OPEN RATE {random.integers(20, 70)} 1* {random.integers(240, 300)} /\n/\n",
            f"WCONPROD\n 'P*' OPEN LRAT 3* {random.integers(30, 70)} 1* {random.integers(120, 130)} /\n/\n",
            *(f"TSTEP\n 4*40 /\n{event(random)}" for _ in range(4)),
            "TSTEP\n 4*40 /\nEND\n",
        ]
    )


def random_field_deck(seed):
    random = np.random.default_rng(seed)
    scaled = random.random() < 0.5
    return "".join(
        [
            f"RUNSPEC\nDIMENS\n {COLS} {ROWS} {LAYERS} /\nOIL\nWATER\nMETRIC\nSTART\n 1 JAN 2020 /\nTABDIMS\n 2 2 /\n",
            "EQLDIMS\n 2 /\nWELLDIMS\n 4 9 3 4 /\nFAULTDIM\n 9 /\nGRIDOPTS\n YES 3 /\nUNIFOUT\n",
            "ENDSCALE\n/\n" if scaled else "",
            grid(random),
            fluids(random, scaled),
            "SUMMARY\nFOPT\nFWPT\nFWIT\n",
            schedule(random),
        ]
    )
