"""The results that the prover may cite. Each is stated here so that it can be tried before it is proved."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from sympy import Integer

from pfscheck.algorithms.rules import ADA, OGD, UpdateRule
from pfscheck.proofs.automatic.lazy import LazyFact, at_most, defer_fact
from pfscheck.proofs.definitions import DEFINITIONS, S, SUMMANDS, grad
from pfscheck.proofs.derivations.extensions import prove_round_correction_bounds
from pfscheck.proofs.derivations.lemma_2 import prove_error_bound
from pfscheck.proofs.derivations.lemma_4 import prove_lemma_4
from pfscheck.proofs.derivations.lemma_5 import prove_distance_bound_by_step_length
from pfscheck.proofs.derivations.propositions import prove_interior_round_inactive
from pfscheck.proofs.derivations.theorem_1 import SHRINKAGE_COST, prove_minimizer_feasible, prove_prefix_regret
from pfscheck.proofs.derivations.theorem_2 import prove_abel_summation, prove_adagrad_sum, prove_adaptive_regret
from pfscheck.proofs.kernel import Term, maximum, root, substitute_symbols
from pfscheck.proofs.language import (
    B, G, P, R, T, W, G_f, G_g, alpha, best, c, d, delta, dist, eps0, epsilon, equal, eta, exp, g, gamma, k, log, loss,
    n, norm, power, rho, sigma, squared, max_gradient_norm, step_size, t, total_cost, x, xi,
)  # fmt: skip
from pfscheck.proofs.meaning import build_step_equation
from pfscheck.proofs.support.constants import (
    GAMMA, XI, build_decay, prove_bernoulli_decay_bound, prove_constraint_lower_bound, prove_decay_at_most_root_gamma,
    prove_decay_bound_by_sigma, prove_decay_bound_by_xi, prove_decay_recurrence, prove_epsilon_upper_bound,
    prove_initial_decay, prove_sigma_upper_bound, prove_xi_at_most_one, prove_xi_bounds,
)  # fmt: skip
from pfscheck.proofs.support.geometry import prove_zero_distance
from pfscheck.proofs.support.inequalities import prove_by_powers, square_inequality
from pfscheck.proofs.support.run import (
    derive_empty_sums, derive_step_size, derive_sum_recurrences, prove_distance_within_diameter, prove_gradient_bound,
    prove_gradient_sum_bound, prove_violation_bound_by_distance,
)  # fmt: skip
from pfscheck.proofs.support.sums import (
    GRADIENT_NORM_SUM, HARMONIC_SUM, INITIAL_MAX_GRADIENT, build_monotone_sum_lemma, build_sum_cauchy_schwarz_lemma,
    prove_gradient_sum_below_max, prove_harmonic_sum_bound, prove_max_gradient_below_sum,
    prove_max_gradient_lower_bounds, prove_max_gradient_nondecreasing, prove_max_gradient_upper_bound,
    prove_norm_sum_bound, prove_regret_bounds_by_diameter, prove_step_sizes_nonincreasing,
)  # fmt: skip
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.proof import Proof


@dataclass(frozen=True)
class Topic:
    """What a claim is about. `mentions` has the symbols and functions in it and in its step size.

    `has_bare_round` says that the claim has t as a number, and not only as an index.
    `moves` are bounds on the length of every gradient step, each with its proof.
    """

    rule: UpdateRule
    mentions: frozenset[Any]
    has_bare_round: bool = False
    never_rises: bool = False
    moves: tuple[LazyFact, ...] = ()

    def has(self, *wanted: Any) -> bool:
        return not self.mentions.isdisjoint(wanted)


def about_constants(topic: Topic) -> Iterator[LazyFact]:
    yield defer_fact("there is a round", T >= 1)
    yield defer_fact("the range of rho", rho <= epsilon)
    yield defer_fact("the definition of gamma", GAMMA, lambda p: p.apply_rule(GAMMA))
    yield defer_fact("the definition of xi", XI, lambda p: p.apply_rule(XI))
    yield defer_fact("Assumptions 3 and 4", sigma <= G_g, prove_sigma_upper_bound)
    yield defer_fact("Assumptions 1, 3 and 4", epsilon <= G_g * R, prove_epsilon_upper_bound)
    yield defer_fact("the definition of xi", xi <= 1, prove_xi_at_most_one)
    yield defer_fact("the definitions of xi and gamma", sigma**2 / (2 * G_g**2) < xi, lambda p: prove_xi_bounds(p)[0])
    yield defer_fact("the definitions of xi and gamma", xi <= sigma**2 / G_g**2, lambda p: prove_xi_bounds(p)[1])
    if topic.has(alpha) and topic.has(eps0):

        def by_the_margin(p: Proof) -> Evidence:
            chain = alpha * prove_xi_at_most_one(p) + p.recall_fact(alpha <= epsilon) + prove_epsilon_upper_bound(p)
            squares = square_inequality(p, p.prove_step(None, xi * alpha <= G_g * R, chain))
            reasons: Evidence = squares + (G_g * R) ** 2 * p.recall_fact(T >= 1)
            return reasons

        # This is what makes Corollary 5's eps0 large.
        small = (xi * alpha) ** 2 <= (G_g * R) ** 2 * T
        yield defer_fact("alpha <= epsilon <= G_g R", small, by_the_margin, alpha > 0, alpha <= epsilon)
    if topic.has(d):
        yield defer_fact("the dimension", d >= 1, lambda p: p.apply_rule(DEFINITIONS["dimension"][1]))


def at_the_start() -> Iterator[LazyFact]:
    yield defer_fact("an empty sum", equal(G(0), 0), lambda p: derive_empty_sums(p, G)[0])
    yield defer_fact("an empty maximum", INITIAL_MAX_GRADIENT, lambda p: p.apply_rule(INITIAL_MAX_GRADIENT))
    yield defer_fact("a power", equal(build_decay(Integer(0)), 1), prove_initial_decay)


def step_formula_at(rule: UpdateRule, i: Term) -> LazyFact:
    formula = substitute_symbols(build_step_equation(rule), {t: i})
    return defer_fact("the step size", formula, lambda p: derive_step_size(p, rule, i))


def about_gradients(topic: Topic, i: Term) -> Iterator[LazyFact]:
    """Round i's gradient, and the sum and the maximum up to it. None of this rests on the step size."""
    length = norm(grad(i))
    yield defer_fact("Assumption 2", length <= G_f, lambda p: prove_gradient_bound(p, i))
    if topic.has(G):
        yield defer_fact(
            "the definition of G",
            equal(G(i), G(i - 1) + squared(grad(i))),
            lambda p: derive_sum_recurrences(p, i, G)[0],
        )
        yield defer_fact("the definition of G", squared(grad(i)) <= G(i), lambda p: derive_sum_recurrences(p, i, G))
        for j in (i, i - 1):
            yield defer_fact(
                "Assumption 2", at_most(G(j), G_f**2 * j), partial(lambda j, p: prove_gradient_sum_bound(p, j), j)
            )
    if topic.has(max_gradient_norm):
        yield defer_fact(
            "the definition of M", length <= max_gradient_norm(i), lambda p: prove_max_gradient_lower_bounds(p, i)[1]
        )
        yield defer_fact("Assumption 2", max_gradient_norm(i) <= G_f, lambda p: prove_max_gradient_upper_bound(p, i))
        yield defer_fact(
            "the definitions of G and M",
            max_gradient_norm(i) ** 2 <= G(i),
            lambda p: prove_max_gradient_below_sum(p, i),
        )
        yield defer_fact(
            "the definitions of G and M",
            G(i) <= i * max_gradient_norm(i) ** 2,
            lambda p: prove_gradient_sum_below_max(p, i),
        )
        if i == 1:
            yield defer_fact(
                "the definitions of G and M",
                equal(G(1), length**2),
                lambda p: [*derive_sum_recurrences(p, 1, G), *derive_empty_sums(p, G)],
            )


def from_round_to_round(topic: Topic, i: Term, j: Term, *, steps: bool = True) -> Iterator[LazyFact]:
    """Round i is not after round j."""
    for total in (G, P):
        if topic.has(total):
            by = partial(lambda total, p: build_monotone_sum_lemma(total)(p, i, j), total)
            yield defer_fact("the sum never falls", at_most(total(i), total(j)), by)
    if topic.has(max_gradient_norm):
        yield defer_fact(
            "M never falls",
            at_most(max_gradient_norm(i), max_gradient_norm(j)),
            lambda p: prove_max_gradient_nondecreasing(p, i, j),
        )
    if steps and topic.never_rises:
        yield defer_fact(
            "the steps never rise",
            at_most(step_size(j), step_size(i)),
            lambda p: prove_step_sizes_nonincreasing(p, i, j),
        )


def _within_moves(move: LazyFact, rounds: Term) -> Iterator[LazyFact]:
    h = move.statement.conclusion.large
    bound = dist(x(rounds + 1)) <= build_decay(rounds) * dist(x(1)) + (1 - build_decay(rounds)) * h / xi

    def by(p: Proof) -> Evidence:
        known: ProvedFact = prove_distance_bound_by_step_length(
            p, rounds, h, per_round=lambda j: p.apply_rule(move.prove_without_steps(p), j)
        )
        return known

    sharp = defer_fact("Lemma 5", bound, by)
    yield sharp
    plain = dist(x(rounds + 1)) <= build_decay(rounds) * dist(x(1)) + h / xi
    yield defer_fact(
        "Lemma 5",
        plain,
        lambda p: sharp.prove_without_steps(p) + build_decay(rounds) / xi * p.recall_fact(at_most(0, h)),
        at_most(0, h),
    )


def about_position(topic: Topic, rounds: Term) -> Iterator[LazyFact]:
    """The iterate after this many rounds."""
    point = x(rounds + 1)
    yield defer_fact("the ball", dist(point) <= 2 * R, lambda p: prove_distance_within_diameter(p, rounds))
    if rounds == 0:
        return
    yield from (fact for move in topic.moves for fact in _within_moves(move, rounds))
    if topic.moves:
        once = build_decay(rounds) <= root(gamma)
        yield defer_fact(
            "a power of at most 1", once, lambda p: prove_decay_at_most_root_gamma(p, rounds), at_most(1, rounds)
        )
    yield from about_decay(topic, rounds)


def about_decay(topic: Topic, rounds: Term) -> Iterator[LazyFact]:
    """Bounds on gamma^(rounds/2)."""
    if topic.has_bare_round:
        yield defer_fact(
            "Bernoulli's inequality",
            build_decay(rounds) * (1 + xi * rounds) <= 1,
            lambda p: prove_bernoulli_decay_bound(p, rounds),
        )
    if topic.has(exp, log):
        yield defer_fact(
            "1 - xi <= exp(-xi)", build_decay(rounds) <= exp(-xi * rounds), lambda p: prove_decay_bound_by_xi(p, rounds)
        )
        exponential = build_decay(rounds) <= exp(-(sigma**2) / (2 * G_g**2) * rounds)
        yield defer_fact("the definition of gamma", exponential, lambda p: prove_decay_bound_by_sigma(p, rounds))


def about_constraint(i: Term) -> Iterator[LazyFact]:
    value = g(x(i))
    distance = dist(x(i))
    yield defer_fact("Assumption 3", value <= G_g * distance - rho, lambda p: prove_violation_bound_by_distance(p, i))
    yield defer_fact("Assumptions 1 and 3", -R * G_g <= value, lambda p: prove_constraint_lower_bound(p, x(i)))
    yield defer_fact("the iterate is in X_rho", distance <= 0, lambda p: prove_zero_distance(p, x(i)), value <= -rho)


def from_below(i: Term) -> LazyFact:
    """Its maximum is costly, so it is offered only where g needs a lower bound."""
    return defer_fact("Lemma 2", sigma * dist(x(i)) <= maximum(g(x(i)) + rho, 0), lambda p: prove_error_bound(p, x(i)))


def about_update(topic: Topic, i: Term) -> Iterator[LazyFact]:
    before = dist(x(i))
    after = dist(x(i + 1))
    move = step_size(i) * norm(grad(i))
    yield defer_fact("Lemma 4", after <= root(gamma) * before + move, lambda p: prove_lemma_4(p, i))
    if i == k:
        falls = xi * before <= before - after + move
        yield defer_fact("Lemma 4", falls, lambda p: [prove_lemma_4(p, i), p.apply_rule(XI)])
    if i in (k, n) and topic.has(dist):
        squares = xi * before**2 <= before**2 - after**2 + move**2 / xi
        yield defer_fact(
            "Lemma 4, squared",
            squares,
            lambda p: [
                square_inequality(p, prove_lemma_4(p, i)) + root(gamma) / xi * prove_square_sign(xi * before - move),
                p.apply_rule(XI),
            ],
        )
    if topic.has(power):
        yield defer_fact(
            "a power",
            equal(build_decay(i), build_decay(i - 1) * root(gamma)),
            lambda p: prove_decay_recurrence(p, i - 1),
        )
    if topic.has(delta, P, W):
        gain = delta(i) + after**2 <= (before + move) ** 2
        yield defer_fact("Lemma 1", gain, lambda p: prove_round_correction_bounds(p, i)[0])
        yield defer_fact(
            "Lemma 1",
            root(delta(i)) <= before + move,
            lambda p: prove_by_powers(p, None, root(delta(i)), before + move, prove_round_correction_bounds(p, i)[0]),
        )
        paid = delta(i) + 2 * after**2 <= 2 * before**2 + (1 + 2 / xi) * move**2
        yield defer_fact("Lemmas 1 and 4", paid, lambda p: prove_round_correction_bounds(p, i)[1])
        if topic.has(g, dist):
            far_inside = g(x(i)) + rho + G_g * move <= 0
            yield defer_fact(
                "the round is inactive", delta(i) <= 0, lambda p: prove_interior_round_inactive(p, i), far_inside
            )
    if topic.has(P):
        yield defer_fact("the definition of P", delta(i) <= P(i), lambda p: derive_sum_recurrences(p, i, P))


def about_regret(topic: Topic, last: Term) -> Iterator[LazyFact]:
    regret = loss(last) - total_cost(last, best(last))
    lengths = GRADIENT_NORM_SUM(last)
    yield defer_fact(
        "convexity, and the ball", regret <= 2 * R * lengths, lambda p: prove_regret_bounds_by_diameter(p, last)[0]
    )
    yield defer_fact(
        "convexity, and the ball", -2 * R * G_f * last <= regret, lambda p: prove_regret_bounds_by_diameter(p, last)[1]
    )
    if topic.never_rises:

        def by_abel_summation(p: Proof) -> ProvedFact:
            prove_minimizer_feasible(p, last)
            known: ProvedFact = prove_abel_summation(p, last, best(last))
            return known

        bound = 2 * R**2 / step_size(last) + B(last) / 2 - W(last) + rho / sigma * lengths
        yield defer_fact("extension.any-step", regret <= bound, by_abel_summation)


def _generate_fixed_step_facts(topic: Topic, last: Term) -> Iterator[LazyFact]:
    if topic.has(loss):

        def by_theorem_1(p: Proof) -> ProvedFact:
            prove_minimizer_feasible(p, last)
            known: ProvedFact = prove_prefix_regret(p, last, best(last))
            return known

        bound = 2 * R**2 / eta + eta / 2 * G(last) - P(last) / (2 * eta) + SHRINKAGE_COST * last
        yield defer_fact("Theorem 1 (I)", loss(last) - total_cost(last, best(last)) <= bound, by_theorem_1)


def _generate_past_gradient_facts(topic: Topic, last: Term) -> Iterator[LazyFact]:
    def with_bound(bound: Term, every: Callable[[Proof, Term], Evidence]) -> Iterator[LazyFact]:
        length = root(S(last + 1))
        overhead = c * bound**2 / root(eps0)
        if topic.has(loss):
            most = (2 * R**2 / c + c) * length - c * root(eps0) + overhead / 2 - W(last) + SHRINKAGE_COST * last
            regret = loss(last) - total_cost(last, best(last))
            sharp = defer_fact(
                "extension.adaptive-regret",
                regret <= most,
                lambda p: prove_adaptive_regret(p, last, bound, per_round=partial(every, p)),
            )
            yield sharp
            large = bound**2 <= 2 * eps0
            yield defer_fact(
                "extension.adaptive-regret, as eps0 pays for the overhead",
                regret <= most + c * root(eps0) - overhead / 2,
                lambda p: sharp.prove_without_steps(p) + c / (2 * root(eps0)) * p.recall_fact(large),
                large,
            )
        most = 2 * c * (length - root(eps0)) + overhead
        yield defer_fact(
            "the AdaGrad sum", B(last) <= most, lambda p: prove_adagrad_sum(p, last, bound, per_round=partial(every, p))
        )

    if topic.has(loss, B):
        yield from with_bound(G_f, prove_gradient_bound)
        if topic.has(max_gradient_norm):
            yield from with_bound(
                max_gradient_norm(T),
                lambda p, j: prove_max_gradient_lower_bounds(p, j)[1] + prove_max_gradient_nondecreasing(p, j, T),
            )


# What the paper proves of one rule. For any other rule the prover sums over the rounds itself.
_OF_RULE = {OGD: _generate_fixed_step_facts, ADA: _generate_past_gradient_facts}


def about_sums(topic: Topic, last: Term) -> Iterator[LazyFact]:
    """The sums over the rounds up to `last`."""
    yield defer_fact("Assumption 2", G(last) <= G_f**2 * last, lambda p: prove_gradient_sum_bound(p, last))
    if topic.rule in _OF_RULE:
        yield from _OF_RULE[topic.rule](topic, last)
    if topic.has(loss):
        yield from about_regret(topic, last)
    if topic.has(loss, GRADIENT_NORM_SUM):
        yield defer_fact("Assumption 2", GRADIENT_NORM_SUM(last) <= G_f * last, lambda p: prove_norm_sum_bound(p, last))
    totals = [
        total
        for total in SUMMANDS
        if topic.has(total) or (total in (G, GRADIENT_NORM_SUM) and topic.has(loss, GRADIENT_NORM_SUM))
    ]
    for total, of_squares in product(totals, totals):
        if SUMMANDS[total] == root(SUMMANDS[of_squares]) or SUMMANDS[total] ** 2 == SUMMANDS[of_squares]:
            by = partial(lambda lemma, p: lemma(p, last), build_sum_cauchy_schwarz_lemma(total, of_squares))
            yield defer_fact("Cauchy-Schwarz", total(last) <= root(last * of_squares(last)), by)
    if topic.has(HARMONIC_SUM):
        yield defer_fact(
            "the harmonic sum", HARMONIC_SUM(last) <= 1 + log(last), lambda p: prove_harmonic_sum_bound(p, last)
        )
