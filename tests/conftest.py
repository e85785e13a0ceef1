import os

import pytest
from hypothesis import settings
from skips import data_folders
from support import write_small_case, write_small_river
from threadpoolctl import threadpool_limits

import forebay

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

# As the command line does. Threads would sum in another order, and results here would differ from a command's.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1, "blas")


@pytest.fixture
def case_file(tmp_path):
    return write_small_case(tmp_path)


@pytest.fixture
def river_file(tmp_path):
    return write_small_river(tmp_path)


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A finished PPO run of the small case. Tests copy it before they change it."""
    folder = tmp_path_factory.mktemp("trained")
    forebay.run(write_small_case(folder), folder / "run.h5")
    return folder / "run.h5"


@pytest.fixture
def searched(case_file):
    """A finished DE run of the small case."""
    case = forebay.load_case(case_file, {"method.kind": "de", "method.evaluations": 1000})
    forebay.run(case, case_file.with_name("de.h5"))
    return case_file.with_name("de.h5")


@pytest.fixture(scope="session")
def data(pytestconfig):
    """Gives a data set's folder by its name, or skips the test."""

    def folder(name):
        path = data_folders(pytestconfig)[0] / name
        if not path.is_dir():
            pytest.skip(f"the {name} data set is not in FOREBAY_DATA; docs/validation.md says where to get it")
        return path

    return folder
