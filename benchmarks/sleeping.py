"""A stand-in for a simulator: DTLZ2 with three objectives, which sleeps instead of computing and logs when it did.

As a program, it runs one of Platypus's algorithms on an MPIPool.
"""

import os
import random
import socket
import sys
import time
from collections.abc import Callable
from functools import cache
from math import cos, pi, sin
from pathlib import Path
from typing import IO

VARIABLES = 12
_random = random.Random()


@cache
def _log() -> IO[str]:
    return Path(os.environ["SLEEP_LOGS"], f"{socket.gethostname()}-{os.getpid()}.log").open("w", buffering=1)


def evaluate(x: list[float]) -> tuple[float, float, float]:
    start = time.time()
    time.sleep(float(os.environ["SLEEP_SECONDS"]) * _random.uniform(0.5, 1.5))
    _log().write(f"{start} {time.time()}\n")
    radius, up, around = 1 + sum((value - 0.5) ** 2 for value in x[2:]), x[0] * pi / 2, x[1] * pi / 2
    return radius * cos(up) * cos(around), radius * cos(up) * sin(around), radius * sin(up)


def slowed(tell: Callable[..., None], seconds: float) -> Callable[..., None]:
    """So that a master saturates at a rate that few cores can keep up."""
    return lambda *arguments: (time.sleep(seconds), tell(*arguments))[1]


if delay := float(os.environ.get("MASTER_SLEEP_SECONDS", 0)):
    from forebay.moea import Island

    Island.tell = slowed(Island.tell, delay)

if __name__ == "__main__":
    import platypus
    from platypus.mpipool import MPIPool

    pool = MPIPool(loadbalance=True)
    if not pool.is_master():
        pool.wait()
        sys.exit()
    problem = platypus.Problem(VARIABLES, 3, function=evaluate)
    problem.types[:] = platypus.Real(0, 1)
    with platypus.PoolEvaluator(pool) as evaluator:
        platypus.NSGAII(problem, evaluator=evaluator).run(int(sys.argv[1]))
