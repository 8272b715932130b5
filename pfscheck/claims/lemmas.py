"""Section 3 and the five lemmas of Appendix A."""

from sympy import Max, sqrt

from pfscheck.claims.claim import Claim, make_equation, make_clauses
from pfscheck.claims.internal_quantities import (
    depth_z, dist_H, dist_polyak, g_level, g_u, g_w, gap_next, gap_y, s_w_norm, z_norm,
)  # fmt: skip
from pfscheck.claims.quantities import (
    FIXED, R, G_f, delta_t, dist_1, dist_next, dist_t, epsilon, eta, eta_t, g_t, gamma, grad_norm_t, rho, s_norm_t,
    sigma, t, xi,
)  # fmt: skip

_ANY_POINT = "The paper speaks of any point of the ball. x_t is such a point, and x_1 may be any of them."

LEMMA_1 = Claim(
    id="lemma-1",
    title="Strong Pythagorean slack",
    source_location="Lemma 1",
    clauses=make_clauses(gap_next**2 <= gap_y**2 - delta_t, when=[g_u <= -rho]),
    nontrivial=(delta_t > 0,),
    sharp=True,
)

LEMMA_2 = Claim(
    id="lemma-2",
    title="Error bound",
    source_location="Lemma 2",
    assumptions=(3, 4),
    clauses=make_clauses(dist_t <= Max(g_t + rho, 0) / sigma),
    nontrivial=(dist_t > 0,),
    sharp=True,
    reading=_ANY_POINT,
    gap="The printed proof uses Assumption 3 around the projection, which may lie outside the ball. Continuity is "
    "enough: if g were below the level there, it would cross the level at a nearer point.",
)

LEMMA_3 = Claim(
    id="lemma-3",
    title="Contraction of the Polyak step",
    source_location="Lemma 3",
    clauses=make_clauses(dist_polyak**2 <= gamma * dist_t**2, when=[s_norm_t > 0]),
    nontrivial=(dist_t > 0,),
    sharp=True,
    reading=_ANY_POINT,
)

LEMMA_4 = Claim(
    id="lemma-4",
    title="Feasibility recursion",
    source_location="Lemma 4",
    clauses=make_clauses(dist_next <= sqrt(gamma) * dist_t + eta_t * grad_norm_t),
    nontrivial=(dist_next > 0,),
    sharp=True,
    reading="Stated with eta_t, since the proof of Theorem 2 uses it for the adaptive step too.",
)

LEMMA_5 = Claim(
    id="lemma-5",
    title="Expansion of the recursion",
    source_location="Lemma 5",
    algorithms=FIXED,
    clauses=make_clauses(dist_next <= gamma ** (t / 2) * dist_1 + eta * G_f / xi),
    nontrivial=(dist_next > 0,),
    sharp=True,
)

DEFINITION_1 = Claim(
    id="definition-1",
    title="delta_t is a squared distance",
    source_location="Definition 1",
    clauses=make_clauses(make_equation(delta_t, dist_H**2)),
    nontrivial=(delta_t > 0,),
    reading="The closed form divides by ||s_t||^2. With s_t = 0, H_t is the whole space and delta_t is 0.",
)

_SLATER_SIGMA = (depth_z - epsilon) / (R + z_norm)
_STRICTLY_FEASIBLE = (epsilon > 0, epsilon < depth_z)

SLATER = Claim(
    id="slater",
    title="Slater gives Assumption 4",
    source_location="After Assumption 4",
    algorithms=FIXED,
    assumptions=(1,),
    clauses=make_clauses(s_w_norm >= _SLATER_SIGMA, given=[*_STRICTLY_FEASIBLE, g_w >= -epsilon, g_w <= 0])
    + make_clauses(_SLATER_SIGMA > 0, make_equation(g_level, -epsilon), given=_STRICTLY_FEASIBLE),
    reading="The paper gives no constants. Any epsilon between 0 and -g(z) serves, with the sigma shown.",
    sharp=True,
)
