"""The symbols of the proofs, and the translation from sympy expressions to kernel terms."""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import sympy
from sympy import S

from pfscheck.proofs.kernel import (
    Assertion, Compare, Rule, Term, Vector, Whole, dot, declare_function, infer_sort, inv, maximum, radical, root,
)  # fmt: skip

R, G_f, G_g, sigma, epsilon, gamma, xi = sympy.symbols("R G_f G_g sigma epsilon gamma xi")
rho, eta, c, eps0, alpha = sympy.symbols("rho eta c eps0 alpha")
T = Whole("T")
d = Whole("d")

# Variables, for rules and for the claims' "any point" and "any bound".
t, n, k, m = map(Whole, "tnkm")
u, w, z, a, b, s_w, probe = map(Vector, ("u", "w", "z", "a", "b", "s_w", "probe"))
level, e, h, v, M, r = sympy.symbols("level e h v M r")

# The problem. g and each f(t, .) are convex and finite on all of R^d.
g = declare_function("g", "vector")
f = declare_function("f", "whole", "vector")
grad_f = declare_function("grad_f", "whole", "vector", result="vector")
subdifferential = declare_function("subdifferential", "vector", "vector")
unit_vector = Vector("e_1")
level_point = Vector("w_0")
slope = Vector("slope")

# Skolem functions: the objects whose existence the axioms assert.
some_subgradient = declare_function("subgradient", "vector", result="vector")
lower = declare_function("lower", "vector", result="vector")
clip = declare_function("clip", "vector", result="vector")
project = declare_function("project", "real", "vector", result="vector")
project_half = declare_function("project_half", "vector", "real", "vector", result="vector")
kappa = declare_function("kappa", "real", "vector")
theta = declare_function("theta", "vector", "vector", "real")
best = declare_function("best", "whole", result="vector")
exp = declare_function("exp", "real")
log = declare_function("log", "real")
power = declare_function("power", "real", "real")

# The run.
x = declare_function("x", "whole", result="vector")
s = declare_function("s", "whole", result="vector")
step_size, violation, delta, drift = (
    declare_function(name, "whole") for name in ("eta", "violation", "delta", "drift")
)
G, P, W, A, V, B, loss, g_sum = (
    declare_function(name, "whole") for name in ("G", "P", "W", "A", "V", "B", "loss", "g_sum")
)
max_gradient_norm = declare_function("M", "whole")
previous_step_size = declare_function("eta_before", "whole")
total_cost = declare_function("F", "whole", "vector")
pull = declare_function("pull", "vector", "real")
dist = declare_function("dist", "vector")


def squared(vector: Term) -> Term:
    """Return the squared norm of `vector`."""
    return dot(vector, vector)


def norm(vector: Term) -> Term:
    """Return the norm of `vector`."""
    return root(squared(vector))


def is_subgradient(vector: Term, at: Term) -> Compare:
    """Return the assertion that `vector` is a subgradient of g at the point `at`.

    `subdifferential` is the indicator function of the pairs (point, subgradient of g at that point).
    """
    return Compare(S.Zero, "<", subdifferential(at, vector))


def build_root(degree: int, radicand: Term) -> Term:
    """Return the term for the root of `radicand` of the given `degree`, which may be 1."""
    if degree == 1:
        return radicand
    return root(radicand) if degree == 2 else radical(degree, radicand)


def get_root_degree(term: Term) -> int:
    """Return the degree of `term` if it is a root, whose radicand is its last argument, and 1 otherwise."""
    if term.func == root:
        return 2
    return int(term.args[0]) if term.func == radical else 1


def _is_always_positive(term: Term) -> bool:
    """Return True only if the form of `term` shows that it is positive in every round of every run."""
    if term.is_Rational:
        return bool(term > 0)
    if term.is_Add:
        # G sums squared norms.
        summands = [summand for summand in term.args if summand.func != G]
        return bool(summands) and all(map(_is_always_positive, summands))
    if term.is_Mul or term.is_Pow or term.func in (inv, root, radical):
        return all(map(_is_always_positive, term.args))
    return term.func == exp or term in (R, G_f, G_g, sigma, epsilon, xi, eta, c, eps0, T, d, t)


def is_exponential_power(base: Term, exponent: Term) -> bool:
    """Return whether `base**exponent` is translated to its definition for a positive base, exp(exponent*log(base)).

    The axiom on `power` covers only exponents that are nonnegative multiples of 1/2.
    """
    if exponent.is_Rational or not _is_always_positive(base):
        return False
    return infer_sort(sympy.expand(2 * exponent)) != "whole" or bool(
        exponent.as_coeff_Add()[1].could_extract_minus_sign()
    )


def _build_power(base: Term, exponent: Term) -> Term:
    if is_exponential_power(base, exponent):
        return exp(exponent * log(base))
    if not exponent.is_Rational or exponent == 0:
        return power(base, exponent)
    if base.is_Rational and base != 0 and exponent.is_Integer:
        return base**exponent
    base = build_root(exponent.q, base)
    return (base if exponent > 0 else inv(base)) ** abs(exponent.p)


def get_maximum_sort_key(operand: Term) -> tuple[bool, str]:
    """Return the key that orders `operand` among the operands of a maximum. Zero sorts last."""
    return operand is S.Zero, str(operand)


def _build_maximum(*operands: Term) -> Term:
    return reduce(maximum, sorted(operands, key=get_maximum_sort_key))


_FUNCTIONS = {
    sympy.Pow: _build_power,
    sympy.exp: exp,
    sympy.log: log,
    sympy.Max: _build_maximum,
    sympy.Min: lambda *operands: -_build_maximum(*(-operand for operand in operands)),
    sympy.Abs: lambda operand: maximum(operand, -operand),
}


def to_term(expression: Any, translations: Mapping[Any, Any] | None = None) -> Term:
    """Return `expression` with quotients, roots and sympy functions replaced by kernel function symbols.

    If given, `translations` maps every symbol to its term, and may map functions to constructors.
    """
    expression = sympy.Integer(expression) if type(expression) is int else expression
    if not getattr(expression, "args", None):
        return translations[expression] if translations is not None and expression.is_Symbol else expression
    operands = [to_term(argument, translations) for argument in expression.args]
    if translations is None and expression.is_Function and expression.func not in _FUNCTIONS:
        return expression if tuple(operands) == expression.args else expression.func(*operands)
    constructor = _FUNCTIONS.get(expression.func, expression.func)
    return (translations or {}).get(expression.func, constructor)(*operands)


def to_assertion(relation: Any, translations: Mapping[Any, Any] | None = None) -> Any:
    """Return the sympy `relation` as a kernel assertion, with both sides translated as in `to_term`."""
    if isinstance(relation, Compare | Rule):
        return relation
    left, right = (to_term(side, translations) for side in relation.args)
    small, large = (right, left) if relation.rel_op in (">", ">=") else (left, right)
    return Compare(small, relation.rel_op.replace(">", "<"), large)


def equal(left: Any, right: Any) -> Compare:
    """Return the assertion `left == right`."""
    return Compare(to_term(left), "==", to_term(right))


def for_all(variables: Iterable[Term], *relations: Any) -> Rule:
    """Return the rule that binds `variables`. `relations` are its premises, followed by its conclusion."""
    *premises, conclusion = map(to_assertion, relations)
    return Rule(tuple(variables), tuple(premises), conclusion)


def in_range(round_index: Term) -> tuple[Assertion, Assertion]:
    """Return the assertions `1 <= round_index` and `round_index <= T`."""
    return Compare(S.One, "<=", round_index), Compare(round_index, "<=", T)


def equate_vectors(left: Term, right: Term) -> Compare:
    """Return the assertion that the vectors `left` and `right` are equal, for a rule that binds `probe`."""
    return equal(dot(left, probe), dot(right, probe))
