"""Lemmas about the constants, and about powers of gamma, that follow from the assumptions."""

from functools import cache

from sympy import S

from pfscheck.proofs.axioms import INTERMEDIATE_VALUE, POWER, X_IS_BOUNDED
from pfscheck.proofs.definitions import DEFINITIONS
from pfscheck.proofs.kernel import Compare, Term, dot, expand_term, root
from pfscheck.proofs.language import (
    R, T, G_g, a, e, epsilon, equal, exp, g, gamma, h, k, level_point, n, norm, power, sigma, some_subgradient, squared,
    theta, unit_vector, xi, z,
)  # fmt: skip
from pfscheck.proofs.support.geometry import (
    HAS_SUBGRADIENT, LEVEL_IS_REACHED, SUBGRADIENT_LOWER_BOUND, SUBGRADIENT_UPPER_BOUND, prove_infeasible_outside_ball,
    prove_level_point_feasible, prove_lipschitz_bound,
)  # fmt: skip
from pfscheck.proofs.support.inequalities import (
    EXP_ABOVE_TANGENT, EXP_OF_SUM, EXP_OF_ZERO, prove_by_powers, square_inequality,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.lemma import Lemma, register_lemma
from pfscheck.proofs.tactics.proof import SIGN_LEMMAS, Proof

(GAMMA,) = DEFINITIONS["gamma"]
(XI,) = DEFINITIONS["xi"]
UNIT_VECTOR, _ = DEFINITIONS["dimension"]
CROSSING_FRACTION_IS_POSITIVE, LEVEL_IS_CROSSED = INTERMEDIATE_VALUE.clauses


def build_decay(round_count: Term) -> Term:
    """Return the term `gamma**(round_count/2)`."""
    return power(gamma, round_count / 2)


def prove_initial_decay(p: Proof) -> ProvedFact:
    """Derive `gamma**0 == 1` in the proof `p`."""
    return p.apply_rule(POWER.clauses[0], gamma)


def prove_decay_recurrence(p: Proof, round_count: Term) -> ProvedFact:
    """Derive `gamma**((round_count + 1)/2) == gamma**(round_count/2)*sqrt(gamma)` in the proof `p`."""
    p.prove_step(None, round_count / 2 >= 0, p.recall_fact(round_count >= 0) / 2)
    return p.apply_rule(POWER.clauses[1], gamma, round_count / 2)


@register_lemma()
def prove_sigma_upper_bound(p: Proof) -> ProvedFact:
    """sigma is at most G_g"""
    prove_level_point_feasible(p)
    p.apply_rule(X_IS_BOUNDED, level_point)
    p.apply_rule(HAS_SUBGRADIENT, level_point)
    point_and_subgradient = (level_point, some_subgradient(level_point))
    bounds: Evidence = p.apply_rule(SUBGRADIENT_LOWER_BOUND, *point_and_subgradient)
    bounds += p.apply_rule(SUBGRADIENT_UPPER_BOUND, *point_and_subgradient)
    return p.prove_step("a subgradient on the level set lies between them", sigma <= G_g, bounds)


@register_lemma(sign_symbol=gamma)
def prove_gamma_nonnegative(p: Proof) -> ProvedFact:
    """gamma is not negative"""
    return p.prove_step(
        "sigma <= G_g", gamma >= 0, square_inequality(p, prove_sigma_upper_bound(p)) / G_g**2, p.apply_rule(GAMMA)
    )


@register_lemma()
def prove_xi_quotient_form(p: Proof) -> ProvedFact:
    """xi equals sigma^2/(G_g^2 (1 + sqrt(gamma)))"""
    return p.prove_step(
        "expand", equal(xi, sigma**2 / (G_g**2 * (1 + root(gamma)))), p.apply_rule(XI), p.apply_rule(GAMMA)
    )


@register_lemma(sign_symbol=xi)
def prove_xi_positive(p: Proof) -> ProvedFact:
    """xi is positive"""
    return p.prove_step("a quotient of positive numbers", xi > 0, prove_xi_quotient_form(p))


@register_lemma()
def prove_xi_at_most_one(p: Proof) -> ProvedFact:
    """xi is at most 1"""
    return p.prove_step("by definition", xi <= 1, p.apply_rule(XI))


@register_lemma()
def prove_root_T_at_least_one(p: Proof) -> ProvedFact:
    """sqrt(T) is at least 1"""
    return prove_by_powers(p, "T >= 1", 1, root(T), p.recall_fact(T >= 1))


def prove_decay_below_exponential(p: Proof, rate: Term, round_bound: ProvedFact) -> ProvedFact:
    """Derive `gamma**(k/2) <= exp(rate*k)` in `p` from `round_bound`, which is `sqrt(gamma) <= exp(rate)`."""
    rule = p.prove_by_induction(
        "below the exponential",
        build_decay(n) <= exp(rate * n),
        lambda: [prove_initial_decay(p), p.apply_rule(EXP_OF_ZERO)],
        lambda hypothesis: [
            root(gamma) * hypothesis + exp(rate * n) * round_bound,
            prove_decay_recurrence(p, n),
            p.apply_rule(EXP_OF_SUM, rate * n, rate),
        ],
        last=k,
    )
    return p.apply_rule(rule, k)


@register_lemma(k)
def prove_decay_bound_by_sigma(p: Proof) -> ProvedFact:
    """gamma^(k/2) is at most an exponential"""
    p.assume_premise(k >= 0)
    rate = -(sigma**2) / (2 * G_g**2)
    gap = prove_square_sign(1 - root(gamma)) / 2 + p.apply_rule(EXP_ABOVE_TANGENT, rate)
    return prove_decay_below_exponential(
        p, rate, p.prove_step("one round", root(gamma) <= exp(rate), gap, p.apply_rule(GAMMA))
    )


@register_lemma(z, a)
def _prove_boundary_within_radius(p: Proof) -> ProvedFact:
    """On an outward ray from an interior point of X, g reaches 0 within a distance R"""
    p.assume_premise(g(z) < 0)
    unit = p.assume_premise(equal(squared(a), 1))
    is_outward = p.assume_premise(dot(a, z) >= 0)
    exterior_point = z + 2 * R * a
    p.prove_step(None, squared(exterior_point) > R**2, 4 * R * is_outward, unit)
    prove_infeasible_outside_ball(p, exterior_point)
    fraction = theta(z, exterior_point, 0)
    p.apply_rule(CROSSING_FRACTION_IS_POSITIVE, z, exterior_point, 0)
    boundary_point = z + 2 * R * fraction * a
    on_boundary = p.apply_rule(LEVEL_IS_CROSSED, z, exterior_point, 0)
    in_ball = square_inequality(p, p.apply_rule(X_IS_BOUNDED, boundary_point))
    prove_by_powers(
        p, "the crossing is in the ball", norm(boundary_point - z), R, in_ball + 4 * R * fraction * is_outward
    )
    return p.prove_step("Assumption 3", -G_g * R <= g(z), prove_lipschitz_bound(p, boundary_point, z, R), on_boundary)


@register_lemma(z)
def prove_constraint_lower_bound(p: Proof) -> ProvedFact:
    """g is bounded below by -G_g R"""
    goal = -G_g * R <= g(z)
    p.apply_rule(UNIT_VECTOR)
    with p.assume_case(g(z) < 0):
        with p.assume_case(dot(unit_vector, z) >= 0):
            _prove_boundary_within_radius(p, z, unit_vector)
        with p.assume_other_case():
            _prove_boundary_within_radius(p, z, -unit_vector)
    with p.assume_other_case():
        p.prove_step("it is not even negative", goal, p.recall_fact(g(z) >= 0))
    return p.recall_fact(goal)


@register_lemma()
def prove_epsilon_upper_bound(p: Proof) -> ProvedFact:
    """epsilon is at most G_g R"""
    return p.prove_step(
        "at the level point",
        epsilon <= G_g * R,
        prove_constraint_lower_bound(p, level_point),
        p.apply_rule(LEVEL_IS_REACHED),
    )


@register_lemma()
def prove_xi_bounds(p: Proof) -> tuple[ProvedFact, ProvedFact]:
    """xi lies between sigma^2/(2 G_g^2) and twice that"""
    rules = p.apply_rule(XI), p.apply_rule(GAMMA)
    lower_bound = p.prove_step(
        "below", sigma**2 / (2 * G_g**2) < xi, prove_xi_positive(p) * prove_xi_positive(p) / 2, *rules
    )
    return lower_bound, p.prove_step("above", xi <= sigma**2 / G_g**2, root(gamma) * prove_xi_positive(p), *rules)


def prove_power_recurrence(p: Proof, base: Term, half_count: int, round_count: Term) -> list[ProvedFact]:
    """Derive in `p` the equalities that reduce `base**((round_count + 1)*half_count/2)` by one round."""
    exponents = [(round_count * half_count + half) / S(2) for half in reversed(range(half_count))]
    for exponent in exponents:
        p.prove_step(
            None, Compare(S.Zero, "<=", exponent), p.recall_fact(Compare(S.Zero, "<=", round_count)) * half_count / 2
        )
    return [p.apply_rule(POWER.clauses[1], base, exponent) for exponent in exponents]


@cache
def build_power_sign_lemma(half_count: int) -> Lemma:
    """Return the lemma `e**(k*half_count/2) >= 0`, for an integer k >= 0 and a real e >= 0."""

    @register_lemma(k, e)
    def prove_power_nonnegative(p: Proof) -> ProvedFact:
        """A power is not negative"""
        for premise in (k >= 0, e >= 0):
            p.assume_premise(premise)
        rule = p.prove_by_induction(
            "so",
            power(e, n * half_count / 2) >= 0,
            lambda: [p.apply_rule(POWER.clauses[0], e)],
            lambda hypothesis: [root(e) ** half_count * hypothesis, *prove_power_recurrence(p, e, half_count, n)],
            last=k,
        )
        return p.apply_rule(rule, k)

    return prove_power_nonnegative


@cache
def build_power_comparison_lemma(half_count: int, other_half_count: int) -> Lemma:
    """Return the lemma `e**(k*half_count/2) <= h**(k*other_half_count/2)`, given that inequality for k = 1.

    If `other_half_count` is 0, the right side is 1.
    """

    @register_lemma(k, e, h)
    def prove_power_comparison(p: Proof) -> ProvedFact:
        """Powers are monotone in the base"""
        for premise in (k >= 0, e >= 0, h >= 0):
            p.assume_premise(premise)
        factors = p.assume_premise(root(e) ** half_count <= root(h) ** other_half_count)

        def prove_inductive_step(hypothesis: ProvedFact) -> list[Evidence]:
            combination = (
                root(h) ** other_half_count * hypothesis + build_power_sign_lemma(half_count)(p, n, e) * factors
            )
            return [
                combination,
                *prove_power_recurrence(p, e, half_count, n),
                *prove_power_recurrence(p, h, other_half_count, n),
            ]

        claim = power(e, n * half_count / 2) <= (power(h, n * other_half_count / 2) if other_half_count else 1)
        rule = p.prove_by_induction(
            "so", claim, lambda: [p.apply_rule(POWER.clauses[0], b) for b in (e, h)], prove_inductive_step, last=k
        )
        return p.apply_rule(rule, k)

    return prove_power_comparison


@register_lemma(k)
def prove_positive_integer_at_least_one(p: Proof) -> ProvedFact:
    """A positive integer is at least 1"""
    p.assume_premise(k > 0)
    rule = p.prove_by_induction(
        "no number lies between", n * (n - 1) >= 0, list, lambda hypothesis: [hypothesis], last=k
    )
    return p.prove_step("divide by k", k >= 1, p.apply_rule(rule, k) / k)


@register_lemma(k)
def prove_decay_bound_by_xi(p: Proof) -> ProvedFact:
    """gamma^(k/2) is at most exp(-xi k)"""
    p.assume_premise(k >= 0)
    return prove_decay_below_exponential(
        p,
        -xi,
        p.prove_step("one round", root(gamma) <= exp(-xi), p.apply_rule(EXP_ABOVE_TANGENT, -xi), p.apply_rule(XI)),
    )


@register_lemma(k)
def prove_decay_at_most_root_gamma(p: Proof) -> ProvedFact:
    """gamma^(k/2) is at most sqrt(gamma) from k = 1"""
    p.assume_premise(k >= 1)
    p.prove_step(None, root(gamma) <= 1, prove_xi_positive(p), p.apply_rule(XI))
    previous_bound = root(gamma) * build_power_comparison_lemma(1, 0)(p, k - 1, gamma, 1)
    return p.prove_step(
        "the other factors are at most 1",
        build_decay(k) <= root(gamma),
        previous_bound,
        prove_decay_recurrence(p, k - 1),
    )


@register_lemma(k)
def prove_bernoulli_decay_bound(p: Proof) -> ProvedFact:
    """gamma^(k/2) is at most 1/(1 + xi k)"""
    p.assume_premise(k >= 0)
    rule = p.prove_by_induction(
        "so",
        build_decay(n) * (1 + xi * n) <= 1,
        lambda: [prove_initial_decay(p)],
        lambda hypothesis: [
            hypothesis + build_decay(n) * (n + 1) * prove_square_sign(xi),
            prove_decay_recurrence(p, n),
            p.apply_rule(XI),
        ],
        last=k,
    )
    return p.apply_rule(rule, k)


SIGN_LEMMAS[power] = lambda p, base, exponent: build_power_sign_lemma(1)(p, expand_term(2 * exponent), base)
