import resource
import signal

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from forebay.hpc._lease import current_writer
from forebay.hpc._runfile import RunFileError, RunFileWriter, read_run_file

leaves = st.one_of(
    st.integers(-(2**62), 2**62),
    st.floats(),
    st.booleans(),
    st.text(st.characters(codec="utf-8", exclude_characters="\0")),
    arrays(st.sampled_from(["f8", "f4", "u8", "?"]), array_shapes(min_dims=0, min_side=0)),
)
trees = st.recursive(leaves, lambda inner: st.dictionaries(st.text("abc.", min_size=2).map("x".__add__), inner))


def save(path, tree):
    with RunFileWriter(path) as writer:
        writer.save(tree)


@given(tree=trees)
def test_any_tree_comes_back(tmp_path_factory, tree):
    path = tmp_path_factory.mktemp("tree") / "run.h5"
    save(path, {"inputs": tree})
    np.testing.assert_equal(read_run_file(path)["inputs"], tree)
    assert list(path.parent.iterdir()) == [path]


def test_a_second_writer_is_refused_until_the_first_is_done(tmp_path):
    path, link = tmp_path / "run.h5", tmp_path / "link.h5"
    link.symlink_to(path)
    with RunFileWriter(path):
        assert current_writer(path)
        with pytest.raises(RunFileError, match="another process"):
            save(link, {})
    assert not current_writer(path)
    save(link, {"n": 1})
    assert read_run_file(path)["n"] == 1


def test_a_save_that_fails_leaves_the_last_one(tmp_path):
    path = tmp_path / "run.h5"
    save(path, {"n": 1})
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        with pytest.raises(OSError, match="cannot save the run"):
            save(path, {"n": 2, "big": np.ones(100_000)})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert read_run_file(path)["n"] == 1
    assert list(tmp_path.iterdir()) == [path]


def test_a_cut_off_or_corrupted_file_is_refused(tmp_path):
    path = tmp_path / "run.h5"
    save(path, {"values": np.arange(10_000.0)})
    whole = path.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle], whole[:middle] + b"junk" + whole[middle + 4 :]):
        path.write_bytes(damaged)
        with pytest.raises(RunFileError, match="damaged"):
            read_run_file(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.attrs.modify("format_version", 99), "upgrade"),
        (lambda file: file.attrs.pop("format"), "not a Forebay run file"),
        (lambda file: file.__setitem__("other", h5py.ExternalLink("other.h5", "/")), "is a link"),
        (lambda file: file.__setitem__("loop", file), "nest"),
    ],
)
def test_a_foreign_file_is_refused(tmp_path, change, message):
    save(tmp_path / "run.h5", {})
    with h5py.File(tmp_path / "run.h5", "a") as file:
        change(file)
    with pytest.raises(RunFileError, match=message):
        read_run_file(tmp_path / "run.h5")
