"""The axioms: textbook facts about convex functions that are finite on R^d, and about exp, log and powers.

Each existential fact has a Skolem function. symbolic/test_axioms.py tests every clause numerically.
"""

from dataclasses import dataclass

from sympy import S

from pfscheck.proofs.kernel import Assertion, Rule, dot, root
from pfscheck.proofs.language import (
    R, a, b, best, clip, e, equal, exp, f, for_all, g, grad_f, h, in_range, is_subgradient, kappa, level, log, lower,
    norm, power, project, project_half, some_subgradient, subdifferential, t, theta, to_assertion, total_cost, u, w, z,
)  # fmt: skip


@dataclass(frozen=True)
class Axiom:
    """A fact with its `name`, its prose statement and its formal `clauses`.

    `lemmas` are the theorems of coq/library/Textbook.v that prove it.
    """

    name: str
    prose_statement: str
    lemmas: tuple[str, ...]
    clauses: tuple[Assertion, ...]

    @property
    def source(self) -> str:
        """A sentence that cites the Coq proof."""
        return f"Proved in Coq as {' and '.join(self.lemmas)}, in Textbook.v"


SUBGRADIENT = Axiom(
    "subgradient-inequality",
    "A subgradient of g gives a tangent that lies below g.",
    ("subgradient_inequality",),
    (for_all([z, a, u], is_subgradient(a, at=z), g(z) + dot(a, u - z) <= g(u)),),
)

SUBGRADIENT_EXISTS = Axiom(
    "subgradient-exists",
    "A finite convex function has a subgradient at every point.",
    ("subgradient_exists",),
    (for_all([z], is_subgradient(some_subgradient(z), at=z)),),
)

FERMAT = Axiom(
    "fermat",
    "If 0 is not a subgradient at a point, g is lower somewhere else.",
    ("fermat",),
    (for_all([z], subdifferential(z, 0) <= 0, g(lower(z)) < g(z)),),
)

CONVEX_COST = Axiom(
    "convex-cost",
    "A convex cost lies above its tangents.",
    ("convex_cost", "gradient_is_subgradient"),
    (for_all([t, z, u], *in_range(t), f(t, z) + dot(grad_f(t, z), u - z) <= f(t, u)),),
)

_PROJECTION = project(level, z)
_HALF_SPACE_PROJECTION = project_half(a, level, z)
PROJECTION = Axiom(
    "projection",
    "The projection onto a non-empty closed convex set lies in it, and makes an obtuse angle with each of its points. "
    "Stated for the ball, a sublevel set of g, and a half-space.",
    ("projection_onto_ball", "projection_onto_sublevel"),
    (
        for_all([z], R > 0, norm(clip(z)) <= R),
        for_all([z, u], R > 0, norm(u) <= R, dot(z - clip(z), u - clip(z)) <= 0),
        for_all([level, z, u], g(u) <= level, g(_PROJECTION) <= level),
        for_all([level, z, u], g(u) <= level, dot(z - _PROJECTION, u - _PROJECTION) <= 0),
        for_all([a, level, z, u], dot(a, u) <= level, dot(a, _HALF_SPACE_PROJECTION) <= level),
        for_all([a, level, z, u], dot(a, u) <= level, dot(z - _HALF_SPACE_PROJECTION, u - _HALF_SPACE_PROJECTION) <= 0),
    ),
)

_EXTERIOR_PREMISES = (g(u) < level, level < g(z), level <= g(_PROJECTION))
NORMAL_CONE = Axiom(
    "normal-cone",
    "Where g equals a level above its minimum, a non-zero normal of the sublevel set is a positive multiple of a "
    "subgradient.",
    ("normal_cone",),
    (
        for_all([level, z, u], *_EXTERIOR_PREMISES, kappa(level, z) > 0),
        for_all(
            [level, z, u], *_EXTERIOR_PREMISES, is_subgradient(kappa(level, z) * (z - _PROJECTION), at=_PROJECTION)
        ),
    ),
)

_CROSSING_FRACTION = theta(a, b, level)
_CROSSING_PREMISES = (g(a) < level, level < g(b))
INTERMEDIATE_VALUE = Axiom(
    "intermediate-value",
    "g is continuous, so along a segment it takes every value between those at the ends.",
    ("intermediate_value",),
    (
        for_all([a, b, level], *_CROSSING_PREMISES, _CROSSING_FRACTION > 0),
        for_all([a, b, level], *_CROSSING_PREMISES, equal(g(a + _CROSSING_FRACTION * (b - a)), level)),
    ),
)

X_IS_BOUNDED: Rule = for_all([w], g(w) <= 0, norm(w) <= R)
MINIMIZER = Axiom(
    "minimiser",
    "The sum of the first t costs is continuous, so it has a minimiser on X if X is bounded and not empty.",
    ("minimiser",),
    (
        for_all([t, u], *in_range(t), X_IS_BOUNDED, g(u) <= 0, g(best(t)) <= 0),
        for_all([t, u], *in_range(t), X_IS_BOUNDED, g(u) <= 0, total_cost(t, best(t)) <= total_cost(t, u)),
    ),
)

EXPONENTIAL = Axiom(
    "exponential",
    "exp turns sums into products, and lies above its tangent at 0.",
    ("exponential",),
    (
        to_assertion(equal(exp(0), 1)),
        for_all([e, h], equal(exp(e + h), exp(e) * exp(h))),
        for_all([e], 1 + e <= exp(e)),
    ),
)

LOGARITHM = Axiom(
    "logarithm",
    "exp undoes log.",
    ("logarithm",),
    (for_all([e], e > 0, equal(exp(log(e)), e)),),
)

POWER = Axiom(
    "power",
    "Half a step in the exponent multiplies a power by the root of its base. As in the paper, 0^0 is 1.",
    ("power_steps",),
    (
        for_all([h], h >= 0, equal(power(h, 0), 1)),
        for_all([h, e], h >= 0, e >= 0, equal(power(h, e + S.Half), power(h, e) * root(h))),
    ),
)

AXIOMS = (
    SUBGRADIENT,
    SUBGRADIENT_EXISTS,
    FERMAT,
    CONVEX_COST,
    PROJECTION,
    NORMAL_CONE,
    INTERMEDIATE_VALUE,
    MINIMIZER,
    EXPONENTIAL,
    LOGARITHM,
    POWER,
)
