"""Rounds simulated and checked per second on one core, against one freshly built cvxpy problem for each distance.

The search works in batches of runs on one constraint, so that is measured; the last column has one run at a time.

python tests/benchmarks/throughput.py
"""

import math
import random
import time
import warnings
from functools import partial

import cvxpy as cp
import numpy as np
from threadpoolctl import threadpool_limits

from pfscheck import Case, Params, step
from pfscheck.claims import FORMAL, lemmas
from pfscheck.core.choices import SeededChoices
from pfscheck.evaluation.observation import Observation
from pfscheck.evaluation.outcomes import evaluate_batch
from pfscheck.generators.adversaries import simulate_cases
from pfscheck.generators.cases import Request, UnsatisfiableRequestError, build_case
from pfscheck.generators.constraints import DRAWN_FAMILIES as FAMILIES

ROUNDS = 200
BATCH = 40
DIMENSIONS = (2, 3, 5, 10, 20)
ON_DISTANCES = (lemmas.LEMMA_2, lemmas.LEMMA_4, lemmas.LEMMA_5)


def create_infeasible_case(family, d, T):
    """The first seeded case of unit scale that spends most rounds outside X_rho, where a distance takes work."""
    request = Request(families=[family], pins={"d": lambda _: d, "T": lambda _: T}, max_exponent=0, max_d=d, max_T=T)
    for seed in range(10_000):
        try:
            case = build_case(SeededChoices(random.Random(seed)), request)
        except UnsatisfiableRequestError:
            continue
        if (case.trajectory.g + case.params.rho > 1e-6 * case.problem.epsilon).mean() > 0.5:
            return case
    raise LookupError(f"no case of the family {family} stays outside X_rho")


def run_baseline(case):
    """Lemmas 2, 4 and 5 in every round, the obvious way. Returns the number of failures, which are the solver's."""
    problem = case.problem
    g = case.problem.constraint
    eta = case.params.eta
    rho = case.params.rho

    def distance(point):
        u = cp.Variable(problem.d)
        try:
            cp.Problem(cp.Minimize(cp.sum_squares(u - point)), [g.expression(cp, u) <= -rho]).solve(solver="CLARABEL")
            return np.linalg.norm(u.value - point)
        except cp.SolverError, TypeError:
            return math.nan

    x = problem.x1
    failures = 0
    root = math.sqrt(problem.gamma)
    first = before = distance(x)
    for t, cost in enumerate(problem.costs, 1):
        grad = cost.grad(x)
        value = g(x)
        x = step(x, grad, value, g.subgrad(x), eta, rho, problem.R)
        after = distance(x)
        failures += not before <= max(value + rho, 0) / problem.sigma + 1e-4
        failures += not after <= root * before + eta * np.linalg.norm(grad) + 1e-4
        failures += not after <= root**t * first + eta * problem.G_f / problem.xi + 1e-4
        before = after
    return failures


def create_batch(case, size):
    """Distinct runs on the case's problem, with steps up to a third longer."""
    return [
        Case(case.problem, Params(eta=case.params.eta * (1 + i / (3 * size)), rho=case.params.rho)) for i in range(size)
    ]


def evaluate_claims(cases, claims):
    # A case keeps its trajectory, and the simulation must be paid for each time.
    seen = Observation(simulate_cases([Case(case.problem, case.params) for case in cases]))
    assert {outcome.verdict for claim in claims for outcome in evaluate_batch(claim, seen)} <= {"holds", "inapplicable"}


def measure_rate(work, jobs, rounds):
    work(jobs[0])
    start = time.process_time()
    for job in jobs:
        work(job)
    return len(jobs) * rounds / (time.process_time() - start)


def main():
    print("| family | baseline | same three lemmas, ratio | all formal results, ratio | one run at a time, ratio |")
    print("|---|--:|--:|--:|--:|")
    for family in FAMILIES:
        cases = [create_infeasible_case(family, d, ROUNDS) for d in DIMENSIONS]
        slow = measure_rate(run_baseline, cases, ROUNDS)
        ratios = [
            measure_rate(
                partial(evaluate_claims, claims=claims), [create_batch(case, size) for case in cases] * 2, size * ROUNDS
            )
            / slow
            for claims, size in ((ON_DISTANCES, BATCH), (FORMAL, BATCH), (FORMAL, 1))
        ]
        print(f"| {family} | {slow:,.0f} | " + " | ".join(f"{ratio:.0f}" for ratio in ratios) + " |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
