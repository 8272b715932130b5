"""Results that go beyond the paper."""

from sympy import Max, sqrt

from pfscheck.algorithms import ALGORITHMS
from pfscheck.algorithms.rules import parse_rule
from pfscheck.claims.claim import Claim, make_equation, make_clauses
from pfscheck.claims.corollaries import MARGIN, SCHEDULE_3
from pfscheck.claims.theorems import LEADING_TERM, HAS_POLYAK_STEP, SHRINKAGE, STEPPED_OUTSIDE, TRANSIENT
from pfscheck.claims.internal_quantities import B_T, M, drift_t, eta_before
from pfscheck.claims.quantities import (
    FIXED, G_T, M_T, P_T, R, T, W_T, G_f, G_g, Total, alpha, c, dist_1, eps0, eta, eta_1, eta_t, eta_T, g_t,
    grad_norm_t, regret, rho, sigma, t, xi,
)  # fmt: skip

FEASIBILITY = Claim(
    id="extension.feasibility",
    title="Feasibility by observed gradients",
    source_location="An open question of the conclusion",
    clauses=make_clauses(g_t <= TRANSIENT + G_g * drift_t - rho, drift_t <= eta_1 * G_f / xi),
    nontrivial=STEPPED_OUTSIDE,
    reading="The second part shows that this bound is never weaker than those of Theorems 1 and 2.",
)

BOUNDED_CORRECTION = Claim(
    id="extension.bounded-correction",
    title="The correction is bounded",
    source_location="Beyond Proposition 2",
    algorithms=FIXED,
    clauses=make_clauses(P_T <= 2 * dist_1**2 + (1 + 2 / xi) * eta**2 * G_T)
    + make_clauses(P_T <= R**2 * (12 + 8 / xi), given=SCHEDULE_3),
    nontrivial=HAS_POLYAK_STEP,
    reading="G_T is at most G_f^2 T, so P_T is bounded for any eta proportional to 1/sqrt(T).",
)

ADAPTIVE_REGRET = Claim(
    id="extension.adaptive-regret",
    title="A sharper Theorem 2",
    source_location="Beyond Theorem 2",
    algorithms=("ada",),
    clauses=make_clauses(
        regret <= LEADING_TERM - c * sqrt(eps0) + c * M**2 / (2 * sqrt(eps0)) - W_T + SHRINKAGE,
        given=[grad_norm_t <= M],
    ),
    nontrivial=HAS_POLYAK_STEP,
)

ANY_STEP = Claim(
    id="extension.any-step",
    title="Any step size",
    source_location="Beyond Theorems 1 and 2",
    any_step=True,
    algorithms=(*ALGORITHMS, parse_rule("eta/sqrt(t)").name, parse_rule("eta/(1 + grad_norm_t/G_f)").name),
    clauses=make_clauses(
        regret <= 2 * R**2 / eta_T + B_T / 2 - W_T + rho / sigma * Total(grad_norm_t), given=[eta_t <= eta_before]
    )
    + make_clauses(g_t <= TRANSIENT + G_g * drift_t - rho),
    nontrivial=HAS_POLYAK_STEP,
    reading="The regret bound needs steps that never rise, and its last term is at most the paper's G_f rho T/sigma. "
    "The feasibility bound holds for any positive steps.",
)

_BRACKET = 2 * G_g * R**2 / (xi * alpha) + xi * alpha / (2 * G_g) + alpha / sigma

UNKNOWN_GRADIENT_BOUND = Claim(
    id="extension.unknown-gradient-bound",
    title="Always feasible without G_f",
    source_location="Half of Remark 3's open problem",
    algorithms=(parse_rule("xi*rho/(G_g*max(c, M_t))").name,),
    clauses=make_clauses(g_t <= 0, given=[rho > 0, make_equation(dist_1, 0)])
    + make_clauses(regret <= _BRACKET * Max(c, M_T) * sqrt(T), given=[*MARGIN, make_equation(rho, alpha / sqrt(T))]),
    nontrivial=(G_T > 0, t > 1),
    reading="The step size needs no G_f, and every round is feasible. That is half of what Remark 3 leaves open: the "
    "rate is Corollary 1's with max(c, M_T) for G_f, and not O(sqrt(G_T)).",
)
