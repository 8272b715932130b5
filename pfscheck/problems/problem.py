"""A problem that satisfies the paper's four assumptions."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pfscheck.core import reals
from pfscheck.core.arrays import Array, norm, set_fields, to_readonly_array, validate_positive
from pfscheck.core.errors import AssumptionError
from pfscheck.core.reals import UndecidedError, from_float
from pfscheck.problems.assumptions import ASSUMPTIONS, BOUNDED_SET, Assumption, Setting
from pfscheck.problems.constraint import (
    Constraint,
    get_exact_form,
    has_derived_constants,
    summarize_constraint,
    validate_constraint,
)
from pfscheck.problems.costs import Cost, LinearCosts, collect_dimensions, find_custom_costs, validate_costs
from pfscheck.problems.custom_constants import validate_custom_constants
from pfscheck.problems.depth import improve_interior_point
from pfscheck.problems.exact_costs import ExactCost

ASSUMED_CONSTANTS = (*(assumption.constant for assumption in ASSUMPTIONS.values()), "epsilon")
EXACT_BOUND_BITS = 128
# Two roundings of one constant may differ by this much. Exact confirmation allows no difference.
CONSTANT_ROUNDING_FACTOR = 1 + 1e-14


def compute_contraction(sigma: float, G_g: float) -> tuple[float, float]:
    """Return gamma and xi for `sigma` and `G_g`.

    The formulas avoid cancellation, because an error of 1e-16 in gamma would be 1e-8 in its square root.
    """
    gamma = max((G_g - sigma) / G_g * ((G_g + sigma) / G_g), 0.0)
    return gamma, (sigma / G_g) ** 2 / (1 + math.sqrt(gamma))


def _select_interior_point(g: Constraint, epsilon: float | None, sigma: float | None) -> Constraint:
    """Return `g`, with a better interior point if its own does not certify the given `epsilon` and `sigma`."""
    if g.radius() == math.inf:
        return g
    required_depth = 0.0 if epsilon is None else validate_positive(epsilon, "epsilon of Assumption 4")
    if not g.depth() > required_depth:
        return improve_interior_point(g, required_depth)
    if epsilon is None or sigma is None:
        return g
    derived_sigma = g.sigma(required_depth)
    if validate_positive(sigma, "sigma of Assumption 4") <= derived_sigma * CONSTANT_ROUNDING_FACTOR:
        return g
    improved = improve_interior_point(g, required_depth)
    return improved if improved.sigma(required_depth) > derived_sigma else g


def validate_start(x1: Array, R: float) -> None:
    """Raise `AssumptionError` unless `x1` lies in the ball of radius `R`."""
    if norm(x1) > R * CONSTANT_ROUNDING_FACTOR:
        raise AssumptionError(f"x_1 must lie in the ball of radius R = {R:g}, but has norm {norm(x1):.17g}")


def _resolve_epsilon(given: float | None, depth: float) -> float:
    if not depth > 0:
        raise AssumptionError("Assumption 4 fails: no point with g < 0 is known, so no level -epsilon is reached")
    epsilon = depth / 2 if given is None else validate_positive(given, "epsilon of Assumption 4")
    if epsilon >= depth:
        raise AssumptionError(
            f"Assumption 4 needs a point with g < -epsilon, but epsilon = {epsilon:.12g} "
            f"and the lowest known value of g is {-depth:.12g}"
        )
    return epsilon


def _compute_exact_bound(assumption: Assumption, setting: Setting, given: float) -> float:
    """Return the exact bound with which to verify `given`, or NaN if the setting has no exact form."""
    with suppress(UndecidedError), reals.use_precision(EXACT_BOUND_BITS):
        constants = {name: from_float(value) for name, value in setting.constants.items()}
        costs = map(ExactCost, setting.costs)
        exact_setting = Setting(get_exact_form(setting.g), costs, constants)
        return reals.to_float(assumption.select_exact_bound(exact_setting, given, CONSTANT_ROUNDING_FACTOR - 1))
    return math.nan


def _resolve_constant(assumption: Assumption, given: float | None, setting: Setting) -> float:
    """Return `given` if `assumption` holds with it, or the best valid constant if it is None."""
    name = assumption.constant
    bound = assumption.compute_bound(setting)
    if given is None:
        # Every positive number is an upper bound on zero, as for the gradients of constant costs.
        is_zero_bound = assumption.is_upper_bound and bound == 0
        return 1.0 if is_zero_bound else validate_positive(bound, f"{name} of {assumption}")
    value = validate_positive(given, f"{name} of {assumption}")

    def is_valid_for(limit: float) -> bool:
        return (
            value * CONSTANT_ROUNDING_FACTOR >= limit
            if assumption.is_upper_bound
            else value <= limit * CONSTANT_ROUNDING_FACTOR
        )

    if is_valid_for(bound):
        return value
    # The floating-point bound may be inaccurate where a constant such as 1/32 attains the exact bound.
    exact_bound = _compute_exact_bound(assumption, setting, value)
    if not is_valid_for(exact_bound):
        if not math.isclose(exact_bound, bound):
            bound = float((np.fmin if assumption.is_upper_bound else np.fmax)(bound, exact_bound))
        relation = ">=" if assumption.is_upper_bound else "<="
        raise AssumptionError(f"{assumption} is verified only for {name} {relation} {bound:.17g}, not for {value:.17g}")
    return value


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """A constraint, a cost for each round, an initial point, and the constants of the assumptions.

    An omitted constant gets the tightest bound that the family provides, and epsilon gets half the depth of g. A given
    constant must be no tighter than that bound. The bounds of a user-defined family are validated by a search.

    Args:
        constraint: The function g. If its `inside` point does not certify epsilon or sigma, the attribute is a copy
            with a better point.
        costs: One cost for each round, or a (T, d) array with the gradient of a linear cost in each row.
        x1: The initial point, in the ball of radius R.
        R: The radius of a ball about the origin that contains X.
        G_f: A bound on the gradient norms of the costs in that ball.
        G_g: A bound on the subgradient norms of g in that ball.
        sigma: A lower bound on the subgradient norms where g = -epsilon.
        epsilon: The level of Assumption 4.

    Raises:
        AssumptionError: If an assumption fails or cannot be verified.
    """

    constraint: Constraint
    costs: Sequence[Cost]
    x1: Array
    R: float
    G_f: float
    G_g: float
    sigma: float
    epsilon: float

    def __init__(
        self,
        constraint: Constraint,
        costs: Iterable[Cost] | ArrayLike,
        x1: ArrayLike,
        *,
        R: float | None = None,
        G_f: float | None = None,
        G_g: float | None = None,
        sigma: float | None = None,
        epsilon: float | None = None,
    ) -> None:
        constraint = _select_interior_point(validate_constraint(constraint), epsilon, sigma)
        self._initialize_fields(
            constraint, costs, x1, {"R": R, "G_f": G_f, "G_g": G_g, "sigma": sigma, "epsilon": epsilon}
        )
        validate_custom_constants(self)

    @classmethod
    def create_untested(
        cls, constraint: Constraint, costs: Iterable[Cost], x1: ArrayLike, **constants: float
    ) -> Problem:
        """Return the problem of `constraint`, `costs`, `x1` and `constants` without `validate_custom_constants`.

        Use it only for a constraint that has passed that search in another problem.
        """
        problem = object.__new__(cls)
        problem._initialize_fields(constraint, costs, x1, dict.fromkeys(ASSUMED_CONSTANTS) | constants)
        return problem

    def _initialize_fields(self, constraint: Constraint, costs: Any, x1: ArrayLike, given: dict[str, Any]) -> None:
        set_fields(
            self,
            constraint=validate_constraint(constraint),
            costs=validate_costs(costs),
            x1=to_readonly_array(x1, "x_1"),
        )
        dimensions = {len(constraint.interior_point())} | collect_dimensions(self.costs)
        if dimensions != {self.d}:
            raise AssumptionError(f"x_1 has d = {self.d}, but the constraint and the costs have {sorted(dimensions)}")

        if constraint.radius() == math.inf:
            raise AssumptionError(f"{BOUNDED_SET} fails: X is unbounded")
        constants = {"epsilon": _resolve_epsilon(given["epsilon"], constraint.depth())}
        setting = Setting(constraint, self.costs, constants)
        for assumption in ASSUMPTIONS.values():
            constants[assumption.constant] = _resolve_constant(assumption, given[assumption.constant], setting)
        validate_start(self.x1, constants["R"])
        sigma = constants["sigma"]
        G_g = constants["G_g"]
        if sigma > G_g * CONSTANT_ROUNDING_FACTOR:
            raise AssumptionError(f"Assumptions 3 and 4 contradict each other: sigma = {sigma:g} > G_g = {G_g:g}")
        constants["sigma"] = min(sigma, G_g)
        set_fields(self, **constants, _given={name for name, value in given.items() if value is not None})

    @property
    def origins(self) -> dict[str, str]:
        """The origin of each constant: "derived" by pfscheck, "checked" against a derived bound, or only "given"."""
        is_known = dict.fromkeys(ASSUMED_CONSTANTS, has_derived_constants(self.constraint))
        # epsilon is valid if g is below -epsilon at the interior point, which is evaluated directly.
        is_known |= {"G_f": not find_custom_costs(self.costs), "epsilon": True}
        given = vars(self)["_given"]
        origins = {name: "checked" if name in given else "derived" for name in ASSUMED_CONSTANTS}
        return {name: origin if is_known[name] else "given" for name, origin in origins.items()}

    def __repr__(self) -> str:
        constants = ", ".join(f"{name}={getattr(self, name):.6g}" for name in ASSUMED_CONSTANTS)
        cost_names = (
            ["Linear"] if isinstance(self.costs, LinearCosts) else sorted({type(f).__name__ for f in self.costs})
        )
        start = np.array2string(self.x1, precision=4, threshold=8, separator=", ", max_line_width=200)
        return (
            f"Problem(d={self.d}, T={self.T}, constraint={summarize_constraint(self.constraint)}, "
            f"costs={' and '.join(cost_names[:4])},\n"
            f"        x1={start},\n        {constants})"
        )

    @property
    def T(self) -> int:
        """The number of rounds."""
        return len(self.costs)

    @property
    def d(self) -> int:
        """The dimension."""
        return len(self.x1)

    @property
    def gamma(self) -> float:
        """The contraction factor 1 - sigma²/G_g²."""
        return compute_contraction(self.sigma, self.G_g)[0]

    @property
    def xi(self) -> float:
        """1 - sqrt(gamma)."""
        return compute_contraction(self.sigma, self.G_g)[1]

    def replace_unchecked(self, **changes: Any) -> Problem:
        """Return a copy with the fields `changes` and no validation, which may therefore violate an assumption."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        return changed
