"""Planning methods side by side on the same unseen years; AD-RL against a plain loop, and as the cascade grows."""

import argparse
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from reporting import DATA, SEEDS, shown

# isort: split
import numpy as np

import forebay
from forebay._run.stored import StoredRun
from forebay.core import Solution
from forebay.hpc import World
from forebay.models.river._appraisal import appraise, foresight_bounds
from forebay.models.river._table_operator import TableOperator
from forebay.models.river._wiring import Trace
from forebay.policies import TablePolicy
from forebay.policies.planning import MonthlyBalance
from forebay.policies.planning._choices import release_all
from forebay.policies.planning._methods import LearningMethod
from forebay.policies.planning._q_learning import Learning, QLearner

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from planning_oracle import PlainAdRl, planning, random_cascade

EXAMPLES = Path(__file__).parents[1] / "examples"
COARSE = {"method.storage_levels": 4, "method.release_levels": 2}
METHODS = {
    "mam-dp": {},
    "ad-rl, paper": {"method.preset": "paper"},
    "ad-rl": {},
    "ad-rl, passed-on": {"method.virtual_reward": "passed-on"},
    "ad-dp": {},
    "fp": {},
    "sdp, coarse": COARSE | {"method.inflow_classes": 5},
    "q-learning, coarse": COARSE,
    "moea": {"method.evaluations": 40_000, "model.flows.kumaraswamy.years": 100},
}


def plan(case: forebay.Case, name: str, seed: int) -> Solution:
    """What one of the METHODS finds."""
    changes = {"method.kind": name.split(",")[0], "run.seed": seed} | METHODS[name]
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "run.h5")
        forebay.run(forebay.load_case(case, changes), output)
        return StoredRun(output, World()).solution


def compare(case: forebay.Case, names: list[str], seeds: list[int]) -> Iterator[dict[str, Any]]:
    """A row for each method, on the same unseen years. The first method must be `mam-dp`."""
    _, model = planning(case)
    unseen = model.scenarios.given_or_unseen(None)
    bounds = foresight_bounds(model.case, unseen, model.world)
    means: dict[str, float] = {}

    def row(name: str, runs: list[Iterator[Trace]], seconds: float) -> dict[str, Any]:
        summaries = [appraise(traces, unseen.network, bounds).summary for traces in runs]
        benefits = np.array([summary["benefit"] for summary in summaries])
        means[name] = benefits.mean()
        return {
            "method": name,
            "benefit": f"{benefits.mean():.1f} ({benefits.min():.1f} to {benefits.max():.1f})",
            "share_of_mam-dp": f"{means[name] / means['mam-dp']:.1%}",
            "deviation": np.mean([summary["annual_deviation"] for summary in summaries]),
            "gap": f"{np.mean([summary['gap'] for summary in summaries]):.1%}",
            "s": seconds,
        }

    print(f"Bound: {bounds.mean():.1f}\n")
    for name in names:
        solutions = []
        seconds = []
        for seed in seeds:
            start = time.process_time()
            solutions.append(plan(case, name, seed))
            seconds.append(time.process_time() - start)
        operator = model.operator_of(solutions[0])
        yield row(name, [operator.traces_of(solution, 0, unseen) for solution in solutions], float(np.median(seconds)))
    cascade = model.monthly_balance.cascade
    careless = TablePolicy(release_all(cascade), cascade.capacity)
    yield row("release all", [TableOperator(model.scenarios).traces(careless, unseen)], 0.0)


def seconds_to_learn(balance: MonthlyBalance, method: LearningMethod) -> float:
    """The processor time of AD-RL's episodes, without the run around them."""
    start = time.process_time()
    settings = {key.name: getattr(method, key.name) for key in fields(Learning) if key.name != "decomposed"}
    learner = QLearner(balance.cascade, balance.years, Learning(decomposed=True, **settings), seed=1)
    while not learner.finished:
        learner.step()
    return time.process_time() - start


def speed() -> Iterator[dict[str, Any]]:
    """Both run all 100 episodes of 1,000 years, with the updates that the tests find equal."""
    plain, model = planning("aliyar")
    years = model.monthly_balance.years
    method = LearningMethod(kind="ad-rl", preset="paper-rl", virtual_reward="earned")
    oracle = PlainAdRl(plain, method.storage_levels, method.release_levels, method.virtual_levels)
    random = np.random.default_rng(1)
    ours = []
    theirs = 0.0
    for episode, epsilon in enumerate(np.linspace(1, 0.3, 100).tolist()):
        inflows = years.take(random.integers(len(years)) + np.arange(1000), axis=0, mode="wrap").reshape(12_000, -1)
        storages = random.uniform(0, plain.capacity)
        draws = random.random(inflows.shape)
        start = time.process_time()
        oracle.episode(storages.tolist(), inflows.tolist(), draws.tolist(), epsilon, step_size=0.9, discount=0.9)
        theirs += time.process_time() - start
        if episode % 20 == 0:  # interleaved, so that both meet the same load
            ours.append(seconds_to_learn(model.monthly_balance, method))
    yield {"plain_loop_s": theirs, "Forebay_s": np.median(ours), "times_faster": theirs / np.median(ours)}


def growth() -> Iterator[dict[str, Any]]:
    """100 episodes with the default settings. Memory is what the learner allocates at its peak."""
    for count in (5, 10, 20, 50):
        _, model = planning(random_cascade(count, 0))
        balance = model.monthly_balance
        seconds = min(seconds_to_learn(balance, LearningMethod(kind="ad-rl", episodes=100)) for _ in range(2))
        tracemalloc.start()
        seconds_to_learn(balance, LearningMethod(kind="ad-rl", episodes=1))
        megabytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        yield {
            "reservoirs": count,
            "s": seconds,
            "s_each": seconds / count,
            "MB": megabytes,
            "MB_each": megabytes / count,
        }


def delaware() -> Iterator[dict[str, Any]]:
    """The methods on inflows that are fitted to a real record."""
    record = {"model.flows.file": DATA / "delaware" / "daily_inflow_mgd.csv"}
    case = forebay.load_case(EXAMPLES / "delaware" / "case.toml", record)
    return compare(case, ["mam-dp", "ad-dp", "fp", "ad-rl", "ad-rl, passed-on"], seeds=[1])


if __name__ == "__main__":
    parts = {
        "ad-rl": lambda: compare(forebay.load_case("aliyar"), ["mam-dp", "ad-rl, paper", "ad-rl"], SEEDS),
        "table": lambda: compare(forebay.load_case("aliyar"), list(METHODS), list(range(1, 11))),
        **{part.__name__: part for part in (speed, growth, delaware)},
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    for name in parser.parse_args().parts:
        shown(parts[name]())
