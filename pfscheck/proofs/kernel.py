"""The proof kernel. A `Fact` can come only from the rules in this file, which imports nothing of the project.

A fact asserts that its statement is true in every real inner-product space, under every interpretation of the symbols
that satisfies its hypotheses. Five functions have a fixed interpretation:

    dot(a, b)      the inner product
    inv(b)         1/b where b > 0
    root(e)        the square root where e >= 0
    radical(q, e)  the q-th root where e >= 0 and q >= 1
    maximum(a, b)  the maximum of a and b

Outside these domains, `inv`, `root` and `radical` are unspecified real numbers, which no rule constrains.

Terms are polynomials with rational coefficients in symbols and in applied functions. They contain no quotient, root or
float, so all that sympy does to them is to apply the laws of a commutative ring.
"""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple
from weakref import WeakKeyDictionary

from sympy import Add, Integer, Mul, Pow, Rational, S, Symbol
from sympy.core.function import UndefinedFunction

Term = Any
Sort = Literal["whole", "real", "vector"]

# Entries in each cache of term operations. This bounds the memory of a long proof search.
_TERM_CACHE_SIZE = 2**16


class ProofError(Exception):
    """A rule was applied outside its preconditions. `residual` is the nonzero remainder of a failed identity."""

    def __init__(self, reason: str, residual: Term = None) -> None:
        super().__init__(reason if residual is None else f"{reason}; the residual is {residual}")
        self.reason = reason
        self.residual = residual


def _require_condition(condition: bool, reason: str) -> None:
    if not condition:
        raise ProofError(reason)


# Terms


class Whole(Symbol):  # type: ignore[misc]
    """An integer-valued symbol. An instance of `Symbol` itself is real-valued."""


class Vector(Symbol):  # type: ignore[misc]
    """A symbol for a vector of any dimension."""


class _Function(UndefinedFunction):  # type: ignore[misc]
    """A function symbol compared by identity. sympy compares by name, which would admit overridden methods."""

    __eq__ = object.__eq__
    __ne__ = object.__ne__
    __hash__ = object.__hash__


@cache
def _create_function(name: str, arguments: tuple[Sort, ...], result: Sort) -> Any:
    return _Function(name, sorts=(arguments, result))


def declare_function(name: str, *arguments: Sort, result: Sort = "real") -> Any:
    """Return the uninterpreted function symbol `name`, with the sorts `arguments` and the sort `result`."""
    return _create_function(name, arguments, result)


dot = declare_function("dot", "vector", "vector")
inv = declare_function("inv", "real")
root = declare_function("root", "real")
radical = declare_function("radical", "whole", "real")
maximum = declare_function("maximum", "real", "real")

_SYMBOL_SORTS: dict[type, Sort] = {Whole: "whole", Symbol: "real", Vector: "vector"}


@lru_cache(maxsize=_TERM_CACHE_SIZE, typed=True)
def infer_sort(term: Term) -> Sort:
    """Return the sort of `term`. Raise `ProofError` if it is not a well-formed term."""
    if isinstance(term, Rational):
        canonical = Rational(int(term.p), int(term.q))
        is_canonical = (type(term), term.args, term.p, term.q) == (type(canonical), (), canonical.p, canonical.q)
        _require_condition(is_canonical, "a malformed number")
        return "whole" if isinstance(term, Integer) else "real"
    if type(term) in _SYMBOL_SORTS:
        _require_condition(term.assumptions0 == {"commutative": True}, f"the symbol {term} has a sympy assumption")
        return _SYMBOL_SORTS[type(term)]
    if type(type(term)) is _Function:
        arguments, result = term.sorts
        _require_condition(
            type(term) is _create_function(term.name, arguments, result), "a function must be created by the kernel"
        )
        _require_condition(result in ("real", "vector"), "a function gives a real number or a vector")
        _require_condition(len(arguments) == len(term.args), "a function has the wrong number of arguments")
        _require_condition(
            all(map(_has_sort, term.args, arguments, strict=True)), "a function has an argument of the wrong sort"
        )
        return "vector" if result == "vector" else "real"
    if type(term) not in (Add, Mul, Pow):
        raise ProofError(f"{term!r} is not a term: floats and sympy's own functions are not allowed")
    sorts = [infer_sort(argument) for argument in term.args]
    if type(term) is Pow:
        _require_condition(
            isinstance(term.exp, Integer) and term.exp > 0, "a power must be a positive integer; use inv or root"
        )
    if "vector" not in sorts:
        return "real" if "real" in sorts else "whole"
    is_linear = sorts.count("vector") == {Add: len(sorts), Mul: 1, Pow: 0}[type(term)]
    _require_condition(is_linear, "vectors can only be added to vectors and multiplied by numbers")
    return "vector"


def _has_sort(term: Term, sort: Sort) -> bool:
    return term is S.Zero or infer_sort(term) == sort or (infer_sort(term), sort) == ("whole", "real")


def _split_vector_monomial(monomial: Term) -> tuple[Term, Term]:
    """Return the scalar multiplier and the single vector factor of `monomial`."""
    factors = Mul.make_args(monomial)
    (vector,) = (factor for factor in factors if infer_sort(factor) == "vector")
    return Mul(*(factor for factor in factors if factor is not vector)), vector


@lru_cache(maxsize=_TERM_CACHE_SIZE, typed=True)
def expand_term(term: Term) -> Term:
    """Return `term` as a sum of monomials, with inner products expanded by symmetry and linearity."""
    arguments = [expand_term(argument) for argument in term.args]
    if type(term) in (Mul, Pow):
        monomials = [S.One]
        factors = arguments if type(term) is Mul else [arguments[0]] * int(term.exp)
        for factor in factors:
            products = [Mul(a, b) for a in monomials for b in Add.make_args(factor)]
            monomials = Add.make_args(Add(*products))
        return Add(*monomials)
    if term.func == dot:
        left, right = (
            [_split_vector_monomial(monomial) for monomial in Add.make_args(argument) if monomial != 0]
            for argument in arguments
        )
        return Add(*(Mul(m, n, dot(a, b) if a.compare(b) <= 0 else dot(b, a)) for m, a in left for n, b in right))
    return term.func(*arguments) if arguments else term


@lru_cache(maxsize=_TERM_CACHE_SIZE, typed=True)
def _subtract_terms(large: Term, small: Term) -> Term:
    return large if small is S.Zero else large - small


# Statements


class Compare(NamedTuple):
    """The comparison `small < large`, `small <= large` or `small == large`, as `op` selects."""

    small: Term
    op: Literal["<", "<=", "=="]
    large: Term

    @property
    def gap(self) -> Term:
        """The term `large - small`."""
        return _subtract_terms(self.large, self.small)


class Rule(NamedTuple):
    """The assertion that `premises` imply `conclusion` for all values of `variables`."""

    variables: tuple[Term, ...]
    premises: tuple[Assertion, ...]
    conclusion: Compare


Assertion = Compare | Rule


def _validate_assertion(statement: Assertion) -> None:
    if type(statement) is Compare:
        _require_condition(type(statement.op) is str and statement.op in ("<", "<=", "=="), "unknown comparison")
        _require_condition(
            _has_sort(statement.small, "real") and _has_sort(statement.large, "real"), "only numbers can be compared"
        )
        return
    if type(statement) is not Rule:
        raise ProofError(f"{statement!r} is not a statement")
    variables, premises, conclusion = statement
    _require_condition(
        type(variables) is type(premises) is tuple and type(conclusion) is Compare, "a rule is malformed"
    )
    _require_condition(
        all(type(variable) in _SYMBOL_SORTS and infer_sort(variable) for variable in variables), "bind only symbols"
    )
    _require_condition(len(set(variables)) == len(variables), "a variable is bound twice")
    for assertion in (*premises, conclusion):
        _validate_assertion(assertion)


def find_free_symbols(statement: Assertion) -> set[Term]:
    """Return the symbols of `statement` that no rule binds."""
    if isinstance(statement, Compare):
        return {*statement.small.free_symbols, *statement.large.free_symbols}
    symbols = {
        symbol for assertion in (*statement.premises, statement.conclusion) for symbol in find_free_symbols(assertion)
    }
    return symbols - set(statement.variables)


def substitute_symbols(statement: Assertion, values: dict[Term, Term]) -> Any:
    """Return `statement` with its free symbols replaced simultaneously by `values`. Reject variable capture."""
    _require_condition(
        all(_has_sort(value, infer_sort(symbol)) for symbol, value in values.items()), "a value has the wrong sort"
    )
    if isinstance(statement, Compare):
        return Compare(statement.small.xreplace(values), statement.op, statement.large.xreplace(values))
    free = find_free_symbols(statement)
    values = {symbol: value for symbol, value in values.items() if symbol in free}
    is_captured = any(value.free_symbols & set(statement.variables) for value in values.values())
    _require_condition(not is_captured, "a value mentions a bound variable")
    premises = tuple(substitute_symbols(premise, values) for premise in statement.premises)
    return Rule(statement.variables, premises, substitute_symbols(statement.conclusion, values))


def negate_inequality(inequality: Compare) -> Compare:
    """Return the comparison that holds exactly when `inequality` does not."""
    _require_condition(inequality.op != "==", "only an inequality has a comparison as its negation")
    return Compare(inequality.large, "<=" if inequality.op == "<" else "<", inequality.small)


# Facts


class Fact:
    """A handle to a proved statement. Its content is in a table that only `_create_fact` writes to."""

    __slots__ = ("__weakref__",)

    def __init__(self, *_: object, **__: object) -> None:
        raise ProofError("a fact can only be made by a rule")

    @property
    def statement(self) -> Any:
        """The proved `Compare` or `Rule`."""
        return get_content(self)[0]

    @property
    def hypotheses(self) -> frozenset[Assertion]:
        """The assertions that the statement depends on: axioms, definitions and the claim's hypotheses."""
        return get_content(self)[1]


_FACT_CONTENTS: WeakKeyDictionary[Fact, tuple[Assertion, frozenset[Assertion]]] = WeakKeyDictionary()
# For each fact, the name of the rule that derived it and the rule's arguments. Coq replays it; no rule reads it.
RECORD: WeakKeyDictionary[Fact, tuple[Any, ...]] = WeakKeyDictionary()


def get_content(fact: Fact) -> tuple[Assertion, frozenset[Assertion]]:
    """Return the statement and the hypotheses of `fact`. Raise `ProofError` if no rule created it."""
    _require_condition(type(fact) is Fact and fact in _FACT_CONTENTS, "this is not a fact made by a rule")
    return _FACT_CONTENTS[fact]


def _create_fact(statement: Assertion, hypotheses: Iterable[Assertion], *record: Any) -> Fact:
    _validate_assertion(statement)
    fact = object.__new__(Fact)
    _FACT_CONTENTS[fact] = (statement, frozenset(hypotheses))
    RECORD[fact] = record
    return fact


def _collect_hypotheses(*facts: Fact) -> frozenset[Assertion]:
    return frozenset().union(*(get_content(fact)[1] for fact in facts))


def _get_comparison(fact: Fact) -> Compare:
    statement = get_content(fact)[0]
    if not isinstance(statement, Compare):
        raise ProofError("a rule must be instantiated before it is used in arithmetic")
    return statement


# Rules of arithmetic


def derive_number_sign(value: Term) -> Fact:
    """Derive `0 < value` for a positive rational `value`, or `0 == 0` for zero."""
    _require_condition(
        infer_sort(value) != "vector" and isinstance(value, Rational), "the term is not a rational number"
    )
    _require_condition(value.p >= 0, "the number is negative")
    return _create_fact(Compare(S.Zero, "<" if value else "==", value), (), "number", value)


def derive_square_sign(term: Term) -> Fact:
    """Derive `0 <= term**2` for a scalar `term`, or `0 <= dot(term, term)` for a vector."""
    squared = dot(term, term) if infer_sort(term) == "vector" else term * term
    return _create_fact(Compare(S.Zero, "<=", squared), (), "square", term)


def add_facts(*facts: Fact) -> Fact:
    """Derive the sign of the sum of the gaps of `facts`."""
    comparisons = [_get_comparison(fact) for fact in facts]
    op: Any = next((op for op in ("<", "<=") if any(comparison.op == op for comparison in comparisons)), "==")
    total = Add(*(comparison.gap for comparison in comparisons))
    return _create_fact(Compare(S.Zero, op, total), _collect_hypotheses(*facts), "add", facts)


def multiply_facts(*facts: Fact) -> Fact:
    """Derive the sign of the product of the gaps of `facts`."""
    comparisons = [_get_comparison(fact) for fact in facts]
    op: Any = next((op for op in ("==", "<=") if any(comparison.op == op for comparison in comparisons)), "<")
    product = Mul(*(comparison.gap for comparison in comparisons))
    return _create_fact(Compare(S.Zero, op, product), _collect_hypotheses(*facts), "multiply", facts)


def scale_equality(equality: Fact, factor: Term) -> Fact:
    """Derive that the gap of `equality`, times the scalar term `factor`, is zero."""
    _require_condition(
        _get_comparison(equality).op == "==", "an inequality may be multiplied only by a fact, which has a sign"
    )
    _require_condition(_has_sort(factor, "real"), "the multiplier must be a number")
    product = factor * _get_comparison(equality).gap
    return _create_fact(Compare(S.Zero, "==", product), _collect_hypotheses(equality), "times", equality, factor)


def conclude_goal(goal: Compare, evidence: Fact, scale: Fact) -> Fact:
    """Derive `goal`, if its gap times the positive gap of `scale` is identically the gap of `evidence`.

    A proof of `0 < 0` is a valid `scale` for any goal.
    """
    _validate_assertion(goal)
    _require_condition(type(goal) is Compare, "the goal must be a comparison")
    proved = _get_comparison(evidence)
    positive = _get_comparison(scale)
    _require_condition(positive.op == "<", "the scale may be zero")
    residual = expand_term(positive.gap * goal.gap) - expand_term(proved.gap)
    if residual is not S.Zero:
        raise ProofError("the identity does not hold", residual)
    _require_condition(goal.op in ("<=", proved.op), f"the evidence shows {proved.op}, and the goal needs {goal.op}")
    return _create_fact(goal, _collect_hypotheses(evidence, scale), "conclude", goal, evidence, scale)


def apply_antisymmetry(forward: Fact, backward: Fact) -> Fact:
    """Derive `a == b` from `forward`, which is `a <= b`, and `backward`, which is `b <= a`."""
    small, _, large = _get_comparison(forward)
    _require_condition(
        _get_comparison(backward) == (large, "<=", small), "the second inequality must reverse the first"
    )
    return _create_fact(
        Compare(small, "==", large), _collect_hypotheses(forward, backward), "antisymmetry", forward, backward
    )


def derive_inverse(positive: Fact) -> Fact:
    """Derive `b*inv(b) == 1` from `positive`, which is `0 < b`."""
    zero, op, b = _get_comparison(positive)
    _require_condition(zero is S.Zero and op == "<", "the divisor may be zero")
    return _create_fact(Compare(b * inv(b), "==", S.One), _collect_hypotheses(positive), "inverse", positive)


def derive_root(nonnegative: Fact, degree: int = 2) -> tuple[Fact, Fact]:
    """Derive `0 <= r` and `r**degree == e` from `nonnegative`, which is `0 <= e`.

    The term `r` is `root(e)` if `degree` is 2, and `radical(degree, e)` otherwise.
    """
    zero, _, e = _get_comparison(nonnegative)
    _require_condition(zero is S.Zero, "the radicand may be negative")
    _require_condition(type(degree) is int and degree >= 2, f"degree={degree!r} is not an integer of at least 2")
    r = root(e) if degree == 2 else radical(Integer(degree), e)
    hypotheses = _collect_hypotheses(nonnegative)
    sign = _create_fact(Compare(S.Zero, "<=", r), hypotheses, "root_sign", nonnegative, degree)
    power = _create_fact(Compare(r**degree, "==", e), hypotheses, "root_power", nonnegative, degree)
    return sign, power


def derive_maximum(ordered: Fact) -> tuple[Fact, Fact]:
    """Derive `maximum(a, b) == b` and `maximum(b, a) == b` from `ordered`, which is `a <= b`."""
    a, _, b = _get_comparison(ordered)
    hypotheses = _collect_hypotheses(ordered)
    second = _create_fact(Compare(maximum(a, b), "==", b), hypotheses, "larger_second", ordered)
    first = _create_fact(Compare(maximum(b, a), "==", b), hypotheses, "larger_first", ordered)
    return second, first


# Rules of logic


def assume_statement(statement: Assertion) -> Fact:
    """Derive `statement`, with itself as the only hypothesis."""
    return _create_fact(statement, [statement], "assume", statement)


def merge_cases(condition: Compare, if_true: Fact, if_false: Fact) -> Fact:
    """Derive the common statement of `if_true` and `if_false`, by a case split on the inequality `condition`.

    This discharges `condition` from `if_true` and its negation from `if_false`. All other hypotheses remain.
    """
    _validate_assertion(condition)
    _require_condition(type(condition) is Compare, "a split is on an inequality")
    _require_condition(get_content(if_true)[0] == get_content(if_false)[0], "the two cases reach different conclusions")
    hypotheses = _collect_hypotheses(if_true) - {condition}
    hypotheses |= _collect_hypotheses(if_false) - {negate_inequality(condition)}
    return _create_fact(get_content(if_true)[0], hypotheses, "cases", condition, if_true, if_false)


def _require_arbitrary_variables(variables: Iterable[Term], hypotheses: Iterable[Assertion]) -> None:
    for hypothesis in hypotheses:
        constrained = find_free_symbols(hypothesis) & set(variables)
        if constrained:
            names = ", ".join(sorted(map(str, constrained)))
            raise ProofError(f"{names} is not arbitrary: an open hypothesis mentions it")


def generalize_fact(fact: Fact, variables: Sequence[Term], premises: Sequence[Assertion]) -> Fact:
    """Derive a rule from `fact`: discharge `premises`, and bind `variables`, which no other hypothesis may mention."""
    rule = Rule(tuple(variables), tuple(premises), _get_comparison(fact))
    _validate_assertion(rule)
    hypotheses = _collect_hypotheses(fact) - set(rule.premises)
    _require_arbitrary_variables(rule.variables, hypotheses)
    return _create_fact(rule, hypotheses, "generalise", fact, rule.variables, rule.premises)


def instantiate_rule(fact: Fact, values: Sequence[Term], premises: Sequence[Fact]) -> Fact:
    """Derive the conclusion of the rule `fact` at `values`, from `premises`, which prove its premises in order."""
    rule = get_content(fact)[0]
    values = tuple(values)
    premises = tuple(premises)
    if not isinstance(rule, Rule):
        raise ProofError("only a rule can be instantiated")
    _require_condition(len(values) == len(rule.variables), "each variable needs one value")
    binding = dict(zip(rule.variables, values, strict=True))
    required_premises = [substitute_symbols(premise, binding) for premise in rule.premises]
    _require_condition(
        [get_content(premise)[0] for premise in premises] == required_premises, "a premise has not been proved"
    )
    conclusion = substitute_symbols(rule.conclusion, binding)
    return _create_fact(conclusion, _collect_hypotheses(fact, *premises), "instantiate", fact, values, premises)


def apply_induction(n: Term, first: Term, last: Term, claim: Compare, base: Fact, step: Fact) -> Fact:
    """Derive `claim` for every integer `n` from `first` to `last`.

    `base` proves `claim` at `first`.
    `step` proves it at `n + 1`, and may assume `claim`, `first <= n` and `n + 1 <= last`.
    """
    _validate_assertion(claim)
    _require_condition(
        type(n) is Whole and infer_sort(first) == infer_sort(last) == "whole", "induction runs over integers"
    )
    _require_condition(n not in first.free_symbols | last.free_symbols, "the range depends on the induction variable")
    _require_condition(
        get_content(base)[0] == substitute_symbols(claim, {n: first}), "the base is not the claim at the first value"
    )
    _require_condition(
        get_content(step)[0] == substitute_symbols(claim, {n: n + 1}), "the step does not reach the claim at n + 1"
    )
    discharged = {claim, Compare(first, "<=", n), Compare(n + 1, "<=", last)}
    hypotheses = _collect_hypotheses(base) | (_collect_hypotheses(step) - discharged)
    _require_arbitrary_variables([n], hypotheses)
    rule = Rule((n,), (Compare(first, "<=", n), Compare(n, "<=", last)), claim)
    return _create_fact(rule, hypotheses, "induction", n, first, last, claim, base, step)
