"""A waterflood's realisations take the place of the right arrays, and change something."""

import shutil

import pytest
from decks import FLUIDS, totals, write_deck, write_permeability

import forebay

INCLUDE = "INCLUDE\n 'perm.inc' /\n"
COPY = "COPY\n PERMX PERMY /\n"


def oils(path, realisations):
    rows = forebay.simulate(forebay.load_case(path, {"model.realisations": realisations}))["results"]
    return [row["outputs"]["oil_m3"] for row in rows]


def oil_with_the_include(path, seed):
    write_permeability(path.with_name("perm.inc"), seed)
    return totals(path)[0]


@pytest.mark.parametrize(
    "around",
    [f"PERMX\n 90*100 /\n{INCLUDE}", f"{INCLUDE}BOX\n 3 3 1 4 1 3 /\nPERMX\n 12*1 /\nENDBOX\n"],
    ids=["a background before it", "a patch after it"],
)
@pytest.mark.parametrize("operation", ["", "MULTIPLY\n PERMX 1 /\n/\n"], ids=["arrays", "operations"])
def test_a_realisation_stands_for_the_include(tmp_path, around, operation):
    path = write_deck(tmp_path, (INCLUDE, around))
    for seed in (1, 2):
        file = write_permeability(tmp_path / f"other_{seed}.inc", seed)
        file.write_text(file.read_text() + operation)
    assert oils(path, tmp_path / "other_*.inc") == [oil_with_the_include(path, seed) for seed in (1, 2)]


def test_an_array_that_the_deck_sets_by_equals_is_replaced_before_it_is_copied(tmp_path):
    later = ("\nPROPS\n", "\nMULTIPLY\n PERMX 0.1 3 3 /\n/\nPROPS\n")
    path = write_deck(tmp_path, (INCLUDE, "EQUALS\n PERMX 100 /\n/\n"), later)
    found = oils(path, write_permeability(tmp_path / "other.inc", 1))
    assert found == [oil_with_the_include(write_deck(tmp_path, later), 1)]


def test_a_wildcard_may_be_in_a_folders_name(tmp_path):
    ensemble = tmp_path / "study [1]"
    ensemble.mkdir()
    path = write_deck(ensemble)
    for seed in (10, 2):
        (ensemble / f"realization-{seed}").mkdir()
        write_permeability(ensemble / f"realization-{seed}" / "PERM.INC", seed)
    assert oils(path, ensemble / "realization-*/PERM.INC") == [oil_with_the_include(path, seed) for seed in (2, 10)]


@pytest.mark.parametrize(
    ("changes", "texts", "message"),
    [
        ([(COPY, f"EQUALS\n PERMX 50 /\n/\n{COPY}")], ["PERMX\n 90*1 /", "PERMX\n 90*2 /"], "the deck overwrites"),
        ([], ["PERMX\n 90*7 /", "PERMX\n 45*7 45*7.0 /"], "all 2 realisations give the same reservoir"),
        ([("SUMMARY", "SWAT\n 90*0.5 /\nSUMMARY")], ["SWAT\n 90*0.3 /"], "its SWAT changes nothing"),
    ],
)
def test_realisations_that_change_nothing_are_refused(tmp_path, changes, texts, message):
    path = write_deck(tmp_path, *changes)
    for number, text in enumerate(texts):
        (tmp_path / f"other_{number}.inc").write_text(text)
    for command in (forebay.simulate, forebay.check):
        with pytest.raises(forebay.InputError, match=rf"other_0\.inc.*{message}"):
            command(forebay.load_case(path, {"model.realisations": tmp_path / "other_*.inc"}))


def test_the_base_case_may_be_one_of_the_realisations(tmp_path):
    path = write_deck(tmp_path)
    assert oils(path, tmp_path / "perm.inc") == [totals(path)[0]]


def test_a_permeability_that_the_realisations_leave_alone_gets_a_warning(tmp_path):
    path = write_deck(tmp_path, (COPY, "EQUALS\n PERMY 80 /\n/\nCOPY\n"))
    answer = forebay.simulate(path, scenarios=write_permeability(tmp_path / "other.inc", 1))
    assert answer["warnings"] == ["The realisations change PERMX, but the deck's own PERMY stays."]


def write_ensemble(folder):
    """A deck with three includes, and two realisations of them as ERT lays them out. It returns each one's oil."""
    includes = [("PORO\n 90*0.25 /", "INCLUDE\n 'poro.inc' /"), (FLUIDS, "PROPS\nINCLUDE\n 'fluids.inc' /\n")]
    expected = []
    for number in (1, 2):
        own = folder / f"realization-{number}" / "iter-0"
        own.mkdir(parents=True)
        path = write_deck(own, *includes)
        (own / "poro.inc").write_text(f"PORO\n 90*0.{number}5 /\n")
        (own / "fluids.inc").write_text(FLUIDS.replace("PROPS", "").replace("0 2 0 /", f"0 {3 * number} 0 /"))
        expected.append(oil_with_the_include(path, number))
        path.replace(folder / path.name)  # so the deck has no includes of its own
    return expected


@pytest.mark.parametrize(
    "patterns",
    [["realization-*"], ["realization-*/iter-0/*.inc"], [f"real*/*/{name}.inc" for name in ("poro", "fluids", "perm")]],
)
def test_a_realisation_may_be_a_folder_or_several_files(tmp_path, patterns):
    expected = write_ensemble(tmp_path)
    assert oils(tmp_path / "SMALL.DATA", [tmp_path / pattern for pattern in patterns]) == expected


def test_a_realisation_may_be_a_whole_deck(tmp_path):
    expected = write_ensemble(tmp_path)
    for folder in tmp_path.glob("realization-*/iter-0"):
        shutil.copy(tmp_path / "SMALL.DATA", folder)
    assert oils(tmp_path / "SMALL.DATA", tmp_path / "realization-*") == expected


def test_files_with_the_same_number_are_one_realisation_and_none_may_be_missing(tmp_path):
    path = write_deck(tmp_path)
    for number in (1, 2):
        write_permeability(tmp_path / f"k_{number}.inc", number)
        (tmp_path / f"phi_{number}.inc").write_text(f"PORO\n 90*0.{number} /\n")
    patterns = [tmp_path / "k_*.inc", tmp_path / "phi_*.inc"]
    assert oils(path, patterns) == [oil_with_the_include(write_deck(tmp_path, ("0.25", f"0.{n}")), n) for n in (1, 2)]
    (tmp_path / "phi_2.inc").unlink()
    with pytest.raises(forebay.InputError, match=r"k_2\.inc: its realisation lacks a file"):
        oils(path, patterns)


def test_a_run_file_keeps_every_file_of_its_realisations(tmp_path):
    write_ensemble(tmp_path / "in")
    changes = {"model.realisations": tmp_path / "in/realization-*", "method.evaluations": 4, "model.controls.cycles": 1}
    best = forebay.run(forebay.load_case(tmp_path / "in/SMALL.DATA", changes), tmp_path / "run.h5")["best"]
    shutil.rmtree(tmp_path / "in")
    assert forebay.evaluate(tmp_path / "run.h5")["summary"]["npv"] == pytest.approx(
        best["objectives"]["npv"], rel=1e-12
    )
