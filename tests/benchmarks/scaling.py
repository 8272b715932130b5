"""Time and peak memory to check all formal results on a run, at ten times the usual T and d, as ratios.

python tests/benchmarks/scaling.py
"""

import time
import timeit
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits
from throughput import checked

from pfscheck import Case, Params, Problem, problems
from pfscheck.claims import FORMAL

USUAL_T = 1000
USUAL_D = 10


def create_facets(d):
    return np.vstack([np.eye(d), -np.eye(d), np.ones(d) / d**0.5]), np.ones(2 * d + 1)


FAMILIES = {
    "ball": lambda d: problems.SquaredBall(np.zeros(d), 1),
    "box": lambda d: problems.Box(np.zeros(d), 1),
    "diamond": lambda d: problems.Diamond(np.zeros(d), 1),
    "ellipsoid": lambda d: problems.Ellipsoid(np.zeros(d), np.diag(1 + np.arange(d) % 3)),
    "polytope": lambda d: problems.Polytope(*create_facets(d), inside=np.zeros(d)),
    "log-sum-exp": lambda d: problems.LogSumExp(*create_facets(d), 1 / 16, inside=np.zeros(d)),
    "maximum": lambda d: problems.Maximum((problems.Box(np.zeros(d), 0.5), problems.Ball(np.zeros(d), 0.3 * d**0.5))),
}


def measure(family, T, d):
    slopes = np.random.default_rng(0).standard_normal((T, d)) + 0.5
    case = Case(Problem(FAMILIES[family](d), slopes, np.zeros(d)), Params(eta=0.05))
    seconds = min(timeit.repeat(lambda: checked([case], FORMAL), timer=time.process_time, number=1, repeat=3))
    tracemalloc.start()
    checked([case], FORMAL)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def main():
    print("| family | time, 10 T | memory, 10 T | time, 10 d | memory, 10 d |\n|---|--:|--:|--:|--:|")
    for family in FAMILIES:
        measure(family, 10, 2)
        usual = measure(family, USUAL_T, USUAL_D)
        ratios = [*measure(family, 10 * USUAL_T, USUAL_D) / usual, *measure(family, USUAL_T, 10 * USUAL_D) / usual]
        print(f"| {family} | " + " | ".join(f"{ratio:.1f}" for ratio in ratios) + " |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
