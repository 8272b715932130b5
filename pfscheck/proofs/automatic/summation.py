"""Proofs of bounds on sums over the rounds, from a one-round inequality that sums to the bound.

An extra variable represents the summation operator, and multiplies the facts of round k. Each running quantity F
relates the two levels, because F(last) - F(0) is the sum of its increments. The linear program therefore finds the
telescoping terms itself.
"""

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from sympy import Add, Integer, Symbol, div

from pfscheck.proofs.automatic.algebra import Variable
from pfscheck.proofs.automatic.columns import Column, PolynomialFact, SearchOptions
from pfscheck.proofs.automatic.context import Context
from pfscheck.proofs.automatic.functions import defer_root_comparison
from pfscheck.proofs.automatic.lazy import LazyFact, at_most, defer_fact
from pfscheck.proofs.automatic.library import Topic, step_formula_at
from pfscheck.proofs.automatic.polynomials import (
    Polynomial, add_polynomials, build_variable, multiply_polynomials, scale_polynomial,
)  # fmt: skip
from pfscheck.proofs.definitions import SUMMANDS, grad
from pfscheck.proofs.kernel import Compare, Term, expand_term, inv, radical, root, substitute_symbols
from pfscheck.proofs.language import (
    B, G, P, T, W, G_f, get_root_degree, delta, dist, equal, for_all, g, g_sum, k, log, loss, n, power, squared,
    step_size, t, x,
)  # fmt: skip
from pfscheck.proofs.support.constants import build_decay
from pfscheck.proofs.support.inequalities import square_inequality
from pfscheck.proofs.support.run import derive_empty_sums, derive_sum_recurrences, prove_gradient_bound
from pfscheck.proofs.support.sums import GRADIENT_NORM_SUM
from pfscheck.proofs.tactics.evidence import Evidence, ProvedFact, prove_square_sign
from pfscheck.proofs.tactics.proof import Proof

# A root of degree q adds q - 1 telescoping quantities, so this limits the size of the linear program.
MAX_TELESCOPED_ROOT_DEGREE = 10


class RunningQuantity(NamedTuple):
    """A `quantity` that is a term in n, and its `increment` in round k."""

    quantity: Term
    increment: Term

    def evaluate_at(self, round_count: Term) -> Term:
        """Return the quantity after `round_count` rounds."""
        is_empty = round_count == 0 and self.quantity.func in SUMMANDS
        return Integer(0) if is_empty else self.quantity.xreplace({n: round_count})


def _build_running_quantity(quantity: Term) -> RunningQuantity:
    return RunningQuantity(quantity, quantity.xreplace({n: k}) - quantity.xreplace({n: k - 1}))


def _defer_concavity_bound(quantity: Term, exponent: int) -> LazyFact:
    """Return the fact that the increment of `quantity**exponent`, a root's power, is at least its slope at round k."""
    degree = get_root_degree(quantity)
    a = Symbol("a")
    b = Symbol("b")
    gap = (degree - exponent) * a**degree + exponent * b**degree - degree * b**exponent * a ** (degree - exponent)
    values = {a: quantity.xreplace({n: k}), b: quantity.xreplace({n: k - 1})}
    weight = div(gap, (a - b) ** 2, a)[0].expand().xreplace(values)
    increment = values[a].args[-1] - values[b].args[-1]
    assertion = at_most(
        exponent * increment,
        degree * values[a] ** (degree - exponent) * (values[a] ** exponent - values[b] ** exponent),
    )
    premises = (at_most(0, value.args[-1]) for value in values.values())
    return defer_fact(
        "a root is concave", assertion, lambda p: weight * prove_square_sign(values[a] - values[b]), *premises
    )


def _defer_gradient_bound() -> LazyFact:
    return defer_fact(
        "Assumption 2", squared(grad(k)) <= G_f**2, lambda p: square_inequality(p, prove_gradient_bound(p, k))
    )


def _defer_adagrad_increment(quantity: Term) -> LazyFact:
    """Return the one-round AdaGrad bound for the root `quantity`, whose denominator omits the current gradient."""
    old, new = (quantity.xreplace({n: i}) for i in (k - 1, k))
    increment = new.args[0] - old.args[0]
    order = at_most(old, new)
    assertion = at_most(increment / old, 2 * (new - old) + G_f**2 * (1 / old - 1 / new))

    def prove_increment_bound(p: Proof) -> Evidence:
        evidence: Evidence = (
            p.recall_fact(at_most(increment, G_f**2)) * p.recall_fact(order) / (old * new)
            + prove_square_sign(new - old) / new
        )
        return evidence

    signs = (at_most(0, value.args[0], "<") for value in (old, new))
    return defer_fact("the AdaGrad sum", assertion, prove_increment_bound, *signs, order, at_most(increment, G_f**2))


def _defer_inverse_square_bound() -> LazyFact:
    return defer_fact("k - 1 is below k", at_most(1 / k**2, 1 / (k - 1) - 1 / k), lambda p: (), at_most(0, k - 1, "<"))


def _defer_first_summand(total: Any) -> LazyFact:
    assertion = equal(total(1), SUMMANDS[total].xreplace({t: Integer(1)}))
    return defer_fact(
        "round 1", assertion, lambda p: [*derive_sum_recurrences(p, 1, total), *derive_empty_sums(p, total)]
    )


def _generate_running_roots(terms: list[Term]) -> Iterator[Term]:
    """Yield the roots in `terms` that depend on the round, as terms in n, such as sqrt(n) and sqrt(eps0 + G_n)."""
    for atom in sorted({atom for term in terms for atom in term.atoms(root, radical)}, key=str):
        running = expand_term(atom).xreplace({G(t - 1): G(n), t: n})
        if (
            running.has(n)
            and not running.has(x, step_size, delta)
            and get_root_degree(atom) <= MAX_TELESCOPED_ROOT_DEGREE
        ):
            yield running


def _list_running_logarithms(goal: Compare, last: Term) -> list[Term]:
    """Return the logarithms in `goal` that depend on `last`, as terms in n, such as log(n + 1).

    This excludes log(n), which is undefined at 0. The harmonic sum covers that case.
    """
    running = (atom.xreplace({last: n}) for atom in sorted(goal.gap.atoms(log), key=str) if atom.has(last))
    start = dict.fromkeys([G(n), n], Integer(0))
    return [
        logarithm
        for logarithm in running
        if expand_term(logarithm.args[0].xreplace(start)) != 0 and not logarithm.has(x)
    ]


def _partition_columns(
    columns: list[Column], sum_index: int
) -> tuple[list[Column], list[Column], dict[RunningQuantity, Polynomial]]:
    """Split `columns` into those outside the summation variable `sum_index`, those inside, and telescoping weights."""
    run_columns = []
    round_columns = []
    weights: dict[RunningQuantity, Polynomial] = {}
    for fact, multiplier, weight in columns:
        inner_multiplier = tuple(pair for pair in multiplier if pair[0] != sum_index)
        if isinstance(fact.origin, RunningQuantity):
            weights[fact.origin] = add_polynomials([weights.get(fact.origin, {}), {multiplier: weight}])
        elif isinstance(fact.origin, PolynomialFact):
            round_columns.append(Column(fact.origin, multiplier, weight))
        elif inner_multiplier != multiplier:
            round_columns.append(Column(fact, inner_multiplier, weight))
        else:
            run_columns.append(Column(fact, multiplier, weight))
    return run_columns, round_columns, weights


class Summation:
    """A proof of `goal` by summing over the rounds from `offset + 1` to `last`, where `offset` is 0 or 1.

    `enter_round` extends a copy of the context `outer` with the facts of such a round k.
    """

    def __init__(
        self,
        outer: Context,
        topic: Topic,
        goal: Compare,
        offset: Term,
        last: Term,
        enter_round: Callable[[Context], Context],
    ) -> None:
        self._goal = goal
        self._offset = offset
        self._last = last
        self._outer = outer.copy_scope()
        self._enter_round = enter_round
        totals = [total for total in SUMMANDS if total != loss and topic.has(total)]
        totals += [total for total in (B, W, GRADIENT_NORM_SUM) if topic.has(loss) and total not in totals]
        summands = [SUMMANDS[total] for total in totals]
        self._running_quantities = [RunningQuantity(total(n), SUMMANDS[total].xreplace({t: k})) for total in totals]
        self._round_facts = [_defer_gradient_bound()] if B in totals else []
        quantities = [n]
        if topic.has(dist, g, g_sum, P, W, delta):
            quantities += [dist(x(n + 1)), dist(x(n + 1)) ** 2]
        if topic.has(power):
            quantities.append(build_decay(n))
        if any(t in summand.atoms(Symbol) and not summand.has(x) for summand in summands):
            quantities.append(n**2)
        quantities += _list_running_logarithms(goal, last)
        quantities += self._add_root_facts(summands, step_formula_at(topic.rule, t).statement.large)
        if offset:
            quantities.append(inv(n))
            self._round_facts[:0] = [defer_fact("a later round", k >= 2), _defer_inverse_square_bound()]
            self._outer.add_facts(map(_defer_first_summand, totals))
        self._running_quantities += map(_build_running_quantity, dict.fromkeys(quantities))
        for running in self._running_quantities:
            self._outer.to_polynomial(running.evaluate_at(last) - running.evaluate_at(offset))

    def _add_root_facts(self, summands: list[Term], step_formula: Term) -> list[Term]:
        """Add one-round facts about the roots in `summands` and `step_formula`, and return terms to telescope."""
        quantities = []
        for quantity in _generate_running_roots([*summands, step_formula]):
            exponents = range(1, get_root_degree(quantity))
            quantities += [quantity**exponent for exponent in exponents]
            self._round_facts += [_defer_concavity_bound(quantity, exponent) for exponent in exponents]
            self._round_facts.append(defer_root_comparison(*(quantity.xreplace({n: i}) for i in (k - 1, k))))
            if quantity.func == root and quantity.has(G) and step_formula.has(G(t - 1)):
                quantities.append(inv(quantity))
                self._round_facts.append(_defer_adagrad_increment(quantity))
        return quantities

    def prove_goal(self, name: str, search: SearchOptions) -> LazyFact | None:
        """Return a proof of the goal as the step `name`, or None if `search` finds none."""
        goal = self._goal
        outer = self._outer.copy_scope()
        polynomial = outer.to_polynomial(goal.gap)
        run_facts = outer.list_facts_with_roots(polynomial)
        context = self._enter_round(outer)
        context.add_facts(self._round_facts)
        increments = [context.to_polynomial(running.increment) for running in self._running_quantities]
        round_facts = [fact for fact in context.list_facts_with_roots(polynomial) if fact not in run_facts]

        sum_index = len(context.variables)
        context.variables.append(Variable(Symbol("sum"), "not negative"))
        sum_variable = build_variable(sum_index)
        round_indices = [index for index, variable in enumerate(context.variables) if variable.base.has(k)]
        excluded_variables = frozenset([sum_index, *round_indices])
        facts = list(run_facts)
        for fact in round_facts:
            # The summation variable is only known to be nonnegative, so the product is not strict.
            op: Literal["<=", "=="] = "<=" if fact.op == "<" else fact.op
            facts.append(PolynomialFact(multiply_polynomials(sum_variable, fact.polynomial), op, fact))
        for running, increment in zip(self._running_quantities, increments, strict=True):
            change = context.to_polynomial(running.evaluate_at(self._last) - running.evaluate_at(self._offset))
            negated_sum = multiply_polynomials(sum_variable, scale_polynomial(increment, -1))
            facts.append(PolynomialFact(add_polynomials([change, negated_sum]), "==", running, excluded_variables))
        columns = context.find_columns(polynomial, facts, search._replace(strict=goal.op == "<"))
        return self._assemble_proof(name, goal, context, columns, sum_index) if columns else None

    def _assemble_proof(
        self, name: str, goal: Compare, context: Context, columns: list[Column], sum_index: int
    ) -> LazyFact:
        run_columns, round_columns, weights = _partition_columns(columns, sum_index)
        factors = {running: context.from_polynomial(weight) for running, weight in weights.items()}
        round_gap = Add(*(factor * running.increment for running, factor in factors.items()))
        round_proof = context.build_certificate("so", at_most(0, round_gap), round_columns)
        changes = {running: running.quantity - running.evaluate_at(self._offset) for running in factors}
        invariant = at_most(0, Add(*(factor * changes[running] for running, factor in factors.items())))
        summed = defer_fact("sum over the rounds", substitute_symbols(invariant, {n: self._last}))
        run_columns.append(Column(PolynomialFact(context.to_polynomial(summed.statement.gap), "<=", summed), ()))
        final_step = context.build_certificate(name, goal, run_columns)
        first = self._offset
        last = self._last
        totals = [running.quantity.func for running in factors if running.quantity.func in SUMMANDS]

        def prove_round_bound(p: Proof) -> ProvedFact:
            _prove_round_within_horizon(p, k, last)
            return round_proof.prove_with_steps(p)

        def prove_by_summation(p: Proof) -> ProvedFact:
            round_rule = for_all([k], k >= first + 1, k <= last, round_proof.statement)
            round_fact = p.prove_for_all(round_rule, lambda: prove_round_bound(p), "take any round k")

            def prove_inductive_step(hypothesis: ProvedFact) -> list[Evidence]:
                _prove_round_within_horizon(p, n + 1, last)
                return [hypothesis + p.apply_rule(round_fact, n + 1), *derive_sum_recurrences(p, n + 1, *totals)]

            with p.hide_steps():
                rule = p.prove_by_induction(
                    None, invariant, lambda: derive_empty_sums(p, *totals), prove_inductive_step, first, last
                )
            p.ensure_step(p.apply_rule(rule, last), summed.name)
            return final_step.prove_with_steps(p)

        return LazyFact(name, goal, prove_by_summation)


def _prove_round_within_horizon(p: Proof, round_index: Term, last: Term) -> ProvedFact:
    return p.prove_step(
        None, at_most(round_index, T), p.recall_fact(at_most(round_index, last)) + p.recall_fact(at_most(last, T))
    )
