"""Rewrite rules for the constant-gradient family, where every vector of the run is a multiple of the slope."""

from pfscheck.proofs.axioms import MINIMIZER
from pfscheck.proofs.definitions import CONSTANT_GRADIENT, DEFINITIONS, grad
from pfscheck.proofs.kernel import Term, dot
from pfscheck.proofs.language import T, a, b, equal, loss, norm, s, slope, squared, w, x
from pfscheck.proofs.support.inequalities import prove_null_inner_product
from pfscheck.proofs.support.run import derive_sum_recurrences
from pfscheck.proofs.tactics.evidence import ProvedFact
from pfscheck.proofs.tactics.lemma import register_lemma
from pfscheck.proofs.tactics.proof import Proof

_, CONSTRAINT, SUBGRADIENT, COST, GRADIENT, START = CONSTANT_GRADIENT


@register_lemma(a, b, w)
def prove_equal_inner_products(p: Proof) -> ProvedFact:
    """Vectors at distance zero have the same inner products"""
    p.assume_premise(squared(a - b) <= 0)
    return p.prove_equality(
        "so",
        equal(dot(a, w), dot(b, w)),
        [prove_null_inner_product(p, a - b, w)],
        [prove_null_inner_product(p, a - b, -w)],
    )


def prove_squared_slope(p: Proof, length: Term) -> ProvedFact:
    """Derive `||slope||**2 == length**2` in `p`, where `||slope|| == length` is stored."""
    is_length = p.recall_fact(equal(norm(slope), length))
    return p.prove_step(None, equal(squared(slope), length**2), (norm(slope) + length) * is_length)


def derive_oracle_rewrites(p: Proof, round_index: Term) -> list[ProvedFact]:
    """Return equalities that rewrite the gradient of `round_index` as the slope, and its subgradient by x_t."""
    vectors = (s(round_index), grad(round_index), x(round_index), slope)
    return [p.apply_rule(SUBGRADIENT, round_index, other) for other in vectors] + [
        p.apply_rule(GRADIENT, round_index, other) for other in vectors[1:]
    ]


def derive_regret_rewrites(p: Proof, round_index: Term, comparator: Term) -> list[ProvedFact]:
    """Return equalities that unfold the loss and the total cost of `comparator` once, at `round_index`."""
    totals = [*derive_sum_recurrences(p, round_index, loss), p.apply_rule(DEFINITIONS["F"][1], round_index, comparator)]
    return [*totals, p.apply_rule(COST, round_index, x(round_index)), p.apply_rule(COST, round_index, comparator)]


def derive_initial_regret(p: Proof, comparator: Term) -> list[ProvedFact]:
    """Return the equalities that the loss and the total cost of `comparator` are 0 before round 1."""
    return [p.apply_rule(DEFINITIONS["loss"][0]), p.apply_rule(DEFINITIONS["F"][0], comparator)]


def prove_minimizer_optimal(p: Proof, comparator: Term) -> ProvedFact:
    """Derive in `p` that the total cost of x* is at most that of the feasible point `comparator`."""
    return p.apply_rule(MINIMIZER.clauses[1], T, comparator)
