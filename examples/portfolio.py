"""A portfolio of 8 assets and cash, rebalanced every day for ten years under a limit on its risk.

The returns are simulated from a model with one market factor. Give a file name to get the page with plots.
"""

import sys
from pathlib import Path

import cvxpy as cp
import numpy as np

import pfscheck
from pfscheck.algorithms import corollary_1, corollary_3

ASSETS, DAYS = 8, 2520
random = np.random.default_rng(0)
betas, drifts = random.uniform(0.5, 1.5, ASSETS), random.uniform(0, 0.08, ASSETS)
covariance = np.outer(betas, betas) + np.diag(random.uniform(0.5, 2, ASSETS))
returns = random.multivariate_normal(drifts, covariance, DAYS, method="cholesky")  # in per cent a day

# What is not invested is cash. Asking for sum(weights) == 1 would leave the set without an interior.
weights = cp.Variable(ASSETS)
limits = [weights >= 0, cp.sum(weights) <= 1, cp.quad_form(weights, covariance) <= 0.8**2]
g = pfscheck.problems.from_cvxpy(limits)
problem = pfscheck.Problem(g, -returns, x1=g.interior_point())

if __name__ == "__main__":
    print("Corollary 3 tunes the step for regret, and lets the limits be broken a little:")
    print(result := pfscheck.certify(problem, corollary_3(problem)))
    print("\nCorollary 1 never breaks a limit, at a price:")
    print(pfscheck.certify(problem, corollary_1(problem)))
    if sys.argv[1:]:
        Path(sys.argv[1]).write_text(result.to_html(), encoding="utf-8")
