"""A PROJECTION of the MOEA to 16 islands of 512 ranks, by a discrete-event model, and its test against real runs.

The model takes a master's time and a message's, each measured alone beforehand. Nothing is fitted to the real runs,
whose evaluations sleep. Their rate is taken over the middle three fifths, to leave out the start and the end.
In some, the master also sleeps for each result, to test the model where a master cannot keep up.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
from moea_scaling import sleep_times
from reporting import cluster_options, column, keep, launch, panels, shown
from sleeping import VARIABLES, slowed

from forebay.hpc._guard import Outcomes
from forebay.hpc._post import Post, wait
from forebay.moea import Island
from forebay.moea._projection import Timings, master_seconds, project

SECONDS_OF_RUNNING = 8


def time_messages() -> None:
    """On two ranks: a point goes out, and a result comes back after a short sleep, as in a search."""
    from mpi4py import MPI

    post, own, trips = Post(MPI.COMM_WORLD), [], []
    for _ in range(2000):
        if post.rank:
            post.receive(1)
            start = time.perf_counter()
            time.sleep(0.001)
            post.send(0, 2, (Outcomes(np.zeros((1, 3)), []), 1, time.perf_counter() - start))
            continue
        start = time.perf_counter()
        post.send(1, 1, np.zeros((1, VARIABLES)))
        sent = time.perf_counter()
        wait(lambda: post.has(2))
        noticed = time.perf_counter()
        _, (_, _, slept) = post.receive(2)
        own.append(sent - start + time.perf_counter() - noticed)
        trips.append(time.perf_counter() - start - slept)
    post.flush()
    if post.rank == 0:
        message = np.mean(own) / 2
        print(json.dumps({"message": message, "delay": max(0.0, np.mean(trips) / 2 - 2 * message)}))


@cache
def slowed_master(milliseconds: float) -> float:
    """Measured alone too: a sleep lasts longer than is asked for, and leaves the caches cold."""
    with patch.object(Island, "tell", slowed(Island.tell, milliseconds / 1000)):
        return master_seconds(VARIABLES, 3)


def compare(options: argparse.Namespace, alone: Timings) -> Iterator[dict[str, Any]]:
    for ranks in options.ranks:
        for milliseconds, master_milliseconds in options.milliseconds:
            islands, seconds = 1 + (ranks == 16 and not master_milliseconds), milliseconds / 1000
            timings = replace(alone, master=slowed_master(master_milliseconds)) if master_milliseconds else alone
            os.environ["MASTER_SLEEP_SECONDS"] = str(master_milliseconds / 1000)
            expected = project(ranks, islands, replace(timings, evaluations=[seconds])).evaluations_per_second
            times = np.concatenate(sleep_times(options, ranks, islands, seconds, int(SECONDS_OF_RUNNING * expected)))
            middle = times[np.argsort(times[:, 1])][len(times) // 5 : -len(times) // 5]
            measured = (len(middle) - 1) / np.ptp(middle[:, 1])
            model = project(ranks, islands, replace(timings, evaluations=np.diff(middle).ravel()))
            yield {
                "ranks": ranks,
                "islands": islands,
                "evaluation_ms": milliseconds,
                "master_sleep_ms": master_milliseconds,
                "measured_a_second": float(measured),
                "modelled_a_second": model.evaluations_per_second,
                "modelled_busy_share": model.busy,
                "error": float(model.evaluations_per_second / measured - 1),
            }


def projections(timings: Timings) -> Iterator[dict[str, Any]]:
    for seconds in (0.01, 0.1, 1.0):
        sample = replace(timings, evaluations=seconds * np.linspace(0.5, 1.5, 101))
        for islands in (1, 2, 4, 8, 16):
            model = project(8193, islands, sample)
            yield {
                "evaluation_seconds": seconds,
                "islands": islands,
                "projected_a_second": model.evaluations_per_second,
                "projected_busy_share": model.busy,
            }


def main() -> None:
    parser = cluster_options(__doc__)
    parser.add_argument("--ranks", nargs="+", type=int, default=[8, 16, 32])
    parser.add_argument(
        "--milliseconds",
        nargs="+",
        type=lambda pair: tuple(map(float, pair.split(","))),
        default=[(100, 0), (20, 0), (100, 6)],
        help="pairs such as 100,6: a mean evaluation, and the master's sleep",
    )
    options = parser.parse_args()
    messages = json.loads(subprocess.check_output([*launch(options, 2), __file__, "--messages"]))
    inputs = shown([{"master": master_seconds(VARIABLES, 3), "master_176": master_seconds(176, 3), **messages}])
    timings = Timings([], inputs[0]["master"], **messages)
    checked = shown(compare(options, timings))
    print("PROJECTED, not measured: 8,193 ranks, and the paper's 176 variables\n")
    projected = shown(projections(replace(timings, master=inputs[0]["master_176"])))

    figure, (test, far) = panels(2)
    measured = column(checked, "measured_a_second")
    test.loglog(measured, column(checked, "modelled_a_second"), "o")
    test.fill_between(sorted(measured), 0.9 * np.sort(measured), 1.1 * np.sort(measured), alpha=0.2)
    test.set(xlabel="measured evaluations a second", ylabel="modelled", title="The model against real runs, with 10%")
    for seconds in dict.fromkeys(column(projected, "evaluation_seconds")):
        series = (column(projected, name, evaluation_seconds=seconds) for name in ("islands", "projected_busy_share"))
        far.semilogx(*series, "o--", base=2, label=f"{seconds:g} s an evaluation")
    far.set(xlabel="islands", ylabel="share of time that workers are busy", title="PROJECTION for 8,193 ranks")
    far.legend()
    keep(options, "moea_projection", __doc__, {"seconds": inputs, "measured": checked, "projected": projected}, figure)


if __name__ == "__main__":
    time_messages() if sys.argv[1:] == ["--messages"] else main()
