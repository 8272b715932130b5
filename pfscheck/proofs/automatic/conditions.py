"""The conditions of a claim, and earlier claims, as facts of a context."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import combinations

from pfscheck.proofs.automatic.context import Context
from pfscheck.proofs.automatic.lazy import LazyFact, at_most, defer_fact
from pfscheck.proofs.automatic.polynomials import list_variables
from pfscheck.proofs.kernel import (
    Assertion, Compare, Rule, Term, expand_term, infer_sort, inv, radical, root, substitute_symbols,
)  # fmt: skip
from pfscheck.proofs.language import T, d, k, t
from pfscheck.proofs.support.constants import prove_positive_integer_at_least_one

# Inequalities among the conditions whose pairwise products are added. The number of pairs is quadratic.
MAX_MULTIPLIED_CONDITION_COUNT = 6


def defer_assumption(assertion: Assertion, name: str = "given", *, is_given: bool = False) -> LazyFact:
    """Return the hypothesis `assertion` as a lazy fact named `name`. `is_given` marks a condition of the claim."""
    return LazyFact(name, assertion, lambda p: p.find_fact(assertion) or (), is_given=is_given)


def _generate_integrality_facts(condition: LazyFact) -> Iterator[LazyFact]:
    """Yield the strengthening of `condition` that holds because its variables are integers, such as t > 0 to t >= 1."""
    small, op, large = condition.statement
    if op == "==" or not condition.statement.gap.free_symbols <= {t, k, T, d}:
        return
    constant_part, integer_part = expand_term(large - small).as_coeff_Add()
    if integer_part != 0 and infer_sort(integer_part) == "whole" and (op == "<" or not constant_part.is_Integer):
        count = integer_part + math.ceil(constant_part)
        yield defer_fact(
            "it is a whole number",
            at_most(1, count),
            lambda p: prove_positive_integer_at_least_one(p, count),
            at_most(0, count, "<"),
        )


def _multiply_conditions(first: LazyFact, second: LazyFact) -> LazyFact:
    assertion = at_most(0, first.statement.gap * second.statement.gap)
    return LazyFact(
        "two conditions multiplied", assertion, lambda p: first.prove_without_steps(p) * second.prove_without_steps(p)
    )


def add_conditions(context: Context, conditions: list[LazyFact]) -> None:
    """Add `conditions` to `context`, with the signs, integer bounds and pairwise products that they imply."""
    # A condition such as rho > 0 must come before one that divides by rho.
    for condition in sorted(conditions, key=lambda fact: len(fact.statement.gap.atoms(inv, root, radical))):
        context.add_facts([condition, *_generate_integrality_facts(condition)])
        gap = context.to_polynomial(condition.statement.gap)
        for index in list_variables(
            {monomial: value for monomial, value in gap.items() if value > 0 or condition.statement.op == "=="}
        ):
            context.refine_sign(index)
    inequalities = [condition for condition in conditions if condition.statement.op != "=="]
    for first, second in combinations(inequalities[:MAX_MULTIPLIED_CONDITION_COUNT], 2):
        is_chain = first.statement.large == second.statement.small or first.statement.small == second.statement.large
        if is_chain and 0 not in (*first.statement, *second.statement):
            context.add_fact(_multiply_conditions(first, second))


def substitute_equalities(context: Context, conditions: list[LazyFact]) -> list[Term]:
    """Add the equalities in `conditions` to `context` as substitutions, and return the replaced atoms."""
    replaced = []
    for condition in conditions:
        small, op, large = condition.statement
        if op != "==":
            continue
        negate = partial(lambda equality, p: -equality.prove_without_steps(p), condition)
        if context.add_substitution(condition):
            replaced.append(small)
        elif context.add_substitution(LazyFact("given", Compare(large, op, small), negate, is_given=True)):
            replaced.append(large)
    return replaced


def instantiate_in_round(cited: LazyFact, i: Term) -> Iterator[LazyFact]:
    """Yield the conclusion of `cited` in round `i`, if it is quantified over the rounds."""
    rule = cited.statement
    if isinstance(rule, Rule):
        premises = [substitute_symbols(premise, {t: i}) for premise in rule.premises[2:]]
        yield defer_fact(
            cited.name,
            substitute_symbols(rule.conclusion, {t: i}),
            lambda p: p.apply_rule(cited.prove_without_steps(p), i),
            *premises,
        )
