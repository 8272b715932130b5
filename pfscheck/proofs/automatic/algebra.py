"""Translation of kernel terms to polynomials, and of a polynomial identity to a proof that the kernel checks."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple, Self

from sympy import S, Add, Integer, Mul, Rational

from pfscheck.proofs import kernel
from pfscheck.proofs.automatic.columns import Column, Sign
from pfscheck.proofs.automatic.lazy import LazyFact, at_most
from pfscheck.proofs.automatic.polynomials import (
    UNIT, Monomial, Polynomial, add_polynomials, build_constant, build_term, build_variable, compute_root_degrees,
    exponentiate_term, find_common_factor, list_variables, multiply_polynomials,
)  # fmt: skip
from pfscheck.proofs.kernel import Assertion, Compare, Fact, Term, dot, expand_term, inv
from pfscheck.proofs.language import (
    B, G, P, R, T, W, G_f, G_g, best, build_root, c, get_root_degree, delta, dist, eps0, epsilon, equal, eta, gamma, k,
    loss, n, rho, sigma, max_gradient_norm, step_size, t, total_cost, xi,
)  # fmt: skip
from pfscheck.proofs.support.inequalities import build_root_monotonicity_lemma
from pfscheck.proofs.support.sums import GRADIENT_NORM_SUM
from pfscheck.proofs.tactics.evidence import ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.proof import Proof

# The highest degree of a root that is translated to a fractional exponent.
MAX_ROOT_DEGREE = 60
POSITIVE_SYMBOLS = (R, G_f, G_g, sigma, epsilon, xi, T, eta, c, eps0, t, k, n, step_size)
_NONNEGATIVE_SYMBOLS = (gamma, rho, dist, G, P, W, B, GRADIENT_NORM_SUM, delta, max_gradient_norm, dot)


@dataclass(frozen=True)
class Variable:
    """A polynomial variable: its term `base`, its `sign`, and the `proof` of that sign."""

    base: Term
    sign: Sign = "any"
    proof: LazyFact | None = None


def to_rational(number: Fraction) -> Term:
    """Return the fraction `number` as a sympy rational."""
    return Rational(number.numerator, number.denominator)


class Algebra:
    """A translation between kernel terms and polynomials.

    Each term other than a sum, product, inverse or root is a variable, and so is a sum under a root or an inverse. A
    subclass proves the side conditions and adds facts about each new variable.
    """

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.substitutions: dict[Term, LazyFact] = {}
        self._indices: dict[object, int] = {}
        self._values: dict[Term, Polynomial] = {}
        # For each inverse and root that is translated to an exponent, the proof of its argument's sign.
        self._argument_signs: dict[Term, LazyFact] = {}

    def copy_scope(self) -> Self:
        """Return a copy to which facts can be added without affecting this object."""
        other = copy.copy(self)
        other.__dict__ = {
            name: copy.copy(value) if type(value) in (list, dict) else value for name, value in vars(self).items()
        }
        return other

    def prove_side_condition(self, goal: Assertion) -> LazyFact | None:
        """Return a proof of `goal` from a small search, or None."""
        raise NotImplementedError

    def _register_atom(self, atom: Term) -> None:
        raise NotImplementedError

    def _define_variable(self, index: int, polynomial: Polynomial) -> None:
        raise NotImplementedError

    def get_variable(self, index: int) -> Variable:
        """Return the variable `index`. A negative index denotes the positive integer `-index`."""
        return Variable(Integer(-index), "positive") if index < 0 else self.variables[index]

    def add_substitution(self, equality: LazyFact) -> bool:
        """Translate the left side of `equality` as its right side from now on, and return whether that is possible.

        The left side must be an atom that has not been translated, and the substitution must not be cyclic.
        """
        left, op, value = equality.statement
        atom = expand_term(left)
        is_atom = atom.is_Symbol or (atom.is_Function and atom.func != inv and get_root_degree(atom) == 1)
        if op != "==" or not is_atom or atom in self._indices or atom in self.substitutions:
            return False
        replacements = {key: fact.statement.large for key, fact in self.substitutions.items()}
        substituted = value
        for _ in range(len(self.substitutions) + 1):
            if expand_term(substituted).has(atom):
                return False
            substituted = expand_term(substituted).xreplace(replacements)
        self.substitutions[atom] = equality
        return True

    def to_polynomial(self, term: Term) -> Polynomial:
        """Return `term` as a polynomial, creating variables for its new atoms."""
        if term not in self._values:
            self._values[term] = self._translate_term(term)
            if term.is_Function:
                self._register_atom(term)
        return self._values[term]

    def _translate_term(self, term: Term) -> Polynomial:
        if term.is_Rational:
            return build_constant(Fraction(term.p, term.q))
        if term.is_Add:
            return add_polynomials([*map(self.to_polynomial, term.args)])
        if term.is_Mul or term.is_Pow:
            factors = term.args if term.is_Mul else [term.base] * term.exp
            return reduce(multiply_polynomials, [*map(self.to_polynomial, factors)])
        if (atom := expand_term(term)) in self.substitutions:
            return self.to_polynomial(self.substitutions[atom].statement.large)
        # The loss and the comparator's total cost only occur as their difference, which is one variable.
        if atom.func == total_cost:
            return {}
        if atom.func == loss:
            return build_variable(self._register_variable(atom, atom - total_cost(atom.args[0], best(atom.args[0]))))
        if atom.func == inv or 1 < get_root_degree(atom) <= MAX_ROOT_DEGREE:
            exponent = -UNIT if atom.func == inv else Fraction(1, get_root_degree(atom))
            if (polynomial := self._translate_power(term, exponent)) is not None:
                return polynomial
        return build_variable(self._register_variable(atom, atom)) if not atom.is_Rational else self.to_polynomial(atom)

    def _register_variable(self, key: object, base: Term) -> int:
        if key not in self._indices:
            kind = base.func if base.is_Function else base
            sign: Sign = "any"
            if kind in POSITIVE_SYMBOLS:
                sign = "positive"
            elif kind in _NONNEGATIVE_SYMBOLS:
                sign = "not negative"
            proof = None if sign == "any" else LazyFact("", at_most(0, base, "<" if sign == "positive" else "<="))
            self._indices[key] = len(self.variables)
            self.variables.append(Variable(base, sign, proof))
        return self._indices[key]

    def refine_sign(self, index: int, target_sign: Sign = "positive") -> None:
        """Try to prove that the variable `index` has `target_sign`, or else that it is nonnegative."""
        current = self.get_variable(index)
        signs: tuple[Sign, ...] = ("positive", "not negative")
        for sign in signs[signs.index(target_sign) :]:
            if current.sign in ("positive", sign):
                return
            if proof := self.prove_side_condition(at_most(0, current.base, "<" if sign == "positive" else "<=")):
                self.variables[index] = Variable(current.base, sign, proof)
                return

    def _translate_power(self, atom: Term, exponent: Fraction) -> Polynomial | None:
        """Return the inverse or root `atom` as its argument to the power `exponent`, or None if it may be undefined."""
        argument = self.to_polynomial(atom.args[-1])
        valid_signs = ("positive",) if exponent < 0 else ("positive", "not negative")
        if len(argument) == 1:
            for index in list_variables(argument):
                if self.get_variable(index).sign not in valid_signs:
                    self.refine_sign(index)
        if not (sign := self.prove_side_condition(at_most(0, atom.args[-1], "<" if exponent < 0 else "<="))):
            return None
        self._argument_signs[atom] = sign
        if not argument:
            return {} if exponent > 0 else None
        is_single = len(argument) == 1 and min(argument.values()) > 0
        extractable_signs = valid_signs if is_single else valid_signs[:1]
        extractable_indices = [
            index for index in list_variables(argument) if self.get_variable(index).sign in extractable_signs
        ]
        monomial, content = find_common_factor(argument, extractable_indices)
        rest = multiply_polynomials(argument, exponentiate_term(monomial, content, -UNIT))
        if rest == build_constant(1):
            return exponentiate_term(monomial, content, exponent)
        key = frozenset(rest.items())
        if key not in self._indices:
            base = self.from_polynomial(rest)
            self.to_polynomial(base)
            self._define_variable(self._register_variable(key, base), rest)
        index = self._indices[key]
        if self.variables[index].sign not in valid_signs:
            self.refine_sign(index)
        if self.variables[index].sign not in valid_signs:
            del self._argument_signs[atom]
            return None
        return multiply_polynomials(exponentiate_term(monomial, content, exponent), build_term([(index, exponent)]))

    def _list_factors(self, monomial: Monomial, degrees: Mapping[int, int]) -> list[tuple[Term, int]]:
        roots = ((build_root(degrees[i], self.get_variable(i).base), int(power * degrees[i])) for i, power in monomial)
        return [(factor if count > 0 else inv(factor), abs(count)) for factor, count in roots]

    def from_polynomial(self, polynomial: Polynomial, degrees: Mapping[int, int] | None = None) -> Term:
        """Return `polynomial` as a kernel term, using for each variable the root of the degree in `degrees`."""
        degrees = degrees or compute_root_degrees(polynomial)
        products = (
            Mul(*(factor**count for factor, count in self._list_factors(monomial, degrees))) for monomial in polynomial
        )
        return Add(
            *(to_rational(number) * factor for number, factor in zip(polynomial.values(), products, strict=True))
        )

    def build_certificate(self, name: str, goal: Compare, columns: Sequence[Column]) -> LazyFact:
        """Return a lazy proof of `goal`, as the step `name`, from `columns` that sum to its gap."""
        sources = [(column.fact.origin, column) for column in columns]
        collector = _DependencyCollector(self)
        for origin, column in sources:
            collector.visit_polynomial({column.multiplier: UNIT})
            if isinstance(origin, LazyFact):
                collector.visit_term(origin.statement.gap)
            elif origin is not None:
                collector.visit_polynomial(origin)
        collector.visit_term(goal.gap)
        degrees = compute_root_degrees(collector.monomials)
        roots = [(atom, self.from_polynomial(self.to_polynomial(atom), degrees)) for atom in collector.roots]
        weighted_sources = [
            _WeightedSource(
                origin if origin is None or isinstance(origin, LazyFact) else self.from_polynomial(origin, degrees),
                to_rational(column.weight),
                self._list_factors(column.multiplier, degrees),
            )
            # A variable's defining equation is trivial in the kernel, where the variable is its definition.
            for origin, column in sources
            if origin is not None or column.fact.op != "=="
        ]
        return LazyFact(name, goal, lambda p: _replay_certificate(p, name, goal, collector, roots, weighted_sources))


class _WeightedSource(NamedTuple):
    """A lazy fact, a term to square or None (for 1), with the `weight` and `factors` that multiply it."""

    source: Any
    weight: Term
    factors: list[tuple[Term, int]]

    @property
    def multiplier(self) -> Term:
        """The product of `weight` and the powers in `factors`."""
        return self.weight * Mul(*(factor**count for factor, count in self.factors))


class _DependencyCollector:
    """A traversal that collects the signs, substitutions and roots in terms, innermost first."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        self._visited = set[object]()
        self.signs: list[LazyFact] = []
        self.substitutions: list[LazyFact] = []
        self.roots: list[Term] = []
        self.monomials: list[Monomial] = []

    def visit_polynomial(self, polynomial: Polynomial) -> None:
        """Collect the dependencies of the variables of `polynomial`."""
        self.monomials += polynomial
        for index in list_variables(polynomial):
            if (index,) not in self._visited:
                self._visited.add((index,))
                entry = self._algebra.get_variable(index)
                self.visit_term(entry.base)
                if entry.proof:
                    self.signs.append(entry.proof)

    def visit_term(self, term: Term) -> None:
        """Collect the dependencies of `term`."""
        algebra = self._algebra
        if term in self._visited or term.is_Rational:
            return
        self._visited.add(term)
        if term.is_Add or term.is_Mul or term.is_Pow:
            for argument in term.args:
                self.visit_term(argument)
            return
        value = algebra.to_polynomial(term)
        if substitution := algebra.substitutions.get(expand_term(term)):
            self.visit_term(substitution.statement.large)
            self.substitutions.append(substitution)
        elif sign := algebra._argument_signs.get(term):
            self.visit_term(term.args[-1])
            self.signs.append(sign)
            if term.func != inv:
                self.roots.append(term)
        self.visit_polynomial(value)


def _scale_fact(p: Proof, weighted: _WeightedSource, fact: Fact) -> Fact:
    if fact.statement.op == "==":
        return kernel.scale_equality(fact, weighted.multiplier)
    signs = [kernel.derive_number_sign(weighted.weight)]
    for factor, count in weighted.factors:
        sign = p.signs.prove_sign(factor)
        signs += [sign] * count if sign else [kernel.derive_square_sign(factor)] * (count // 2)
    return kernel.multiply_facts(fact, *signs)


def _replay_certificate(
    p: Proof,
    name: str,
    goal: Compare,
    collector: _DependencyCollector,
    roots: list[tuple[Term, Term]],
    weighted_sources: list[_WeightedSource],
) -> ProvedFact:
    """Prove `goal` in `p` as the sum of `weighted_sources`, after the signs and substitutions in `collector`."""
    with p.hide_steps():
        for sign in collector.signs:
            sign.prove_without_steps(p)
        rewrites = [substitution.prove_without_steps(p) for substitution in collector.substitutions]
        for atom, value in roots:
            if expand_term(atom) != expand_term(value):
                rewrites.append(p.find_fact(equal(atom, value)) or _prove_roots_equal(p, atom, value, rewrites))
    for substitution in collector.substitutions:
        p.ensure_step(substitution.prove_without_steps(p), substitution.name)
    evidence = []
    weights = []
    for weighted in weighted_sources:
        if weighted.source is None:
            fact = kernel.derive_number_sign(S.One)
        else:
            is_fact = isinstance(weighted.source, LazyFact)
            proved = weighted.source.prove_without_steps(p) if is_fact else prove_square_sign(weighted.source)
            fact = p.ensure_step(proved, weighted.source.name if is_fact else "a square").fact
            weights.append((weighted.multiplier, fact.statement))
        evidence.append(ProvedFact(_scale_fact(p, weighted, fact)) * 1)
    return p.store_fact(p.prove_step(None, goal, *evidence, *rewrites).fact, name, tuple(weights))


def _prove_roots_equal(p: Proof, atom: Term, value: Term, rewrites: list[ProvedFact]) -> ProvedFact:
    degree = get_root_degree(atom)
    p.prove_step(None, equal(atom**degree, value**degree), *rewrites)
    for pair in ((atom, value), (value, atom)):
        build_root_monotonicity_lemma(degree)(p, *pair)
    return p.prove_equality("", equal(atom, value), [], [])
