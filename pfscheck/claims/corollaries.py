"""The five corollaries."""

from sympy import exp, log, sqrt

from pfscheck.claims.claim import Claim, make_equation, make_clauses
from pfscheck.claims.theorems import FIXED_BOUND, HAS_POLYAK_STEP, build_improvement, build_prior_bound
from pfscheck.claims.internal_quantities import g_sum
from pfscheck.claims.quantities import (
    FIXED, G_T, P_T, R, T, W_T, G_f, G_g, alpha, c, dist_1, dist_t, eps0, epsilon, eta, g_1, g_t, grad_norm_t, regret,
    rho, sigma, t, xi,
)  # fmt: skip

MARGIN = (alpha > 0, alpha <= epsilon, g_1 <= -alpha)
SCHEDULE_1 = (*MARGIN, make_equation(rho, alpha / sqrt(T)), make_equation(eta, xi * alpha / (G_f * G_g * sqrt(T))))
SCHEDULE_2 = (make_equation(rho, epsilon / sqrt(T)), make_equation(eta, xi * epsilon / (2 * G_f * G_g * sqrt(T))))
SCHEDULE_3 = (make_equation(rho, 0), make_equation(eta, 2 * R / (G_f * sqrt(T))))
SCHEDULE_5 = (
    *MARGIN,
    make_equation(c, R * sqrt(2)),
    make_equation(rho, alpha / sqrt(T)),
    make_equation(eps0, 2 * G_g**2 * G_f**2 * R**2 * T / (xi**2 * alpha**2)),
)

BRACKET_1 = 2 * G_g * R**2 / (xi * alpha) + xi * alpha / (2 * G_g) * G_T / (G_f**2 * T) + alpha / sigma
BURN_IN = 1 + 2 * G_g**2 / sigma**2 * log(4 * G_g * R * sqrt(T) / epsilon)
LONG_ENOUGH = sqrt(T) >= 4 * R * G_g / (epsilon * xi)
DELTA = build_improvement(T, G_T, P_T)

# These schedules take such short steps that a Polyak step occurs only when T is tiny.
_MOVED = (G_T > 0, T > 1)

COROLLARY_1_FEASIBILITY = Claim(
    id="corollary-1.feasibility",
    title="Feasible from a known start",
    source_location="Corollary 1",
    algorithms=FIXED,
    clauses=make_clauses(g_t <= 0, given=SCHEDULE_1),
    nontrivial=(t > 1, g_t > g_1),
    gauge=alpha,
)

COROLLARY_1_REGRET = Claim(
    id="corollary-1.regret",
    title="Regret from a known start",
    source_location="Corollary 1",
    algorithms=FIXED,
    clauses=make_clauses(
        regret <= BRACKET_1 * G_f * sqrt(T) - G_f * G_g * sqrt(T) / (2 * xi * alpha) * P_T, given=SCHEDULE_1
    ),
    nontrivial=_MOVED,
)

COROLLARY_2_FEASIBILITY = Claim(
    id="corollary-2.feasibility",
    title="Feasible after a burn-in",
    source_location="Corollary 2",
    algorithms=FIXED,
    clauses=make_clauses(g_t <= 0, given=SCHEDULE_2, when=[t >= BURN_IN]),
    nontrivial=(dist_1 > 0,),
    gauge=rho,
    gap="The paper leaves the proof to earlier work. It follows from Theorem 1 (II), dist_1 <= 2R and "
    "gamma <= exp(-sigma^2/G_g^2).",
)

COROLLARY_2_REGRET = Claim(
    id="corollary-2.regret",
    title="Regret from any start",
    source_location="Corollary 2",
    algorithms=FIXED,
    clauses=make_clauses(
        regret
        <= (4 * G_f * G_g * R**2 / (xi * epsilon) + xi * epsilon * G_f / (4 * G_g) + G_f * epsilon / sigma) * sqrt(T)
        - G_f * G_g * sqrt(T) / (xi * epsilon) * P_T,
        given=SCHEDULE_2,
    ),
    nontrivial=HAS_POLYAK_STEP,
)

COROLLARY_2_CUMULATIVE = Claim(
    id="corollary-2.cumulative",
    title="The sum of g is not positive",
    source_location="Corollary 2",
    algorithms=FIXED,
    clauses=make_clauses(g_sum <= 0, given=[*SCHEDULE_2, LONG_ENOUGH]),
    nontrivial=(dist_t > 0,),
    gauge=rho * T,
    gap="The paper leaves the proof to earlier work. It follows from summing Theorem 1 (II), a geometric series.",
)

COROLLARY_3_REGRET = Claim(
    id="corollary-3.regret",
    title="Regret with no shrinkage",
    source_location="Corollary 3",
    algorithms=FIXED,
    clauses=make_clauses(
        regret <= R * G_f * sqrt(T) + R * G_T / (G_f * sqrt(T)) - G_f * sqrt(T) / (4 * R) * P_T, given=SCHEDULE_3
    ),
    nontrivial=HAS_POLYAK_STEP,
)

COROLLARY_3_FEASIBILITY = Claim(
    id="corollary-3.feasibility",
    title="Violation with no shrinkage",
    source_location="Corollary 3",
    algorithms=FIXED,
    clauses=make_clauses(
        g_t <= 2 * R * G_g * exp(-(sigma**2) * (t - 1) / (2 * G_g**2)) + 2 * R * G_g / (xi * sqrt(T)), given=SCHEDULE_3
    ),
    nontrivial=(dist_t > 0,),
)

COROLLARY_4 = Claim(
    id="corollary-4",
    title="The improvement and its sign",
    source_location="Corollary 4",
    algorithms=FIXED,
    clauses=make_clauses(
        make_equation(build_prior_bound(T) - FIXED_BOUND, DELTA),
        eta / 2 * (G_f**2 * T - G_T) >= 0,
        P_T / (2 * eta) >= 0,
    )
    + make_clauses(make_equation(DELTA, 0), given=[make_equation(grad_norm_t, G_f), make_equation(P_T, 0)])
    + make_clauses(DELTA > 0, when=[grad_norm_t < G_f])
    + make_clauses(DELTA > 0, given=[P_T > 0]),
    nontrivial=HAS_POLYAK_STEP,
    reading="The last three parts are the two directions of the paper's 'if and only if'.",
)

COROLLARY_5_FEASIBILITY = Claim(
    id="corollary-5.feasibility",
    title="Adaptive and always feasible",
    source_location="Corollary 5",
    algorithms=("ada",),
    clauses=make_clauses(g_t <= 0, given=SCHEDULE_5),
    nontrivial=(t > 1, g_t > g_1),
    gauge=alpha,
)

COROLLARY_5_REGRET = Claim(
    id="corollary-5.regret",
    title="Regret while always feasible",
    source_location="Corollary 5",
    algorithms=("ada",),
    clauses=make_clauses(
        regret <= 2 * R * sqrt(2 * G_T + 2 * eps0) - W_T + G_f * alpha / sigma * sqrt(T), given=SCHEDULE_5
    ),
    nontrivial=_MOVED,
    gap="The printed proof drops Theorem 2's positive overhead from an explicit bound. Keep the -c sqrt(eps0) that "
    "Theorem 2's proof discards: alpha <= epsilon <= G_g R gives eps0 >= 2 G_f^2, so it pays for the overhead.",
)
