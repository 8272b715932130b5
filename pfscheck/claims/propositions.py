"""The two propositions on the Polyak correction."""

from pfscheck.claims.claim import Claim, make_equation, make_clauses
from pfscheck.claims.theorems import HAS_POLYAK_STEP, SHRINKAGE
from pfscheck.claims.internal_quantities import A_T, V_T, v
from pfscheck.claims.quantities import FIXED, G_T, P_T, G_g, R, T, eta, regret, violation_t

_UNCORRECTED = 2 * R**2 / eta + eta / 2 * G_T + SHRINKAGE
ALWAYS_ACTIVE = (v > 0, violation_t >= v)

PROPOSITION_1 = Claim(
    id="proposition-1",
    title="Lower bound on the correction",
    source_location="Proposition 1",
    clauses=make_clauses(make_equation(P_T, A_T), A_T >= V_T / G_g**2),
    nontrivial=HAS_POLYAK_STEP,
)

PROPOSITION_2_A = Claim(
    id="proposition-2.a",
    title="No round is active",
    source_location="Proposition 2 (a)",
    algorithms=FIXED,
    clauses=make_clauses(make_equation(P_T, 0), regret <= _UNCORRECTED, given=[violation_t <= 0]),
    nontrivial=(G_T > 0,),
)

PROPOSITION_2_B = Claim(
    id="proposition-2.b",
    title="Every round is active",
    source_location="Proposition 2 (b)",
    algorithms=FIXED,
    clauses=make_clauses(
        P_T >= v**2 * T / G_g**2, regret <= _UNCORRECTED - v**2 * T / (2 * eta * G_g**2), given=ALWAYS_ACTIVE
    ),
    nontrivial=(T > 1,),
    reading="The paper has violation_t equal to one constant. Here it need only be at least that, which is stronger.",
)
