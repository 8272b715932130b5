"""Reduce the residual of a goal by equalities, and record the multipliers that the kernel needs to check it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from sympy import Add, Mul

from pfscheck.proofs import kernel
from pfscheck.proofs.kernel import Compare, Fact, ProofError, Term, expand_term, inv
from pfscheck.proofs.language import get_root_degree
from pfscheck.proofs.tactics.signs import ONE, SignTable

# Stops equalities that rewrite each other in a cycle.
MAX_REWRITE_COUNT = 400
# Monomials whose factorization is cached.
_MONOMIAL_CACHE_SIZE = 4096


@lru_cache(maxsize=_MONOMIAL_CACHE_SIZE)
def _get_exponents(monomial: Term) -> Mapping[Term, Term]:
    return dict(factor.as_base_exp() for factor in Mul.make_args(monomial) if not factor.is_Rational)


def _divide_by_monomial(polynomial: Term, monomial: Term) -> Term:
    """Return the sum of the terms of `polynomial` that `monomial` divides, divided by it."""
    required_exponents = _get_exponents(monomial).items()
    divisible = [
        term
        for term in Add.make_args(polynomial)
        if all(_get_exponents(term).get(b, 0) >= n for b, n in required_exponents)
    ]
    return Add(*(term / monomial for term in divisible))


class Identity:
    """A reduction of `residual` that maintains the invariant `scale * goal == evidence + residual`."""

    def __init__(self, goal: Compare, evidence: Fact, signs: SignTable) -> None:
        self.goal = goal
        self.evidence = evidence
        self.scale = ONE
        self.signs = signs
        for term in (goal.gap, evidence.statement.gap):
            signs.store_squared_norms(term)
        self.residual = expand_term(goal.gap) - expand_term(evidence.statement.gap)

    def prove_goal(self, equalities: Sequence[Fact]) -> Fact:
        """Rewrite the residual with `equalities` and return the goal as a fact, or raise `ProofError`."""
        for _ in range(MAX_REWRITE_COUNT):
            if self.residual == 0 or not (self._reduce_atom() or any(map(self._rewrite_residual, equalities))):
                break
        residual_sign = self.signs.prove_sign(self.residual)
        if residual_sign is None or (self.goal.op == "==" and residual_sign.statement.op != "=="):
            expected = "zero" if self.goal.op == "==" else "zero or of known sign"
            raise ProofError(f"the goal less its reasons is not {expected}", self.residual / self.scale.statement.gap)
        return kernel.conclude_goal(self.goal, kernel.add_facts(self.evidence, residual_sign), self.scale)

    def _find_highest_powers(self) -> Iterator[tuple[Term, Term]]:
        highest: dict[Term, Term] = {}
        for monomial in Add.make_args(self.residual):
            for base, exponent in _get_exponents(monomial).items():
                highest[base] = max(exponent, highest.get(base, 0))
        return iter(highest.items())

    def _reduce_atom(self) -> bool:
        """Clear one denominator, or raise one root to its degree. Return whether the residual changed."""
        atoms = list(self._find_highest_powers())
        for atom, _ in atoms:
            if atom.func == inv and (divisor := self.signs.prove_positive(atom.args[0])):
                inverse = kernel.derive_inverse(divisor)
                return self._rewrite_residual(inverse) or self._clear_denominator(atom, divisor, inverse)
        for atom, exponent in atoms:
            if exponent >= get_root_degree(atom) > 1 and (facts := self.signs.derive_root_facts(atom)):
                return self._rewrite_residual(facts[1])
        return False

    def _subtract_multiple(self, equality: Fact, multiplier: Term) -> None:
        multiple = kernel.scale_equality(equality, -multiplier)
        self.evidence = kernel.add_facts(self.evidence, multiple)
        self.signs.store_squared_norms(equality.statement.large)
        self.residual -= expand_term(multiple.statement.gap)

    def _rewrite_residual(self, equality: Fact) -> bool:
        left = expand_term(equality.statement.small)
        if left.is_Add or left.is_Rational:
            return False
        quotient = _divide_by_monomial(self.residual, left)
        if quotient == 0:
            return False
        self._subtract_multiple(equality, quotient)
        return True

    def _clear_denominator(self, atom: Term, divisor: Fact, inverse: Fact) -> bool:
        quotient = _divide_by_monomial(self.residual, atom)
        self.scale = kernel.multiply_facts(self.scale, divisor)
        self.evidence = kernel.multiply_facts(self.evidence, divisor)
        self.residual = expand_term(self.residual * divisor.statement.large)
        self._subtract_multiple(inverse, quotient)
        return True
