"""What a deck says is honoured, refused or warned of. A deck that is honoured must equal one written more plainly."""

import re

import numpy as np
import pytest
from decks import SMALL_DECK, outputs, totals, write_deck
from hypothesis import given
from hypothesis import strategies as st

import forebay
from forebay.formats.eclipse import DeckReader
from forebay.formats.eclipse._deck import Deck
from forebay.solvers._units import MILLIDARCY

# With both ends on pressure, any change in the rock or the wells shows in the totals.
ON_PRESSURE = ("RATE 20 1* 300", "BHP 2* 193")
CURVES = " 0.8 0.6 0 0 /\n"
OTHER_CURVES = " 0.1 0 1 0\n 0.9 1 0 0 /\n"
SWFN_AND_SOF2 = "SWFN\n 0.2 0 0\n 0.4 0.1 0\n 0.6 0.3 0\n 0.8 0.6 0 /\nSOF2\n 0.2 0\n 0.4 0.1\n 0.6 0.4\n 0.8 0.9 /\n"
NARROWED = "EQUALS\n SWL 0.3 /\n SWCR 0.3 /\n SWU 0.6 /\n SOWCR 0.4 /\n KRW 0.3 /\n/\n"
NARROW_CURVES = " 0.3 0 0.9 0\n 0.4 0.05 0.4 0\n 0.5 0.15 0.1 0\n 0.6 0.3 0 0 /\n"
P1 = " P1 2* 1 2 OPEN 2* 0.2 1* 1.5 /\n"
UPWARDS = " P1 2* 2 2 OPEN 2* 0.2 1* 1.5 /\n P1 2* 1 1 OPEN 2* 0.2 1* 1.5 /\n"
ACTION = "ACTIONX\n NEVER 1 /\n WWCT P1 > 2 /\n/\nWELOPEN\n P1 SHUT /\n/\nWEFAC\n I1 0.5 /\n/\nENDACTIO\n"


def in_grid(text):
    return "\nPROPS\n", f"\n{text}\nPROPS\n"


def on_day_400(text):
    return "DATES\n", f"{text}\nDATES\n"


def in_2022(text):
    return " 1 JAN 2025 /", f"/\n{text}\nDATES\n 1 JAN 2025 /"


def depth_of_p1(depth):
    return "P1 G 6 1 1*", f"P1 G 6 1 {depth}"


def read(path):
    return Deck(DeckReader(path.parent).read(path), str(path))


SAME = {
    "limits that a record defaults are the grid's": (
        [in_grid("MULTIPLY\n PERMX 2 1 2 1 2 1 1 /\n PERMX 3 4* 2 2 /\n/")],
        [in_grid("MULTIPLY\n PERMX 2 1 2 1 2 1 1 /\n PERMX 3 1 6 1 5 2 2 /\n/")],
    ),
    "a record with no limits keeps the box": (
        [in_grid("BOX\n 1 3 1 5 1 1 /\nOLDTRAN\nBOX\n 6* /\nMULTIPLY\n PERMX 3 /\n/\nENDBOX")],
        [in_grid("OLDTRAN\nMULTIPLY\n PERMX 3 1 3 1 5 1 1 /\n/")],
    ),
    "multipliers in EDIT scale those in GRID": (
        [in_grid("MULTX\n 90*0.5 /\nEDIT\nMULTX\n 90*0.4 /")],
        [in_grid("MULTX\n 90*0.2 /")],
    ),
    "a defaulted table repeats the one before": (
        [(CURVES, f"{CURVES}/\n{OTHER_CURVES}REGIONS\nSATNUM\n 30*1 30*2 30*3 /\n")],
        [(CURVES, f"{CURVES}{OTHER_CURVES}REGIONS\nSATNUM\n 60*1 30*2 /\n")],
    ),
    "a contact is averaged over ten slices": (
        [("2000 200 2100 0", "2000 200 2004.7 0")],
        [("EQUIL\n 2000 200 2100 0 /", "PRESSURE\n 90*200 /\nSWAT\n 30*0.2 30*0.38 30*0.8 /")],
    ),
    "item 9 of EQUIL sets the slices": (
        [("2000 200 2100 0", "2000 200 2004.7 0 4* -1")],
        [("EQUIL\n 2000 200 2100 0 /", "PRESSURE\n 90*200 /\nSWAT\n 30*0.2 30*0.5 30*0.8 /")],
    ),
    "the reference depth is the top connection's": ([(P1, UPWARDS)], [depth_of_p1(2001)]),
    "or the first one's in the order of input": (
        [(P1, UPWARDS), ("COMPDAT", "COMPORD\n P1 INPUT /\n/\nCOMPDAT")],
        [depth_of_p1(2004)],
    ),
    "a later reference depth holds from then on": (
        [(P1, " P1 2* 1 1 /\n"), ("800 1000", "1000 1000"), on_day_400("WELSPECS\n P1 G 6 1 1991 OIL /\n/")],
        [(P1, " P1 2* 1 1 /\n"), ("800 1000", "1000 1000"), on_day_400("WELTARG\n P1 BHP 190.980665 /\n/")],
    ),
    "a well stays shut after all its connections were": (
        [on_day_400("WELOPEN\n P1 SHUT 0 0 0 /\n/"), in_2022("WELOPEN\n P1 OPEN 0 0 0 /\n/")],
        [on_day_400("WELOPEN\n P1 SHUT /\n/")],
    ),
    "a well cannot open before it has a connection": (
        [(P1, ""), ("TSTEP", f"COMPDAT\n{P1}/\nTSTEP")],
        [("TSTEP", "WELOPEN\n P1 SHUT /\n/\nTSTEP")],
    ),
    "a limit of 0 stops a well": (
        [on_day_400("WCONPROD\n P1 OPEN LRAT 1* 0 1* 9 1* 190 /\n/")],
        [on_day_400("WELOPEN\n P1 STOP /\n/")],
    ),
    "a named fault multiplies its faces": (
        [in_grid("FAULTS\n F1 3 3 1 5 1 3 X /\n F2 1 6 3 3 1 1 Y- /\n/\nMULTFLT\n 'F*' 0.5 /\n F1 0.1 /\n/")],
        [in_grid("EQUALS\n MULTX 0.1 3 3 1 5 1 3 /\n MULTY 0.5 1 6 2 2 1 1 /\n/")],
    ),
    "regions are multiplied and parted": (
        [in_grid("MULTNUM\n 30*1 60*2 /\nMULTIREG\n PORO 0.5 1 M /\n/\nMULTREGT\n 1 2 0.01 /\n/")],
        [in_grid("MULTPV\n 30*0.5 60*1 /\nMULTZ\n 30*0.01 60*1 /")],
    ),
    "EDIT changes transmissibilities and pore volumes": (
        [in_grid("EDIT\nMULTIPLY\n TRANX 0.3 /\n PORV 2 /\n/\nTRANZ\n 30*0 60* /")],
        [in_grid("EQUALS\n MULTX 0.3 /\n MULTPV 2 /\n MULTZ 0 4* 1 1 /\n/")],
    ),
    "EDITNNC scales what NNC adds": (
        [in_grid("NNC\n 1 1 1 6 5 3 8 /\n/\nEDIT\nEDITNNC\n 6 5 3 1 1 1 0.25 /\n/")],
        [in_grid("NNC\n 1 1 1 6 5 3 2 /\n/")],
    ),
    "SWFN and SOF2 are SWOF": (
        [(SMALL_DECK[SMALL_DECK.index("SWOF") : SMALL_DECK.index(CURVES) + len(CURVES)], SWFN_AND_SOF2)],
        [],
    ),
    "end points stretch a table": (
        [("UNIFOUT", "NOGRAV\nENDSCALE\n/"), ("SOLUTION", f"{NARROWED}SOLUTION")],
        [(" 0.2 0 0.9 0\n 0.4 0.1 0.4 0\n 0.6 0.3 0.1 0\n" + CURVES, NARROW_CURVES), ("UNIFOUT", "NOGRAV")],
    ),
    "gas that is never there changes nothing": (
        [
            ("OIL\nWATER", "OIL\nWATER\nGAS"),
            ("SOLUTION", "SGOF\n 0 0 0.9 0\n 0.8 1 0 0 /\nPVDG\n 1 1 0.01 /\nSOLUTION"),
        ],
        [],
    ),
    "an efficiency scales a well's connections and limits": (
        [on_day_400("WEFAC\n P1 0.5 /\n/\nWELTARG\n P1 LRAT 4 /\n/")],
        [on_day_400("WPIMULT\n P1 0.5 /\n/\nWELTARG\n P1 LRAT 2 /\n/")],
    ),
    "a history gives a target": (
        [on_day_400("WCONHIST\n P1 OPEN LRAT 2 1 /\n/")],
        [on_day_400("WCONPROD\n P1 OPEN LRAT 3* 3 /\n/")],
    ),
    "a list names its wells": (
        [on_day_400("WLIST\n '*A' NEW 'P*' I1 /\n '*B' MOV I1 /\n '*A' DEL 'P 2' /\n/\nWELTARG\n '*A' BHP 191 /\n/")],
        [on_day_400("WELTARG\n P1 BHP 191 /\n/")],
    ),
    "an economic limit holds in a history too": (
        [on_day_400("WCONHIST\n P1 OPEN LRAT 2 1 /\n/\nWECON\n P1 2* 0.2 2* WELL /\n/")],
        [on_day_400("WCONPROD\n P1 OPEN LRAT 3* 3 /\n/\nWECON\n P1 2* 0.2 2* WELL /\n/")],
    ),
    "a huge limit is none": ([("BHP 5* 190", "ORAT 1e20 4* 190")], []),
    "what is skipped does not run": ([in_grid("SKIP\nMULTIPLY\n PORO 0.5 /\n/\nnot a keyword\nENDSKIP")], []),
    "an empty title takes no keyword": ([(" A title / with a slash", "")], []),
    "the date of START may be the first of DATES": ([("TSTEP", "DATES\n 1 JAN 2020 /\n/\nTSTEP")], []),
    "PATHS names a folder": ([("\nGRID", "\nPATHS\n 'HERE' '.' /\n/\nGRID"), ("'perm.inc'", "'$HERE/perm.inc'")], []),
    "ROCK is at one atmosphere by default": (
        [("SWOF", "ROCK\n 1* 1e-4 /\nSWOF")],
        [("SWOF", "ROCK\n 1.01325 1e-4 /\nSWOF")],
    ),
    "fluids are taken in the reservoir and not at a far datum": (
        [("2000 200 2100", "1000 121.5468 2100"), ("200 1 0 2 0", "200 1 0 2 1e-3")],
        [("200 1 0 2 0", "200 1 0 2 1e-3")],
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_a_deck_means_what_a_plainer_one_does(tmp_path, name):
    written, plain = (totals(write_deck(tmp_path, ON_PRESSURE, *changes)) for changes in SAME[name])
    assert written == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "ignored"),
    [
        (on_day_400(ACTION), ["ACTIONX"]),
        (on_day_400(ACTION), ["ACTIONX", "ENDACTIO"]),
        (in_grid("CARFIN\n FINE 1 1 1 1 1 1 2 2 2 /\nEQUALS\n PORO 0.1 /\n/\nENDFIN"), ["CARFIN"]),
        (on_day_400("GECON\n FIELD 1 /\n/"), ["GECON"]),
        (in_grid("OPERATER\nPORO 9 MULTA PORO 2 0 /\n/"), ["OPERATER"]),
    ],
)
def test_nothing_inside_what_is_ignored_runs(tmp_path, change, ignored):
    answer = forebay.simulate(forebay.load_case(write_deck(tmp_path, change), {"model.ignore": ignored}))
    assert f"{ignored[0]}: is ignored as asked, which could change the answer" in answer["warnings"][0]
    assert answer["results"][0]["outputs"] == outputs(write_deck(tmp_path))


def test_a_history_cannot_be_ignored(tmp_path):
    path = write_deck(tmp_path, ("WCONPROD\n 'P*' OPEN BHP 5* 190", "WCONHIST\n 'P*' OPEN ORAT 20"))
    with pytest.raises(forebay.InputError, match=r"WCONHIST: cannot be left out.*model\.simulator"):
        outputs(path, {"model.ignore": ["WCONHIST"]})


def test_the_schedule_may_begin_in_an_include(tmp_path):
    schedule = SMALL_DECK[SMALL_DECK.index("SCHEDULE") :]
    (tmp_path / "wells.inc").write_text(schedule)
    assert totals(write_deck(tmp_path, (schedule, "INCLUDE\n wells.inc /\n"))) == totals(write_deck(tmp_path))


def test_cells_at_different_depths_are_joined_where_they_touch(tmp_path):
    """The last three columns lie 3 m lower, so the layer from 2 to 6 m meets the two from 3 to 5 and from 5 to 9 m."""
    path = write_deck(tmp_path, ("30*2000", "3*2000 3*2003 " * 5), in_grid("EQUALS\n PERMX 100 /\n NTG 1 /\n/"))
    field, cell = read(path).field, np.arange(90).reshape(3, 5, 6)
    across = (field.mesh.ends[:, 0] == cell[1, 0, 2]) & np.isin(field.mesh.ends[:, 1], cell[:, 0, 3])
    assert field.mesh.ends[across, 1].tolist() == [cell[1, 0, 3], cell[0, 0, 3]]
    assert field.mesh.transmissibility[across] / MILLIDARCY == pytest.approx(100 * 30 * np.array([1, 2]) / 20)


@given(seed=st.integers(0, 9999))
def test_the_faces_between_two_columns_add_up_to_the_height_that_they_share(tmp_path_factory, seed):
    tops = np.random.default_rng(seed).uniform(2000, 2012, (5, 6)).round(2)
    changes = ("30*2000", " ".join(map(str, tops.ravel()))), in_grid("EQUALS\n PERMX 100 /\n NTG 1 /\n/")
    field = read(write_deck(tmp_path_factory.mktemp("deck"), *changes)).field
    near, far = (field.mesh.ends % 30).T
    heights = np.bincount(near, field.mesh.transmissibility * (far == near + 1), 30) / MILLIDARCY * 20 / (100 * 30)
    assert heights.reshape(5, 6)[:, :-1] == pytest.approx(np.maximum(9 - np.abs(np.diff(tops)), 0), abs=1e-5)


@pytest.mark.parametrize(
    ("change", "blamed", "message"),
    [
        (on_day_400("MULTPV\n 90*0.1 /"), "MULTPV", "is in SCHEDULE.*model.simulator"),
        (on_day_400("EQUALS\n MULTY 0 /\n/"), "EQUALS", "MULTY cannot change with time"),
        (on_day_400("DENSITY \n 700 1000 1 /"), "DENSITY ", "is in SCHEDULE"),
        (("SOLUTION", "MULTZ\n 90*0 /\nSOLUTION"), "MULTZ", "is in PROPS, but belongs in GRID or EDIT"),
        (("SOLUTION", "MULTIPLY\n PORO 2 /\n/\nSOLUTION"), " PORO 2", "changes PORO in PROPS"),
        (("SOLUTION", f"SWOF \n{OTHER_CURVES}SOLUTION"), "SWOF ", "is given twice"),
        (("SOLUTION", "PVDO\n 200 1 5 /\nSOLUTION"), "PVDO", "the deck also has PVCDO"),
        (("METRIC", "METRIC\nFIELD"), "FIELD", "the deck also has METRIC"),
        (("METRIC", "LAB"), "LAB", "units must be METRIC or FIELD"),
        (("\nDX", "\nSPECGRID\n 5 6 3 /\nDX"), "SPECGRID", "another size"),
        (("\nDX", "\nINIT\nTHPRESFT F 0 /\n/\nDX"), "THPRESFT", "is not supported"),
        ((" 90*20 /", " 30*20 60*40 /"), " 30*20", "DX varies within column 1.*OLDTRAN"),
        ((" 30*2000 /", " 30*2000 30*2012 30*2016 /"), " 30*2000", "cell 1 1 2 is not the bottom.*OLDTRAN"),
        (on_day_400("WELTARG\n P1 LRAT 3\n I1 BHP 250 /\n/"), " P1 LRAT", "more than its 3 items"),
        (on_day_400("RPTSCHED\n FIP\nWELOPEN\n P1 SHUT /\n/"), " FIP", "runs on into WELOPEN"),
        (on_day_400("WELTARG\n I1 RESV 3 /\n/"), " I1 RESV", "no RESV limit to change"),
        (on_day_400("WELSPECS\n 'P*' G 6 1 1990 /\n/"), " 'P*' G", "is a pattern"),
        (on_day_400("WELSPECS\n P1 G 3 1 /\n/\nCOMPDAT\n P1 2* 3 3 /\n/"), " P1 2* 3 3", "moved the well's head"),
        (on_day_400("WCONPROD\n P1 SHUT /\n/\nWELOPEN\n P1 OPEN /\n/"), " P1 OPEN", "has given a control"),
        (("1 3 OPEN 2* 0.2", "1 3 OPEN 2* 0,2"), " 'I*' 2*", "0,2 could be one number or two"),
        (("20 1* 300", "20 1* 0"), " 'I*' WATER", r"write 1\* for no limit"),
        (in_grid("SKIP"), "SKIP", "has no ENDSKIP"),
        (in_grid("EQUALS\n PERMX 1e-13 /\n/"), " PERMX 1e-13", "the largest PERMX is 1e-13 mD"),
        (("2000 200 2100", "2000 2e7 2100"), "EQUIL", r"the initial pressure is 2e\+07 bar"),
        ((" 0.8 0.6 0 0", " 0.8 0.6 0 0.5"), " 0.2 0 0.9", "capillary pressure must not rise"),
        (("PVCDO\n 200 1 0 2 0", "PVDO\n 100 1 2\n 300 1.1 2"), " 100 1 2", "the volume factor rises with pressure"),
        (("SOLUTION", "SWCR\n 90*0.3 /\nSOLUTION"), " 90*0.3", "SWCR needs ENDSCALE"),
        (in_grid("FAULTS\n F 2 3 1 5 1 3 X /\n/"), " F 2 3", "one deep towards X"),
        (in_grid("COORD\n 5*0 /\nZCORN\n 720*1 /"), " 5*0", "has 5 values, and this grid needs 252"),
        (on_day_400("WECON\n P1 2* 0.5 2* +CON /\n/"), " P1 2* 0.5", "item 7 is .CON.*model.simulator"),
        (on_day_400("GCONINJE\n FIELD WATER VREP 3* 1 /\n/"), "GCONINJE", "needs some compressibility"),
        (("1 2 OPEN 2* 0.2", "1 2 OPEN 2 1* 0.2"), " P1 2* 1 2", "a saturation table other than the cell's"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_its_line_and_never_told_to_be_ignored(
    tmp_path, change, blamed, message
):
    path = write_deck(tmp_path, change)
    line = next(n for n, text in enumerate(path.read_text().splitlines(), 1) if text.startswith(blamed))
    with pytest.raises(forebay.InputError, match=rf"SMALL\.DATA, line {line}: .*{message}") as refusal:
        outputs(path)
    assert "ignore" not in str(refusal.value).partition("SMALL.DATA")[2]


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ([("800 1000", "0.8 1")], "the water's density is 1 kg/m3"),
        ([("60*1 30*0.8", "90*80")], "the largest net-to-gross is 80"),
        ([depth_of_p1(0)], "the height between a reference depth and a connection"),
        ([("1 JAN 2025", "1 JAN 3025")], "its length is 1.01e+03 years"),
        ([("SUMMARY", "SWAT\n 90*0.5 /\nSUMMARY")], "SWAT has no effect"),
        ([in_grid("EQUALS\n ACTNUM 0 6 6 1 1 1 2 /\n/")], "P1 has no connection to an active cell"),
        ([("20 1* 300", "20"), ("BHP 5* 190", "LRAT 3* 10")], "reaches 6,895 bar"),
        ([("'I*' WATER OPEN", "'I*' WATER SHUT")], "Nothing flows"),
    ],
)
def test_what_is_hard_to_believe_gets_a_warning(tmp_path, changes, warning):
    assert warning in " ".join(forebay.simulate(write_deck(tmp_path, *changes))["warnings"])


def test_a_sound_deck_gets_no_warning(tmp_path):
    assert "warnings" not in forebay.simulate(write_deck(tmp_path))


@given(place=st.integers(0, 9999), number=st.sampled_from(["0", "-1", "1e300", "1e-300", "1e20", "1*"]))
@pytest.mark.filterwarnings("error")
def test_any_number_gives_a_finite_answer_or_a_refusal(tmp_path_factory, place, number):
    path = write_deck(tmp_path_factory.mktemp("deck"), ("200 1 0 2", "200 1 1e-5 2"))
    text = path.read_text()
    numbers = list(re.finditer(r"(?<=[ *])[\d.]+(?=\s)", text))
    chosen = numbers[place % len(numbers)]
    path.write_text(text[: chosen.start()] + number + text[chosen.end() :])
    try:
        assert np.isfinite(totals(path)).all()
    except forebay.InputError as error:
        assert "SMALL.DATA" in str(error) or "perm.inc" in str(error)
