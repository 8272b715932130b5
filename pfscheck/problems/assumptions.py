"""The paper's assumptions. Each is one value, which validation, generators, exact confirmation and proofs all read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pfscheck.core import reals
from pfscheck.problems.costs import compute_max_gradient_norm
from pfscheck.problems.exact_polyhedra import compute_sharp_sigma


class Setting(NamedTuple):
    """What a bound may depend on: the constraint, the costs, and the constants of the earlier assumptions."""

    g: Any
    costs: Any
    constants: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Assumption:
    """An assumption that bounds one constant of a problem.

    Attributes:
        number: Its number in the paper. In Coq it is `assumption_<number>`.
        constant: The name of the constant.
        statement: What it says.
        is_upper_bound: Whether any larger value of the constant is valid too, and not any smaller one.
        compute_bound: The best valid constant for a setting, in floating point. A generated or a user's problem gets
            this value unless another is given.
        compute_exact_bound: The same for a setting of exact forms and numbers.
        compute_sharp_bound: Another exact bound, if there is one. It is expensive, so it is computed only to verify a
            given constant that `compute_exact_bound` does not verify.
        build_facts: Its clauses in the kernel, from a namespace with the symbols of `proofs.language`.
    """

    number: int
    constant: str
    statement: str
    is_upper_bound: bool = True
    compute_bound: Callable[[Setting], float]
    compute_exact_bound: Callable[[Setting], reals.Real]
    compute_sharp_bound: Callable[[Setting], reals.Real] | None = None
    build_facts: Callable[[Any], tuple[Any, ...]]

    def select_exact_bound(self, setting: Setting, given: float, tolerance: float) -> reals.Real:
        """Return `compute_exact_bound` on `setting`, or the better of both bounds if that does not verify `given`.

        `given` may be tighter than the first bound by the relative `tolerance`.
        """
        bound = self.compute_exact_bound(setting)
        shortfall = (reals.to_float(bound) - given) * (1 if self.is_upper_bound else -1)
        if self.compute_sharp_bound is None or shortfall <= tolerance * given:
            return bound
        select_better = reals.minimum if self.is_upper_bound else reals.maximum
        return select_better([bound, self.compute_sharp_bound(setting)])

    def __str__(self) -> str:
        return f"Assumption {self.number} ({self.statement})"


BOUNDED_SET = Assumption(
    number=1,
    constant="R",
    statement="X lies in the ball of radius R",
    compute_bound=lambda setting: setting.g.radius(),
    compute_exact_bound=lambda setting: setting.g.radius(),
    build_facts=lambda p: (p.R > 0, p.X_IS_BOUNDED),
)
BOUNDED_GRADIENTS = Assumption(
    number=2,
    constant="G_f",
    statement="cost gradients on the ball are at most G_f",
    compute_bound=lambda setting: compute_max_gradient_norm(setting.costs, setting.constants["R"]),
    compute_exact_bound=lambda setting: reals.maximum(f.lipschitz(setting.constants["R"]) for f in setting.costs),
    build_facts=lambda p: (
        p.G_f > 0,
        p.for_all([p.t, p.z], *p.in_range(p.t), p.norm(p.z) <= p.R, p.norm(p.grad_f(p.t, p.z)) <= p.G_f),
    ),
)
BOUNDED_SUBGRADIENTS = Assumption(
    number=3,
    constant="G_g",
    statement="subgradients of g on the ball are at most G_g",
    compute_bound=lambda setting: setting.g.lipschitz(setting.constants["R"]),
    compute_exact_bound=lambda setting: setting.g.lipschitz(setting.constants["R"]),
    build_facts=lambda p: (
        p.G_g > 0,
        p.for_all([p.z, p.a], p.norm(p.z) <= p.R, p.is_subgradient(p.a, at=p.z), p.norm(p.a) <= p.G_g),
    ),
)
# epsilon is a parameter of this assumption, and is validated before it.
STEEP_BOUNDARY = Assumption(
    number=4,
    constant="sigma",
    statement="g reaches -epsilon, and its subgradients there are at least sigma",
    is_upper_bound=False,
    compute_bound=lambda setting: setting.g.sigma(setting.constants["epsilon"]),
    compute_exact_bound=lambda setting: setting.g.sigma(setting.constants["epsilon"]),
    compute_sharp_bound=lambda setting: compute_sharp_sigma(setting.g, setting.constants["epsilon"]),
    build_facts=lambda p: (
        p.sigma > 0,
        p.epsilon > 0,
        p.equal(p.g(p.level_point), -p.epsilon),
        p.for_all([p.z, p.a], p.equal(p.g(p.z), -p.epsilon), p.is_subgradient(p.a, at=p.z), p.sigma <= p.norm(p.a)),
    ),
)
# By number. A bound may use the constants of the assumptions before it.
ASSUMPTIONS = {
    assumption.number: assumption
    for assumption in (BOUNDED_SET, BOUNDED_GRADIENTS, BOUNDED_SUBGRADIENTS, STEEP_BOUNDARY)
}
