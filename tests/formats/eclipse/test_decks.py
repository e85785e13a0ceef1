import re

import numpy as np
import pytest
from decks import SMALL_DECK, outputs, write_deck, write_permeability
from hypothesis import given
from hypothesis import strategies as st
from support import cli

import forebay
from forebay._run.opening import open_model
from forebay.formats.eclipse import DeckReader
from forebay.formats.eclipse._deck import Deck
from forebay.hpc._world import World
from forebay.solvers._units import DAY


def read(path):
    return Deck(DeckReader(path.parent).read(path), str(path))


def test_pore_volumes_and_well_indices_are_those_of_opms_parser(tmp_path):
    pytest.importorskip("opm", reason="OPM's parser has no wheel for this machine")
    from opm.io import Parser
    from opm.io.ecl_state import EclipseState
    from opm.io.schedule import Schedule

    path = write_deck(tmp_path, ("'P 2' 2* 1 3 /", "'P 2' 2* 1 2 /\n 'P 2' 5 5 3 3 OPEN 2* 0.3 3* X /"))
    theirs, ours = Parser().parse(str(path)), read(path)
    state = EclipseState(theirs)
    volumes = [state.grid().getCellVolume(cell) for cell in range(90)]
    assert ours.field.pore_volume == pytest.approx(volumes * state.field_props()["PORO"] * state.field_props()["NTG"])
    assert ours.rock.permeability[1] == pytest.approx(state.field_props()["PERMY"], rel=1e-6, abs=0)
    expected = {
        (np.ravel_multi_index(connection.pos[::-1], (3, 5, 6)), ours.outline.wells.index(well.name)): connection.cf
        for well in Schedule(theirs, state).get_wells(0)
        for connection in well.connections()
    }
    perforations = zip(*ours.field.perforations, strict=True)
    found = dict(zip(perforations, ours.outline.periods[0].controls.well_index, strict=True))
    assert found == pytest.approx(expected, rel=1e-5, abs=0)


def test_field_units_give_the_metric_answer(tmp_path):
    feet, psi, barrels, pounds = 1 / 0.3048, 14.503773773, 6.2898107704, 0.062427960576
    metric = outputs(write_deck(tmp_path))
    changes = {
        "METRIC": "FIELD",
        "90*20": f"90*{20 * feet}",
        "90*30": f"90*{30 * feet}",
        "30*2 30*4 30*3": f"30*{2 * feet} 30*{4 * feet} 30*{3 * feet}",
        "30*2000": f"30*{2000 * feet}",
        "800 1000": f"{800 * pounds} {1000 * pounds}",
        "2000 200 2100": f"{2000 * feet} {200 * psi} {2100 * feet}",
        "2* 0.2": f"2* {0.2 * feet}",
        "20 1* 300": f"{20 * barrels} 1* {300 * psi}",
        "5* 190": f"5* {190 * psi}",
    }
    field = outputs(write_deck(tmp_path, *changes.items()))
    assert field["oil_m3"] == pytest.approx(metric["oil_m3"], rel=1e-6)
    assert field["wells"]["I1"]["pressure_bar"] == pytest.approx(metric["wells"]["I1"]["pressure_bar"], rel=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        ("PORO\n 90*0.25 /", "poro 45*2.5D-1 -- half\n 45*.25/ the rest is comment"),
        ("PORO\n 90*0.25 /", "EQUALS\n PORO 0.1 /\n/\nBOX\n 1 6 1 5 1 3 /\nADD\n 'PORO' 0.15 /\n/\nENDBOX"),
        ("DX\n 90*20 /", "DXV\n 6*20 /"),
        ("DY\n 90*30 /", "DY\n 30*30 /"),
        ("30*2000 /", "30*2000 30*2002 30*2006 /"),
        ("'perm.inc' /", "./perm.inc /"),
        (" 0.4 0.1 0.4 0\n", " 0.3 1* 1* 0\n 0.4 0.1 0.4 0\n"),
        ("PVCDO\n 200 1 0 2 0 /", "PVDO\n 100 1 2\n 300 1 2 /"),
        ("EQUIL\n 2000 200 2100 0 /", "PRESSURE\n 90*200 /\nSWAT\n 90*0.2 /"),
        ("1 JAN 2022 /\n 1 JAN 2025 /\n/", "1 'JAN' 2022 /\n/\nTUNING\n 1 30 /\n/\n/\nTSTEP\n 1096 /"),
        ("GRID\n", "GRID ======\nINIT\nRPTGRID\nDX\n/\n"),
        ("\n", "\r\n"),
    ],
    ids=lambda change: repr(change[1][:12]),
)
def test_other_ways_to_write_a_deck_give_the_same_answer(tmp_path, change):
    assert outputs(write_deck(tmp_path, change))["oil_m3"] == pytest.approx(outputs(write_deck(tmp_path))["oil_m3"])


def test_wells_open_shut_and_change_target_on_their_dates(tmp_path):
    later = "WELOPEN\n I2 SHUT /\n 'P 2' SHUT 0 0 3 /\n/\nWELTARG\n P1 LRAT 3 /\n/\n"
    later += "WELSPECS\n P3 G 3 3 1* OIL /\n/\nCOMPDAT\n P3 2* 1 1 /\n/\nWCONPROD\n P3 OPEN ORAT 0.5 /\n/\nDATES"
    path = write_deck(tmp_path, ("DATES", later))
    found = outputs(path)
    after, wells = np.array(found["days"]) > 400.001, found["wells"]
    assert wells["I2"]["injected_m3_per_day"] == pytest.approx(20 * ~after)
    assert wells["P3"]["oil_m3_per_day"] == pytest.approx(0.5 * after, rel=0.003)
    assert np.add(wells["P1"]["oil_m3_per_day"], wells["P1"]["water_m3_per_day"])[after] == pytest.approx(3)
    assert np.count_nonzero(read(path).outline.periods[-1].controls.well_index) == 3 + 2 + 2 + 1
    assert read(path).outline.periods[-1].until / DAY == found["days"][-1] == 1827


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("OIL\nWATER", "DISGAS\nOIL\nWATER", "DISGAS is not supported: only oil and water"),
        ("NTG\n", "THPRESFT\n F 0 /\n/\nNTG\n", "THPRESFT is not supported: it could change the answer"),
        ("PORO\n", "PORRO\n", r"PORRO is not supported.*did you mean PORO"),
        (" 90*0.25 /", " 89*0.25 /", "PORO: has 89 values for 90 cells"),
        (" 90*0.25 /", " 7*0.25 25 82*0.25 /", "PORO is 25, which is out of range, in cell 2 2 1"),
        (" 90*0.25 /", " 90*0,25 /", "has 91 values"),
        (" 90*0.25 /", " 99999999999*0.25 /", "more than 200,000,000"),
        (" 90*0.25 /\nNTG", " 90*0.25 NTG", "'NTG' is not a number; is a / missing"),
        (" 'perm.inc' /", " 'absent.inc' /", "absent.inc: no such file"),
        (" 'perm.inc' /", " 'SMALL.DATA' /", "includes itself"),
        (" P1 G 6 1", " P1 G 7 1", "WELSPECS: item 3 is 7, not a whole number from 1 to 6"),
        (" 'P*' OPEN BHP", " 'P*' OPEN THP", "item 3 is THP"),
        (" 'P*' OPEN BHP 5* 190", " 'P*' OPEN BHP 5* 190 20", "tubing-head pressure limit, is not supported"),
        (" 'P*' OPEN", " 'Q*' OPEN", "no WELSPECS has named a well Q"),
        (" 'I*' WATER", " 'I*' GAS", "item 2 is GAS"),
        (" 1 JAN 2022", " 1 JAN 2020", "time must move forward"),
        (" PERMZ 0.1", " PERMR 0.1", "PERMR is not supported"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, old, new, message):
    line = 1 + SMALL_DECK[: SMALL_DECK.index(old)].count("\n")
    with pytest.raises(forebay.InputError, match=rf"SMALL\.DATA, line {line}: .*{message}"):
        forebay.check(write_deck(tmp_path, (old, new)))


@given(place=st.integers(0, 9999), word=st.sampled_from(["", "/", "0", "-1", "1e300", "2*", "'", "X", "TSTEP", "0.5"]))
def test_a_damaged_deck_is_read_or_refused_and_never_crashes(tmp_path_factory, place, word):
    path, pieces = write_deck(tmp_path_factory.mktemp("deck")), re.split(r"(\s+)", SMALL_DECK)
    pieces[2 * (place % (len(pieces) // 2))] = word
    path.write_text("".join(pieces))
    try:
        assert forebay.check(path)["model"]["active_cells"] <= 90
    except forebay.InputError as error:
        assert "SMALL.DATA" in str(error)


def test_what_is_ignored_is_said(tmp_path):
    path = write_deck(tmp_path, ("200 1 0 0.5", "200 1 4e-5 0.5"), ("NTG\n", "PINCH\n 0.1 /\nNTG\n"))
    printed = cli("simulate", path, "--set", 'model.ignore=["pinch"]').stdout
    assert "Ignored as asked: PINCH." in printed


def test_a_realisation_may_give_an_array_that_the_deck_derives(tmp_path):
    path, whole = write_deck(tmp_path), tmp_path / "whole.inc"
    whole.write_text("PERMX\n 90*100 /\nPERMY\n 90*200 /\nPERMZ\n 90*7 /\n")
    model = open_model(forebay.load_case(path), World())
    found = model._decks.realised(*model.realisations.given_or_training(whole)).rock.permeability
    assert found / found[2] == pytest.approx(np.broadcast_to([[0.07], [2], [1]], found.shape))


def test_a_realisation_takes_its_arrays_place_before_the_decks_operations(tmp_path):
    path, other = write_deck(tmp_path), write_permeability(tmp_path / "other.grdecl", 1)
    values = np.array(other.read_text().split()[1:-1], dtype=float).reshape(1, 3, 5, 6)
    halved = tmp_path / "halved.inc"
    halved.write_text(f"PERMX\n{' '.join(map(str, 2 * values.ravel()))} /\nMULTIPLY\n PERMX 0.5 /\n/\n")
    found = [outputs(path, scenarios=source)["oil_m3"] for source in (other, values, halved)]
    assert found[0] != outputs(path)["oil_m3"]
    write_permeability(tmp_path / "perm.inc", 1)
    assert found == [outputs(path)["oil_m3"]] * 3


@given(st.lists(st.tuples(st.integers(1, 4), st.none() | st.floats(-1e9, 1e9), st.booleans()), min_size=1, max_size=9))
def test_repeats_and_defaults_are_read_as_they_were_meant(runs):
    tokens = [f"{n}*" if value is None else f"{n}*{value}" if short else f"{value} " * n for n, value, short in runs]
    (keyword,) = DeckReader(None).parse("PORO\n" + "\n".join(tokens) + " /", "a text")
    expected = [np.nan if value is None else value for n, value, _ in runs for _ in range(n)]
    np.testing.assert_array_equal(keyword.records[0].values, expected)


@pytest.mark.parametrize("text", ["2*3*4", "1.5*2", "*3", "0*3", "1-2", "1e", "1.2.3", "2 - 3", "1e999", "nan"])
def test_what_only_looks_like_numbers_is_refused(text):
    (keyword,) = DeckReader(None).parse(f"PORO\n 1 {text} 2 /", "a text")
    with pytest.raises(forebay.InputError, match="line 2: PORO"):
        _ = keyword.records[0].values
