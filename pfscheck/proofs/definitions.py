"""The paper's setting: its assumptions, its algorithms and the quantities that it derives from a run.

symbolic/test_definitions.py tests every clause against the reference implementation.
"""

from collections.abc import Callable
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

from pfscheck.algorithms.primitives.graph import INPUTS, Node, Primitive
from pfscheck.algorithms.program import PAPER_UPDATE, compile_graph
from pfscheck.algorithms.update import VIOLATION
from pfscheck.problems import assumptions
from pfscheck.proofs import language
from pfscheck.proofs.axioms import X_IS_BOUNDED
from pfscheck.proofs.kernel import Assertion, ProofError, Rule, Term, dot, declare_function, maximum, root
from pfscheck.proofs.language import (
    A, B, G, P, R, T, V, W, G_g, a, d, delta, dist, drift, e, eps0, epsilon, equal, equate_vectors, f, for_all, g,
    g_sum, gamma, grad_f, in_range, is_subgradient, k, loss, norm, probe, project, pull, r, rho, s, s_w, sigma, slope,
    squared, max_gradient_norm, previous_step_size, step_size, t, to_assertion, to_term, total_cost, u, unit_vector,
    violation, w, x, xi, z,
)  # fmt: skip


def grad(round_index: Term) -> Term:
    """Return the gradient of the cost of round `round_index` at that round's iterate."""
    return grad_f(round_index, x(round_index))


def S(round_index: Term) -> Term:
    """Return AdaOGD-PFS's accumulator in round `round_index`: eps0 plus the earlier squared gradient norms."""
    return eps0 + G(round_index - 1)


@cache
def _build_update_term(expression: str, round_index: Term, *, expand_violation: bool = False) -> Term:
    """Return the term for `expression` in the paper's program, in round `round_index`.

    The violation is the function symbol `violation`, unless `expand_violation` is set.
    """
    nodes: list[Node] = list(INPUTS)
    values = [x(round_index), grad(round_index), (g(x(round_index)), s(round_index)), step_size(round_index), rho, R]
    if not expand_violation:
        nodes.append(PAPER_UPDATE.find_node(VIOLATION))
        values.append(violation(round_index))
    return compile_graph([PAPER_UPDATE.find_node(expression)], _get_term_builder, nodes)(*values)[0]


def _get_term_builder(primitive: Primitive) -> Callable[..., Any]:
    return partial(primitive.build_term, language)


def y(round_index: Term) -> Term:
    """Return the point after the gradient step of round `round_index`."""
    return _build_update_term("y", round_index)


def build_polyak_point(round_index: Term) -> Term:
    """Return the point after the Polyak step of round `round_index`, before the projection onto the ball."""
    return _build_update_term("y - p", round_index)


# The half-space H_t is where <s_t, .> is at most this level. `FAR_POINT` lies outside the ball.
HALF_SPACE_LEVEL = dot(s(t), x(t)) - g(x(t)) - rho
EXTERIOR_POINT = 2 * R * unit_vector


def _quantify_over_rounds(*relations: Any, variables: tuple[Term, ...] = ()) -> Rule:
    return for_all([t, *variables], *in_range(t), *relations)


# The term that each running sum adds in round t.
SUMMANDS: dict[Any, Term] = {
    G: squared(grad(t)),
    P: delta(t),
    W: to_term(delta(t) / (2 * step_size(t))),
    B: step_size(t) * squared(grad(t)),
    loss: f(t, x(t)),
    g_sum: g(x(t)),
}


def register_sum(summand: Term) -> Any:
    """Return the function symbol for the running sum of `summand`, a term in t. Create it if it is new."""
    total = next((total for total, registered in SUMMANDS.items() if registered == summand), None)
    total = total or declare_function(f"sum[{summand}]", "whole")
    if SUMMANDS.setdefault(total, summand) != summand:
        raise ProofError(f"two sums have the name {total.name}")
    return total


@cache
def define_running_sum(total: Any) -> tuple[Assertion, ...]:
    """Return the initial value and the recurrence that define the running sum `total`."""
    return equal(total(0), 0), _quantify_over_rounds(equal(total(t), total(t - 1) + SUMMANDS[total]))


def _define_active_sum(total: Any, term: Term) -> tuple[Assertion, ...]:
    return (
        equal(total(0), 0),
        _quantify_over_rounds(violation(t) > 0, equal(total(t), total(t - 1) + term)),
        _quantify_over_rounds(violation(t) <= 0, equal(total(t), total(t - 1))),
    )


_VIOLATION_TERM = _build_update_term(VIOLATION, t, expand_violation=True)
_NEXT_ITERATE_TERM = _build_update_term("x_next", t)
_ASSUMPTION_SYMBOLS = SimpleNamespace(**vars(language), X_IS_BOUNDED=X_IS_BOUNDED)
ASSUMPTIONS: dict[int, tuple[Assertion, ...]] = {
    number: tuple(map(to_assertion, assumption.build_facts(_ASSUMPTION_SYMBOLS)))
    for number, assumption in assumptions.ASSUMPTIONS.items()
}

DEFINITIONS: dict[str, tuple[Assertion, ...]] = {
    "horizon": (to_assertion(T >= 1),),
    "dimension": (equal(squared(unit_vector), 1), to_assertion(d >= 1)),
    "gamma": (equal(gamma, 1 - sigma**2 / G_g**2),),
    "xi": (equal(xi, 1 - root(gamma)),),
    "shrinkage": (to_assertion(rho >= 0), to_assertion(rho <= epsilon)),
    "start": (to_assertion(norm(x(1)) <= R),),
    "query": (_quantify_over_rounds(is_subgradient(s(t), at=x(t))),),
    "violation": (_quantify_over_rounds(equal(violation(t), _VIOLATION_TERM)),),
    "pull": (
        for_all([a, e], squared(a) > 0, equal(pull(a, e), maximum(e, 0) / squared(a))),
        for_all([a, e], squared(a) <= 0, equal(pull(a, e), 0)),
    ),
    "update": (_quantify_over_rounds(equate_vectors(x(t + 1), _NEXT_ITERATE_TERM), variables=(probe,)),),
    "delta": (
        _quantify_over_rounds(squared(s(t)) > 0, equal(delta(t), maximum(violation(t), 0) ** 2 / squared(s(t)))),
        _quantify_over_rounds(squared(s(t)) <= 0, equal(delta(t), 0)),
    ),
    "distance": (for_all([z], equal(dist(z), norm(z - project(-rho, z)))),),
    **{total.name: define_running_sum(total) for total in SUMMANDS},
    "M": (
        equal(max_gradient_norm(0), 0),
        _quantify_over_rounds(equal(max_gradient_norm(t), maximum(max_gradient_norm(t - 1), norm(grad(t))))),
    ),
    "eta_before": (
        equal(previous_step_size(1), step_size(1)),
        _quantify_over_rounds(equal(previous_step_size(t + 1), step_size(t))),
    ),
    "A": _define_active_sum(A, violation(t) ** 2 / squared(s(t))),
    "V": _define_active_sum(V, violation(t) ** 2),
    "F": (
        for_all([u], equal(total_cost(0, u), 0)),
        _quantify_over_rounds(equal(total_cost(t, u), total_cost(t - 1, u) + f(t, u)), variables=(u,)),
    ),
    "drift": (
        equal(drift(1), 0),
        _quantify_over_rounds(equal(drift(t + 1), root(gamma) * drift(t) + step_size(t) * norm(grad(t)))),
    ),
    "s_w": (is_subgradient(s_w, at=w),),
}

# The only properties of the step sizes that the lemmas assume. Each is proved from the formula of a step-size rule.
POSITIVE_STEPS = for_all([k], *in_range(k), step_size(k) > 0)
NONINCREASING_STEPS = for_all([k], k >= 1, k + 1 <= T, step_size(k + 1) <= step_size(k))

# The problems of the paper's constant-gradient experiment. Only a claim about that family may assume these.
CONSTANT_GRADIENT: tuple[Assertion, ...] = (
    to_assertion(r > 0),
    for_all([u], equal(g(u), squared(u) / r**2 - 1)),
    _quantify_over_rounds(equate_vectors(s(t), 2 * x(t) / r**2), variables=(probe,)),
    _quantify_over_rounds(equal(f(t, u), dot(slope, u)), variables=(u,)),
    _quantify_over_rounds(equate_vectors(grad(t), slope), variables=(probe,)),
    for_all([probe], equate_vectors(x(1), 0)),
)
