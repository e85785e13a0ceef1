"""Which settings of the switches branch and bound keeps open."""

import numpy as np

from forebay.optimizers._open_branches import open_branches

SWITCHES = np.array([1, 2])
LEADER = ([0.5, 1, 1], [10, -1])
NONE_UNTRIED = np.empty((0, 3))


def branches(*rows, untried=NONE_UNTRIED):
    points, results = (np.array(column, dtype=float) for column in zip(*rows, strict=True))
    return [(branch.centre.tolist(), branch.failures) for branch in open_branches(points, results, SWITCHES, untried)]


def test_cheaper_settings_are_open_from_their_least_infeasible_points_the_nearest_first():
    rows = [([0.1, 1, 0], [5, 4]), ([0.2, 0, 1], [5, 3]), ([0.3, 1, 0], [6, 1]), ([0.4, 1, 0], [6, 2])]
    assert branches(LEADER, *rows, ([0.5, 0, 0], [11, 0.1])) == [([0.3, 1, 0], 1), ([0.2, 0, 1], 0)]


def test_a_setting_closes_after_five_points_that_come_no_nearer():
    rows = [([0.1 * number, 1, 0], [5, 2 - 0.01 * number]) for number in range(6)]
    assert len(branches(LEADER, *rows[:5])) == 1 and not branches(LEADER, *rows)


def test_a_setting_that_was_never_tried_comes_first_once_there_is_a_feasible_point():
    untried = np.array([[0.5, 0, 1], [0.5, 1, 0]])
    tried = ([0.1, 1, 0], [5, 4])
    assert branches(LEADER, tried, untried=untried) == [([0.5, 0, 1], 0), ([0.1, 1, 0], 0)]
    assert not branches(tried, untried=untried)
