"""Sign inference: prove a term positive or nonnegative from its structure and from stored facts."""

from collections.abc import Callable

from sympy import Add, S

from pfscheck.proofs import kernel
from pfscheck.proofs.kernel import Compare, Fact, Term, dot, expand_term, inv, root
from pfscheck.proofs.language import get_root_degree, step_size

ONE = kernel.derive_number_sign(S.One)
ZERO = kernel.derive_number_sign(S.Zero)


def restate_fact(fact: Fact, goal: Compare) -> Fact:
    """Return `fact` in the form of `goal`, which must have the same gap."""
    return fact if fact.statement == goal else kernel.conclude_goal(goal, fact, ONE)


def is_strict(fact: Fact | None) -> bool:
    """Return whether `fact` is a strict inequality."""
    return fact is not None and fact.statement.op == "<"


class SignTable:
    """Proved comparisons in nested scopes, which extend those of `outer`.

    `apply_sign_lemma` is called for a symbol or function whose sign the table cannot infer.
    """

    def __init__(self, apply_sign_lemma: Callable[[Term], Fact | None], outer: SignTable | None = None) -> None:
        self._apply_sign_lemma = apply_sign_lemma
        self._scopes: list[dict[Term, list[tuple[Term, Fact]]]] = [*(outer._scopes if outer else ()), {}]

    def push_scope(self) -> None:
        """Open a nested scope."""
        self._scopes.append({})

    def pop_scope(self) -> None:
        """Discard the innermost scope and its facts."""
        self._scopes.pop()

    def store_fact(self, fact: Fact) -> None:
        """Store the comparison `fact` in the innermost scope, an equality in both directions."""
        sides = (fact, kernel.scale_equality(fact, S.NegativeOne)) if fact.statement.op == "==" else (fact,)
        for side in sides:
            constant, rest = expand_term(side.statement.gap).as_coeff_Add()
            self._scopes[-1].setdefault(rest, []).append((constant, side))

    def store_squared_norms(self, term: Term) -> None:
        """Store the signs of the squared norms under roots in `term`, which expansion would obscure."""
        for norm in term.atoms(root):
            inner = norm.args[0]
            if inner.func == dot and inner.args[0] == inner.args[1] and not self.find_facts(inner):
                self.store_fact(kernel.derive_square_sign(inner.args[0]) if inner.args[0] != 0 else ZERO)

    def find_facts(self, term: Term) -> list[Fact]:
        """Return facts with the gap `term`, from stored facts plus a nonnegative constant, latest first."""
        constant, rest = expand_term(term).as_coeff_Add()
        return [
            fact
            if constant == stored_constant
            else kernel.add_facts(fact, kernel.derive_number_sign(constant - stored_constant))
            for scope in reversed(self._scopes)
            for stored_constant, fact in reversed(scope.get(rest, []))
            if constant >= stored_constant
        ]

    def prove_sign(self, term: Term) -> Fact | None:
        """Return a fact with the gap `term`, strict if possible, or None if the sign is unknown."""
        if term.is_Rational:
            return kernel.derive_number_sign(term) if term >= 0 else None
        stored_facts = self.find_facts(term)
        if strict := next(filter(is_strict, stored_facts), None):
            return strict
        # No lemma proves a strict sign for these functions, so skip the lookup.
        if stored_facts and term.is_Function and term.sorts[0] in (("whole",), ("vector",)) and term.func != step_size:
            return stored_facts[0]
        structural_fact = self._prove_sign_by_structure(term)
        if structural_fact is not None:
            self.store_fact(structural_fact)
        return structural_fact if is_strict(structural_fact) or not stored_facts else stored_facts[0]

    def prove_positive(self, term: Term) -> Fact | None:
        """Return the fact `0 < term` in exactly that form, or None if it cannot be proved."""
        fact = self.prove_sign(term)
        return restate_fact(fact, Compare(S.Zero, "<", term)) if fact is not None and is_strict(fact) else None

    def derive_root_facts(self, term: Term) -> tuple[Fact, Fact] | None:
        """Return the sign and the defining equation of the root `term`, or None if its radicand may be negative."""
        radicand = term.args[-1]
        if (fact := self.prove_sign(radicand)) is None:
            return None
        return kernel.derive_root(restate_fact(fact, Compare(S.Zero, "<=", radicand)), get_root_degree(term))

    def _prove_all_signs(self, terms: tuple[Term, ...]) -> list[Fact] | None:
        facts = []
        for term in terms:
            if (fact := self.prove_sign(term)) is None:
                return None
            facts.append(fact)
        return facts

    def _prove_sign_by_structure(self, term: Term) -> Fact | None:
        if term.is_Add or term.is_Mul:
            if any(monomial.as_coeff_Mul()[0] < 0 for monomial in Add.make_args(term)):
                return None
            facts = self._prove_all_signs(term.args)
            return None if facts is None else (kernel.add_facts if term.is_Add else kernel.multiply_facts)(*facts)
        if term.is_Pow:
            if (base := self.prove_sign(term.base)) is not None:
                return kernel.multiply_facts(*[base] * int(term.exp))
            return None if term.exp % 2 else kernel.derive_square_sign(term.base ** (term.exp // 2))
        if term.func == dot:
            return kernel.derive_square_sign(term.args[0]) if term.args[0] == term.args[1] else None
        if term.func == inv:
            if (divisor := self.prove_positive(term.args[0])) is None:
                return None
            one = kernel.add_facts(ONE, kernel.scale_equality(kernel.derive_inverse(divisor), S.NegativeOne))
            return kernel.conclude_goal(Compare(S.Zero, "<", term), one, divisor)
        if get_root_degree(term) > 1 and self.prove_positive(term.args[-1]) is None:
            root_facts = self.derive_root_facts(term)
            return None if root_facts is None else root_facts[0]
        lemma_fact = self._apply_sign_lemma(term)
        return (
            lemma_fact
            if lemma_fact is not None and expand_term(lemma_fact.statement.gap) == expand_term(term)
            else None
        )
