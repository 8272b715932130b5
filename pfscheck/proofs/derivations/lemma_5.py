"""Lemma 5: unroll Lemma 4."""

from pfscheck.algorithms.rules import OGD
from pfscheck.claims.lemmas import LEMMA_5
from pfscheck.proofs.definitions import grad
from pfscheck.proofs.derivations.lemma_4 import prove_lemma_4
from pfscheck.proofs.kernel import Term, root
from pfscheck.proofs.language import G_f, T, dist, for_all, gamma, h, in_range, k, m, n, norm, step_size, t, x, xi
from pfscheck.proofs.support.constants import XI, build_decay, prove_decay_recurrence, prove_initial_decay
from pfscheck.proofs.support.run import assume_round_count_range, derive_step_size, prove_gradient_bound
from pfscheck.proofs.support.sums import prove_step_sizes_nonincreasing
from pfscheck.proofs.tactics.evidence import ProvedFact
from pfscheck.proofs.tactics.lemma import register_derivation, register_lemma
from pfscheck.proofs.tactics.proof import Proof


def prove_step_length_bound(p: Proof, round_index: Term) -> ProvedFact:
    """Derive in `p` that the gradient step of `round_index` has a length of at most `eta_1*G_f`."""
    bounds = norm(grad(round_index)) * prove_step_sizes_nonincreasing(p, 1, round_index)
    bounds += step_size(1) * prove_gradient_bound(p, round_index)
    return p.prove_step(
        "the longest move", step_size(round_index) * norm(grad(round_index)) <= step_size(1) * G_f, bounds
    )


@register_lemma(k)
def prove_unrolled_recurrence(p: Proof) -> ProvedFact:
    """The recursion after k rounds, for any of the step sizes"""
    assume_round_count_range(p)
    rule = p.prove_by_induction(
        "for every n",
        dist(x(n + 1)) <= build_decay(n) * dist(x(1)) + step_size(1) * G_f / xi,
        lambda: [prove_initial_decay(p)],
        lambda hypothesis: [
            prove_lemma_4(p, n + 1) + root(gamma) * hypothesis + prove_step_length_bound(p, n + 1),
            prove_decay_recurrence(p, n),
            p.apply_rule(XI),
        ],
    )
    return p.apply_rule(rule, k)


@register_derivation(LEMMA_5)
def prove_lemma_5(p: Proof) -> ProvedFact:
    """Prove the unrolled distance bound for a fixed step size."""
    return p.prove_goal("with a fixed step size", prove_unrolled_recurrence(p, t), derive_step_size(p, OGD, 1))


@register_lemma(m, h)
def prove_distance_bound_by_step_length(p: Proof) -> ProvedFact:
    """The recursion after m rounds, for any bound h on the lengths of the gradient steps"""
    for premise in (m >= 0, m <= T, for_all([k], *in_range(k), step_size(k) * norm(grad(k)) <= h)):
        p.assume_premise(premise)
    rule = p.prove_by_induction(
        "for every n",
        dist(x(n + 1)) <= build_decay(n) * dist(x(1)) + (1 - build_decay(n)) * h / xi,
        lambda: [prove_initial_decay(p)],
        lambda hypothesis: [
            prove_lemma_4(p, n + 1) + root(gamma) * hypothesis + p.apply_hypothesis(n + 1),
            prove_decay_recurrence(p, n),
            p.apply_rule(XI),
        ],
    )
    return p.apply_rule(rule, m)
