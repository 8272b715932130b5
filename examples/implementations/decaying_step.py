"""A whole run with a step size that the paper does not have.

pfscheck check decaying_step.py:run --step "eta/sqrt(t)"
"""

import math

from one_step import step


def run(problem, params):
    x = problem.x1
    yield x
    for t, f in enumerate(problem.costs, 1):
        g, s = problem.constraint(x), problem.constraint.subgrad(x)
        x = step(x, f.grad(x), g, s, params.eta / math.sqrt(t), params.rho, problem.R)
        yield x
