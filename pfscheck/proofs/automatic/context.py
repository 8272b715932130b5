"""The facts available at one point of a proof, and the search for a goal as a weighted sum of them."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from sympy import Function

from pfscheck.proofs.automatic.algebra import MAX_ROOT_DEGREE, Algebra
from pfscheck.proofs.automatic.columns import Column, PolynomialFact, SearchOptions, Sign, infer_monomial_sign
from pfscheck.proofs.automatic.functions import (
    defer_root_comparison, generate_atom_facts, generate_comparison_facts, generate_numeric_root_bounds,
    generate_root_of_sum_facts,
)  # fmt: skip
from pfscheck.proofs.automatic.lazy import LazyFact, at_most
from pfscheck.proofs.automatic.multipliers import decompose_termwise, find_multipliers
from pfscheck.proofs.automatic.polynomials import (
    Monomial, Polynomial, ProverLimitError, add_polynomials, build_variable, compute_root_degrees, list_variables,
    scale_polynomial, split_by_sign,
)  # fmt: skip
from pfscheck.proofs.kernel import Assertion, Compare, Term, apply_antisymmetry, expand_term, maximum, root
from pfscheck.proofs.language import G, T, G_f, build_root, get_root_degree, exp, k, log, n, power, t

# The small search that is run for every side condition.
QUICK_SEARCH = SearchOptions(deficit_limit=10)
# Searches of increasing cost for the goal. A `ProverEffort` selects a prefix.
SEARCHES = (
    SearchOptions(deficit_limit=40),
    SearchOptions(deficit_limit=120, use_squares=True),
    SearchOptions(deficit_limit=400, use_squares=True),
)
# The search for a definedness condition or a property of the step sizes.
SIDE_SEARCH = SearchOptions(deficit_limit=60, use_squares=True)
# Decimal places of the bounds on the root of a number. Coarse bounds give shorter proofs.
ROOT_DECIMAL_PLACES = (2, 4, 8)
# The cost of a search with squares, relative to one without.
SQUARE_SEARCH_COST_FACTOR = 3


@dataclass
class Budget:
    """The `remaining` units of work. Work is counted, not timed, so that verdicts are machine-independent."""

    remaining: int

    def charge_work(self, amount: int) -> None:
        """Subtract `amount` from the remaining work. Raise `ProverLimitError` if that exhausts it."""
        self.remaining -= amount
        if self.remaining < 0:
            raise ProverLimitError("the search reached its limit")


def prove_by_antisymmetry(
    name: str, goal: Compare, prove_inequality: Callable[[str, Compare], LazyFact | None]
) -> LazyFact | None:
    """Return a proof of the equation `goal` as the step `name`, calling `prove_inequality` for each direction."""
    forward = prove_inequality("one way", at_most(goal.small, goal.large))
    if not forward:
        return None
    backward = prove_inequality("the other way", at_most(goal.large, goal.small))
    if not backward:
        return None
    return LazyFact(
        name,
        goal,
        lambda p: p.store_fact(
            apply_antisymmetry(forward.prove_with_steps(p).fact, backward.prove_with_steps(p).fact), name
        ),
    )


def _list_monomials(goal: Polynomial, facts: list[PolynomialFact]) -> list[Monomial]:
    return [*goal, *(monomial for fact in facts for monomial in fact.polynomial)]


def _compute_exponent_gcds(monomials: list[Monomial]) -> dict[int, Fraction]:
    """Return, for each variable, the greatest common divisor of its exponents in `monomials`."""
    gcds: dict[int, Fraction] = {}
    for index, exponent in {pair for monomial in monomials for pair in monomial}:
        previous = gcds.get(index, exponent)
        numerator = math.gcd(previous.numerator * exponent.denominator, exponent.numerator * previous.denominator)
        gcds[index] = Fraction(numerator, previous.denominator * exponent.denominator)
    return gcds


class Context(Algebra):
    """The facts available at one point of a proof. Searches charge their work to `budget`."""

    def __init__(self, budget: Budget) -> None:
        super().__init__()
        self.budget = budget
        self.facts: list[PolynomialFact] = []
        self.atoms: list[Term] = []
        self._lazy_facts: dict[Assertion, LazyFact] = {}
        self._root_facts: dict[tuple[object, int], list[PolynomialFact]] = {}

    def has_fact(self, assertion: Assertion) -> bool:
        """Return whether exactly `assertion` has been added."""
        return assertion in self._lazy_facts

    def add_fact(self, fact: LazyFact) -> bool:
        """Add `fact` if its premises can be proved, and return whether the context now has it."""
        if fact.statement in self._lazy_facts:
            return True
        proofs = []
        for premise in fact.premises:
            if not (proof := self.prove_side_condition(premise)):
                return False
            proofs.append(proof)
        fact = replace(fact, dependencies=(*fact.dependencies, *proofs))
        self._lazy_facts[fact.statement] = fact
        if isinstance(fact.statement, Compare):
            polynomial = self.to_polynomial(fact.statement.gap)
            op = fact.statement.op
            is_trivial = op != "==" and all(
                coefficient > 0 and infer_monomial_sign(monomial, self.signs) == "positive"
                for monomial, coefficient in polynomial.items()
            )
            if (polynomial and not is_trivial) or (not polynomial and op == "<"):
                self.facts.append(PolynomialFact(polynomial, op, fact))
        return True

    def add_facts(self, facts: Iterable[LazyFact]) -> None:
        """Add each of `facts` whose premises can be proved."""
        for fact in facts:
            self.add_fact(fact)

    @property
    def signs(self) -> dict[int, Sign]:
        """The sign of each variable, by index."""
        return {index: entry.sign for index, entry in enumerate(self.variables)}

    def _define_variable(self, index: int, polynomial: Polynomial) -> None:
        self.facts.append(
            PolynomialFact(add_polynomials([build_variable(index), scale_polynomial(polynomial, -1)]), "==")
        )

    def _register_atom(self, atom: Term) -> None:
        if atom.func not in (maximum, exp, log, power) and get_root_degree(atom) == 1:
            return
        if any(expand_term(atom) == expand_term(other) for other in self.atoms):
            return
        others = self.atoms
        self.atoms = [*others, atom]
        if get_root_degree(atom) > 1:
            self.add_facts(self._generate_root_facts(atom, others))
            return
        self.add_facts(generate_atom_facts(atom))
        can_be_zero = atom.func == power and not self.has_fact(at_most(0, atom, "<"))
        for index in list_variables(self.to_polynomial(atom)):
            self.refine_sign(index, "not negative" if can_be_zero else "positive")
        for other in others:
            self.add_facts(generate_comparison_facts(atom, other))
            self.add_facts(generate_comparison_facts(other, atom))

    def _is_root_of_a_sum(self, atom: Term) -> bool:
        return atom in self._argument_signs and len(self.to_polynomial(atom.args[-1])) > 1

    def _is_run_variable(self, index: int) -> bool:
        return bool(self.get_variable(index).base.has(Function, t, k, n))

    def _are_roots_comparable(self, *roots: Term) -> bool:
        """Return whether to compare two `roots`, such as those of k and k + 1. Each pair costs two linear programs."""
        if not all(atom in self._argument_signs for atom in roots) or not any(map(self._is_root_of_a_sum, roots)):
            return False
        first, second = (set(list_variables(self.to_polynomial(atom.args[-1]))) for atom in roots)
        if all(map(self._is_root_of_a_sum, roots)):
            return bool(first & second) or len(first | second) == 2
        return first == second

    def _generate_root_facts(self, atom: Term, others: list[Term]) -> Iterator[LazyFact]:
        degree = get_root_degree(atom)
        radicand = self.to_polynomial(atom.args[-1])
        if self._is_root_of_a_sum(atom) and all(
            coefficient > 0 and infer_monomial_sign(monomial, self.signs) != "any"
            for monomial, coefficient in radicand.items()
        ):
            yield from generate_root_of_sum_facts(
                atom, [self.from_polynomial({monomial: coefficient}) for monomial, coefficient in radicand.items()]
            )
        # Register the root without its common factor too, so that sqrt(2 G_T + 2 eps0) compares with other roots.
        for index in list_variables(self.to_polynomial(atom)):
            base = self.get_variable(index).base
            if base.is_Add and self.to_polynomial(base) != radicand:
                self.to_polynomial(build_root(degree, base))
        for other in others:
            if get_root_degree(other) == degree and self._are_roots_comparable(atom, other):
                yield from (defer_root_comparison(*pair) for pair in ((atom, other), (other, atom)))
            # Compare a root such as sqrt(eps0 + G_T) with one such as sqrt(T + 1), scaled by G_f.
            for small, large in ((atom, other), (other, atom)):
                is_round_count = large.func == root and large.free_symbols <= {T, t} and not large.has(G)
                has_gradient_sum = small.func == root and small.has(G)
                if is_round_count and has_gradient_sum and all(map(self._is_root_of_a_sum, (small, large))):
                    yield defer_root_comparison(small, root(G_f**2 * large.args[0]))

    def _derive_root_comparisons(self, fact: PolynomialFact, degree: int) -> list[PolynomialFact]:
        """Return the roots of the given `degree` of both sides of `fact`, if each side has at most one term."""
        comparisons = []
        directions = (1, -1) if fact.op == "==" else (1,)
        for sign in directions:
            small, large = split_by_sign(scale_polynomial(fact.polynomial, sign))
            if len(small) == 1 and len(large) <= 1:
                sides = [self.from_polynomial(side) for side in (small, large)]
                columns = [Column(fact, (), Fraction(sign))]
                order = self.build_certificate("", at_most(*sides), columns)
                roots = defer_root_comparison(*(build_root(degree, side) for side in sides))
                roots = replace(roots, name=fact.origin.name, premises=(), dependencies=(order,))
                comparisons.append(PolynomialFact(self.to_polynomial(roots.statement.gap), "<=", roots))
        return comparisons

    def _list_root_degrees(self, fact: PolynomialFact, exponent_gcds: dict[int, Fraction]) -> list[int]:
        """Return the degrees of the roots of `fact` that reach the finest exponents, which are `exponent_gcds`."""
        powers = [pair for monomial in fact.polynomial for pair in monomial]
        if len(fact.polynomial) > 2 or not fact.origin or any(self.get_variable(i).sign == "any" for i, _ in powers):
            return []
        degrees = {
            abs(exponent / exponent_gcds[index]).numerator
            for index, exponent in powers
            if index >= 0 and (exponent_gcds[index] < 1 or fact.origin.is_given)
        }
        return sorted(degree for degree in degrees if 1 < degree <= MAX_ROOT_DEGREE)

    def _derive_numeric_bounds(self, number: int, degree: int) -> list[PolynomialFact]:
        """Return rational bounds on the root of `number` of the given `degree`, at each precision."""
        return [
            PolynomialFact(self.to_polynomial(bound.statement.gap), "<=", bound)
            for decimal_places in ROOT_DECIMAL_PLACES
            for bound in generate_numeric_root_bounds(number, degree, decimal_places)
        ]

    def list_facts_with_roots(self, goal: Polynomial) -> list[PolynomialFact]:
        """Return the facts, plus roots of facts and bounds on numeric roots for the fractional exponents of `goal`."""
        facts = list(self.facts)
        exponent_gcds = _compute_exponent_gcds(_list_monomials(goal, facts))
        for fact in list(facts):
            for degree in self._list_root_degrees(fact, exponent_gcds):
                if (fact, degree) not in self._root_facts:
                    # The empty entry stops the recursion through the side conditions of the new roots.
                    self._root_facts[fact, degree] = []
                    self._root_facts[fact, degree] = self._derive_root_comparisons(fact, degree)
                facts += self._root_facts[fact, degree]
        for index, degree in compute_root_degrees(_list_monomials(goal, facts)).items():
            if index < 0:
                if (index, degree) not in self._root_facts:
                    self._root_facts[index, degree] = []
                    self._root_facts[index, degree] = self._derive_numeric_bounds(-index, degree)
                facts += self._root_facts[index, degree]
        return facts

    def find_columns(self, goal: Polynomial, facts: list[PolynomialFact], search: SearchOptions) -> list[Column] | None:
        """Return multiples of `facts` that sum to `goal`, or None. Charge the cost of `search` to the budget."""
        self.budget.charge_work(search.deficit_limit * (SQUARE_SEARCH_COST_FACTOR if search.use_squares else 1))
        run_variables = filter(self._is_run_variable, range(len(self.variables)))
        return find_multipliers(goal, facts, self.signs, search._replace(run_variables=frozenset(run_variables)))

    def prove_by_weighted_sum(self, name: str, goal: Compare, search: SearchOptions) -> LazyFact | None:
        """Return a proof of `goal` as the step `name`, as a weighted sum of the facts that `search` finds, or None."""
        polynomial = self.to_polynomial(goal.gap)
        search = search._replace(strict=goal.op == "<")
        columns = decompose_termwise(polynomial, self.signs, search.strict)
        if columns is None and (
            search.deficit_limit > QUICK_SEARCH.deficit_limit
            or not decompose_termwise(scale_polynomial(polynomial, -1), self.signs, True)
        ):
            columns = self.find_columns(polynomial, self.list_facts_with_roots(polynomial), search)
        return None if columns is None else self.build_certificate(name, goal, columns)

    def prove_side_condition(self, goal: Assertion) -> LazyFact | None:
        """Return a proof of `goal` from the stored facts or a small search, or None."""
        if goal in self._lazy_facts or not isinstance(goal, Compare):
            return self._lazy_facts.get(goal)
        if goal.op == "==":
            return prove_by_antisymmetry("", goal, lambda _, inequality: self.prove_side_condition(inequality))
        return self.prove_by_weighted_sum("", goal, QUICK_SEARCH)
