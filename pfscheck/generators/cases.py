"""Cases that meet the paper's assumptions by construction, drawn in two stages: a geometry, and runs on it."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from pfscheck.algorithms import Algorithm, Case, Params
from pfscheck.algorithms.rules import OGD, RULES, compile_formula, get_rule
from pfscheck.algorithms.simulation import is_valid_run
from pfscheck.core.arrays import Array, norm, normalize_vector, set_fields
from pfscheck.core.choices import Choices, draw_direction
from pfscheck.core.dyadic import floor_power_of_two, truncate_scalar, truncate_vector
from pfscheck.generators import constraints, costs, scenarios
from pfscheck.generators.adversaries import Phases, simulate_cases
from pfscheck.problems import Constraint, Cost, Linear, Problem, Scaled
from pfscheck.problems.costs import compute_max_gradient_norm
from pfscheck.problems.level import compute_steps_to_level
from pfscheck.problems.problem import ASSUMED_CONSTANTS, CONSTANT_ROUNDING_FACTOR, compute_contraction

DIMENSIONS = ((1, 1), (1, 1), (1, 1), (2, 2), (2, 2), (2, 2), (2, 2), (3, 3), (3, 5), (4, 12), (6, 50))
HORIZONS = ((1, 1),) * 4 + ((2, 4),) * 6 + ((5, 32),) * 8 + ((33, 256),) * 5 + ((257, 3000),)
DEFAULT_MAX_HORIZON = 4096
MAX_CASE_ELEMENTS = 2_000_000
STARTS = ("origin", "sphere", "sphere", "between", "between", "edge of X", "edge of X_rho", "inside")
EPSILON_SHARES = (1 / 2, 1 / 2, 1 / 4, 3 / 4, 15 / 16, 1 / 16, 1 / 1024)
RHO_SHARES = (0, 0, 0, 1, 1, 1 / 2, 1 / 4, 1 / 64)

SCENARIOS: tuple[dict[str, Any], ...] = (*[{}] * 84, *scenarios.ALL.values())
HARD = {name: SCENARIOS.index(scenario) for name, scenario in scenarios.ALL.items()}
# The decisions that `draw_geometry` makes have labels with these prefixes.
GEOMETRY_LABELS = ("scenario", "d", "R", "size", "center", "family", "g", "G_g", "epsilon", "sigma", "T")
# The weights of the hinges that a search may add to the costs, as multiples of G_f, and the longest run that gets them.
HINGE_WEIGHTS = (1, 4096)
MAX_HINGE_HORIZON = 64
# Decisions on the run that are drawn with the geometry, so that a batch tends to need one X_rho and one adversary.
BATCH_DECISIONS: dict[str, Sequence[Any]] = {
    "rho.share": RHO_SHARES,
    "costs.phased": (False, False, True),
    "costs.plot": costs.PHASE_SEQUENCES,
}

ConstantFormula = Callable[[Mapping[str, float]], float]


class UnsatisfiableRequestError(Exception):
    """These choices cannot meet the request."""


@dataclass(frozen=True)
class Request:
    """What the cases must be like. `pins` fix a number; `least` and `most` move it into a range.

    Each formula may use the numbers that come before its own in `claims.solving.ASSIGNMENT_ORDER`.
    """

    algorithm: Algorithm = OGD.name
    pins: Mapping[str, ConstantFormula] = field(default_factory=dict)
    least: Mapping[str, ConstantFormula] = field(default_factory=dict)
    most: Mapping[str, ConstantFormula] = field(default_factory=dict)
    strictly_feasible: bool = False
    families: Sequence[str] = constraints.WEIGHTED_FAMILIES
    cost_kinds: Sequence[str] = costs.WEIGHTED_KINDS
    max_d: int = 50
    max_T: int = DEFAULT_MAX_HORIZON
    max_exponent: int = 20
    constraint: Constraint | None = None


class Geometry(NamedTuple):
    """`problem` has the constraint and its validated constants. `numbers` holds those constants, and T."""

    problem: Problem
    numbers: Mapping[str, float]
    edges: dict[tuple[bytes, float], Array]

    def find_level_point(self, direction: Array, level: float) -> Array:
        """Return the point where g reaches `level` along `direction` from the interior point, cached."""
        key = (direction.tobytes(), level)
        if key not in self.edges:
            self.edges[key] = _find_level_point(self.problem.constraint, direction, self.problem.R, level)
        return self.edges[key]


class _Constants(dict[str, float]):
    """The constants assigned so far, by name."""

    def __init__(self, choices: Choices, request: Request, earlier: Mapping[str, float]) -> None:
        super().__init__(earlier)
        self.choices = choices
        self.request = request

    def _round_limit(self, name: str, limit: float, rounding: str) -> float:
        """Return `limit` rounded to a drawn number of digits. Only many digits come near it, or fit a narrow range."""
        digits = self.choices.draw_option(f"{name}.digits", [3, 6, 13])
        return float(Context(digits, rounding).plus(Decimal(repr(limit))))

    def assign_value(self, name: str, drawn: float) -> float:
        """Assign and return the constant `name`: its pinned value, or else `drawn` moved into its range."""
        request = self.request
        value = drawn
        is_count = name in ("d", "T")
        if name in request.pins:
            value = request.pins[name](self)
        elif name in request.least and drawn * CONSTANT_ROUNDING_FACTOR < (least := request.least[name](self)):
            value = np.ceil(least) + drawn - 1 if is_count else self._round_limit(name, least, ROUND_CEILING)
        elif name in request.most and drawn > (most := request.most[name](self)) * CONSTANT_ROUNDING_FACTOR:
            value = np.floor(most) if is_count else self._round_limit(name, most, ROUND_FLOOR)
        if not math.isfinite(value) or value < 0 or (value == 0 and name != "rho"):
            raise UnsatisfiableRequestError
        self[name] = float(value)
        return self[name]

    def assign_count(self, name: str, drawn: int, most: int) -> int:
        """Like `assign_value`, for an integer that is at most `most`."""
        value = self.assign_value(name, min(self.choices.get_override(f"{name}.exactly", 0, most) or drawn, most))
        if value != int(value) or value > most:
            raise UnsatisfiableRequestError
        return int(value)


def draw_from_tiers(choices: Choices, name: str, tiers: Sequence[tuple[int, int]]) -> int:
    """Draw one of the ranges `tiers`, and an integer from it."""
    low, high = choices.draw_option(f"{name}.tier", tiers)
    return low + choices.draw_integer(name, 0, high - low)


def _reject_on_arithmetic_error[Drawn](draw: Callable[..., Drawn]) -> Callable[..., Drawn]:
    """Wrap `draw` to raise `UnsatisfiableRequestError` where pins, ranges or overrides cause an arithmetic error."""

    @wraps(draw)
    def draw_or_reject(choices: Choices, request: Request, *more: Any) -> Drawn:
        choices.suggested |= choices.draw_option("scenario", SCENARIOS)
        try:
            return draw(choices, request, *more)
        except (ArithmeticError, ValueError) as error:
            if request.pins or request.least or request.most or choices.has_override:
                raise UnsatisfiableRequestError from error
            raise

    return draw_or_reject


def _suggest_slope(choices: Choices, numbers: _Constants, request: Request) -> None:
    """Suggest a wedge whose best sigma/G_g is what `request` asks for. A loose sigma would be a trivial solution."""
    with suppress(KeyError):
        share = (request.pins.get("sigma") or request.most["sigma"])(numbers | {"G_g": 1.0})
        if 0 < share < 0.5:
            choices.suggested["slope"] = truncate_scalar(share / math.sqrt(1 - share**2) * (1 + 2**-9), 10)


def _draw_constraint(choices: Choices, numbers: _Constants, request: Request) -> Constraint:
    """Draw g, and assign d, R and the constants of g in `numbers`."""
    if (g := request.constraint) is not None:
        numbers["d"] = len(g.interior_point())
        R = numbers.assign_value("R", g.radius() * choices.draw_option("R.slack", [1, 2, 8]))
    else:
        d = numbers.assign_count("d", draw_from_tiers(choices, "d", DIMENSIONS), request.max_d)
        R = numbers.assign_value(
            "R", choices.draw_magnitude("R", -request.max_exponent, request.max_exponent, spread=1)
        )
        _suggest_slope(choices, numbers, request)
        g = constraints.draw_constraint(choices, d, R, request.families)
    natural = g.lipschitz(R) * max(choices.apply_scale("G_g", 1), 1)
    if numbers.assign_value("G_g", natural) != natural:
        g = Scaled(g, numbers["G_g"] / natural)
    share = choices.draw_option("epsilon.share", EPSILON_SHARES)
    epsilon = numbers.assign_value("epsilon", choices.apply_scale("epsilon", share * truncate_scalar(g.depth(), 4)))
    if epsilon >= g.depth():
        raise UnsatisfiableRequestError
    # The assumptions ask only for bounds, so a valid constant may also be a loose one.
    looseness = (
        choices.draw_option("sigma.looseness", [1 / 2, 3 / 4, 1 / 16])
        if choices.draw_rare_event("sigma.loose", 12)
        else 1
    )
    derived_sigma = min(g.sigma(epsilon), numbers["G_g"])
    sigma = numbers.assign_value("sigma", derived_sigma * min(choices.apply_scale("sigma", looseness), 1))
    if sigma > derived_sigma * CONSTANT_ROUNDING_FACTOR:
        # A condition asks for a larger sigma. Where G_g is loose, a steeper g can have it.
        g = Scaled(g, truncate_scalar(sigma / derived_sigma * (1 + 2**-23), 24))
    numbers["gamma"], numbers["xi"] = compute_contraction(numbers["sigma"], numbers["G_g"])
    return g


@_reject_on_arithmetic_error
def draw_geometry(choices: Choices, request: Request) -> Geometry:
    """Draw the constraint, its constants and T for `request`."""
    numbers = _Constants(choices, request, {})
    g = _draw_constraint(choices, numbers, request)
    T = draw_from_tiers(choices, "T", HORIZONS)
    if choices.draw_rare_event("T.settling", 24):
        # The distance to a sharp tip takes about this long to settle.
        T = min(
            math.ceil(choices.draw_option("T.settlings", [1 / 4, 1 / 2, 1, 1 / 16]) / numbers["xi"]), HORIZONS[-1][1]
        )
    if numbers.assign_count("T", T, request.max_T) * numbers["d"] > MAX_CASE_ELEMENTS:
        raise UnsatisfiableRequestError
    for label, options in BATCH_DECISIONS.items():
        choices.draw_option(label, options)
    origin = np.zeros(int(numbers["d"]))
    constants = {name: numbers[name] for name in ASSUMED_CONSTANTS if name in numbers}
    return Geometry(Problem.create_untested(g, [Linear(origin)], origin, **constants), numbers, {})


def _compute_ray_length(anchor: Array, direction: Array, R: float) -> float:
    """Return the largest step along `direction` from `anchor` that stays in the ball of radius `R`."""
    along = float(anchor @ direction)
    squared = float(direction @ direction)
    return (math.sqrt(max(along**2 + squared * (R**2 - float(anchor @ anchor)), 0)) - along) / squared


def _find_level_point(g: Constraint, direction: Array, R: float, level: float) -> Array:
    """Return a point along `direction` from the interior point, with g at or just below `level`."""
    anchor = g.interior_point()
    (max_step,) = compute_steps_to_level(
        g, anchor, direction[None], level, np.array([_compute_ray_length(anchor, direction, min(R, 2 * g.radius()))])
    )
    for step in (truncate_scalar(max_step * (1 + 1e-13), 24), max_step * (1 - 1e-7)):
        point: Array = anchor + step * direction
        if g(point) <= level and norm(point) <= R:
            return point
    return anchor


def _draw_start(choices: Choices, geometry: Geometry, direction: Array, rho: float) -> Array:
    g = geometry.problem.constraint
    R = geometry.problem.R
    point = _draw_unscaled_start(choices, geometry, direction, rho)
    stretch = choices.apply_scale("start", 1)
    if stretch == 1:
        return point
    moved: Array = g.interior_point() + stretch * (point - g.interior_point())
    return moved if norm(moved) <= R else point


def _draw_unscaled_start(choices: Choices, geometry: Geometry, direction: Array, rho: float) -> Array:
    kind = choices.draw_option("start", STARTS)
    anchor = geometry.problem.constraint.interior_point()
    R = geometry.problem.R
    if kind == "origin":
        return np.zeros(len(direction))
    if kind == "sphere":
        point = R * normalize_vector(direction)
        return point if np.count_nonzero(direction) == 1 else truncate_vector(point, 48)
    if kind == "between":
        share = choices.draw_option("start.share", [1, 3 / 4, 1 / 2, 1 / 8])
        return anchor + share * truncate_scalar(_compute_ray_length(anchor, direction, R), 4) * direction
    edge = geometry.find_level_point(direction, 0 if kind == "edge of X" else -rho)
    return (
        anchor + (edge - anchor) * choices.draw_option("start.share", [0, 1 / 2, 7 / 8]) if kind == "inside" else edge
    )


def _draw_params(choices: Choices, numbers: _Constants, request: Request, size: float) -> Params:
    """Draw a step size in units of the ball, of the tuned step, or of the move that a Polyak step can undo."""
    R = numbers["R"]
    xi = numbers["xi"]
    units = {
        "ball": R,
        "tuned": R * floor_power_of_two(numbers["T"] ** -0.5),
        "settling": R * floor_power_of_two(xi) / 8,
    }
    units["safe"] = floor_power_of_two(xi * (numbers["rho"] or numbers["epsilon"]) / numbers["G_g"])
    step_length = units[
        choices.draw_option("step.unit", ["ball", "ball", "ball", "tuned", "tuned", "settling", "safe"])
    ]
    size = floor_power_of_two(size)
    drawn = {"eta": (step_length / size, -16, 10, 3), "c": (step_length, -14, 10, 3), "eps0": (size**2, -24, 24, 5)}
    parameters = {
        name: numbers.assign_value(name, scale * choices.draw_magnitude(name, low, high, spread=spread))
        for name in get_rule(request.algorithm).parameters
        for scale, low, high, spread in [drawn[name]]
    }
    return Params(rho=numbers["rho"], algorithm=request.algorithm, **parameters)  # type: ignore[arg-type]


def _estimate_crossing_rounds(numbers: _Constants, params: Params, radius: float) -> float:
    """Return the number of rounds that the last step size needs to cross X, with gradients of norm G_f."""
    T = numbers["T"]
    G_f = numbers["G_f"]
    at_end = {"t": T, "G_t": T * G_f**2, "G_before": T * G_f**2, "M_t": G_f, "grad_norm_t": G_f}
    with np.errstate(all="ignore"):
        rounds = 2 * radius / np.float64(compile_formula(params.rule.step)(numbers | at_end) * G_f)
    return float(rounds) if 0 < rounds < T else T


class DrawnCosts(NamedTuple):
    """Costs in phases depend on the steps, so for those `sequence` is still None. Gradients are about `size` long."""

    sequence: Sequence[Cost] | None
    direction: Array
    size: float
    G_f: float


@_reject_on_arithmetic_error
def draw_costs(choices: Choices, request: Request, geometry: Geometry) -> DrawnCosts:
    """Draw the costs and G_f on `geometry`."""
    numbers = _Constants(choices, request, geometry.numbers)
    R = numbers["R"]
    T = int(numbers["T"])
    d = int(numbers["d"])
    direction = np.eye(1, d)[0] if choices.draw_rare_event("way.sharp", 6) else draw_direction(choices, "way", d)
    size = choices.draw_magnitude("gradient", -request.max_exponent, request.max_exponent, spread=1)
    if "linear" in request.cost_kinds and choices.draw_option("costs.phased", BATCH_DECISIONS["costs.phased"]):
        size = numbers.assign_value("G_f", size)
        return DrawnCosts(None, direction, size, size)
    sequence = costs.draw_fixed_costs(choices, T, R, size, direction, request.cost_kinds)
    max_gradient_norm = compute_max_gradient_norm(sequence, R) or size
    looseness = choices.draw_option("G_f.looseness", [2, 64]) if choices.draw_rare_event("G_f.loose", 12) else 1
    gradient_bound = max_gradient_norm * max(choices.apply_scale("G_f", looseness), 1)
    if numbers.assign_value("G_f", gradient_bound) != gradient_bound:
        sequence = costs.scale_to_gradient_bound(sequence, R, numbers["G_f"] * (max_gradient_norm / gradient_bound))
        size = numbers["G_f"]
    return DrawnCosts(sequence, direction, size, numbers["G_f"])


@_reject_on_arithmetic_error
def draw_case(choices: Choices, request: Request, geometry: Geometry, drawn: DrawnCosts | None = None) -> Case:
    """Draw a case on `geometry`. Its costs may react to the run, so it is complete only after `simulate_cases`."""
    sequence, direction, size, G_f = drawn or draw_costs(choices, request, geometry)
    numbers = _Constants(choices, request, {**geometry.numbers, "G_f": G_f})
    g = geometry.problem.constraint
    alpha = None
    if request.strictly_feasible:
        alpha = numbers.assign_value(
            "alpha", numbers["epsilon"] * choices.draw_option("alpha.share", [1, 1, 1 / 2, 1 / 16])
        )
    share = choices.apply_scale("rho", choices.draw_option("rho.share", RHO_SHARES))
    rho = numbers.assign_value("rho", numbers["epsilon"] * min(share, 1))
    if rho > numbers["epsilon"]:
        raise UnsatisfiableRequestError
    if alpha is None:
        x1 = _draw_start(choices, geometry, direction, rho)
    elif alpha < g.depth():
        x1 = (
            g.interior_point()
            if choices.draw_rare_event("start.deep", 8)
            else geometry.find_level_point(direction, -alpha)
        )
    else:
        raise UnsatisfiableRequestError
    params = _draw_params(choices, numbers, request, size)
    if sequence is None:
        sequence = costs.draw_phased_costs(
            choices, int(numbers["T"]), size, direction, _estimate_crossing_rounds(numbers, params, g.radius())
        )
    case = Case(geometry.problem.replace_unchecked(costs=sequence, x1=x1, G_f=numbers["G_f"]), params, alpha)
    steepness = choices.get_override("costs.hinges", 0, len(HINGE_WEIGHTS))
    return _add_hinges(case, HINGE_WEIGHTS[steepness - 1]) if steepness and numbers["T"] <= MAX_HINGE_HORIZON else case


def _add_hinges(case: Case, steepness: float) -> Case:
    (case,) = simulate_cases([case])
    if not is_valid_run(case.trajectory):
        raise UnsatisfiableRequestError
    problem = case.problem
    center = case.problem.constraint.interior_point()
    hinged_costs = costs.add_hinges(problem.costs, case.trajectory.x, center, problem.R, steepness * problem.G_f)
    G_f = max(problem.G_f, compute_max_gradient_norm(hinged_costs, problem.R))
    return Case(problem.replace_unchecked(costs=hinged_costs, G_f=G_f), case.params, case.alpha)


def build_case(choices: Choices, request: Request) -> Case:
    """Draw one complete case for `request`, and validate every assumption again."""
    case = draw_case(choices, request, draw_geometry(choices, request))
    if isinstance(case.problem.costs, Phases) or request.algorithm not in RULES:
        (case,) = simulate_cases([case])
        if not is_valid_run(case.trajectory):
            raise UnsatisfiableRequestError
    drawn = case.problem
    constants = {name: getattr(drawn, name) for name in ASSUMED_CONSTANTS}
    set_fields(case, problem=Problem.create_untested(drawn.constraint, tuple(drawn.costs), drawn.x1, **constants))
    return case
