"""Runarsson and Yao's constrained test problems g01 to g13, as minimisations, with their best known values.

Equalities hold within 1e-4. Each function takes variables as rows, and gives the cost, inequalities and equalities.
"""

import numpy as np

from forebay.optimizers import Problem


def g01(x):
    a, b, c, d, e, f, g, h, i, j, k, m, _ = x
    sums = [2 * a + 2 * b + j + k - 10, 2 * a + 2 * c + j + m - 10, 2 * b + 2 * c + k + m - 10]
    caps = [j - 8 * a, k - 8 * b, m - 8 * c, j - 2 * d - e, k - 2 * f - g, m - 2 * h - i]
    return 5 * (x[:4] - x[:4] ** 2).sum(0) - x[4:].sum(0), sums + caps, []


def g02(x):
    peaks = (np.cos(x) ** 4).sum(0) - 2 * (np.cos(x) ** 2).prod(0)
    return -np.abs(peaks) / np.sqrt(np.arange(1, 21) @ x**2 + 1e-30), [0.75 - x.prod(0), x.sum(0) - 150], []


def g03(x):
    return -(10**5) * x.prod(0), [], [(x**2).sum(0) - 1]


def g04(x):
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    cost = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return cost, [u - 92, -u, v - 110, 90 - v, w - 25, 20 - w], []


def g05(x):
    a, b, c, d = x
    balances = [
        1000 * (np.sin(-c - 0.25) + np.sin(-d - 0.25)) + 894.8 - a,
        1000 * (np.sin(c - 0.25) + np.sin(c - d - 0.25)) + 894.8 - b,
        1000 * (np.sin(d - 0.25) + np.sin(d - c - 0.25)) + 1294.8,
    ]
    return 3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3, [c - d - 0.55, d - c - 0.55], balances


def g06(x):
    a, b = x
    return (a - 10) ** 3 + (b - 20) ** 3, [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81], []


def g07(x):
    a, b, c, d, e, f, g, h, i, j = x
    squares = np.array([1, 4, 1, 2, 5, 7, 2, 1]) @ (x[2:].T - [10, 5, 3, 1, 0, 11, 10, 7]).T ** 2
    limits = [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]
    return a**2 + b**2 + a * b - 14 * a - 16 * b + squares + 45, limits, []


def g08(x):
    a, b = x
    cost = -(np.sin(2 * np.pi * a) ** 3) * np.sin(2 * np.pi * b) / (a**3 * (a + b) + 1e-30)
    return cost, [a**2 - b + 1, 1 - a + (b - 4) ** 2], []


def g09(x):
    a, b, c, d, e, f, g = x
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2 + g**4
    limits = [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]
    return cost - 4 * f * g - 10 * f - 8 * g, limits, []


def g10(x):
    a, b, c, d, e, f, g, h = x
    linear = [0.0025 * (d + f) - 1, 0.0025 * (e + g - d) - 1, 0.01 * (h - e) - 1]
    heat = [833.33252 * d + 100 * a - a * f - 83333.333, 1250 * (e - d) + b * (d - g), 1250000 + c * (e - h) - 2500 * e]
    return a + b + c, linear + heat, []


def g11(x):
    return x[0] ** 2 + (x[1] - 1) ** 2, [], [x[1] - x[0] ** 2]


def g12(x):
    return ((x - 5) ** 2).sum(0) / 100 - 1, [((x - np.clip(x.round(), 1, 9)) ** 2).sum(0) - 0.0625], []


def g13(x):
    a, b, c, d, e = x
    return np.exp(x.prod(0)), [], [(x**2).sum(0) - 10, b * c - 5 * d * e, a**3 + b**3 + 1]


KNOWN = {
    g01: ([0] * 13, [1] * 9 + [100] * 3 + [1], -15.0),
    g02: ([0] * 20, [10] * 20, -0.803619),
    g03: ([0] * 10, [1] * 10, -1.0005),
    g04: ([78, 33, 27, 27, 27], [102, 45, 45, 45, 45], -30665.539),
    g05: ([0, 0, -0.55, -0.55], [1200, 1200, 0.55, 0.55], 5126.4967),
    g06: ([13, 0], [100, 100], -6961.8139),
    g07: ([-10] * 10, [10] * 10, 24.306209),
    g08: ([0, 0], [10, 10], -0.095825),
    g09: ([-10] * 7, [10] * 7, 680.63006),
    g10: ([100, 1000, 1000] + [10] * 5, [10000] * 3 + [1000] * 5, 7049.248),
    g11: ([-1, -1], [1, 1], 0.7499),
    g12: ([0] * 3, [10] * 3, -1.0),
    g13: ([-2.3, -2.3, -3.2, -3.2, -3.2], [2.3, 2.3, 3.2, 3.2, 3.2], 0.0539415),
}


def problem_of(function):
    """The Problem, and its best known value."""
    lower, upper, optimum = KNOWN[function]

    def evaluate(points):
        cost, inequalities, equalities = function(points.T)
        return np.column_stack([cost, *inequalities, *(np.abs(value) - 1e-4 for value in equalities)])

    _, inequalities, equalities = function(np.array([upper], dtype=float).T)
    names = tuple(f"c{number}" for number in range(len(inequalities) + len(equalities)))
    return Problem(lower, upper, {"cost": "min"}, evaluate, names, equalities=names[len(inequalities) :]), optimum


def solve(optimiser, problem):
    while not optimiser.finished:
        optimiser.tell(problem.evaluate(optimiser.ask()))
    return optimiser.best
