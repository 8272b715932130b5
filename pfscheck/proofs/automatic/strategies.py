"""Proof strategies that need only a context: generalization, contradiction and squaring."""

from pfscheck.proofs import kernel
from pfscheck.proofs.automatic.columns import Column, PolynomialFact, SearchOptions
from pfscheck.proofs.automatic.context import Context
from pfscheck.proofs.automatic.lazy import LazyFact, at_most
from pfscheck.proofs.automatic.polynomials import split_by_sign
from pfscheck.proofs.kernel import Compare, Rule
from pfscheck.proofs.language import T, g, gamma, loss, t
from pfscheck.proofs.support.inequalities import build_root_monotonicity_lemma
from pfscheck.proofs.tactics.evidence import ProvedFact
from pfscheck.proofs.tactics.proof import Proof

# Terms in a goal whose sides may be squared. The size of the squares is quadratic.
MAX_SQUARED_TERM_COUNT = 5


def generalize_proof(rule: Rule, inner: LazyFact) -> LazyFact:
    """Return a lazy fact for `rule`, from `inner`, which proves its conclusion under its premises."""
    return LazyFact("", rule, lambda p: p.prove_for_all(rule, lambda: inner.prove_with_steps(p)))


def prove_from_contradiction(
    refutation: LazyFact | None, assertion: Compare, goal: Compare, source: LazyFact | None = None
) -> LazyFact | None:
    """Return a proof of `goal` from `assertion` and its `refutation`, or None if `refutation` is None.

    If given, `source` is the condition that implies `assertion`, and is recorded as a step.
    """

    def prove_goal(p: Proof) -> ProvedFact:
        assert refutation is not None
        if source is not None:
            p.ensure_step(source.prove_without_steps(p), source.name)
        evidence = refutation.prove_with_steps(p) + p.recall_fact(assertion)
        contradiction = p.derive_contradiction("these contradict each other", evidence).fact
        return p.store_fact(kernel.conclude_goal(goal, contradiction, contradiction))

    return refutation and LazyFact("", goal, prove_goal)


def prove_by_squaring(context: Context, name: str, goal: Compare, search: SearchOptions) -> LazyFact | None:
    """Return a proof of `goal` in `context` that compares the squares of its sides, as the step `name`, or None.

    This applies only if a side contains a root of a sum or of a run variable.
    """
    polynomial = context.to_polynomial(goal.gap)
    rooted_indices = [index for monomial in polynomial for index, exponent in monomial if exponent.denominator > 1]
    has_root = any(context.get_variable(index).base not in (T, t, gamma) for index in rooted_indices)
    small, large = map(context.from_polynomial, split_by_sign(polynomial))
    if goal.op != "<=" or not has_root or goal.gap.has(loss, g) or len(polynomial) > MAX_SQUARED_TERM_COUNT:
        return None
    sign = context.prove_side_condition(at_most(0, large))
    if not sign:
        return None
    if not (squares := context.prove_by_weighted_sum("for the squares", at_most(small**2, large**2), search)):
        return None
    roots = LazyFact(
        "take roots",
        at_most(small, large),
        lambda p: build_root_monotonicity_lemma(2)(p, small, large),
        dependencies=(sign,),
    )
    final_step = context.build_certificate(name, goal, [Column(PolynomialFact(polynomial, "<=", roots), ())])

    def prove_goal(p: Proof) -> ProvedFact:
        squares.prove_with_steps(p)
        return final_step.prove_with_steps(p)

    return LazyFact(name, goal, prove_goal)
