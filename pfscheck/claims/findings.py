"""Statements of the paper's text and proofs, each with the reading tested and, if it fails, what still stands."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from sympy import S, sqrt

from pfscheck.core.verdict import Verdict
from pfscheck.algorithms import Case
from pfscheck.claims import witnesses
from pfscheck.claims.claim import Claim, Expr, Clause, Relation, make_equation, make_clauses
from pfscheck.claims.corollaries import (
    BRACKET_1, COROLLARY_2_CUMULATIVE, LONG_ENOUGH, MARGIN, SCHEDULE_2, SCHEDULE_3, SCHEDULE_5,
)  # fmt: skip
from pfscheck.claims.theorems import ADAPTIVE_BOUND
from pfscheck.claims.internal_quantities import (
    B_T, V_T, G_doubled, eta_before, fixed_step_bound, g_2, g_sum_t, gap_next_star, gap_y_star, m, r, regret_doubled,
    slope_norm, v,
)  # fmt: skip
from pfscheck.claims.quantities import (
    FIXED, G_T, P_T, R, T, G_before, G_f, G_g, alpha, c, delta_t, eps0, epsilon, eta_t, eta_T, g_t, regret, rho, t,
    xi,
)  # fmt: skip


@dataclass(frozen=True)
class Growth:
    """What to plot against T on the cases: the rate that is claimed, and both sides of the bound that is proved."""

    claimed: Expr
    proved: Relation
    cases: tuple[Callable[[], Case], ...]
    caption: str


@dataclass(frozen=True)
class Finding:
    """`witness` builds a case on which the claim fails.

    One case cannot refute a statement about growth in T, or that something exists. Such a finding has a `rebuttal`
    that the kernel must prove, and `members`: cases that meet the rebuttal's hypotheses.
    """

    claim: Claim
    remaining_validity: str
    witness: Callable[[], Case] | None = None
    rebuttal: Claim | None = None
    members: tuple[Callable[[], Case], ...] = ()
    expected: str = Verdict.REFUTED
    growth: Growth | None = None


def _create_rebuttal(claim: Claim, clauses: tuple[Clause, ...], *, constant_gradient: bool = False) -> Claim:
    return replace(claim, id=f"{claim.id}.rebuttal", clauses=clauses, constant_gradient=constant_gradient, reading="")


_ADAPTIVE_RATE = Claim(
    id="text.adaptive-rate",
    title="O(sqrt G_T) regret while feasible",
    source_location="Abstract; contributions; conclusion",
    algorithms=("ada",),
    clauses=make_clauses(regret <= 10 * R * sqrt(G_T), given=SCHEDULE_5),
    reading="With the only always-feasible parameters that the paper gives, those of Corollary 5, the regret is at "
    "most a constant times sqrt(G_T). The exact counterexample is for 10 R, and the proof covers any constant.",
)
ADAPTIVE_RATE_REBUTTAL = _create_rebuttal(
    _ADAPTIVE_RATE,
    make_clauses(
        regret >= r * G_f * sqrt(T) / 2,
        make_equation(G_T, G_f**2),
        given=[*SCHEDULE_5, make_equation(slope_norm, G_f / sqrt(T)), 2 * xi * alpha <= G_g * r],
    ),
    constant_gradient=True,
)

LINEAR_CORRECTION = Claim(
    id="text.linear-correction",
    title="A class with P_T = Omega(T)",
    source_location="After Proposition 2",
    algorithms=FIXED,
    clauses=make_clauses(
        P_T >= v**2 * T / G_g**2,
        given=[*SCHEDULE_3, V_T >= v**2 * T, v**2 * T > G_g**2 * R**2 * (12 + 8 / xi)],
    ),
    reading="With Corollary 3's step, a fixed share of the rounds is active with a violation bounded away from 0, "
    "so that the mean squared violation is at least some v^2, and T grows while the constants stay. (The paper's "
    "c^2 T/G_g^2 lacks that share as a factor; v includes it.)",
)

_CONSTANT_REGRET = Claim(
    id="text.constant-regret",
    title="The regret 74 is constant-scale",
    source_location="After Proposition 2",
    algorithms=FIXED,
    clauses=make_clauses(regret <= 21 * G_f, given=SCHEDULE_3),
    reading="The constant-gradient run's regret stays bounded as T grows. 21 G_f is its value at T = 10,000, and "
    "stands for any constant.",
)
CONSTANT_REGRET_REBUTTAL = _create_rebuttal(
    _CONSTANT_REGRET,
    make_clauses(
        regret >= r * G_f * (r * sqrt(T) / (2 * R) + 1) / 2,
        given=[*SCHEDULE_3, make_equation(slope_norm, G_f), make_equation(m, r * sqrt(T) / (2 * R)), m >= 1, m <= T],
    ),
    constant_gradient=True,
)

_BRACKET_AT_EPSILON = BRACKET_1.subs(alpha, epsilon)
_INTERIOR_ALPHA = Claim(
    id="text.interior-alpha",
    title="The best margin is interior",
    source_location="After Corollary 1",
    algorithms=FIXED,
    clauses=make_clauses(BRACKET_1 <= _BRACKET_AT_EPSILON, given=[alpha > 0, alpha < epsilon]),
    reading="For a fixed G_T, some alpha below epsilon gives a bracket no larger than epsilon does.",
)
INTERIOR_ALPHA_REBUTTAL = _create_rebuttal(
    _INTERIOR_ALPHA, make_clauses(_BRACKET_AT_EPSILON < BRACKET_1, given=[alpha > 0, alpha < epsilon])
)

_FEASIBLE_UNINFORMED = Claim(
    id="text.feasible-without-bound",
    title="Always feasible with no G_f",
    source_location="Table 1; contributions",
    algorithms=("ada",),
    clauses=make_clauses(g_t <= 0, given=[*MARGIN, make_equation(c, R * sqrt(2)), make_equation(rho, alpha / sqrt(T))]),
    reading="Some choice of c, eps0 and rho that does not depend on G_f keeps every round of AdaOGD-PFS feasible.",
)
FEASIBLE_UNINFORMED_REBUTTAL = _create_rebuttal(
    _FEASIBLE_UNINFORMED,
    make_clauses(g_2 > 0, given=[make_equation(slope_norm, R * sqrt(eps0) / c), r < R]),
    constant_gradient=True,
)

RUNNING_SUM = Claim(
    id="text.running-sum",
    title="The running sum of g is not positive",
    source_location="After Corollary 2",
    algorithms=FIXED,
    clauses=COROLLARY_2_CUMULATIVE.clauses,
    nontrivial=COROLLARY_2_CUMULATIVE.nontrivial,
    gauge=COROLLARY_2_CUMULATIVE.gauge,
    reading="The sentence restates the corollary's sum over all T rounds. It does not speak of earlier partial sums, "
    "which an infeasible start makes positive.",
)

_S_t = eps0 + G_before
_TUNED_STEP = 2 * R / (G_f * sqrt(T))
LATER_WEIGHTS = Claim(
    id="text.later-weights",
    title="Later corrections weigh more",
    source_location="After Theorem 2",
    algorithms=("ada",),
    clauses=make_clauses(eta_t <= eta_before)
    + make_clauses(eta_t <= _TUNED_STEP, given=[make_equation(c, R * sqrt(2))], when=[2 * _S_t >= G_f**2 * T])
    + make_clauses(eta_t > _TUNED_STEP, given=[make_equation(c, R * sqrt(2))], when=[2 * _S_t < G_f**2 * T]),
    nontrivial=(t > 1, G_before > 0),
    reading="The weight 1/(2 eta_t) never falls, so it is at least that of the fixed step eta_1. The last two parts "
    "show that it reaches the weight of Corollary 3's step just when S_t reaches G_f^2 T/2, which it need not.",
)

UPHELD = (RUNNING_SUM, LATER_WEIGHTS)
# Release 0.1.0 stored counterexamples to these readings, which were not the paper's.
FORMER_READINGS = {
    RUNNING_SUM.id: replace(
        RUNNING_SUM,
        clauses=make_clauses(g_sum_t <= 0, given=[*SCHEDULE_2, LONG_ENOUGH]),
        reading="that every partial sum of g(x_t) is at most 0",
    )
}

_CONSTANT_GRADIENTS = tuple(partial(witnesses.create_constant_gradient_case, steps) for steps in (1, 2, 4, 10, 20))

FINDINGS = (
    Finding(
        _ADAPTIVE_RATE,
        remaining_validity="Each half alone: Theorem 2 gives O(sqrt(G_T + eps0)) regret, and Corollary 5 gives "
        "feasibility, with "
        "an eps0 that grows with T. Remark 3 concedes that the second needs G_f, but not that the rate is lost. "
        "(In the proved family G_f is above the largest gradient, as Assumption 2 allows; in the exact run the last "
        "gradient attains it.)",
        witness=partial(witnesses.create_small_gradient_case, 400, last=1),
        rebuttal=ADAPTIVE_RATE_REBUTTAL,
        members=tuple(partial(witnesses.create_small_gradient_case, T) for T in (1, 100, 2500, 10_000)),
        growth=Growth(
            sqrt(G_T),
            ADAPTIVE_RATE_REBUTTAL.clauses[0].conclusion,
            tuple(partial(witnesses.create_small_gradient_case, T) for T in (4, 16, 64, 256, 1024, 4096)),
            "AdaOGD-PFS with Corollary 5's parameters, on gradients of length 1/sqrt(T), so that G_T = 1 for every T.",
        ),
    ),
    Finding(
        LINEAR_CORRECTION,
        remaining_validity="Proposition 2 (b) is true at each T. But with this step size P_T is at most R^2 (12 + "
        "8/xi), so the "
        "Polyak term is O(sqrt(T)), never of order T^(3/2).",
        expected=Verdict.VACUOUS,
        growth=Growth(
            T,
            P_T <= R**2 * (12 + 8 / xi),
            _CONSTANT_GRADIENTS,
            "The constant-gradient run of Section 7.5, with G_f = 1. Nearly all of its rounds are active.",
        ),
    ),
    Finding(
        _CONSTANT_REGRET,
        remaining_validity="The figure 74 itself, and that it is far below the bound. But it is G_f (sqrt(T)/5 + 1) "
        "whenever "
        "sqrt(T)/5 is whole. The run's violation falls with T, so it is not in the class of text.linear-correction.",
        witness=partial(witnesses.create_constant_gradient_case, 21),
        rebuttal=CONSTANT_REGRET_REBUTTAL,
        members=tuple(partial(witnesses.create_constant_gradient_case, steps) for steps in (1, 2, 10, 20)),
        growth=Growth(
            S.One,
            CONSTANT_REGRET_REBUTTAL.clauses[0].conclusion,
            _CONSTANT_GRADIENTS,
            "The constant-gradient run of Section 7.5, with G_f = 1. The paper's figure is for T = 10,000.",
        ),
    ),
    Finding(
        _INTERIOR_ALPHA,
        remaining_validity="Corollary 1. Its bracket is least at the largest margin allowed, alpha = epsilon.",
        witness=witnesses.create_half_margin_case,
        rebuttal=INTERIOR_ALPHA_REBUTTAL,
        members=(witnesses.create_half_margin_case,),
    ),
    Finding(
        Claim(
            id="text.strict-improvement",
            title="Theorem 2 improves on Theorem 1",
            source_location="After Remark 3",
            algorithms=("ada",),
            clauses=make_clauses(
                ADAPTIVE_BOUND <= fixed_step_bound, given=[make_equation(rho, 0), make_equation(c, R * sqrt(2))]
            ),
            reading="On the same problem, Theorem 2's bound at the best c is no larger than Theorem 1's at "
            "Corollary 3's step.",
        ),
        remaining_validity="For large T, with eps0 near G_f^2 and G_T far below G_f^2 T, Theorem 2's bound is the "
        "smaller. The "
        "paper's experiments concede that it can be the larger.",
        witness=witnesses.create_alternating_adaptive_case,
    ),
    Finding(
        Claim(
            id="text.pythagoras-at-optimum",
            title="Lemma 1's inequality at x*",
            source_location="After Definition 1",
            clauses=make_clauses(gap_next_star**2 <= gap_y_star**2 - delta_t),
            reading="Lemma 1's inequality holds with x* itself as the comparator, for any allowed rho.",
        ),
        remaining_validity="It holds for rho = 0, and for every point of X_rho (Lemma 1), which is all that the proofs "
        "use.",
        witness=witnesses.create_optimal_step_case,
    ),
    Finding(
        _FEASIBLE_UNINFORMED,
        remaining_validity="Theorem 2's regret bound needs no G_f to run, and Corollary 5 is feasible with an eps0 "
        "that holds G_f. "
        "Remark 3 says so. extension.unknown-gradient-bound is a rule that is feasible without G_f.",
        witness=witnesses.create_large_gradient_case,
        rebuttal=FEASIBLE_UNINFORMED_REBUTTAL,
        members=(witnesses.create_large_gradient_case,),
    ),
    Finding(
        Claim(
            id="text.environment-term",
            title="G_T depends on the environment alone",
            source_location="After Corollary 4",
            algorithms=FIXED,
            clauses=make_clauses(make_equation(G_doubled, G_T)),
            reading="The costs alone fix G_T, so on the same problem it is the same at twice the step size.",
        ),
        remaining_validity="It holds for linear costs, as in the experiments. Otherwise the gradients depend on the "
        "iterates.",
        witness=witnesses.create_quadratic_cost_case,
    ),
    Finding(
        Claim(
            id="text.tuning-diagnostic",
            title="P_t = 0 suggests that eta is too small",
            source_location="After Proposition 2",
            algorithms=FIXED,
            clauses=make_clauses(regret_doubled <= regret, given=[make_equation(P_T, 0)]),
            reading="The paper's rule of thumb, taken as a guarantee: if no Polyak step fires, then doubling eta does "
            "not raise the regret.",
        ),
        remaining_validity="P_t = 0 does show that no gradient step crossed the linearised constraint.",
        witness=witnesses.create_alternating_fixed_case,
    ),
    Finding(
        Claim(
            id="step.adagrad-telescoping",
            title="The AdaGrad sum, first version",
            source_location="Proof of Theorem 2, term (B)",
            algorithms=("ada",),
            clauses=make_clauses(B_T <= 2 * c * (sqrt(G_T + eps0) - sqrt(eps0))),
            reading="The displayed bound on the AdaGrad sum holds with only past gradients in the denominator.",
        ),
        remaining_validity="The next paragraph corrects it, and Theorem 2 carries the resulting overhead.",
        witness=witnesses.create_single_adaptive_round_case,
    ),
    Finding(
        Claim(
            id="step.abel-equality",
            title="The last equality of Abel's sum",
            source_location="Proof of Theorem 2, term (A)",
            algorithms=("ada",),
            clauses=make_clauses(make_equation(2 * R**2 / eta_T, 2 * R**2 / c * sqrt(G_T + eps0))),
            reading="With a_T = 1/(2 eta_T), the term 4 R^2 a_T equals (2 R^2/c) sqrt(S_{T+1}), as printed.",
        ),
        remaining_validity="The left side is at most the right, which is all that the proof needs.",
        witness=witnesses.create_single_adaptive_round_case,
    ),
)
