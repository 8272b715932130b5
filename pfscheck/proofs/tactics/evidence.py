"""Evidence for a step of a proof: facts, and their sums and products."""

from typing import Any

from sympy import S

from pfscheck.proofs import kernel
from pfscheck.proofs.kernel import Compare, Fact, Term
from pfscheck.proofs.language import to_term


class Evidence:
    """A sum of products of facts, built with arithmetic operators: `2 * step * first + second * third`."""

    def __init__(self, terms: tuple[tuple[Term, tuple[Fact, ...]], ...]) -> None:
        self.terms = terms

    def __add__(self, other: Evidence) -> Evidence:
        return Evidence(self.terms + other.terms)

    def __mul__(self, other: Any) -> Evidence:
        other_terms = other.terms if isinstance(other, Evidence) else ((other, ()),)
        return Evidence(
            tuple((m * n, left_facts + right_facts) for m, left_facts in self.terms for n, right_facts in other_terms)
        )

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Evidence:
        return self.__mul__(S.One / divisor)

    def __neg__(self) -> Evidence:
        return self * -1

    def __sub__(self, other: Evidence) -> Evidence:
        return self + -other


class ProvedFact(Evidence):
    """One fact as evidence, where it denotes its gap. An equality passed alone rewrites its left side."""

    def __init__(self, fact: Fact) -> None:
        super().__init__(((S.One, (fact,)),))
        self.fact = fact


def discharge_hypothesis(fact: Fact, premise: Fact) -> Fact:
    """Return `fact` without the hypothesis that `premise` proves."""
    if premise.statement not in fact.hypotheses:
        return fact
    rule = fact.statement
    if isinstance(rule, Compare):
        return kernel.instantiate_rule(kernel.generalize_fact(fact, (), (premise.statement,)), (), (premise,))
    instance = kernel.instantiate_rule(fact, rule.variables, [*map(kernel.assume_statement, rule.premises)])
    return kernel.generalize_fact(discharge_hypothesis(instance, premise), rule.variables, rule.premises)


def prove_square_sign(term: Term) -> ProvedFact:
    """Return the fact that the square of the scalar or vector `term` is nonnegative."""
    return ProvedFact(kernel.derive_square_sign(to_term(term)))
