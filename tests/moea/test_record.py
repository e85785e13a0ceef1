"""The snapshots of a search."""

import resource
import signal
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest

from forebay.hpc import RunFileWriter, read_run_file
from forebay.moea._record import Record


def fronts(count, rows, width):
    """Each keeps about half of the one before."""
    random = np.random.default_rng(0)
    front = random.random((rows, width))
    for _ in range(count):
        front = np.where(random.random((rows, 1)) < 0.5, front, random.random((rows, width)))
        yield front


def saved(record, width, path):
    with RunFileWriter(path) as writer:
        writer.save({"archives": record.arrays(width)})
    return read_run_file(path)["archives"]


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("room", [resource.RLIM_INFINITY, 1_000_003])
def test_every_snapshot_comes_back_across_a_resume_even_if_the_temporary_disk_fills(tmp_path, room):
    taken = list(fronts(8, 2000, 100))
    stored = {}
    for half in (taken[:4], taken[4:]):
        record = Record(stored)
        with files_limited_to(room):
            for front in half:
                record.add(record.evaluations + 1, front, {})
        stored = saved(record, 100, tmp_path / "run.h5")

    np.testing.assert_array_equal(Record(stored).archives(100), taken)
    assert len(stored["solutions"]) == len(np.unique(np.concatenate(taken), axis=0))


def test_neither_snapshots_nor_their_saving_hold_more_than_a_few_fronts_in_memory(tmp_path):
    record = Record({})
    tracemalloc.start()
    try:
        for front in fronts(40, 1000, 180):
            record.add(record.evaluations + 1, front, {})
        with RunFileWriter(tmp_path / "run.h5") as writer:
            writer.save({"archives": record.arrays(180)})
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * front.nbytes
    assert (tmp_path / "run.h5").stat().st_size > 19 * front.nbytes
