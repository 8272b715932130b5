"""The worst regret of online gradient descent in the unit ball, by performance estimation and by PEPit.

python -m tests.benchmarks.estimation [--seed N]      needs `pip install PEPit`, which is not a dependency

The conditions exclude every Polyak step and projection, so both tools analyse plain gradient descent. The engine is
asked to refute "regret <= fraction * PEPit's worst case", and only exactly confirmed cases count.
"""

import argparse
import time

from PEPit import PEP, Point
from PEPit.functions import ConvexLipschitzFunction

from pfscheck.claims.statement import parse_statement
from pfscheck.core.verdict import Verdict
from pfscheck.exact import confirm_case
from pfscheck.search.estimation.engine import propose_cases

HORIZONS_AND_STEP_SIZES = ((2, 0.5), (3, 0.25), (3, 1.0), (4, 1.0), (5, 0.5), (6, 0.75))
# The last fraction gives a true claim, which must not be refuted.
FRACTIONS = (0.9, 0.99, 0.999, 1.001)


def compute_pepit_regret(T, eta):
    problem = PEP()
    x = problem.set_initial_point()
    comparator = Point()
    problem.add_constraint(comparator**2 <= 1)
    regret = 0
    for _ in range(T):
        problem.add_constraint(x**2 <= 1)
        cost = problem.declare_function(ConvexLipschitzFunction, M=1)
        gradient, loss = cost.oracle(x)
        regret = regret + loss - cost(comparator)
        x = x - eta * gradient
    problem.set_performance_metric(regret)
    return problem.solve(verbose=0, solver="CLARABEL")


def find_confirmed_regret(T, eta, bound, seed):
    given = [f"T == {T}", f"eta == {eta}", "R == 1", "G_f == 1", "rho == 0", "P_T == 0", "g_t <= 0"]
    claim = parse_statement(f"regret <= {bound:.6f}", given).claim
    confirmations = (confirm_case(claim.clauses[0], case) for case in propose_cases(claim, str(seed), 1))
    return next((found.left for found in confirmations if found.verdict == Verdict.REFUTED), None)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    for T, eta in HORIZONS_AND_STEP_SIZES:
        expected = compute_pepit_regret(T, eta)
        start = time.process_time()
        regrets = {fraction: find_confirmed_regret(T, eta, fraction * expected, seed) for fraction in FRACTIONS}
        worst = max(filter(None, regrets.values()), default=float("nan"))
        refuted = [fraction for fraction, regret in regrets.items() if regret]
        print(
            f"T = {T}, eta = {eta}: PEPit {expected:.5f}, confirmed {worst:.5f}, ratio {worst / expected:.5f}, "
            f"refuted fractions {refuted}, {time.process_time() - start:.1f} s",
            flush=True,
        )
