"""Seeded decks that mix all that Forebay's simulator honours."""

import numpy as np

COLS, ROWS, LAYERS = 6, 5, 4
CELLS = COLS * ROWS * LAYERS
CURVES = " 0.2 0 0.9 0\n 0.4 0.1 0.4 0\n 0.6 0.3 0.1 0\n 0.8 0.6 0 0\n 1 1 0 0 /\n"
OTHER_CURVES = " 0.1 0 1 0\n 0.3 1* 0.5 0\n 0.5 0.2 1* 0\n 0.75 0.5 0 0 /\n"


def array(name, values):
    rows = np.reshape(np.round(values, 3), (-1, COLS))
    return f"{name}\n" + "".join(" " + " ".join(f"{value:g}" for value in row) + "\n" for row in rows) + "/\n"


def some(random, chance, text):
    return text if random.random() < chance else ""


def box(random):
    """Six limits, of which some pairs are defaulted."""
    pairs = (sorted(random.integers(1, count + 1, 2)) for count in (COLS, ROWS, LAYERS))
    return " ".join(f"{first} {last}" if random.random() < 0.6 else "2*" for first, last in pairs)


def operations(random, arrays):
    records = (f" {random.choice(arrays)} {random.uniform(0.4, 1.3):.2f} {box(random)} /\n" for _ in range(3))
    text = f"MULTIPLY\n{''.join(records)}/\n"
    return f"BOX\n {box(random)} /\n{text}ENDBOX\n" if random.random() < 0.4 else text


def grid(random):
    thickness = random.uniform(3, 8, (LAYERS, 1)) * random.uniform(1, random.choice([1, 1.5]), (LAYERS, ROWS * COLS))
    dip = np.add.outer(np.arange(ROWS), np.arange(COLS)) * random.choice([0, 0.5, 1.5])
    holes = random.random((LAYERS, ROWS, COLS)) < 0.05
    holes[:, :, [0, -1]] = False  # the wells are there
    return "".join(
        [
            "GRID\nDXV\n " + " ".join(map(str, random.integers(25, 50, COLS))) + " /\n",
            "DYV\n " + " ".join(map(str, random.integers(25, 50, ROWS))) + " /\n",
            array("DZ", thickness),
            array("TOPS", 2000 + dip),
            array("PORO", random.uniform(0.15, 0.25, CELLS)),
            array("PERMX", np.exp(random.normal(5.5, 0.6, CELLS))),
            some(random, 0.5, array("NTG", random.uniform(0.4, 1, CELLS))),
            some(random, 0.4, array("ACTNUM", ~holes * 1)),
            "COPY\n PERMX PERMY /\n PERMX PERMZ /\n/\nMULTIPLY\n PERMZ 0.1 /\n/\n",
            operations(random, ["PORO", "PERMX", "PERMY", "PERMZ"]),
            some(random, 0.5, array("MULTX", random.uniform(0.3, 1, CELLS))),
            some(random, 0.3, "MINPV\n 20 /\nEQUALS\n PORO 0.0001 2 5 2 4 2 2 /\n/\n"),
            "EDIT\n",
            some(random, 0.5, array(random.choice(["MULTX", "MULTY", "MULTZ"]), random.uniform(0.3, 1, CELLS))),
            some(random, 0.3, array("MULTPV", random.uniform(0.5, 2, CELLS))),
        ]
    )


def fluids(random):
    contact = random.choice([2100, random.uniform(2016, 2030)])
    return "".join(
        [
            f"PROPS\nDENSITY\n {random.integers(700, 950)} 1020 1 /\nPVTW\n 200 1.02 1e-5 0.5 0 /\n",
            f"PVCDO\n 200 {random.uniform(1, 1.3):.2f} 1e-5 {random.uniform(1, 6):.1f} 0 /\nROCK\n 200 1e-5 /\n",
            f"SWOF\n{CURVES}/\n{OTHER_CURVES}REGIONS\n",
            array("SATNUM", np.repeat(random.integers(1, 4, LAYERS), ROWS * COLS)),
            f"SOLUTION\nEQUIL\n 2010 200 {contact:.2f} 0 4* {random.choice(['1*', '0', '-2'])} /\n",
        ]
    )


def connections(random, well):
    layers = random.permutation(LAYERS)[: random.integers(2, LAYERS + 1)] + 1
    items = ["2* 0.2", "2* 0.15 1* 2", "1* 8 0.2", "2* 0.2 900", "2* 0.2 3* X"]
    return "".join(f" {well} 2* {layer} {layer} OPEN {random.choice(items)} /\n" for layer in layers)


def production(random, well):
    rate = random.integers(10, 40)
    limits = ["BHP 5*", f"LRAT 3* {rate} 1*", f"ORAT {rate} 4*", f"RESV 4* {rate}", f"LRAT 1* 8 1* {rate} 1*"]
    return f"WCONPROD\n {well} OPEN {random.choice(limits)} {random.integers(188, 194)} /\n/\n"


def event(random):
    """Something that happens to the second producer, or to the injector."""
    events = [
        production(random, "P2"),
        f"WELOPEN\n P2 {random.choice(['OPEN', 'SHUT'])} /\n/\n",
        f"WELOPEN\n P2 {random.choice(['OPEN', 'SHUT'])} 0 0 {random.integers(0, LAYERS + 1)} /\n/\n",
        f"WELSPECS\n P2 G 6 1 {random.choice(['1*', '1985', '2030'])} OIL /\n/\n",
        f"COMPDAT\n{connections(random, 'P2')}/\n",
        f"WELTARG\n 'P*' {random.choice(['LRAT 25', 'ORAT 12', 'BHP 190'])} /\n/\n",
        f"WELTARG\n I1 {random.choice(['WRAT 45', 'BHP 207'])} /\n/\n",
    ]
    return str(random.choice(events))


def random_deck(seed):
    random = np.random.default_rng(seed)
    return "".join(
        [
            f"RUNSPEC\nDIMENS\n {COLS} {ROWS} {LAYERS} /\nOIL\nWATER\nMETRIC\nSTART\n 1 JAN 2020 /\nTABDIMS\n 3 /\n",
            "EQLDIMS\n/\nWELLDIMS\n 3 9 1 3 /\nUNIFOUT\n",
            grid(random),
            fluids(random),
            "SUMMARY\nFOPT\nFWPT\nFWIT\nSCHEDULE\n",
            "WELSPECS\n I1 G 1 3 1* WATER /\n P1 G 6 5 1* OIL /\n P2 G 6 1 1* OIL /\n/\n",
            some(random, 0.3, f"COMPORD\n 'P*' {random.choice(['INPUT', 'DEPTH'])} /\n/\n"),
            "COMPDAT\n" + "".join(connections(random, well) for well in ("I1", "P1", "P2")) + "/\n",
            f"WCONINJE\n I1 WATER OPEN RATE {random.integers(40, 120)} 1* {random.integers(204, 212)} /\n/\n",
            production(random, "P1"),
            production(random, "P2"),
            *(f"TSTEP\n 4*40 /\n{event(random)}{event(random)}" for _ in range(4)),
            "TSTEP\n 4*40 /\nEND\n",
        ]
    )
