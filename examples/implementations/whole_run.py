"""The second shape: a whole run of either algorithm.

pfscheck check whole_run.py:run
pfscheck check whole_run.py:run --algorithm ada
"""

import math

from one_step import step


def run(problem, params):
    x, total = problem.x1, 0.0
    yield x
    for f in problem.costs:
        grad = f.grad(x)
        eta = params.eta or params.c / math.sqrt(params.eps0 + total)
        x = step(x, grad, problem.constraint(x), problem.constraint.subgrad(x), eta, params.rho, problem.R)
        total += grad @ grad
        yield x
