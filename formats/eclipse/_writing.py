"""Keywords as text: a schedule under chosen rates, and a whole deck for another simulator."""

from collections.abc import Iterable, Iterator, Sequence

from forebay.formats.eclipse._keywords import vocabulary
from forebay.formats.eclipse._keywords.schedule import Period, Target
from forebay.formats.eclipse._keywords.well_control import unit_of
from forebay.formats.eclipse._outline import Outline
from forebay.formats.eclipse._summary import summary_vectors
from forebay.solvers import DAY

_SHORTEST_STEP = 1e-6 * DAY
_VALUES_PER_LINE = 5
_AGAINST_A_SUMMARY = ("FMTOUT", "NOSIM")  # with these there is none that can be read


def keyword_text(name: str, values: Iterable[float]) -> str:
    """A keyword with one record of numbers, which read back exactly."""
    numbers = [repr(float(value)).removesuffix(".0") for value in values]
    lines = (" ".join(numbers[at : at + _VALUES_PER_LINE]) for at in range(0, len(numbers), _VALUES_PER_LINE))
    return f"{name}\n " + "\n ".join(lines) + " /\n"


def _control_text(deck: Outline, period: Period, well: int) -> str:
    """The deck's own WCONPROD or WCONINJE for the well, with the chosen limits in it. A chosen rate is its mode."""
    control = period.wells[well].control
    assert control is not None
    rates = [target.limit for target in period.targets if target.well == well and target.limit != "BHP"]
    if control.injected:
        keyword = "WCONINJE"
        first = [control.items[1], "OPEN", "RATE" if rates else control.mode]
    else:
        keyword = "WCONPROD"
        first = ["OPEN", rates[0] if rates else control.mode]
    items = " ".join(item or "1*" for item in (*first, *control.items[1 + len(first) :]))
    return f"{keyword}\n '{deck.wells[well]}' {items} /\n/\n"


def _target_text(deck: Outline, target: Target) -> str:
    """The keyword that changes one limit and nothing else."""
    value = target.value / unit_of(target.limit, deck.units)
    return f"WELTARG\n '{deck.wells[target.well]}' {target.limit} {value:.12g} /\n/\n"


def _chosen_texts(deck: Outline, period: Period, before: Sequence[Target], may_shut: bool) -> Iterator[str]:
    """The keywords that give the period its targets, after those that were in force `before`.

    Where the simulator `may_shut` a well by itself, WCONPROD or WCONINJE would open it again, so WELTARG does the work.
    An injector's limit must be there before WELTARG can change it.
    """
    for well in dict.fromkeys(target.well for target in period.targets):
        controlled_by = period.wells[well].controlled_by if period.keywords else frozenset()
        changed = [one for one in period.targets if one.well == well and (controlled_by or one not in before)]
        is_new = not any(one.well == well for one in before)
        is_just_opened = bool(controlled_by - {"WELTARG"})
        needs_record = is_just_opened or (is_new and period.controls.injecting[well])
        if changed and (needs_record or not may_shut):
            yield _control_text(deck, period, well)
        else:
            yield from (_target_text(deck, one) for one in changed)


def schedule_text(deck: Outline, periods: Sequence[Period]) -> str:
    """All that follows SCHEDULE, in the deck's units: its own keywords, then the limits chosen for its wells."""
    names = {keyword.name for period in periods for keyword in period.keywords}
    may_shut = "WECON" in names or not names <= vocabulary.KNOWN
    parts: list[str] = []
    steps: list[float] = []  # in days, since the last change
    before: Sequence[Target] = ()
    start = 0.0
    for period in periods:
        changes = [*(keyword.text for keyword in period.keywords), *_chosen_texts(deck, period, before, may_shut)]
        before = period.targets
        if steps and (changes or period.date):
            parts.append(keyword_text("TSTEP", steps))
            steps = []
        parts += changes
        if period.date:
            parts.append(f"DATES\n {period.date.text.strip()} /\n/\n")
            start = period.until
        elif period.until - start >= _SHORTEST_STEP:
            steps.append(round((period.until - start) / DAY, 9))
            start = period.until
    return "".join([*parts, keyword_text("TSTEP", steps) if steps else ""])


def deck_text(deck: Outline, periods: Sequence[Period]) -> str:
    """The whole deck in one file, as it was written, but for the chosen limits and what `read_summary` needs."""
    parts = []
    has_summary = False
    for keyword in deck.keywords:
        if keyword.name == "SCHEDULE":
            parts += [] if has_summary else ["SUMMARY\n"]
            parts += [f"{vector}\n/\n" for vector in summary_vectors(deck)]
            if any(period.targets for period in periods):
                return "".join([*parts, keyword.text, schedule_text(deck, periods), "END\n"])
        if keyword.name not in _AGAINST_A_SUMMARY:
            parts.append(keyword.text)
        if keyword.name == "RUNSPEC" and not deck.declares("UNIFOUT"):
            parts.append("UNIFOUT\n")
        has_summary |= keyword.name == "SUMMARY"
    return "".join([*parts, "END\n"])
