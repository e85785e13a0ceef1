"""Where children come from."""

import numpy as np
from support import python_case

import forebay
from forebay.hpc import read_run_file
from forebay.moea._breeding import _remote_member


def test_the_thin_part_of_a_large_archive_breeds_more_than_its_share_but_not_that_of_a_small_one():
    def share_of_thin_part(size):
        costs = np.r_[np.linspace(0, 0.1, size * 9 // 10), np.linspace(0.2, 1, size // 10)]
        archive = np.column_stack([np.zeros(size), costs, 1 - costs])
        random = np.random.default_rng(0)
        return np.mean([costs[_remote_member(random, archive, np.ones(2))] > 0.15 for _ in range(2000)])

    assert share_of_thin_part(20) < 0.13 and share_of_thin_part(300) > 0.35


def test_a_long_search_starts_from_a_larger_latin_hypercube(tmp_path):
    code = """
        import numpy as np
        seen = []
        def evaluate(x):
            seen.extend(x[:, 0])
            if 300 <= len(seen) < 310:
                np.save(__file__ + ".npy", seen[:300])
            return x
    """
    case = python_case(tmp_path, code, {"epsilons": [0.1, 0.1], "evaluations": 15_000}, batch=True)
    forebay.run(case, tmp_path / "run.h5")
    assert read_run_file(tmp_path / "run.h5")["state"] == "finished"
    assert sorted((np.load(tmp_path / "model.py.npy") * 300).astype(int)) == list(range(300))
