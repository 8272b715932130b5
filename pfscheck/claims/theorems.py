"""The two theorems, and the bounds that the text derives from them."""

from sympy import sqrt

from pfscheck.claims.claim import Claim, Expr, make_equation, make_clauses
from pfscheck.claims.quantities import (
    FIXED, G_T, P_T, R, T, W_T, G_f, G_g, G_t, P_t, c, dist_1, dist_t, eps0, eta, g_t, gamma, regret, regret_t, rho,
    sigma, t, xi,
)  # fmt: skip


def build_prior_bound(horizon: Expr) -> Expr:
    return 2 * R**2 / eta + eta / 2 * G_f**2 * horizon + G_f * rho / sigma * horizon


def build_improvement(horizon: Expr, gradients: Expr, correction: Expr) -> Expr:
    return eta / 2 * (G_f**2 * horizon - gradients) + correction / (2 * eta)


SHRINKAGE = G_f * rho / sigma * T
FIXED_BOUND = 2 * R**2 / eta + eta / 2 * G_T - P_T / (2 * eta) + SHRINKAGE
LEADING_TERM = (2 * R**2 / c + c) * sqrt(G_T + eps0)
ADAPTIVE_BOUND = LEADING_TERM + c * G_f**2 / (2 * sqrt(eps0)) - W_T + SHRINKAGE
TRANSIENT = G_g * gamma ** ((t - 1) / 2) * dist_1

# Round 1 is left out because no update has happened yet.
STEPPED_OUTSIDE = (t > 1, dist_t > 0)
HAS_POLYAK_STEP = (P_T > 0,)

THEOREM_1_REGRET = Claim(
    id="theorem-1.regret",
    title="Refined regret bound",
    source_location="Theorem 1 (I)",
    algorithms=FIXED,
    clauses=make_clauses(regret <= FIXED_BOUND),
    nontrivial=HAS_POLYAK_STEP,
    sharp=True,
)

THEOREM_1_FEASIBILITY = Claim(
    id="theorem-1.feasibility",
    title="Feasibility bound",
    source_location="Theorem 1 (II)",
    algorithms=FIXED,
    clauses=make_clauses(g_t <= TRANSIENT + eta * G_g * G_f / xi - rho),
    nontrivial=STEPPED_OUTSIDE,
    sharp=True,
)

THEOREM_2_REGRET = Claim(
    id="theorem-2.regret",
    title="Adaptive regret bound",
    source_location="Theorem 2 (I)",
    algorithms=("ada",),
    clauses=make_clauses(regret <= ADAPTIVE_BOUND),
    nontrivial=HAS_POLYAK_STEP,
    sharp=True,
    gap="Two displayed steps are false as printed (step.abel-equality, step.adagrad-telescoping). The first is needed "
    "only as an inequality, and the paragraph after the second corrects it.",
)

THEOREM_2_FEASIBILITY = Claim(
    id="theorem-2.feasibility",
    title="Adaptive feasibility bound",
    source_location="Theorem 2 (II)",
    algorithms=("ada",),
    clauses=make_clauses(g_t <= TRANSIENT + c * G_g * G_f / (xi * sqrt(eps0)) - rho),
    nontrivial=STEPPED_OUTSIDE,
    sharp=True,
)

PRIOR_BOUND = Claim(
    id="prior-bound",
    title="The earlier regret bound",
    source_location="After Theorem 1",
    algorithms=FIXED,
    clauses=make_clauses(regret <= build_prior_bound(T)),
    nontrivial=HAS_POLYAK_STEP,
)

ANYTIME_CERTIFICATE = Claim(
    id="anytime-certificate",
    title="The bound at every prefix",
    source_location="After Proposition 2",
    algorithms=FIXED,
    clauses=make_clauses(regret_t <= build_prior_bound(t) - build_improvement(t, G_t, P_t)),
    nontrivial=(P_t > 0,),
    reading="The prior bound and the best fixed point are both taken at the horizon t.",
)

CURRENT_GRADIENT = Claim(
    id="current-gradient",
    title="No overhead for Remark 2's variant",
    source_location="Remark 2",
    algorithms=("ada-current",),
    clauses=make_clauses(regret <= LEADING_TERM - W_T + SHRINKAGE),
    nontrivial=HAS_POLYAK_STEP,
)

_BEST_LEADING_TERM = 2 * R * sqrt(2 * (G_T + eps0))

OPTIMAL_SCALE = Claim(
    id="optimal-scale",
    title="c = R sqrt(2) is best",
    source_location="Theorem 2 (I)",
    algorithms=("ada",),
    clauses=make_clauses(_BEST_LEADING_TERM <= LEADING_TERM)
    + make_clauses(make_equation(LEADING_TERM, _BEST_LEADING_TERM), given=[make_equation(c, R * sqrt(2))]),
    nontrivial=(G_T > 0,),
    reading="Best for the leading term, as the paper says. The overhead and W_T also depend on c.",
)
