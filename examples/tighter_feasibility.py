"""How much tighter extension.feasibility is than Theorems 1 (II) and 2 (II), on the paper's ball problem."""

import math

import numpy as np

from pfscheck import Params, Problem, algorithms, run
from pfscheck.problems import SquaredBall

d, T, R, SEEDS = 10, 10_000, 5, 5


def compute_bounds(problem, params):
    """The paper's bound on g, the new bound's worst and mean, and the largest g. The start is feasible and rho is 0."""
    trajectory = run(problem, params)
    drift, drifts = 0.0, []
    for move in trajectory.eta * np.linalg.norm(trajectory.grad, axis=1):
        drifts.append(drift)
        drift = math.sqrt(problem.gamma) * drift + move
    new = problem.G_g * np.array(drifts)
    assert (trajectory.g <= new).all()
    return problem.G_g * trajectory.eta[0] * problem.G_f / problem.xi, new.max(), new.mean(), trajectory.g.max()


rows = {"OGD-PFS": [], "AdaOGD-PFS": []}
for seed in range(SEEDS):
    slopes = np.eye(d)[0] + 0.5 * np.random.default_rng(seed).standard_normal((T, d))
    problem = Problem(SquaredBall(np.zeros(d), 2), slopes, np.zeros(d), R=R, epsilon=0.3)
    rows["OGD-PFS"].append(compute_bounds(problem, algorithms.corollary_3(problem)))
    rows["AdaOGD-PFS"].append(compute_bounds(problem, Params(c=R * math.sqrt(2), eps0=problem.G_f**2)))

print("| algorithm | the paper's bound | new bound, worst round | new bound, mean | largest g |")
for name, values in rows.items():
    print(f"| {name} | " + " | ".join(f"{value:.3g}" for value in np.mean(values, axis=0)) + " |")
