"""Time and peak memory of `certify` at T = 10,000 and d = 20, and their growth with ten times the T.

Tracing memory is slow, so that is compared between T = 1,000 and 10,000.

python tests/benchmarks/certify_speed.py
"""

import time
import tracemalloc

import cvxpy as cp
import numpy as np

from pfscheck import Params, Problem, certify
from pfscheck.problems import from_cvxpy

T = 10_000
D = 20
x = cp.Variable(D)
factors = np.random.default_rng(0).standard_normal((2 * D, D)) / D**0.5
SETS = {
    "1-norm ball and a half-space": [cp.norm(x, 1) <= 1, x[0] + x[1] <= 0.5],
    "portfolio with a risk limit": [x >= 0, cp.sum(x) <= 1, cp.quad_form(x, factors.T @ factors) <= 0.2],
    "general: 4-norm ball": [cp.norm(x, 4) <= 1],
    "general: exponentials and a box": [cp.sum(cp.exp(x)) <= 25, cp.abs(x) <= 1],
}


def run_workload(g, rounds):
    costs = np.random.default_rng(1).standard_normal((rounds, D)) + 0.3
    start = time.process_time()
    result = certify(Problem(g, costs, g.interior_point()), Params(eta=0.003))
    assert result.verdict == "holds"
    return time.process_time() - start


def measure_peak_memory(g, rounds):
    tracemalloc.start()
    run_workload(g, rounds)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


if __name__ == "__main__":
    print("| set | `from_cvxpy`, s | `certify`, s | time at 10 T | memory at 10 T |\n|---|--:|--:|--:|--:|")
    for name, constraints in SETS.items():
        start = time.process_time()
        g = from_cvxpy(constraints)
        building = time.process_time() - start
        first = run_workload(g, T)
        usual = run_workload(g, T)
        growth = run_workload(g, 10 * T) / usual, measure_peak_memory(g, T) / measure_peak_memory(g, T // 10)
        print(f"| {name} | {building:.2f} | {first:.2f} | {growth[0]:.1f} | {growth[1]:.1f} |", flush=True)
