"""How recovery on the evaluation fields moves as the time step is refined, for a policy trained at one day."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from reporting import print_table
from well_cases import CASES, load

import forebay


def measure(folder: Path) -> Iterator[list[str]]:
    for name in CASES:
        forebay.run(load(name), folder / f"{name}.h5")

    for divisions in (1, 2, 4, 8, 16, 64, 256):
        row = [f"1/{divisions}".removesuffix("/1")]
        for name in CASES:
            summary = forebay.evaluate(folder / f"{name}.h5", {"model.time_step_days": 1 / divisions})["summary"]
            row += [f"{summary['equal_openings_recovery']:.4f}", f"{summary['recovery']:.4f}", f"{summary['gain']:.1%}"]
        yield row


if __name__ == "__main__":
    header = ["time step, days", *(part for name in CASES for part in (f"{name}: equal", "policy", "gain"))]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, measure(Path(scratch)))
