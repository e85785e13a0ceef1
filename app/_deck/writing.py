"""Keywords as text: a schedule under chosen rates, and a whole deck for another simulator."""

from collections.abc import Iterable, Sequence

import numpy as np

from forebay._deck.deck import Deck
from forebay._deck.schedule import Period
from forebay.solvers._oilfield import LIQUID_RATE, OIL_RATE, RESERVOIR_RATE, WATER_RATE
from forebay.solvers._units import DAY

SUMMARY_VECTORS = ("WOPT", "WWPT", "WWIT", "WBHP")
_SHORTEST_STEP = 1e-6 * DAY
_VALUES_PER_LINE = 5


def keyword_text(name: str, values: Iterable[float]) -> str:
    numbers = [repr(float(value)).removesuffix(".0") for value in values]
    lines = (" ".join(numbers[at : at + _VALUES_PER_LINE]) for at in range(0, len(numbers), _VALUES_PER_LINE))
    return f"{name}\n " + "\n ".join(lines) + " /\n"


def _control_text(deck: Deck, period: Period, well: int) -> str:
    controls, name = period.controls, deck.wells[well]
    rates = [f"{rate / deck.units.rate:.12g}" if np.isfinite(rate) else "1*" for rate in controls.rate_limits[well]]
    pressure = f"{controls.pressure_limit[well] / deck.units.pressure:.12g}"
    if controls.injecting[well]:
        return f"WCONINJE\n '{name}' WATER OPEN RATE {rates[WATER_RATE]} {rates[RESERVOIR_RATE]} {pressure} /\n/\n"
    limits = f"{rates[OIL_RATE]} {rates[WATER_RATE]} 1* {rates[LIQUID_RATE]} {rates[RESERVOIR_RATE]}"
    return f"WCONPROD\n '{name}' OPEN LRAT {limits} {pressure} /\n/\n"


def schedule_text(deck: Deck, periods: Sequence[Period], controlled: Sequence[int]) -> str:
    """All that follows SCHEDULE, in the deck's units: its own keywords, then the controlled wells' limits."""
    parts, written, start, steps = list[str](), dict[int, str](), 0.0, list[float]()
    for period in periods:
        texts = {well: _control_text(deck, period, well) for well in controlled if period.status[well] == "OPEN"}
        changes = [keyword.text for keyword in period.keywords]
        changes += [text for well, text in texts.items() if period.keywords or written.get(well) != text]
        if changes and steps:
            parts, steps = [*parts, keyword_text("TSTEP", steps)], []
        parts, written = parts + changes, texts
        if period.until - start >= _SHORTEST_STEP:
            steps, start = [*steps, round((period.until - start) / DAY, 9)], period.until
    return "".join([*parts, keyword_text("TSTEP", steps) if steps else ""])


def deck_text(deck: Deck, periods: Sequence[Period], controlled: Sequence[int]) -> str:
    """In one file, asking for the summary that `read_summary` needs."""
    before = deck.keywords[: [keyword.name for keyword in deck.keywords].index("SCHEDULE")]
    kept = [keyword.text for keyword in before if keyword.name not in ("RUNSPEC", "UNIFOUT", "FMTOUT", "NOSIM")]
    summary = [f"{vector}\n/\n" for vector in SUMMARY_VECTORS]
    schedule = schedule_text(deck, periods, controlled)
    return "".join(["RUNSPEC\nUNIFOUT\n", *kept, "SUMMARY\n", *summary, "SCHEDULE\n", schedule, "END\n"])
