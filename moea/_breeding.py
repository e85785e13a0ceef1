"""The compiled breeding of children: each has one parent from the archive, and its mates from the population."""

import numpy as np
from numpy.random import Generator

from forebay.core import Problem, compiled
from forebay.moea._operators import PARENT_COUNTS, pick, uniform_mutation, vary
from forebay.moea._solutions import FIRST, NO_OPERATOR, compare

_MOST_PARENTS = max(PARENT_COUNTS)
# At full momentum, these shares of children descend from a newcomer to the archive, and have neighbours as mates.
_FROM_NEWCOMERS = 0.7
_WITH_NEIGHBOURS = 0.8
_CANDIDATE_NEIGHBOURS = 8

_LOWER, _UPPER, _INVERSE_SPAN = range(3)  # the rows of `bounds`


def bounds_for_breeding(problem: Problem) -> np.ndarray:
    """The problem's bounds as `breed` takes them."""
    span = problem.upper - problem.lower
    return np.array([problem.lower, problem.upper, 1 / np.where(span > 0, span, np.inf)])


@compiled(cache=True)
def breed(
    random: Generator,
    archive: np.ndarray,  # rows
    newcomers: np.ndarray,  # the rows that last entered it
    population: np.ndarray,  # rows
    keys: np.ndarray,  # of the population
    cost_scales: np.ndarray,  # the weight of each objective in the distance between neighbours
    bounds: np.ndarray,
    probabilities: np.ndarray,  # of each operator
    momentum: float,  # from 0 to 1
    tournament_size: int,
    mutants: int,
    mutation_rate: float,  # of those mutants
    points: np.ndarray,
    operators: np.ndarray,
) -> None:
    """Fills `points` and `operators`. The first `mutants` are mutated archive members, which refill a restart."""
    parents = np.empty((_MOST_PARENTS, points.shape[1]))
    for number, child in enumerate(points):
        if number < mutants:
            operator = NO_OPERATOR
            _to_unit_cube(archive[pick(random, len(archive))], bounds, child)
            uniform_mutation(random, child, mutation_rate)
        else:
            operator = _draw_operator(random, probabilities)
            from_newcomers = len(newcomers) > 0 and random.random() < _FROM_NEWCOMERS * momentum
            pool = newcomers if from_newcomers else archive
            first = pool[pick(random, len(pool))]
            _to_unit_cube(first, bounds, parents[0])
            with_neighbours = random.random() < _WITH_NEIGHBOURS * momentum
            for parent in range(1, PARENT_COUNTS[operator]):
                if with_neighbours:
                    mate = _neighbour(random, keys, first, cost_scales)
                else:
                    mate = _tournament(random, keys, tournament_size)
                _to_unit_cube(population[mate], bounds, parents[parent])
            vary(random, operator, parents[: PARENT_COUNTS[operator]], child)
        operators[number] = operator
        _from_unit_cube(child, bounds)


@compiled(cache=True, forceinline=True, _nrt=False)
def _draw_operator(random: Generator, probabilities: np.ndarray) -> int:
    draw = random.random()
    operator = 0
    while operator < len(probabilities) - 1 and draw >= probabilities[operator]:
        draw -= probabilities[operator]
        operator += 1
    return operator


@compiled(cache=True, _nrt=False)
def _tournament(random: Generator, keys: np.ndarray, size: int) -> int:
    """The winner among `size` members drawn at random. A rival must dominate to take the lead."""
    winner = pick(random, len(keys))
    for _ in range(size - 1):
        rival = pick(random, len(keys))
        if compare(keys[rival], keys, winner) == FIRST:
            winner = rival
    return winner


@compiled(cache=True, _nrt=False)
def _neighbour(random: Generator, keys: np.ndarray, solution: np.ndarray, cost_scales: np.ndarray) -> int:
    """Of a few members drawn at random, the nearest in scaled costs that is not the solution itself."""
    nearest = -1
    least_distance = np.inf
    for _ in range(_CANDIDATE_NEIGHBOURS):
        member = pick(random, len(keys))
        distance = 0.0
        for objective in range(len(cost_scales)):
            difference = keys[member, 1 + objective] - solution[1 + objective]
            distance += (difference * cost_scales[objective]) ** 2
        if 0 < distance < least_distance:
            nearest = member
            least_distance = distance
    return member if nearest < 0 else nearest


@compiled(cache=True, forceinline=True, _nrt=False)
def _to_unit_cube(row: np.ndarray, bounds: np.ndarray, unit: np.ndarray) -> None:
    """Writes the row's variables, scaled from 0 to 1, into `unit`."""
    variables = row[len(row) - len(unit) :]
    for variable in range(len(unit)):
        unit[variable] = (variables[variable] - bounds[_LOWER, variable]) * bounds[_INVERSE_SPAN, variable]


@compiled(cache=True, forceinline=True, _nrt=False)
def _from_unit_cube(child: np.ndarray, bounds: np.ndarray) -> None:
    """Scales the child back in place. What has left the cube stops at its bound."""
    for variable in range(len(child)):
        lower = bounds[_LOWER, variable]
        upper = bounds[_UPPER, variable]
        child[variable] = min(max(lower + child[variable] * (upper - lower), lower), upper)
