"""The quantities that only the built-in claims use. Importing this module adds them to `quantities.QUANTITIES`."""

import numpy as np
from flint import fmpq
from sympy import Max, sqrt

from pfscheck.algorithms import Params, corollary_3
from pfscheck.core import reals
from pfscheck.core.arrays import norm, divide_or_zero
from pfscheck.claims.quantities import (
    First, G_SCALES, G_T, G_f, Last, M_T, Peak, R, Running, T, Total, W_T, define_internal_quantity, epsilon, eta,
    eta_t, g_t, grad_norm_t, rho, t, violation_t,
)  # fmt: skip

eta_before = define_internal_quantity(
    "eta_before",
    "round",
    r"\eta_{t-1}",
    "the step size of the round before; in round 1, its own",
    lambda observation: np.where(observation.t == 1, observation("eta_t"), np.roll(observation("eta_t"), 1)),
    exact=lambda values, t: values.run.get_round(max(t - 1, 1)).eta,
    term=lambda p: p.previous_step_size(p.t),
)
g_next = define_internal_quantity(
    "g_next",
    "round",
    "g(x_{t+1})",
    "g(x_{t+1})",
    lambda observation: observation.enclose_value(
        observation.collect_from_batches(lambda runs: runs.constraint.values(runs.x_next)),
        observation.rounding_errors.g_t,
    ),
    term=lambda p: p.g(p.x(p.t + 1)),
    signed=True,
    scales=G_SCALES,
)
g_2 = define_internal_quantity("g_2", "run", "g(x_2)", "g(x_2)", First(g_next), scales=(epsilon,))
g_sum_t = define_internal_quantity(
    "g_sum_t",
    "round",
    r"\Sigma_{k \leq t}\, g(x_k)",
    "sum of g(x_k) for k <= t",
    Running(g_t),
    scales=(rho * t,),
)
g_sum = define_internal_quantity(
    "g_sum",
    "run",
    r"\Sigma_{t \leq T}\, g(x_t)",
    "sum of g(x_t) over all rounds",
    Total(g_t),
    scales=(rho * T,),
)
A_T = define_internal_quantity(
    "A_T",
    "run",
    "A_T",
    "sum of violation_t^2/||s_t||^2 over the rounds with violation_t > 0",
    lambda observation: observation.reduce_over_rounds(
        np.add, divide_or_zero(np.maximum(observation("violation_t"), 0) ** 2, observation("s_norm_t") ** 2)
    ),
    term=lambda p: p.A(p.T),
)
V_T = define_internal_quantity(
    "V_T",
    "run",
    "V_T",
    "sum of violation_t^2 over the rounds with violation_t > 0",
    Total(Max(violation_t, 0) ** 2),
    term=lambda p: p.V(p.T),
)
B_T = define_internal_quantity(
    "B_T", "run", "B_T", "sum of eta_t grad_norm_t^2", Total(eta_t * grad_norm_t**2), term=lambda p: p.B(p.T)
)
regret_doubled = define_internal_quantity(
    "regret_doubled",
    "run",
    r"\mathrm{Reg}_T^{(2\eta)}",
    "the regret on the same problem with 2 eta",
    lambda observation: observation.rerun_with_params(
        lambda case: Params(eta=2 * case.params.eta, rho=case.params.rho)
    )("regret"),
    exact=lambda values, t: values.compute_regret(
        values.rerun_with_ogd(2 * values.constants["eta"], values.constants["rho"]).run
    ),
    signed=True,
)
G_doubled = define_internal_quantity(
    "G_doubled",
    "run",
    r"\mathcal{G}_T^{(2\eta)}",
    "G_T on the same problem with 2 eta",
    lambda observation: observation.rerun_with_params(
        lambda case: Params(eta=2 * case.params.eta, rho=case.params.rho)
    )("G_T"),
    exact=lambda values, t: values.rerun_with_ogd(2 * values.constants["eta"], values.constants["rho"]).get_lookup(t)(
        G_T
    ),
)
_UNSHRUNK_BOUND = 2 * R**2 / eta + eta / 2 * G_T - W_T
fixed_step_bound = define_internal_quantity(
    "fixed_step_bound",
    "run",
    r"\mathrm{Bound}_1",
    "Theorem 1's bound for OGD-PFS on the same problem, with Corollary 3's parameters",
    lambda observation: observation.rerun_with_params(lambda case: corollary_3(case.problem))(_UNSHRUNK_BOUND),
    exact=lambda values, t: values.rerun_with_ogd(values.get_lookup(t)(2 * R / (G_f * sqrt(T))), fmpq(0)).get_lookup(t)(
        _UNSHRUNK_BOUND
    ),
    signed=True,
)
dist_H = define_internal_quantity(
    "dist_H",
    "round",
    r"\mathrm{dist}(y_t, H_t)",
    "distance of y_t to the half-space H_t",
    lambda observation: observation.enclose_length(
        observation.collect_from_batches(lambda runs: runs.compute_half_space_distances()),
        observation.rounding_errors.polyak_step,
    ),
    term=lambda p: p.norm(p.y(p.t) - p.project_half(p.s(p.t), p.HALF_SPACE_LEVEL, p.y(p.t))),
)
dist_polyak = define_internal_quantity(
    "dist_polyak",
    "round",
    r"\mathrm{dist}(x_t^+, X_\rho)",
    "distance to X_rho after a Polyak step from x_t itself",
    lambda observation: observation.enclose_distances(
        lambda runs: runs.compute_distances_after_polyak(), observation.rounding_errors.polyak_step_from_x
    ),
    term=lambda p: p.dist(p.clip(p.x(p.t) - p.pull(p.s(p.t), p.g(p.x(p.t)) + p.rho) * p.s(p.t))),
)
drift_t = define_internal_quantity(
    "drift_t",
    "round",
    "D_t",
    "sum of gamma^((t-1-k)/2) eta_k grad_norm_k for k < t",
    lambda observation: observation.accumulate_discounted(
        observation("eta_t") * observation("grad_norm_t"), np.sqrt(observation("gamma"))
    ),
    term=lambda p: p.drift(p.t),
)
gap_next_star = define_internal_quantity(
    "gap_next_star",
    "round",
    r"\|x_{t+1} - x^\star\|",
    "distance of x_{t+1} to x*",
    lambda observation: observation.enclose_offset_norms(
        lambda runs: runs.x_next - runs.repeat_per_round(runs.optima.point)
    ),
    exact=lambda values, t: reals.norm(reals.subtract_vectors(values.run.get_round(t).x_next, values.x_star)),
    term=lambda p: p.norm(p.x(p.t + 1) - p.best(p.T)),
)
gap_y_star = define_internal_quantity(
    "gap_y_star",
    "round",
    r"\|y_t - x^\star\|",
    "distance of y_t to x*",
    lambda observation: observation.enclose_offset_norms(
        lambda runs: runs.y - runs.repeat_per_round(runs.optima.point)
    ),
    exact=lambda values, t: reals.norm(reals.subtract_vectors(values.run.get_round(t).y, values.x_star)),
    term=lambda p: p.norm(p.y(p.t) - p.best(p.T)),
)

# A proof covers every value of these that meets the hypotheses. A numerical check picks a hard one.
v = define_internal_quantity(
    "v",
    "run",
    "v",
    "any lower bound on violation_t; cases use the greatest",
    -Last(Peak(-violation_t)),
    term=lambda p: p.v,
)
M = define_internal_quantity(
    "M", "run", "M", "any upper bound on grad_norm_t; cases use the least", M_T, term=lambda p: p.M
)
g_u = define_internal_quantity(
    "g_u",
    "round",
    "g(u)",
    "g at any point u; cases use the worst u of X_rho in each round",
    # The oracle has seen each comparator inside; a second evaluation could round the other way.
    lambda observation: observation.collect_from_batches(
        lambda runs: np.minimum(runs.constraint.values(runs.comparators), -runs.rho)
    ),
    signed=True,
    term=lambda p: p.g(p.u),
)
gap_next = define_internal_quantity(
    "gap_next",
    "round",
    r"\|x_{t+1} - u\|",
    "distance of x_{t+1} to u",
    lambda observation: observation.enclose_offset_norms(lambda runs: runs.x_next - runs.comparators),
    term=lambda p: p.norm(p.x(p.t + 1) - p.u),
)
gap_y = define_internal_quantity(
    "gap_y",
    "round",
    r"\|y_t - u\|",
    "distance of y_t to u",
    lambda observation: observation.enclose_offset_norms(lambda runs: runs.y - runs.comparators),
    term=lambda p: p.norm(p.y(p.t) - p.u),
)
depth_z = define_internal_quantity(
    "depth_z",
    "run",
    "(-g(z))",
    "-g(z) at any point z",
    lambda observation: observation.enclose_value(
        observation.collect_from_level_points(lambda g, level: -g(level.inside)), observation.rounding_errors.g
    ),
    signed=True,
    term=lambda p: -p.g(p.z),
)
z_norm = define_internal_quantity(
    "z_norm",
    "run",
    r"\|z\|",
    "norm of z",
    lambda observation: observation.collect_from_level_points(lambda g, level: norm(level.inside)),
    term=lambda p: p.norm(p.z),
)
g_w = define_internal_quantity(
    "g_w",
    "run",
    "g(w)",
    "g at any point w",
    lambda observation: observation.enclose_value(
        observation.collect_from_level_points(lambda g, level: g(level.point)), observation.rounding_errors.g
    ),
    signed=True,
    term=lambda p: p.g(p.w),
)
s_w_norm = define_internal_quantity(
    "s_w_norm",
    "run",
    r"\|s_w\|",
    "norm of any subgradient of g at w",
    lambda observation: observation.collect_from_level_points(lambda g, level: norm(g.subgrad(level.point))),
    term=lambda p: p.norm(p.s_w),
)
g_level = define_internal_quantity(
    "g_level",
    "run",
    r"g(\bar{w})",
    "g at some point, which the proof constructs",
    g_w,
    term=lambda p: p.g(p.z + p.theta(p.z, p.EXTERIOR_POINT, -p.epsilon) * (p.EXTERIOR_POINT - p.z)),
)

# The constant-gradient family: g = ||x||^2/r^2 - 1, the cost <slope, x> in every round, and x_1 = 0.
r = define_internal_quantity(
    "r",
    "run",
    "r",
    "radius of X",
    lambda observation: observation.collect_from_cases(lambda case, run: case.problem.constraint.radius()),
    term=lambda p: p.r,
)
slope_norm = define_internal_quantity(
    "slope_norm",
    "run",
    r"\|\nabla f\|",
    "norm of the one cost gradient",
    First(grad_norm_t),
    term=lambda p: p.norm(p.slope),
)
m = define_internal_quantity(
    "m",
    "run",
    "m",
    "any whole number; cases use the number of steps that reach the boundary",
    lambda observation: np.round(observation("r") / (observation("eta_1") * observation("G_f"))),
    term=lambda p: p.m,
)
